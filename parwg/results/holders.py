"""What the supports, the couplings and the contacts exert on the body, and how they move, with bars."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.problem.structure import BoundStructure
from parwg.reference.motions import rigid_motion_count
from parwg.results.bars.totals import Totals
from parwg.results.values import CouplingValues, Reaction
from parwg.system.fields import Fields


class Holders(NamedTuple):
    """All that holds the body, by name. Of a contact it has only the resultant."""

    reactions: dict[str, Reaction]
    couplings: dict[str, CouplingValues]
    contacts: dict[str, Reaction]


def in_parts(values: np.ndarray, mesh: LocalMesh) -> tuple[np.ndarray, np.ndarray | None]:
    """From (motion,) to the part along the axes, and the part about them, which a ring does not have."""
    return values[: mesh.dim] + 0.0, None if mesh.revolved else values[mesh.dim :] + 0.0


def read_holders(
    structure: BoundStructure, fields: Fields, totals: Totals, largest_displacement: float
) -> Holders:
    """The holders' values, with their bars. Not collective."""
    mesh, couplings, (motions, holding) = structure.mesh, structure.couplings, fields.couplings
    of_contacts = [touch.resultant for touch in fields.contacts.values()]
    obstacles = {each.name for each in structure.obstacles}
    on_second_groups = [-touch.resultant for name, touch in fields.contacts.items() if name not in obstacles]
    forces = np.vstack([*fields.reactions.values(), holding, *of_contacts, *on_second_groups])
    points, first = np.zeros((len(forces), mesh.dim)), len(fields.reactions)
    points[first : first + len(couplings)] = np.reshape([each.at for each in couplings], (-1, mesh.dim))
    is_determinate = _is_determinate(structure) and not fields.contacts
    bars = totals.on_resultants(forces, points, largest_displacement, is_determinate)
    forces, bars = structure.thickness * np.array([forces, bars])

    def reaction(row: int) -> Reaction:
        return Reaction(*in_parts(forces[row], mesh), *in_parts(bars[row], mesh))

    reactions = {name: reaction(row) for row, name in enumerate(fields.reactions)}
    contacts = {name: reaction(row) for row, name in enumerate(fields.contacts, first + len(couplings))}
    found, of_motions = {}, totals.on_couplings(couplings, largest_displacement)
    for index, each in enumerate(couplings):
        row = first + index
        displacement_error, rotation_error = in_parts(of_motions[index], mesh)
        force_error, moment_error = in_parts(bars[row], mesh)
        found[each.name] = replace(
            CouplingValues(*in_parts(motions[index], mesh), *in_parts(forces[row], mesh)),
            displacement_error=displacement_error,
            rotation_error=rotation_error,
            force_error=force_error,
            moment_error=moment_error,
        )
    return Holders(reactions, found, contacts)


def _is_determinate(structure: BoundStructure) -> bool:
    """Whether the body rests on points alone, and on no more of them than it needs."""
    if structure.springs or structure.couplings or structure.mesh.revolved or np.any(structure.mesh.periods):
        return False
    if not all(each.region.kind == "points" for each in structure.constraints):
        return False
    motions = structure.mesh.census.pieces * rigid_motion_count(structure.mesh.dim)
    left_free = sum(each.motions.shape[1] for each in structure.free_pieces)
    return sum(each.region.count for each in structure.constraints) <= motions - left_free
