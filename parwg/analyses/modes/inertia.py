"""The mass ρ (u₀, v₀), and passes over the cells with its forces as loads.

A field in the cells is held in *mass coordinates*, (cell, mode, dim): its orthonormal coefficients times
the root of the mass matrix, which is √ρ where ρ is constant. The mass matrix is then the identity.
An acceleration x stands for the load (ρ x, v₀).
A row for each coupling follows the cells'. On rank 0 it starts with that coupling's motions, times √m.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from parwg.element.cells import Cells
from parwg.element.interface import CellLoads, Element, SkeletonValues
from parwg.element.mass import CellMasses, density_roots
from parwg.linalg.dense import transposed
from parwg.linalg.lanes.kernel import Formula, Rows, known_zeros
from parwg.problem.checks.masses import motions_with_mass
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.support.progress import Progress
from parwg.system.cell_residual import as_rows, split_rigid
from parwg.system.chunk import Chunk
from parwg.system.constraints.couplings import ReferenceLoad
from parwg.system.discretisation import Discretisation
from parwg.system.fields import Fields
from parwg.system.residual import Skeleton
from parwg.system.terms.loads import Load


class Inertia:
    """A structure's mass. Arrays have a leading axis for several fields, and all calls are collective."""

    def __init__(self, operator: Operator, progress: Progress) -> None:
        self._operator, self._faces, self._progress = operator, operator.constraints.faces, progress
        self._discretisation = discretisation = operator.discretisation
        mesh, structure = discretisation.mesh, discretisation.structure
        self.comm = mesh.comm
        density, variation = structure.grading.sampled_density(structure.density, discretisation.method)
        couplings, self._cells = discretisation.structure.couplings, len(density)
        masses = np.reshape([each.moving_mass for each in couplings], self._faces.shape)
        squared_arms = np.where(np.arange(masses.shape[1]) < mesh.dim, 1, mesh.census.size**2)
        volumes = mesh.census.measure * mesh.circumference * squared_arms
        densest = float(parallel.largest(mesh.comm, np.append(density, masses / volumes).max(initial=0.0)))
        self.unit = densest / discretisation.shear_range[0] * mesh.census.size**2
        """ρ is counted in multiples of this, so that ω² is near 1 whatever the user's units."""
        self.density = density / self.unit
        self.is_graded = variation is not None
        """Whether ρ varies inside cells, so that `density` has only its means."""
        if variation is not None:
            for chunk in discretisation.chunks():
                variation[chunk.indices] = density_roots(chunk.cells, variation[chunk.indices])
        self._masses = CellMasses(self.density, variation)
        self.has_couplings = bool(masses.any())
        """Whether any coupling has a mass that can move."""
        self._roots = np.sqrt(masses / self.unit)
        self.shape = (len(density) + len(couplings), discretisation.space.cell_modes, mesh.dim)
        self._rigid = None
        if discretisation.structure.free_pieces:
            of_points = operator.free.places[[each.pieces[0] for each in couplings]]
            self._places = np.append(operator.free.places[mesh.piece], of_points)
            self._with_mass = _padded(motions_with_mass(structure), self._faces.shape[1])
            points = np.reshape([each.at for each in couplings], (-1, mesh.dim))
            at_points = operator.free.motions_at(points, of_points) @ self._with_mass[of_points]
            self._rigid = self.of_modal(operator.free.motions_in, at_points)
            self._rigid_grams = _products_by_cell(self._rigid, self._rigid)

    def of_modal(self, fields: Callable[[np.ndarray, Cells], np.ndarray], motions: np.ndarray) -> np.ndarray:
        """Fields in mass coordinates, from their `motions` (coupling, motion, field) and a function.

        That gives them on a chunk, as (cell, mode, dim, field).
        """
        result = np.empty((motions.shape[2], *self.shape))
        for field, own in zip(result, np.moveaxis(motions, 2, 0), strict=True):
            self.put(own, field)
        for chunk in self._discretisation.chunks():
            modal = fields(chunk.indices, chunk.cells)
            arguments = chunk.cells, self._masses[chunk.indices], modal
            chunk.runner(_coordinates, arguments, [self._rows(result, chunk)])
        return result

    def of_fields(self, fields: Fields) -> np.ndarray:
        """The displacement of one solution, in mass coordinates."""
        return self.of_modal(
            lambda indices, _: transposed(fields.interior[indices])[..., None], fields.couplings[0, ..., None]
        )[0]

    def translation(self, vector: np.ndarray) -> np.ndarray:
        """The translation of the whole body by a vector (dim,), in mass coordinates."""
        modal, motions = np.zeros((*self.shape[1:], 1)), np.zeros((*self._faces.shape, 1))
        modal[0, :, 0] = motions[:, : len(vector), 0] = vector
        return self.of_modal(lambda indices, _: np.tile(modal, (len(indices), 1, 1, 1)), motions)[0]

    def terms(self, acceleration: np.ndarray) -> list[Load]:
        """The force of one acceleration, as static loads."""
        forces = self.coupling_forces(acceleration)
        at_points = ReferenceLoad(self._discretisation, "inertia", self._faces, forces)
        return [_InertiaLoad(self._discretisation, self._masses, acceleration), at_points]

    def _of_couplings(self, field: np.ndarray) -> np.ndarray:
        """A view (coupling, motion) of a field's rows for the couplings."""
        return field[self._cells :].reshape(-1, self.shape[1] * self.shape[2])[:, : self._roots.shape[1]]

    def put(self, motions: np.ndarray, field: np.ndarray) -> None:
        """Write the couplings' motions (coupling, motion) into a field's rows for them."""
        field[self._cells :] = 0
        self._of_couplings(field)[...] = motions * self._roots * (self.comm.rank == 0)

    def coupling_forces(self, acceleration: np.ndarray) -> np.ndarray:
        """(coupling, motion), on every rank."""
        if not self.has_couplings:
            return 0 * self._roots
        return self.comm.bcast(self._of_couplings(acceleration) * self._roots)

    def fill_with_noise(self, fields: np.ndarray, seed: int) -> None:
        """Write white noise, which holds every mode about equally, where there is mass."""
        np.random.default_rng([self.comm.rank, seed]).standard_normal(out=fields)
        fields[:, :, 1:] *= 0.1  # The low modes are nearly constant in a cell.
        fields[:, np.flatnonzero(self.density == 0)] = 0
        for field in fields:
            self.put(self._of_couplings(field) / np.where(self._roots > 0, self._roots, np.inf), field)
        self.remove_rigid(fields)

    def of_first_modes(self, modes: int) -> Self:
        """The same mass for fields that have only so many modes in each cell. It cannot reduce or recover."""
        other = copy(self)
        other.shape = (self.shape[0], modes, self.shape[2])
        if self._rigid is not None:
            other._rigid = self._rigid[:, :, :modes].copy()
            other._rigid_grams = _products_by_cell(other._rigid, other._rigid)
        return other

    def extend(self, fields: np.ndarray, out: np.ndarray) -> None:
        """Write fields where there is room for more modes."""
        out[:, :, : self.shape[1]], out[:, :, self.shape[1] :] = fields, 0

    def _rows(self, fields: np.ndarray, chunk: Chunk) -> Rows:
        """(cell, field, mode, dim)"""
        assert fields.flags.c_contiguous, "rows must be a view"
        rows = chunk.indices[:, None] + self.shape[0] * np.arange(len(fields))
        return Rows(fields.reshape(-1, *self.shape[1:]), rows)

    def run_loaded(
        self, acceleration: np.ndarray, chunk: Chunk, formula: Formula, *arguments: Any, out: Sequence[Rows]
    ) -> None:
        """`chunk.run` for a formula that takes the cells' loads first, with those of one acceleration."""
        loads = self._masses[chunk.indices], self._rows(acceleration[None], chunk)
        chunk.run(_loaded, formula, *loads, *arguments, out=out)

    def reduce(self, accelerations: np.ndarray, residuals: Skeleton) -> None:
        """Add to residuals the loads that accelerations put on the skeleton."""

        def visit(chunk: Chunk) -> None:
            loads = self._masses[chunk.indices], self._rows(accelerations, chunk)
            chunk.run(_reduce, *loads, out=residuals.rows(chunk, adds=True))

        self._operator.begin(visit)
        for acceleration, residual in zip(accelerations, residuals.facets, strict=True):
            self._faces.add_loads(self.coupling_forces(acceleration), residual)

    def unit_loads(self, chunk: Chunk) -> np.ndarray:
        """(cell, side, coordinate, block): the loads on the facets of a unit of each mass coordinate."""
        return chunk.run(_unit_loads, self._masses[chunk.indices], self.shape[1], out=[None])[0]

    def recover(
        self, accelerations: np.ndarray, values: Skeleton, displacements: np.ndarray, residuals: Skeleton
    ) -> None:
        """Write the u₀ and the residuals that go with accelerations and skeleton values.

        Free motions are taken out of u₀ and the values, so that no momentum is left in them.
        """
        free = self._operator.free
        residuals.facets[...], residuals.cells[...] = 0, 0

        def visit(chunk: Chunk) -> None:
            loads = self._masses[chunk.indices], self._rows(accelerations, chunk)
            out = (*residuals.rows(chunk, adds=True), self._rows(displacements, chunk))
            chunk.run(_recover, *loads, *values.rows(chunk), out=out)

        with self._progress.phase("recovery"):
            self._discretisation.visit(visit, self._progress)
        for field, (own, residual) in enumerate(zip(values.facets, residuals.facets, strict=True)):
            self._operator.springs.add_forces(own, residual)
            if residuals.multipliers is not None:
                self._operator.links.add_forces(own, values[field].multipliers, residual)
                residuals.multipliers[field] = self._operator.links.residual(own)
            self._faces.add_loads(self.coupling_forces(accelerations[field]), residual)
            self.put(self._faces.motions_in(own), displacements[field])
        for field, amounts in enumerate(self.remove_rigid(displacements)):
            free.remove_resultant(residuals.facets[field])
            free.move_back(values.facets[field], amounts)

    def jump_forms(self, accelerations: np.ndarray, values: Skeleton) -> np.ndarray:
        """(field,): the stabiliser's form of the fields that go with accelerations and skeleton values."""
        forms = np.zeros(len(accelerations))

        def visit(chunk: Chunk) -> None:
            loads = self._masses[chunk.indices], self._rows(accelerations, chunk)
            forms[...] += chunk.run(_jump_forms, *loads, *values.rows(chunk), out=[None])[0].sum(axis=0)

        with self._progress.phase("recovery"):
            self._discretisation.visit(visit, self._progress)
        return parallel.total(self.comm, forms)

    def remove_rigid(self, fields: np.ndarray) -> np.ndarray:
        """Remove free motions in place. Returns their amounts (field, piece, motion), if a piece is free."""
        if self._rigid is None:
            return np.empty(0)
        moments = _products_by_cell(self._rigid, fields)
        amounts = self._operator.free.best_fit(self._rigid_grams, moments, self._places)
        for field, own in zip(fields, np.moveaxis(amounts[self._places], 2, 0), strict=True):
            field -= np.einsum("rcmi,cr->cmi", self._rigid, own)
        return np.moveaxis(self._with_mass @ amounts, 2, 0)


