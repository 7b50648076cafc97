"""The loads as terms, with the force and the moment that each has in the discrete equations."""

from collections.abc import Iterator

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli
from parwg.element.cells import Cells
from parwg.element.interface import CellLoads
from parwg.element.loads import moments, robust_load, robust_traction, standard_load
from parwg.element.revolved import cells_on
from parwg.linalg.dense import each_times, times_each, transposed
from parwg.problem.loads.load_case import AppliedLoad, LoadCase, PointForce
from parwg.reference import simplex
from parwg.reference.motions import resultants, rigid_motion_count, rigid_motion_gradients
from parwg.support import parallel
from parwg.support.chunks import equal_pairs, in_chunks, slices
from parwg.system.discretisation import Discretisation
from parwg.system.readings import readings
from parwg.system.resolution import Projection, resolve_loads
from parwg.system.terms.term import Resultants, Term

_POINTS_AT_ONCE = 1 << 18


class Load(Term):
    """A term whose forces do not depend on the displacement."""

    thermal_strain: np.ndarray | None = None
    """Its share of that of the `Fields`. It is whole once the loads on all cells have been asked for."""

    def __init__(self, discretisation: Discretisation, name: str, is_polynomial: bool = True) -> None:
        self.name, self.is_polynomial = name, is_polynomial
        self._discretisation, self._mesh = discretisation, discretisation.mesh
        self._moments = np.zeros((0, discretisation.block))
        """(row, block): its forces on its facets."""
        self._resultant = np.zeros(rigid_motion_count(self._mesh.dim) + 1)
        """The resultant, which is whole once the loads on all cells have been asked for."""

    def forces(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        return self._moments

    def resultants(self, forces: np.ndarray) -> Resultants:
        return {self.name: self._resultant}

    def _count(self, force: np.ndarray, cells: Cells) -> None:
        """Add the resultant of a body load (cell, unknown, dim)."""
        forces, about_corners = self._discretisation.run(_resultant, (cells, force), [None, None])
        total = resultants(forces, cells.maps.corners[:, 0] - self._mesh.census.centre).sum(axis=0)
        total += np.tensordot(about_corners.sum(axis=0), rigid_motion_gradients(cells.dim))
        self._resultant += np.append(total, np.abs(forces).sum())


def load_terms(discretisation: Discretisation, case: LoadCase) -> tuple[list[Load], list[str]]:
    """Collective. The terms of a load case's loads, and warnings about what the mesh does not resolve."""
    projections, warnings = resolve_loads(discretisation, case)
    kinds = {"traction": Traction, "body force": BodyForce, "thermal strain": ThermalStrain}
    with parallel.agreed(discretisation.mesh.comm):
        terms: list[Load] = [
            kinds[each.kind](discretisation, each, projections.get(each.name)) for each in case.loads
        ]
        terms += [PointLoad(discretisation, each) for each in case.forces]
    return terms, warnings


class _Distributed(Load):
    """A load that is integrated by quadrature. Where it is rough, its projection stands for it."""

    def __init__(
        self, discretisation: Discretisation, load: AppliedLoad, projection: Projection | None
    ) -> None:
        super().__init__(discretisation, load.name, load.degree is not None)
        self._load, self._projection = load, projection
        self._degree = load.degree if projection is None else None

    def _values(self, members: np.ndarray, points: np.ndarray, beside: np.ndarray, rule: int) -> np.ndarray:
        """(member, point, component). `beside` is what the load's `values` take beside the points."""
        if self._projection is None:
            return self._load.values(points, beside)
        is_rough = np.isin(members, self._projection.members)
        values = np.empty((*points.shape[:2], self._projection.modes.shape[2]))
        if not is_rough.all():
            values[~is_rough] = self._load.values(points[~is_rough], beside[~is_rough])
        reference = simplex.quadrature(self._mesh.dim - (self._load.kind == "traction"), rule)[0]
        values[is_rough] = self._projection.at(members[is_rough], reference)
        return values

    def _in_cells(
        self, indices: np.ndarray, cells: Cells
    ) -> Iterator[tuple[np.ndarray, Cells, np.ndarray, int]]:
        """The rows of a chunk on which it acts, those cells, its values and their rule, in parts."""
        method, loaded = self._discretisation.method, np.flatnonzero(self._load.mask[indices])
        rule = self._discretisation.rule(self._degree, cells.space.curved)
        reference = simplex.quadrature(cells.dim, rule)[0]
        for rows in in_chunks(loaded, _POINTS_AT_ONCE // len(reference)):
            some = cells_on(self._mesh.maps(indices[rows]), method.order, method.facet_order)
            values = self._values(indices[rows], some.maps.points(reference), indices[rows], rule)
            yield rows, some, values, rule


class Traction(_Distributed):
    """The term ⟨t, v_b⟩."""

    def __init__(
        self, discretisation: Discretisation, load: AppliedLoad, projection: Projection | None
    ) -> None:
        super().__init__(discretisation, load, projection)
        mesh, method, rule = self._mesh, discretisation.method, discretisation.facet_rule(self._degree)
        self.facets = np.flatnonzero(load.mask & mesh.topology.owned)
        self._moments = np.empty((len(self.facets), discretisation.block))
        for some in slices(len(self.facets), 1024):
            facets = self.facets[some]
            points, weights, normals = mesh.facet_quadrature(facets, rule)
            values = self._values(facets, points, normals, rule)
            if method.scheme == "robust" and (mesh.revolved or mesh.bulge is not None):
                values = robust_traction(values, normals, method.facet_order, rule)
            values = values * weights[..., None]
            forces = times_each(discretisation.facet_basis(rule).T, values).reshape(len(facets), -1)
            total = np.einsum("fb,fbr->r", forces, discretisation.facet_motions(facets, mesh.census.centre))
            self._moments[some] = forces
            self._resultant += np.append(total, np.abs(values).sum())

    def pressures(self, rule: int) -> np.ndarray:
        """(row, point): its part against the normal, at the points of a rule."""
        points, _, normals = self._mesh.facet_quadrature(self.facets, rule)
        return -(self._values(self.facets, points, normals, rule) * normals).sum(axis=2)


class BodyForce(_Distributed):
    """The term (f, πv), or (f, v₀) in the standard scheme."""

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        scheme = self._discretisation.method.scheme
        for rows, some, values, rule in self._in_cells(indices, cells):
            (tested,) = self._discretisation.run(_tested, (some, values, rule, scheme), [None])
            self._count(tested, some)
            loads.force[rows, ..., 0] += tested


class ThermalStrain(_Distributed):
    """The change of volume that heat would cause, and in an anisotropic body the change of shape."""

    def __init__(
        self, discretisation: Discretisation, load: AppliedLoad, projection: Projection | None
    ) -> None:
        super().__init__(discretisation, load, projection)
        if isinstance(discretisation.moduli, AnisotropicModuli):
            self.thermal_strain = np.zeros((len(self._mesh.cells), 6, discretisation.space.gradient_modes))

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        run, moduli = self._discretisation.run, self._discretisation.moduli
        for rows, some, values, rule in self._in_cells(indices, cells):
            (strain,) = run(_projected, (some, values, rule), [None])
            loads.swelling[rows, ..., 0] += moduli.swelling(strain)
            if self.thermal_strain is None or loads.thermal_strain is None:
                continue
            strain = transposed(strain[:, : cells.space.gradient_modes])
            force, modal = run(_of_heat, (some, moduli[indices[rows]], strain), [None, None])
            loads.force[rows, ..., 0] += force
            loads.thermal_strain[rows] += strain
            self.thermal_strain[indices[rows]] = modal


class PointLoad(Load):
    """A force at points or on edges. On a facet it works on what the cells read, and in a cell on u₀."""

    def __init__(self, discretisation: Discretisation, load: PointForce) -> None:
        super().__init__(discretisation, load.name)
        self._load, attachments, method = load, load.region.attachments, discretisation.method
        forces = attachments.shares[..., None] * load.spread(attachments.places)
        is_inside = ~attachments.lies_on.any(axis=1)
        modes = simplex.basis(method.order, attachments.reference[is_inside])
        self._inside, self._on_interiors = attachments.cells[is_inside], transposed(modes) @ forces[is_inside]
        self.facets = self._mesh.topology.cell_facets[attachments.cells].ravel()
        works = np.einsum("rpsm,rpi,r->rsmi", readings(attachments, method.facet_order), forces, ~is_inside)
        self._moments = works.reshape(len(self.facets), discretisation.block)
        total = resultants(forces, attachments.places - self._mesh.census.centre).sum(axis=(0, 1))
        self._resultant += np.append(total, np.abs(forces).sum())

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        own, rows = equal_pairs(self._inside, indices)
        if len(own):
            on_facets = np.zeros((len(own), cells.dim + 1, cells.space.facet_modes, cells.dim))
            np.add.at(loads.force[..., 0], rows, cells.space.join(self._on_interiors[own], on_facets))

    def dents(self, forces: np.ndarray) -> dict[str, float]:
        load, attachments = self._load, self._load.region.attachments
        if load.through is None:
            return {}
        whole = load.spread(attachments.places) * (attachments.extents / attachments.length)[..., None]
        energies = whole * (whole / attachments.stiffness[..., None]) / 2
        return {load.through: float(energies[attachments.is_host].sum())}


def _tested(cells: Cells, force: np.ndarray, rule: int, scheme: str) -> tuple[np.ndarray]:
    return ((robust_load if scheme == "robust" else standard_load)(cells, force, rule),)


def _projected(cells: Cells, values: np.ndarray, rule: int) -> tuple[np.ndarray]:
    """The values' projection onto P_m, orthonormal."""
    return (cells.orthonormal(moments(cells, values, cells.facet_order, rule)),)


def _of_heat(cells: Cells, moduli: AnisotropicModuli, strain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The load of an orthonormal thermal strain (cell, 6, mode), and that strain's modal coefficients."""
    return moduli.thermal_load(cells, strain), transposed(cells.modal(transposed(strain)))


def _resultant(cells: Cells, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The force (cell, dim), and each of its components times each arm from the first corner."""
    translation = cells.space.nodal_functions[:, : cells.dim + 1].sum(axis=1)
    return each_times(transposed(load), translation), transposed(load) @ cells.positions
