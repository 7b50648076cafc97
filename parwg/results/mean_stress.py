"""The mean stress of a periodic cell. Every function here is collective."""

import numpy as np

from parwg.mesh.local import LocalMesh
from parwg.mesh.search.across import periodic_shifts
from parwg.reference import simplex, tensors
from parwg.results.bars.totals import Totals, on_mean_stress
from parwg.results.fields.state import State
from parwg.support import parallel


def cell_volume(mesh: LocalMesh) -> float:
    """Not collective. That of the bounding box, per unit thickness, or of the ring that it sweeps."""
    bounds = mesh.census.bounds
    volume = float(np.ptp(bounds, axis=0).prod())
    if mesh.revolved:
        volume *= np.pi * bounds[:, 0].sum()
    return volume


def mean_stress(state: State) -> tuple[np.ndarray, float]:
    """(6,): the mean over the cell, in which holes count as 0. Returns the mean of its largest entry too.

    At finite strain it is the mean of Cauchy's stress over the deformed cell.
    """
    mesh = state.mesh
    reference, means = simplex.quadrature(mesh.dim, 2 * state.method.order)
    sums = np.zeros(7)
    for cells in state.chunks(len(reference)):
        weights, stress = mesh.maps(cells).local_measures(reference) * means, state.stress(cells, reference)
        if state.is_finite:
            weights *= np.exp(state.strain(cells, reference)[..., :3].sum(axis=2))
        sums += np.einsum("cp,cpi->i", weights, np.dstack([stress, np.abs(stress).max(axis=2)]))
    sums = parallel.total(mesh.comm, sums) / cell_volume(mesh)
    if state.is_finite:
        sums /= np.linalg.det(_mean_deformation(state))
    return sums[:6], float(sums[6])


def with_bar(state: State, totals: Totals) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
    """The mean stress and its bar, each (3, 3), if the body is periodic."""
    if not np.any(state.mesh.periods):
        return None, None
    stress, typical = mean_stress(state)
    return tensors.as_matrices(stress), tensors.as_matrices(on_mean_stress(stress, typical, totals))


def _mean_deformation(state: State) -> np.ndarray:
    """(3, 3): the cell's F. Its faces give the periodic columns, and the mean over the solid the others."""
    mesh, fields = state.mesh, state.fields
    dim, axes = mesh.dim, fields.gradient.shape[1]
    of_cells = np.zeros((len(mesh.cells), 3, 3))
    of_cells[:, :axes, :axes] = fields.gradient[..., 0]
    if state.moduli.model == "plane-stress":
        of_cells[:, 2, 2] = np.expm1(state.mean_strains()[:, 2])
    gradient = parallel.total(mesh.comm, np.tensordot(mesh.measures, of_cells, 1))
    gradient /= parallel.total(mesh.comm, mesh.measures.sum())

    shifts, rule = periodic_shifts(mesh), state.method.facet_order + 2
    basis = simplex.basis(state.method.facet_order, simplex.quadrature(dim - 1, rule)[0])
    for axis in np.flatnonzero(mesh.periods):
        means = []
        for facets in map(np.flatnonzero, (shifts[:, axis] > 0, shifts[:, axis] < 0)):
            weights = mesh.facet_quadrature(facets, rule)[1]
            moved = np.einsum("fp,pm,fim->i", weights, basis, fields.facet[facets])
            area, *moved = parallel.total(mesh.comm, [weights.sum(), *moved])
            means.append(np.array(moved) / area)
        gradient[:dim, axis] = (means[1] - means[0]) / np.ptp(mesh.census.bounds[:, axis])
    return np.eye(3) + gradient
