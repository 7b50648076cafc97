"""Newton's method for one increment. Every call is collective, and chooses by shared numbers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from parwg.analyses.finite_strain.setback import Setback, Stall, place_of_largest
from parwg.analyses.finite_strain.sizes import Size, size_of
from parwg.analyses.finite_strain.tangent import Tangent
from parwg.analyses.finite_strain.tolerance import Tolerance
from parwg.support import parallel
from parwg.system.contact.footing import is_slack_driven
from parwg.system.contact.passing import has_tunnelled
from parwg.system.contact.seating import Unheld
from parwg.system.contact.skin import Leak
from parwg.system.contact.updating import is_lawful, updated
from parwg.system.contact.wetting import flooded
from parwg.system.finite.body import Body
from parwg.system.finite.configuration import Configuration, Moment
from parwg.system.finite.equations import Imbalance
from parwg.system.finite.step import StepEquations, StepImbalance

_PATIENCE = 6
"""The increment has failed if so many corrections have not halved the least one before them."""
_PATIENCE_IN_CONTACT = {"finite-strain": 12, "linear": 100}
"""The same while points change their states. A slender part peels off point by point, in any increment."""
_MOST_ROUGH = 20
"""In linear theory, so many corrections may be rough while the closed points are yet to be found."""
_DAMPING, _WILD, _UNDAMPED = 2.0, 0.05, 3e-3
"""A round section spins almost freely. So once a correction has grown, contact damps sliding: by the first
while corrections exceed the second, then by less, and not at all under the third."""
_MOST_FLOODS = 8
"""So many times may a fluid spread within one increment."""
_LARGEST_CHANGE, _LEAST_SHARE = 0.7, 0.05
"""A correction is cut short so that it changes F by at most the first, and turns no cell inside out.
If less than the second is left of it, the increment has failed."""
_NEW_WEIGHTS, _NEW_WEIGHTS_BY_PRESSURE = 1e-2, 0.1
"""The stabiliser's weights are renewed after a correction that changes F, or a pressure, by more."""
_OLD_TANGENT, _GOOD_RATE = 1e-3, 0.1
"""The tangent is kept after a correction that is under the first, and under the second times the last."""
_SMALL = 1e-2
"""If a correction this small hardly shrinks, the weights are to blame."""
_ROUND_OFF = 1e-4
"""A correction this small that no longer shrinks, though its tangent is new, is round-off."""


