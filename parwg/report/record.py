"""The JSON record of a run. Every record has the same keys, and one that does not apply is None."""

import dataclasses
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

import parwg
from parwg.errors import ConvergenceError
from parwg.mesh.boxes import parse_box
from parwg.resources.limits import usage
from parwg.results.prepared import Prepared
from parwg.results.quantities import ROWS, Record, Results, recorded
from parwg.support import parallel
from parwg.support.doubts import causes
from parwg.support.progress import Progress


def record_of(solution: Results) -> Record:
    """The record of a solution, which may be one case or mode of a run. Not collective."""
    if solution.frequency is not None:
        solution = dataclasses.replace(solution, modes=(solution,))
    if solution.factor is not None:
        solution = dataclasses.replace(solution, buckling=(solution,))
    run, solver = solution.run.record, solution.solver
    own = {
        "warnings": solution.warnings,
        "doubts": causes(solution.warnings),
        "settings": run["settings"] | {"solver": solver.name, "rtol": solver.rtol},
    }
    results = recorded(solution, "run", "part")
    if run["settings"].get("buckling") and not solution.buckling:  # None was found.
        results["buckling"] = []
    return plain(run | own | results)


def dry_run_record(prepared: Prepared) -> Record:
    """The size of a run, and the estimate of its memory. Not collective."""
    case, estimate, size = prepared.case, prepared.estimate, prepared.estimate.size
    structure = prepared.binding.structure
    settings = dataclasses.asdict(case.settings) | dataclasses.asdict(prepared.method)
    settings |= {"problem": case.problem, "model": structure.moduli.model, "free_body": case.free_body}
    settings["geometry"] = _geometry(prepared)
    settings["parameters"] = case.parameters
    settings["flat_materials"] = prepared.method.flat_materials or None
    settings["thickness"] = structure.thickness if structure.moduli.axes == 2 else None
    rigid_motions = None
    if case.settings.modes:
        rigid_motions = sum(each.motions.shape[1] for each in structure.free_pieces)
    return plain(
        {
            "format": 1,
            "version": parwg.__version__,
            "ranks": prepared.mesh.comm.size,
            "warnings": prepared.warnings,
            "doubts": causes(prepared.warnings),
            "notes": case.notes or None,
            "settings": settings,
            "mesh": {key: getattr(size, key) for key in ("dim", "cells", "facets", "measure", "h")},
            "unknowns": {"skeleton": estimate.skeleton_unknowns, "total": estimate.total_unknowns},
            **{key: None for key, row in ROWS.items() if row.scope != "python"},
            "rigid_motions": rigid_motions,
            "fitted": prepared.binding.materials.fits or None,
            "seconds": None,
            "peak_memory_mb": estimate.peak_memory_mb,
        }
    )


def _geometry(prepared: Prepared) -> str:
    """The geometry that is solved. A mesh that was converted without its true shape keeps its own cells."""
    asked, mesh = prepared.case.settings.geometry, prepared.mesh
    if asked == "recovered" and mesh.shape is None and not parse_box(mesh.source):
        return "curved"
    return asked


def unconverged_record(prepared: Prepared, error: ConvergenceError, progress: Progress) -> Record:
    """Collective. The record of a run whose solver has failed."""
    solver = {"name": error.solver or None, "iterations": int(error.iterations)}
    solver |= {"newton_iterations": None, "converged": False}
    return dry_run_record(prepared) | {"solver": solver} | cost(prepared, progress)


def cost(prepared: Prepared, progress: Progress) -> Record:
    """Collective. The slowest rank's time in each phase so far, and the ranks' peak memory."""
    comm = prepared.mesh.comm
    own = {"mesh": 0.0, "solution": 0.0, **progress.seconds, "total": time.perf_counter() - prepared.started}
    phases = comm.bcast(list(own))
    slowest = parallel.largest(comm, [own.get(phase, 0.0) for phase in phases])
    memory = usage().peak / 2**20
    return plain(
        {
            "seconds": dict(zip(phases, slowest, strict=True)),
            "peak_memory_mb": {"max": parallel.largest(comm, memory), "sum": parallel.total(comm, memory)},
        }
    )


def plain(value: Any) -> Any:
    """A copy in JSON's own types. A number that is not finite is None, and so is an array that has one."""
    if dataclasses.is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else None
    return None if isinstance(value, float) and not math.isfinite(value) else value
