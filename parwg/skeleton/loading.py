"""The loads as the discrete equations see them, and the force and moment that each then has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from parwg.binding.load_case import AppliedLoad
from parwg.element import loads
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.linalg.chunks import in_chunks
from parwg.linalg.dense import each_times, times_each, transposed
from parwg.reference import simplex
from parwg.reference.motions import resultants, rigid_motion_count, rigid_motion_gradients
from parwg.skeleton.discretisation import Discretisation
from parwg.skeleton.resolution import Projection


class Loading(ABC):
    """Keeps the loads, which are dear to evaluate. No call is collective."""

    def __init__(self, discretisation: Discretisation, names: Sequence[str], is_polynomial: Sequence[bool]):
        self._discretisation, self._mesh = discretisation, discretisation.mesh
        self.names, self.is_polynomial = names, is_polynomial
        self._of_chunks: dict[int, CellLoads] = {}
        self.resultants = np.zeros((len(names), rigid_motion_count(self._mesh.dim)))
        """(load, motion): this rank's share of the force, and of the moment about the mesh's centre.
        It is whole once every chunk has been asked for."""
        self.magnitudes = np.zeros(len(names))
        """(load,): the same share of the force, if its parts were not to cancel."""
        self.on_facets = np.zeros((discretisation.facet_count, discretisation.block))
        """(facet, block): this rank's share of ⟨t, v_b⟩."""

    def of_chunk(self, indices: np.ndarray, cells: Cells) -> CellLoads:
        key = int(indices[0])
        if key not in self._of_chunks:
            self._of_chunks[key] = self._evaluate(indices, cells)
        return self._of_chunks[key]

    @abstractmethod
    def _evaluate(self, indices: np.ndarray, cells: Cells) -> CellLoads:
        """All loads on these cells, as one. It must `_count` each force."""

    def _count(self, number: int, force: np.ndarray, cells: Cells) -> None:
        """Add the resultant of a body load (cell, unknown, dim)."""
        forces = each_times(transposed(force), cells.space.nodal_functions[:, : cells.dim + 1].sum(axis=1))
        arms = cells.maps.corners[:, 0] - self._mesh.census.centre
        self.resultants[number] += resultants(forces, arms).sum(axis=0)
        about_corners = np.tensordot(force, cells.positions, ((0, 1), (0, 1)))  # (force, arm)
        self.resultants[number] += np.tensordot(about_corners, rigid_motion_gradients(cells.dim))
        self.magnitudes[number] += np.abs(forces).sum()


class GivenLoading(Loading):
    """The user's loads, by quadrature."""

    def __init__(
        self,
        discretisation: Discretisation,
        applied: Sequence[AppliedLoad],
        projections: dict[int, Projection],
    ) -> None:
        """`projections` stand for some loads where they are rough."""
        names, degrees = [load.name for load in applied], [load.degree for load in applied]
        super().__init__(discretisation, names, [degree is not None for degree in degrees])
        self._loads, self._projections = applied, projections
        for number, load in enumerate(applied):
            if load.kind == "traction":
                self._add_traction(number, load)

    def _add_traction(self, number: int, load: AppliedLoad) -> None:
        discretisation, mesh = self._discretisation, self._mesh
        rule = discretisation.facet_rule(load.degree)
        for facets in in_chunks(np.flatnonzero(load.mask & mesh.topology.owned)):
            points, weights, normals = mesh.facet_quadrature(facets, rule)
            values = self._resolved(number, load.values(points, normals), facets, rule) * weights[..., None]
            moments = times_each(discretisation.facet_basis(rule).T, values).reshape(len(facets), -1)
            self.on_facets[facets] += moments
            motions = discretisation.facet_motions(facets, mesh.census.centre)
            self.resultants[number] += np.einsum("fb,fbr->r", moments, motions)
            self.magnitudes[number] += np.abs(values).sum()

    def _evaluate(self, indices: np.ndarray, cells: Cells) -> CellLoads:
        space = cells.space
        sums = {
            "body force": np.broadcast_to(0.0, (len(cells), space.size, cells.dim)),
            "thermal strain": np.broadcast_to(0.0, (len(cells), space.pressure_modes)),
        }
        for number, load in enumerate(self._loads):
            if load.kind not in sums or not (inside := load.mask[indices]).any():
                continue
            total = sums[load.kind]
            if inside.all():
                part = self._integrate(number, indices, cells)
                sums[load.kind] = total + part if total.flags.writeable else part
                continue
            if not total.flags.writeable:
                sums[load.kind] = total = total.copy()
            some = Cells(self._mesh.maps(indices[inside]), space.order, space.facet_order)
            total[inside] += self._integrate(number, indices[inside], some)
        return CellLoads(sums["body force"][..., None], sums["thermal strain"][..., None])

    def _integrate(self, number: int, indices: np.ndarray, cells: Cells) -> np.ndarray:
        discretisation, method = self._discretisation, self._discretisation.method
        load = self._loads[number]
        rule = discretisation.rule(load.degree, cells.space.curved)

        def values(points: np.ndarray) -> np.ndarray:
            return self._resolved(number, load.values(points, indices), indices, rule)

        if load.kind == "thermal strain":
            moments = loads.moments(cells, values, method.facet_order, rule)
            return discretisation.law.swelling(cells.orthonormal(moments)[:, :, 0])
        tested = (loads.robust_load if method.scheme == "robust" else loads.standard_load)(
            cells, values, rule
        )
        self._count(number, tested, cells)
        return tested

    def _resolved(self, number: int, values: np.ndarray, members: np.ndarray, rule: int) -> np.ndarray:
        if number not in self._projections:
            return values
        dim = self._mesh.dim - (self._loads[number].kind == "traction")
        return self._projections[number].replace(values, members, simplex.quadrature(dim, rule)[0])
