"""A pressure that follows the surface. Every call is collective.

Its force is −⟨P n̄ ds̄, v_b⟩, where n̄ ds̄ is the area vector of the surface x + ū, and ū is u_b made
continuous. With u_b itself the surface would have gaps, and a high pressure would not balance its reactions.
"""

from functools import cached_property

import numpy as np

from parwg.linalg.dense import transposed
from parwg.reference import simplex
from parwg.reference.nodes import interpolation_nodes, lattice
from parwg.support import parallel
from parwg.system.constraints.facets import FixedUnknowns
from parwg.system.discretisation import Discretisation
from parwg.system.terms.term import Stiffening

_HELD = 1e8
"""At a node, a direction that a facet holds counts for so much more than a free one."""
_CANCELS = 0.05
"""A skew part cancels if its sum at a node is under this share of a facet's."""


class Averaging:
    """Takes u_b to ū on some facets: the mean at each Lagrange node, or else a support's value."""

    def __init__(self, discretisation: Discretisation, facets: np.ndarray, fixed: FixedUnknowns) -> None:
        mesh, order, dim = discretisation.mesh, discretisation.method.facet_order, discretisation.mesh.dim
        self._by_mode, self._count = discretisation.by_mode, len(facets)
        held = fixed.facets[mesh.topology.owned[fixed.facets]]
        self.facets = np.concatenate([facets, np.setdiff1d(held, facets)])
        """The facets that it reads. Those on which it gives ū come first."""
        is_on_facet = lattice(dim, order)[:, -1] == 0
        shares = lattice(dim, order)[is_on_facet, :-1]  # (node, vertex)
        self._at_nodes = simplex.basis(order, interpolation_nodes(dim, order)[is_on_facet, :-1])
        self._to_modes = np.linalg.inv(self._at_nodes)
        vertices = mesh.vertex_numbers[mesh.topology.facets[self.facets]][:, None]
        keys = np.sort(np.where(shares > 0, vertices * (order + 1) + shares, -1), axis=2)
        self._meeting = parallel.Rendezvous(mesh.comm, keys.reshape(-1, dim))

        places = fixed.place[self.facets]
        self._weights = np.tile(np.eye(dim), (len(places), 1, 1, 1))  # (facet, 1, dim, dim)
        self._weights[places >= 0, 0] += _HELD * (np.eye(dim) - fixed.free[places[places >= 0], :dim, :dim])
        self._inverse_sums = np.linalg.inv(self._summed(self._weights.repeat(len(shares), axis=1)))

    def _summed(self, values: np.ndarray) -> np.ndarray:
        """The sums of values (facet, node, ...) over all facets that have each node."""
        return self._meeting.reduce(values.reshape(-1, *values.shape[2:])).reshape(values.shape)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """ū (facet, mode, dim), from u_b on all facets."""
        nodal = (self._at_nodes @ self._by_mode(values[self.facets]))[..., None]
        means = self._inverse_sums @ self._summed(self._weights @ nodal)
        return self._to_modes @ means[: self._count, :, :, 0]

    @cached_property
    def _free(self) -> np.ndarray:
        """(facet, node, dim, dim): the projector onto the directions that no support holds."""
        counts = self._summed(np.ones(self._inverse_sums.shape[:2]))
        return (self._inverse_sums * counts[..., None, None])[: self._count]

    @cached_property
    def alone(self) -> np.ndarray:
        """(facet, block, block): ū from a facet's own u_b, if that is continuous and the supports at 0."""
        blocks = np.einsum("an,fnij,nb->faibj", self._to_modes, self._free, self._at_nodes, optimize=True)
        return blocks.reshape(self._count, *2 * [blocks.shape[1] * blocks.shape[2]])

    def on_free_rim(self, blocks: np.ndarray) -> np.ndarray:
        """(facet,) bool: those with a node at which the skew parts of a pressure's blocks do not cancel."""
        nodes, dim = self._free.shape[1:3]
        by_mode = blocks.reshape(self._count, nodes, dim, nodes, dim)
        own = np.zeros(self._inverse_sums.shape)
        own[: self._count] = np.einsum(
            "an,faibj,bn->fnij", self._to_modes, by_mode, self._to_modes, optimize=True
        )
        own -= transposed(own)
        sizes = np.linalg.norm(own[: self._count], axis=(2, 3)).max(axis=1)
        left = np.linalg.norm(self._free @ self._summed(own)[: self._count] @ self._free, axis=(2, 3))
        return left.max(axis=1) > _CANCELS * sizes

    def transposed(self, forces: np.ndarray) -> np.ndarray:
        """From forces (facet, mode, dim) on ū to those on the facets that it reads."""
        nodal = np.zeros((len(self.facets), *forces.shape[1:], 1))
        nodal[: self._count, :, :, 0] = self._to_modes.T @ forces
        return self._at_nodes.T @ (self._weights @ self._inverse_sums @ self._summed(nodal))[..., 0]


