"""A pass over the cells: their interiors for given skeleton values, and what is then out of balance."""

from dataclasses import dataclass

import numpy as np

from parwg.element.cells import Cells
from parwg.element.condensation import Condensation, Response
from parwg.element.dense import each_times, laid_out, product, transposed, zeros
from parwg.element.forms import Elasticity
from parwg.progress import Progress
from parwg.reference.motions import rigid_motions
from parwg.skeleton.blocks import add_to_rows
from parwg.skeleton.discretisation import Discretisation


@dataclass
class Skeleton:
    """The unknowns that condensation leaves, or the residuals of their equations."""

    facets: np.ndarray  # (facet, block); of a residual, each rank holds a share
    cells: np.ndarray  # (cell,) the mean pressure, or the volume's residual


@dataclass
class Interiors:
    """The recovered cell values, as in Fields, and this rank's share of some integrals over them."""

    displacement: np.ndarray
    gradient: np.ndarray
    mean_stress: np.ndarray
    energy: float = 0.0
    squared_norm: float = 0.0
    squared_error: float = 0.0
    """The stabiliser's estimate of ‖u − u₀‖²."""


class Equilibrium:
    """Keeps the loads, which are dear to evaluate, and no matrices. No call is collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self._loads: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.surface_load = discretisation.surface_load()

    def loads(self, indices: np.ndarray, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """A chunk's body load and swelling."""
        key, discretisation = int(indices[0]), self._discretisation
        if key not in self._loads:
            self._loads[key] = (
                discretisation.body_load(indices, cells),
                discretisation.swelling(indices, cells),
            )
        return self._loads[key]

    def start_residual(self) -> Skeleton:
        return Skeleton(self.surface_load.copy(), np.zeros(len(self._discretisation.mesh.cells)))

    def add_residual(
        self,
        residual: Skeleton,
        state: Skeleton,
        indices: np.ndarray,
        cells: Cells,
        condensation: Condensation,
    ) -> tuple[Response, np.ndarray, np.ndarray]:
        """Add a chunk's part. Returns its response, without each cell's translation and rotation, and those.

        In a slender part a cell moves rigidly far more than it deforms. Left in, that motion would
        meet the round-off in the matrices, and bury the forces.
        """
        facets = self._discretisation.mesh.topology.cell_facets[indices]
        values = state.facets.take(facets, axis=0).reshape(len(cells), -1, cells.dim)
        values = laid_out(values, cells.cofactors)  # (cell, facet * mode, dim)
        means = values[:, :: cells.space.facet_modes]
        translation = means[:, 0].copy("K")
        means -= translation[:, None]
        rotation = zeros(values, cells.dim, cells.dim)
        if self._rotates_freely(cells):
            slopes = product(cells.derivatives[:, :, 0, cells.space.low_modes :], values)
            rotation = (transposed(slopes) - slopes) / (2 * np.sqrt(cells.measures))[:, None, None]
            values -= product(cells.positions[:, cells.space.cell_modes :], transposed(rotation))
            translation += means[:, 0]
            means -= means[:, :1].copy("K")
        flat = values.reshape(len(cells), -1)
        response = condensation.respond(flat, state.cells[indices], *self.loads(indices, cells))
        add_to_rows(residual.facets, facets, response.facet_residual)
        residual.cells[indices] = response.volume_residual
        return response, translation, rotation

    def _rotates_freely(self, cells: Cells) -> bool:
        strain_form = self._discretisation.trace_dimension is not None
        return strain_form and cells.space.facet_order >= (2 if cells.space.curved else 1)

    def recover(self, state: Skeleton, progress: Progress) -> tuple[Interiors, Skeleton]:
        """The interiors that go with a state, and its residual."""
        space, count = self._discretisation.space, len(state.cells)
        interiors = Interiors(
            np.empty((count, space.dim, space.cell_modes)),
            np.empty((count, space.dim, space.dim, space.gradient_modes)),
            np.empty((count, space.pressure_modes)),
        )
        residual, done = self.start_residual(), 0
        for indices, cells, form in self._discretisation.chunks():
            condensation = Condensation(cells, form)
            response, *motion = self.add_residual(residual, state, indices, cells, condensation)
            unknowns = condensation.stabilizer.complete(response.coupled, self.loads(indices, cells)[0])
            self._record(interiors, indices, cells, form, unknowns, response.pressure, *motion)
            progress.advanced(done := done + len(indices), count)
        return interiors, residual

    def _record(
        self,
        interiors: Interiors,
        indices: np.ndarray,
        cells: Cells,
        form: Elasticity,
        unknowns: np.ndarray,
        pressure: np.ndarray,
        translation: np.ndarray,
        rotation: np.ndarray,
    ) -> None:
        space = cells.space
        gradient = cells.weak_gradient(unknowns)[:, : space.gradient_modes]
        jumps = cells.squared_jumps(unknowns)
        stored = form.compliance * np.einsum("cm,cm->c", pressure, pressure)
        interiors.energy += (
            form.shear_energy(gradient) + (stored + form.stabilizer * form.shear * jumps) / 2
        ).sum()

        if self._rotates_freely(cells):
            unknowns = unknowns + product(cells.positions, transposed(rotation))
        displacement = space.interior_of(unknowns)
        displacement[:, 0] += translation
        gradient = cells.modal(gradient.reshape(len(cells), space.gradient_modes, -1)).reshape(gradient.shape)
        gradient[:, 0] += rotation
        interiors.displacement[indices] = transposed(displacement)
        interiors.gradient[indices] = gradient.transpose(0, 2, 3, 1)
        interiors.mean_stress[indices] = cells.modal(pressure[:, :, None])[:, :, 0]
        interiors.squared_norm += cells.measures @ np.einsum("cmi,cmi->c", displacement, displacement)
        interiors.squared_error += cells.diameters**2 @ jumps

    def applied(self, centre: np.ndarray) -> np.ndarray:
        """This rank's share of the force of all loads, and of their moment about `centre`."""
        discretisation = self._discretisation
        loaded = np.flatnonzero(self.surface_load.any(axis=1))
        total = np.einsum(
            "fb,fbr->r", self.surface_load[loaded], discretisation.facet_motions(loaded, centre)
        )
        turns = rigid_motions(np.eye(len(centre))) - rigid_motions(
            np.zeros(len(centre))
        )  # (arm, dim, motion)
        for indices, cells, _ in discretisation.chunks() if discretisation.problem.body_force else ():
            load = self.loads(indices, cells)[0]
            forces = each_times(transposed(load), cells.space.nodal_functions[:, : cells.dim + 1].sum(axis=1))
            total += np.einsum("ci,cir->r", forces, rigid_motions(cells.maps.corners[:, 0] - centre))
            total += np.tensordot(product(transposed(cells.positions), load).sum(axis=0), turns)
        return total
