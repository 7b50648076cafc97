"""The multigrid's coarse level: continuous functions, linear or quadratic, by their traces on the facets."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from parwg.linalg.dense import symmetric, transposed
from parwg.linalg.lanes.kernel import Rows
from parwg.reference import simplex
from parwg.solvers.algebraic import AlgebraicPreconditioner, Entries
from parwg.solvers.bddc.tearing import LeafMatrices, leaves_of
from parwg.solvers.choice import factorises_linear_level, subdomain_cells
from parwg.solvers.links import SpringsBetween
from parwg.support import parallel
from parwg.support.chunks import in_chunks
from parwg.support.petsc import Keep
from parwg.system.chunk import Chunk
from parwg.system.constraints.facets import FixedUnknowns
from parwg.system.discretisation import Discretisation

_ROUND_OFF = 1e-14


class CoarseSolver(Protocol):
    shape: tuple[int, int]
    """(node, dim)"""
    pc: Any
    """What -ksp_view describes."""

    def __call__(self, shares: np.ndarray) -> np.ndarray:
        """Collective. Solve, at least roughly, for the sum of the ranks' shares of a load."""

    def several(self, shares: np.ndarray) -> np.ndarray:
        """Collective. The same for several loads (load, node, dim)."""

    def is_definite(self) -> bool:
        """Collective. Whether it is positive definite, as it is if its matrix is."""


class CoarseSpace:
    """The coarse functions: one for each vertex, and with `is_quadratic` a bubble for each edge.

    Linear functions lock in the bending of a thin part. Quadratic ones do not, but defeat GAMG, so their
    matrix is factorised, or left to BDDC if it is large. Supported nodes stay in the space, with the fixed
    part of their traces cut off. Two linked faces keep their own nodes, and BDDC cannot join those.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        supports: FixedUnknowns,
        is_quadratic: bool,
        between: Sequence[SpringsBetween] = (),
    ) -> None:
        self._between = between
        self._discretisation, self._supports, self._is_quadratic = discretisation, supports, is_quadratic
        mesh, dim = discretisation.mesh, discretisation.mesh.dim
        ends, self._side_nodes = _nodes(dim, is_quadratic)
        self._cell_nodes, self._keys = mesh.cells, mesh.vertex_numbers[:, None]
        self.facet_nodes = mesh.topology.facets
        if is_quadratic:
            keys = mesh.vertex_numbers[mesh.cells[:, ends]].reshape(-1, 2)
            first, nodes = parallel.unique_rows(keys)
            self._cell_nodes, self._keys = nodes.reshape(-1, len(ends)), keys[first]
            sides = self._side_nodes[mesh.topology.facet_side]
            self.facet_nodes = self._cell_nodes[mesh.topology.facet_cell[:, None], sides]
        self._leaves, self._rows = None, self._cell_nodes
        """With subdomains, each leaf has a row of the matrix for each of its nodes."""
        count, cells = len(self._keys), mesh.census.cells
        depth = cells / mesh.census.boundary_facets
        self._is_factorised = is_quadratic or factorises_linear_level(dim, cells, depth, mesh.comm.size)
        most_cells = subdomain_cells(cells, depth, dim, mesh.comm.size)
        if is_quadratic and most_cells and not between:
            leaves = leaves_of(mesh.points, mesh.cells, most_cells)
            copies, rows = np.unique(leaves[:, None] * count + self._cell_nodes, return_inverse=True)
            self._leaves, self._rows = np.divmod(copies, max(count, 1)), rows.reshape(self._cell_nodes.shape)
            count = len(copies)
        pairs = np.stack(np.tril_indices(len(ends), -1))
        rows, columns = (self._rows[:, each].ravel() for each in pairs)
        links, places = np.unique(rows * count + columns, return_inverse=True)
        self._links, self._places = np.divmod(links, max(count, 1)), places.reshape(-1, pairs.shape[1])
        self._traces, self._trace_places = self._tabulate_traces()
        is_used = np.abs(self._traces).max(axis=2) > _ROUND_OFF
        self._trace_lengths = (is_used * np.arange(1, discretisation.block + 1)).max(axis=1)
        self._diagonal, self._lower = np.zeros((count, dim, dim)), np.zeros((len(links), dim, dim))

    def _tabulate_traces(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct traces, and each facet's place among them. Most facets have the first."""
        mesh, space, supports = self._discretisation.mesh, self._discretisation.space, self._supports
        dim, topology = mesh.dim, mesh.topology
        is_curved = mesh.curved[topology.facet_cell] & (not self._is_quadratic)
        is_special = is_curved | (supports.place >= 0)
        places = np.cumsum(is_special) * is_special
        nodal = space.facets_of(space.nodal_functions[None])[0]  # (side, mode, node)
        traces = np.tile(np.kron(nodal[0][:, self._side_nodes[0]], np.eye(dim)), (1 + is_special.sum(), 1, 1))
        for facets in in_chunks(np.flatnonzero(is_curved)):
            assert mesh.bulge is not None
            bulge = nodal[topology.facet_side[facets], :, dim + 1 :] @ mesh.bulge[topology.facet_cell[facets]]
            traces[places[facets]] += _midside_rotation(mesh.points[topology.facets[facets]], bulge)
        traces[places[supports.facets]] = supports.free @ traces[places[supports.facets]]
        return traces, places

    def traces(self, facets: np.ndarray) -> Rows:
        """(..., block, node * dim): Q_b of the functions of each facet's own nodes."""
        return Rows(self._traces, self._trace_places[facets])

    def trace_length(self, facets: np.ndarray) -> int:
        """How many of a block's unknowns their traces need. As a rule, those of degree 1 or 2."""
        dim, needed = self._discretisation.mesh.dim, self._trace_lengths[self._trace_places[facets]].max()
        lengths = [dim * simplex.mode_count(dim - 1, degree) for degree in (1, 2)]
        return min(length for length in (*lengths, self._discretisation.block) if length >= needed)

    def rows(self, chunk: Chunk) -> tuple[Rows, Rows]:
        """Where a chunk's `galerkin_product` is added."""
        indices = chunk.indices
        return Rows(self._diagonal, self._rows[indices], True), Rows(self._lower, self._places[indices], True)

    def solver(self, keep: Keep) -> CoarseSolver:
        """Collective. Set up this level's solver. Call it once, after all cells have been added."""
        discretisation, diagonal, lower = self._discretisation, self._diagonal, self._lower
        mesh, dim = discretisation.mesh, discretisation.mesh.dim
        # With their traces cut off, the functions of supported nodes may vanish or depend on each other.
        # A weak spring mends that. It must not hold a stiff part that slides on a roller against a soft one.
        springs = np.maximum(1e-8 * discretisation.shear_range[0], 1e-13 * discretisation.moduli.shear)
        scale = np.zeros(len(self._keys))
        springs = springs * mesh.circumference * mesh.maps().diameters() ** (dim - 2)
        scale[self._cell_nodes] = springs[:, None]
        is_held = np.isin(self._cell_nodes, self.facet_nodes[self._supports.facets])
        held, first = np.unique(self._rows[is_held], return_index=True)
        diagonal[held] += scale[self._cell_nodes[is_held][first], None, None] * np.eye(dim)
        for sums in (diagonal, lower):
            sums /= discretisation.stiffness_unit
        if self._leaves:
            from parwg.solvers.bddc.solver import Bddc  # SciPy is slow to load.

            matrices = LeafMatrices(*self._leaves, diagonal, self._links, lower)
            return Bddc(mesh.comm, self._keys, matrices, keep)
        entries: list[Entries] = [(*self._links, lower)]
        level = AlgebraicPreconditioner(mesh.comm, self._keys, diagonal, entries, keep, self._between_faces)
        if self._is_factorised:
            level.use_quickest_factorisation()
        else:
            level.use_multigrid(discretisation.vertex_motions(), discretisation.contrast)
        return level

    def _between_faces(self, numbers: np.ndarray) -> list[Entries]:
        """Collective. What the cells' matrices lack of the links."""
        traces = self._traces / np.sqrt(self._discretisation.stiffness_unit)
        return [
            each.missing_entries(
                numbers[self.facet_nodes[each.facets]], traces[self._trace_places[each.facets]]
            )
            for each in self._between
        ]


