"""From the arguments of `solve` and of a `Structure` to a `Case`."""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

from parwg.api.mesh import FilePath, Mesh, communicator, is_meshio
from parwg.api.reading import case_of_deck, read_case
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model import case_file
from parwg.model.case import (
    Case,
)
from parwg.model.deck import is_deck
from parwg.model.settings import Settings, keys_about
from parwg.model.validation import keys_of, unknown_key
from parwg.support import parallel, wording

_NO_ARGUMENTS = (
    "settings",
    "parameters",
    "problem",
    "place",
    "notes",
    "counts_rigid_modes",
    "buckles_under_preload",
    "read_mesh",
)
_MODEL_KEYS = [key for key in keys_of(Case) if key not in _NO_ARGUMENTS]
_MESH_KEYS = keys_about("reading")


def read_arguments(
    caller: str, case: Any, mesh: Any, comm: MPI.Comm | None, arguments: dict[str, Any]
) -> tuple[Case, LocalMesh | None, MPI.Comm]:
    """The case, its mesh if that is read already, and the communicator."""
    if is_deck(case) and mesh is None and arguments.get("materials") is None:
        flags = {
            key: each for key, each in arguments.items() if key in keys_of(Settings) and each is not None
        }
        case = case_of_deck(case, flags, communicator(comm))
    if not (case is None or isinstance(case, Case) or str(case).lower().endswith(".toml")):
        if mesh is not None:
            raise InputError(
                f"{caller}: the first argument is not a case, so it is the mesh. Leave out mesh=."
            )
        case, mesh = None, case
    if is_meshio(mesh):
        if case is not None and not isinstance(case, Case):
            case = read_case(case, comm=comm)
        reading = {key: getattr(case.settings, key) for key in _MESH_KEYS if case}
        reading |= {key: arguments.pop(key) for key in _MESH_KEYS if key in arguments}
        mesh = Mesh(mesh, comm=comm, **reading)
    local = mesh._local if isinstance(mesh, Mesh) else None
    world = local.comm if local else communicator(comm)
    with parallel.agreed(world):
        if comm is not None and comm != world:
            raise InputError(f"{caller}: the Mesh was made on another communicator. Leave out comm=.")
        whole = _assemble(caller, case, mesh, arguments)
    return whole, local, world


def _assemble(caller: str, case: Any, mesh: Mesh | FilePath | None, arguments: dict[str, Any]) -> Case:
    """The case that the arguments of `solve` describe."""
    known = [*_MODEL_KEYS, *(key for key in keys_of(Settings) if key not in keys_about("program"))]
    if unknown := next((key for key in arguments if key not in known), None):
        raise InputError(f"{caller}: {unknown_key(unknown, [*known, 'comm'])}")
    if isinstance(mesh, Mesh):
        if misplaced := [key for key in _MESH_KEYS if key in arguments]:
            raise InputError(f"{caller}: give {wording.listed(misplaced)} to the Mesh, as it is read.")
        arguments |= {key: getattr(mesh._settings, key) for key in ("mesh", *_MESH_KEYS)}
    elif mesh is not None:
        arguments["mesh"] = mesh
    elif case is None:
        raise InputError(f"{caller}: there is no mesh. Give a Mesh, a file or a box, or else a case.")
    if case is not None and not isinstance(case, Case):
        case = case_file.read_case(case)
    return case_with(case, arguments)


def case_with(base: Case | None, arguments: dict[str, Any]) -> Case:
    """The case that has these parts and settings, and takes the others from `base` if there is one."""
    parts = {key: each for key, each in arguments.items() if key in _MODEL_KEYS and each is not None}
    settings = {key: each for key, each in arguments.items() if key not in _MODEL_KEYS}
    if base is None:
        return Case(settings=Settings(**settings), **parts)
    # A message about a value that was replaced must not point to the file's line.
    replaced = {*settings, *parts, *(key.removesuffix("s") for key in parts)}
    lines = {path: line for path, line in base.place.lines.items() if not replaced.intersection(path[:1])}
    labels = {path: text for path, text in base.place.labels.items() if not replaced.intersection(path[:1])}
    place = replace(
        base.place, lines=lines, labels=labels, replaced=(*base.place.replaced, *settings, *parts)
    )
    if "mesh" in settings:
        parts["read_mesh"] = None
    if "modes" in settings:
        parts["counts_rigid_modes"] = False
    settings = settings | {"json": None, "dry_run": False}
    return replace(base, settings=replace(base.settings, **settings), place=place, **parts)
