"""The material of a solution's cells, as its saved file holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli
from parwg.element.moduli import Moduli

_OF_ANISOTROPY = ("tangents", "compliances", "shares", "softness")


def stored_material(moduli: Moduli) -> dict[str, np.ndarray]:
    """The tables (cell, ...) under solution/."""
    tables = {"shear": moduli.shear, "compliance": moduli.inverse_bulk}
    if moduli.shear_variation is not None:
        tables["shear_variation"] = moduli.shear_variation
    if isinstance(moduli, AnisotropicModuli):
        tables |= {name: getattr(moduli, name) for name in _OF_ANISOTROPY}
    return tables


def loaded_material(saved: Mapping[str, Any], tables: Mapping[str, Any]) -> Moduli:
    """The material of this rank's cells, from the header's `solution` and their rows of the tables."""
    method, variation = saved["method"], tables.get("shear_variation")
    common = saved["model"], method["form"], tables["shear"], tables["compliance"], variation
    if "tangents" not in tables:
        return Moduli(*common)
    anisotropy = {name: tables[name] for name in _OF_ANISOTROPY}
    return AnisotropicModuli(*common, order=method["order"], **anisotropy)
