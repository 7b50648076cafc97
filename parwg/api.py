"""Private: the functions of the Python interface. Users reach them as `parwg.solve` and so on."""

import os
import sys
import time
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from parwg import pipeline
from parwg.analyses.operators import Operators
from parwg.errors import InputError
from parwg.mesh.arrays import Groups, mesh_from_arrays, mesh_from_meshio
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.local import LocalMesh
from parwg.mesh.serial import SerialMesh
from parwg.model import case_file
from parwg.model.case import Case, Combination, Coupling, Load, Material, Probe, Support
from parwg.model.settings import Geometry, Settings
from parwg.model.validation import keys_of, unknown_key
from parwg.model.values import Vector
from parwg.report.storage.loading import load_solution
from parwg.solution import Solution
from parwg.support import parallel, wording
from parwg.support.progress import Progress

if TYPE_CHECKING:
    import meshio

FilePath = str | os.PathLike[str]
AnyMesh: TypeAlias = "Mesh | meshio.Mesh | FilePath"

_MODEL_KEYS = (
    "materials",
    "supports",
    "loads",
    "probes",
    "model",
    "thickness",
    "free_body",
    "exact",
    "combinations",
    "couplings",
)
_MESH_KEYS = ("geometry", "merge_nodes")
_PROGRAM_KEYS = ("json", "dry_run")


class Mesh:
    """A mesh that has been read, checked and shared among the ranks. It serves any number of solves."""

    def __init__(
        self,
        source: "FilePath | meshio.Mesh | None",
        *,
        geometry: Geometry = "curved",
        merge_nodes: bool = False,
        comm: MPI.Comm | None = None,
    ) -> None:
        """Collective. `source` is a file, a meshio.Mesh, or a box such as "square:8" or "box:8x2:4x1".

        Only rank 0's meshio.Mesh is read, so the other ranks may then pass None.
        """
        comm = _communicator(comm)
        if comm.bcast(_is_meshio(source)):
            self._share(partial(mesh_from_meshio, source), geometry, merge_nodes, comm)
            return
        with parallel.agreed(comm):
            if not isinstance(source, str | os.PathLike):
                raise InputError(
                    "Mesh: the source must be a file's name, a box or a meshio.Mesh. "
                    "For arrays, use from_arrays."
                )
            self._settings = Settings(mesh=os.fspath(source), geometry=geometry, merge_nodes=merge_nodes)
        self._local = pipeline.read_mesh(self._settings, comm)

    @classmethod
    def from_arrays(
        cls,
        points: ArrayLike | None,
        cells: ArrayLike | None,
        *,
        shape: str | None = None,
        cell_groups: Groups | None = None,
        facet_groups: Groups | None = None,
        geometry: Geometry = "curved",
        merge_nodes: bool = False,
        comm: MPI.Comm | None = None,
    ) -> Self:
        """Collective. Only rank 0's arrays are read, so the other ranks may pass None.

        `points` is (point, dim). `cells` is (cell, node): indices of points, in VTK's order. They are
        triangles or tetrahedra, unless `shape` is "quadrilateral", "hexahedron", "wedge" or "pyramid".
        A cell group is indices or a mask of cells; a facet group is (facet, node).
        """

        def build(geometry: str, merge_nodes: bool) -> SerialMesh:
            if points is None or cells is None:
                raise InputError("Mesh.from_arrays: rank 0 must give the points and the cells.")
            return mesh_from_arrays(points, cells, cell_groups, facet_groups, geometry, merge_nodes, shape)

        mesh = cls.__new__(cls)
        mesh._share(build, geometry, merge_nodes, _communicator(comm))
        return mesh

    def _share(
        self, build: Callable[[str, bool], SerialMesh], geometry: Geometry, merge_nodes: bool, comm: MPI.Comm
    ) -> None:
        """Collective. Rank 0 builds the whole mesh, and each rank gets its share."""
        with parallel.agreed(comm):
            self._settings = settings = Settings(geometry=geometry, merge_nodes=merge_nodes)
            whole = build(settings.geometry, settings.merge_nodes) if comm.rank == 0 else None
        self._local = distribute(whole, comm)

    @property
    def dim(self) -> int:
        return self._local.dim

    @property
    def cell_count(self) -> int:
        """On all ranks together."""
        return self._local.census.cells

    @property
    def bounds(self) -> np.ndarray:
        """(2, dim): the lowest and the highest coordinates of the vertices."""
        return self._local.census.bounds.copy()

    def __repr__(self) -> str:
        return f"<Mesh of {self.cell_count:,} cells in {self.dim}D: {self._local.source}>"


def load(path: FilePath, *, comm: MPI.Comm | None = None) -> Solution:
    """Collective. The solution that was saved under rank 0's `path`, on any number of ranks."""
    comm = _communicator(comm)
    with parallel.agreed(comm):
        if comm.rank == 0 and not isinstance(path, str | os.PathLike):
            raise InputError(f"load: the path must be a file's name, and it is {wording.quoted(path)}.")
    return load_solution(Solution, comm.bcast(os.fspath(path) if comm.rank == 0 else None), comm)