def _padded(matrices: list[np.ndarray], size: int) -> np.ndarray:
    """(matrix, size, size), with zeros."""
    return np.array([np.pad(each, [(0, size - length) for length in each.shape]) for each in matrices])


def _coordinates(cells: Cells, masses: CellMasses, modal: np.ndarray) -> tuple[np.ndarray]:
    """From (cell, mode, dim, field) to mass coordinates (cell, field, mode, dim)."""
    orthonormal = cells.from_modal(modal.reshape(*modal.shape[:2], -1))
    return (np.moveaxis(masses.root_times(orthonormal).reshape(modal.shape), 3, 1),)


def _loads(cells: Cells, masses: CellMasses, accelerations: np.ndarray) -> CellLoads:
    """The loads of accelerations (cell, field, mode, dim)."""
    space, (count, width) = cells.space, accelerations.shape[:2]
    forces = masses.root_times(np.moveaxis(accelerations, 1, 3).reshape(count, space.cell_modes, -1))
    moments = cells.to_moments(forces)
    force = space.join(moments, known_zeros(count, cells.dim + 1, space.facet_modes, cells.dim * width))
    no_heat = np.zeros_like(force, shape=(count, space.pressure_modes, width))
    return CellLoads(force.reshape(count, space.size, cells.dim, width), no_heat)


