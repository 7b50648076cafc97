"""What the supports and the couplings exert on the body, and how the couplings move, with bars."""

from dataclasses import replace

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.problem.structure import BoundStructure
from parwg.reference.motions import rigid_motion_count
from parwg.results.bars.totals import Totals
from parwg.results.values import CouplingValues, Reaction
from parwg.system.fields import Fields


def in_parts(values: np.ndarray, mesh: LocalMesh) -> tuple[np.ndarray, np.ndarray | None]:
    """From (motion,) to the part along the axes, and the part about them, which a ring does not have."""
    return values[: mesh.dim] + 0.0, None if mesh.revolved else values[mesh.dim :] + 0.0


def read_holders(
    structure: BoundStructure, fields: Fields, totals: Totals, largest_displacement: float
) -> tuple[dict[str, Reaction], dict[str, CouplingValues]]:
    """The reactions and the couplings' values, by name. Not collective."""
    mesh, couplings, (motions, holding) = structure.mesh, structure.couplings, fields.couplings
    forces = np.vstack([*fields.reactions.values(), holding])
    points = np.vstack([np.zeros((len(fields.reactions), mesh.dim)), *(each.at for each in couplings)])
    bars = totals.on_resultants(forces, points, largest_displacement, _is_determinate(structure))
    forces, bars = structure.thickness * np.array([forces, bars])
    reactions = {
        name: Reaction(*in_parts(force, mesh), *in_parts(bar, mesh))
        for name, force, bar in zip(fields.reactions, forces, bars, strict=False)
    }
    found, of_motions = {}, totals.on_couplings(couplings, largest_displacement)
    for index, each in enumerate(couplings):
        row = len(reactions) + index
        displacement_error, rotation_error = in_parts(of_motions[index], mesh)
        force_error, moment_error = in_parts(bars[row], mesh)
        found[each.name] = replace(
            CouplingValues(*in_parts(motions[index], mesh), *in_parts(forces[row], mesh)),
            displacement_error=displacement_error,
            rotation_error=rotation_error,
            force_error=force_error,
            moment_error=moment_error,
        )
    return reactions, found


def _is_determinate(structure: BoundStructure) -> bool:
    """Whether the body rests on points alone, and on no more of them than it needs."""
    if structure.springs or structure.couplings or structure.mesh.revolved:
        return False
    if not all(each.region.kind == "points" for each in structure.constraints):
        return False
    motions = structure.mesh.census.pieces * rigid_motion_count(structure.mesh.dim)
    left_free = sum(each.motions.shape[1] for each in structure.free_pieces)
    return sum(each.region.count for each in structure.constraints) <= motions - left_free
