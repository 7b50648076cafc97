"""The kinds of value that only a hyperelastic material has, each with the one function that reads it."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from parwg.errors import InputError, about
from parwg.materials.catalogue import HYPERELASTIC
from parwg.materials.specimens import TESTS
from parwg.model import values
from parwg.model.expressions.energy import EnergyExpression
from parwg.model.validation import unknown_key
from parwg.support.wording import listed, quoted

MAX_TERMS = 6
MAX_FAMILIES = 12
_OF_FIBRES = ("direction", "k1", "k2", "dispersion")


def read_law(value: object) -> str:
    if isinstance(value, str):
        value = re.sub(r"(?i)hooke(an|ian)\b", "hooke", value)
    try:
        return values.read_choice(value, list(HYPERELASTIC))
    except InputError as error:
        raise InputError(f'{error} Any other in I1 and I2 can be typed, with law = "energy".') from None


def read_terms(value: Any) -> tuple[float, ...]:
    """A number for each term of a sum. One alone needs no brackets."""
    if not values.is_list(value):
        value = [value]
    if not 0 < len(value) <= MAX_TERMS:
        raise InputError(f"takes from 1 to {MAX_TERMS} numbers, and it has {len(value):,}.")
    return tuple(map(values.read_number, value))


def read_energy(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f'must be an expression in quotes, such as "0.5 * (I1 - 3)". It is {quoted(value)}.')
    EnergyExpression(value)
    return value


def read_fibres(value: Any) -> tuple[dict[str, Any], ...]:
    """Families of fibres. One alone needs no square brackets."""
    if isinstance(value, Mapping):
        value = [value]
    if not values.is_list(value) or not all(isinstance(each, Mapping) for each in value):
        raise InputError(
            "takes a list of families, such as [{direction = [1, 0, 0], k1 = 0.02, k2 = 0.8}]. "
            f"It is {quoted(value)}."
        )
    if len(value) > MAX_FAMILIES:
        raise InputError(f"there are {len(value):,} families, and the limit is {MAX_FAMILIES}.")
    families = []
    for number, table in enumerate(value, 1):
        with about(f"family {number}"):
            families.append(_read_family(table))
    return tuple(families)


def _read_family(table: Mapping[Any, Any]) -> dict[str, Any]:
    given = {"dispersion": 0.0} | {str(key).lower(): each for key, each in table.items()}
    for key in given:
        if key not in _OF_FIBRES:
            raise InputError(unknown_key(key, _OF_FIBRES))
    if lacking := [key for key in _OF_FIBRES if key not in given]:
        raise InputError(f"it needs {listed(lacking)} too.")
    family = {"direction": values.read_direction(given["direction"])}
    for key in _OF_FIBRES[1:]:
        with about(key):
            family[key] = values.read_varying(given[key])
    return family


def read_tests(value: object) -> dict[str, str | np.ndarray]:
    """The data of each kind of test: a file's name, or an array (point, 2)."""
    if not isinstance(value, Mapping) or not value:
        raise InputError(
            f'takes a file for any of {listed(list(TESTS))}, such as {{uniaxial = "pull.csv"}}. '
            f"It is {quoted(value)}."
        )
    tests = {}
    for key, data in value.items():
        test = str(key).strip().lower()
        if test not in TESTS:
            raise InputError(
                f"{unknown_key(str(key), TESTS)} Pure shear is planar, and compression uniaxial."
            )
        if test in tests:
            raise InputError(f"{test} stands twice. Remove one.")
        with about(test):
            tests[test] = _read_data(data)
    return {test: tests[test] for test in TESTS if test in tests}


def _read_data(value: Any) -> str | np.ndarray:
    if isinstance(value, str | os.PathLike):
        return values.read_file_name(value)
    try:
        points = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.ndim == 2 and points.shape[1] != 2:  # all the strains, and then all the stresses
        points = points.T
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError(
            "takes one file's name, or pairs of finite numbers: engineering strain and nominal stress. "
            f"It is {quoted(value)}."
        )
    return points


Tests = Annotated[Mapping[str, Any], PlainValidator(read_tests)]
LawName = Annotated[str, PlainValidator(read_law)]
Terms = Annotated[Sequence[float] | float, PlainValidator(read_terms)]
Energy = Annotated[str, PlainValidator(read_energy)]
Fibres = Annotated[Sequence[Mapping[str, Any]], PlainValidator(read_fibres)]