class Surface:
    """The facets under any pressure. Fields on them are (facet, point, ...), at the points of its `rule`."""

    def __init__(
        self,
        discretisation: Discretisation,
        facets: np.ndarray,
        fixed: FixedUnknowns,
        quadrature: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        """A `quadrature` of reference points and weights may stand for the rule."""
        mesh, order = discretisation.mesh, discretisation.method.facet_order
        self.discretisation, self.facets, self.rule = discretisation, facets, 3 * order + 2
        self.averaging = Averaging(discretisation, facets, fixed)
        points, weights = quadrature or simplex.quadrature(mesh.dim - 1, self.rule)
        self._basis, self._slopes = simplex.basis(order, points), simplex.basis_gradients(order, points)
        sides, maps = mesh.topology.facet_side[facets], mesh.maps(mesh.topology.facet_cell[facets])
        corners = simplex.vertices(mesh.dim)[simplex.facets(mesh.dim)][sides]
        reference = simplex.on_facets(points)[sides]
        jacobians = np.broadcast_to(maps.jacobians(reference), (*reference.shape, mesh.dim))
        self._tangents = (corners[:, None, 1:] - corners[:, None, :1]) @ transposed(jacobians)
        """(facet, point, tangent, dim), at rest."""
        self._radii = maps.points(reference)[..., :1]
        outward = np.sign((_normals(self._tangents) * maps.facet_normals(sides, reference)[1]).sum(axis=2))
        self._weights = outward * weights * simplex.volume(mesh.dim - 1) * (2 * np.pi) ** mesh.revolved

    def _placed(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The tangents of the surface that ū (facet, mode, dim) gives, and a ring's radii or else 1."""
        tangents = self._tangents + self._slopes @ mean[:, None]
        if not self.discretisation.mesh.revolved:
            return tangents, 1.0
        return tangents, self._radii + self._basis @ mean[..., :1]

    def area_vectors(self, values: np.ndarray) -> np.ndarray:
        """(facet, point, dim): the outward normals times the points' areas, where u_b has these values."""
        tangents, radii = self._placed(self.averaging(values))
        return _normals(tangents) * radii * self._weights[..., None]

    def change_of_forces(self, pressures: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(facet, block): a pressure's forces where u_b has these values, less those at rest."""
        mean = self.averaging(values)
        (tangents, radii), (at_rest, first_radii) = self._placed(mean), self._placed(0 * mean)
        change = _normals(tangents) * radii - _normals(at_rest) * first_radii
        forces = -self._basis.T @ ((pressures * self._weights)[..., None] * change)
        return forces.reshape(len(self.facets), self.discretisation.block)

    def blocks(self, pressures: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(facet, block, block): minus the derivative of those forces by ū."""
        (tangents, radii), dim = self._placed(self.averaging(values)), self.discretisation.mesh.dim
        weights = (pressures * self._weights)[..., None]
        blocks = np.zeros((len(self.facets), self._basis.shape[1], dim, self._basis.shape[1], dim))
        for which, axis in np.ndindex(dim - 1, dim):  # The area vector is linear in each tangent.
            changed = tangents.copy()
            changed[:, :, which] = np.eye(dim)[axis]
            blocks[..., axis] += self._products(_normals(changed) * radii * weights, self._slopes[:, which])
        if self.discretisation.mesh.revolved:
            blocks[..., 0] += self._products(_normals(tangents) * weights, self._basis)
        return blocks.reshape(len(self.facets), *2 * [self.discretisation.block])

    def _products(self, vectors: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """(facet, mode, dim, mode): the sums of vectors (facet, point, dim) times a mode and a trial."""
        return np.tensordot(vectors, self._basis[:, :, None] * trials[:, None], (1, 0)).swapaxes(1, 2)


def _normals(tangents: np.ndarray) -> np.ndarray:
    """The area vectors (..., dim) that tangents (..., tangent, dim) span."""
    if tangents.shape[-1] == 2:
        return tangents[..., 0, ::-1] * [1, -1]
    return np.cross(tangents[..., 0, :], tangents[..., 1, :])


class PressureStiffening(Stiffening):
    """The change of a pressure's forces with u_b: −L E, with L the `blocks` and E the averaging.

    Stability and modes need a symmetric form. L's symmetric part will not do, since it lets a translation
    work on the jumps. So they get L E + Eᵀ Lᵀ − Eᵀ sym(L) E, which is as consistent and does not.
    The assembled system has that form with `Averaging.alone` for E, which is right on the coarse level.
    """

    def __init__(self, surface: Surface, blocks: np.ndarray, is_symmetric: bool) -> None:
        self._surface, self._blocks, self.is_symmetric = surface, blocks, is_symmetric
        self.facets, topology = surface.averaging.facets, surface.discretisation.mesh.topology
        self.cells, self._sides = topology.facet_cell[surface.facets], topology.facet_side[surface.facets]
        self._symmetric, alone = (blocks + transposed(blocks)) / 2, surface.averaging.alone
        half = (blocks - transposed(alone) @ self._symmetric / 2) @ alone
        self._assembled = half + transposed(half)

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        averaging, own = self._surface.averaging, values[self._surface.facets][..., None]
        mean = averaging(values)
        columns = mean.reshape(own.shape)
        forces = np.zeros((len(self.facets), values.shape[1]))
        forces[: len(own)] = -(self._blocks @ columns)[..., 0]
        if self.is_symmetric:
            on_mean = self._symmetric @ columns - transposed(self._blocks) @ own
            forces += averaging.transposed(on_mean.reshape(mean.shape)).reshape(forces.shape)
        return forces

    def add_blocks(self, cells: np.ndarray, matrices: np.ndarray) -> None:
        here = np.isin(self.cells, cells)
        sides = self._sides[here]
        matrices[np.searchsorted(cells, self.cells[here]), sides, :, sides] += self._assembled[here]

    def add_unassembled(self, values: np.ndarray, residual: np.ndarray) -> None:
        super().add_unassembled(values, residual)
        facets = self._surface.facets
        residual[facets] += (self._assembled @ values[facets, :, None])[..., 0]
