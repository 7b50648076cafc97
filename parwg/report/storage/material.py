"""The material of a solution's cells, as its saved file holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli
from parwg.element.moduli import Moduli
from parwg.results.fields.state import State

_OF_ANISOTROPY = ("tangents", "compliances", "shares", "softness")


def stored_material(state: State) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The keys that the header's `solution` gets, and the tables (cell, ...) under solution/."""
    moduli = state.moduli
    tables = {"shear": moduli.shear, "compliance": moduli.inverse_bulk}
    if moduli.shear_variation is not None:
        tables["shear_variation"] = moduli.shear_variation
    if isinstance(moduli, AnisotropicModuli):
        tables |= {name: getattr(moduli, name) for name in _OF_ANISOTROPY}
    return {"model": moduli.model}, tables


def loaded_material(saved: Mapping[str, Any], tables: Mapping[str, Any]) -> Moduli:
    """The material of this rank's cells, from the header's `solution` and their rows of the tables."""
    method = saved["method"]
    common = (
        saved["model"],
        method["form"],
        tables["shear"],
        tables["compliance"],
        tables.get("shear_variation"),
    )
    if _OF_ANISOTROPY[0] in tables:
        return AnisotropicModuli(
            *common, order=method["order"], **{name: tables[name] for name in _OF_ANISOTROPY}
        )
    return Moduli(*common)
