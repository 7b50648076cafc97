"""Three hosts under mpirun. The name keeps this out of scripts/test: scripts/test-hosts runs it."""

import json
import os
import subprocess
import sys
import time
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest
from cluster import hosts
from running import ROOT, launch, record_of

HOSTS = "host1", "host2", "host3"
CASE = """
mesh = "bracket.h5"
order = 2
rtol = 1e-9
modes = 1

[[material]]
E = "210e3 * (1 + x/200)"
nu = 0.3
density = 7.85e-9

[[support]]
on = "wall"
displacement = [0, 0, 0]

[[coupling]]
name = "pin"
on = "hole"

[[load]]
case = "pull"
coupling = "pin"
force = [0, 0, -1000]

[[load]]
case = "weight"
gravity = [0, 0, -9810]
"""


@pytest.fixture(autouse=True)
def on_the_private_hosts(tmp_path, monkeypatch):
    assert tuple(os.environ.get("PRIVATE_HOSTS", "").split()) == HOSTS, "run scripts/test-hosts"
    monkeypatch.chdir(tmp_path)


def mpirun(ranks_on_each, count=3):
    """Both MPIs take these words."""
    places = ",".join(f"{host}:{ranks_on_each}" for host in HOSTS[:count])
    return ["mpirun", "-host", places, "-n", str(count * ranks_on_each)]


def across(launcher, *words, **variables):
    return subprocess.run(
        [*launcher, sys.executable, "-m", "parwg", *map(str, words)],
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )


def by_cell(numbers, values):
    return values.reshape(len(numbers), -1)[np.argsort(numbers)]


def from_vtkhdf(name):
    with h5py.File(name) as file:
        return by_cell(file["VTKHDF/CellData/cell_number"][()], file["VTKHDF/PointData/displacement"][()])


def from_pvtu(name):
    pieces = [meshio.read(piece.get("Source")) for piece in ElementTree.parse(name).iter("Piece")]
    numbers = np.concatenate([piece.cell_data["cell_number"][0] for piece in pieces])
    return by_cell(numbers, np.concatenate([piece.point_data["displacement"] for piece in pieces]))


def assert_near(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


def test_gamg_gives_the_one_host_answer_in_whole_files(tmp_path):
    (tmp_path / "bracket.toml").write_text(CASE)
    assert launch("convert", ROOT / "examples/bracket/bracket.msh", "bracket.h5").returncode == 0
    expected = record_of("run", "bracket.toml", "--solver", "direct", "--output", "one.vtkhdf")
    flags = "--solver gamg --output three.vtkhdf --save three.h5 --json -"
    done = across(mpirun(2), "run", "bracket.toml", *flags.split())
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert (found["ranks"], found["solver"]["name"]) == (6, "gamg")
    assert_near(found["modes"][0]["frequency"], expected["modes"][0]["frequency"])
    done = across(mpirun(1), "show", "three.h5", "--output", "three.pvtu")
    assert done.returncode == 0, done.stderr
    for case, results in expected["cases"].items():
        assert_near(found["cases"][case]["strain_energy"], results["strain_energy"])
        assert_near(from_vtkhdf(f"three-{case}.vtkhdf"), from_vtkhdf(f"one-{case}.vtkhdf"))
        assert_near(from_pvtu(f"three-{case}.pvtu"), from_vtkhdf(f"one-{case}.vtkhdf"))


def test_the_memory_check_counts_each_hosts_own_ranks():
    flags = ["--problem", "locking3d", "--mesh", "cube:4", "--refine", "4", "--dry-run", "--json", "-"]
    needed = record_of("run", *flags)["peak_memory_mb"]["sum"]
    for launcher, fits in (mpirun(1), True), (mpirun(3, count=1), False):
        done = across(launcher, "run", *flags, PARWG_NODE_MEMORY_MB=str(int(needed / 2)))
        assert done.returncode == 0, done.stderr
        assert ("memory on this node" not in done.stderr) == fits


@pytest.mark.parametrize("flag", ["--output=u.pvtu", "--output=u.vtkhdf", "--save=u.h5"])
def test_a_folder_that_the_hosts_do_not_share_is_refused_before_the_solve(flag):
    scratch = os.environ["HOST_SCRATCH"]
    # This solver would end with status 3.
    flags = ["--mesh", "square:8", "--solver", "gamg", "-ksp_max_it", "1"]
    done = across(mpirun(1, count=2), "run", *flags, flag.replace("=", f"={scratch}/"))
    assert done.returncode == 2
    assert done.stderr.count("rank 1 on host2 does not share its folder with rank 0 on host1") == 1
    assert not subprocess.check_output(["on-host", "host1", f"ls -A {scratch}"])


def test_a_converted_mesh_that_one_host_alone_has_is_refused():
    path = f"{os.environ['HOST_SCRATCH']}/mesh.h5"
    assert launch("convert", "square:4", "mesh.h5").returncode == 0
    subprocess.run(["on-host", "host2", f"cp mesh.h5 {path}"], check=True)
    done = across(
        ["mpirun", "-host", "host2:1,host3:1", "-n", "2"], "run", "--problem=smooth2d", "--mesh", path
    )
    assert done.returncode == 2
    assert "rank 1 on host3 does not have it" in done.stderr


@pytest.mark.parametrize("name", ["u.vtkhdf", "u.pvtu"])
def test_the_job_ends_with_no_file_when_the_ranks_of_a_host_are_lost(name, tmp_path_factory):
    log = tmp_path_factory.mktemp("log") / "errors"
    with log.open("w") as errors:
        job = subprocess.Popen(
            [*mpirun(2), *hosts.HALTING, "--output", name],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        )
    try:
        assert job.stdout.readline().strip() == hosts.HALTED, log.read_text()
        assert any(name.endswith(".part") for name in os.listdir())
        hosts.kill(hosts.ranks_on("host2"))
        assert job.wait(timeout=40) != 0
        deadline = time.monotonic() + 20
        while any(map(hosts.ranks_on, HOSTS)) or os.listdir():
            assert time.monotonic() < deadline, (os.listdir(), log.read_text())
            time.sleep(0.2)
    finally:
        hosts.kill([job.pid] * (job.poll() is None) + [pid for host in HOSTS for pid in hosts.ranks_on(host)])
