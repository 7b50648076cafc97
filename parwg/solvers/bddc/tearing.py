"""Subdomains: compact sets of one rank's cells, each with its own copy of the nodes that it shares."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parwg.linalg.blocks import add_to_rows
from parwg.mesh.geometry import TIE_BREAKER
from parwg.support import parallel

LEAVES = 32
"""Each subdomain has so many leaves. A leaf is a few cells, whose matrix is taken as dense."""
_SAME_PLACE = 1e-9
"""Places that differ by this share of the size of a rank's part are the same."""
_BALANCE = 3
"""The higher, the dearer is an uneven cut."""


def leaves_of(points: np.ndarray, cells: np.ndarray, most_cells: int) -> np.ndarray:
    """(cell,): its leaf, by halving again and again. Subdomain i has the leaves from i · LEAVES on.

    Each part takes the cut that passes through the fewest vertices. Cutting by the cells' furthest corners
    leaves a smooth face. Cutting by their centres leaves a ragged one, but can always halve a part.
    """
    leaves = np.zeros(len(cells), dtype=int)
    if not len(cells):
        return leaves
    corners = points[cells] - points.min(axis=0)
    furthest = np.round(corners.max(axis=1) / corners.max() / _SAME_PLACE)
    places = [*furthest.T, corners.sum(axis=1) @ TIE_BREAKER[: points.shape[1]]]
    ranks = [np.unique(along, return_inverse=True)[1] for along in places]
    for level in range(((len(cells) - 1) // most_cells).bit_length() + LEAVES.bit_length() - 1):
        sides, costs = zip(*(_cut(cells, leaves, 1 << level, each) for each in ranks), strict=True)
        side = np.choose(np.argmin(costs, axis=0)[leaves], sides)
        leaves = 2 * leaves + side
        cells = parallel.renumbered((2 * cells + side[:, None]).ravel())[1].reshape(cells.shape)
    return leaves


def _cut(
    cells: np.ndarray, parts: np.ndarray, count: int, ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's side of its part's median rank, and each part's cost. No two parts share a vertex."""
    keys, sizes = parts * len(cells) + ranks, np.bincount(parts, minlength=count)
    ordered, stops = np.sort(keys), np.cumsum(sizes)
    medians = ordered[(stops - sizes // 2 - 1).clip(min=0)]
    first, last = np.searchsorted(ordered, [medians, medians + 1]) - (stops - sizes / 2)
    sides = keys >= (medians + (last <= -first))[parts]
    part_of_vertex, touches = np.zeros(cells.max() + 1, dtype=int), np.zeros((cells.max() + 1, 2), dtype=bool)
    part_of_vertex[cells], touches[cells, sides[:, None] * 1] = parts[:, None], True
    between = np.bincount(part_of_vertex[touches.all(axis=1)], minlength=count)
    beyond = np.bincount(parts[sides], minlength=count)
    return sides, (between + 1) / (beyond * (sizes - beyond) + 1e-9) ** _BALANCE


@dataclass(frozen=True)
class LeafMatrices:
    """A matrix that is not summed over the leaves. Each has a row for each of its nodes, in turn."""

    leaves: np.ndarray  # (row,)
    nodes: np.ndarray  # (row,)
    diagonal: np.ndarray  # (row, dim, dim)
    links: tuple[np.ndarray, np.ndarray]
    """The rows, which ascend, and the columns of the other blocks. Of two mirror images, one is given."""
    blocks: np.ndarray  # (link, dim, dim), transposed


class Copies:
    """The subdomains' nodes, one subdomain after another. Arrays are (copy,), unless it is said.

    A subdomain's inner nodes come first, in the order of their elimination. The rest are its *interface*.
    """

    def __init__(self, comm: MPI.Comm, keys: np.ndarray, matrices: LeafMatrices) -> None:
        """Collective. `keys` (node, column) tell which nodes of different ranks are the same."""
        subdomains, leaves = np.divmod(matrices.leaves, LEAVES)
        rows, copies = parallel.unique_rows(np.stack([subdomains, matrices.nodes], axis=1))
        count = int(subdomains.max(initial=-1)) + 1
        self.first_subdomains = parallel.first_rows(comm, count)
        """(rank,): subdomains are numbered through all ranks."""
        subdomains, nodes = subdomains[rows] + self.first_subdomains[comm.rank], matrices.nodes[rows]
        meeting = parallel.Rendezvous(comm, keys[nodes])
        holders, their_sum = meeting.reduce(np.stack([np.ones_like(subdomains), subdomains], axis=1)).T

        first, last = leaves[rows], leaves[rows]
        np.maximum.at(last, copies, leaves)
        span = 1 << np.frexp(first ^ last)[1]
        stop = np.where(holders == 1, (first // span + 1) * span, LEAVES + 1)
        order = np.lexsort((first, span, stop, subdomains))
        self.of_rows = np.argsort(order)[copies]
        """(row of the leaves' matrices,)"""
        self.diagonal = np.zeros((len(nodes), matrices.diagonal.shape[1]))
        """(copy, dim): that of the subdomain's matrix."""
        add_to_rows(self.diagonal, self.of_rows, np.einsum("rii->ri", matrices.diagonal))
        self.ends = np.bincount(subdomains - self.first_subdomains[comm.rank], minlength=count).cumsum()
        """(subdomain,): where its copies end."""
        self.stop, self.span = stop[order], span[order]
        """An inner node's front is the least branch of the tree with all its leaves: `span` before `stop`."""
        self.nodes, self.holders = nodes[order], holders[order]
        self.numbers = meeting.numbers()[0][order]
        """Numbers that are the same for all copies of a node on all ranks."""
        self.across = np.where(holders == 2, their_sum - subdomains, -1)[order]
        """The other subdomain, if there is just one."""
