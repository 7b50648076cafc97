"""A shape's values and gradient at the points of some cells, and the transposes of both.

Vectors are (dim, point, cell), and tensors (axis, axis, point, cell), since NumPy is slow along short axes.
On a ring the third axis is the hoop direction. No call is collective.
"""

from functools import cache

import numpy as np

from parwg.analyses.prestress.continuous import ContinuousSpace
from parwg.mesh.geometry import cofactors, determinants
from parwg.reference import simplex
from parwg.reference.nodes import interpolation_nodes


class Samples:
    """The same reference points (point, dim) in some cells, which are all straight or all curved."""

    def __init__(self, space: ContinuousSpace, cells: np.ndarray, reference: np.ndarray) -> None:
        discretisation = space.discretisation
        self.cells, self.reference = cells, reference
        self.axes, self._nodes = discretisation.moduli.axes, space.nodes.of_cell[cells].T.copy()
        order, maps = discretisation.method.order, discretisation.mesh.maps(cells)
        to_modes = _to_modes(maps.dim, order)
        self._values = simplex.basis(order, reference) @ to_modes  # (point, node)
        slopes = simplex.basis_gradients(order, reference) @ to_modes
        self._slopes = slopes.swapaxes(0, 1).reshape(-1, len(to_modes))  # (reference axis * point, node)
        jacobians = maps.jacobians(reference)
        inverses = cofactors(jacobians) / np.abs(determinants(jacobians))[..., None, None]
        self._inverses = inverses.transpose(2, 3, 1, 0).copy()  # (axis, reference axis, point, cell)
        self._radii = None
        if maps.revolved:
            self._radii = maps.points(reference)[..., 0].T.copy()

    def values(self, at_nodes: np.ndarray) -> np.ndarray:
        """A displacement (dim, node), at the points."""
        return self._values @ at_nodes.take(self._nodes, axis=1)

    def gradient(self, at_nodes: np.ndarray) -> np.ndarray:
        """∂u_i/∂x_j of a displacement (dim, node)."""
        own, dim = at_nodes.take(self._nodes, axis=1), len(at_nodes)
        slopes = (self._slopes @ own).reshape(dim, dim, len(self._values), -1)
        gradient = np.einsum("iapc,japc->ijpc", slopes, self._inverses)
        if self._radii is not None:
            gradient = np.pad(gradient, [(0, 1), (0, 1), (0, 0), (0, 0)])
            gradient[2, 2] = self._values @ own[0] / self._radii
        return gradient

    def add_forces(self, forces: np.ndarray, load: np.ndarray) -> None:
        """Add to a load (dim, node) the forces that work on `values`."""
        self._add(self._values.T @ forces, load)

    def add_stresses(self, stresses: np.ndarray, load: np.ndarray) -> None:
        """Add to a load (dim, node) the stresses that work on `gradient`."""
        dim = len(load)
        pulled_back = np.einsum("ijpc,japc->iapc", stresses[:dim, :dim], self._inverses)
        own = self._slopes.T @ pulled_back.reshape(dim, len(self._slopes), -1)
        if self._radii is not None:
            own[0] += self._values.T @ (stresses[2, 2] / self._radii)
        self._add(own, load)

    def _add(self, own: np.ndarray, load: np.ndarray) -> None:
        for component, values in zip(load, own, strict=True):
            np.add.at(component, self._nodes.ravel(), values.ravel())


@cache
def _to_modes(dim: int, order: int) -> np.ndarray:
    """(mode, node)"""
    return np.linalg.inv(simplex.basis(order, interpolation_nodes(dim, order)))


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The matrix product of two tensors, at each point."""
    return np.einsum("ik...,kj...->ij...", first, second)


def add_to_diagonal(tensor: np.ndarray, scalar: np.ndarray) -> None:
    """Add a multiple of the identity to a tensor, in place."""
    for axis in range(len(tensor)):
        tensor[axis, axis] += scalar


def cofactor_change(gradient: np.ndarray) -> np.ndarray:
    """The linear part of cof (I + H), which is tr H I − Hᵀ. It takes a facet's n ds to its change."""
    change = -gradient.swapaxes(0, 1)
    add_to_diagonal(change, np.trace(gradient))
    return change
