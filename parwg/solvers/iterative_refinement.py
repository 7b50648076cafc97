"""Solving for one load: each pass finds a correction, and then forms the true residual cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from parwg.reference.motions import moved_centre, rigid_motion_gradients
from parwg.solvers import advice
from parwg.solvers.operator import Operator, Stalled
from parwg.solvers.stopping import Accuracy, Stopping
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.constraints.points import dent_title
from parwg.system.constraints.reactions import Reactions, attribute_reactions
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.dents import UNLOADED, dent_doubts
from parwg.system.error_scales import ErrorScales, stress_scales
from parwg.system.fields import Fields, sum_of_any
from parwg.system.residual import Interiors, Iterate, Residual
from parwg.system.resultants import ForceBalance, balanced_motions
from parwg.system.terms.loads import Load
from parwg.system.terms.term import Terms


@dataclass(frozen=True)
class Outcome:
    fields: Fields
    rtol: float
    """The tolerance as it was resolved."""
    warnings: tuple[str, ...]
    cell_stress: np.ndarray
    """(cell,): the mean of the mean stress, as the skeleton has it."""


class IterativeRefinement:
    """The solution for some loads and some values of the operator's constraints. All calls are collective."""

    def __init__(
        self,
        operator: Operator,
        loads: Sequence[Load],
        constraints: ConstraintRows,
        progress: Progress,
        reports_stress: bool = True,
    ) -> None:
        """Unless it `reports_stress`, the solution is wanted for its motion, energy and reactions alone."""
        self._reports_stress = reports_stress
        self._operator, self._constraints, self._progress = operator, constraints, progress
        self._discretisation = discretisation = operator.discretisation
        self._mesh, self._comm = discretisation.mesh, discretisation.mesh.comm
        self._loads, self._springs = Terms(loads), constraints.springs
        self._thermal_strains = [(1.0, load.thermal_strain) for load in loads]
        self._is_polynomial = {load.name: load.is_polynomial for load in loads}
        self._residual = Residual(discretisation, Terms([*loads, *self._springs.each]), constraints.links)

    def solve(self, rtol: float | None, reports_errors: bool) -> Outcome:
        """Solve from rest. Raises Stalled."""
        operator, discretisation = self._operator, self._discretisation
        facets = np.zeros((discretisation.facet_count, discretisation.block))
        state = Iterate(facets, np.zeros(len(self._mesh.cells)))
        self._constraints.impose(state.facets)
        residual = self._residual.start(state)
        operator.begin(lambda chunk: self._residual.add_chunk(residual, state, chunk))
        operator.load(residual)
        stopping = self._stopping(rtol, reports_errors)
        state.add(operator.solve(stopping))
        return self._converge(state, stopping, None)

    def improve(self, state: Iterate, rtol: float, rate: float, weights: np.ndarray) -> Outcome:
        """Solve from a state that is nearly right, on an operator that is set up. Raises Stalled.

        `rate` is as for Stopping. The mean of each free motion is made 0 with `weights` (cell,).
        """
        self._operator.krylov.restart()
        stopping = self._stopping(rtol, False, rate)
        stopping.keep_balance()
        return self._converge(state, stopping, weights)

    def _converge(self, state: Iterate, stopping: Stopping, weights: np.ndarray | None) -> Outcome:
        operator, constraints, faces = self._operator, self._constraints, self._constraints.faces
        while True:
            with self._progress.phase("recovery"):
                interiors, residual = self._residual.recover(state, self._progress)
            gradient = parallel.total(self._comm, interiors.shear_gradient)
            couple = np.tensordot(gradient, rigid_motion_gradients(len(gradient)))
            of_springs = self._springs.forces(state.facets, state.remainder)
            holding = residual.facets[constraints.fixed.facets], couple, *of_springs
            at_faces = faces.holding_forces(residual.facets)
            reactions = attribute_reactions(constraints, operator.free, holding, at_faces)
            made_up = operator.load(residual, continues=True) - reactions.spurious
            of_loads = self._loads.forces(state.facets)
            loads = np.reshape([*self._loads.resultants(of_loads).values()], (-1, len(made_up) + 1))
            loads = parallel.total(self._comm, loads)
            error_scales = stress_scales(self._discretisation, interiors, bool(loads[:, -1].any()))
            held = [*reactions.resultants.values(), *faces.about_centre(at_faces)]
            if constraints.links:
                of_links = constraints.links.resultants(self._discretisation, state.facets, state.multipliers)
                held += list(parallel.total(self._comm, of_links))
            resultants = self._resultants(loads, held, made_up, error_scales, stopping.force_noise)
            # Between several supports, the stress in a stiff material decides how they share the load.
            if not self._reports_stress and sum(each.any() for each in held) <= 1:
                error_scales = replace(error_scales, stress=error_scales.whole_stress)
                stopping.keep_balance()
            stopping.judge(self._accuracy(state, interiors, error_scales, resultants))
            stopping = self._comm.bcast(stopping)  # No rank's round-off may send it another way.
            if stopping.done:
                break
            if stopping.failure:
                raise Stalled(stopping.failure)
            del interiors  # The next pass makes its own.
            state.add(operator.solve(stopping))
        dents = self._springs.dents(of_springs) | self._loads.dents(of_loads)
        for name, magnitude in reactions.magnitudes.items():
            dents[dent_title(name)] *= magnitude > UNLOADED * resultants.scale
        doubts = dent_doubts(self._comm, dents, interiors.energy + self._springs.energy(state.facets))
        operator.free.centre(state, interiors, weights)
        warnings = (*stopping.warnings, *advice.balance_warnings(self._discretisation, resultants), *doubts)
        couplings = np.array([faces.motions_in(state.facets), at_faces])
        fields = self._fields(state, interiors, resultants, reactions, holding, couplings)
        return Outcome(fields, stopping.rtol, warnings, state.cells)

    def _stopping(self, rtol: float | None, reports_errors: bool, rate: float = 0.0) -> Stopping:
        structure, factor = self._discretisation.structure, self._operator.equations.estimate_factor
        # If κ/μ is huge yet finite, round-off may not pass for 0: it hides a true motion of p L/κ.
        ratios = structure.moduli.shear * structure.moduli.inverse_bulk
        may_be_at_rest = not parallel.largest(self._comm, ((ratios > 0) & (ratios < 1e-9)).any())
        return Stopping(rtol, reports_errors, may_be_at_rest, rate, bool(structure.springs), factor)

    def _resultants(
        self,
        loads: np.ndarray,
        reactions: list[np.ndarray],
        made_up: np.ndarray,
        error_scales: ErrorScales,
        noise: float,
    ) -> ForceBalance:
        """The balance of forces. `loads` (load, motion + 1) are the terms' resultants."""
        loads, magnitudes = loads[:, :-1], loads[:, -1]
        least, inner = error_scales.least_force, error_scales.inner_force
        if self._discretisation.structure.free_pieces and len(loads):
            # The correction counts for the load whose integral is the least sure.
            errors = magnitudes * np.where(list(self._is_polynomial.values()), 1e-6, 1)
            loads[self._comm.bcast(errors.argmax())] -= made_up * magnitudes.any()
            least = max(least, magnitudes.max())  # Their resultant is meant to be 0, and is no measure.
        # A preload moves with the body, and so takes part in the balance of a small change.
        must_cancel = balanced_motions(self._mesh) & (self._discretisation.tangent is None)
        return ForceBalance(
            self._mesh.census, loads, made_up, magnitudes, reactions, inner, least, noise * inner, must_cancel
        )

    def _accuracy(
        self, state: Iterate, interiors: Interiors, error_scales: ErrorScales, resultants: ForceBalance
    ) -> Accuracy:
        guess, squared_energy = self._operator.estimate()
        reach = self._mesh.census.size / self._discretisation.moduli.shear
        as_motion = interiors.mean_stress * reach[:, None]
        squares = [np.vdot(values, values) for values in (guess.facets, state.facets, as_motion)]
        squares += [interiors.squared_error, interiors.squared_norm, squared_energy]
        sums = np.abs(parallel.total(self._comm, squares))
        error, size, mean_stress_size, estimate, norm, energy_error = map(sqrt, sums)
        return Accuracy(
            error * self._operator.equations.estimate_factor,
            size,
            mean_stress_size,
            discretisation_error=estimate / (norm or 1),
            stress_error=energy_error / error_scales.stress if error_scales.stress else 0.0,
            least_stressed=error_scales.least_stressed,
            imbalance=resultants.share(resultants.total),
        )

    def _fields(
        self,
        state: Iterate,
        interiors: Interiors,
        resultants: ForceBalance,
        reactions: Reactions,
        holding: tuple[np.ndarray, ...],
        couplings: np.ndarray,
    ) -> Fields:
        mesh, to_origin = self._mesh, moved_centre(self._mesh.census.centre)
        facets = state.facets.reshape(len(state.facets), self._discretisation.space.facet_modes, mesh.dim)
        energy, in_stabilizer = parallel.total(self._comm, [interiors.energy, interiors.jump_energy.sum()])
        return Fields(
            interior=interiors.displacement,
            facet=facets.swapaxes(1, 2).copy(),
            gradient=interiors.gradient,
            mean_stress=interiors.mean_stress,
            thermal_strain=sum_of_any(self._thermal_strains),
            strain_energy=float(energy),
            stabilizer_energy=float(in_stabilizer),
            jump_energy=interiors.jump_energy,
            reactions={name: reaction @ to_origin for name, reaction in reactions.resultants.items()},
            loads=dict(zip(self._is_polynomial, resultants.loads @ to_origin, strict=True)),
            unbalanced=resultants.total,
            force_scale=resultants.scale,
            holding=holding,
            couplings=couplings,
            carried=reactions.magnitudes,
            multipliers=state.multipliers,
        )
