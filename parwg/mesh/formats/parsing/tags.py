"""Groups and fields from arrays of cell data, for formats that do not say which are meant as groups."""

import re
from collections.abc import Iterable

import numpy as np

from parwg.mesh.adjacency import distinct
from parwg.mesh.formats.parsing.text import is_whole
from parwg.mesh.raw import FileArrays, RawGroup, RawMesh, split_by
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

CellArray = tuple[str, np.ndarray, np.ndarray]
"""An array's name, some elements, and a value for each."""


def add_groups(raw: RawMesh, arrays: Iterable[CellArray]) -> None:
    """Make groups from cell arrays. A shape's likeliest array gives numbers, and others names like zone=2."""
    parts: FileArrays = {}
    for name, elements, values in arrays:
        parts.setdefault(name, []).append((elements, values))
    numbered: dict[str, str] = {}
    for name in sorted(parts, key=_rank):
        elements, values = map(np.concatenate, zip(*parts[name], strict=True))
        if not _NO_FIELD.search(name):
            raw.cell_data.setdefault(name, []).append((elements, values))
        tags = _tags(name, values)
        if tags is None:
            continue
        shapes = {block.shape for block, _ in raw.pick(elements[tags != 0])}
        rival = next((numbered[shape] for shape in sorted(shapes) if shape in numbered), None)
        if rival is None:
            numbered |= dict.fromkeys(shapes, name)
            raw.add_tags(elements, tags)
            continue
        raw.groups += [RawGroup(f"{name}={tag}", None, [elements[own]]) for tag, own in split_by(tags) if tag]
        raw.warnings.append(
            f"the groups' numbers come from the array {quoted(rival)}. The groups of {quoted(name)} "
            f"have names such as {quoted(f'{name}={tags[tags != 0][0]}')}."
        )


def add_node_array(raw: RawMesh, name: str, values: np.ndarray, start: int = 0) -> None:
    """Keep an array with a number for each point, from the point `start` on."""
    if not _NO_FIELD.search(name):
        raw.node_data.setdefault(name, []).append((start + np.arange(len(values)), values))


def _rank(name: str) -> int:
    return next((rank for rank, words in enumerate(_LIKELY) if re.search(words, name.lower())), len(_LIKELY))


def _tags(name: str, values: np.ndarray) -> np.ndarray | None:
    """An array as numbers of groups, if it is that. Gmsh writes -1 for no group."""
    is_likely = _rank(name) < len(_LIKELY)
    if _NEVER.search(name.lower()):
        return None
    if values.dtype.kind == "f" and not (is_likely and is_whole(values).all()):
        return None
    tags = values.astype(np.int64)
    tags[tags == -1] = 0
    return tags if len(distinct(tags)) <= MOST_VALUES * (20 if is_likely else 1) else None
