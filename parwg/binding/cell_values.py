"""A material's constants on its cells, where they vary from one of the file's elements to the next."""

from functools import cached_property
from typing import Any

import numpy as np

from parwg import parallel
from parwg.binding import given
from parwg.binding.region import Region, body
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.wording import listed, quoted, suggestion


class CellValues:
    """All calls are collective."""

    def __init__(self, mesh: LocalMesh) -> None:
        self._mesh = mesh.section

    def of(self, value: Any, cells: Region, place: str) -> np.ndarray:
        """(cell of the region,): from an expression, a function, an array, or a field of the mesh file."""
        mesh, data = self._mesh, self._mesh.elements
        if isinstance(value, dict):
            if (name := value["field"]) not in data.fields:
                names = list(data.fields)
                has = (
                    f"It has {listed(list(map(quoted, names)))}."
                    if names
                    else "It has none that parwg reads."
                )
                raise InputError(
                    f"{place}: {mesh.source} has no cell array {quoted(name)}.{suggestion(name, names)} {has}"
                )
            return data.fields[name][cells.mask]
        centroids = None if isinstance(value, np.ndarray) else self._centroids[cells.mask]
        with parallel.agreed(mesh.comm):
            if centroids is not None:
                values = given.scalar(value, mesh.dim, place).evaluate(centroids)[:, 0]
            elif len(value) == data.count:
                values = value[data.index[cells.mask]]
            else:
                raise InputError(
                    f"{place}: the array has {len(value):,} values, and the mesh has {data.count:,} "
                    "elements. Give one value for each element, in the mesh's order, on every rank."
                )
        return values

    @cached_property
    def _centroids(self) -> np.ndarray:
        """(cell, dim): that of the element which each cell is, or is part of."""
        mesh, centre = self._mesh, self._mesh.census.centre
        sums = body(mesh).integrate_each(lambda sample: np.insert(sample.points - centre, 0, 1.0, axis=2), 1)[
            0
        ]
        if mesh.elements.count != mesh.census.cells:
            sums = parallel.Rendezvous(mesh.comm, mesh.elements.index[:, None]).reduce(sums)
        return centre + sums[:, 1:] / sums[:, :1]
