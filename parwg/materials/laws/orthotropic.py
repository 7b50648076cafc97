"""Orthotropic materials, by their nine engineering constants. ν_ij is −ε_j/ε_i under σ_i."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parwg.materials.law import Constants, Limit, LinearLaw, matrix_of

_ROUND_OFF = 1e-9


def _compliance(constants: Constants) -> np.ndarray:
    e1, e2, e3 = constants["E1"], constants["E2"], constants["E3"]
    s12, s13, s23 = -constants["nu12"] / e1, -constants["nu13"] / e1, -constants["nu23"] / e2
    return matrix_of(
        [
            [1 / e1, s12, s13, 0, 0, 0],
            [s12, 1 / e2, s23, 0, 0, 0],
            [s13, s23, 1 / e3, 0, 0, 0],
            [0, 0, 0, 1 / constants["G12"], 0, 0],
            [0, 0, 0, 0, 1 / constants["G23"], 0],
            [0, 0, 0, 0, 0, 1 / constants["G13"]],
        ]
    )


def _limits(constants: Constants) -> Iterator[Limit]:
    """Lempriere's conditions: the compliance's minors must be positive."""

    def root(i: int, j: int) -> Any:
        return np.sqrt(constants[f"E{i}"] / constants[f"E{j}"])

    for i, j in ((1, 2), (1, 3), (2, 3)):
        key, bound = f"nu{i}{j}", root(i, j)
        rule = f"the material is not positive definite unless |{key}| is below sqrt(E{i}/E{j})"
        if np.ndim(bound) == 0:
            rule += f" = {bound:.6g}"
        remedy = f"Check that this is nu{i}{j}, the contraction along {j} under a pull along {i}."
        yield Limit(key, np.abs(constants[key]) < bound, f"{rule}. {remedy}")

    a, b = constants["nu12"] / root(1, 2), constants["nu13"] / root(1, 3)
    middle = -a * b * root(2, 3)
    reach = np.sqrt((1 - a * a) * (1 - b * b)) * root(2, 3)
    rule = "with these E1, E2, E3, nu12 and nu13, the material is not positive definite"
    if np.ndim(reach) == 0:
        rule += f" unless nu23 lies from {middle - reach:.10g} to {middle + reach:.10g}"
    is_stable = np.abs(constants["nu23"] - middle) <= reach * (1 + _ROUND_OFF)
    yield Limit("nu23", is_stable, f"{rule}. Correct one of the three ratios.")


LAWS = (
    LinearLaw(
        {
            **dict.fromkeys(["E1", "E2", "E3"], "positive"),
            **dict.fromkeys(["nu12", "nu13", "nu23"], "number"),
            **dict.fromkeys(["G12", "G13", "G23"], "positive"),
        },
        _compliance,
        _limits,
    ),
)
