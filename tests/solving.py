"""Solving a built-in or manufactured problem in this process, on all of its ranks."""

from mpi4py import MPI

from parwg import pipeline
from parwg.model.problems import manufactured_case
from parwg.support.progress import Progress


def solved(problem, lam=1.0, mu=1.0, comm=MPI.COMM_WORLD, **settings):
    """The record. `problem` is a name, or a solution with semicolons. A `local_mesh` stands for the mesh."""
    mesh = settings.pop("local_mesh", None)
    if "mesh" in settings:
        settings["mesh"] = str(settings["mesh"])
    chosen = {"manufactured" if ";" in problem else "problem": problem}
    case, progress = manufactured_case(settings, lam=lam, mu=mu, **chosen), Progress()
    return pipeline.solve(pipeline.prepare(case, comm, progress, mesh), progress).record()


def warnings_of(solution):
    """Without the doubt of linear theory, which the unit loads of many tests draw."""
    return [warning for warning in solution.warnings if "Linear theory neglects" not in warning]
