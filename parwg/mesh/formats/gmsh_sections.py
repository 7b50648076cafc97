"""The sections of a Gmsh file that hold numbers. Each comes as a Span of text, or as a BinaryStream."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing.files import damaged
from parwg.mesh.formats.parsing.streams import BinaryStream, Stream, TextStream
from parwg.mesh.formats.parsing.text import Span, gather, run_length, split_by_both
from parwg.mesh.raw import joined, split_by

# For each shape: its dimension, and the number of nodes of each of its types.
_SHAPES = {
    "point": (0, {15: 1}),
    "line": (1, {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11}),
    "triangle": (2, {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45}),
    "quadrilateral": (2, {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}),
    "tetrahedron": (
        3,
        {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 137: 16},
    ),
    "hexahedron": (3, {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 99: 32}),
    "wedge": (3, {6: 6, 13: 18, 18: 15, 90: 40, 91: 75}),
    "pyramid": (3, {7: 5, 14: 14, 19: 13, 118: 30, 119: 55}),
}
ELEMENT_TYPES = {
    kind: (shape, dim, nodes) for shape, (dim, kinds) in _SHAPES.items() for kind, nodes in kinds.items()
}

Section = Span | BinaryStream
_ByEntity = dict[tuple[int, int], list[int]]


@dataclass(frozen=True)
class ElementBlock:
    type: int
    numbers: np.ndarray  # (element,)
    nodes: np.ndarray  # (element, node) as the file numbers them
    tags: list[int]
    """The physical groups that it is in."""


@dataclass
class Contents:
    node_numbers: list[np.ndarray] = field(default_factory=list)
    points: list[np.ndarray] = field(default_factory=list)
    blocks: list[ElementBlock] = field(default_factory=list)
    entity_tags: _ByEntity = field(default_factory=lambda: defaultdict(list))
    entity_partitions: _ByEntity = field(default_factory=lambda: defaultdict(list))
    element_partitions: set[tuple[int, int]] = field(default_factory=set)
    """Each dimension of elements, with each partition that has some."""
    partitions: int = 0

    def require_all_partitions(self, path: Path) -> None:
        """Refuse a single partition. Format 2 does not count them, but Gmsh numbers each one's file."""
        top = max((ELEMENT_TYPES[block.type][1] for block in self.blocks), default=0)
        held = {part for dim, part in self.element_partitions if dim == top}
        if len(held) == 1 and (self.partitions > 1 or max(held) > 1 or re.search(r"_0*1$", path.stem)):
            raise InputError(
                "it holds only one of a mesh's partitions. Save the mesh as one file, with "
                "Mesh.PartitionSplitMeshFiles = 0: parwg does its own partitioning."
            )


def _node_count(kind: int, where: Callable[[], str]) -> int:
    if kind not in ELEMENT_TYPES:
        raise InputError(
            f"{where()}: parwg does not know element type {kind}. It solves on triangles and tetrahedra of "
            "order 1 or 2. If the mesh has only those, the file is damaged."
        )
    return ELEMENT_TYPES[kind][2]


@contextmanager
def _opened(section: Section, kind: type, name: str) -> Iterator[Stream]:
    if isinstance(section, BinaryStream):
        yield section
    else:
        stream = TextStream(section, kind, name)
        yield stream
        stream.finish()


def _entities(section: Section, size: str, contents: Contents, partitioned: bool) -> None:
    with _opened(section, float, "the list of entities") as stream:
        if partitioned:
            contents.partitions = stream.one(size)
            stream.records(stream.one(size), ("i4", 2))  # ghost entities
        for dim, count in enumerate(stream.take(4, size).tolist()):
            for _ in range(count):
                entity, parent_dim = (dim, stream.one("i4")), dim
                if partitioned:
                    parent_dim = int(stream.take(2, "i4")[0])
                    contents.entity_partitions[entity] = stream.take(stream.one(size), "i4").tolist()
                stream.take(6 if dim else 3, "f8")  # bounds
                tags = stream.take(stream.one(size), "i4").tolist()
                # The cut between two partitions inherits the tags of the body that it runs through.
                contents.entity_tags[entity] = tags if parent_dim == dim else []
                if dim:
                    stream.take(stream.one(size), "i4")  # boundary


def _nodes_v4(section: Section, size: str, contents: Contents) -> None:
    with _opened(section, float, "$Nodes") as stream:
        blocks, promised = stream.take(4, size).tolist()[:2]
        for _ in range(blocks):
            dim, _, parametric = stream.take(3, "i4").tolist()
            if not 0 <= dim <= 3:
                raise damaged(f"{stream.where()}: a block of nodes has dimension {dim}")
            count, width = stream.one(size), 3 + dim * bool(parametric)
            contents.node_numbers.append(stream.take(count, size))
            contents.points.append(stream.records(count, ("f8", width))[0][:, :3])
            promised -= count
        _require_none_left(promised, stream)


def _elements_v4(section: Section, size: str, contents: Contents) -> None:
    with _opened(section, int, "$Elements") as stream:
        blocks, promised = stream.take(4, size).tolist()[:2]
        for _ in range(blocks):
            dim, entity, kind = stream.take(3, "i4").tolist()
            width = _node_count(kind, stream.where)
            numbers, nodes = stream.records(stream.one(size), (size, 1), (size, width))
            tags, partitions = contents.entity_tags[dim, entity], contents.entity_partitions[dim, entity]
            contents.blocks.append(ElementBlock(kind, numbers[:, 0], nodes, tags))
            contents.element_partitions.update((dim, part) for part in partitions)
            promised -= len(nodes)
        _require_none_left(promised, stream)


