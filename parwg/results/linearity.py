"""Noticing that a solution has left linear theory, which needs small strains and small rotations."""

import numpy as np

from parwg.reference import simplex, tensors
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.support.wording import quoted

_LARGE = 0.1
"""A large principal strain, or rotation in radians. The terms that linear theory drops are then about a
tenth of those that it keeps."""
_REAL_SHARE = 0.05
"""The share of a material's volume that counts. Less may be the neighbourhood of a singular corner."""
_MOST_WARNINGS = 5


def linearity_warnings(state: State) -> list[str]:
    """Collective. A warning for each material in which strains or rotations are large."""
    mesh, names = state.mesh, state.material_names
    reference, weights = simplex.quadrature(mesh.dim, 2)
    measures = mesh.measures
    shares = np.zeros((2, len(measures)))
    for cells in state.chunks(len(weights)):
        is_large = np.abs(tensors.principal_values(state.strain(cells, reference))).max(axis=2) > _LARGE
        shares[:, cells] = is_large @ weights, (state.rotation(cells, reference) > _LARGE) @ weights
    sums = [np.bincount(state.material, measures * share, len(names)) for share in (1.0, *shares)]
    whole, strained, turned = parallel.total(mesh.comm, np.array(sums, dtype=float))

    warnings, limits = [], (f"strains exceed {_LARGE:.0%}", f"rotations exceed {np.degrees(_LARGE):.0f}°")
    for name, *parts in zip(names, strained / whole, turned / whole, strict=True):
        pairs = zip(limits, parts, strict=True)
        found = [f"{what} in {part:.0%}" for what, part in pairs if part > _REAL_SHARE]
        if found:
            warnings.append(
                f"In {quoted(name)}, {' and '.join(found)} of the material. parwg's theory is linear, so a "
                "real part would respond otherwise. The results hold in proportion for smaller loads."
            )
    return warnings[:_MOST_WARNINGS]
