"""A whole mesh, checked, as rank 0 holds it before it is distributed."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from parwg.mesh.node_data import NodeData
from parwg.mesh.recovery.surfaces import TrueShape

MOST_POINTS = 10_000
"""The most points that one support or load may have."""


@dataclass(frozen=True)
class Group:
    """A set of cells or of facets. Groups may overlap, and facets may lie inside the body."""

    name: str | None
    number: int | None
    kind: Literal["cells", "facets"]
    members: np.ndarray
    """Indices of cells, (member,). For facets: their vertices (member, dim) in a SerialMesh, and
    their indices (member,) in a LocalMesh. No member stands twice."""
    loose: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The vertices that a group of facets names beyond its facets, by its nodes, lines or points."""
    spanned: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """Which members a node set only spans, since it leaves out their mid-side nodes. A LocalMesh has none."""
    lines: np.ndarray | None = None
    """(line, 2) ascending global numbers, if it has no facet and knows its edges. Every rank has all."""
    places: np.ndarray | None = None
    """(point, dim): its nodes or points, if it has no facet and they are few. Every rank has all."""
    unsure: np.ndarray | None = None
    """(facet, dim) global vertex numbers, ascending: the members of a node set that it may not mean, since
    its other faces bring all their vertices. Every rank has all."""


@dataclass
class Origin:
    """Facts about the file or the arrays. A reader notes what the file states, and every rank keeps it."""

    node_count: int = 0
    shapes: dict[str, int] = field(default_factory=dict)
    """How many elements of each shape the cells were made from."""
    axisymmetric: str | None = None
    """Where the file says that its elements are axisymmetric, if it does."""
    plane_models: dict[str, str] = field(default_factory=dict)
    """The plane models that the file gives its elements, and where it first gives each."""
    thicknesses: dict[str, str] = field(default_factory=dict)
    """The first two thicknesses that it gives them, as text, and where. A deck may give a parameter."""
    masses: str | None = None
    """Where it adds masses to its body, if it does."""
    series: list[str] = field(default_factory=list)
    """The names of the arrays that it has at several times, of which the first is read."""
    unit: str | None = None
    """The unit of a STEP file's lengths. None if it states none, and for any other file."""
    solids: int = 0
    """How many solids a STEP file has."""
    mesh_size: float | None = None
    """The size that it was meshed with."""
    bonds: list[list[int]] = field(default_factory=list)
    """The pairs of its solids that were bonded, by their numbers."""
    merged_nodes: int = 0
    """How many of its nodes were merged into others."""


@dataclass(frozen=True)
class ElementData:
    """The elements that the cells of an unrefined mesh were made from."""

    count: int
    index: np.ndarray  # (cell,) among those elements
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    """The file's cell arrays, each as (cell,). They are NaN where it gives no value."""


@dataclass(frozen=True)
class SerialMesh:
    """Triangles or tetrahedra. Every vertex is used, and every cell has a volume."""

    source: str
    """What messages call the mesh: its path, or its description as a box."""
    points: np.ndarray  # (vertex, dim)
    cells: np.ndarray  # (cell, dim + 1), each ascending
    numbers: np.ndarray  # (cell,) of the file's element that it is, or is part of
    piece: np.ndarray  # (cell,) from 0; a piece is a set of cells joined through facets
    origin: Origin
    midside: np.ndarray | None = None
    """(cell, edge, dim): the place of each mid-side node, with edges as in simplex.edges."""
    groups: tuple[Group, ...] = ()
    empty_groups: tuple[Group, ...] = ()
    """The file's sets that hold no cell or facet. Those of points or edges have loose vertices."""
    warnings: tuple[str, ...] = ()
    refusal: str | None = None
    """Why the mesh may be described but not solved on, as when its deck ties parts together."""
    nodes: np.ndarray | None = None
    """(vertex, node): the points of the file or the arrays that each vertex is the mean of. That is one,
    except at a centre that splitting has added."""
    node_data: NodeData = field(default_factory=NodeData)
    elements: ElementData | None = None
    """The file's elements, or None if each cell is one."""
    files: dict[str, str] = field(default_factory=dict)
    """The real path of each file that it was read from, and what a message calls that file."""
    shape: TrueShape | None = None
    """The true shape, if it was sought."""

    @property
    def dim(self) -> int:
        return self.points.shape[1]
