"""Ogden's law, as Abaqus writes it: the moduli add up to the shear modulus at rest."""

from collections.abc import Iterator
from typing import Any

from parwg.errors import InputError
from parwg.materials.law import Constants, Limit, StretchLaw

_LEAST_EXPONENT = 1e-3
"""A term is a difference of order α², so a smaller exponent would leave it few digits."""
_STARTS = [(2,), (-2,), (1.5, 5), (2, -2), (5, -2), (-1.5, -5), (1.3, 5, -2), (3, 9, -4), (1, 4, -7)]
"""The exponents from which fits start. Rubber's lie near some of these, and tissue's lie further out."""


def _energy(constants: Constants, stretch: Any) -> Any:
    terms = zip(constants["moduli"], constants["exponents"], strict=True)
    return sum(2 * mu / alpha / alpha * (stretch**alpha - 1) for mu, alpha in terms)


def _limits(constants: Constants) -> Iterator[Limit]:
    moduli, exponents = constants["moduli"], constants["exponents"]
    yield Limit(
        "exponents",
        len(moduli) == len(exponents),
        f"its length is {len(exponents)}, and that of moduli is {len(moduli)}. "
        "Give one exponent for each modulus, and write decimals with a point.",
    )
    yield Limit(
        "exponents",
        min(map(abs, exponents)) >= _LEAST_EXPONENT,
        f"the energy divides by each exponent, so none may be 0, or within {_LEAST_EXPONENT:g} of it. "
        "Leave out a term that is not used.",
    )


def _starts(shear: float, held: Constants) -> Iterator[Constants]:
    """Fits of one, two and three terms, unless the exponents are held."""
    if "moduli" in held:
        raise InputError("the moduli cannot be held in a fit. Leave them out. The exponents may stay.")
    starts = _STARTS
    if "exponents" in held:
        starts = [held["exponents"]]
    for exponents in starts:
        moduli = tuple(shear / len(exponents) / max(abs(alpha) - 1, 1) ** 2 for alpha in exponents)
        yield {"moduli": moduli, "exponents": tuple(map(float, exponents))}


LAWS = (StretchLaw("ogden", {"moduli": "list", "exponents": "list"}, _energy, _limits, _starts),)
