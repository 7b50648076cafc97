"""Anisotropic materials and their closed forms, written with full tensors. It shares nothing with parwg."""

from dataclasses import dataclass

import numpy as np

PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]
_KEYS = ["E1", "E2", "E3", "nu12", "nu13", "nu23", "G12", "G13", "G23"]
CARBON = dict(zip(_KEYS, [140, 10, 9, 0.3, 0.28, 0.45, 5, 4.5, 3.4], strict=True))


def fibre_rubber(ratio):
    """Incompressible, with μ = 1, and fibres that make it `ratio` times as stiff along its first axis."""
    along = 3.0 * ratio
    across = 1 / (1 / 4 + 1 / (4 * along))
    nu23 = 1 - across / (2 * along)
    return dict(zip(_KEYS, [along, across, across, 0.5, 0.5, nu23, 1, 1, 1], strict=True))


def frame(first, second):
    """Rows: the material's axes."""
    first = np.divide(first, np.linalg.norm(first))
    second = second - np.dot(first, second) * first
    second = second / np.linalg.norm(second)
    return np.array([first, second, np.cross(first, second)])


def in_plane(degrees):
    angle = np.radians(degrees)
    return [[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]]


def compliance(constants, axes=((1, 0, 0), (0, 1, 0))):
    """S_ijkl in the mesh's axes."""
    own = np.zeros((3, 3, 3, 3))
    for i in range(3):
        own[i, i, i, i] = 1 / constants[f"E{i + 1}"]
    for i, j in PAIRS[3:]:
        own[i, i, j, j] = own[j, j, i, i] = -constants[f"nu{i + 1}{j + 1}"] / constants[f"E{i + 1}"]
        for places in ((i, j, i, j), (j, i, i, j), (i, j, j, i), (j, i, j, i)):
            own[places] = 1 / (4 * constants[f"G{i + 1}{j + 1}"])
    rows = frame(*axes)
    return np.einsum("abcd,ai,bj,ck,dl->ijkl", own, rows, rows, rows, rows, optimize=True)


def engineering(tensor):
    """A compliance as the 6 × 6 matrix from stress to strain with engineering shears."""
    return np.array([[tensor[*a, *b] * len(set(a)) * len(set(b)) for b in PAIRS] for a in PAIRS])


def reduced(tensor, model):
    """The 3 × 3 compliance of a plane model, for xx, yy and xy. Also σ_zz for each of those stresses."""
    full, plane = engineering(tensor), [0, 1, 3]
    across = np.zeros(3) if model == "plane-stress" else -full[2, plane] / full[2, 2]
    return full[np.ix_(plane, plane)] + np.outer(full[plane, 2], across), across


@dataclass
class WoundTube:
    """Lekhnitskii's tube, with radii 1 and 2, under a unit pressure inside. Its first axis is the hoop.

    With S the reduced compliance, σ_r = A r^(k−1) + B r^(−k−1), where k² = S_rr/S_θθ.
    """

    constants: dict
    model: str

    def __post_init__(self):
        self.plane, self.across = reduced(compliance(self.constants), self.model)
        k = np.sqrt(self.plane[1, 1] / self.plane[0, 0])
        self.powers = np.array([k - 1, -k - 1])
        self.factors = np.linalg.solve([1.0**self.powers, 2.0**self.powers], [-1, 0])

    def polar_stress(self, radius):
        """σ_θ, σ_r and σ_z."""
        terms = self.factors * radius[..., None] ** self.powers
        hoop, radial = terms @ (self.powers + 1), terms.sum(axis=-1)
        return hoop, radial, self.across[0] * hoop + self.across[1] * radial

    def widening(self, radius):
        hoop, radial, _ = self.polar_stress(radius)
        return radius * (self.plane[0, 0] * hoop + self.plane[0, 1] * radial)

    def displacement(self, points):
        radius = np.linalg.norm(points, axis=-1)
        return (self.widening(radius) / radius)[..., None] * points

    def stress(self, points):
        """(..., 3, 3) at points of the plane."""
        radius = np.linalg.norm(points, axis=-1)
        x, y = np.moveaxis(points, -1, 0) / radius
        directions = np.stack([[-y, x, 0 * x], [x, y, 0 * x], [0 * x, 0 * x, 1 + 0 * x]])
        return np.einsum(
            "a...,ai...,aj...->...ij", np.array(self.polar_stress(radius)), directions, directions
        )


