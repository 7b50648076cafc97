"""The multi-rank pass itself: a failure on one rank is reported once, and nothing hangs."""

import os
import subprocess
import sys

from running import ROOT

PREAMBLE = "import pytest\nfrom mpi4py import MPI\ncomm = MPI.COMM_WORLD\npytestmark = pytest.mark.mpi\n"


def pytest_on_two_ranks(folder, source):
    (folder / "test_sample.py").write_text(PREAMBLE + source)
    command = ["mpirun", "-n", "2", sys.executable, "-m", "pytest", "-q", "-p", "conftest", "--only-mpi"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests"), "PARWG_TEST_PATIENCE": "3"}
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_a_failure_on_another_rank_is_in_the_one_report(tmp_path):
    source = """
def test_lopsided():
    assert comm.rank == 0, "the second rank disagrees"
def test_folder(shared_tmp_path):
    assert len(set(comm.allgather(shared_tmp_path))) == 1
"""
    done = pytest_on_two_ranks(tmp_path, source)
    assert done.returncode == 1
    assert "the second rank disagrees" in done.stdout
    assert done.stdout.count("passed") == done.stdout.count("1 failed, 1 passed") == 1


def test_ranks_that_wait_for_a_failed_one_are_ended(tmp_path):
    source = """
def test_lopsided():
    assert comm.rank == 0, "the second rank disagrees"
    comm.barrier()
"""
    done = pytest_on_two_ranks(tmp_path, source)
    assert done.returncode != 0
    assert "the second rank disagrees" in done.stderr
    assert "test_lopsided on rank 1" in done.stderr
