"""A solution, as the header and the tables of parwg's own file. docs/file-format.md describes them."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.mesh.own_file import under, write_own_file
from parwg.mesh.tables import Tables
from parwg.reference import simplex
from parwg.report.record import plain
from parwg.results.fields.nodes import reference_nodes
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.support.doubts import doubts_among

if TYPE_CHECKING:
    from parwg.results.solution import Solution

_RESULTS = (
    *("strain_energy", "max_displacement", "hot_spots", "estimate", "probes", "reactions", "couplings"),
    *("max_von_mises", "max_principal_stress", "max_shear_strain", "max_hydrostatic_tension"),
    *("total_load", "imbalance", "errors", "warnings", "accuracy", "frequency", "effective_mass"),
    *("strain_energy_error", "frequency_error"),
)


def save_solution(solution: "Solution", path: Path) -> None:
    """Collective."""
    mesh, parts = solution._mesh, list(solution._parts().values())
    coarse = Tables.of_local(mesh)
    tables, state = under("mesh", coarse.arrays), parts[0]._state if parts else None
    header = {"merge_nodes": solution._run["settings"]["merge_nodes"], "mesh": coarse.facts}
    whole = {
        "record": solution.record(),
        "summary": [vars(section) for section in solution._summary(solution)],
        "materials": solution.materials,
        "axisymmetric": mesh.revolved,
        "results": _results(solution),
        "parts": [_results(part) | {"title": part._title, "bars": _shares(part)} for part in parts],
        "cases": {name: parts.index(case) for name, case in solution.cases.items()},
        "modes": [parts.index(mode) for mode in solution.modes],
    }
    if state is not None:
        whole |= {"method": state.method, "model": state.law.model, "thickness": state.thickness}
        tables |= under("solution", _common(state))
        if state.mesh.origins is not None:
            fine = Tables.of_local(state.mesh)
            header["refined"] = fine.facts
            tables |= under("refined", fine.arrays | {"ancestor": _ancestors(state.mesh, mesh)})
    for number, part in enumerate(parts):
        tables |= under(f"solution/{number}", _of_part(part))
    write_own_file(path, mesh.comm, header | {"solution": plain(whole)}, tables)


def _results(solution: "Solution") -> dict[str, Any]:
    report = solution._report
    solver = {"name": report.name, "iterations": report.iterations, "rtol": report.rtol}
    results = plain({key: getattr(solution, key) for key in _RESULTS})
    for name, probe in (results["probes"] or {}).items():
        results["probes"][name] = {key: value for key, value in probe.items() if not key.startswith("_")}
    doubts = {str(doubt): doubt.cause for doubt in doubts_among(solution.warnings)}
    return results | {"solver": solver, "doubts": doubts}


def _shares(part: "Solution") -> list[float]:
    bars = part._bars
    return [bars.of_slivers, bars.from_afar, bars.of_motion, bars.largest_motion]


def _ancestors(mesh: LocalMesh, unrefined: LocalMesh) -> np.ndarray:
    first = parallel.count_before(mesh.comm, len(unrefined.cells))
    return mesh.ancestor + (first if mesh.ancestor_starts is None else 0)


def _common(state: State) -> dict[str, np.ndarray]:
    """Facets are numbered through their owners."""
    topology, owned = state.mesh.topology, state.mesh.topology.owned
    numbers = owned * (parallel.count_before(state.mesh.comm, owned.sum()) + owned.cumsum() - 1)
    topology.halo.add(numbers)
    law = {"shear": state.law.shear, "compliance": state.law.compliance}
    if state.law.shear_variation is not None:
        law["shear_variation"] = state.law.shear_variation
    nodes = reference_nodes(state.mesh.dim, state.method.order)
    own = parallel.even_share(state.mesh.comm, len(nodes))
    basis = {"nodes": nodes[own], "basis": simplex.basis(state.method.order, nodes)[own]}
    return {"material": state.material, **law, "cell_facets": numbers[topology.cell_facets], **basis}


def _of_part(part: "Solution") -> dict[str, Any]:
    state, acting = part._state, part._acting().copy()
    acting[:, 0] += parallel.count_before(state.mesh.comm, len(state.mesh.cells))
    return {
        "displacement": state.continuous,
        "interior": state.fields.interior,
        "facet": partial(np.compress, state.mesh.topology.owned, state.fields.facet, axis=0),
        "gradient": state.fields.gradient,
        "mean_stress": state.fields.mean_stress,
        "error": state.cell_errors,
        "bars": part._bars.terms,
        "ridges": part._bars.ridges,
        "acting": acting,
    }
