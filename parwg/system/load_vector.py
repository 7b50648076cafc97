"""The loads as the discrete equations see them, and the force and moment that each then has."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from parwg.element import loads
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.element.revolved import cells_on
from parwg.linalg.dense import each_times, times_each, transposed
from parwg.linalg.lanes.kernel import is_known_zero, known_zeros
from parwg.problem.loads.load_case import AppliedLoad, PointForce
from parwg.reference import simplex
from parwg.reference.motions import resultants, rigid_motion_count, rigid_motion_gradients
from parwg.support.chunks import equal_pairs, in_chunks
from parwg.system.couplings import CoupledFaces
from parwg.system.discretisation import Discretisation
from parwg.system.points_or_edges import readings
from parwg.system.resolution import Projection
from parwg.system.resultants import force_size

_POINTS_AT_ONCE = 1 << 18


class LoadVector(ABC):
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
        self.dents: dict[str, float] = {}
        """For each coupling on edges that is loaded, this rank's share of the energy of its dent."""

    def add_at_couplings(self, faces: CoupledFaces, forces: np.ndarray) -> None:
        """Forces (coupling, motion), which are the same on every rank, as part of the first load."""
        faces.add_loads(forces, self.on_facets)
        about_centre = faces.about_centre(faces.resultants(forces)) / self._mesh.comm.size
        self.resultants[0] += about_centre.sum(axis=0)
        self.magnitudes[0] += sum(force_size(each, self._mesh.census) for each in about_centre)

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
        forces, about_corners = self._discretisation.run(_resultant, (cells, force), [None, None])
        arms = cells.maps.corners[:, 0] - self._mesh.census.centre
        self.resultants[number] += resultants(forces, arms).sum(axis=0)
        self.resultants[number] += np.tensordot(about_corners.sum(axis=0), rigid_motion_gradients(cells.dim))
        self.magnitudes[number] += np.abs(forces).sum()


