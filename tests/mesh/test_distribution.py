from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from running import ROOT

from parwg.errors import InputError
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.read import load_mesh
from parwg.mesh.refinement.uniform import refine
from parwg.reference import simplex
from parwg.support import parallel

COMM = MPI.COMM_WORLD
pytestmark = pytest.mark.mpi


def bent_cube():
    """The image of the unit cube under a quadratic map, whose Jacobian is 1 + xyz/125."""
    mesh = load_mesh("cube:2")
    middles = mesh.points[mesh.cells][:, simplex.edges(3)].mean(axis=2)
    points, midside = (x + 0.1 * x[..., [1, 2, 0]] ** 2 for x in (mesh.points, middles))
    return replace(mesh, points=points, midside=midside)


@pytest.mark.parametrize(("box", "cells", "facets"), [("square:1", 128, 208), ("cube:1", 3072, 6528)])
def test_refinement_counts_each_cell_and_facet_once_with_empty_ranks_too(box, cells, facets):
    mesh = refine(distribute(load_mesh(box), COMM), 3)
    assert (mesh.census.cells, mesh.census.facets, mesh.census.vertices) == (cells, facets, 9**mesh.dim)
    shared = mesh.points[mesh.topology.facets[mesh.topology.halo.start :]]
    np.testing.assert_array_equal(mesh.topology.halo.swap(shared), shared)


def test_refinement_keeps_the_curved_shape_and_the_groups():
    coarse = distribute(bent_cube(), COMM)
    fine = refine(coarse, 2)
    assert fine.census.measure == pytest.approx(1 + 1 / 1000, rel=1e-13)
    members = next(group.members for group in coarse.groups if group.name == "xmin")
    points = fine.facet_quadrature(np.flatnonzero(np.isin(fine.ancestor_facet, members)), 2)[0]
    assert parallel.total(COMM, len(points)) == 8 * 16
    # On that side (0, s, t) goes to (s²/10, s + t²/10, t).
    np.testing.assert_allclose(
        points[..., 0], 0.1 * (points[..., 1] - 0.1 * points[..., 2] ** 2) ** 2, atol=1e-14
    )


def test_refinement_keeps_the_worst_cells_quality():
    def worst(mesh):
        return parallel.smallest(COMM, (mesh.maps().measures() / mesh.maps().diameters() ** 3).min())

    coarse = distribute(load_mesh(ROOT / "meshes/cube.msh"), COMM)
    assert worst(refine(coarse, 2)) > 0.7 * worst(coarse)


def test_an_error_on_one_rank_is_raised_on_all():
    with pytest.raises(InputError, match="on the last"), parallel.agreed(COMM):
        if COMM.rank == COMM.size - 1:
            raise InputError("on the last")
