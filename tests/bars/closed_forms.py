"""Problems whose stress and displacement are known everywhere.

Every material has a shear modulus of 1, unless it is said.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from engineering.shapes import everywhere, mapped

import parwg
from parwg import Load, Material, Support


@dataclass
class Problem:
    dim: int
    shape: Callable
    """From the unit box to the body."""
    stress: Callable
    """From points (n, dim), and the material's place, to (n, 3, 3)."""
    displacement: Callable
    """From points (n, dim) to (n, dim)."""
    arguments: dict
    nu: float
    shears: tuple = (1.0,)
    """With two, the materials lie below and above y = 1/2 in the unit box."""
    mesh_options: dict = field(default_factory=dict)
    proportions: tuple = (1, 1, 1)

    def solve(self, across, distorted=False, **settings):
        divisions = [across * each for each in self.proportions[: self.dim]]
        mesh = mapped(divisions, self.shape, distorted=distorted, **self.mesh_options)
        names = ["lower", "upper"] if len(self.shears) == 2 else [None]
        materials = [
            Material(on=name, E=2 * shear * (1 + self.nu), nu=self.nu, expansion=1)
            for name, shear in zip(names, self.shears, strict=True)
        ]
        return parwg.solve(mesh, materials=materials, **self.arguments, **settings)

    @property
    def is_held_all_round(self):
        return self.arguments["supports"].on in ("*", ("*",))

    def von_mises(self, points, material=0):
        return von_mises(self.stress(points, material))

    def peak(self, material=0):
        lower, upper = np.zeros(self.dim), np.ones(self.dim)
        if len(self.shears) == 2:
            lower[1], upper[1] = material / 2, material / 2 + 0.5
        return self._largest(lambda points: self.von_mises(points, material), lower, upper)

    def largest_displacement(self):
        return self._largest(lambda points: np.linalg.norm(self.displacement(points), axis=1), 0, 1)

    def _largest(self, function, lower, upper):
        """By sampling a part of the unit box, ever more closely round the highest sample."""
        steps = np.indices([25] * self.dim).reshape(self.dim, -1).T / 24
        start, size = lower, upper - lower
        for _ in range(4):
            units = (start + size * steps).clip(lower, upper)
            values = function(self.shape(units))
            size = size / 6
            start = units[values.argmax()] - size / 2
        return values.max()

    def energy(self):
        """With no heat, by Gauss's rule on the two halves of the unit box."""
        nodes, weights = np.polynomial.legendre.leggauss(30 if self.dim == 2 else 12)
        units = np.stack(np.meshgrid(*[(1 + nodes) / 2] * self.dim), axis=-1).reshape(-1, self.dim)
        weights, total = np.prod(np.meshgrid(*[weights / 2] * self.dim), axis=0).ravel(), 0.0
        for half in 0, 1:
            inside, material = units.copy(), half * (len(self.shears) - 1)
            inside[:, 1] = (half + units[:, 1]) / 2
            tangents = [
                self.shape(inside + step) - self.shape(inside - step) for step in 1e-5 * np.eye(self.dim)
            ]
            measures = weights * np.abs(np.linalg.det(np.stack(tangents, axis=1) / 2e-5)) / 2
            total += measures @ self._doubled_energy(self.stress(self.shape(inside), material), material)
        return total / 2

    def _doubled_energy(self, stress, material):
        of_volume = (1 - 2 * self.nu) / (6 * (1 + self.nu)) * np.einsum("...ii", stress) ** 2
        return (von_mises(stress) ** 2 / 3 + of_volume) / self.shears[material]

    def energy_error(self, solution):
        """Of the stress, as a share."""
        values, cells = everywhere(solution), solution.in_cells(1).gather()
        material = solution.run.mesh.comm.bcast(cells and cells.material)
        sums = np.zeros(2)
        for place in range(len(self.shears)):
            points, weights, stress = (
                each[material == place] for each in (values.points, values.weights, values.stress)
            )
            exact = self.stress(points.reshape(-1, self.dim), place).reshape(stress.shape)
            sums += [(weights * self._doubled_energy(each, place)).sum() for each in (stress - exact, exact)]
        return np.sqrt(sums[0] / sums[1])


def von_mises(stress):
    deviator = stress - np.einsum("...ii", stress)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1)))


def _in_space(vectors):
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _outer(first, second):
    return first[..., :, None] * second[..., None, :]


def _quarter(radius):
    """y runs outward, and x round the quarter."""
    return lambda p: (
        radius(p[:, 1:]) * np.hstack([np.sin(np.pi / 2 * p[:, :1]), np.cos(np.pi / 2 * p[:, :1])])
    )


def _polar_stress(points, radial, hoop, axial):
    out = _in_space(points / np.linalg.norm(points, axis=1, keepdims=True))
    stress = hoop[:, None, None] * np.eye(3) + (radial - hoop)[:, None, None] * _outer(out, out)
    if points.shape[1] == 2:
        stress[:, 2, 2] = axial
    return stress