class GivenLoadVector(LoadVector):
    """The user's loads, by quadrature."""

    def __init__(
        self,
        discretisation: Discretisation,
        applied: Sequence[AppliedLoad],
        projections: dict[int, Projection],
        forces: Sequence[PointForce] = (),
        names: Sequence[str] = (),
    ) -> None:
        """`projections` stand for some loads where they are rough. `names` are of further loads."""
        is_polynomial = [load.degree is not None for load in applied] + [True] * (len(forces) + len(names))
        super().__init__(
            discretisation,
            [*(each.name for each in applied), *(each.name for each in forces), *names],
            is_polynomial,
        )
        self._loads, self._projections = applied, projections
        for number, load in enumerate(applied):
            if load.kind == "traction":
                self._add_traction(number, load)
        self._in_cells: list[tuple[np.ndarray, np.ndarray]] = []
        """Each force's points that lie inside cells: those cells, and its work on u₀ (cell, mode, dim)."""
        for number, force in enumerate(forces, len(applied)):
            self._add_point_force(number, force)

    def _add_point_force(self, number: int, load: PointForce) -> None:
        """On a facet it works on the value that the cells there read. Inside a cell it works on u₀."""
        attachments, order = load.spots.attachments, self._discretisation.method.facet_order
        forces = load.spread(attachments.shares)
        facets = self._mesh.topology.cell_facets[attachments.cells]
        is_inside = ~attachments.lies_on.any(axis=1)
        modes = simplex.basis(self._discretisation.method.order, attachments.reference[is_inside])
        self._in_cells.append((attachments.cells[is_inside], transposed(modes) @ forces[is_inside]))
        moments = np.einsum("rpsm,rpi,r->rsmi", readings(attachments, order), forces, ~is_inside)
        np.add.at(self.on_facets, facets, moments.reshape(*facets.shape, self._discretisation.block))
        self.resultants[number] += resultants(forces, attachments.places - self._mesh.census.centre).sum(
            axis=(0, 1)
        )
        self.magnitudes[number] += np.abs(forces).sum()
        if load.coupling is not None:
            whole = load.spread(attachments.extents / attachments.length)[attachments.is_host]
            energy = (whole * (whole / attachments.stiffness[attachments.is_host, :, None])).sum() / 2
            self.dents[load.coupling] = self.dents.get(load.coupling, 0.0) + float(energy)

    def _add_traction(self, number: int, load: AppliedLoad) -> None:
        discretisation, mesh = self._discretisation, self._mesh
        rule = discretisation.facet_rule(self._degree(number))
        for facets in in_chunks(np.flatnonzero(load.mask & mesh.topology.owned)):
            points, weights, normals = mesh.facet_quadrature(facets, rule)
            values = self._values(number, facets, points, normals, rule)
            if discretisation.method.scheme == "robust" and (mesh.revolved or mesh.bulge is not None):
                values = loads.robust_traction(values, normals, discretisation.method.facet_order, rule)
            values = values * weights[..., None]
            moments = times_each(discretisation.facet_basis(rule).T, values).reshape(len(facets), -1)
            self.on_facets[facets] += moments
            motions = discretisation.facet_motions(facets, mesh.census.centre)
            self.resultants[number] += np.einsum("fb,fbr->r", moments, motions)
            self.magnitudes[number] += np.abs(values).sum()

    def _evaluate(self, indices: np.ndarray, cells: Cells) -> CellLoads:
        space = cells.space
        sums = {
            "body force": known_zeros(len(cells), space.size, cells.dim),
            "thermal strain": known_zeros(len(cells), space.pressure_modes),
        }
        for number, load in enumerate(self._loads):
            if load.kind not in sums or not (inside := load.mask[indices]).any():
                continue
            if is_known_zero(sums[load.kind]):
                sums[load.kind] = np.zeros(sums[load.kind].shape)
            rule = self._discretisation.rule(self._degree(number), space.curved)
            at_once = _POINTS_AT_ONCE // len(simplex.quadrature(cells.dim, rule)[1])
            for some in in_chunks(np.flatnonzero(inside), at_once):
                sums[load.kind][some] += self._integrate(number, indices[some], rule)
        force = self._with_point_forces(sums["body force"], indices, cells)
        return CellLoads(force[..., None], sums["thermal strain"][..., None])

    def _with_point_forces(self, force: np.ndarray, indices: np.ndarray, cells: Cells) -> np.ndarray:
        """A chunk's body load (cell, unknown, dim), with the forces that act inside its cells."""
        space = cells.space
        for loaded, moments in self._in_cells:
            own, place = equal_pairs(loaded, indices)
            if len(own):
                force = np.array(force)
                none = np.zeros((len(own), cells.dim + 1, space.facet_modes, cells.dim))
                np.add.at(force, place, space.join(moments[own], none))
        return force

    def _integrate(self, number: int, indices: np.ndarray, rule: int) -> np.ndarray:
        discretisation, method, load = self._discretisation, self._discretisation.method, self._loads[number]
        cells = cells_on(self._mesh.maps(indices), method.order, method.facet_order)
        points = cells.maps.points(simplex.quadrature(cells.dim, rule)[0])
        values = self._values(number, indices, points, indices, rule)
        arguments = cells, values.reshape(*points.shape[:2], -1), rule
        if load.kind == "thermal strain":
            return discretisation.law.swelling(*discretisation.run(_projected, arguments, [None]))
        (tested,) = discretisation.run(_tested, (*arguments, method.scheme), [None])
        self._count(number, tested, cells)
        return tested

    def _degree(self, number: int) -> int | None:
        return None if number in self._projections else self._loads[number].degree

    def _values(
        self, number: int, members: np.ndarray, points: np.ndarray, beside: np.ndarray, rule: int
    ) -> np.ndarray:
        """A load's, or its projection's. `beside` is what its `values` take beside the points."""
        load = self._loads[number]
        if number not in self._projections:
            return load.values(points, beside)
        projection = self._projections[number]
        is_rough = np.isin(members, projection.members)
        values = np.empty(points.shape[:2] if load.kind == "thermal strain" else points.shape)
        if not is_rough.all():
            values[~is_rough] = load.values(points[~is_rough], beside[~is_rough])
        reference = simplex.quadrature(self._mesh.dim - (load.kind == "traction"), rule)[0]
        smooth = projection.at(members[is_rough], reference)
        values[is_rough] = smooth[..., 0] if load.kind == "thermal strain" else smooth
        return values


def _tested(cells: Cells, force: np.ndarray, rule: int, scheme: str) -> tuple[np.ndarray]:
    return ((loads.robust_load if scheme == "robust" else loads.standard_load)(cells, force, rule),)


def _projected(cells: Cells, values: np.ndarray, rule: int) -> tuple[np.ndarray]:
    """Onto P_m, orthonormal."""
    return (cells.orthonormal(loads.moments(cells, values, cells.facet_order, rule))[:, :, 0],)


def _resultant(cells: Cells, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The force (cell, dim), and each of its components times each arm from the first corner."""
    translation = cells.space.nodal_functions[:, : cells.dim + 1].sum(axis=1)
    return each_times(transposed(load), translation), transposed(load) @ cells.positions
