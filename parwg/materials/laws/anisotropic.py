"""Fully anisotropic materials, by the matrix that takes strain, with engineering shears, to stress."""

from collections.abc import Iterator

import numpy as np

from parwg.materials.law import Constants, Limit, LinearLaw

_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")


def _compliance(constants: Constants) -> np.ndarray:
    return np.linalg.inv(constants["stiffness"])


def _limits(constants: Constants) -> Iterator[Limit]:
    moduli, strains = np.linalg.eigh(constants["stiffness"])
    softest = strains[:, 0] / max(strains[:, 0], key=abs)
    parts = [
        f"{name} = {part:.3g}" for name, part in zip(_COMPONENTS, softest, strict=True) if abs(part) > 0.01
    ]
    yield Limit(
        "stiffness",
        moduli[0] > 1e-15 * moduli[-1],
        f"is not positive definite: the strain {', '.join(parts)} stores no energy, or less than none. "
        f"Check those entries, and that rows and columns run {', '.join(_COMPONENTS)}.",
    )


LAWS = (LinearLaw({"stiffness": "matrix"}, _compliance, _limits),)
