"""What a linear elastic law must say about itself. All else is derived from that."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

Kind = Literal["number", "positive", "poisson", "modulus", "positive modulus", "matrix"]
"""The values that a constant may have. A modulus may be infinite, and a matrix is 6 × 6 and symmetric."""

Constants = Mapping[str, Any]
"""A material's constants, by their keys. Each is a number, or an array with one for each cell or point."""


class Limit(NamedTuple):
    """A condition on a material's constants."""

    key: str
    """The constant to blame."""
    holds: Any
    """Whether it is met: for each cell or point, or for all."""
    rule: str
    """What the user is told where it does not."""


@dataclass(frozen=True)
class LinearLaw:
    """A material follows the law whose keys it gives."""

    keys: Mapping[str, Kind]
    compliance: Callable[[Constants], np.ndarray]
    """(..., 6, 6): from stress to strain in the material's own axes, with engineering shear strains.
    The order is xx, yy, zz, xy, yz, xz."""
    limits: Callable[[Constants], Iterable[Limit]] = lambda constants: ()
    """Any that say more plainly what `stability` would refuse."""


def matrix_of(rows: list[list[Any]]) -> np.ndarray:
    """A stack of matrices (..., row, column), from entries that are numbers or arrays (...)."""
    entries = np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), axis=-1)
    return entries.reshape(*entries.shape[:-1], len(rows), len(rows[0])).astype(float)
