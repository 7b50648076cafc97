"""Eliminating each cell's interior: u₀, and all of the pressure p = κ (div_w u − c θ) but its mean.

With A the form, B the weak divergence and g the thermal swelling, a cell's equations are

    A u + Bᵀp = load        B u − p/κ = g

They are condensed in this mixed form, in which nothing grows with κ. Condensing A + κ BᵀB would
lose a digit for each power of ten in κ/μ. The mean of p meets u_b alone, and stays.
"""

from dataclasses import dataclass

import numpy as np

from parwg.element.cells import Cells
from parwg.element.dense import gram, inverse_cholesky, transposed
from parwg.element.forms import Elasticity
from parwg.element.stabilizer import Stabilizer


@dataclass(frozen=True)
class Response:
    """The interiors that go with given facet values, and what is then out of balance."""

    coupled: np.ndarray  # (cell, coupled, dim); Stabilizer.complete adds the high modes
    pressure: np.ndarray  # (cell, mode) orthonormal
    facet_residual: np.ndarray  # (cell, facet * mode * dim) load − A u − Bᵀp
    volume_residual: np.ndarray  # (cell,) ∫ (g − div_w u + p/κ)


class Condensation:
    """Three Cholesky steps: the high modes of u₀, its low modes, and then the pressure."""

    def __init__(self, cells: Cells, form: Elasticity) -> None:
        self._cells, self._compliance = cells, form.compliance
        space, dim = cells.space, cells.dim
        low = space.low_modes * dim
        self.stabilizer = Stabilizer(cells, form.stabilizer * form.shear)
        self._scalar = form.scalar_matrix(cells, self.stabilizer)

        self._relief = form.relief(cells)
        self._low_rows = -transposed(self._relief[:, :, :low]) @ self._relief
        _add_to_components(self._low_rows, self._scalar[:, : space.low_modes], dim)
        self._low_factor = inverse_cholesky(self._low_rows[:, :, :low])

        divergence = np.stack(list(cells.derivatives.swapaxes(0, 1)), axis=-1)
        self._divergence = divergence.reshape(
            len(cells), space.pressure_modes, -1
        )  # (cell, mode, coupled * dim)
        self._low_divergence = self._low_factor @ transposed(self._divergence[:, 1:, :low])
        schur = gram(self._low_divergence)
        np.einsum("cii->ci", schur)[...] += form.compliance[:, None]
        self._pressure_factor = inverse_cholesky(schur)

    @property
    def outflow(self) -> np.ndarray:
        """(cell, facet * mode * dim): ∫ div_w v, which is the flux of v_b out of the cell."""
        low = self._low_factor.shape[1]
        return self._divergence[:, 0, low:] * np.sqrt(self._cells.measures)[:, None]

    def matrix(self, penalty: np.ndarray) -> np.ndarray:
        """The stiffness of u_b, square in facet * mode * dim, with a bulk modulus for the mean of div_w u."""
        low, low_modes = self._low_factor.shape[1], self._cells.space.low_modes
        interior = self._low_factor @ self._low_rows[:, :, low:]
        pressure = self._divergence[:, 1:, low:] - transposed(self._low_divergence) @ interior
        mean = self._divergence[:, :1, low:] * np.sqrt(penalty)[:, None, None]
        rows = np.concatenate(
            [mean, self._pressure_factor @ pressure, interior, self._relief[:, :, low:]], axis=1
        )
        signs = np.where(np.arange(rows.shape[1]) < self._cells.space.pressure_modes, 1.0, -1.0)
        matrix = transposed(rows) @ (rows * signs[:, None])
        _add_to_components(matrix, self._scalar[:, low_modes:, low_modes:], self._cells.dim)
        return matrix

    def respond(
        self, facets: np.ndarray, mean_pressure: np.ndarray, load: np.ndarray, swelling: np.ndarray
    ) -> Response:
        """Solve for the interiors.

        `facets` is u_b as (cell, facet * mode * dim), `load` is (cell, unknown, dim) and `swelling` is
        g as orthonormal (cell, mode).
        """
        count, dim = len(facets), self._cells.dim
        low, root = self._low_factor.shape[1], np.sqrt(self._cells.measures)
        coupled_load = self.stabilizer.condense(load).reshape(count, -1)

        unloaded = _apply(
            self._low_factor, coupled_load[:, :low] - _apply(self._low_rows[:, :, low:], facets)
        )
        excess = _apply(transposed(self._low_divergence), unloaded) - swelling[:, 1:]
        excess += _apply(self._divergence[:, 1:, low:], facets)
        varying = _apply(transposed(self._pressure_factor), _apply(self._pressure_factor, excess))
        low_values = _apply(transposed(self._low_factor), unloaded - _apply(self._low_divergence, varying))
        pressure = np.column_stack([mean_pressure * root, varying])
        flat = np.concatenate([low_values, facets], axis=1)
        coupled = flat.reshape(count, -1, dim)

        residual = coupled_load - (self._scalar @ coupled).reshape(count, -1)
        residual += _apply(transposed(self._relief), _apply(self._relief, flat))
        residual -= _apply(transposed(self._divergence), pressure)
        volume = (swelling[:, 0] + self._compliance * pressure[:, 0]) * root
        volume -= np.einsum("cu,cu->c", self.outflow, facets)
        return Response(coupled, pressure, residual[:, low:], volume)


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _add_to_components(matrix: np.ndarray, scalar: np.ndarray, dim: int) -> None:
    """matrix += scalar ⊗ I, where the component is the faster index."""
    for axis in range(dim):
        matrix[:, axis::dim, axis::dim] += scalar