def read_case(
    path: FilePath, *, parameters: Mapping[str, float | str] | None = None, comm: MPI.Comm | None = None
) -> Case:
    """Collective. Read a case file, for `solve`. The result's attributes are private.

    `parameters` replace the values of some of the file's, as --set does.
    """
    with parallel.agreed(_communicator(comm)):
        case = case_file.read_case(os.fspath(path), None, parameters)
    return case


def solve(
    case: "Case | AnyMesh | None" = None,
    /,
    *,
    mesh: "AnyMesh | None" = None,
    materials: Material | Sequence[Material] | None = None,
    supports: Support | Sequence[Support] | None = None,
    couplings: Coupling | Sequence[Coupling] | None = None,
    loads: Load | Sequence[Load] | None = None,
    probes: Probe | Sequence[Probe] | None = None,
    model: str | None = None,
    thickness: float | None = None,
    free_body: bool | None = None,
    exact: Vector | None = None,
    combinations: Combination | Sequence[Combination] | None = None,
    comm: MPI.Comm | None = None,
    **settings: Any,
) -> Solution:
    """Collective. Solve a problem of linear elasticity. Every rank passes the same arguments.

    The first argument is a mesh (a `Mesh`, a meshio.Mesh, a file or a box) or a case (a .toml file, or
    what `read_case` returns). The others mean what the case file's keys do, and replace those of a case.
    The `settings` are `order`, `facet_order`, `refine`, `form`, `scheme`, `stabilizer`, `solver`, `rtol`,
    `geometry`, `merge_nodes`, `accuracy`, `max_unknowns`, `modes`, `save`, `output`, `plot`, `plot_field`,
    `plot_cut` and `plot_material`. `comm` is the `Mesh`'s communicator, or else all ranks.
    """
    given = (materials, supports, loads, probes, model, thickness, free_body, exact, combinations, couplings)
    whole, local, world = _read_arguments("solve", case, mesh, given, comm, settings)
    with _one_blas_thread():
        progress = Progress()
        solution = pipeline.solve(pipeline.prepare(whole, world, progress, local), progress)
    _warn(solution.warnings, world)
    return solution


class Structure:
    """A body with its materials and supports, which is set up once and then solved for any number of loads.

        with parwg.Structure(mesh, materials=..., supports=...) as structure:
            solutions = [structure.solve(loads=load) for load in loads]

    It holds the matrix and its preconditioner from the first solve until it is closed. Calls are collective.
    """

    def __init__(
        self,
        case: "Case | AnyMesh | None" = None,
        /,
        *,
        mesh: "AnyMesh | None" = None,
        materials: Material | Sequence[Material] | None = None,
        supports: Support | Sequence[Support] | None = None,
        couplings: Coupling | Sequence[Coupling] | None = None,
        probes: Probe | Sequence[Probe] | None = None,
        model: str | None = None,
        thickness: float | None = None,
        free_body: bool | None = None,
        exact: Vector | None = None,
        combinations: Combination | Sequence[Combination] | None = None,
        comm: MPI.Comm | None = None,
        **settings: Any,
    ) -> None:
        """The arguments are those of `parwg.solve`, less the loads. The structure is checked at once."""
        if "loads" in settings:
            raise InputError("Structure: it has no loads of its own. Give them to its solve.")
        given = (
            materials,
            supports,
            None,
            probes,
            model,
            thickness,
            free_body,
            exact,
            combinations,
            couplings,
        )
        self._case, local, self._comm = _read_arguments("Structure", case, mesh, given, comm, settings)
        with _one_blas_thread():
            self._checked: pipeline.Checked | None = pipeline.check_structure(
                self._case, self._comm, Progress(), local
            )
        self._operators, self._warned = Operators(), self._checked.warnings
        if self._comm.size == 1:  # On several ranks, only `close` can end PETSc's objects on all at once.
            weakref.finalize(self, self._operators.close).atexit = False
        _warn(self._warned, self._comm)

    def solve(
        self,
        *,
        loads: Load | Sequence[Load] | None = None,
        combinations: Combination | Sequence[Combination] | None = None,
        exact: Vector | None = None,
        modes: int | None = None,
        save: FilePath | None = None,
        output: FilePath | None = None,
        plot: FilePath | None = None,
        **others: Any,
    ) -> Solution:
        """The arguments are as in `parwg.solve`. For this solve, they replace the structure's own."""
        started, parts = time.perf_counter(), {"loads": loads, "combinations": combinations, "exact": exact}
        settings = {"modes": modes, "save": save, "output": output, "plot": plot}
        if self._checked is None:
            raise InputError("Structure.solve: it is closed. Solve inside its with block, or make a new one.")
        with parallel.agreed(self._comm):
            if others:
                raise InputError(
                    f"Structure.solve: {unknown_key(next(iter(others)), [*parts, *settings])} "
                    "To change anything else, make a new Structure."
                )
            case = _replaced(self._case, _given(parts), _given(settings))
        with _one_blas_thread():
            progress = Progress()
            prepared = pipeline.prepare_loads(self._checked, case, progress, started)
            solution = pipeline.solve(prepared, progress, self._operators)
        _warn([warning for warning in solution.warnings if warning not in self._warned], self._comm)
        return solution

    def close(self) -> None:
        """Free the matrix and the preconditioner. The solutions stay whole. A second call does nothing."""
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


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _warn(messages: Sequence[str], comm: MPI.Comm) -> None:
    with parallel.agreed(comm):  # Warnings may be set to raise.
        for message in messages if comm.rank == 0 else ():
            warnings.warn(message, stacklevel=3)


