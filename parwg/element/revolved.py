"""The axisymmetric element, whose cells are rings round the y axis. Every integral has the weight 2πr.

The weak derivatives of `Cells` then stand for D_r v = (1/r) ∂_r(rv) and D_z v. So div_w, the mean stress and
the robust load keep their form, with r πv in RT_m. What is new is Hv, the projection of v₀/r on P_{k−1}:

    ε_θθ = H u_r        ∂_r = D_r − H
"""

from functools import cached_property

import numpy as np

from parwg.element.cells import Cells, mass_matrices
from parwg.element.stabilizer import Stabilizer
from parwg.linalg.dense import each_times, gram, inverse_cholesky, transposed
from parwg.mesh.geometry import CellMaps
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex

_ON_THE_AXIS = 1e-10
"""This share of its cell's radius is added to a facet's, so that on the axis Q_b is the plain projection."""


def cells_on(maps: CellMaps, order: int, facet_order: int, is_flat: np.ndarray | None = None) -> Cells:
    return (Rings if maps.revolved else Cells)(maps, order, facet_order, is_flat)


def facet_projector(maps: CellMaps, reference: np.ndarray, degree: int, rule: int) -> np.ndarray:
    """Q_b, from values at a rule's points on a facet to the modes of P_degree: (mode, point) or (cell, ...).

    `reference` is where those points lie in the cells. On a ring Q_b is weighted by r. Else it would not
    commute with the weak derivatives, and the stress on the axis would lose an order.
    """
    points, weights = simplex.quadrature(maps.dim - 1, rule)
    modes = simplex.basis(degree, points)
    if not maps.revolved:
        return modes.T * weights
    sweeps = maps.sweeps(reference) + _ON_THE_AXIS * maps.sweeps(simplex.quadrature(2, 1)[0])
    tests = modes.T * (sweeps * weights)[:, None]
    factor = inverse_cholesky(each_times(tests, modes))
    return gram(factor) @ tests


def projector_on(mesh: LocalMesh, facets: np.ndarray, degree: int, rule: int) -> np.ndarray:
    """The same Q_b as in the stabiliser, for some facets of a mesh."""
    cells, sides = mesh.topology.facet_cell[facets], mesh.topology.facet_side[facets]
    reference = simplex.on_facets(simplex.quadrature(mesh.dim - 1, rule)[0])[sides]
    return facet_projector(mesh.maps(cells), reference, degree, rule)


class Rings(Cells):
    """All modes of u₀ are low, since the jumps depend on the cell."""

    @cached_property
    def _section(self) -> Cells:
        return Cells(self.maps.section, self.order, self.facet_order, self.is_flat)

    @cached_property
    def circumferences(self) -> np.ndarray:
        """(cell,): 2π r_T, where r_T is the radius of the centroid."""
        return self.measures / self._section.measures

    @cached_property
    def stabilizer_weights(self) -> np.ndarray:
        """(cell, facet): 2π r_T |F|/h_T."""
        return self._section.stabilizer_weights * self.circumferences[:, None]

    @cached_property
    def jumps(self) -> np.ndarray:
        """(cell, facet, mode, unknown): the modes of Q_b v₀ − v_b."""
        space, rule = self.space, 2 * self.order + 1
        points = simplex.on_facets(simplex.quadrature(1, rule)[0])
        inside, own = space.on_facets(rule)
        jumps = np.zeros_like(self.measures, shape=(len(self), *space.jumps.shape))
        jumps[...] = space.jumps
        # Whatever the weight, Q_b changes no polynomial of the facet's degree.
        for side in range(3) if self.facet_order < self.order else ():
            projector = facet_projector(self.maps, points[side], self.facet_order, rule)
            higher = slice(space.pressure_modes, space.cell_modes)
            jumps[:, side, :, higher] = each_times(projector, (inside - own)[side, :, higher])
        return jumps

    @cached_property
    def gradient_rows(self) -> np.ndarray:
        return self._rows(self.space.gradient_modes)

    @cached_property
    def whole_gradient_rows(self) -> np.ndarray:
        return self._rows(self.space.pressure_modes)

    def _rows(self, modes: int) -> np.ndarray:
        """(cell, mode, part, unknown): so many orthonormal modes of ∂_r, ∂_z and H."""
        space = self.space
        moments = np.zeros_like(self.measures, shape=(len(self), modes, space.size))
        moments[..., : space.cell_modes] = 2 * np.pi * mass_matrices(self.maps.section, self.order)[:, :modes]
        over_radius = self.orthonormal(moments)
        radial, axial = np.moveaxis(self.derivatives[:, :, :modes], 1, 0)
        return np.stack([radial - over_radius, axial, over_radius], axis=2)

    def weak_gradient(self, unknowns: np.ndarray) -> np.ndarray:
        """(cell, mode, 3, 3) in P_{k−1} alone, with the hoop direction last."""
        parts = self.gradient_rows @ unknowns[:, None]  # (cell, mode, part, dim)
        gradient = np.zeros_like(unknowns, shape=(len(self), self.space.gradient_modes, 3, 3))
        gradient[:, :, :2, :2] = transposed(parts[:, :, :2])
        gradient[:, :, 2, 2] = parts[:, :, 2, 0]
        return gradient

    def squared_jumps(self, unknowns: np.ndarray) -> np.ndarray:
        jumps = self.jumps @ unknowns[:, None]  # (cell, facet, mode, dim)
        return np.einsum("cf,cf->c", np.einsum("cfmi,cfmi->cf", jumps, jumps), self.stabilizer_weights)


class RingStabilizer:
    """The `Stabilizer` of rings, which have no high modes to eliminate."""

    def __init__(self, cells: Rings, weights: np.ndarray) -> None:
        self.rows = (cells.jumps * np.sqrt(weights)[:, :, None, None]).reshape(
            len(cells), -1, cells.space.size
        )

    def condense(self, load: np.ndarray) -> np.ndarray:
        return load

    def complete(self, coupled: np.ndarray, load: np.ndarray) -> np.ndarray:
        return coupled


def stabilizer_of(cells: Cells, weights: np.ndarray) -> Stabilizer | RingStabilizer:
    """The stabiliser of any cells, with a weight (cell, facet) on the mean square of each jump."""
    if isinstance(cells, Rings):
        return RingStabilizer(cells, weights)
    return Stabilizer(cells, weights)
