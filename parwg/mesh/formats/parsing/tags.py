"""Groups and fields from arrays of cell data, for formats that do not say which are meant as groups."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from parwg.mesh.adjacency import distinct
from parwg.mesh.raw import RawGroup, RawMesh, split_by
from parwg.support.wording import quoted

MOST_VALUES = 1000
"""An array with more distinct values is data. One whose name suggests groups may have 20 times as many."""

_LIKELY = (
    "physical",
    "cellentityids",
    "material|mat_?id",
    "tag|marker|name_to_read",
    "region|domain|group|block|ref$|attribute|label",
)
_NEVER = re.compile(r"^vtk|geometrical|global|pedigree|partition|rank|^proc|(element|cell)_?(id|number)s?$")
_NO_FIELD = re.compile(r"^vtk|^gmsh:")


@dataclass(frozen=True)
class CellArray:
    name: str
    elements: np.ndarray
    values: np.ndarray


def add_groups(raw: RawMesh, arrays: Iterable[CellArray]) -> None:
    """Make groups from cell arrays. A shape's likeliest array gives numbers, and others names like zone=2."""
    numbered: dict[str, str] = {}
    for array in sorted(_joined_by_name(arrays), key=lambda array: _rank(array.name)):
        if not _NO_FIELD.search(array.name):
            raw.cell_data.setdefault(array.name, []).append((array.elements, array.values))
        tags = _tags(array)
        if tags is None:
            continue
        shapes = {block.shape for block, _ in raw.pick(array.elements[tags != 0])}
        rival = next((numbered[shape] for shape in sorted(shapes) if shape in numbered), None)
        if rival is None:
            numbered |= dict.fromkeys(shapes, array.name)
            raw.add_tags(array.elements, tags)
            continue
        raw.groups += [
            RawGroup(f"{array.name}={tag}", None, [array.elements[members]])
            for tag, members in split_by(tags)
            if tag
        ]
        raw.warnings.append(
            f"the groups' numbers come from the array {quoted(rival)}. The groups of {quoted(array.name)} "
            f"have names such as {quoted(f'{array.name}={tags[tags != 0][0]}')}."
        )


def add_node_array(raw: RawMesh, name: str, values: np.ndarray, start: int = 0) -> None:
    """Keep an array with a number for each point, from the point `start` on."""
    if not _NO_FIELD.search(name):
        raw.node_data.setdefault(name, []).append((start + np.arange(len(values)), values))


def _joined_by_name(arrays: Iterable[CellArray]) -> list[CellArray]:
    named: dict[str, list[CellArray]] = {}
    for array in arrays:
        named.setdefault(array.name, []).append(array)
    return [
        CellArray(
            name, np.concatenate([a.elements for a in parts]), np.concatenate([a.values for a in parts])
        )
        for name, parts in named.items()
    ]


def _rank(name: str) -> int:
    return next((rank for rank, words in enumerate(_LIKELY) if re.search(words, name.lower())), len(_LIKELY))


def _tags(array: CellArray) -> np.ndarray | None:
    """The array as numbers of groups, if it is that. Gmsh writes -1 for no group."""
    is_likely = _rank(array.name) < len(_LIKELY)
    if _NEVER.search(array.name.lower()):
        return None
    if array.values.dtype.kind == "f":
        values = array.values
        if not (is_likely and (np.abs(values) < 2**53).all() and (values == np.rint(values)).all()):
            return None
    tags = array.values.astype(np.int64)
    tags[tags == -1] = 0
    return tags if len(distinct(tags)) <= MOST_VALUES * (20 if is_likely else 1) else None