@dataclass
class Potential:
    """A plane state of any uniform material, by Lekhnitskii's complex potentials.

    Airy's function is the real part of Σ f(x + μ y), over two roots μ, with f′ = log(z − pole). The pole lies
    below the unit square, so the stress rises steeply towards it.
    """

    tensor: np.ndarray
    model: str
    pole: tuple = (0.0, -0.9)

    def __post_init__(self):
        self.plane, self.across = s, _ = reduced(self.tensor, self.model)
        roots = np.roots([s[0, 0], -2 * s[0, 2], 2 * s[0, 1] + s[2, 2], -2 * s[1, 2], s[1, 1]])
        roots = roots[roots.imag > 0]
        self.roots = roots[np.argsort(roots.imag)]
        self.weights = np.array([1, 0.5j]) / (1 + np.abs(self.roots))

    def _arguments(self, points):
        return (points[..., :1] - self.pole[0]) + self.roots * (points[..., 1:2] - self.pole[1])

    def _potentials(self, points):
        return self.weights * np.log(self._arguments(points))

    def _slopes(self, points):
        return self.weights / self._arguments(points)

    def stress(self, points):
        mu = self.roots
        plane = (self._slopes(points) @ np.array([mu * mu, 1 + 0 * mu, -mu]).T).real
        stress = np.zeros((*points.shape[:-1], 3, 3))
        stress[..., 0, 0], stress[..., 1, 1], stress[..., 2, 2] = (
            plane[..., 0],
            plane[..., 1],
            plane @ self.across,
        )
        stress[..., 0, 1] = stress[..., 1, 0] = plane[..., 2]
        return stress

    def displacement(self, points):
        mu = self.roots
        strains = self.plane @ np.array([mu * mu, 1 + 0 * mu, -mu])
        return (self._potentials(points) @ np.array([strains[0], strains[1] / mu]).T).real


def laminate(plies, thickness, moment=(0, 0, 0), heat=0.0):
    """Classical laminate theory: the mid-plane's strain and curvature, each as xx, yy and engineering xy.

    The plies are equally thick, from the bottom up. Each is (constants, degrees, expansions).
    """
    stiffness, load = np.zeros((6, 6)), np.array([0, 0, 0, *moment], dtype=float)
    faces = np.linspace(-thickness / 2, thickness / 2, len(plies) + 1)
    for (constants, degrees, expansions), low, high in zip(plies, faces[:-1], faces[1:], strict=True):
        moduli = np.linalg.inv(reduced(compliance(constants, in_plane(degrees)), "plane-stress")[0])
        rows = frame(*in_plane(degrees))
        free = rows.T @ np.diag(expansions) @ rows * heat
        sums = [(high**n - low**n) / n for n in (1, 2, 3)]
        stiffness += np.kron([sums[:2], sums[1:]], moduli)
        load += np.kron(sums[:2], moduli @ [free[0, 0], free[1, 1], 2 * free[0, 1]])
    return np.split(np.linalg.solve(stiffness, load), 2)


@dataclass
class OpenHole(Potential):
    """Lekhnitskii's plate with a hole of radius 1, under a unit pull along x."""

    def _maps(self, points):
        """Each root's ζ, which is on the unit circle at the hole, and dζ/dz."""
        mu = self.roots
        z = points[..., :1] + mu * points[..., 1:2]
        both = (z + np.multiply.outer([1, -1], np.sqrt(z * z - 1 - mu * mu))) / (1 - 1j * mu)
        zeta = np.where(np.abs(both[0]) > np.abs(both[1]), *both)
        return zeta, zeta / (zeta * (1 - 1j * mu) - z)

    @property
    def _factors(self):
        return np.array([-1j, 1j]) / (self.roots[0] - self.roots[1])

    def _potentials(self, points):
        return self._factors / self._maps(points)[0]

    def _slopes(self, points):
        zeta, slope = self._maps(points)
        return -self._factors * slope / zeta**2

    def stress(self, points):
        return super().stress(points) + np.diag([1, 0, self.across[0]])

    def displacement(self, points):
        xx, yy, xy = self.plane[:, 0]
        return super().displacement(points) + points[..., :2] @ [[xx, xy / 2], [xy / 2, yy]]
