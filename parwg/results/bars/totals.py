"""Bars on what the whole body decides: displacements, forces, the energy, stiffnesses and frequencies.

The error of each is a product of two errors in energy: the solution's, and that of the load or motion which
picks the quantity out. They are taken to be alike, so every bar goes with the square of the estimate.
"""

from collections.abc import Sequence

import numpy as np

from parwg.model.method import STRAIN_STABILIZER
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.reference.motions import moved_centre
from parwg.results.bars.estimate import CellErrors
from parwg.results.bars.neighbours import Neighbours
from parwg.results.bars.singular import Singular
from parwg.results.fields.state import State
from parwg.support import parallel

_SAFETY = {2: 7.0, 3: 6.0}  # By dimension: the largest of a kind gets so many times the estimate's square.
_SAFETY_AT_ORDER_2 = 2.2  # In linear theory, with facets of that order too, the errors are a smaller share.
_SAFETY_OF_SHAPE = 4.5  # The multiple for kinks and dents.
_OF_POINTS = 0.8  # A point's displacement needs only this share, since the error of its own cell is added.
_SAFETY_OF_CONTACT = 1.5  # The multiple for the edges of a contact.
_AT_ZERO = 0.1  # The share of the largest bar that a point's displacement gets if it is 0.
_HOLDER_AT_ZERO = 0.25  # That share for a holder's force, moment and motion.
_STIFFNESS_AT_ZERO = 0.45


def weighed(values: np.ndarray | float, largest: np.ndarray | float, at_zero: float = _AT_ZERO) -> np.ndarray:
    """The size of which a value's bar is a share. It rises in a straight line from `at_zero` × `largest`."""
    return (1 - at_zero) * np.abs(values) + at_zero * largest


class Totals:
    """One solution's errors, as shares of its results. Only the constructor is collective."""

    def __init__(
        self, state: State, errors: CellErrors, singular: Singular, neighbours: Neighbours, rtol: float
    ) -> None:
        self._state, mesh, method = state, state.mesh, state.method
        safety = _SAFETY[mesh.dim]
        is_quadratic = method.order == method.facet_order == 2 and method.stabilizer >= STRAIN_STABILIZER
        if is_quadratic and method.theory == "linear":
            safety = _SAFETY_AT_ORDER_2
        self.cell_errors = errors.squared + errors.of_dents * singular.is_large
        of_slivers = errors.of_fading_slivers / safety
        self.in_motion = self.cell_errors * _leverage(state, errors, neighbours)[state.material]
        """(cell,): each cell's squared error, weighted by how much it counts in the displacements."""
        self.cell_errors += of_slivers
        sums = self.cell_errors.sum(), errors.of_dents @ (singular.is_borne & ~singular.is_large)
        self.of_mesh, of_dents = (parallel.total(mesh.comm, sums) * [safety, _SAFETY_OF_SHAPE]).tolist()
        self.of_contact = _of_contact_edges(state, errors, neighbours)
        self.of_mesh += self.of_contact
        self.of_geometry = _SAFETY_OF_SHAPE * errors.in_kinks + errors.in_slivers
        self.of_solver = _of_solver(rtol)
        self.of_rest = of_dents + self.of_solver  # No refinement settles this, and no accuracy asks for it.
        self.share = self.of_mesh + self.of_geometry + self.of_rest

        # A stiff part swings about the end of a support, however little the loads bear on that place.
        self.in_motion *= singular.contrast
        # An anisotropic cell may be stressed along its stiff direction, and yet move most along a soft one.
        self.in_motion *= state.moduli.shear / state.moduli.least_shear
        self.in_motion += of_slivers / _OF_POINTS
        self.motion_of_mesh = _OF_POINTS * safety * float(parallel.total(mesh.comm, self.in_motion.sum()))
        self.motion_of_mesh += self.of_contact
        self.motion_share = self.motion_of_mesh + self.of_geometry + self.of_rest

    def on_couplings(self, couplings: Sequence[BoundCoupling], largest: float) -> np.ndarray:
        """(coupling, motion): the bars on the computed motions, given the body's largest displacement."""
        mesh, motions = self._state.mesh, self._state.fields.couplings[0]
        is_free = np.reshape([each.is_computed for each in couplings], motions.shape)
        lengths = np.where(np.arange(motions.shape[1]) < mesh.dim, 1.0, mesh.census.size)
        return is_free * self.motion_share / _OF_POINTS * weighed(motions, largest / lengths, _HOLDER_AT_ZERO)

    def on_resultants(
        self, resultants: np.ndarray, points: np.ndarray, motion: float, is_determinate: bool
    ) -> np.ndarray:
        """(holder, motion): the bars on the supports' and then the couplings' resultants about `points`.

        The loads are known, so the errors of the holders cancel. None can be larger than the others together,
        which leaves no bar on one that alone holds a direction. Nor is there any if statics gives them all.
        `motion` is the body's largest displacement.
        """
        mesh, fields = self._state.mesh, self._state.fields
        arms = np.maximum(np.linalg.norm(points - mesh.census.centre, axis=1), mesh.census.size / 2)
        largest = fields.force_scale * np.where(np.arange(resultants.shape[1]) < mesh.dim, 1.0, arms[:, None])
        noise = self.of_solver * largest
        # Even a force that cancels errs with the energy over the motion. Heat or a rigid motion can spoil
        # that quotient, so it is kept near the largest force.
        working = fields.strain_energy / (motion or np.inf)
        largest[:, : mesh.dim] = np.clip(working, fields.force_scale / 6, fields.force_scale / 2)
        # A force counts half by the largest along its axis, and half by what holders exert against it.
        sizes, forces = np.abs(resultants), np.abs(resultants[:, : mesh.dim])
        against = (forces.sum(axis=0) - np.abs(resultants[:, : mesh.dim].sum(axis=0))) / 2
        if mesh.revolved:  # Radial forces add up round the circle, and no balance limits them.
            largest[:, 0] *= np.pi
            against[0] = np.inf
        sizes[:, : mesh.dim] = (np.minimum(forces, against) + forces.max(axis=0, initial=0)) / 2
        bars = self.share * weighed(sizes, largest, _HOLDER_AT_ZERO)
        bars[np.abs(resultants) <= noise] = 0  # Such a direction is not held, or is 0 by symmetry.
        about_origin = np.einsum("hi,hij->hj", bars, np.abs(moved_centre(points)))
        others = (about_origin.sum(axis=0) - about_origin) * (not is_determinate)
        others = np.einsum("hi,hij->hj", others, np.abs(moved_centre(-points)))
        if mesh.revolved:
            others[:, 0] = np.inf  # The hoop stress bears any radial force.
        if np.any(mesh.periods):
            others[:, mesh.dim :] = np.inf  # The cells beside it bear any moment.
        return np.minimum(bars, others + self.of_geometry * np.abs(resultants)) + noise

    def squared_error(self) -> float:
        """The bar on twice the strain energy of the whole thickness."""
        return self.share * 2 * self._state.thickness * self._state.fields.strain_energy


