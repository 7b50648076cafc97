"""A material's constant on its cells, where it is no plain number. Every function here is collective."""

from typing import Any

import numpy as np

from parwg.errors import InputError
from parwg.problem.survey import Survey
from parwg.selection.region import Region
from parwg.selection.user_function import UserFunction, scalar
from parwg.support import parallel
from parwg.support.wording import listed, quoted, suggestion


def cell_values(value: Any, cells: Region, place: str) -> np.ndarray | UserFunction:
    """A value for each of the mesh's cells, (cell,), or else the function that varies inside those given.

    It comes from an expression, a function, an array, or a field of the mesh file.
    """
    mesh, data = cells.mesh, cells.mesh.elements
    if isinstance(value, dict):
        if (name := value["field"]) not in data.fields:
            raise no_such_array(place, f"{mesh.source} has no cell array", name, list(data.fields))
        return data.fields[name]
    if not isinstance(value, np.ndarray):
        return _steps_or_function(scalar(value, mesh.dim, place), cells)
    with parallel.agreed(mesh.comm):
        if len(value) != data.count:
            raise InputError(
                f"{place}: the array has {len(value):,} values, and the mesh has {data.count:,} "
                "elements. Give one value for each element, in the mesh's order, on every rank."
            )
    return value[data.index]


def no_such_array(place: str, lack: str, name: str, names: list[str]) -> InputError:
    """Not collective. The error for a name that is none of those of the mesh file's arrays."""
    has = listed(list(map(quoted, names))) if names else "none that parwg reads"
    return InputError(f"{place}: {lack} {quoted(name)}.{suggestion(name, names)} It has {has}.")


def _steps_or_function(function: UserFunction, cells: Region) -> np.ndarray | UserFunction:
    """A function that is constant in each cell is no more than an array, and costs no more."""
    mesh, survey = cells.mesh, Survey(cells.mesh, cells.mask)
    steps, varies = np.zeros(len(mesh.cells)), False
    with parallel.agreed(mesh.comm):
        for some in survey.chunks():
            points = mesh.maps(some).points(survey.reference)
            values = function.evaluate(points.reshape(-1, mesh.dim)).reshape(points.shape[:2])
            steps[some] = values[:, 0]
            if varies := bool((values != values[:, :1]).any()):
                break
    return function if parallel.largest(mesh.comm, varies) else steps