_CUTS = Support(on=["xmin", "xmax"], un=0)


def cylinder(nu, model="plane-strain", outer_shear=None, outside=2.0):
    """Lamé's, with a bore of radius 1 under a pressure of 1. Its outer half may have another modulus."""
    shears, middle = (1.0,) if outer_shear is None else (1.0, outer_shear), (1 + outside) / 2
    softness = 1 - 2 * nu if model == "plane-strain" else (1 - nu) / (1 + nu)
    # σ_r = a − b/r² and 2μu = softness · a r + b/r, in each ring.
    rows = [[1, -1, 0, 0], [0, 0, 1, -1 / outside**2], [1, -1 / middle**2, -1, 1 / middle**2]]
    rows.append([softness * middle, 1 / middle, -softness * middle / shears[-1], -1 / middle / shears[-1]])
    constants = np.linalg.solve(rows, [-1, 0, 0, 0]).reshape(2, 2)

    def stress(points, material):
        (a, b), squares = constants[material], (points**2).sum(axis=1)
        return _polar_stress(points, a - b / squares, a + b / squares, 2 * nu * a * (model == "plane-strain"))

    def displacement(points):
        squares = (points**2).sum(axis=1)
        a, b = (constants / [[2], [2 * shears[-1]]])[1 * (squares > middle**2)].T
        return (softness * a + b / squares)[:, None] * points

    arguments = {"model": model, "supports": _CUTS, "loads": Load(on="ymin", pressure=1)}
    shape = _quarter(lambda y: 1 + (outside - 1) * y)
    return Problem(2, shape, stress, displacement, arguments, nu, shears, {"curved": True}, (2, 1))


