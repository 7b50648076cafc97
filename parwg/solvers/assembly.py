"""From the cells' condensed matrices to this rank's part of the skeleton system.

Two facets meet in one cell at most, so each block off the diagonal is one cell's, and no rank needs
another's. The unknowns are then changed facet by facet, u_b = S v, so that the diagonal blocks become
identities and need not be stored. S is 0 in the fixed directions, which imposes the supports, and it
takes the units and the materials' stiffness out of the matrix.

A shared facet's v stands on both of its ranks, and S is such that each has half of its diagonal block,
an identity again. The whole operator is then each rank's own, followed by the mean across the halo.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from parwg.element.interface import Element
from parwg.linalg.blocks import BlockRows, sparse_pattern
from parwg.linalg.dense import inverse_cholesky, packed, transposed, unpacked
from parwg.linalg.lanes.kernel import Rows, known_zeros
from parwg.linalg.split import SplitArray
from parwg.mesh.distribution.clusters import find_clusters, flatness, with_whole_slivers
from parwg.reference import simplex
from parwg.solvers.block_scaling import BlockScaling, scaled_rows
from parwg.solvers.coarse import CoarseSpace, galerkin_product
from parwg.solvers.unassembled import Unassembled
from parwg.support.chunks import in_chunks
from parwg.system.chunk import Chunk
from parwg.system.constraints.facets import FixedUnknowns
from parwg.system.discretisation import Discretisation
from parwg.system.terms.term import Stiffening, Term

_WITH_BLOCKS_AT_ONCE = 256
"""The terms' blocks are held whole, so for few cells at a time."""


@dataclass(frozen=True)
class System:
    """The matrix of v is I + L + Lᵀ."""

    lower: BlockRows[SplitArray]
    """Most of L. The facets inside clusters count as the first, so their rows are empty here."""
    shared: BlockRows[SplitArray]
    """The blocks of L between two shared facets."""
    clustered: BlockRows[SplitArray]
    """The blocks between two flat facets of a cluster."""
    outflow: BlockRows
    """From a mean stress in each cell to its force on v. Its transpose gives each cell's ∫ div_w u."""
    block_scaling: BlockScaling
    prolongation: BlockRows
    """From the coarse space, as (node, dim), to v, over the root of `stiffness_unit`."""
    unassembled: Unassembled | None
    """What the matrix lacks of the terms: of links, and of loads at finite strain."""

    @property
    def parts(self) -> tuple[BlockRows, ...]:
        """Their sum is L."""
        return self.lower, self.shared, self.clustered

    @property
    def is_finite(self) -> bool:
        """Whether this rank's diagonal blocks were all definite."""
        return bool(np.isfinite(self.block_scaling.factors[:, -1]).all())


