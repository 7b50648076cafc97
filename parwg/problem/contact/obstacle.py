"""Rigid obstacles on the mesh, and what moves them. Every function here is collective."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from parwg.errors import InputError, about
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.contact.obstacle import SHAPES, Obstacle
from parwg.model.contact.profile import Profile
from parwg.model.contact.shapes import Hollow, Plane, Round, Shape
from parwg.model.contact.triangles import Triangles, read_stl
from parwg.problem.contact.overlap import refuse_buried, refuse_passed
from parwg.selection.region import Region
from parwg.selection.select import Selector, refuse_inside
from parwg.selection.user_function import check_length
from parwg.support import parallel


@dataclass(frozen=True)
class BoundObstacle:
    name: str
    place: str
    """How a message about it begins."""
    shape: Shape
    """Its shape before it has moved."""
    friction: float
    region: Region
    """The facets that may touch it, while no support holds them."""
    remedy: str
    """What to tell a user whose body is on its wrong side."""

    def carried_to(self, refined: LocalMesh) -> Self:
        return replace(self, region=self.region.carried_to(refined))


@dataclass(frozen=True)
class Drive:
    """What moves an obstacle, as totals from rest."""

    name: str
    move: np.ndarray  # (dim,)
    force: np.ndarray | None
    """(dim,): the force on it, per unit thickness."""


_REMEDIES = {
    "plane": "let its normal point to the body",
    "profile": "order its points so that the body is to their left",
}


def bind_obstacles(case: Case, supported: Region, first: set[str]) -> tuple[BoundObstacle, ...]:
    """The obstacles of a case that has no steps. Those that are named in `first` meet the body at rest."""
    mesh, obstacles = supported.mesh, []
    selector = Selector(case, mesh)
    for index, (name, stated) in enumerate(zip(case.names("obstacle"), case.obstacles, strict=True)):
        key = next(key for key in SHAPES if getattr(stated, key) is not None)
        place, is_everywhere = case.place("obstacle", index, key), stated.on is None and stated.where is None
        region = Region(mesh, "facets", mesh.is_surface & ~mesh.on_axis)
        if not is_everywhere:
            region = selector.select("obstacle", index, "facets")
            refuse_inside(region, case.place("obstacle", index), "Select boundary facets only.")
        if not region.among(~supported.mask).count:
            raise InputError(
                f"{case.place('obstacle', index)}: supports hold every facet that could touch it, and only a "
                "free one can. Leave such a support out, or select another face."
            )
        remedy = f"Check its place and its units, and {_REMEDIES.get(key, 'whether it needs inside = true')}."
        shape = _shape(stated, key, mesh, place)
        obstacles.append(BoundObstacle(name, place, shape, stated.friction or 0.0, region, remedy))
        if name in first:
            refuse_buried(shape, region, is_everywhere, place, remedy)
            points, _, normals = mesh.facet_quadrature(region.own, 2)
            refuse_passed(mesh, shape, points, normals, place, remedy)
    return tuple(obstacles)


def _shape(stated: Obstacle, key: str, mesh: LocalMesh, place: str) -> Shape:
    def vector(table: dict[str, Any], part: str) -> np.ndarray:
        check_length(table[part], mesh.dim, mesh.dim, f"{place}, {part}")
        return np.array(table[part])

    def direction(table: dict[str, Any], part: str) -> np.ndarray:
        return vector(table, part) / np.hypot.reduce(table[part])

    if mesh.dim == 3 and key == "profile":
        raise InputError(f"{place}: this is for 2D meshes. In 3D give planes, cylinders or a surface.")
    if mesh.dim == 2 and key in ("cylinder", "surface"):
        raise InputError(f"{place}: this is for 3D meshes. In 2D give a profile, or a sphere for a circle.")
    if stated.plane:
        return Plane(vector(stated.plane, "through"), direction(stated.plane, "normal"))
    if table := stated.sphere:
        shape = Round(vector(table, "centre"), table["radius"], np.zeros(mesh.dim))
    elif table := stated.cylinder:
        shape = Round(vector(table, "through"), table["radius"], direction(table, "axis"))
    elif stated.profile:
        with parallel.agreed(mesh.comm), about(place):
            return Profile(np.array(stated.profile), stated.fillet or 0.0)
    else:
        with parallel.agreed(mesh.comm), about(place):
            surface = Triangles(read_stl(str(stated.surface)), stated.inside) if mesh.comm.rank == 0 else None
        return mesh.comm.bcast(surface)
    if stated.inside:
        return Hollow(shape)
    return shape


def bind_drives(case: Case, mesh: LocalMesh) -> tuple[Drive, ...]:
    """What moves each obstacle of a case that has no steps."""
    drives = []
    for index, (name, stated) in enumerate(zip(case.names("obstacle"), case.obstacles, strict=True)):
        move, force = np.zeros(mesh.dim), None
        if stated.move is not None:
            check_length(stated.move, mesh.dim, mesh.dim, case.place("obstacle", index, "move"))
            move += stated.move
        if stated.force is not None:
            place = case.place("obstacle", index, "force")
            check_length(stated.force, mesh.dim, mesh.dim, place)
            if mesh.revolved and stated.force[0]:
                raise InputError(f"{place}: a rigid ring can only be pushed along the axis, so x must be 0.")
            force = np.array(stated.force) / (case.thickness or 1.0)
        drives.append(Drive(name, move, force))
    return tuple(drives)
