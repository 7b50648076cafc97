"""From a material with `tests` to its constants, their error, and the range in which they are stable."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from parwg.errors import InputError, about
from parwg.fitting.curves import Curve
from parwg.fitting.data_files import read_data_file
from parwg.materials import specimens
from parwg.materials.catalogue import HYPERELASTIC
from parwg.materials.law import Constants
from parwg.model.case import Case
from parwg.model.material import constants_of
from parwg.support import parallel
from parwg.support.wording import listed, percent

_POOR = 0.1
"""A fit whose error is larger draws a warning."""


@dataclass(frozen=True)
class Agreement:
    """How well a fitted law follows one test."""

    stretches: tuple[float, ...]
    """The least and the largest stretch of the test."""
    error: float
    """The root mean square of the stress's relative misfit."""


@dataclass(frozen=True)
class Fit:
    """A law that was fitted to tests."""

    law: str
    constants: dict[str, Any]
    """The law's own constants, by their keys in a case file."""
    shear: float
    """The shear modulus at rest."""
    error: float
    """The root mean square of the errors of the tests."""
    tests: dict[str, Agreement]
    stable: dict[str, tuple[float, ...]]
    """For each kind of test, the range of stretch in which it is stable. That is at most 0.1 to 10."""

    def as_constants(self) -> Constants:
        """The law and its constants, as a material holds them."""
        constants = {"law": HYPERELASTIC[self.law], **self.constants}
        return constants | {key: tuple(each) for key, each in constants.items() if isinstance(each, list)}


def read_curves(case: Case, number: int) -> dict[str, Curve]:
    """The curves of a material's tests. Not collective."""
    curves, units = {}, {}
    with about(case.place("material", number, "tests")):
        for test, data in (case.materials[number].tests or {}).items():
            if not isinstance(data, str):
                with about(test):
                    curves[test] = Curve.of(data)
                continue
            with about(data):
                file = read_data_file(data)
                curves[test], units[file.unit] = Curve.of(file.points), data
        if len(units.keys() - {None}) > 1:
            names = listed([name for unit, name in units.items() if unit])
            raise InputError(f"{names} give their stresses in different units. Use those of the case in all.")
    return curves


def fit_materials(case: Case, comm: MPI.Comm) -> dict[str, Fit]:
    """Collective. The fit of each material that has tests, by its name. Rank 0 alone reads and fits."""
    numbers = [number for number, material in enumerate(case.materials) if material.tests]
    if not numbers:
        return {}
    names, fits = case.names("material"), None
    with parallel.agreed(comm):
        if comm.rank == 0:
            fits = {names[number]: _fit(case, number) for number in numbers}
    return comm.bcast(fits)


def _fit(case: Case, number: int) -> Fit:
    from parwg.fitting.search import best_constants  # SciPy is slow to import.

    curves = read_curves(case, number)
    given = constants_of(case.materials[number])
    law = given["law"]
    with about(case.place("material", number, "tests")):
        constants = best_constants(
            {key: given[key] for key in ("law", "bulk", *law.keys) if key in given}, curves
        )
    tests = {test: _agreement(constants, test, curve) for test, curve in curves.items()}
    return Fit(
        law.name,
        {key: np.asarray(constants[key]).tolist() for key in law.keys},
        float(law.shear(constants)),
        float(np.sqrt(np.mean([each.error**2 for each in tests.values()]))),
        tests,
        specimens.stable_stretches(constants),
    )


def _agreement(constants: Constants, test: str, curve: Curve) -> Agreement:
    stresses = specimens.nominal_stress(constants, specimens.strains_in(test, constants, curve.stretches))
    extremes = float(curve.stretches.min(initial=1)), float(curve.stretches.max(initial=1))
    return Agreement(extremes, float(np.linalg.norm(curve.weights * (stresses - curve.stresses))))


def fit_warnings(case: Case, fits: Mapping[str, Fit]) -> Iterator[str]:
    """What the user should know of each fit before relying on it."""
    for name, fit in fits.items():
        place = case.place("material", case.names("material").index(name), "tests")
        if fit.error > _POOR:
            yield (
                f"{place}: {fit.law} follows these data only to {percent(fit.error)}. Look at the curves "
                "with parwg fit --plot, and try another law, or only the strains that the part will see."
            )
        for test, agreement in fit.tests.items():
            (least, most), (lowest, highest) = agreement.stretches, fit.stable[test]
            if max(least, 1 / specimens.MOST_STRETCH) < lowest or min(most, specimens.MOST_STRETCH) > highest:
                yield (
                    f"{place}: the fitted law is unstable within its own {test} test. It is stable only for "
                    f"stretches from {lowest:.3g} to {highest:.3g}."
                )