def sphere(nu):
    """A 24th of it, with radii 1 and 2 and a pressure of 1 inside."""

    def shape(units):
        rays = np.hstack([np.ones((len(units), 1)), np.tan(np.pi / 4 * units[:, 1:])])
        return (1 + units[:, :1]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def stress(points, _):
        cubes = np.linalg.norm(points, axis=1) ** 3
        return _polar_stress(points, (1 - 8 / cubes) / 7, (1 + 4 / cubes) / 7, None)

    def displacement(points):
        return points * ((1 - 2 * nu) / (2 + 2 * nu) + 2 / np.linalg.norm(points, axis=1)[:, None] ** 3) / 7

    supports = Support(on=["ymin", "ymax", "zmin", "zmax"], un=0)
    arguments = {"supports": supports, "loads": Load(on="xmin", pressure=1)}
    return Problem(3, shape, stress, displacement, arguments, nu, mesh_options={"curved": True})


def kirsch(nu):
    """A hole of radius 1 under a tension of 1 along x, in plane stress, out to a radius of 4."""

    def stress(points, _=0):
        turn, inverse = np.arctan2(points[:, 1], points[:, 0]), 1 / (points**2).sum(axis=1)
        second, fourth = (np.array([np.cos(n * turn), np.sin(n * turn)]) for n in (2, 4))
        fading = (1.5 * inverse**2 - inverse) * fourth
        result = np.zeros((len(points), 3, 3))
        result[:, 0, 0] = 1 - 1.5 * inverse * second[0] + fading[0]
        result[:, 1, 1] = -0.5 * inverse * second[0] - fading[0]
        result[:, 0, 1] = result[:, 1, 0] = -0.5 * inverse * second[1] + fading[1]
        return result

    def displacement(points):
        turn, radius, kappa = np.arctan2(points[:, 1], points[:, 0]), np.hypot(*points.T), (3 - nu) / (1 + nu)
        first, third = (np.array([np.cos(n * turn), np.sin(n * turn)]) for n in (1, 3))
        of_first = (
            np.array([[kappa + 1], [kappa - 3]]) * radius
            + np.array([[2 + 2 * kappa], [2 - 2 * kappa]]) / radius
        )
        return (of_first * first + 2 * (1 / radius - radius**-3) * third).T / 8

    def traction(points):
        return np.einsum("nij,nj->ni", stress(points)[:, :2, :2], points) / np.hypot(*points.T)[:, None]

    arguments = {"model": "plane-stress", "supports": _CUTS, "loads": Load(on="ymax", traction=traction)}
    return Problem(
        2, _quarter(lambda y: 4**y), stress, displacement, arguments, nu, mesh_options={"curved": True}
    )


def kelvin(nu, random):
    """The unit cube, held at the displacement that a point force just outside it causes."""
    source, force = np.array([*random.uniform(0, 1, 2), random.uniform(1.5, 2)]), random.normal(size=3)

    def parts(points):
        distance = np.linalg.norm(points - source, axis=1, keepdims=True)
        return distance, (points - source) / distance, (points - source) @ force[:, None] / distance

    def displacement(points):
        distance, out, along = parts(points)
        return 1e-3 * ((3 - 4 * nu) * force + along * out) / distance

    def stress(points, _):
        distance, out, along = parts(points)
        spread = _outer(out, force) + _outer(force, out) - along[..., None] * np.eye(3)
        return (
            -2e-3
            * ((1 - 2 * nu) * spread + 3 * along[..., None] * _outer(out, out))
            / distance[..., None] ** 2
        )

    return Problem(
        3, lambda p: p, stress, displacement, {"supports": Support(on="*", displacement=displacement)}, nu
    )


def waves(nu, random, model, heated):
    """u = Σ a sin(k·x + φ) on the unit box, with the forces that it takes. It may be under a wave of heat."""
    dim = 3 if model is None else 2
    numbers, amplitudes, phases = (
        2.5 * random.normal(size=(3, dim)),
        1e-3 * random.normal(size=(3, dim)),
        random.uniform(0, 6, 3),
    )
    keeps_volume = nu == 0.5 and model != "plane-stress"
    if keeps_volume:
        amplitudes -= numbers * ((amplitudes * numbers).sum(axis=1) / (numbers**2).sum(axis=1))[:, None]
    lam = 0.0 if keeps_volume else 2 * nu / (1 - nu if model == "plane-stress" else 1 - 2 * nu)
    heat, heat_number = 2e-3 * (heated and not keeps_volume), 2 * random.normal(size=dim)
    thermal = 2 + (2 if model == "plane-stress" else 3) * lam
    products = _outer(_in_space(amplitudes), _in_space(numbers))
    of_waves = (
        products + products.swapaxes(1, 2) + lam * np.einsum("wii", products)[:, None, None] * np.eye(3)
    )

    def stress(points, _=0):
        result = np.tensordot(np.cos(points @ numbers.T + phases), of_waves, 1)
        result -= thermal * heat * np.sin(points @ heat_number)[:, None, None] * np.eye(3)
        result[:, 2, 2] *= model != "plane-stress"
        return result

    def force(points):
        of_heat = thermal * heat * np.cos(points @ heat_number)[:, None] * heat_number
        return (
            np.sin(points @ numbers.T + phases) @ np.einsum("wij,wj->wi", of_waves[:, :dim, :dim], numbers)
            + of_heat
        )

    loads = [Load(body_force=force)] + [
        Load(temperature_change=lambda x: heat * np.sin(x @ heat_number))
    ] * bool(heat)

    def displacement(points):
        return np.sin(points @ numbers.T + phases) @ amplitudes

    arguments = {"model": model, "loads": loads, "supports": Support(on="*", displacement=displacement)}
    return Problem(dim, lambda p: p, stress, displacement, arguments, nu)


def extruded(problem):
    """A problem in plane strain, as a slice between two rollers."""

    def shape(units):
        return np.hstack([problem.shape(units[:, :2]), units[:, 2:]])

    def stress(points, material):
        return problem.stress(points[:, :2], material)

    def displacement(points):
        return _in_space(problem.displacement(points[:, :2]))

    arguments = {
        "supports": Support(on=["xmin", "xmax", "zmin", "zmax"], un=0),
        "loads": problem.arguments["loads"],
    }
    return replace(
        problem,
        dim=3,
        shape=shape,
        stress=stress,
        displacement=displacement,
        arguments=arguments,
        proportions=(2, 1, 1),
    )


def faceted(problem):
    problem.mesh_options["geometry"] = "straight"
    return problem


def _plane(random):
    return random.choice(["plane-strain", "plane-stress"])


FAMILIES = {
    "Cylinder": lambda nu, random: cylinder(nu, _plane(random)),
    "Two bonded rings": lambda nu, random: cylinder(nu, outer_shear=random.choice([0.01, 5, 100])),
    "Kirsch's plate": lambda nu, _: kirsch(nu),
    "Waves in 2D": lambda nu, random: waves(nu, random, "plane-strain", False),
    "Waves with heat": lambda nu, random: waves(nu, random, _plane(random), True),
    "Sphere": lambda nu, _: sphere(nu),
    "Kelvin's force": kelvin,
    "Waves in 3D": lambda nu, random: waves(nu, random, None, random.random() < 0.5),
    "Straight facets": lambda nu, random: faceted(random.choice([cylinder, kirsch])(nu)),
}
COARSE = {
    "Thick ring": lambda nu, random: cylinder(nu, _plane(random), outside=random.uniform(2, 8)),
    "Coarse waves": FAMILIES["Waves in 2D"],
    "Coarse plate": FAMILIES["Kirsch's plate"],
    "Coarse bonded rings": lambda nu, random: cylinder(nu, outer_shear=random.choice([0.2, 20]), outside=4),
    "Coarse sphere": FAMILIES["Sphere"],
    "Thick tube": lambda nu, random: extruded(cylinder(nu, outside=random.uniform(2, 6))),
    "Coarse cube": kelvin,
}
"""These are solved on one to three cells across."""
FITTED = (
    "Cylinder",
    "Waves in 2D",
    "Sphere",
    "Waves in 3D",
    "Straight facets",
    "Thick ring",
    "Coarse waves",
    "Thick tube",
)
"""The bars on displacements, and on the stress of coarse meshes, were fitted to these alone."""
