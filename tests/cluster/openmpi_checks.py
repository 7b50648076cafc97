"""Where Open MPI and the newest PETSc differ. scripts/test-openmpi runs this."""

from mpi4py import MPI
from running import launch


def test_a_log_holds_the_summary_alone():
    """Rank 0 writes to a terminal there, and PETSc prints a warning for an option that it has renamed."""
    assert MPI.get_vendor()[0] == "Open MPI"
    flags = ["--problem", "locking2d", "--mesh", "square:8", "--lam", "1e6", "--solver", "mixed"]
    done = launch("run", *flags, ranks=2, env={"TERM": "xterm", "NO_COLOR": ""})
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Problem")
    assert "\x1b" not in done.stdout + done.stderr
