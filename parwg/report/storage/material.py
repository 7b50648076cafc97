"""The material of a solution's cells, as its saved file holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parwg.element.law import Law
from parwg.results.fields.state import State


def stored_material(state: State) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The keys that the header's `solution` gets, and the tables (cell, ...) under solution/."""
    law = state.law
    tables = {"shear": law.shear, "compliance": law.compliance}
    if law.shear_variation is not None:
        tables["shear_variation"] = law.shear_variation
    return {"model": law.model}, tables


def loaded_material(saved: Mapping[str, Any], tables: Mapping[str, np.ndarray]) -> Law:
    """The material of this rank's cells, from the header's `solution` and their rows of the tables."""
    form = saved["method"]["form"]
    return Law(saved["model"], form, tables["shear"], tables["compliance"], tables.get("shear_variation"))