def _require_none_left(promised: int, stream: Stream) -> None:
    if promised > 0:
        raise damaged(f"{stream.where()}: {stream.what} promises {promised:,} more entries than it holds")


def _binary_count(stream: BinaryStream) -> int:
    line = re.compile(rb"(\d{1,18}) *\n").match(stream.data, stream.position)
    if not line:
        raise damaged(f"{stream.where()}: expected the number of entries in {stream.what}")
    stream.position = line.end()
    return int(line[1])


def _nodes_v2(section: Section, size: str, contents: Contents, parametric: bool) -> None:
    if isinstance(section, Span):
        rows = section.rows(float).counted("$Nodes")
        wanted = "a node's number and three coordinates"
        rows.require((rows.counts == 4) | parametric, wanted)
        table = rows.columns(4, wanted)
        numbers, points = rows.integers(table[:, :1]), table[:, 1:]
    elif parametric:
        numbers, points = _binary_parametric_nodes(section)
    else:
        numbers, points = section.records(_binary_count(section), ("i4", 1), ("f8", 3))
    contents.node_numbers.append(numbers[:, 0])
    contents.points.append(points)


def _binary_parametric_nodes(stream: BinaryStream) -> tuple[np.ndarray, np.ndarray]:
    """Read nodes whose point is followed by an entity's dimension and tag, and a place on that entity."""
    left, numbers, points = _binary_count(stream), [], []
    while left > 0:
        rest = np.frombuffer(stream.data, np.uint8, offset=stream.position)
        dim = int.from_bytes(rest[28:32], "little" if stream.byte_order == "<" else "big")
        extra = 2 + 2 * dim * (dim < 3)
        count = max(run_length(rest, 28 + 4 * extra, [28, 29, 30, 31], left), 1)
        fields = stream.records(count, ("i4", 1), ("f8", 3), ("i4", extra))
        numbers.append(fields[0])
        points.append(fields[1])
        left -= count
    return joined(numbers, 1), joined(points, 3)


def _elements_v2(section: Section, size: str, contents: Contents) -> None:
    tables = _text_elements_v2(section) if isinstance(section, Span) else _binary_elements_v2(section)
    for kind, numbers, tags, nodes in tables:
        if tags.shape[1] > 3:
            owners = np.unique(tags[:, 3]).tolist()
            contents.element_partitions |= {(ELEMENT_TYPES[kind][1], part) for part in owners if part > 0}
        physical = tags[:, 0] if tags.shape[1] else np.zeros(len(numbers), dtype=int)
        for tag, members in split_by(physical):
            some = slice(None) if len(members) == len(numbers) else members
            contents.blocks.append(ElementBlock(kind, numbers[some], nodes[some], [tag]))


_Table = tuple[int, np.ndarray, np.ndarray, np.ndarray]
"""Elements of one type: the type, and their numbers, tags and nodes."""


def _text_elements_v2(span: Span) -> Iterator[_Table]:
    rows = span.rows(int).counted("$Elements")
    heads = rows.columns(3, "an element's number, type, tags and nodes")
    for kind, tags, members in split_by_both(heads[:, 1], heads[:, 2]):
        some = rows[members]
        width = _node_count(kind, partial(some.line, 0))
        some.require((some.counts - 3 - width == tags) & (tags >= 0), f"{tags} tags and {width} nodes")
        table = gather(rows.values, some.starts + 3, tags + width)
        yield kind, heads[members, 0], table[:, :tags], table[:, tags:]


def _binary_elements_v2(stream: BinaryStream) -> Iterator[_Table]:
    left = _binary_count(stream)
    words = np.frombuffer(
        stream.data, stream.byte_order + "i4", (len(stream.data) - stream.position) // 4, stream.position
    )
    origin = stream.position
    found: dict[tuple[int, int], list[np.ndarray]] = {}
    while left > 0:
        start = (stream.position - origin) // 4
        kind, count, tags = stream.take(3, "i4").tolist()
        if not (0 < count <= left and 0 <= tags < 1000):
            raise damaged(f"{stream.where()}: a block of elements has a senseless header")
        width = 1 + tags + _node_count(kind, stream.where)
        # Gmsh gives every element a header of its own, so take all that have the same one at once.
        alike = run_length(words[start:], 3 + width, [0, 1, 2], left) if count == 1 else 1
        if alike > 1:
            stream.position -= 12
            table = stream.records(alike, ("i4", 3), ("i4", width))[1]
        else:
            table = stream.records(count, ("i4", width))[0]
        found.setdefault((kind, tags), []).append(table)
        left -= len(table)
    for (kind, tags), tables in found.items():
        table = joined(tables)
        yield kind, table[:, 0], table[:, 1 : 1 + tags], table[:, 1 + tags :]


SectionReader = Callable[[Section, str, Contents], None]
read_v2: dict[str, SectionReader] = {
    "Nodes": partial(_nodes_v2, parametric=False),
    "ParametricNodes": partial(_nodes_v2, parametric=True),
    "Elements": _elements_v2,
}
read_v4: dict[str, SectionReader] = {
    "Entities": partial(_entities, partitioned=False),
    "PartitionedEntities": partial(_entities, partitioned=True),
    "Nodes": _nodes_v4,
    "Elements": _elements_v4,
}
