"""The contact of one obstacle or pair in a solved state, as the solver hands it on."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Touch:
    """The state at the points of this rank's facets that may touch. Totals are per unit thickness.

    A facet has as many points as u_b has modes. In linear theory, areas and moments are those at rest.
    """

    facets: np.ndarray
    """(facet,): boundary facets, each once. A rank may have none."""
    rule: np.ndarray
    """(point, dim − 1): the points in the reference facet."""
    points: np.ndarray
    """(facet, point, dim): their places at rest."""
    normals: np.ndarray
    """(facet, point, dim): the unit direction in which contact pushes the body."""
    areas: np.ndarray
    """(facet, point): the share of the deformed surface, all round the axis on a ring."""
    gaps: np.ndarray
    """(facet, point): the distance from the other side."""
    is_closed: np.ndarray  # (facet, point) bool
    is_stuck: np.ndarray  # (facet, point) bool
    pressure: np.ndarray
    """(facet, point): the force along the normal per deformed area, with a fluid's share. 0 where open."""
    shear: np.ndarray
    """(facet, point, dim): the force of friction on the body, per deformed area."""
    fluid: np.ndarray
    """(facet, point): the pressure of a fluid, or 0 where it is dry. On closed points, `pressure` has it."""
    resultant: np.ndarray
    """(motion,): the force on the body and its moment about the origin, with the fluid's share, summed over
    all ranks. On a ring only the axial force is not 0."""
    motion: np.ndarray
    """(dim,): how far an obstacle has moved from where it is stated. 0 for a pair."""
