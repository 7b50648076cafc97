"""The links between the opposite faces of a periodic cell: u(x + period) = u(x) + mean strain × period."""

import numpy as np

from parwg.mesh.search.across import periodic_shifts
from parwg.mesh.surface.pairing import find_pairs
from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.links.jumps import Jumps
from parwg.system.links.link import Link, Links

_ALIKE = 1e-6
"""Round-off must not choose between two faces whose stiffnesses differ by less than this share."""


class PeriodicFaces:
    """A link for each periodic axis."""

    def __init__(self, discretisation: Discretisation) -> None:
        """Collective. The links hold the faces at a mean strain of 0."""
        mesh, degree = discretisation.mesh, 2 * discretisation.method.facet_order + 2
        self.links: list[Link] = []
        self._shifts: list[np.ndarray] = []
        """For each link, the way (dim,) from its slave to its master."""
        for axis in np.flatnonzero(mesh.periods):
            shift, along = mesh.periods * np.eye(mesh.dim)[axis], periodic_shifts(mesh)[:, axis]
            slaves, masters = along > 0, along < 0
            excess = _stiffness(discretisation, slaves) - _stiffness(discretisation, masters)
            if mesh.comm.bcast(excess > _ALIKE):
                slaves, masters, shift = masters, slaves, -shift
            pairs = find_pairs(mesh, slaves, masters, degree, shift=shift)
            self.links.append(Link.bonded("periodic", Jumps(discretisation, np.flatnonzero(slaves), pairs)))
            self._shifts.append(shift)

    def strained(self, links: Links, mean_strain: np.ndarray | float) -> Links:
        """Some links of which these are the first, with the gaps of a mean strain (dim, dim)."""
        gaps = links.gaps
        for index, shift in enumerate(self._shifts):
            gaps[index] = np.broadcast_to(np.dot(mean_strain, shift), gaps[index].shape)
        return links.with_gaps(gaps)


def _stiffness(discretisation: Discretisation, face: np.ndarray) -> float:
    """Collective. The mean of log(μ/h) over some facets (facet,) bool. The slave is the face with less."""
    mesh = discretisation.mesh.section
    cells, sides = mesh.topology.facet_cell[face], mesh.topology.facet_side[face]
    areas = mesh.maps(cells).straight_facet_measures()[np.arange(len(cells)), sides]
    logarithms = np.log(discretisation.structure.nominal_shear[cells]) - np.log(areas) / (mesh.dim - 1)
    weighted, area = parallel.total(mesh.comm, [areas @ logarithms, areas.sum()])
    return float(weighted / area)
