"""Clusters of flat cells, and a partition that keeps them."""

from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

from parwg.mesh.distribution.clusters import find_clusters, flatness
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.read import load_mesh
from parwg.support import parallel
from parwg.support.petsc import PETSc


def clusters_of(box, *most):
    mesh = distribute(load_mesh(box), MPI.COMM_SELF)
    return mesh, *find_clusters(flatness(mesh.points[mesh.cells]), mesh.topology.cell_facets, *most)


@pytest.mark.parametrize("box", ["square:3", "cube:2"])
def test_good_cells_stay_alone(box):
    mesh, cluster, is_flat = clusters_of(box)
    assert len(set(cluster)) == len(mesh.cells) and not is_flat.any()


def test_a_stack_of_flat_cells_is_joined_through_its_thickness():
    mesh, cluster, is_flat = clusters_of("box:5x6:5x0.3")
    column = mesh.points[mesh.cells, 0].mean(axis=1).astype(int)
    assert len(set(cluster)) == len(set(zip(cluster, column, strict=True))) == 5
    np.testing.assert_array_equal(is_flat, np.ptp(mesh.points[mesh.topology.facets, 0], axis=1) > 0)


@pytest.mark.parametrize("most", [1, 5, 30])
def test_no_cluster_exceeds_the_limit_and_no_flat_facet_joins_two(most):
    mesh, cluster, is_flat = clusters_of("box:2x5x5:20x1x1", 4 * most)
    assert most / 2 < np.bincount(cluster).max() <= most
    facets = mesh.topology.cell_facets
    assert (cluster[mesh.topology.facet_cell[facets]] == cluster[:, None])[is_flat[facets]].all()


def test_a_layer_of_needles_stays_whole_and_a_lump_of_flat_cells_is_cut():
    mesh, cluster, _ = clusters_of("box:2x12x12:20x1x1")
    layer = mesh.points[mesh.cells, 0].mean(axis=1) > 10
    np.testing.assert_array_equal(cluster == cluster[0], layer == layer[0])
    cube = distribute(load_mesh("cube:7"), MPI.COMM_SELF)
    cell_facets = cube.topology.cell_facets[:2000]
    assert 128 < np.bincount(find_clusters(np.full(cell_facets.shape, 5.0), cell_facets)[0]).max() <= 256


@pytest.mark.mpi
@pytest.mark.parametrize("has_scotch", [True, False])
def test_the_partition_cuts_no_stack_and_stays_balanced(has_scotch, monkeypatch):
    """It would be cheaper to cut across the 30 stacks than along one."""
    comm = MPI.COMM_WORLD
    if not has_scotch:
        monkeypatch.setattr(PETSc, "Sys", SimpleNamespace(hasExternalPackage=lambda name: False))
    mesh = distribute(load_mesh("box:30x50:30x1"), comm)
    shared = mesh.topology.facets[mesh.topology.halo.start :]
    assert parallel.largest(comm, np.ptp(mesh.points[shared, 0], axis=1).max(initial=0.0)) == 0
    assert parallel.largest(comm, len(mesh.cells)) <= 1.3 * 3000 / comm.size