def on_stiffness(matrix: np.ndarray, motions: Sequence[Totals]) -> np.ndarray:
    """The bar on each entry of a stiffness matrix, from the errors under a unit of each motion."""
    errors = np.sqrt([each.squared_error() for each in motions])
    roots = np.sqrt(np.abs(matrix.diagonal()))
    largest = np.outer(roots, roots)
    shares = np.divide(np.abs(matrix), largest, out=np.ones_like(matrix), where=np.abs(matrix) < largest)
    return np.outer(errors, errors) * weighed(shares, 1.0, _STIFFNESS_AT_ZERO)


def on_mean_stress(stress: np.ndarray, typical: float, totals: Totals) -> np.ndarray:
    """The bar on each entry of a periodic cell's mean stress, given the mean of the largest entry's size."""
    return totals.share * weighed(stress, typical, _STIFFNESS_AT_ZERO)


def on_frequency(frequency: float, mode: Totals, rtol: float) -> float:
    """The bar on a frequency. `rtol` is that of ω², which is far tighter than that of the shape."""
    circular = 2 * np.pi * frequency
    in_body = mode.squared_error() / mode.share / circular / circular  # At unit mass, 2 × energy is ω².
    return frequency * ((mode.share - mode.of_solver) * in_body + _of_solver(rtol)) / 2


def _of_solver(rtol: float) -> float:
    """The share by which the solver may leave a value off: 100 × `rtol`, or just 3 × a loose one."""
    return max(min(100 * rtol, 1e-4), 3 * rtol, 1e-8)


def _of_contact_edges(state: State, errors: CellErrors, neighbours: Neighbours) -> float:
    """Collective. The share for the places where a contact opens or starts to slip.

    There the two errors are not alike. The motion that picks out a force meets the contact as a sharp punch
    would, so its squared error is about the share of the contact that lies in those cells.
    """
    mesh, share = state.mesh, 0.0
    for touch in state.fields.contacts.values():
        cells, states = mesh.topology.facet_cell[touch.facets], 1 * touch.is_closed + touch.is_stuck
        highest, negated = np.full((2, len(mesh.cells)), -np.inf)
        np.maximum.at(highest, cells, states.max(axis=1))
        np.maximum.at(negated, cells, -states.min(axis=1))
        at_edge = neighbours.around(highest) > -neighbours.around(negated)
        areas = (touch.areas * touch.is_closed).sum(axis=1)
        sums = errors.squared @ at_edge, areas @ at_edge[cells], areas.sum()
        squared, near, whole = parallel.total(mesh.comm, sums).tolist()
        share += squared * near / (whole or 1.0)
    return _SAFETY_OF_CONTACT * float(np.sqrt(share))


def _leverage(state: State, errors: CellErrors, neighbours: Neighbours) -> np.ndarray:
    """(material,): how much more each one's errors count in the displacements than in the energy, or 1.

    A soft part may hold little of the energy, and yet make much of the motion.
    """
    if len(state.material_names) == 1:
        return np.ones(1)
    means, gradient = state.fields.interior[..., 0].T, state.fields.gradient
    highest = np.array([neighbours.largest(each, -np.inf) for each in means])  # (dim, material)
    lowest = -np.array([neighbours.largest(-each, -np.inf) for each in means])
    slopes = np.sqrt(neighbours.mean(np.einsum("cijm,cijm->c", gradient, gradient)))
    made = np.minimum(np.linalg.norm(highest - lowest, axis=0), slopes * state.mesh.census.size)
    held = neighbours.total(errors.energies) * np.linalg.norm(np.maximum(highest, -lowest), axis=0).max()
    return np.divide(made, held, out=np.ones_like(made), where=(made > held) & (held > 0))