class Assembly:
    """Collects the cells' matrices."""

    def __init__(
        self,
        discretisation: Discretisation,
        supports: FixedUnknowns,
        penalty: np.ndarray,
        terms: Sequence[Term],
        coarse: CoarseSpace,
    ) -> None:
        """Collective. `penalty` is as in Splitting. The terms add their blocks to the cells' matrices."""
        self._penalty, self._terms, self._coarse = penalty, terms, coarse
        self._has_blocks = np.zeros(len(penalty), dtype=bool)
        for term in terms:
            self._has_blocks[term.cells] = True
        self._discretisation, self._supports = discretisation, supports
        mesh, block, count = discretisation.mesh, discretisation.block, discretisation.facet_count
        self._topology = topology = mesh.topology
        first, second = simplex.edges(mesh.dim).T  # The pairs of a cell's facets.
        ratios = with_whole_slivers(flatness(mesh.points[mesh.cells]), mesh.comm)
        in_cluster = find_clusters(ratios, topology.cell_facets)[1]
        in_cluster[topology.halo.start :] = False
        in_cluster[supports.facets[~supports.free.any(axis=(1, 2))]] = False
        turn = topology.cell_facets - count * in_cluster[topology.cell_facets]  # in a forward sweep
        self._is_descending = descending = turn[:, first] > turn[:, second]
        one, other = topology.cell_facets[:, first], topology.cell_facets[:, second]
        rows, columns = np.where(descending, one, other).ravel(), np.where(descending, other, one).ravel()
        # The three parts of L follow each other, as if in further rows.
        part = (columns >= topology.halo.start) + 2 * in_cluster[rows]
        starts, columns, places = sparse_pattern(rows + count * part, columns, 3 * count)
        self._places = places.reshape(descending.shape)
        self._blocks = SplitArray.empty(len(columns), block, block)
        self._units = np.empty(len(columns))
        """Until the blocks are scaled they are multiples of these, and so within single precision."""
        self._parts = [
            BlockRows(own - own[0], columns[own[0] : own[-1]], self._blocks.view(slice(own[0], own[-1])))
            for own in (starts[count * part : count * (part + 1) + 1] for part in range(3))
        ]
        self._diagonal = np.zeros((count, block * (block + 1) // 2))
        """The diagonal blocks, packed."""
        facets = topology.cell_facets.ravel()
        starts, cells, places = sparse_pattern(facets, np.arange(len(facets)) // (mesh.dim + 1), count)
        self._outflow = BlockRows(starts, cells, np.empty((len(facets), 1, block)))
        self._outflow_places = places.reshape(topology.cell_facets.shape)

    def add(self, chunk: Chunk) -> None:
        """Add a chunk's cells. Not collective."""
        has_blocks = self._has_blocks[chunk.indices]
        shape = chunk.facets.shape[1], self._discretisation.block
        for cells in in_chunks(np.sort(chunk.indices[has_blocks]), _WITH_BLOCKS_AT_ONCE):
            blocks = np.zeros((len(cells), *shape, *shape))
            for term in self._terms:
                term.add_blocks(cells, blocks)
            self._add(self._discretisation.chunk(cells), blocks)
        if has_blocks.all():
            return
        if has_blocks.any():
            chunk = self._discretisation.chunk(chunk.indices[~has_blocks])
        self._add(chunk, known_zeros(len(chunk.indices), *shape, *shape))

    def _add(self, chunk: Chunk, of_terms: np.ndarray) -> None:
        indices, traces = chunk.indices, self._coarse.traces(chunk.facets)
        out = (
            Rows(self._blocks, self._places[indices]),
            Rows(self._units, self._places[indices]),
            Rows(self._diagonal, chunk.facets, adds=True),
            Rows(self._outflow.blocks, self._outflow_places[indices]),
            *self._coarse.rows(chunk),
        )
        arguments = self._penalty[indices], of_terms, self._is_descending[indices]
        chunk.run(_condense, *arguments, traces, self._coarse.trace_length(chunk.facets), out=out)

    def finish(self) -> System:
        """Collective. Change the unknowns."""
        self._topology.halo.average(self._diagonal)
        prolongation, supports, run = self._scale_diagonal(), self._supports, self._discretisation.run
        slides = supports.free.any(axis=(1, 2))
        scaling = BlockScaling(self._diagonal, supports.facets[slides], supports.free[slides], run)
        ends = np.hstack([(part.rows, part.columns) for part in self._parts])
        self._project(scaling, ends)
        for entries in self._in_chunks(np.arange(len(self._blocks))):
            blocks = Rows(self._blocks, entries)
            factors = (Rows(scaling.factors, end[entries]) for end in ends)
            run(_scale_block, (blocks, self._units[entries], *factors), [blocks])
        rows = self._outflow.rows
        for entries in self._in_chunks(np.arange(len(rows))):
            blocks = Rows(self._outflow.blocks, entries)
            run(scaled_rows, (blocks, Rows(scaling.factors, rows[entries])), [blocks])
        lower, shared, clustered = self._parts
        stiffenings = [term for term in self._terms if isinstance(term, Stiffening)]
        unassembled = Unassembled(stiffenings, scaling) if stiffenings else None
        return System(lower, shared, clustered, self._outflow, scaling, prolongation, unassembled)

    def _project(self, scaling: BlockScaling, ends: np.ndarray) -> None:
        """Take the sliding facets' fixed directions out of the blocks, whose `ends` are (2, entry)."""
        free = np.concatenate([np.eye(scaling.shape[1])[None], scaling.free])
        places = np.zeros(scaling.shape[0], dtype=int)
        places[scaling.sliding] = np.arange(1, len(free))
        for entries in self._in_chunks(np.flatnonzero(places[ends].any(axis=0))):
            blocks = Rows(self._blocks, entries)
            projectors = (Rows(free, places[end[entries]]) for end in ends)
            self._discretisation.run(_project_block, (blocks, *projectors), [blocks])
        of_outflow = places[self._outflow.rows]
        for entries in self._in_chunks(np.flatnonzero(of_outflow)):
            self._outflow.blocks[entries] @= free[of_outflow[entries]]

    def _in_chunks(self, members: np.ndarray) -> Iterator[np.ndarray]:
        return in_chunks(members, 4 * self._discretisation.chunk_size(16 * self._discretisation.block**2))

    def _scale_diagonal(self) -> BlockRows:
        """Overwrite each diagonal block with its factor W. Returns the prolongation."""
        discretisation, supports, nodes = self._discretisation, self._supports, self._coarse.facet_nodes
        dim, block, count = discretisation.mesh.dim, discretisation.block, len(self._diagonal)
        prolongation = np.empty((count, nodes.shape[1] * dim, block), dtype=np.float32)
        root = np.sqrt(discretisation.stiffness_unit)
        for is_held in (False, True):
            for facets in self._in_chunks(np.flatnonzero((supports.place >= 0) == is_held)):
                diagonal = Rows(self._diagonal, facets)
                free = Rows(supports.free, supports.place[facets]) if is_held else None
                arguments = diagonal, free, self._coarse.traces(facets), np.full(len(facets), root)
                discretisation.run(_scale_facet, arguments, [diagonal, Rows(prolongation, facets)])
        starts = np.arange(count + 1) * nodes.shape[1]
        return BlockRows(starts, nodes.ravel(), prolongation.reshape(-1, dim, block))


def _condense(
    element: Element,
    penalty: np.ndarray,
    of_terms: np.ndarray,
    is_descending: np.ndarray,
    traces: np.ndarray,
    length: int,
) -> tuple[np.ndarray, ...]:
    """A cell's blocks off the diagonal with their units, those on it, its outflow, and its coarse matrix.

    `of_terms` (cell, side, block, side, block) is added to its matrix. `is_descending` (cell, pair) says
    which facet of a pair is its block's row. The traces are 0 beyond their `length`.
    """
    matrices, outflow = element.condense(penalty)
    _, sides, block = of_terms.shape[:3]
    matrices = matrices.reshape(of_terms.shape)
    means = np.einsum("csisi->cs", matrices) / block
    blocks = (matrices + of_terms).swapaxes(2, 3)
    diagonal = np.einsum("cssij->csij", blocks)
    first, second = simplex.edges(sides - 1).T
    between = np.where(is_descending[..., None, None], blocks[:, second, first], blocks[:, first, second])
    units = means[:, first]
    return (
        between * (1 / units)[..., None, None],
        units,
        packed(diagonal),
        outflow,
        *galerkin_product(blocks[..., :length, :length], traces[:, :, :length]),
    )


def _scale_facet(
    diagonal: np.ndarray, free: np.ndarray | None, traces: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """W, from a diagonal block D and the projector onto what may move. Then the prolongation: S⁻¹ = SᵀD."""
    diagonal = unpacked(diagonal, is_symmetric=True)
    if free is None:
        factor = inverse_cholesky(diagonal)
    else:
        stiffness = np.einsum("fii->f", diagonal)[:, None, None] / free.shape[1]
        diagonal = free @ diagonal @ free
        factor = inverse_cholesky(diagonal + (np.eye(free.shape[1]) - free) * stiffness)
        factor = factor * np.sign(np.einsum("fii->f", free))[:, None, None]
    return packed(factor), transposed(traces) @ diagonal @ transposed(factor) / root[:, None, None]


def _project_block(block: np.ndarray, of_row: np.ndarray, of_column: np.ndarray) -> tuple[np.ndarray]:
    return (of_column @ block @ of_row,)


def _scale_block(
    block: np.ndarray, unit: np.ndarray, of_row: np.ndarray, of_column: np.ndarray
) -> tuple[np.ndarray]:
    return (unpacked(of_column * unit[:, None]) @ block @ transposed(unpacked(of_row)),)
