"""The change of unknowns u_b = S v, facet by facet, which turns the diagonal blocks into identities.

S = F Wᵀ, where F projects onto what the supports leave free, and W is an inverse Cholesky factor.
"""

from dataclasses import dataclass

import numpy as np

from parwg.linalg.dense import transposed, unpacked
from parwg.linalg.lanes.kernel import Formula, Rows, Runner
from parwg.support.chunks import in_chunks

_NUMBERS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class BlockScaling:
    factors: np.ndarray
    """(facet, entry): W, packed. It is 0 on a facet that is wholly fixed."""
    sliding: np.ndarray
    """The facets that are partly fixed, as on a roller. No other needs F."""
    free: np.ndarray  # (sliding facet, block, block) F
    run: Runner

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of v: (facet, block)."""
        return len(self.factors), self.free.shape[1]

    def forces(self, residual: np.ndarray, out: np.ndarray) -> None:
        """Sᵀ r"""
        out[...] = residual
        self._project(out)
        self._apply(_scaled_forces, out, out)

    def displacements(self, values: np.ndarray) -> np.ndarray:
        """S v"""
        out = np.empty(self.shape)
        self._apply(_unscaled_values, values, out)
        self._project(out)
        return out

    def blocks(self, facets: np.ndarray) -> np.ndarray:
        """(facet, block, block): S on some sorted facets."""
        blocks = transposed(unpacked(self.factors[facets]))
        _, own, sliding = np.intersect1d(facets, self.sliding, return_indices=True)
        blocks[own] = self.free[sliding] @ blocks[own]
        return blocks

    def scale_rows(self, rows: np.ndarray, facets: np.ndarray, out: Rows) -> None:
        """Write rows (entry, row, block) times the S of each entry's facet. The rows are changed."""
        slides = np.isin(facets, self.sliding)
        rows[slides] @= self.free[np.searchsorted(self.sliding, facets[slides])]
        self.run(scaled_rows, (rows, Rows(self.factors, facets)), [out])

    def _project(self, values: np.ndarray) -> None:
        values[self.sliding] = (self.free @ values[self.sliding, :, None])[..., 0]

    def _apply(self, formula: Formula, values: np.ndarray, out: np.ndarray) -> None:
        for facets in in_chunks(np.arange(len(out)), _NUMBERS_AT_ONCE // self.factors.shape[1]):
            self.run(formula, (Rows(self.factors, facets), Rows(values, facets)), [Rows(out, facets)])


def scaled_rows(rows: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray]:
    return (rows @ transposed(unpacked(factor)),)


def _scaled_forces(factor: np.ndarray, forces: np.ndarray) -> tuple[np.ndarray]:
    return (unpacked(factor) @ forces[..., None],)


def _unscaled_values(factor: np.ndarray, values: np.ndarray) -> tuple[np.ndarray]:
    return (transposed(unpacked(factor)) @ values[..., None],)
