"""A change of a solution, as a share of that solution. Calls are collective."""

import numpy as np

from parwg.analyses.prestress.prestress import Prestress
from parwg.analyses.prestress.screening import AT_REST
from parwg.problem.constraints.constraint import Constraints
from parwg.problem.loads.load_case import PointForce
from parwg.reference import simplex
from parwg.support import parallel
from parwg.system.fields import Fields

_NEAREST, _FARTHEST = 0.05, 0.25
"""A point's dent reaches twice as far as its cells are high, but within these shares of the body's size."""


def share_of_motion(prestress: Prestress, vectors: np.ndarray) -> float:
    """The longest of some displacements (point, dim), over the solution's longest."""
    discretisation, fields = prestress.discretisation, prestress.fields
    mesh = discretisation.mesh
    of_pressure = np.abs(fields.mean_stress[:, 0]) / discretisation.moduli.shear * mesh.census.size
    lengths = np.hypot.reduce(vectors, axis=1), np.hypot.reduce(_at_points(prestress, fields), axis=2)
    own = [each.max(initial=0.0) for each in (*lengths, AT_REST * of_pressure)]
    longest, reach, at_rest = parallel.largest(mesh.comm, own).tolist()
    return float(longest / (max(reach, at_rest) or np.inf))


def change_of_motion(prestress: Prestress, second: Fields, is_clear: np.ndarray) -> float:
    """The share by which a second term changes the displacements, in the cells of a mask."""
    mesh = prestress.discretisation.mesh
    linear = _at_points(prestress, prestress.fields)[is_clear].reshape(-1, mesh.dim)
    change = _at_points(prestress, second)[is_clear].reshape(-1, mesh.dim)
    along, whole = parallel.total(mesh.comm, [np.vdot(linear, change), np.vdot(linear, linear)])
    return _continued(share_of_motion(prestress, change), along / (whole or np.inf))


def change_of_forces(prestress: Prestress, second: Fields, noise: float) -> tuple[float, str]:
    """The share, less `noise`, by which a second term changes a holder's force. And that holder's name."""
    structure, first = prestress.discretisation.structure, prestress.fields
    names = [*structure.support_names, *(each.name for each in structure.couplings), *first.contacts]

    def forces(fields: Fields, in_contact: list[np.ndarray]) -> np.ndarray:
        resultants = [*fields.reactions.values(), *fields.couplings[1], *in_contact]
        return np.array([each[: structure.mesh.dim] for each in resultants]) / (first.force_scale or np.inf)

    links = prestress.rows.links
    changes = {
        link.name: link.forces(own).sum(axis=(0, 1))
        for link, own in zip(links, links.split(second.multipliers), strict=True)
    }
    linear = forces(first, [each.resultant for each in first.contacts.values()])
    change = forces(second, [parallel.total(structure.mesh.comm, changes[name]) for name in first.contacts])
    lengths = np.linalg.norm(change, axis=1)
    along = np.vdot(linear, change) / max(np.vdot(linear, linear), 1.0)
    return _continued(max(lengths.max() - noise, 0.0), along), names[lengths.argmax()]


def change_of_gaps(prestress: Prestress) -> float:
    """The share of the motion by which the true gaps would differ, as points slide along curved obstacles."""
    discretisation, fields, errors = prestress.discretisation, prestress.fields, [np.zeros(0)]
    mesh = discretisation.mesh
    for obstacle in discretisation.structure.obstacles:
        if touch := fields.contacts.get(obstacle.name):
            basis = simplex.basis(discretisation.method.facet_order, touch.rule)
            moved = basis @ fields.facet[touch.facets].swapaxes(1, 2)
            gaps = obstacle.shape.distance((touch.points + moved - touch.motion).reshape(-1, mesh.dim)).gaps
            errors.append(np.abs(gaps - touch.gaps.ravel())[touch.is_closed.ravel() | (gaps < 0)])
    return share_of_motion(prestress, np.concatenate(errors)[:, None])


def _continued(change: float, along: float) -> float:
    """A change of first order, continued as a geometric series by its share `along` the quantity itself."""
    return float(change / (1 - min(along, 0.5)))


def _at_points(prestress: Prestress, fields: Fields) -> np.ndarray:
    """(cell, point, dim): u₀ at a few points."""
    space = prestress.discretisation.space
    return simplex.basis(space.order, simplex.quadrature(space.dim, 3)[0]) @ fields.interior.swapaxes(1, 2)


def clear_of_points(prestress: Prestress) -> np.ndarray:
    """(cell,) bool: the cells that lie away from forces and supports at points and on edges."""
    structure, mesh = prestress.discretisation.structure, prestress.discretisation.mesh
    supports = Constraints(mesh, structure.constraints + structure.springs)
    regions = [region for _, region in supports.at_points]
    regions += [load.region for _, load in prestress.loads if isinstance(load, PointForce)]
    regions += [each.edges for each in structure.couplings if each.edges]
    if not regions:
        return np.ones(len(mesh.cells), dtype=bool)
    from scipy.spatial import KDTree  # It is slow to import.

    own = np.concatenate([each.attachments.places[each.attachments.is_host, 0] for each in regions])
    tree = KDTree(np.concatenate(mesh.comm.allgather(own)))
    touching = mesh.maps(np.concatenate([each.attachments.cells for each in regions]))
    heights = mesh.dim * touching.section.measures() / touching.straight_facet_measures().max(axis=1)
    radius = parallel.largest(mesh.comm, 2 * heights.max(initial=0.0))
    radius = np.clip(radius / mesh.census.size, _NEAREST, _FARTHEST) * mesh.census.size
    return tree.query(mesh.points[mesh.cells].mean(axis=1), distance_upper_bound=radius)[0] >= radius
