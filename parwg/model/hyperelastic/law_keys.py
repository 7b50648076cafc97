"""Which keys a hyperelastic material must have, and what to say of those that other programs use."""

import re
from collections.abc import Collection

from parwg.materials import catalogue
from parwg.materials.law import HyperelasticLaw
from parwg.model.validation import BadValue, bad_value
from parwg.support.wording import listed

_TRANSLATIONS = (
    ("", r"d\d?", "For Abaqus's D1, give bulk = 2/D1. Leave it out if D1 is 0."),
    ("", r"k|kappa", "The bulk modulus is bulk."),
    (
        "",
        r"k1|k2|dispersion|direction",
        "That belongs to a family: fibres = [{direction = …, k1 = …, k2 = …}].",
    ),
    (
        "",
        r"e|nu|v|lam",
        "For E and nu, give bulk = E/(3 - 6 nu), and constants whose shear modulus is E/(2 + 2 nu). Or leave "
        'out the law, and set theory = "finite-strain".',
    ),
    ("neo-hooke", r"mu|g", "The shear modulus is shear."),
    ("neo-hooke", r"c10?", "For C10, give shear = 2 C10."),
    ("mooney-rivlin", r"c[12]", "For C1 and C2, give c10 and c01."),
    ("yeoh", r"c[123]", "For C1, C2 and C3, give c10, c20 and c30."),
    (
        "ogden",
        r"(mu|alpha|c|m)_?\d?",
        "Give lists. Abaqus's mu and alpha are moduli and exponents. A modulus is mu alpha/2 of Ogden's own "
        "paper, and c/2 of FEBio's.",
    ),
)
"""A law, or "" for any; a pattern of the keys that other programs have for it; and how to state them here."""


def translation(law: str, key: str) -> str:
    """How to state a constant that another program would take for a law, or "" if none is known to."""
    for name, pattern, remedy in _TRANSLATIONS:
        if name in ("", law) and re.fullmatch(pattern, key.lower()):
            return remedy
    return ""


def no_such_constant(law: HyperelasticLaw, key: str) -> str:
    """What to say of a key that a law does not have."""
    cause = f"the law {law.name} has no such constant. It takes {listed(list(law.keys))}, and may take bulk."
    return f"{cause} {translation(law.name, key)}".strip()


def check_keys(law: HyperelasticLaw, given: Collection[str], has_tests: bool) -> None:
    """Refuse the keys of another law, and the lack of one of this law's that no test will give."""
    for key in given:
        if key not in (*law.keys, "bulk"):
            raise bad_value(key, no_such_constant(law, key))
    lacking = [key for key in law.keys if key not in given]
    is_typed = "energy" in law.keys.values()
    if has_tests and is_typed:
        raise bad_value(
            "tests", "a typed energy has no constants to fit. Choose a named law, or leave this out."
        )
    if has_tests and not lacking:
        raise bad_value(
            "tests", "every constant is given, so none is left to fit. Leave out those to be fitted."
        )
    if lacking and not has_tests:
        raise bad_value(
            "law", f"{law.name} needs {listed(lacking)}" + ", or tests to fit to" * (not is_typed) + "."
        )


def law_is_missing(key: str, given: Collection[str]) -> BadValue:
    """The refusal of a key that only a hyperelastic material has, in a material that names no law."""
    laws = catalogue.HYPERELASTIC
    names = [name for name, law in laws.items() if law.keys.keys() >= set(given) - {"bulk"}] or list(laws)
    choices = listed([f'"{name}"' for name in names], "or")
    return bad_value(key, f"this is for a hyperelastic material. Add law = {choices}.")
