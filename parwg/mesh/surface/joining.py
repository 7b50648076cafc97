"""A mesh whose faces are joined, by ties or by a period. All that asks what the body is goes by that."""

from copy import copy
from dataclasses import replace

import numpy as np

from parwg.mesh.adjacency import components
from parwg.mesh.checks.connection import APART, COINCIDENT
from parwg.mesh.local import PARTLY, WHOLLY, LocalMesh
from parwg.mesh.surface.touching import has_touches

_WHOLE = 0.9
"""A facet with this share covered is wholly joined. Two polygons for one rim leave less than the rest."""


def joined(mesh: LocalMesh, covered: np.ndarray, pieces: np.ndarray) -> LocalMesh:
    """Collective. An unrefined mesh, with a further share (facet,) of its facets joined, on both sides.

    `pieces` (pair, 2) are those that meet there, as this rank has seen them. They become one piece.
    """
    pairs = np.concatenate(mesh.comm.allgather(np.unique(pieces.reshape(-1, 2), axis=0)))
    lowest, piece = np.unique(components(mesh.census.pieces, *pairs.T), return_inverse=True)
    census = copy(mesh.census)
    census.pieces = len(lowest)
    joins = np.select([covered > _WHOLE, covered > 0], [WHOLLY, PARTLY]).astype(np.int8)
    if mesh.joins is not None:
        joins = np.maximum(joins, mesh.joins)
    mesh = replace(mesh, piece=piece[mesh.piece], census=census, joins=joins)
    outdated = [APART]
    if not has_touches(mesh):
        outdated.append(COINCIDENT)
    warnings = tuple(each for each in mesh.warnings if not any(words in each for words in outdated))
    return replace(mesh, warnings=warnings)
