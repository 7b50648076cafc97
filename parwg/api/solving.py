"""Solving from Python: once by `solve`, or for many loads by a `Structure`."""

import os
import time
import warnings
import weakref
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from types import TracebackType
from typing import Any, Self

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from parwg import pipeline
from parwg.analyses.operators import Operators
from parwg.api.arguments import case_with, read_arguments
from parwg.api.mesh import AnyMesh
from parwg.errors import InputError, ParwgError
from parwg.model.case import (
    Case,
    Combination,
    Contact,
    Coupling,
    Load,
    Material,
    Obstacle,
    Probe,
    Response,
    Step,
    Support,
    Tie,
)
from parwg.model.settings import keys_about
from parwg.model.validation import unknown_key
from parwg.model.values import Vector
from parwg.solution import Solution
from parwg.support import parallel
from parwg.support.progress import Progress

_SOLVE_KEYS = ("loads", "combinations", "exact", "response", *keys_about("analysis", "save", "file"))
"""What may differ between the solves of a `Structure`."""


def solve(
    case: "Case | AnyMesh | None" = None,
    /,
    *,
    mesh: "AnyMesh | None" = None,
    materials: Material | Sequence[Material] | None = None,
    supports: Support | Sequence[Support] | None = None,
    couplings: Coupling | Sequence[Coupling] | None = None,
    contacts: Contact | Sequence[Contact] | None = None,
    ties: Tie | Sequence[Tie] | None = None,
    loads: Load | Sequence[Load] | None = None,
    probes: Probe | Sequence[Probe] | None = None,
    model: str | None = None,
    thickness: float | None = None,
    free_body: bool | None = None,
    exact: Vector | None = None,
    combinations: Combination | Sequence[Combination] | None = None,
    steps: Step | Sequence[Step] | None = None,
    obstacles: Obstacle | Sequence[Obstacle] | None = None,
    response: Response | None = None,
    comm: MPI.Comm | None = None,
    **settings: Any,
) -> Solution:
    """Collective. Solve a problem of elasticity. Every rank passes the same arguments.

    The first argument is a mesh (a `Mesh`, a meshio.Mesh, a file or a box) or a case (a .toml file, an
    .inp deck that is given no `materials`, or what `read_case` returns).
    The others mean what the case file's keys do, and replace those of a case.
    The `settings` are its other top-level keys, such as `order`, `refine`, `accuracy`, `modes` and `output`.
    `comm` is the `Mesh`'s communicator, or else all ranks.

    >>> solution = parwg.solve(
    ...     "box:4x1:2x1",
    ...     model="plane-stress",
    ...     materials=parwg.Material(E=200, nu=0),
    ...     supports=parwg.Support(on="xmin", displacement=[0, 0]),
    ...     loads=parwg.Load(on="xmax", force=[3, 0]),
    ... )
    >>> round(solution.max_displacement.value, 4)
    0.03
    """
    parts: dict[str, Any] = {"model": model, "thickness": thickness, "free_body": free_body, "exact": exact}
    parts |= {"materials": materials, "supports": supports, "couplings": couplings, "loads": loads}
    parts |= {
        "probes": probes,
        "combinations": combinations,
        "steps": steps,
        "ties": ties,
        "contacts": contacts,
        "obstacles": obstacles,
        "response": response,
    }
    whole, local, world = read_arguments("solve", case, mesh, comm, parts | settings)
    with _one_blas_thread():
        progress = Progress()
        solution = pipeline.solve(pipeline.prepare(whole, world, progress, local), progress)
    _warn(solution.warnings, world)
    return solution


