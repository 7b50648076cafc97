"""The cells at finite strain: their laws at the element's points, and the weights that follow from those.

Heat comes as θ (cell, mode), modal. It stretches the material by 1 + θ before the law applies.
"""

from collections.abc import Iterator

import numpy as np

from parwg.element.finite import kinematics
from parwg.element.finite.weights import extreme_moduli
from parwg.linalg.dense import packed
from parwg.materials.hyperelastic import Response
from parwg.mesh.geometry import determinants
from parwg.reference import simplex
from parwg.reference.space import weak_space
from parwg.support.chunks import in_chunks, slices
from parwg.system.discretisation import Discretisation
from parwg.system.finite.configuration import Configuration, Weights

_POINTS_AT_ONCE = 6000

Heat = np.ndarray | None
Points = np.ndarray | slice
"""Some of the rule's points, by their indices."""
ALL = slice(None)


class CellPoints:
    """The element's points in a rank's cells. No call is collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self._mesh = mesh = discretisation.mesh
        order = discretisation.method.order
        self.rule = kinematics.point_rule(mesh.dim, order, mesh.census.curved_cells > 0, mesh.revolved)
        self.points, self.shares = simplex.quadrature(mesh.dim, self.rule)
        self.basis = simplex.basis(order, self.points)  # (point, mode)
        nearness = simplex.barycentric(self.points)
        self.samples = np.append(nearness.argmax(axis=0), nearness.min(axis=1).argmax())
        """The rule's points nearest to each vertex and to the centroid, which may stand for all."""

    def in_chunks(self, points: int) -> Iterator[np.ndarray]:
        """All cells, few enough at a time for so many points in each."""
        return in_chunks(np.arange(len(self._mesh.cells)), _POINTS_AT_ONCE // points)

    def parts(self, cells: np.ndarray) -> Iterator[slice]:
        """Parts of some cells, which are small enough for all points in each."""
        return iter(slices(len(cells), max(_POINTS_AT_ONCE // len(self.points), 1)))

    def gradients(self, modal: np.ndarray, points: Points = ALL) -> np.ndarray:
        """(cell, point, 3, 3): the values of gradients (cell, axes, axes, mode)."""
        values, axes = np.tensordot(modal, self.basis[points, : modal.shape[3]], (3, 1)), modal.shape[1]
        gradients = np.zeros((len(modal), values.shape[3], 3, 3))
        gradients[..., :axes, :axes] = np.moveaxis(values, 3, 1)
        return gradients


class Body(CellPoints):
    """Those cells, with their laws."""

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation)
        self.laws = discretisation.structure.laws
        self.slots = kinematics.placement(self._mesh.dim, self._mesh.revolved)
        mesh, order = self._mesh, discretisation.method.order
        self.largest_space = weak_space(mesh.dim, order, order, bool(mesh.curved.any()), mesh.revolved)
        """That of this rank's curved cells, if it has any."""
        self._stiffest_at_rest = self._extremes(Configuration.at_rest(discretisation), None)[0]

    def least_volumes(self, configuration: Configuration) -> np.ndarray:
        """(cell,): the least det F at the rule's points."""
        least = np.empty(len(self._mesh.cells))
        for cells in self.in_chunks(len(self.points)):
            deformation = self.gradients(configuration.gradient[cells]) + np.eye(3)
            least[cells] = determinants(deformation).min(axis=1)
        return least

    def respond(
        self, cells: np.ndarray, gradient: np.ndarray, heat: Heat, with_tangent: bool, points: Points = ALL
    ) -> Response:
        """The laws' response to H (cell, point, 3, 3), for each unit of the unheated volume."""
        if heat is None:
            return self.laws.respond(cells, self.points[points], gradient, with_tangent)
        strain = (heat[cells] @ self.basis[points].T)[..., None, None]
        stretch = 1 + strain
        elastic = (gradient - strain * np.eye(3)) / stretch
        response = self.laws.respond(cells, self.points[points], elastic, with_tangent)
        response.energy[...] *= stretch[..., 0, 0] ** 3
        response.stress[...] *= stretch**2
        if response.tangent is not None:
            response.tangent[...] *= stretch[..., None, None]
        if response.thickness is not None:
            response.thickness[...] *= stretch[..., 0, 0]
        return response

    def on_slots(self, response: Response) -> np.ndarray:
        """A response's tangent, on the slots and `packed`: (cell, point, entry)."""
        assert response.tangent is not None
        entries, is_used = self.slots.argmax(axis=1), self.slots.any(axis=1)
        tangent = response.tangent.reshape(*response.energy.shape, 81)
        found = tangent.take(packed(9 * entries[:, None] + entries), axis=2)
        found[..., ~packed(np.outer(is_used, is_used))] = 0
        return found

    def weights(self, configuration: Configuration, heat: Heat) -> Weights:
        """The weights that suit a configuration. At rest they are the linear element's."""
        stiffest, softening = self._extremes(configuration, heat)
        return Weights(self.discretisation.moduli.shear * stiffest / self._stiffest_at_rest, softening)

    def _extremes(self, configuration: Configuration, heat: Heat) -> np.ndarray:
        """(2, cell): the stiffest and the most negative modulus, at the samples.

        The centroid stands twice, with the cell's least and with its largest p.
        """
        mesh, found = self._mesh, np.empty((2, len(self._mesh.cells)))
        points = np.append(self.samples, self.samples[-1])
        for cells in self.in_chunks(len(points)):
            gradient = self.gradients(configuration.gradient[cells], points)
            tangents = self.on_slots(self.respond(cells, gradient, heat, True, points))
            tangents[~np.isfinite(tangents)] = 0  # The cell's forces will tell of that.
            everywhere = configuration.mean_stress[cells] @ self.basis.T * self.laws.has_pressure[cells, None]
            mean_stress = everywhere[:, points]
            mean_stress[:, -2], mean_stress[:, -1] = everywhere.min(axis=1), everywhere.max(axis=1)
            deformation = (gradient + np.eye(3)).reshape(len(cells), -1, 9)
            found[:, cells] = extreme_moduli(tangents, deformation, mean_stress, mesh.dim, mesh.revolved)
        return found
