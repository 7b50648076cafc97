"""What every test shares: one BLAS thread, seeded properties, and ranks that fail together."""

import atexit
import os
import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy loads. Tests already fill the cores, with workers or with ranks.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
# The workers and the programs that they start share a cache of kernels, which begins empty.
if "PARWG_CACHE" not in os.environ:
    os.environ["PARWG_CACHE"] = tempfile.mkdtemp(prefix="parwg-cache-")
    atexit.register(shutil.rmtree, os.environ["PARWG_CACHE"], ignore_errors=True)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if config.getoption("--only-mpi") or config.getoption("--with-mpi"):
        config.pluginmanager.import_plugin("lockstep")


@pytest.fixture
def shared_tmp_path(tmp_path):
    """One temporary folder for all ranks."""
    from mpi4py import MPI

    return MPI.COMM_WORLD.bcast(tmp_path)


@pytest.fixture
def with_coarse_level(monkeypatch):
    """Small thin parts take the cycle of large ones, and are not factorised as one cluster."""
    monkeypatch.setattr("parwg.solvers.choice._WORK_OF_ONE_CLUSTER", 0)
