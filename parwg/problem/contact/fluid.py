"""A fluid under pressure, which acts on the surface that it can reach."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import components
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.locate import Locator
from parwg.model.case import Case, cases_of
from parwg.problem.contact.pair import BoundContact
from parwg.problem.ties.overlap import Overlap
from parwg.reference import simplex
from parwg.selection.user_function import check_length
from parwg.support import parallel
from parwg.support.wording import point

_ON_THE_SURFACE = 1e-3
"""A point is on a facet if it is within this share of the cell's height."""


@dataclass(frozen=True)
class Fluid:
    name: str
    at: np.ndarray
    """(dim,): a point in it."""
    pressure: float


def bind_fluids(
    case: Case, mesh: LocalMesh, contacts: Sequence[BoundContact], load_case: str | None
) -> tuple[Fluid, ...]:
    """Collective. The fluids of one load case, in a case that has no steps."""
    fluids = []
    for index, (name, load) in enumerate(zip(case.names("load"), case.loads, strict=True)):
        if load.fluid_at is None or load_case not in (cases_of(load) or [load_case]):
            continue
        assert isinstance(load.pressure, float)
        place, at = case.place("load", index, "fluid_at"), np.array(load.fluid_at)
        check_length(load.fluid_at, mesh.dim, mesh.dim, place)
        if parallel.largest(mesh.comm, np.any(mesh.is_joined)):
            raise InputError(
                f"{place}: a fluid cannot pass from one tied part to another. Mesh the parts as one, or give "
                "the pressure its faces with on or where."
            )
        if mesh.census.pieces > 1 and not _do_all_face(mesh, contacts):
            raise InputError(
                f"{place}: a fluid passes from one part to another only between two faces of a contact, "
                "which must face each other at rest. Add one, or give the pressure its faces with on or "
                "where."
            )
        if _is_inside(mesh, at):
            raise InputError(
                f"{place}: {point(at)} is inside the body. Give a point in the fluid, beside the surface "
                "that it wets."
            )
        fluids.append(Fluid(name, at, load.pressure))
    return tuple(fluids)


def _do_all_face(mesh: LocalMesh, contacts: Sequence[BoundContact]) -> bool:
    """Whether contacts lead from each part to every other."""
    links = [np.zeros((0, 2), dtype=int)]
    for contact in contacts:
        found = Overlap(mesh, contact.pairs(1))
        links += mesh.comm.allgather(
            np.unique(np.column_stack([found.own(mesh.piece), found.other(mesh.piece)]), axis=0)
        )
    return len(np.unique(components(mesh.census.pieces, *np.concatenate(links).T))) == 1


def _is_inside(mesh: LocalMesh, at: np.ndarray) -> bool:
    def counts(cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        is_surface = (mesh.is_surface & ~mesh.on_axis)[mesh.topology.cell_facets[cells]]
        is_on_surface = (is_surface & (simplex.barycentric(reference) < _ON_THE_SURFACE)).any(axis=1)
        return np.column_stack([np.ones(len(cells)), is_on_surface])

    locator = Locator(mesh, np.arange(len(mesh.cells)))
    (place,), ((cells, on_surface),) = locator.settle(at[None], counts, 2, locator)
    return bool(mesh.comm.bcast(cells > 0 and not on_surface and (place == at).all()))