def _read_arguments(
    caller: str,
    case: Any,
    mesh: "AnyMesh | None",
    given: Sequence[Any],
    comm: MPI.Comm | None,
    settings: dict[str, Any],
) -> tuple[Case, LocalMesh | None, MPI.Comm]:
    """The case, its mesh if that is read already, and the communicator. `given` follows _MODEL_KEYS."""
    if not (case is None or isinstance(case, Case) or str(case).lower().endswith(".toml")):
        if mesh is not None:
            raise InputError(
                f"{caller}: the first argument is not a case, so it is the mesh. Leave out mesh=."
            )
        case, mesh = None, case
    if _is_meshio(mesh):
        mesh, settings = _from_meshio(mesh, case, settings, _communicator(comm))
    local = mesh._local if isinstance(mesh, Mesh) else None
    world = local.comm if local else _communicator(comm)
    with parallel.agreed(world):
        if comm is not None and comm != world:
            raise InputError(f"{caller}: the Mesh was made on another communicator. Leave out comm=.")
        whole = _assemble(caller, case, mesh, _given(dict(zip(_MODEL_KEYS, given, strict=True))), settings)
    return whole, local, world


def _is_meshio(source: object) -> bool:
    """Whoever has a meshio.Mesh has imported meshio, which is slow to import."""
    return "meshio" in sys.modules and isinstance(source, sys.modules["meshio"].Mesh)


def _from_meshio(
    source: "meshio.Mesh", case: Any, settings: dict[str, Any], comm: MPI.Comm
) -> tuple[Mesh, dict[str, Any]]:
    """Collective. The mesh, read as the settings or else the case say, and the settings that are left."""
    if case is not None and not isinstance(case, Case):
        case = read_case(case, comm=comm)
    chosen = {key: getattr(case.settings, key) for key in _MESH_KEYS if case}
    chosen |= {key: settings[key] for key in _MESH_KEYS if key in settings}
    return Mesh(source, comm=comm, **chosen), {key: settings[key] for key in settings if key not in chosen}


def _assemble(
    caller: str, case: Any, mesh: Mesh | FilePath | None, parts: dict[str, Any], settings: dict[str, Any]
) -> Case:
    """The case that the arguments of `solve` describe."""
    known = [key for key in keys_of(Settings) if key not in _PROGRAM_KEYS]
    if unknown := next((key for key in settings if key not in known), None):
        raise InputError(f"{caller}: {unknown_key(unknown, [*_MODEL_KEYS, *known, 'comm'])}")
    if isinstance(mesh, Mesh):
        if misplaced := [key for key in _MESH_KEYS if key in settings]:
            raise InputError(f"{caller}: give {wording.listed(misplaced)} to the Mesh, as it is read.")
        settings = settings | {key: getattr(mesh._settings, key) for key in ("mesh", *_MESH_KEYS)}
    elif mesh is not None:
        settings = settings | {"mesh": mesh}
    elif case is None:
        raise InputError(f"{caller}: there is no mesh. Give a Mesh, a file or a box, or else a case.")
    if case is None:
        return Case(settings=Settings(**settings), **parts)
    return _replaced(case if isinstance(case, Case) else case_file.read_case(case), parts, settings)


def _replaced(base: Case, parts: dict[str, Any], settings: dict[str, Any]) -> Case:
    # A message about a value that was replaced must not point to the file's line.
    replaced = {*settings, *parts, *(key.removesuffix("s") for key in parts)}
    lines = {path: line for path, line in base.place.lines.items() if not replaced.intersection(path[:1])}
    settings = settings | {"json": None, "dry_run": False}
    return replace(
        base, settings=replace(base.settings, **settings), place=replace(base.place, lines=lines), **parts
    )


def _communicator(comm: MPI.Comm | None) -> MPI.Comm:
    if comm is None:
        return MPI.COMM_WORLD
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(
            f"comm: must be an mpi4py communicator that holds this rank. It is {wording.quoted(comm)}."
        )
    return comm


def _one_blas_thread() -> AbstractContextManager[Any]:
    """The ranks fill the cores already. NumPy has loaded by now, so it is too late for the environment.

    A number that the user has set is applied too, since a BLAS that runs on OpenMP ignores its own variable.
    """
    chosen = (os.environ.get(f"{name}_NUM_THREADS") for name in ("OPENBLAS", "MKL", "BLIS", "OMP"))
    threads = next(filter(None, chosen), "1")
    return (
        threadpool_limits(int(threads), user_api="blas")
        if threads.isdecimal() and int(threads)
        else nullcontext()
    )
