"""BDDC is nearly the inverse, whatever the shape, the materials and the cuts."""

import numpy as np
import pytest
from mpi4py import MPI
from thin_parts import PARTS, thin_part

import parwg
from parwg import Load, Material, Support
from parwg.mesh.read import load_mesh
from parwg.reference import simplex
from parwg.solvers import choice, coarse
from parwg.solvers.bddc.solver import Bddc
from parwg.solvers.bddc.tearing import LEAVES, LeafMatrices, leaves_of
from parwg.solvers.krylov import Krylov
from parwg.support.petsc import Keeper, default_options

ON_ANY_RANKS = pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])


def truss(mesh, stiffness, cells, leaves):
    """A bar along each edge of each of some cells, and springs at x = 0. Returns the vertices too."""
    dim, count = mesh.dim, len(mesh.points)
    vertices, nodes = np.unique(mesh.cells[cells], return_inverse=True)
    copies, rows = np.unique(leaves[:, None] * count + nodes.reshape(-1, dim + 1), return_inverse=True)
    ends = np.sort(rows.reshape(-1, dim + 1)[:, simplex.edges(dim)].reshape(-1, 2))
    places = mesh.points[vertices[copies % count]]
    along = places[ends[:, 1]] - places[ends[:, 0]]
    bars = np.einsum("b,bi,bj->bij", np.repeat(stiffness[cells], len(simplex.edges(dim))), along, along)
    diagonal = np.zeros((len(copies), dim, dim))
    np.add.at(diagonal, ends, bars[:, None])
    diagonal += (places[:, 0] == 0)[:, None, None] * np.eye(dim)
    links, link = np.unique(ends, axis=0, return_inverse=True)
    blocks = np.zeros((len(links), dim, dim))
    np.add.at(blocks, link, -bars)
    return vertices, LeafMatrices(*np.divmod(copies, count), diagonal, tuple(links.T), blocks)


def summed(count, vertices, matrices):
    dim, of_rows = matrices.diagonal.shape[1], vertices[matrices.nodes]
    blocks = np.zeros((count, count, dim, dim))
    np.add.at(blocks, (of_rows, of_rows), matrices.diagonal)
    for ends in (matrices.links, matrices.links[::-1]):
        np.add.at(blocks, (of_rows[ends[0]], of_rows[ends[1]]), matrices.blocks)
    return MPI.COMM_WORLD.allreduce(blocks.swapaxes(1, 2).reshape(count * dim, -1))