def _forces(cells: Cells, masses: CellMasses, accelerations: np.ndarray) -> tuple[np.ndarray]:
    return (_loads(cells, masses, accelerations).force,)


def _loaded(
    element: Element, formula: Formula, masses: CellMasses, accelerations: np.ndarray, *arguments: Any
) -> tuple[np.ndarray, ...]:
    return formula(element, _loads(element.cells, masses, accelerations), *arguments)


def _reduce(element: Element, masses: CellMasses, accelerations: np.ndarray) -> tuple[np.ndarray, ...]:
    loads = _loads(element.cells, masses, accelerations)
    count, width = accelerations.shape[:2]
    on_facets = loads.force[:, element.cells.space.cell_modes :].reshape(count, -1, width)
    at_rest = SkeletonValues(np.zeros_like(on_facets), np.zeros_like(on_facets[:, 0]))
    return as_rows(element, element.reduce(loads, at_rest))


def _unit_loads(element: Element, masses: CellMasses, modes: int) -> tuple[np.ndarray, ...]:
    cells = element.cells
    units = np.eye(modes * cells.dim, cells.space.cell_modes * cells.dim)
    accelerations = np.zeros_like(cells.measures)[:, None, None] + units
    return _reduce(element, masses, accelerations.reshape(len(cells), len(units), -1, cells.dim))[:1]