class Structure:
    """A body with its materials and supports, which is set up once and then solved for any number of loads.

    It holds the matrix and its preconditioner from the first solve until it is closed. Calls are collective.

    >>> steel, wall = parwg.Material(E=200, nu=0), parwg.Support(on="xmin", displacement=[0, 0])
    >>> with parwg.Structure("square:1", model="plane-stress", materials=steel, supports=wall) as structure:
    ...     solutions = [structure.solve(loads=parwg.Load(on="xmax", force=[f, 0])) for f in (2, 4)]
    >>> [round(each.max_displacement.value, 4) for each in solutions]
    [0.01, 0.02]
    """

    def __init__(
        self,
        case: "Case | AnyMesh | None" = None,
        /,
        *,
        mesh: "AnyMesh | None" = None,
        comm: MPI.Comm | None = None,
        **arguments: Any,
    ) -> None:
        """The arguments are those of `parwg.solve`, less the loads. The structure is checked at once."""
        if "loads" in arguments:
            raise InputError("Structure: it has no loads of its own. Give them to its solve.")
        self._case, local, self._comm = read_arguments("Structure", case, mesh, comm, arguments)
        with _one_blas_thread():
            self._checked: pipeline.Checked | None = pipeline.check_structure(
                self._case, self._comm, Progress(), local
            )
        self._operators, self._warned = Operators(), self._checked.warnings
        if self._comm.size == 1:  # On several ranks, only `close` can end PETSc's objects on all at once.
            weakref.finalize(self, self._operators.close).atexit = False
        _warn(self._warned, self._comm)

    def solve(self, *, loads: Load | Sequence[Load] | None = None, **arguments: Any) -> Solution:
        """Solve for some loads. For this solve, the arguments replace the structure's own.

        They are `loads`, `combinations`, `exact`, `modes`, `response` and those for files, as in `solve`.

        >>> steel = parwg.Material(E=16, nu=0, density=1)
        >>> held = [parwg.Support(on="xmin", ux=0), parwg.Support(on="*", uy=0)]
        >>> with parwg.Structure("square:2", model="plane-stress", materials=steel, supports=held) as rod:
        ...     round(rod.solve(modes=1).modes[0].frequency, 3)
        1.0
        """
        started = time.perf_counter()
        if self._checked is None:
            raise InputError("Structure.solve: it is closed. Solve inside its with block, or make a new one.")
        with parallel.agreed(self._comm):
            if unknown := [key for key in arguments if key not in _SOLVE_KEYS]:
                raise InputError(
                    f"Structure.solve: {unknown_key(unknown[0], _SOLVE_KEYS)} "
                    "To change anything else, make a new Structure."
                )
            given = {key: each for key, each in (arguments | {"loads": loads}).items() if each is not None}
            case = case_with(self._case, given)
        with _one_blas_thread():
            progress = Progress()
            prepared = pipeline.prepare_loads(self._checked, case, progress, started)
            try:
                solution = pipeline.solve(prepared, progress, self._operators)
            except ParwgError:
                raise
            except BaseException as error:  # Such as Ctrl-C, which leaves PETSc in the middle of a solve.
                self._operators.close(error)
                raise
        _warn([warning for warning in solution.warnings if warning not in self._warned], self._comm)
        return solution

    def close(self) -> None:
        """Free the matrix and the preconditioner. The solutions stay whole. A second call does nothing.

        >>> wall = parwg.Support(on="xmin", displacement=[0, 0, 0])
        >>> structure = parwg.Structure("cube:1", materials=parwg.Material(E=200, nu=0.3), supports=wall)
        >>> structure.close()
        >>> structure
        <Structure, closed>
        """
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        if self._checked is None:
            raise InputError("Structure: this one is closed. Make a new one.")
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._checked = None
        self._operators.close(error)

    def __repr__(self) -> str:
        if self._checked is None:
            return "<Structure, closed>"
        cells, order = self._checked.estimate.size.cells, self._checked.method.order
        return f"<Structure of {cells:,} cells of order {order}>"


def _warn(messages: Sequence[str], comm: MPI.Comm) -> None:
    with parallel.agreed(comm):  # Warnings may be set to raise.
        for message in messages if comm.rank == 0 else ():
            warnings.warn(message, stacklevel=3)


def _one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread, as the ranks fill the cores. It is too late to do so by the environment.

    A number that the user has set is applied too, since a BLAS that runs on OpenMP ignores its own variable.
    """
    chosen = (os.environ.get(f"{name}_NUM_THREADS") for name in ("OPENBLAS", "MKL", "BLIS", "OMP"))
    threads = next(filter(None, chosen), "1")
    if threads.isdecimal() and int(threads):
        return threadpool_limits(int(threads), user_api="blas")
    return nullcontext()
