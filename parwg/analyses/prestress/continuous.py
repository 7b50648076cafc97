"""Continuous displacements that the supports allow, and the loads that work on them.

A *shape* is a flat array: the values (dim, node) at the Lagrange nodes, and then the couplings' motions.
A load is laid out alike. Each rank holds a share of it, so its work is the sum of the ranks' dot products.
"""

import numpy as np

from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.problem.constraints.constraint import Constraint
from parwg.reference import simplex
from parwg.reference.motions import rigid_motion_count, rigid_motions
from parwg.reference.nodes import interpolation_nodes
from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.continuous import averaging_weights, continuous_at_nodes, held_nodes
from parwg.support import parallel
from parwg.system.constraints.couplings import CoupledFaces, ReferenceLoad
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields
from parwg.system.terms.loads import Load


class ContinuousSpace:
    """The averaging that takes u₀ to a shape, and its transpose. Calls are collective unless said not."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        mesh, structure, order = discretisation.mesh, discretisation.structure, discretisation.method.order
        self.nodes = nodes = SharedNodes(mesh, order)
        reference = interpolation_nodes(mesh.dim, order)
        self._basis = simplex.basis(order, reference)  # (node of a cell, mode)
        self.size = mesh.dim * nodes.count + len(structure.couplings) * rigid_motion_count(mesh.dim)

        self._weights = averaging_weights(discretisation)
        self._totals = nodes.totals(self._weights)
        self._held, self._free = held_nodes(
            discretisation, nodes, [*structure.constraints, *structure.rigid_faces()]
        )

        self.points = np.empty((nodes.count, mesh.dim))
        """(node, dim): where the nodes lie."""
        for cells in mesh.chunks(4096):
            self.points[nodes.of_cell[cells]] = mesh.maps(cells).points(reference)
        self._rigid: list[tuple[int, np.ndarray, np.ndarray]] = []
        """Each rigid coupling's index, its face's nodes, and their rigid motions (node, dim, motion)."""
        taken = np.zeros(0, dtype=int)
        for index, coupling in enumerate(structure.couplings):
            if coupling.is_rigid:
                on_face = np.setdiff1d(held_nodes(discretisation, nodes, coupling.clamps())[0], taken)
                motions = rigid_motions(self.points[on_face] - coupling.at) * coupling.has_motion
                self._rigid.append((index, on_face, motions))
                taken = np.append(taken, on_face)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Not collective. Views (dim, node) and (coupling, motion) of a shape or a load."""
        dim, count = self.discretisation.mesh.dim, self.nodes.count
        at_nodes, at_couplings = np.split(vector, [dim * count])
        return at_nodes.reshape(dim, count), at_couplings.reshape(-1, rigid_motion_count(dim))

    def shape_of(self, fields: Fields) -> np.ndarray:
        """The shape of a solution whose supports are at rest."""
        values = self.nodes.means_of_polynomials(fields.interior, self._basis, self._weights).T
        values[self._held] = np.einsum("nij,nj->ni", self._free, values[self._held])
        for index, on_face, motions in self._rigid:
            values[on_face] = motions @ fields.couplings[0, index]
        return np.append(values.T, fields.couplings[0])

    def displacement_of(self, fields: Fields, constraints: tuple[Constraint, ...] | None) -> np.ndarray:
        """(dim, node): a solution's displacement, which meets some constraints or else the structure's."""
        structure = self.discretisation.structure
        held = (*(constraints or structure.constraints), *structure.rigid_faces(fields.couplings[0]))
        return continuous_at_nodes(self.discretisation, self.nodes, held, fields.interior)

    def terms_of(self, load: np.ndarray, faces: CoupledFaces) -> list[Load]:
        """The terms whose work on any fields is that of a load on their shape."""
        at_nodes, at_couplings = self.split(load)
        forces, at_couplings = at_nodes.T.copy(), at_couplings.copy()
        for index, on_face, motions in self._rigid:
            at_couplings[index] += np.einsum("ni,nir->r", forces[on_face], motions)
        at_couplings = parallel.total(self.discretisation.mesh.comm, at_couplings)
        self.nodes.reduce(forces)
        forces[self._held] = np.einsum("nij,nj->ni", self._free, forces[self._held])
        forces /= self._totals[:, None]
        moments = self._basis.T @ forces[self.nodes.of_cell] * self._weights[:, None, None]
        return [
            _InteriorLoad(self.discretisation, moments),
            ReferenceLoad(self.discretisation, "prestress", faces, at_couplings),
        ]


class _InteriorLoad(Load):
    """A load whose work on each mode of v₀ is given, as (cell, mode, dim)."""

    def __init__(self, discretisation: Discretisation, moments: np.ndarray) -> None:
        super().__init__(discretisation, "prestress")
        self._on_interiors = moments

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        on_facets = np.zeros((len(cells), cells.dim + 1, cells.space.facet_modes, cells.dim))
        force = cells.space.join(self._on_interiors[indices], on_facets)
        self._count(force, cells)
        loads.force[..., 0] += force
