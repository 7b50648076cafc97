"""Counts, limits and the advice for a run that does not fit."""

import re
from dataclasses import replace

import pytest
from mpi4py import MPI

from parwg.errors import InputError, TooLargeError
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.read import load_mesh
from parwg.mesh.refinement.uniform import refine
from parwg.model.method import Method
from parwg.resources import Estimate, Size, check_fits
from parwg.resources.fitting import amount, node_shortage, overflow, rank_shortage
from parwg.resources.limits import Limit, node_limit
from parwg.resources.memory import Workload

MB, GB = 2**20, 2**30


def cube(divisions, ranks=1, solver="mixed"):
    size = Size(3, 6 * divisions**3, 12 * divisions**2, 1.0, 3**0.5 / divisions)
    method = Method("strain", 3, 2, "robust", 20.0, "auto", None)
    return Estimate(
        Workload(size, method, solver, body_force=True), ranks, 1 / ranks, resident=130 * MB, reading=130 * MB
    )


@pytest.mark.parametrize("box", ["box:3x2:1x2", "box:1x2x3:3x2x1"])
def test_the_formulas_count_a_refined_mesh(box):
    mesh = distribute(load_mesh(box), MPI.COMM_SELF)
    size, census = Size.of(mesh.census).refined(2), refine(mesh, 2).census
    assert (size.cells, size.facets, size.boundary_facets) == (
        census.cells,
        census.facets,
        census.boundary_facets,
    )


def test_unknowns():
    # 1,296 cells with 3 × 20 coefficients, and 2,808 facets with 3 × 6.
    assert (cube(6).skeleton_unknowns, cube(6).total_unknowns) == (50_544, 128_304)


FREE = {"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable:  8388608 kB\n"}
V2 = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job_7/memory.max": f"{2 * GB}\n",
}
V1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/job\n0::/\n",
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes": f"{3 * GB}\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
}
CONTAINER = {
    "proc/self/cgroup": "4:memory:/docker/ab12\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{GB}\n",
}


@pytest.mark.parametrize(
    ("tree", "environment", "gigabytes", "source"),
    [
        ({}, {}, 9, "machine"),
        (V2, {}, 2, "control group"),
        (V1, {}, 3, "control group"),
        (CONTAINER, {}, 1, "control group"),
        (V1, {"SLURM_MEM_PER_NODE": "2048"}, 2, "--mem"),
        ({}, {"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "4"}, 4, "--mem-per-cpu"),
        ({}, {"SLURM_MEM_PER_NODE": "0"}, 9, "machine"),
        (V2, {"PARWG_NODE_MEMORY_MB": "102400"}, 100, "PARWG_NODE_MEMORY_MB"),
    ],
)
def test_the_tightest_limit_counts(tmp_path, tree, environment, gigabytes, source):
    for name, text in (FREE | tree).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    limit = node_limit(GB, tmp_path, environment)
    assert limit.bytes == gigabytes * GB
    assert source in limit.source


def test_a_limit_with_a_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match="whole number of megabytes"):
        node_limit(0, tmp_path, {"PARWG_NODE_MEMORY_MB": "64G"})


def advised(pattern, message):
    return int(re.search(pattern, message)[1].replace(",", ""))


def test_the_advised_nodes_are_enough_and_half_are_not():
    limit = Limit(64 * GB, "the job")
    nodes = advised(r"needs ([\d,]+) such nodes", node_shortage(cube(128, ranks=32), limit, 32, 60 * MB))
    assert node_shortage(cube(128, ranks=32 * nodes), limit, 32, 60 * MB) is None
    assert node_shortage(cube(128, ranks=16 * nodes), limit, 32, 60 * MB)


def test_the_advised_ranks_are_enough_and_half_are_not():
    limit = Limit(2 * GB, "ulimit -v")
    ranks = advised(r"needs ([\d,]+) ranks", rank_shortage(cube(64), limit))
    assert rank_shortage(cube(64, ranks), limit) is None
    assert rank_shortage(cube(64, ranks // 2), limit)


def test_where_more_nodes_cannot_help_the_advice_says_so():
    assert "fewer ranks on a node" in node_shortage(cube(4, ranks=64), Limit(GB, "the job"), 64, 60 * MB)
    assert "parwg convert" in node_shortage(
        replace(cube(64), reading=9 * GB), Limit(8 * GB, "the job"), 1, 60 * MB
    )


def test_indices_are_refused_before_they_overflow():
    # 18 unknowns on each of 12 n³ facets, and a pressure in each of 6 n³ cells, pass 2³¹ at n = 213.
    assert overflow(cube(205, ranks=512), 2**31 - 1) is None
    assert "--with-64-bit-indices" in overflow(cube(213, ranks=512), 2**31 - 1)
    assert overflow(cube(213, ranks=512), 2**63 - 1) is None
    # 7 blocks of 324 entries for each facet pass it at n = 43, on one rank.
    assert "or 2 ranks" in overflow(cube(43, solver="direct"), 2**31 - 1)
    assert overflow(cube(43, ranks=2, solver="direct"), 2**31 - 1) is None


@pytest.mark.mpi
def test_the_ranks_of_a_node_add_up_and_all_refuse_together(monkeypatch):
    comm = MPI.COMM_WORLD
    estimate = cube(32, comm.size)
    needed = int(estimate.peak_memory_mb["sum"])
    monkeypatch.setenv("PARWG_NODE_MEMORY_MB", str(needed))
    check_fits(estimate, comm)
    if comm.rank == comm.size - 1:
        monkeypatch.setenv("PARWG_NODE_MEMORY_MB", str(needed * 2 // 3))
    with pytest.raises(TooLargeError, match=f"2 such nodes \\({2 * comm.size} ranks\\)"):
        check_fits(estimate, comm)


def test_amounts():
    assert [amount(size) for size in (200 * MB, 1023 * MB, 1.5 * GB, 2**41)] == [
        "200 MB",
        "0.999 GB",
        "1.5 GB",
        "2 TB",
    ]
