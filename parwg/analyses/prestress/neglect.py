"""How much the terms that linear theory neglects would change a solution. Calls are collective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot, inf, pi, sqrt

import numpy as np

from parwg.analyses.modes.search import Mode
from parwg.analyses.prestress.changes import (
    change_of_forces,
    change_of_motion,
    clear_of_points,
    share_of_motion,
)
from parwg.analyses.prestress.continuous import ContinuousSpace
from parwg.analyses.prestress.expansion import second_term, stored_energy
from parwg.analyses.prestress.geometric import LARGE_STRAIN, GeometricStiffness
from parwg.analyses.prestress.prestress import Prestress
from parwg.analyses.prestress.rough import shortfall_at_couplings, solve_roughly
from parwg.analyses.prestress.screening import Sizes, Softening, sizes_of
from parwg.analyses.prestress.search import Search
from parwg.solvers.operator import Operator
from parwg.support import coroutines, parallel
from parwg.support.wording import quoted
from parwg.system.fields import Fields

NEGLIGIBLE, DOUBTFUL = 0.01, 0.1
"""An error under the first is not reported, and one over the second is doubted."""
_HOPELESS = 3.0
"""Beyond this mean displacement gradient, there is nothing left to estimate."""
_PER_STRAIN = 4.0
"""No law's stress changes by more than so many times the strain."""
_OF_MEAN_STRESS = 1.5
"""A bar's stress changes by so many times its strain, and so does that of a periodic cell."""
_FAR_FROM_BUCKLING = 0.5
"""A prestress that takes less than this share of any stiffness amplifies no error by more than twice."""
_ROUGH = 0.1
"""The error that a rough solve may leave."""
_SECOND_TERM = 2e-3
"""The least that the second term's residual falls to. The pressure in a thin layer is half wrong at 0.05."""
_NOISE = 3e-3
"""What the error of that solve may add to an estimate."""
_TIGHTEST, _ROUND_OFF = 1e-6, 1e-4
"""That solve aims at no less than the first share of the neglected strain, and may leave the second."""
_CLOSE, _FINER = 0.3, 0.03
"""Within the first share of the buckling load, the search goes on with errors that are so much smaller."""
_MOST_STEPS = 8


@dataclass(frozen=True, order=True)
class Neglect:
    error: float = 0.0
    subject: str = ""
    """What would change most, such as "the displacements"."""
    buckling: float = inf
    """The load factor at which the body buckles, if that is under 1."""


