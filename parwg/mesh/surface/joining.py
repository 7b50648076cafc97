"""A mesh whose faces are joined, by ties or by a period. All that asks what the body is goes by that."""

from copy import copy
from dataclasses import replace

import numpy as np

from parwg.mesh.adjacency import components
from parwg.mesh.checks.connection import APART, COINCIDENT
from parwg.mesh.local import PARTLY, WHOLLY, LocalMesh
from parwg.mesh.search.across import Across
from parwg.mesh.surface.touching import has_touches
from parwg.reference import simplex

_RULE = 4
"""A facet is covered if the points of a rule of this degree are. Two polygons for one rim then agree."""


def joined(mesh: LocalMesh, facets: np.ndarray, pieces: np.ndarray) -> LocalMesh:
    """Collective. An unrefined mesh, with more facets (facet,) bool joined, on both sides of the join.

    `pieces` (pair, 2) are those that meet there, as this rank has seen them. They become one piece.
    """
    pairs = np.concatenate(mesh.comm.allgather(np.unique(pieces.reshape(-1, 2), axis=0)))
    lowest, piece = np.unique(components(mesh.census.pieces, *pairs.T), return_inverse=True)
    census = copy(mesh.census)
    census.pieces = len(lowest)
    joins = np.where(facets | mesh.is_joined, WHOLLY, 0).astype(np.int8)
    mesh = replace(mesh, piece=piece[mesh.piece], census=census, joins=joins.copy())

    across = Across(mesh, simplex.quadrature(mesh.dim - 1, _RULE)[0])
    joins[across.facets[~across.is_found.all(axis=1)]] = PARTLY
    outdated = [APART]
    if not has_touches(mesh):
        outdated.append(COINCIDENT)
    warnings = tuple(each for each in mesh.warnings if not any(words in each for words in outdated))
    return replace(mesh, joins=joins, warnings=warnings)