def _recover(
    element: Element, masses: CellMasses, accelerations: np.ndarray, facets: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, ...]:
    rigid, given = split_rigid(element, facets, cells)
    recovered = element.recover(_loads(element.cells, masses, accelerations), given)
    displacements = _coordinates(element.cells, masses, rigid.interior(recovered.unknowns))
    return *as_rows(element, recovered.residual), *displacements


def _jump_forms(
    element: Element, masses: CellMasses, accelerations: np.ndarray, facets: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray]:
    loads, given = _loads(element.cells, masses, accelerations), split_rigid(element, facets, cells)[1]
    unknowns = np.moveaxis(element.recover(loads, given).unknowns, 3, 0)
    return (np.stack([element.forms(each, None)[1] for each in unknowns], axis=1),)


def _products_by_cell(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(cell, first field, second field)"""
    one, other = (each.reshape(*each.shape[:2], each.shape[2] * each.shape[3]) for each in (first, second))
    return one.transpose(1, 0, 2) @ other.transpose(1, 2, 0)


class _InertiaLoad(Load):
    """The term (ρ x, v₀) of one acceleration x."""

    def __init__(self, discretisation: Discretisation, masses: CellMasses, acceleration: np.ndarray) -> None:
        super().__init__(discretisation, "inertia")
        self._masses, self._acceleration = masses, acceleration

    def add_cell_loads(self, indices: np.ndarray, cells: Cells, loads: CellLoads) -> None:
        arguments = cells, self._masses[indices], self._acceleration[indices, None]
        (force,) = self._discretisation.run(_forces, arguments, [None])
        self._count(force[..., 0], cells)
        loads.force[...] += force
