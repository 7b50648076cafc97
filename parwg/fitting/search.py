"""The constants with which a law follows the curves of some tests best. Nothing here is random."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize

from parwg.errors import InputError
from parwg.fitting.curves import Curve
from parwg.materials import catalogue, specimens
from parwg.materials.law import Constants
from parwg.support.wording import counted, listed

_ROUND_OFF = 1e-3
"""No test is better than this share, so a smaller error earns a fit no credit."""
_UNSTABLE = 2
"""In choosing among fits, to be unstable anywhere costs as much as so many more constants."""
_MARGIN = 0.1
"""A fit that is made stable keeps this share of the moduli of a neo-Hookean law with its stiffness."""
_MOST_EVALUATIONS = 60
_MOST_PASSES = 10
_SETTLED = 1e-5
"""The strains of a compressible specimen have settled once a pass changes them by less."""
_DEGENERATE = 1e-6
"""Constants cannot be told apart if the least singular value of their effects, each of size 1, is below."""
_SAMPLES = (specimens.ends_of_tests()[:, :, None] * np.linspace(0, 1.1, 56)).reshape(3, -1)
"""The strains at which a fit is made stable. They go a little further than it is judged."""


@dataclass(frozen=True)
class _Data:
    """The points of all the tests."""

    strains: np.ndarray  # (3, point)
    stresses: np.ndarray  # (point,)
    weights: np.ndarray
    """(point,): each test counts alike, and the norm of the weighted misfit is a relative error."""

    @classmethod
    def of(cls, curves: Mapping[str, Curve], constants: Constants | None) -> "_Data":
        strains = [specimens.strains_in(test, constants, each.stretches) for test, each in curves.items()]
        weights = np.concatenate([each.weights for each in curves.values()]) / np.sqrt(len(curves))
        return cls(np.hstack(strains), np.concatenate([each.stresses for each in curves.values()]), weights)

    @cached_property
    def shear(self) -> float:
        """The modulus of the neo-Hookean law that fits best."""
        unit = self.weights * specimens.nominal_stress(_neo_hookean(1.0), self.strains)
        return float(unit @ (self.weights * self.stresses) / (unit @ unit))


def _neo_hookean(shear: float) -> Constants:
    return {"law": catalogue.HYPERELASTIC["neo-hooke"], "shear": shear}


@dataclass(frozen=True)
class _Trial:
    """Some values for a law's constants. Those that are `free` may change, as one vector of unknowns."""

    data: _Data
    constants: Constants
    free: tuple[str, ...]

    @cached_property
    def unknowns(self) -> np.ndarray:
        return np.hstack([self.constants[key] for key in self.free])

    def at(self, unknowns: np.ndarray) -> "_Trial":
        values, constants = iter(unknowns), dict(self.constants)
        for key in self.free:
            if isinstance(constants[key], tuple):
                constants[key] = tuple(next(values) for _ in constants[key])
            else:
                constants[key] = next(values)
        return _Trial(self.data, constants, self.free)

    @cached_property
    def misfit(self) -> np.ndarray:
        data = self.data
        return data.weights * (specimens.nominal_stress(self.constants, data.strains) - data.stresses)

    @cached_property
    def is_allowed(self) -> bool:
        """Whether a user could give these constants. Then they are stable at rest."""
        return bool(np.isfinite(self.misfit).all()) and all(x.holds for x in catalogue.limits(self.constants))

    @cached_property
    def is_stable(self) -> bool:
        return bool((specimens.stable_share(self.constants, specimens.ends_of_tests()) == 1).all())

    @cached_property
    def cost(self) -> float:
        """Schwarz's criterion: one more constant must lower the error by more than chance does."""
        if not self.is_allowed:
            return np.inf
        count, burden = len(self.misfit), len(self.unknowns) + _UNSTABLE * (not self.is_stable)
        return count * np.log(self.misfit @ self.misfit + _ROUND_OFF**2) + burden * np.log(count)

    @cached_property
    def effects(self) -> np.ndarray:
        """(point, unknown): the derivatives of the misfit."""
        steps = 1e-5 * self._sizes
        changes = [
            self.at(self.unknowns + d).misfit - self.at(self.unknowns - d).misfit for d in np.diag(steps)
        ]
        return np.transpose(changes) / (2 * steps)

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.where(self.unknowns == 0, self.data.shear, np.abs(self.unknowns))

    def fitted(self) -> "_Trial":
        """The least misfit that can be reached from here. The unknowns are scaled, so units do not matter."""
        if not np.isfinite(self.misfit).all():
            return self

        def misfit(scaled: np.ndarray) -> np.ndarray:
            return self.at(scaled * self._sizes).misfit

        start = self.unknowns / self._sizes
        found = least_squares(misfit, start, x_scale="jac", max_nfev=_MOST_EVALUATIONS, gtol=1e-12)
        return self.at(found.x * self._sizes)

    def stabilised(self) -> "_Trial":
        """The least misfit near here at which the law is stable in every test."""
        scales = 1 / np.linalg.norm(self.effects, axis=0)
        reference = specimens.moduli_against_tests(_neo_hookean(self.data.shear), _SAMPLES)

        def square(change: np.ndarray) -> float:
            misfit = self.at(self.unknowns + scales * change).misfit
            return misfit @ misfit

        def excess(change: np.ndarray) -> np.ndarray:
            constants = self.at(self.unknowns + scales * change).constants
            return (specimens.moduli_against_tests(constants, _SAMPLES) / reference - _MARGIN).ravel()

        # The moduli at the largest strains change a million times as fast as those near rest.
        start = np.zeros(len(scales))
        rates = np.linalg.norm([excess(1e-6 * d) - excess(start) for d in np.eye(len(start))], axis=0) / 1e-6
        bound: Any = {"type": "ineq", "fun": lambda change: excess(change) / (rates + 1)}
        found = minimize(
            square, start, method="SLSQP", constraints=bound, options={"ftol": 1e-12, "maxiter": 40}
        )
        return self.at(self.unknowns + scales * found.x)


