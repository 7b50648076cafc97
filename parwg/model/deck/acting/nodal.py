"""From the values that a deck gives along each node's own axes to vectors, and to whose they are."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.mesh.raw import split_by
from parwg.mesh.surface.file_parts import Parts
from parwg.model.deck.history import Given
from parwg.model.deck.job import DOFS, Job, Source

_ALONG = 1e-6
"""A direction is given if it lies within this angle of those that are."""
_MOST_SMALL, _SMALL = 100, 10
"""More sets than the first, with no more places than the second, go together under their keyword's name."""
_NONE = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Vectors:
    """Displacements or forces at some nodes, or else their rotations or moments."""

    nodes: np.ndarray  # (node,) ascending
    axes: np.ndarray  # (node, axis, 3)
    values: np.ndarray  # (node, 3), in the mesh's axes
    sources: np.ndarray  # (node, axis), or −1 along an axis that is not given

    @classmethod
    def of(cls, job: Job, given: Given, first: int = 0) -> Self:
        """The vectors whose first degree of freedom is 0, or 3 for rotations."""
        own = given[given.keys % DOFS // 3 == first // 3]
        nodes, rows = np.unique(own.keys // DOFS, return_inverse=True)
        local, sources = np.zeros((len(nodes), 3)), np.full((len(nodes), 3), -1)
        local[rows, own.keys % 3], sources[rows, own.keys % 3] = np.nan_to_num(own.values), own.sources
        axes = np.empty((len(nodes), 3, 3))
        for frame, some in split_by(job.frame[nodes]):
            axes[some] = job.frames[frame].at(job.body.raw.points[nodes[some]])
        return cls(nodes, axes, np.einsum("na,nai->ni", local, axes), sources)

    def along(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(node,) each: the value along a direction (node, 3), and its source, or −1 if it is not given."""
        sources = np.where(self._have_parts(directions), self.sources, _NONE).min(axis=1)
        return (self.values * directions).sum(axis=1), sources

    def involve(self, keys: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(node,) bool: whether a direction (node, 3) has a part along the axis of one of some keys."""
        is_listed = np.isin(self.nodes[:, None] * DOFS + np.arange(3), keys)
        return (is_listed & self._have_parts(directions)).any(axis=1)

    def _have_parts(self, directions: np.ndarray) -> np.ndarray:
        return np.abs(np.einsum("nai,ni->na", self.axes, directions)) > _ALONG

    def rows(self, parts: Parts) -> np.ndarray:
        """(part, slot): the row of each node of some parts. Any row stands for a node that has none."""
        return np.searchsorted(self.nodes, parts.nodes).clip(max=len(self.nodes) - 1)


def by_name(job: Job, sources: np.ndarray) -> Iterator[tuple[Source, np.ndarray]]:
    """Each name among some sources, with its first source, and the places where it stands."""
    found: dict[str, tuple[Source, list[np.ndarray]]] = {}
    for index, places in split_by(sources):
        found.setdefault(job.sources[index].name, (job.sources[index], []))[1].append(places)
    named = [(source, np.sort(np.concatenate(parts))) for source, parts in found.values()]
    small = [(source, places) for source, places in named if len(places) <= _SMALL]
    if len(small) <= _MOST_SMALL:
        yield from named
        return
    yield from ((source, places) for source, places in named if len(places) > _SMALL)
    card = small[0][0].card
    yield Source(card, card.keyword.name.lower()), np.sort(np.concatenate([places for _, places in small]))


def identity(parts: Parts) -> bytes:
    """What tells some faces, edges or points from others."""
    return parts.nodes.tobytes()
