"""A pytest plugin for several ranks: one report, and no rank left waiting for one that failed."""

import os
import sys
import time

import pytest
from mpi4py import MPI
from mpi4py.run import set_abort_status
from pytest_mpi import MPIPlugin

PATIENCE = float(os.environ.get("PARWG_TEST_PATIENCE", 20))
"""Seconds that a rank with a failure waits for the others, before it takes them to be stuck."""

# A communicator of its own, so that it never meets a collective call in which a test has stopped.
_comm = MPI.COMM_WORLD.Dup()


def pytest_configure(config):
    if _comm.rank > 0:
        config.pluginmanager.unregister(name="terminalreporter")
        nowhere = open(os.devnull, "w")  # noqa: SIM115  Reports are written until pytest exits.
        config.pluginmanager.register(pytest.TerminalReporter(config, nowhere), "terminalreporter")


def pytest_internalerror():
    set_abort_status(1)


def pytest_sessionfinish(session):
    """pytest-mpi would end the report with a screenful of compiler flags."""
    plugins = session.config.pluginmanager
    plugins.unregister(next(plugin for plugin in plugins.get_plugins() if isinstance(plugin, MPIPlugin)))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    """After each set-up, call and tear-down, a failure on any rank becomes a failure on all."""
    report = yield
    arrived, start = _comm.Ibarrier(), time.monotonic()
    while not arrived.Test():
        if not report.passed and time.monotonic() - start > PATIENCE:
            stuck = (
                f"{report.outcome.upper()} {report.nodeid} on rank {_comm.rank}, and other ranks are stuck"
            )
            print(f"\n{report.longreprtext}\n{stuck}", file=sys.__stderr__, flush=True)
            time.sleep(0.5)  # The launcher drops what it has not yet passed on.
            MPI.COMM_WORLD.Abort(1)
        time.sleep(0.001)
    failures = _comm.allgather(report.longreprtext if report.failed else None)
    failed = [rank for rank, failure in enumerate(failures) if failure is not None]
    if failed and not report.failed:
        report.outcome = "failed"
        report.longrepr = f"On ranks {failed}:\n{failures[failed[0]]}"
    return report