def galerkin_product(blocks: np.ndarray, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's coarse matrix, as the blocks on its diagonal and those for each pair of nodes.

    `traces` is (cell, side, unknown, node * dim), and `blocks` is (cell, side, side, unknown, unknown).
    """
    count, sides, block, columns = traces.shape
    dim = sides - 1
    ends, side_nodes = _nodes(dim, columns > dim**2)
    spread = np.zeros_like(traces, shape=(count, sides, block, len(ends), dim))
    for side, nodes in enumerate(side_nodes):
        spread[:, side][:, :, nodes] = traces[:, side].reshape(count, block, -1, dim)
    spread = spread.reshape(count, sides * block, -1)
    matrices = blocks.swapaxes(2, 3).reshape(count, sides * block, -1)
    coarse = symmetric(transposed(spread) @ (matrices @ spread))
    of_nodes = coarse.reshape(count, len(ends), dim, len(ends), dim).swapaxes(2, 3)
    later, earlier = np.tril_indices(len(ends), -1)
    return np.einsum("cnnij->cnij", of_nodes), of_nodes[:, earlier, later]


def _nodes(dim: int, is_quadratic: bool) -> tuple[np.ndarray, np.ndarray]:
    """The two vertices (node, 2) of each of a cell's nodes, and the nodes (side, node) on each facet."""
    ends = np.repeat(np.arange(dim + 1), 2).reshape(-1, 2)
    if is_quadratic:
        ends = np.vstack([ends, simplex.edges(dim)])
    return ends, np.array([np.flatnonzero((ends != side).all(axis=1)) for side in range(dim + 1)])


def _midside_rotation(corners: np.ndarray, bulge: np.ndarray) -> np.ndarray:
    """Mid-side nodes follow the facet's rigid rotation: their motion for each of its corners' unknowns.

    `corners` is (facet, vertex, dim), and `bulge` (facet, mode, dim) is Q_b of the facet's curvature.

    Without it a rotation would not be in the coarse space, and a stiff curved part could not float.
    """
    count, _, dim = corners.shape
    spans = corners[:, 1:] - corners[:, :1]
    gradients = np.linalg.solve(spans @ transposed(spans), spans)
    across = bulge - bulge @ transposed(gradients) @ spans
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)  # of each vertex
    motion = np.einsum("fmv,ij->fmivj", bulge @ transposed(gradients), np.eye(dim))
    motion -= np.einsum("fvi,fmj->fmivj", gradients, across)
    return motion.reshape(count, -1, dim * dim)
