"""Bars on what the whole body decides: displacements, forces, the energy, stiffnesses and frequencies.

The error of each is a product of two errors in energy: that of the solution, and that of the load or motion
which picks the quantity out. The second is taken to be as large as the first. So every bar goes with the
square of the estimate.
"""

from collections.abc import Sequence

import numpy as np

from parwg.problem.structure import BoundCoupling
from parwg.reference.motions import moved_centre, rigid_motion_count
from parwg.results.bars.estimate import CellErrors
from parwg.results.bars.neighbours import Neighbours
from parwg.results.bars.singular import Singular
from parwg.results.fields.state import State
from parwg.support import parallel

_SAFETY = 4.5
"""The largest value of its kind gets a bar of so many times the square of the estimate."""
_AT_ZERO, _STIFFNESS_AT_ZERO = 0.2, 0.45
"""A value of 0 gets this share of that bar, and those between lie on a straight line."""
_OF_SOLVER = 100
"""Times `rtol`: the share of a value by which the solver may leave it off."""
_LEAST, _LOOSE = 1e-8, 1e-4
"""That share is at least the first. Beyond the second, it is only a few times `rtol`."""


def weighed(values: np.ndarray | float, largest: np.ndarray | float, at_zero: float = _AT_ZERO) -> np.ndarray:
    """The size of which a value's bar is a share."""
    return (1 - at_zero) * np.abs(values) + at_zero * largest


class Totals:
    """One solution's shares of error. Only the constructor is collective."""

    def __init__(
        self, state: State, errors: CellErrors, singular: Singular, neighbours: Neighbours, rtol: float
    ) -> None:
        self._state, self.cell_errors = state, errors.squared + errors.of_dents * singular.is_large
        sums = self.cell_errors.sum(), errors.of_dents @ (singular.is_borne & ~singular.is_large)
        self.of_mesh, of_dents = (_SAFETY * parallel.total(state.mesh.comm, sums)).tolist()
        self.of_geometry = _SAFETY * errors.in_kinks + errors.in_slivers
        self.of_solver = _of_solver(rtol)
        self.of_rest = of_dents + self.of_solver
        """What no refinement settles, and no accuracy asks for."""
        self.share = self.of_mesh + self.of_geometry + self.of_rest

        self.in_motion = self.cell_errors * _leverage(state, errors, neighbours)[state.material]
        """(cell,): as `cell_errors`, for the displacements."""
        self.motion_of_mesh = _SAFETY * float(parallel.total(state.mesh.comm, self.in_motion.sum()))
        self.motion_share = self.motion_of_mesh + self.of_geometry + self.of_rest

    def on_couplings(self, couplings: Sequence[BoundCoupling], largest: float) -> np.ndarray:
        """(coupling, motion): on their free motions, given the body's largest displacement."""
        mesh, motions = self._state.mesh, self._state.fields.couplings[0]
        is_free = np.reshape([each.mobility.free.any(axis=1) for each in couplings], motions.shape)
        lengths = np.where(np.arange(motions.shape[1]) < mesh.dim, 1.0, mesh.census.size)
        return is_free * self.motion_share * weighed(motions, largest / lengths)

    def on_resultants(self, resultants: np.ndarray, points: np.ndarray, is_determinate: bool) -> np.ndarray:
        """(holder, motion): on all that holds the body, as forces and moments about points (holder, dim).

        The loads are known, so the errors of the holders cancel. None can be larger than the others together,
        which leaves no bar on one that alone holds a direction. Nor is there any if statics gives them all.
        """
        mesh, fields = self._state.mesh, self._state.fields
        arms = np.maximum(np.linalg.norm(points - mesh.census.centre, axis=1), mesh.census.size / 2)
        is_force = np.arange(rigid_motion_count(mesh.dim)) < mesh.dim
        largest = fields.force_scale * np.where(is_force, 1.0, arms[:, None])
        noise = self.of_solver * largest
        if mesh.revolved:  # Radial forces add up round the circle, and no balance limits them.
            largest[:, 0] *= np.pi
        # What holders exert against each other is far less sure than how they share a load.
        opposed = np.abs(resultants)
        forces = resultants[:, : mesh.dim]
        against = (np.abs(forces).sum(axis=0) - np.abs(forces.sum(axis=0))) / 2
        is_balanced = np.arange(mesh.dim) >= mesh.revolved
        opposed[:, : mesh.dim] = np.minimum(np.abs(forces), np.where(is_balanced, against, np.inf))
        # An entry that is 0 lies along a direction that is not held, or is 0 by symmetry.
        bars = self.share * weighed(opposed, largest) * (np.abs(resultants) > noise)
        about_origin = np.einsum("hi,hij->hj", bars, np.abs(moved_centre(points)))
        others = np.einsum(
            "hi,hij->hj", about_origin.sum(axis=0) - about_origin, np.abs(moved_centre(-points))
        )
        others *= not is_determinate
        if mesh.revolved:
            others[:, 0] = np.inf  # The hoop stress bears any radial force.
        return np.minimum(bars, others + self.of_geometry * np.abs(resultants)) + noise

    def squared_error(self) -> float:
        """The bar on twice the strain energy, over the thickness."""
        return self.share * 2 * self._state.thickness * self._state.fields.strain_energy


def on_stiffness(matrix: np.ndarray, motions: Sequence[Totals]) -> np.ndarray:
    """On each entry, from the errors under a unit of each motion."""
    errors, roots = np.sqrt([each.squared_error() for each in motions]), np.sqrt(np.abs(matrix.diagonal()))
    largest = np.outer(roots, roots)
    shares = np.divide(np.abs(matrix), largest, out=np.ones_like(matrix), where=np.abs(matrix) < largest)
    return np.outer(errors, errors) * weighed(shares, 1.0, _STIFFNESS_AT_ZERO)


def on_frequency(frequency: float, mode: Totals, rtol: float) -> float:
    """`rtol` is that of ω², which is far tighter than that of the shape. At unit mass, 2 × energy is ω²."""
    circular = 2 * np.pi * frequency
    in_body = mode.squared_error() / mode.share / circular / circular
    return frequency * ((mode.share - mode.of_solver) * in_body + _of_solver(rtol)) / 2


def _of_solver(rtol: float) -> float:
    return max(min(_OF_SOLVER * rtol, _LOOSE), 3 * rtol, _LEAST)


def _leverage(state: State, errors: CellErrors, neighbours: Neighbours) -> np.ndarray:
    """(material,): how much more its errors count in the displacements than in the energy, and at least 1.

    A soft part may hold little of the energy, and yet make much of the motion.
    """
    if len(state.material_names) == 1:
        return np.ones(1)
    means = state.fields.interior[..., 0].T  # (dim, cell)
    highest, lowest = (np.array([neighbours.largest(s * each, -np.inf) for each in means]) for s in (1, -1))
    gradients = np.sqrt(
        neighbours.mean(np.einsum("cijm,cijm->c", state.fields.gradient, state.fields.gradient))
    )
    made = np.minimum(np.linalg.norm(highest + lowest, axis=0), gradients * state.mesh.census.size)
    held = neighbours.total(errors.energies) * np.linalg.norm(np.maximum(highest, lowest), axis=0).max()
    return np.divide(made, held, out=np.ones_like(made), where=(made > held) & (held > 0))
