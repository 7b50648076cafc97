"""Finding the groups that `on` names. Every rank has the same groups, so that is not collective."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import find_rows
from parwg.mesh.local import LocalMesh
from parwg.mesh.serial import Group
from parwg.model.values import read_groups
from parwg.selection.region import Kind, Region
from parwg.support.wording import counted, listed, quoted, suggestion


def members(mesh: LocalMesh, on: object, kind: Kind, place: str) -> np.ndarray:
    """(cell,) or (facet,) bool: what lies in any of the groups."""
    mask = np.zeros(len(mesh.cells if kind == "cells" else mesh.topology.facets), dtype=bool)
    if "*" in read_groups(on):
        mask |= True if kind == "cells" else mesh.is_surface
    for group in find(mesh, on, kind, place):
        mask[group.members] = True
    return mask


def loose_vertices(mesh: LocalMesh, on: object, place: str) -> np.ndarray:
    """(vertex,) bool: those that any of the facet groups names beyond its facets."""
    mask = np.zeros(len(mesh.points), dtype=bool)
    for group in find(mesh, on, "facets", place):
        mask[group.loose] = True
    return mask


def unsure_facets(mesh: LocalMesh, groups: Iterable[Group]) -> np.ndarray:
    """(facet,) bool: those that some of the groups may not mean, and none is sure of."""
    is_unsure, is_sure = np.zeros((2, len(mesh.topology.facets)), dtype=bool)
    for group in groups:
        is_listed = np.zeros(len(group.members), dtype=bool)
        if group.unsure is not None:
            is_listed = find_rows(mesh.vertex_numbers[mesh.topology.facets[group.members]], group.unsure) >= 0
        is_unsure[group.members[is_listed]], is_sure[group.members[~is_listed]] = True, True
    return is_unsure & ~is_sure


def refuse_unsure(face: Region, on: object, place: str) -> None:
    """Collective. Refuse a node set that does not say which area it means, for what acts on an area."""
    found = list(find(face.mesh, on, "facets", place))
    names = [group.name or group.number for group in found if group.unsure is not None]
    if not names or "*" in read_groups(on):
        return
    unsure = Region(face.mesh, "facets", face.mask & unsure_facets(face.mesh, found))
    if unsure.count:
        raise InputError(
            f"{place}: the node set {quoted(str(names[0]))} may or may not mean "
            f"{counted(unsure.count, 'facet')}, such as {unsure.describe_one()}, since its other faces bring "
            "all their nodes. To leave them out, add a where that selects the other faces. To have them, use "
            'where without on, or on = "*" for the whole boundary.'
        )


def find(mesh: LocalMesh, on: object, kind: Kind, place: str) -> Iterator[Group]:
    """The groups that `on` names. One of points or edges stands in for one of facets that is not there."""
    for key in read_groups(on):
        if key == "*":
            continue
        found = mesh.groups_by_key.get((kind, key))
        found = found or _matches(key, [group for group in mesh.groups if group.kind == kind])
        if not found and kind == "facets":
            found = _matches(key, [group for group in mesh.empty_groups if _has_points(group)])
        if not found:
            raise InputError(f"{place}: {_missing(key, kind, mesh)}")
        if len({group.name for group in found}) > 1:
            choices = listed([_label(group) for group in found], "or")
            raise InputError(f"{place}: {quoted(key)} could be {choices}. Write the name exactly.")
        yield from found


def _has_points(group: Group) -> bool:
    return group.places is None or len(group.places) > 0


def _matches(key: str | int, groups: Sequence[Group]) -> list[Group]:
    """An exact name beats one in another letter case, which beats a number in quotes."""
    if isinstance(key, int):
        by_number = [group for group in groups if group.number == key]
        return by_number or [group for group in groups if group.name == str(key)]
    spellings: list[Callable[[str], str]] = [str, _composed, lambda name: _composed(name).casefold()]
    for spell in spellings:
        if found := [group for group in groups if group.name is not None and spell(group.name) == spell(key)]:
            return found
    return [group for group in groups if group.number is not None and str(group.number) == key.strip()]


def _composed(name: str) -> str:
    """One spelling for letters that look alike: an accent may be stored within its letter, or after it."""
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _label(group: Group) -> str:
    if group.name is None:
        return str(group.number)
    return quoted(group.name) + ("" if group.number is None else f" ({group.number})")


def _missing(key: str | int, kind: Kind, mesh: LocalMesh) -> str:
    groups = [each for each in (*mesh.groups, *filter(_has_points, mesh.empty_groups)) if each.kind == kind]
    others = [group for group in mesh.groups if group.kind != kind]
    noun = kind.removesuffix("s")
    if _matches(key, others):
        cause = f"{quoted(key)} is a group of {others[0].kind}, and this needs one of {kind}."
    else:
        near = suggestion(str(key), [group.name for group in groups if group.name is not None])
        cause = f"{mesh.source} has no {noun} group {quoted(key)}.{near}"
        if kind == "facets" and _matches(key, mesh.empty_groups):
            cause = f"{quoted(key)} holds nothing that lies on the body."
    if not groups:
        return f"{cause} The mesh has no {noun} groups: select with where instead."
    return f"{cause} The {noun} groups are {listed([_label(group) for group in groups])}."
