"""A saved solution, from parwg's own file. Each rank takes an even share of its cells, in order."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from parwg.element.law import Law
from parwg.errors import InputError
from parwg.mesh.distribution.distribute import settle
from parwg.mesh.local import LocalMesh
from parwg.mesh.own_file import OwnFile
from parwg.model.method import Method
from parwg.model.settings import Settings
from parwg.results.bars.at_points import TERMS, PointBars
from parwg.results.fields.peaks import HotSpot, Peak, StressPeak
from parwg.results.fields.state import State
from parwg.results.solution import PEAKS, Accuracy, ErrorEstimate, Results, Solution
from parwg.results.values import CouplingValues, ProbeValues, Reaction, Resultant
from parwg.support import parallel
from parwg.support.columns import Section
from parwg.support.doubts import Doubt
from parwg.system.fields import Fields, SolverReport

_TITLE = "the saved solution that it comes from"


def load_solution(name: str, comm: MPI.Comm) -> Solution:
    """Collective."""
    file = OwnFile(name, comm)
    if (saved := file.header.get("solution")) is None:
        raise InputError(f"{name}: it holds a mesh, and no solution. Solve on it with --save, to keep one.")
    mesh = replace(settle(file.mesh("mesh", _TITLE), comm), revolved=saved["axisymmetric"])
    parts = _parts(file, mesh) if saved["parts"] else []
    has_own_field = len(parts) > len(saved["cases"]) + len(saved["modes"])
    whole = parts[0] if has_own_field else _restored(Results, saved["results"], saved, mesh)
    whole.cases = {case: parts[number] for case, number in saved["cases"].items()}
    whole.modes = tuple(parts[number] for number in saved["modes"])
    whole._summary = lambda _: [Section(**section) for section in saved["summary"]]
    return whole


def _parts(file: OwnFile, unrefined: LocalMesh) -> list[Solution]:
    saved, comm, mesh = file.header["solution"], unrefined.comm, unrefined
    if "refined" in file.header:
        tables = file.mesh("refined", _TITLE)
        mesh = settle(tables, comm)
        mesh = replace(
            mesh,
            ancestor=tables.arrays["ancestor"],
            ancestor_facet=np.full(len(mesh.topology.facets), -1),
            ancestor_starts=unrefined.first_rows(),
            origins=mesh.vertex_origins(np.arange(len(mesh.cells))),
            elements=unrefined.elements,
            revolved=unrefined.revolved,
        )
    common, topology = file.read("solution"), mesh.topology
    method = Method(**saved["method"] | {"flat_materials": tuple(saved["method"]["flat_materials"])})
    law = Law(
        saved["model"], method.form, common["shear"], common["compliance"], common.get("shear_variation")
    )
    facets, cells = (parallel.even_share(comm, count) for count in (mesh.census.facets, mesh.census.cells))
    numbers = common["cell_facets"][topology.facet_cell, topology.facet_side]
    on_facets = parallel.Lookup.in_rows(comm, facets.stop - facets.start, numbers)
    in_cells = parallel.Lookup.in_rows(comm, len(mesh.cells), np.r_[cells])

    def part(number: int, results: dict[str, Any]) -> Solution:
        own, solution = file.read(f"solution/{number}"), _restored(Solution, results, saved, unrefined)
        fields = Fields.bare(own["interior"], on_facets(own["facet"]), own["gradient"], own["mean_stress"])
        places, acting = in_cells.attached(own["acting"][:, 0].astype(np.int64), own["acting"])
        acting[:, 0] = places
        body = mesh, unrefined, law, saved["thickness"], common["material"], solution.materials
        solution._state = State(*body, method, fields, own["displacement"], own["error"])
        terms = np.pad(own["bars"], [(0, 0), (0, TERMS - own["bars"].shape[1])])
        solution._bars, solution._title = (
            PointBars(terms, own["ridges"], *np.array(results["bars"], dtype=float)),
            results["title"],
        )
        solution._acting = lambda: acting
        solution._summary = lambda _: [Section([("Part", results["title"] or "")])]
        return solution

    return [part(*each) for each in enumerate(saved["parts"])]


def _restored(
    kind: type[Solution], results: dict[str, Any], saved: dict[str, Any], mesh: LocalMesh
) -> Solution:
    """With all that needs no field."""
    solution, record = kind.__new__(kind), saved["record"]
    one = {"max_displacement": Peak, "estimate": ErrorEstimate, "total_load": Resultant, "accuracy": Accuracy}
    by_name = {"probes": _probe, "reactions": Reaction, "couplings": CouplingValues}
    by_name |= dict.fromkeys(PEAKS, StressPeak)
    values = {key: results[key] for key in ("strain_energy", "imbalance", "errors", "frequency")}
    values |= {key: results.get(key) for key in ("strain_energy_error", "frequency_error")}
    values |= {key: results[key] and _made(make, results[key]) for key, make in one.items()}
    for key, make in by_name.items():
        values[key] = results[key] and {name: _made(make, each) for name, each in results[key].items()}
    spots, mass = results["hot_spots"], results["effective_mass"]
    vars(solution).update(
        values,
        hot_spots=None if spots is None else tuple(_made(HotSpot, each) for each in spots),
        effective_mass=mass and np.array(mass),
        warnings=_warnings(results),
        materials=tuple(saved["materials"]),
        cases={},
    )
    solution._mesh, solution._report = mesh, SolverReport(**results["solver"])
    solution._run = record | dict.fromkeys(solution._results())
    solution._settings = Settings(
        **{k: record["settings"][k] for k in ("plot_field", "plot_cut", "plot_material")}
    )
    return solution


def _warnings(results: dict[str, Any]) -> tuple[str, ...]:
    """A file with no `doubts` can have one alone: its last warning, if the accuracy fell short."""
    texts, causes = results["warnings"], results.get("doubts", {})
    if "doubts" not in results and results["accuracy"] and results["accuracy"]["limit"]:
        causes = {texts[-1]: "accuracy"}
    return tuple(Doubt(causes[text], text) if text in causes else text for text in texts)


def _made(make: Any, values: dict[str, Any]) -> Any:
    return make(**{key: np.array(each) if isinstance(each, list) else each for key, each in values.items()})


def _probe(**values: Any) -> ProbeValues:
    undefined: dict[str, Any] = {
        key: np.full((3, 3), np.nan) for key in ("strain", "stress") if values[key] is None
    }
    return ProbeValues(**values | undefined, _material=0, _of_geometry=0.0)