def best_constants(given: Constants, curves: Mapping[str, Curve]) -> Constants:
    """A material's constants, with those of its law that it lacks fitted to some curves."""
    with np.errstate(all="ignore"):
        data = _Data.of(curves, None)
        best = _best(_starts(given, curves, data))
        for _ in range(_MOST_PASSES):
            swollen = _Data.of(curves, best.constants)
            if np.abs(swollen.strains - best.data.strains).max() < _SETTLED:
                break
            best = _best([_Trial(swollen, best.constants, best.free)])
    return best.constants


def _starts(given: Constants, curves: Mapping[str, Curve], data: _Data) -> list[_Trial]:
    """The law's guesses, as far as the data can decide their constants."""
    law = given["law"]
    free = tuple(key for key in law.keys if key not in given)
    starts = [_Trial(data, {**each, **given}, free) for each in law.guesses(data.shear, given)]
    for key, holds, rule in catalogue.limits(starts[0].constants):
        if not holds and key in given:
            raise InputError(f"{key}: {rule}")
        if not holds:
            break
    fewest = min(len(each.unknowns) for each in starts)
    points = sum(len(np.unique(each.stretches)) for each in curves.values())
    if points <= fewest:
        raise InputError(
            f"the data are too few: {counted(points, 'point')} away from rest, for "
            f"{counted(fewest, 'constant')} of {law.name}. Give more points than constants, or choose a "
            "simpler law."
        )
    simplest = next(each for each in starts if len(each.unknowns) == fewest)
    effects = simplest.effects / np.linalg.norm(simplest.effects, axis=0)
    if np.isfinite(effects).all() and np.linalg.svd(effects, compute_uv=False)[-1] < _DEGENERATE:
        raise InputError(
            f"the data are too few: they cannot tell {listed(free)} apart. Add another kind of test or "
            "larger strains, give one of those constants, or choose a simpler law."
        )
    # More constants than it must have are tried only with points to spare.
    return [each for each in starts if len(each.unknowns) <= max(fewest, points / 2)]


def _best(starts: list[_Trial]) -> _Trial:
    """The best of the fits from some starts. If it is unstable, a stable one near it competes too."""
    trials = [each.fitted() for each in starts]
    best = min(trials, key=lambda each: each.cost)
    if not (best.is_allowed and best.is_stable) and np.isfinite(best.misfit).all():
        best = min(best, best.stabilised(), key=lambda each: each.cost)
    if not best.is_allowed:
        raise InputError(
            "no constants were found with which this law follows the data and is stable at rest. Check that "
            "the columns are engineering strain and nominal stress, or choose another law."
        )
    return best
