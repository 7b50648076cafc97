"""Sizing up a box that would take long to build, or could not be built at all."""

from dataclasses import replace
from math import hypot, prod

import numpy as np
from mpi4py import MPI

from parwg import pipeline
from parwg.errors import InputError
from parwg.mesh.box_cells import box_tables
from parwg.mesh.boxes import Box, parse_box
from parwg.mesh.distribution.distribute import distribute_slices
from parwg.model.case import Case
from parwg.resources import Size
from parwg.results.prepared import Prepared
from parwg.support.doubts import causes
from parwg.support.progress import Progress

_LARGE = 500_000
_STAND_IN = 20_000


def prepare_unbuilt(case: Case, comm: MPI.Comm) -> Prepared | None:
    """Collective. Check the case on a coarser box of the same lengths, and size up the true one.

    None if the mesh is not a large box, or if only the true one can tell whether the case is right.
    """
    box = parse_box(case.settings.mesh or "")
    if box is None or box.cells <= _LARGE:
        return None
    coarse = _coarsened(box)
    mesh = distribute_slices(box_tables(coarse, comm), comm)
    mesh = replace(mesh, cell_scale=np.divide(coarse.divisions, box.divisions))
    # A dry run would ask whether these cells resolve each load, which says nothing about the true ones.
    as_real_run = replace(case, settings=replace(case.settings, dry_run=False))
    try:
        prepared = pipeline.prepare(as_real_run, comm, Progress(), mesh)
    except InputError:
        selections = (*case.materials, *case.supports, *case.couplings, *case.obstacles, *case.loads)
        if any(getattr(each, "where", None) for each in selections):
            return None  # What a condition selects depends on the cells.
        raise
    h = hypot(*(length / count for length, count in zip(box.lengths, box.divisions, strict=True)))
    size = Size(box.dim, box.cells, box.boundary_facets, prod(box.lengths), h)
    note = (
        f"{box.source} was not built. The case was checked on the same box with "
        f"{'x'.join(map(str, coarse.divisions))} divisions."
    )
    estimate = prepared.estimate.with_work(size=size.refined(case.settings.refine))
    estimate = replace(estimate, largest_share=1 / comm.size)
    # How well the cells follow a condition depends on them.
    warnings = [each for each in prepared.warnings if causes([each]) != ("selection",)]
    return replace(prepared, case=case, estimate=estimate, warnings=(*warnings, note))


def _coarsened(box: Box) -> Box:
    """The box with its largest numbers of divisions halved, until it is quick to build."""
    while box.cells > _STAND_IN:
        most = max(box.divisions)
        box = replace(box, divisions=tuple(-(-n // 2) if 2 * n > most else n for n in box.divisions))
    return box