@ON_ANY_RANKS
@pytest.mark.parametrize("cuts", ["smooth", "scattered", "one rank has all", "none"])
@pytest.mark.parametrize("contrast", [1, 1e6])
@pytest.mark.parametrize("name", ["box:10x6:10x1", "box:5x4x1:10x8x0.2", "cube:3"])
def test_its_eigenvalues_are_near_one(name, contrast, cuts, ranks):
    comm, mesh, random = MPI.COMM_WORLD, load_mesh(name), np.random.default_rng(0)
    count, dim, cells = len(mesh.points), mesh.dim, np.arange(len(mesh.cells))
    stiffness = contrast ** (random.random(len(cells)) < 0.3)
    holders = {"scattered": random.integers(comm.size, size=len(cells)), "one rank has all": 0 * cells}
    cells = cells[holders.get(cuts, cells * comm.size // len(cells)) == comm.rank]
    leaves = leaves_of(mesh.points, mesh.cells[cells], 1000 if cuts == "none" else 24)
    if cuts == "scattered":
        leaves = random.integers(4 * LEAVES, size=len(cells))
    vertices, matrices = truss(mesh, stiffness, cells, leaves)
    inverse = np.zeros((count * dim, count, dim))
    sharers = comm.allreduce(np.bincount(vertices, minlength=count))[vertices, None]
    with Keeper() as keep:
        solver = Bddc(comm, vertices[:, None], matrices, keep)
        for column, load in zip(inverse, np.eye(count * dim).reshape(inverse.shape), strict=True):
            column[vertices] = solver(load[vertices] / sharers) / sharers
    root = np.linalg.cholesky(summed(count, vertices, matrices))
    product = root.T @ comm.allreduce(inverse).reshape(root.shape) @ root
    np.testing.assert_allclose(product, product.T, atol=1e-4)
    least, *_, largest = np.linalg.eigvalsh(product)
    assert least > 0.8 and largest < 2


def test_a_matrix_that_is_not_definite_is_refused():
    mesh = load_mesh("cube:2")
    cells = np.arange(len(mesh.cells))
    vertices, matrices = truss(mesh, -np.ones(len(cells)), cells, leaves_of(mesh.points, mesh.cells, 12))
    with Keeper() as keep, pytest.raises(parwg.ConvergenceError, match="singular"):
        Bddc(MPI.COMM_SELF, vertices[:, None], matrices, keep)


def test_a_grid_is_cut_along_its_planes():
    mesh = load_mesh("box:8x8x1:8x8x0.1")
    subdomains = leaves_of(mesh.points, mesh.cells, 96) // LEAVES
    quarters = (mesh.points[mesh.cells].mean(axis=1)[:, :2] > 4) @ [1, 2]
    assert len(np.unique(subdomains)) == len(np.unique(4 * subdomains + quarters)) == 4


def test_a_fan_of_cells_round_their_furthest_corner_is_still_halved():
    angles = np.linspace(0.1, 1.4, 641)
    points = np.vstack([[0, 0], -np.column_stack([np.cos(angles), np.sin(angles)])])
    cells = np.column_stack([np.zeros(640, dtype=int), np.arange(1, 641), np.arange(2, 642)])
    assert np.bincount(leaves_of(points, cells, 320)).max() <= 20


@ON_ANY_RANKS
@pytest.mark.parametrize("name", PARTS)
@pytest.mark.usefixtures("with_coarse_level")
def test_thin_parts_take_at_most_a_quarter_more_iterations_than_on_the_whole_level(name, ranks, monkeypatch):
    """In the first pass, or in all, since neither count is fair alone.

    Round-off may add a pass to either run. And a first pass that ends early leaves work over: the free plate
    takes 34 iterations and 61 in all on the whole level, but 47 and 54 with BDDC.
    """
    counts, solve = [], Krylov.solve

    def counted(krylov, *arguments):
        failure = solve(krylov, *arguments)
        counts.append(krylov._ksp.its)
        return failure

    monkeypatch.setattr(Krylov, "solve", counted)
    whole, passes = thin_part(name), len(counts)
    monkeypatch.setattr(coarse, "subdomain_cells", lambda *_: 60)
    torn = thin_part(name)
    assert torn["solver"]["name"] == whole["solver"]["name"]
    assert min(counts[passes] / counts[0], sum(counts[passes:]) / sum(counts[:passes])) <= 1.25
    assert torn["strain_energy"] == pytest.approx(whole["strain_energy"], rel=1e-6)


@pytest.mark.mpi
def test_several_ranks_share_a_large_strip_by_bddc_unless_mumps_is_asked_for(monkeypatch):
    """In plane stress it is a cantilever, whose tip sinks by 4 F L³ / (E t³)."""
    made, make = [], Bddc.__init__
    monkeypatch.setattr(Bddc, "__init__", lambda *arguments: made.append(make(*arguments)))
    for options in ({}, {"mat_mumps_icntl_14": 40}):
        with default_options(options):
            record = parwg.solve(
                "box:200x16:100x1",
                model="plane-stress",
                materials=Material(E=1e9, nu=0.3),
                supports=Support(on="xmin", displacement=[0, 0]),
                loads=Load(on="xmax", force=[0, 1]),
            ).record()
        assert len(made) == 1
        assert 2 * record["strain_energy"] == pytest.approx(4e-3, rel=1e-3)


@pytest.mark.parametrize("ranks", [1, 64])
def test_a_thin_part_of_millions_of_cells_takes_subdomains(ranks):
    assert choice.subdomain_cells(3_000_000, 1.5, 3, ranks)
    assert not choice.subdomain_cells(3000, 1.5, 3, ranks)