class Newton:
    def __init__(self, equations: StepEquations, tangent: Tangent, reach: np.ndarray) -> None:
        """`reach` is the largest `Size.whole` so far, by which a state that nears rest again is judged."""
        self.equations, self._tangent, self.reach = equations, tangent, reach
        self._mesh, self._contact = equations.discretisation.mesh, equations.contact

    def imbalance(self, moment: Moment, with_tangent: bool) -> StepImbalance:
        """What is out of balance at a moment. With its tangent, that becomes the operator."""
        if with_tangent:
            self._tangent.close()
        with self._tangent.progress.phase("materials"):
            imbalance = self.equations.imbalance(moment, with_tangent)
        if parallel.largest(self._mesh.comm, not imbalance.is_sound.all()):
            raise Setback("cell", place_of_largest(self._mesh, ~imbalance.is_sound))
        if with_tangent:
            self._tangent.take(imbalance.linearised(is_symmetric=False))
        return imbalance

    def rate(self, moment: Moment, increment: float) -> Configuration:
        """The derivative by t of a state in balance. The operator must be that state's, or nearly.

        A body that has yet to find its seat has none, and gets 0.
        """
        ahead = replace(moment, t=moment.t + increment)
        if self._contact and is_slack_driven(
            self._contact, ahead, partial(self.equations.load_forces, ahead)
        ):
            return moment.configuration.times(0.0)
        return self._tangent.correction(self.imbalance(ahead, with_tangent=False)).times(1 / increment)

    def solve(self, guess: Moment, tolerance: Tolerance, check: Callable[[Moment], object]) -> Moment:
        """The state in balance near a first guess. Raises Setback.

        If a fluid then fills or leaves a pocket, `check` first gets the balance from before that.
        """
        self._refuse_inverted(guess.configuration)
        moment = self._balanced(self.equations.weighed(guess), tolerance)
        if self._contact is None:
            return moment
        for floods in range(_MOST_FLOODS):
            balanced = moment
            try:
                moment, has_spread = flooded(self._contact, balanced)
            except Leak as leak:
                raise Setback("leak", leak.at) from None
            if has_tunnelled(self._contact, moment):
                break
            if not has_spread:
                return moment
            if not floods:
                check(balanced)
            moment = self._balanced(self.equations.weighed(moment), tolerance)
        raise Setback("newton")

    def _balanced(self, moment: Moment, tolerance: Tolerance) -> Moment:
        errors, is_new, patience = [np.inf], True, _PATIENCE
        theory, floor = self.equations.discretisation.method.theory, np.zeros(len(self.reach))
        while len(errors) <= patience + 1 or min(errors[-patience:]) < min(errors[:-patience]) / 2:
            damping = _damping(errors) * bool(self._contact)
            is_new |= bool(moment.contact and moment.contact.damping)
            moment, has_changed = self._in_contact(moment, errors[-1] < _WILD, damping)
            if has_changed:
                is_new, patience = True, _PATIENCE_IN_CONTACT[theory]
            is_rough = has_changed and theory == "linear" and len(errors) <= _MOST_ROUGH
            change, in_jumps = self._correction(moment, is_new, is_rough)
            size = size_of(self.equations.body, moment, change)
            if self._contact and len(errors) == 1:  # All may come to 0, as when a wall moves away.
                floor = _ROUND_OFF * size.norms
            error = self._error(size, floor)
            share = self._admissible_share(moment.configuration, change, size)
            moment = replace(moment, configuration=moment.configuration.plus(change, share), last_change=None)
            is_slow = error > errors[-1] / 2
            is_round_off = is_new and is_slow and error < _ROUND_OFF and not has_changed
            is_enough = is_round_off or tolerance.is_met(error, errors[-1], in_jumps, size.whole[2] ** 2)
            if is_rough:
                is_enough = error == 0
            if share == 1 and is_enough and not damping:
                if self._contact and not is_lawful(self._contact, moment):
                    break
                self.reach = np.maximum(self.reach, floor)
                return moment
            is_new = error > min(_OLD_TANGENT, _GOOD_RATE * errors[-1])
            if size.largest > _NEW_WEIGHTS or size.of_pressure > _NEW_WEIGHTS_BY_PRESSURE:
                moment, is_new = self._reweighed(moment, may_fall=not (is_slow and error < _SMALL)), True
            moment = replace(moment, last_change=share * change.gradient)
            errors.append(error)
        raise Stall(place_of_largest(self._mesh, size.in_cells), moment, change)

    def _correction(self, moment: Moment, is_new: bool, is_rough: bool) -> tuple[Configuration, float]:
        """A correction, and the stabiliser's energy.

        In contact that is given as 0 and hides nothing, since no run of corrections then tells of the next.
        """
        imbalance, in_jumps = self.imbalance(moment, is_new), 0.0
        if self._contact is None and isinstance(imbalance, Imbalance):
            comm = self._mesh.comm
            in_jumps = comm.bcast(float(parallel.total(comm, imbalance.resistance.jump_energy.sum())))
        return self._tangent.correction(imbalance, is_rough), in_jumps

    def _in_contact(self, moment: Moment, may_keep: bool, damping: float) -> tuple[Moment, bool]:
        """A moment with the states of contact that suit it, and whether any has changed."""
        if self._contact is None:
            return moment, False
        try:
            return updated(
                self._contact, moment, partial(self.equations.load_forces, moment), may_keep, damping
            )
        except Unheld as unheld:
            raise Setback("unheld", unheld.at, str(unheld)) from None

    def _error(self, size: Size, floor: np.ndarray) -> float:
        whole = np.max([size.whole, self.reach, floor], axis=0)
        return float(np.divide(size.norms, whole, out=np.zeros(len(whole)), where=size.norms != 0).max())

    def _reweighed(self, moment: Moment, may_fall: bool) -> Moment:
        """A moment with new weights. Those that only grow cannot go back and forth with a corner's cell."""
        renewed = self.equations.weighed(moment)
        if may_fall:
            return renewed
        return replace(renewed, weights=renewed.weights.at_least(moment.weights))

    def _admissible_share(self, configuration: Configuration, change: Configuration, size: Size) -> float:
        share = _LARGEST_CHANGE / max(size.largest, _LARGEST_CHANGE)
        while share >= _LEAST_SHARE:
            if not self._inverted(configuration.plus(change, share))[0]:
                return share
            share /= 2
        raise Setback("newton", place_of_largest(self._mesh, np.nan_to_num(size.in_cells)))

    def _inverted(self, configuration: Configuration) -> tuple[bool, np.ndarray]:
        """Whether any cell is inside out, and this rank's least det F (cell,)."""
        volumes = np.ones(len(self._mesh.cells))
        if isinstance(self.equations.body, Body):
            volumes = self.equations.body.least_volumes(configuration)
        return bool(parallel.largest(self._mesh.comm, not (volumes > 0).all())), volumes

    def _refuse_inverted(self, configuration: Configuration) -> None:
        is_inverted, volumes = self._inverted(configuration)
        if is_inverted:
            raise Setback("cell", place_of_largest(self._mesh, -volumes))


def _damping(errors: list[float]) -> float:
    """The damping of sliding, after corrections of these sizes."""
    has_grown = any(after > before for before, after in pairwise(errors))
    if not has_grown or errors[-1] < _UNDAMPED:
        return 0.0
    return _DAMPING * min(errors[-1] / _WILD, 1.0)
