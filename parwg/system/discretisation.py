"""A structure and a method together: the chunks of cells and the data on each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import frexp

import numpy as np

from parwg.element.finite.fused import FusedTangent
from parwg.element.finite.moduli import TangentModuli
from parwg.element.fused import Fused
from parwg.element.interface import Element
from parwg.element.moduli import Moduli
from parwg.element.revolved import cells_on
from parwg.linalg.lanes.kernel import Runner, in_lanes, in_numpy
from parwg.mesh.local import LocalMesh
from parwg.model.method import Method
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.reference.motions import rigid_motions
from parwg.reference.space import WeakSpace, weak_space
from parwg.support import parallel
from parwg.support.chunks import as_slice
from parwg.support.progress import Progress
from parwg.system.chunk import Chunk

_CHUNK_UNKNOWNS = 1 << 17
"""A chunk has enough unknowns to hide Python's overhead, and few enough for the cache."""
_CHUNK_ENTRIES = 1 << 20
"""A chunk's matrices have so many entries, where NumPy holds them all at once."""
_MOST_ROWS_IN_LANES = 200
"""Larger cell matrices go to BLAS, since those of a group of cells would not stay in the cache."""
_FEW_CELLS = 300
"""So few cells hardly resolve a load, and a finer quadrature on them costs little."""

Visitor = Callable[[Chunk], None]
"""What is done with each chunk. It makes no collective call."""


@dataclass(frozen=True)
class Discretisation:
    """A structure with a method. Values on facets are (facet, block), and a block is (mode, dim), flat."""

    structure: BoundStructure
    method: Method
    element: type[Element] = Fused
    tangent: TangentModuli | None = None
    """The state about which the equations are made linear, at finite strain."""
    displacement: np.ndarray | None = None
    """(facet, block): u_b, if rigid motions and moments are those of the deformed body."""

    @property
    def mesh(self) -> LocalMesh:
        return self.structure.mesh

    @property
    def moduli(self) -> Moduli:
        return self.tangent or self.structure.moduli

    @property
    def space(self) -> WeakSpace:
        """The space of the straight cells."""
        return weak_space(self.mesh.dim, self.method.order, self.method.facet_order)

    @property
    def block(self) -> int:
        return self.space.facet_modes * self.mesh.dim

    @property
    def facet_count(self) -> int:
        return len(self.mesh.topology.facets)

    @cached_property
    def shear_range(self) -> tuple[float, float]:
        """Collective. The least and the largest μ."""
        least, largest = parallel.extremes(self.mesh.comm, self.moduli.shear)
        return float(least), float(largest)

    @property
    def contrast(self) -> float:
        """Collective. The largest μ over the least."""
        return self.shear_range[1] / self.shear_range[0]

    @property
    def stiffness_unit(self) -> float:
        """Collective. A power of 4 near μ L^(dim − 2), by which single precision can hold any units."""
        mesh = self.mesh
        stiffness = self.shear_range[1] * mesh.circumference * mesh.census.size ** (mesh.dim - 2)
        return 4.0 ** (frexp(stiffness)[1] // 2)

    @property
    def run(self) -> Runner:
        """How formulas are run on this method's cells and facets."""
        is_small = (self.mesh.dim + 1) * self.block <= _MOST_ROWS_IN_LANES
        return in_lanes if is_small and self.element in (Fused, FusedTangent) else in_numpy

    def chunk_size(self, entries: int) -> int:
        """The size of a chunk, for a formula with about so many temporary entries for each cell or facet."""
        if self.run is in_lanes:
            return _CHUNK_UNKNOWNS // (self.space.size * self.mesh.dim)
        return max(4, _CHUNK_ENTRIES // entries)

    def chunk(self, indices: np.ndarray) -> Chunk:
        """The cells must be all straight or all curved."""
        method, structure = self.method, self.structure
        is_flat = np.isin(structure.material_names, method.flat_materials)[structure.material[indices]]
        cells = cells_on(self.mesh.maps(indices), method.order, method.facet_order, is_flat)
        facets = self.mesh.topology.cell_facets[indices]
        moduli = self.moduli[as_slice(indices)]
        return Chunk(indices, facets, cells, moduli, method.stabilizer, self.element, self.run)

    def chunks(self, among: np.ndarray | bool = True) -> Iterator[Chunk]:
        """The chunks of all cells, or of those that a mask selects."""
        size = self.chunk_size(((self.mesh.dim + 1) * self.block) ** 2)
        return map(self.chunk, self.mesh.chunks(size, among))

    def visit(self, visitor: Visitor, progress: Progress) -> None:
        """Collective. One pass over the cells."""
        done = 0
        with parallel.agreed(self.mesh.comm):
            for chunk in self.chunks():
                visitor(chunk)
                progress.advanced(done := done + len(chunk.indices), len(self.mesh.cells))

    def rule(self, data_degree: int | None, curved: bool) -> int:
        """A degree for data against the test functions: exact for a polynomial, and generous for the rest.

        Under a large gradient load the quadrature's error is multiplied by λ/μ, so 2k is far too little.
        """
        order = self.method.order
        generous, most = 2 * order + 8, 2 * order + 16
        if data_degree is None:
            return most if self.mesh.census.cells < _FEW_CELLS else generous
        return min(order + 1 + (2 * data_degree + 2 + self.mesh.revolved if curved else data_degree), most)

    def facet_rule(self, data_degree: int | None) -> int:
        return self.rule(data_degree, self.mesh.bulge is not None)

    def facet_basis(self, rule: int) -> np.ndarray:
        """(point, mode)"""
        return simplex.basis(self.method.facet_order, simplex.quadrature(self.mesh.dim - 1, rule)[0])

    def by_mode(self, values: np.ndarray) -> np.ndarray:
        """A view (facet, mode, dim) of values (facet, block)."""
        return values.reshape(len(values), self.space.facet_modes, self.mesh.dim)

    def vertex_motions(self) -> np.ndarray:
        """(vertex, dim, motion): the rigid motions at the vertices, where a facet of each has put it."""
        mesh, places = self.mesh, self.mesh.points - self.mesh.census.centre
        if self.displacement is not None:
            at_corners = simplex.basis(self.method.facet_order, simplex.vertices(mesh.dim - 1))
            places[mesh.topology.facets] += at_corners @ self.by_mode(self.displacement)
        return rigid_motions(places)

    def facet_motions(self, facets: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """(facet, block, motion): Q_b of the rigid motions about centres, (dim,) or (facet, dim)."""
        dim, topology, rule = self.mesh.dim, self.mesh.topology, self.method.facet_order + 2
        points, weights = simplex.quadrature(dim - 1, rule)
        maps = self.mesh.maps(topology.facet_cell[facets])
        arms = maps.offsets(simplex.on_facets(points)[topology.facet_side[facets]])
        if self.displacement is not None:
            arms += self.facet_basis(rule) @ self.by_mode(self.displacement[facets])
        motions = rigid_motions(arms + (maps.corners[:, 0] - centres)[:, None])  # (facet, point, dim, motion)
        tests = self.facet_basis(rule) * weights[:, None]
        projected = np.einsum("xm,fxir->fmir", tests, motions, optimize=True)
        return projected.reshape(len(facets), self.block, motions.shape[3])
