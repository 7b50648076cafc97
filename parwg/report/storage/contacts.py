"""The contacts of a solution's field, as its saved file holds them."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.system.contact.touch import Touch

_SCALARS = ("areas", "gaps", "is_closed", "is_stuck", "pressure", "fluid")
_VECTORS = ("points", "normals", "shear")
_FACTS = ("rule", "resultant", "motion")


def contact_facts(state: State) -> dict[str, Any]:
    """What all ranks know of each contact, by its name."""
    return {name: {key: getattr(each, key) for key in _FACTS} for name, each in state.fields.contacts.items()}


def contact_tables(state: State) -> dict[str, np.ndarray]:
    """Collective. A table for each contact, with a row for each facet: its cell, its side and its arrays."""
    topology, first_cell = state.mesh.topology, parallel.count_before(state.mesh.comm, len(state.mesh.cells))
    tables = {}
    for number, touch in enumerate(state.fields.contacts.values()):
        places = first_cell + topology.facet_cell[touch.facets], topology.facet_side[touch.facets]
        arrays = [getattr(touch, key) for key in (*_SCALARS, *_VECTORS)]
        columns = [each.reshape(len(each), prod(each.shape[1:])) for each in arrays]
        tables[f"contact_{number}"] = np.column_stack([*places, *columns])
    return tables


def loaded_contacts(
    facts: Mapping[str, Any], tables: Mapping[str, np.ndarray], mesh: LocalMesh, in_cells: parallel.Lookup
) -> dict[str, Touch]:
    """Collective. The contacts on this rank's cells, from any share of the tables' rows."""
    contacts = {}
    for number, (name, own) in enumerate(facts.items()):
        rows = tables[f"contact_{number}"]
        cells, rows = in_cells.attached(rows[:, 0].astype(np.int64), rows)
        count = len(own["rule"])
        scalars, vectors = np.split(rows[:, 2:], [len(_SCALARS) * count], axis=1)
        arrays: dict[str, Any] = {key: np.array(own[key]) for key in _FACTS}
        for place, key in enumerate(_SCALARS):
            arrays[key] = scalars.reshape(len(rows), len(_SCALARS), count)[:, place]
        for place, key in enumerate(_VECTORS):
            arrays[key] = vectors.reshape(len(rows), len(_VECTORS), count, mesh.dim)[:, place]
        arrays |= {key: arrays[key] > 0 for key in ("is_closed", "is_stuck")}
        contacts[name] = Touch(facets=mesh.topology.cell_facets[cells, rows[:, 1].astype(np.int64)], **arrays)
    return contacts
