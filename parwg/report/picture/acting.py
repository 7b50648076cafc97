"""The places at which a body is held and loaded, for its picture."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from parwg.errors import InputError
from parwg.problem.constraints.constraint import AXIS, Constraints, Direction
from parwg.problem.loads.load_case import AppliedLoad, Loads, PointForce
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.results.contact.pressure import ContactPressure
from parwg.results.fields.state import State
from parwg.selection.points_or_edges import Attachments
from parwg.support import parallel

KINDS = ("clamp", "roller", "traction", "force", "spring", "coupling")
"""The kinds of marks. Saved solutions know them by their places here."""


def acting_places(state: State, structure: BoundStructure, loads: Loads) -> np.ndarray:
    """Collective. (place, 2 + 4 dim): a cell, a kind, a point, its reference point, a normal and a load.

    Points are at rest. At finite strain the normals and the pressures have turned with their faces.
    """
    with parallel.agreed(structure.mesh.comm):
        rows = np.vstack([*_on_facets(state, structure, loads), *_at_points(state, structure, loads)])
    return rows


def _on_facets(state: State, structure: BoundStructure, loads: Loads) -> Iterator[np.ndarray]:
    mesh = structure.mesh
    count, middle = len(mesh.topology.facets), simplex.quadrature(mesh.dim - 1, 1)[0]
    fixed, tractions = np.zeros(count), np.zeros((count, mesh.dim))

    def turned_normals(facets: np.ndarray) -> np.ndarray:
        cells, sides = mesh.topology.facet_cell[facets], mesh.topology.facet_side[facets]
        return state.loaded_maps(cells).facet_normals(sides, simplex.on_facets(middle)[sides])[1]

    supports = Constraints(mesh, tuple(each for each in structure.constraints if each.owner != AXIS))
    for sample in supports.region.samples(1):
        fixed[sample.members] = np.einsum("fii->f", supports.projectors(sample)[:, 0]).round()
    for factor, load in loads:
        if isinstance(load, AppliedLoad) and load.kind == "traction":
            with suppress(InputError):
                points, _, normals = mesh.sample(facets := np.flatnonzero(load.mask), True, middle)
                if load.key == "pressure":
                    normals = turned_normals(facets)
                tractions[facets] += factor * load.values(points, normals)[:, 0]
    fluid = np.zeros(count)
    for touch in state.fields.contacts.values():
        fluid[touch.facets] = touch.fluid.min(axis=1)
    if len(wet := np.flatnonzero(fluid * ~ContactPressure(state).is_pressed)):
        tractions[wet] -= fluid[wet, None] * turned_normals(wet)[:, 0]
    is_clamp, nowhere = fixed == mesh.dim, np.zeros(count, dtype=bool)
    for kind, mask in {
        "clamp": is_clamp,
        "roller": (fixed > 0) & ~is_clamp,
        "traction": tractions.any(axis=1),
        "spring": np.any([nowhere, *(each.facets for each in structure.springs)], axis=0),
        "coupling": np.any([nowhere, *(each.facets for each in structure.couplings)], axis=0),
    }.items():
        facets = np.flatnonzero(mask & mesh.topology.owned)
        points, normals = mesh.sample(facets, True, middle)[0], turned_normals(facets)
        cells, kinds = mesh.topology.facet_cell[facets], np.full(len(facets), KINDS.index(kind))
        reference = simplex.on_facets(middle)[mesh.topology.facet_side[facets], 0]
        yield np.column_stack([cells, kinds, points[:, 0], reference, normals[:, 0], tractions[facets]])


def _at_points(state: State, structure: BoundStructure, loads: Loads) -> Iterator[np.ndarray]:
    mesh = structure.mesh

    def rows(kind: str, attachments: Attachments, normals: np.ndarray, vector: np.ndarray) -> np.ndarray:
        middle = attachments.places.shape[1] // 2
        places = attachments.places[:, middle], attachments.reference[:, middle]
        kinds, vectors = np.full(len(normals), KINDS.index(kind)), np.broadcast_to(vector, normals.shape)
        return np.column_stack([attachments.cells, kinds, *places, normals, vectors])[attachments.is_host]

    fixed = Constraints(mesh, structure.constraints).at_points
    springs = sorted(Constraints(mesh, structure.springs).at_points, key=lambda pair: -pair[0].stiffness)
    counts = Counter(each.owner for each, _ in fixed)
    # A support is drawn once: along its last fixed direction, or along its stiffest spring.
    drawn = {
        (each.owner, "clamp" if counts[each.owner] == mesh.dim else "roller"): (each, region)
        for each, region in fixed
    }
    drawn |= {(each.owner, "spring"): (each, region) for each, region in reversed(springs)}
    held = [(kind, each.direction, region) for (_, kind), (each, region) in drawn.items()]
    upward = Direction.of_axis(mesh.dim - 1, mesh.dim)
    held += [("coupling", upward, each.edges) for each in structure.couplings if each.edges]
    for kind, direction, region in held:
        # It stands along what it holds, on the side that faces away from the body.
        places = region.attachments.places[:, 0]
        along = direction.at(places)
        signs = np.where(((places - mesh.census.centre) * along).sum(axis=1, keepdims=True) > 0, 1, -1)
        yield rows(kind, region.attachments, signs * along, np.zeros(mesh.dim))
    for factor, load in loads:
        if isinstance(load, PointForce) and (factor * load.force).any():
            attachments = load.region.attachments
            facets = mesh.topology.cell_facets[attachments.cells]
            sides = (attachments.lies_on & mesh.topology.on_boundary[facets]).argmax(axis=1)
            maps = state.loaded_maps(attachments.cells)
            normals = maps.facet_normals(sides, attachments.reference[:, :1])[1][:, 0]
            yield rows("force", attachments, normals, factor * load.force)
