"""The mesh that a Python caller holds, and the ranks that share it."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from parwg.errors import InputError
from parwg.mesh.arrays import Groups, mesh_from_arrays, mesh_from_meshio
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.distribution.sharing import share_mesh
from parwg.mesh.meshing import Meshing
from parwg.mesh.serial import SerialMesh
from parwg.model.settings import Geometry, Settings
from parwg.support import parallel, wording

if TYPE_CHECKING:
    import meshio

FilePath = str | os.PathLike[str]
AnyMesh: TypeAlias = "Mesh | meshio.Mesh | FilePath"


class Mesh:
    """A mesh that has been read, checked and shared among the ranks. It serves any number of solves.

    >>> mesh = parwg.Mesh("box:4x1:2x0.5")
    >>> mesh.dim, mesh.cell_count
    (2, 8)
    >>> mesh.bounds.tolist()
    [[0.0, 0.0], [2.0, 0.5]]
    """

    def __init__(
        self,
        source: "FilePath | meshio.Mesh | None",
        *,
        geometry: Geometry = "recovered",
        merge_nodes: bool = False,
        mesh_size: float | None = None,
        separate_solids: bool = False,
        comm: MPI.Comm | None = None,
    ) -> None:
        """Collective. `source` is a file, a meshio.Mesh, or a box such as "square:8" or "box:8x2:4x1".

        Only rank 0's meshio.Mesh is read, so the other ranks may then pass None.
        `mesh_size` and `separate_solids` are for a STEP file.
        """
        comm = communicator(comm)
        if comm.bcast(is_meshio(source)):
            Meshing(mesh_size, separate_solids).refuse()
            self._share(partial(mesh_from_meshio, source), geometry, merge_nodes, comm)
            return
        with parallel.agreed(comm):
            if not isinstance(source, str | os.PathLike):
                raise InputError(
                    "Mesh: the source must be a file's name, a box or a meshio.Mesh. "
                    "For arrays, use from_arrays."
                )
            name = os.fspath(source)
            self._settings = settings = Settings(
                mesh=name,
                geometry=geometry,
                merge_nodes=merge_nodes,
                mesh_size=mesh_size,
                separate_solids=separate_solids,
            )
        self._local = share_mesh(name, settings.geometry, settings.merge_nodes, comm, settings.meshing)

    @classmethod
    def from_arrays(
        cls,
        points: ArrayLike | None,
        cells: ArrayLike | None,
        *,
        shape: str | None = None,
        cell_groups: Groups | None = None,
        facet_groups: Groups | None = None,
        geometry: Geometry = "recovered",
        merge_nodes: bool = False,
        comm: MPI.Comm | None = None,
    ) -> Self:
        """Collective. Only rank 0's arrays are read, so the other ranks may pass None.

        `points` is (point, dim). `cells` is (cell, node): indices of points, in VTK's order. They are
        triangles or tetrahedra, unless `shape` is "quadrilateral", "hexahedron", "wedge" or "pyramid".
        A cell group is indices or a mask of cells; a facet group is (facet, node).

        >>> points = [[0, 0], [1, 0], [1, 1], [0, 1]]
        >>> mesh = parwg.Mesh.from_arrays(points, [[0, 1, 2], [0, 2, 3]], facet_groups={"wall": [[0, 3]]})
        >>> mesh.cell_count
        2
        """

        def build(geometry: str, merge_nodes: bool) -> SerialMesh:
            if points is None or cells is None:
                raise InputError("Mesh.from_arrays: rank 0 must give the points and the cells.")
            return mesh_from_arrays(points, cells, cell_groups, facet_groups, geometry, merge_nodes, shape)

        mesh = cls.__new__(cls)
        mesh._share(build, geometry, merge_nodes, communicator(comm))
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
        """The number of triangles or tetrahedra, on all ranks together."""
        return self._local.census.cells

    @property
    def bounds(self) -> np.ndarray:
        """(2, dim): the lowest and the highest coordinates of the vertices."""
        return self._local.census.bounds.copy()

    def __repr__(self) -> str:
        return f"<Mesh of {self.cell_count:,} cells in {self.dim}D: {self._local.source}>"


def is_meshio(source: object) -> bool:
    """Whether this is a meshio.Mesh. Whoever has one has imported meshio, which is slow to import."""
    return "meshio" in sys.modules and isinstance(source, sys.modules["meshio"].Mesh)


def communicator(comm: MPI.Comm | None) -> MPI.Comm:
    if comm is None:
        return MPI.COMM_WORLD
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(
            f"comm: must be an mpi4py communicator that holds this rank. It is {wording.quoted(comm)}."
        )
    return comm
