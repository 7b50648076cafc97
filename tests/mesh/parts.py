"""One small part to save in every format, and a way to compare meshes whatever their numbering."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pytest

from parwg.errors import InputError
from parwg.mesh.read import load_mesh

NAMES = {11: "steel", 12: "béton armé", 21: "clamped", 22: "loaded"}


@dataclass(frozen=True)
class Part:
    """Two materials side by side, with a facet group at each end. Nodes count from 0."""

    points: np.ndarray  # (node, 3)
    cells: np.ndarray  # (cell, corner)
    cell_tags: np.ndarray
    facets: np.ndarray  # (facet, corner)
    facet_tags: np.ndarray
    middles: dict  # from the set of an edge's ends to its mid-side node

    @property
    def dim(self):
        return self.facets.shape[1]

    @property
    def order(self):
        return 2 if self.middles else 1

    def nodes(self, elements, edges="01 12 20 03 13 23"):
        """The corners, and then a node on each of these edges that the elements have."""
        pairs = [(int(a), int(b)) for a, b in edges.split() if max(int(a), int(b)) < elements.shape[1]]
        pairs = pairs if self.middles else []
        return [
            [*row, *(self.middles[frozenset((row[a], row[b]))] for a, b in pairs)]
            for row in elements.tolist()
        ]

    def regions(self):
        """Each group's tag, dimension and elements."""
        for elements, tags in ((self.facets, self.facet_tags), (self.cells, self.cell_tags)):
            for tag in np.unique(tags).tolist():
                yield tag, elements.shape[1] - 1, elements[tags == tag]

    def sides(self, cells, facets, table):
        """For each facet, the place of its cell and the number of its side, both from 1."""
        found = {
            frozenset(cell[int(corner) - 1] for corner in side): (place, number)
            for place, cell in enumerate(cells.tolist(), 1)
            for number, side in enumerate(table.split(), 1)
        }
        return [found[frozenset(facet)] for facet in facets.tolist()]


def make_part(dim, order=1):
    """A bar, bent so that its cells are curved at order 2. Every coordinate has four decimals at most."""
    box = load_mesh("box:2x2:2x1" if dim == 2 else "box:2x1x1:2x1x1")
    points, middles = np.pad(box.points, [(0, 0), (0, 3 - dim)]), {}
    if order == 2:
        edges = sorted({pair for cell in np.sort(box.cells).tolist() for pair in combinations(cell, 2)})
        middles = {frozenset(pair): len(points) + index for index, pair in enumerate(edges)}
        points = np.vstack([points, points[edges].mean(axis=1)])
    tags = np.where(points[box.cells, 0].mean(axis=1) < 1, 11, 12)
    points[:, 1] += 0.1 * points[:, 0] ** 2 + 0.08 * points[:, 2] ** 2
    ends = [group.members for group in box.groups[:2]]
    facet_tags = np.repeat([21, 22], len(ends[0]))
    return Part(points.round(4), box.cells, tags, np.vstack(ends), facet_tags, middles)


def shuffled(part, seed):
    """The same part, with its nodes, its elements and each element's corners in another order."""
    random = np.random.default_rng(seed)
    new = random.permutation(len(part.points))
    cells, facets = random.permutation(len(part.cells)), random.permutation(len(part.facets))
    return replace(
        part,
        points=part.points[np.argsort(new)],
        cells=random.permuted(new[part.cells[cells]], axis=1),
        cell_tags=part.cell_tags[cells],
        facets=random.permuted(new[part.facets[facets]], axis=1),
        facet_tags=part.facet_tags[facets],
        middles={frozenset(new[list(ends)].tolist()): int(new[node]) for ends, node in part.middles.items()},
    )


def as_places(points):
    """Sets of points (element, point, dim), sorted into a form that ignores every order."""
    return sorted(sorted(map(tuple, element)) for element in (points.round(9) + 0.0).tolist())


def group_of(mesh, key, kind):
    (group,) = [group for group in mesh.groups if group.kind == kind and key in (group.name, group.number)]
    return group


def places_of(mesh, key, kind):
    members = group_of(mesh, key, kind).members
    return as_places(mesh.points[mesh.cells[members] if kind == "cells" else members])


def assert_is(mesh, part, keys):
    """`keys` says whether the format gives its groups "names", "numbers" or "both"."""
    points = part.points[:, : part.dim]
    assert as_places(mesh.points[mesh.cells]) == as_places(points[part.cells])
    assert (mesh.midside is None) == (part.order == 1)
    if part.order == 2:
        edges = list(combinations(range(part.dim + 1), 2))
        found = np.concatenate([mesh.points[mesh.cells[:, edges]], mesh.midside[:, :, None]], axis=2)
        wanted = points[[[*ends, node] for ends, node in part.middles.items()]]
        assert set(map(tuple, as_places(found.reshape(-1, 3, part.dim)))) == set(
            map(tuple, as_places(wanted))
        )
    for tag, dim, elements in part.regions():
        for key in {"names": [NAMES[tag]], "numbers": [tag], "both": [NAMES[tag], tag]}[keys]:
            assert places_of(mesh, key, "cells" if dim == part.dim else "facets") == as_places(
                points[elements]
            )


def load_text(folder, text, name="mesh", **options):
    path = folder / name
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return load_mesh(path, **options)


def refusal_of(folder, text, **options):
    """The message, without the file's name, with which it must begin."""
    with pytest.raises(InputError) as refusal:
        load_text(folder, text, **options)
    name, _, cause = str(refusal.value).partition(": ")
    assert name == str(folder / "mesh")
    return cause
