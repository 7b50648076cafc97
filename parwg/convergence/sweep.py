"""The solves of a study: what a level means, the checks before the first solve, and each solve's record."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import pairwise
from pathlib import Path
from typing import Any

from mpi4py import MPI

from parwg import pipeline
from parwg.convergence.quantities import noise_floors, static_results
from parwg.convergence.series import describe
from parwg.errors import InputError
from parwg.mesh.boxes import parse_box
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.settings import MAX_REFINE
from parwg.results.prepared import Prepared
from parwg.results.quantities import Record
from parwg.support import parallel
from parwg.support.progress import Progress

_UNIT_BOXES = {2: ("square", range(2, 7)), 3: ("cube", range(1, 4))}
"""The unit box of each dimension, and its levels if none are given."""
_REFINEMENTS = range(3)


@dataclass(frozen=True)
class PlannedSolve:
    series: dict[str, Any]
    """The flags that all levels of its series share."""
    level: int
    case: Case
    digest: str | None = None
    """The hash of the case file, by which --merge sees that it was changed."""

    @property
    def title(self) -> str:
        return f"{describe(self.series)}, level {self.level}"

    def labelled(self, record: Record) -> Record:
        return {"series": self.series, "level": self.level, "case_sha256": self.digest, **record}


def steps(
    series: dict[str, Any], case: Case, meshes: Sequence[str], levels: Sequence[int] | None
) -> list[PlannedSolve]:
    """Level L is the unit box with 2^L divisions, or L refinements of the one mesh, or mesh L of several."""
    digest = sha256(Path(series["case"]).read_bytes()).hexdigest() if "case" in series else None

    def step(level: int, **settings: Any) -> PlannedSolve:
        return PlannedSolve(series, level, replace(case, settings=replace(case.settings, **settings)), digest)

    if len(meshes) > 1:
        if levels and levels[-1] >= len(meshes):
            raise InputError(f"--levels: the {len(meshes)} meshes are levels 0 to {len(meshes) - 1}.")
        return [step(level, mesh=meshes[level]) for level in levels or range(len(meshes))]
    if meshes:
        levels, refine = levels or _REFINEMENTS, case.settings.refine
        if refine + levels[-1] > MAX_REFINE:
            raise InputError(f"--levels: with refine = {refine}, this is over {MAX_REFINE} refinements.")
        return [step(level, refine=refine + level) for level in levels]
    box = parse_box(str(case.settings.mesh))
    assert box is not None
    name, usual = _UNIT_BOXES[box.dim]
    return [step(level, mesh=f"{name}:{2**level}") for level in levels or usual]


def prepare(all_steps: Sequence[PlannedSolve], comm: MPI.Comm, progress: Progress) -> list[Prepared]:
    """Collective. Check every solve, reading each mesh once."""
    meshes: dict[str | None, LocalMesh] = {}
    prepared = []
    for step in reversed(all_steps):  # A box that is too large is refused before the others are built.
        name = step.case.settings.mesh
        prepared.append(pipeline.prepare(step.case, comm, progress, meshes.get(name)))
        meshes[name] = prepared[-1].mesh
    prepared.reverse()
    for (step, coarse), (next_step, fine) in pairwise(zip(all_steps, prepared, strict=True)):
        if next_step.series == step.series and fine.estimate.size.cells <= coarse.estimate.size.cells:
            raise InputError(
                f"--mesh: {fine.case.settings.mesh} has no more cells than {coarse.case.settings.mesh}. "
                "List the meshes from coarse to fine."
            )
    return prepared


def solve(prepared: Prepared, progress: Progress) -> Record:
    """Collective. Make one solve, and return its record with the noise floors."""
    record = pipeline.solve(replace(prepared, started=time.perf_counter()), progress).record()
    if record["errors"] is None:
        structure = prepared.binding.structure
        least, largest = map(float, parallel.extremes(prepared.mesh.comm, structure.moduli.shear.ravel()))
        thickness = structure.thickness * structure.mesh.circumference
        parts = static_results(record).values()
        floors = [noise_floors(results, record["mesh"], (least, largest), thickness) for results in parts]
        for results, own in zip(parts, floors, strict=True):
            alike = floors if record["steps"] else [own]  # A step that unloads is judged against the others.
            results["noise_floors"] = {kind: max(each[kind] for each in alike) for kind in own}
    return record