class Estimator:
    """Estimates for the solutions of one operator. Each stage runs only if those before leave room for it."""

    def __init__(self, operator: Operator, safety: float) -> None:
        """`safety` is by how much a cycle may fall short of a solve, as the rate of the iteration shows."""
        self._operator, self._safety, self._comm = operator, safety, operator.discretisation.mesh.comm
        structure = operator.discretisation.structure
        holders = len(structure.support_names) + sum(each.is_fixed.any() for each in structure.couplings)
        holders += len(structure.obstacles) + len(structure.contacts)
        self._has_redundancy = bool(holders > 1 or (holders > 0 and structure.mesh.revolved))
        """Whether a reaction can change by more than the loads do."""

    @cached_property
    def _shortfall(self) -> float:
        with coroutines.alone():  # Or each of the estimates that run side by side would seek it.
            return shortfall_at_couplings(self._operator)

    @property
    def _reduction(self) -> float:
        """What a rough solve leaves of its residual."""
        return _ROUGH / sqrt(self._safety) / self._shortfall

    @cached_property
    def _space(self) -> ContinuousSpace:
        return ContinuousSpace(self._operator.discretisation)

    def estimate(
        self,
        prestress: Prestress,
        displacement: Callable[[ContinuousSpace], np.ndarray],
        modes: Sequence[Mode],
    ) -> Neglect:
        """`displacement` gives the solution's continuous one, as (dim, node). Raises Stalled."""
        sizes = sizes_of(prestress)
        if sizes.gradient > _HOPELESS:
            return Neglect(inf, "the results")
        softening = Softening(self._operator, prestress, self._safety * self._shortfall)
        of_strain = _PER_STRAIN * sizes.strain
        bounds = of_strain + sizes.turning / 2, 2 * sizes.stretching**2, sizes.pull * self._has_redundancy
        found, second = Neglect(), None
        if sizes.moves and max(softening.of_solution, *bounds) >= NEGLIGIBLE:
            found, second = self._of_statics(prestress, displacement(self._space), sizes)

        # Where large strains have decided the matter already, the search is not worth its time.
        may_buckle = min(found.error, of_strain) <= DOUBTFUL and not self._is_far_from_buckling(softening)
        if not may_buckle and (not modes or softening.is_under(2 * NEGLIGIBLE)):
            return found
        with coroutines.alone():  # Side by side, these stiffnesses and searches would outgrow the matrix.
            stiffness = GeometricStiffness(self._space, prestress)
            if may_buckle:
                found = max(found, self._of_buckling(stiffness, prestress, second))
            return max([found, *(self._of_mode(stiffness, *each) for each in enumerate(modes, 1))])

    def _is_far_from_buckling(self, softening: Softening) -> bool:
        if softening.is_under(_FAR_FROM_BUCKLING):
            return True
        return softening.is_under_by_solve(_FAR_FROM_BUCKLING / self._shortfall, self._reduction)

    def _of_statics(
        self, prestress: Prestress, displacement: np.ndarray, sizes: Sizes
    ) -> tuple[Neglect, Fields]:
        """The change of the displacements or of a reaction, whichever is larger, and the second term."""
        # A slender body gives way to a large strain, and what is left of it must stand out from the error.
        magnified = max(sizes.stretching / 10, sizes.pull * self._has_redundancy, _NOISE / _ROUGH)
        accuracy = max(_NOISE / magnified, _TIGHTEST)
        error = accuracy * sizes.stretching * sqrt(2 * sizes.energy / self._shortfall)
        reduction = min(self._reduction, _SECOND_TERM)
        second = second_term(self._operator, self._space, prestress, displacement, reduction, error)
        is_clear = clear_of_points(prestress)
        of_motion, of_forces, holder = change_of_motion(prestress, second, is_clear), 0.0, ""
        if self._has_redundancy:
            of_forces, holder = change_of_forces(prestress, second, max(accuracy, _ROUND_OFF) * sizes.pull)

        left_over = stored_energy(replace(prestress, fields=second).state, np.flatnonzero(is_clear))
        membrane = sqrt(left_over / (sizes.energy or inf))
        # What the strain's own square adds is of no more weight than other terms of third order.
        membrane -= _ROUND_OFF * sizes.stretching + 2 * sizes.own_stretching
        stiffening = 2 * max(membrane, 0.0) ** 2
        if prestress.loads:
            # Under the same loads, a share a of the displacement is left, with a + stiffening a³ = 1.
            left = 1 / float(np.roots([1, -1, 0, -stiffening]).real.max())
            of_motion, of_forces = hypot(of_motion * left**2, 1 - left), of_forces * left**2
        elif self._has_redundancy:
            of_forces = hypot(of_forces, stiffening)
        found = Neglect(of_motion, "the displacements")
        if of_forces > of_motion:
            found = Neglect(of_forces, f"the reaction of {quoted(holder)}")
        if np.any(prestress.discretisation.mesh.periods):  # Its faces hold it, as supports that move would.
            of_stress = hypot(_OF_MEAN_STRESS * sizes.own_stretching, stiffening)
            found = max(found, Neglect(of_stress, "the mean stress"))
        return self._comm.bcast(found), second

    def _of_buckling(
        self, stiffness: GeometricStiffness, prestress: Prestress, second: Fields | None
    ) -> Neglect:
        """Whether the body has buckled. If not, how far it sways in its lowest shape."""
        limit = LARGE_STRAIN / (stiffness.strain or inf)
        factor = min(limit, 1.0)
        if not factor:
            return Neglect()
        search = self._search(stiffness, factor, 1.0, None)
        if len(search.values) and abs(search.values[0] - 1) < _CLOSE:
            search = self._search(stiffness, factor, _FINER, -stiffness.times(search.shape(0), factor))
        value = float(search.values.max(initial=0.0))
        if value >= 1:
            return Neglect(inf, "the results", factor / value)
        if second is None or value * limit <= factor:
            return Neglect()
        amount = parallel.total(self._comm, search.load(0) @ self._space.shape_of(second))
        sway = share_of_motion(prestress, amount * self._space.split(search.shape(0))[0].T)
        return Neglect(self._comm.bcast(sway / (1 - value)), "the displacements")

    def _search(
        self, stiffness: GeometricStiffness, factor: float, finer: float, load: np.ndarray | None
    ) -> Search:
        """Seek the lowest shape from a load, or from a random one, with errors `finer` times the rough."""
        share = finer * _ROUGH / sqrt(self._safety * self._shortfall)

        def solve(trial: np.ndarray) -> tuple[Fields, float]:
            terms = self._space.terms_of(trial, self._operator.constraints.faces)
            fields = solve_roughly(self._operator, terms, finer * self._reduction, share)
            return fields, 2 * fields.strain_energy

        search = Search(self._operator, stiffness, factor, solve, _MOST_STEPS + 1)
        if load is None:
            load = search.random_load()
        search.start([load])
        for step in range(_MOST_STEPS * len(search.values)):
            (error,), value = search.step(np.arange(1)), search.values[0]
            if step and (error < _ROUGH * value or value + 2 * error < _FAR_FROM_BUCKLING):
                break
        return search

    def _of_mode(self, stiffness: GeometricStiffness, number: int, mode: Mode) -> Neglect:
        """The change of a frequency, by Rayleigh's quotient. At unit mass, the shape's stiffness is ω²."""
        shape = self._space.shape_of(mode.fields) / (2 * pi * mode.frequency)
        thickness = self._operator.discretisation.structure.thickness
        added = self._comm.bcast(stiffness.form(shape, 1.0)) * thickness
        return Neglect(abs(sqrt(max(1 + added, 0.0)) - 1), f"the frequency of mode {number}")
