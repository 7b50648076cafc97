"""The stress and the strain that results show at finite strain. Nothing here is collective."""

import numpy as np

from parwg.element.cells import Cells
from parwg.element.loads import moments
from parwg.linalg.dense import transposed
from parwg.linalg.lanes.kernel import Rows
from parwg.materials.energies.deformation import components_first, product
from parwg.materials.energies.stretches import principal
from parwg.mesh.geometry import determinants
from parwg.reference.tensors import IDENTITY, as_components
from parwg.system.finite.body import Body, Heat
from parwg.system.finite.configuration import Configuration


def tensors_of(
    body: Body, configuration: Configuration, heat: Heat
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The stress, the strain and the energy's density as in `Fields`, and the energy without the jumps'."""
    modal, energy = np.empty((len(configuration.interior), 13, body.basis.shape[1])), 0.0
    for chunk in body.discretisation.chunks():
        indices, cells = chunk.indices, chunk.cells
        values = np.empty((len(indices), len(body.points), 13))
        for rows in body.parts(indices):
            values[rows] = _at_points(body, indices[rows], configuration, heat)
        energy += float((values[..., 12] * cells.maps.local_measures(body.points)).sum(axis=0) @ body.shares)
        mean_stress = cells.from_modal(configuration.mean_stress[indices, :, None])[..., 0]
        energy += float(chunk.moduli.volume_form(cells, mean_stress).sum()) / 2
        of_volume = configuration.mean_stress[indices] * np.sqrt(chunk.moduli.inverse_bulk / 2)[:, None]
        values[..., 12] += (of_volume @ body.basis.T) ** 2
        chunk.runner(_projected, (cells, values, body.rule), [Rows(modal, indices)])
    return modal[:, :6].copy(), modal[:, 6:12].copy(), modal[:, 12].copy(), energy


def _at_points(body: Body, cells: np.ndarray, configuration: Configuration, heat: Heat) -> np.ndarray:
    """(cell, point, 13): the stress, the strain and the law's energy."""
    gradient = body.gradients(configuration.gradient[cells])
    response, deformation = body.respond(cells, gradient, heat, False), gradient + np.eye(3)
    volume = determinants(deformation)
    strain = as_components(_logarithmic_strain(gradient))
    of_pressure = (configuration.mean_stress[cells] @ body.basis.T)[..., None] * IDENTITY
    if response.thickness is not None:
        volume = volume * response.thickness
        strain[..., 2], of_pressure[..., 2] = np.log(response.thickness), 0
    stress = as_components(response.stress @ transposed(deformation)) / volume[..., None] + of_pressure
    return np.concatenate([stress, strain, response.energy[..., None]], axis=2)


def _logarithmic_strain(gradient: np.ndarray) -> np.ndarray:
    """½ ln F Fᵀ, from H. Both are (cell, point, 3, 3)."""
    h = np.ascontiguousarray(components_first(gradient))
    squares, directions = principal(h + h.swapaxes(0, 1) + product(h, h.swapaxes(0, 1)))  # of F Fᵀ − I
    return product(directions * np.log1p(squares) / 2, directions.swapaxes(0, 1)).transpose(2, 3, 0, 1)


def _projected(cells: Cells, values: np.ndarray, rule: int) -> tuple[np.ndarray]:
    """From (cell, point, n) to the projection on P_k, as modal (cell, n, mode)."""
    return (transposed(cells.modal(cells.orthonormal(moments(cells, values, cells.order, rule)))),)
