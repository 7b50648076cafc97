"""The energy of a `StretchLaw`: the sum of w(ε) over the principal values ε of the isochoric log strain.

With the principal directions N at rest, and e_ab = F⁻ᵀ N_a ⊗ N_b, the stress is Σ τ_a e_aa, where τ is the
deviator of w′. Stress and tangent need only w″ and the secants (w′_a − w′_b)/(ε_a − ε_b). Those stay finite
where two stretches are equal.
"""

from itertools import permutations

import numpy as np

from parwg.materials.energies.deformation import Deformation, Energy, deviator, product, trace
from parwg.materials.law import Constants, StretchLaw

_EQUAL = 1e-5
"""Between strains that are this close, the mean of w″ has more digits than the secant of w′."""
_NEAR_REST = 1e-3
"""Below this strain, Hermite's rule for the stress's work has more digits than the energy's own formula."""
_SWEEPS = 4
"""Jacobi's method converges quadratically, and these bring a 3 × 3 matrix to round-off."""


def principal(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues (3, ...) of symmetric tensors, and their eigenvectors as columns, by Jacobi's method.

    It works on all points at once, which is several times as fast as LAPACK on each.
    """
    values = [tensor[i, i] for i in range(3)]
    opposite = [tensor[1, 2], tensor[2, 0], tensor[0, 1]]  # Each is the entry whose indices lack its own.
    vectors = [np.eye(3)[i, :, None, None] + np.zeros(tensor.shape[1:]) for i in range(3)]
    for p, q, r in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] * _SWEEPS:
        entry, gap = opposite[r], (values[q] - values[p]) / 2
        if not entry.any():
            continue
        tangent = entry / (gap + np.copysign(np.sqrt(gap * gap + entry * entry) + 1e-150, gap))
        cosine = 1 / np.sqrt(1 + tangent * tangent)
        sine, shift = tangent * cosine, tangent * entry
        values[p], values[q] = values[p] - shift, values[q] + shift
        of_p, of_q = opposite[q], opposite[p]
        opposite[q], opposite[p] = cosine * of_p - sine * of_q, sine * of_p + cosine * of_q
        opposite[r] = np.zeros_like(entry)
        of_p, of_q = vectors[p], vectors[q]
        vectors[p], vectors[q] = cosine * of_p - sine * of_q, sine * of_p + cosine * of_q
    return np.stack(values), np.stack(vectors, axis=1)


def add_stretch_law(
    energy: Energy, law: StretchLaw, constants: Constants, deformation: Deformation, with_tangent: bool
) -> None:
    """Add the energy of a law."""
    values, directions = principal(deviator(deformation.doubled_strain))
    strains = np.log1p(values / (1 + trace(deformation.doubled_strain) / 3)) / 2
    strains -= strains.mean(axis=0) + 0 * deformation.volume  # NaN where the body is inside out
    jet, rest = law.jet(constants, strains), law.at_rest(constants)
    slopes, curvatures = jet.first[0], jet.second[0, 0]
    gaps = strains[:, None] - strains
    secants = (slopes[:, None] - slopes) / gaps
    secants = np.where(np.abs(gaps) < _EQUAL, (curvatures[:, None] + curvatures) / 2, secants)
    stresses = (secants * gaps).mean(axis=1)

    work = strains * (stresses / 2 + (rest.second[0, 0] - curvatures) * strains / 12)
    is_near = np.abs(strains).max(axis=0) < _NEAR_REST
    energy.value = energy.value + np.where(is_near, work, jet.value - rest.value).sum(axis=0)
    turned = product(deformation.inverse_transpose, directions)
    energy.stress = energy.stress + product(turned * stresses, directions.swapaxes(0, 1))
    if not with_tangent:
        return

    basis = [[turned[:, None, a] * directions[:, b] for b in range(3)] for a in range(3)]
    mean = curvatures.mean(axis=0)
    for a in range(3):
        moduli = (mean - curvatures[a] - curvatures) / 3
        moduli[a] += curvatures[a] - stresses[a]
        energy.outer.append((basis[a][a], product(turned * moduli, directions.swapaxes(0, 1))))
    shears = secants * np.where(gaps == 0, 0.5, gaps / np.expm1(2 * gaps))
    for a, b in permutations(range(3), 2):
        response = shears[b, a] * basis[a][b] + (shears[a, b] - stresses[b]) * basis[b][a]
        energy.outer.append((basis[a][b], response))
