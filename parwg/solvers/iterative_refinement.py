"""Solving for one load: each pass finds a correction, and then forms the true residual cell by cell."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from parwg.reference.motions import moved_centre, rigid_motion_gradients
from parwg.solvers import advice
from parwg.solvers.operator import Operator, Stalled
from parwg.solvers.stopping import Accuracy, Stopping
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.dents import UNLOADED, dent_doubts
from parwg.system.error_scales import Scales, stress_scales
from parwg.system.fields import Fields
from parwg.system.load_vector import LoadVector
from parwg.system.reactions import Reactions, attribute_reactions
from parwg.system.residual import Equilibrium, Interiors, Iterate, Skeleton
from parwg.system.resultants import Balance
from parwg.system.supports import FixedUnknowns

_SLOW_RATE = 0.7
"""What an iteration leaves of the residual on a hard mesh. It is assumed where no first pass measures it."""


@dataclass(frozen=True)
class Outcome:
    fields: Fields
    rtol: float
    """The tolerance as it was resolved."""
    warnings: tuple[str, ...]


class IterativeRefinement:
    """All calls are collective."""

    def __init__(
        self,
        operator: Operator,
        loading: LoadVector,
        fixed: FixedUnknowns,
        progress: Progress,
        motions: np.ndarray | float = 0.0,
    ) -> None:
        """`fixed` has the operator's fixed directions, in the order in which supports get their reactions.

        `motions` (coupling, motion) are those that are prescribed.
        """
        self._motions = motions
        self._operator, self._loading, self._fixed, self._progress = operator, loading, fixed, progress
        self._discretisation = discretisation = operator.discretisation
        self._mesh, self._comm = discretisation.mesh, discretisation.mesh.comm
        self._springs = operator.springs.towards(fixed.at_pins.values)
        self._equilibrium = Equilibrium(discretisation, loading, self._springs)

    def solve(self, rtol: float | None, reports_errors: bool) -> Outcome:
        """From rest. Raises Stalled."""
        operator = self._operator
        state = Iterate(np.zeros_like(self._loading.on_facets), np.zeros(len(self._mesh.cells)))
        state.facets[self._fixed.facets] = self._fixed.values
        operator.faces.prescribe(self._motions, state.facets)
        residual = self._equilibrium.start_residual(state)
        operator.begin(lambda chunk: self._equilibrium.add_residual(residual, state, chunk))
        operator.load(residual)
        stopping = self._stopping(rtol, reports_errors)
        state.add(operator.solve(stopping))
        return self._converge(state, stopping, None)

    def solve_from(self, start: Skeleton, rtol: float | None, reports_errors: bool) -> Outcome:
        """From a guess, such as the solution on a coarser mesh. Raises Stalled."""
        operator, fixed = self._operator, self._fixed
        state = Iterate(start.facets.copy(), start.cells.copy())
        operator.pin(state)
        own = ~fixed.is_coupled[fixed.facets]
        held = fixed.facets[own]
        state.facets[held] = (fixed.free[own] @ state.facets[held, :, None])[..., 0] + fixed.values[own]
        operator.faces.make_rigid(state.facets)
        operator.faces.prescribe(self._motions, state.facets)
        operator.begin(lambda _: None)
        operator.krylov.restart()
        return self._converge(state, self._stopping(rtol, reports_errors, _SLOW_RATE), None)

    def improve(self, state: Iterate, rtol: float, rate: float, weights: np.ndarray) -> Outcome:
        """From a state that is nearly right, on an operator that is set up. Raises Stalled.

        `rate` is as for Stopping. The mean of each free motion is made 0 with `weights` (cell,).
        """
        self._operator.krylov.restart()
        return self._converge(state, self._stopping(rtol, False, rate), weights)

    def _converge(self, state: Iterate, stopping: Stopping, weights: np.ndarray | None) -> Outcome:
        operator = self._operator
        while True:
            with self._progress.phase("recovery"):
                interiors, residual = self._equilibrium.recover(state, self._progress)
            gradient = parallel.total(self._comm, interiors.shear_gradient)
            held = (
                residual.facets[self._fixed.facets],
                self._springs.on_pins(state.facets, state.remainder),
                np.tensordot(gradient, rigid_motion_gradients(len(gradient))),
            )
            holding = operator.faces.holding_forces(residual.facets)
            reactions = attribute_reactions(operator, self._fixed, state.facets, *held, holding)
            unsupported = operator.load(residual, continues=True)
            has_forces = bool(self._magnitudes().any())
            scales = stress_scales(self._discretisation, interiors, operator.measures, has_forces)
            resultants = [*reactions.resultants.values(), *operator.faces.about_centre(holding)]
            balance = self._balance(
                resultants, unsupported - reactions.spurious, scales, stopping.force_noise
            )
            stopping.judge(self._accuracy(state, interiors, scales, balance))
            stopping = self._comm.bcast(stopping)  # No rank's round-off may send it another way.
            if stopping.done:
                break
            if stopping.failure:
                raise Stalled(stopping.failure)
            del interiors  # The next pass makes its own.
            state.add(operator.solve(stopping))
        energy = interiors.energy + self._springs.energy(state.facets)
        is_loaded = [each > UNLOADED * balance.scale for each in reactions.magnitudes.values()]
        pins = self._fixed.at_pins
        doubts = dent_doubts(
            operator, held[1], pins.owners, pins.values, is_loaded, self._loading.dents, energy
        )
        operator.free.centre(state, interiors, weights)
        warnings = (*stopping.warnings, *advice.balance_warnings(self._discretisation, balance), *doubts)
        couplings = np.array([operator.faces.motions_in(state.facets), holding])
        return Outcome(
            self._fields(state, interiors, balance, reactions, *held, couplings), stopping.rtol, warnings
        )

    def _stopping(self, rtol: float | None, reports_errors: bool, rate: float = 0.0) -> Stopping:
        on_springs, factor = (
            bool(self._discretisation.structure.springs),
            self._operator.krylov.estimate_factor,
        )
        return Stopping(rtol, reports_errors, self._may_be_at_rest(), rate, on_springs, factor)

    def _may_be_at_rest(self) -> bool:
        """A mean stress moves a body by about p L/κ. Round-off hides that if κ/μ is huge, yet finite."""
        law = self._discretisation.law
        shear_over_bulk = law.shear * law.compliance
        return not parallel.largest(self._comm, ((shear_over_bulk > 0) & (shear_over_bulk < 1e-9)).any())

    def _balance(
        self, reactions: list[np.ndarray], made_up: np.ndarray, scales: Scales, noise: float
    ) -> Balance:
        loads, magnitudes = parallel.total(self._comm, self._loading.resultants), self._magnitudes()
        least, inner = scales.least_force, scales.inner_force
        if self._discretisation.structure.free_pieces and len(loads):
            # The correction counts for the load whose integral is the least sure.
            errors = magnitudes * np.where(self._loading.is_polynomial, 1e-6, 1)
            loads[self._comm.bcast(errors.argmax())] -= made_up * magnitudes.any()
            least = max(least, magnitudes.max())  # Their resultant is meant to be 0, and is no measure.
        census, revolved = self._mesh.census, self._mesh.revolved
        return Balance(census, loads, made_up, magnitudes, reactions, inner, least, noise * inner, revolved)

    def _magnitudes(self) -> np.ndarray:
        return parallel.total(self._comm, self._loading.magnitudes)

    def _accuracy(self, state: Iterate, interiors: Interiors, scales: Scales, balance: Balance) -> Accuracy:
        guess, squared_energy = self._operator.estimate()
        as_motion = interiors.mean_stress * (self._mesh.census.size / self._discretisation.law.shear)[:, None]
        squares = [np.vdot(values, values) for values in (guess.facets, state.facets, as_motion)]
        squares += [interiors.squared_error, interiors.squared_norm, squared_energy]
        sums = np.abs(parallel.total(self._comm, squares))
        error, size, mean_stress_size, estimate, norm, energy_error = map(sqrt, sums)
        return Accuracy(
            error * self._operator.krylov.estimate_factor,
            size,
            mean_stress_size,
            discretisation_error=estimate / (norm or 1),
            stress_error=energy_error / scales.stress if scales.stress else 0.0,
            least_stressed=scales.least_stressed,
            imbalance=balance.share(balance.total),
        )

    def _fields(
        self,
        state: Iterate,
        interiors: Interiors,
        balance: Balance,
        reactions: Reactions,
        on_supports: np.ndarray,
        on_pins: np.ndarray,
        couple: np.ndarray,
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
            strain_energy=float(energy),
            stabilizer_energy=float(in_stabilizer),
            jump_energy=interiors.jump_energy,
            reactions={name: reaction @ to_origin for name, reaction in reactions.resultants.items()},
            loads=dict(zip(self._loading.names, balance.loads @ to_origin, strict=True)),
            unbalanced=balance.total,
            force_scale=balance.scale,
            on_supports=on_supports,
            on_pins=on_pins,
            couple=couple,
            couplings=couplings,
            carried=reactions.magnitudes,
        )
