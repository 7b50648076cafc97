"""Formulas for `Chunk.run`: what one cell makes of its loads and of given skeleton values.

Those values and their residuals come and go as in `Skeleton.rows`.
"""

import numpy as np

from parwg.element.interface import CellLoads, Element, Recovered, SkeletonValues
from parwg.element.rigid import RigidPart
from parwg.linalg.dense import transposed


def split_rigid(element: Element, facets: np.ndarray, cells: np.ndarray) -> tuple[RigidPart, SkeletonValues]:
    """The rigid part of some skeleton values, and the rest. Forces formed from the rest keep their digits."""
    count, width = cells.shape
    values = transposed(facets).reshape(count, -1, element.cells.dim, width).copy()
    rigid = RigidPart(element.cells, element.moduli, values)  # It takes itself out of the values.
    return rigid, SkeletonValues(values.reshape(count, -1, width), cells)


def as_rows(element: Element, residual: SkeletonValues) -> tuple[np.ndarray, np.ndarray]:
    count, width = residual.cells.shape
    return transposed(residual.facets.reshape(count, element.cells.dim + 1, -1, width)), residual.cells


def reduce(
    element: Element, loads: CellLoads, facets: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The residual of a cell's equations, for some loads at once."""
    return as_rows(element, element.reduce(loads, split_rigid(element, facets, cells)[1]))


def recover(
    element: Element, loads: CellLoads, facets: np.ndarray, cells: np.ndarray, remainder: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For one load: the residual, and then the cell's share of each member of `Interiors`.

    `remainder` is added to `facets`, once the rigid part is out.
    """
    rigid, given = split_rigid(element, facets, cells)
    given.facets[...] += remainder.reshape(given.facets.shape)
    recovered = element.recover(loads, given)
    return *as_rows(element, recovered.residual), *_interiors(element, loads, recovered, rigid)


def _interiors(
    element: Element, loads: CellLoads, recovered: Recovered, rigid: RigidPart
) -> tuple[np.ndarray, ...]:
    cells, moduli, modes = element.cells, element.moduli, element.cells.space.gradient_modes
    unknowns, mean_stress, swelling = recovered.unknowns[..., 0], recovered.mean_stress, loads.swelling
    gradient, jumps = cells.weak_gradient(unknowns)[:, :modes], cells.squared_jumps(unknowns)
    of_cells, of_jumps = element.forms(unknowns, loads.thermal_strain)
    of_shear = of_cells + of_jumps
    scaled = mean_stress / np.sqrt(moduli.shear)[:, None, None]  # Its own square may overflow.
    of_mean_stress = np.einsum("cmn,cmn->c", scaled, scaled)
    of_heat = moduli.shear * np.einsum("cmn,cmn->c", swelling, swelling)
    if loads.thermal_strain is not None:
        of_heat += moduli.shear_form(cells, np.zeros_like(gradient), loads.thermal_strain)
    stress_norms = np.sqrt(np.stack([abs(of_shear), of_mean_stress, of_heat], axis=1))
    # The first orthonormal mode is constant, on curved cells too.
    weights = (moduli.form == "grad-div") * moduli.shear * np.sqrt(cells.measures)
    shear_gradient = weights[:, None, None] * gradient[:, 0]

    displacement = rigid.interior(recovered.unknowns)[..., 0]
    gradient = cells.modal(gradient.reshape(len(cells), modes, -1)).reshape(gradient.shape)
    if rigid.rotation is not None:
        gradient[:, 0] += rigid.rotation[..., 0]
    integrals = [
        (of_shear + moduli.volume_form(cells, mean_stress[..., 0])) / 2,
        of_jumps / 2,
        cells.measures * np.einsum("cmi,cmi->c", displacement, displacement),
        cells.diameters * cells.diameters * jumps,
    ]
    fields = transposed(displacement), gradient.transpose(0, 2, 3, 1), cells.modal(mean_stress)[:, :, 0]
    return *fields, stress_norms, shear_gradient, np.stack(integrals, axis=1)
