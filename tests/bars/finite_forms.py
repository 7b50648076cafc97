"""Problems at finite strain whose stress and displacement are known everywhere. All are incompressible."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from bars.closed_forms import Problem
from engineering.shapes import mapped

import parwg
from parwg import Coupling, Load, Material, Support

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


class Law(NamedTuple):
    keys: dict
    energy: Callable
    """From the three principal stretches, of which the first is radial and the second the hoop's."""

    def stresses(self, stretches):
        """(3, ...): the principal stresses, but for a pressure. The derivatives are by a complex step."""
        steps = [(stretches.T * (1 + 1e-20j * axis)).T for axis in np.eye(3)]
        return np.array([self.energy(*step).imag / 1e-20 for step in steps])


def _first(a, b, c):
    return a * a + b * b + c * c - 3


def _with_fibres(radial, hoop, axial):
    stretched = (hoop * _COSINE) ** 2 + (axial * _SINE) ** 2 - 1
    return 0.015 * _first(radial, hoop, axial) + 2 * 0.02 / (2 * 5) * (np.exp(5 * stretched**2) - 1)


_COSINE, _SINE = np.cos(np.radians(35)), np.sin(np.radians(35))
NEO_HOOKE = Law({"law": "neo-hooke", "shear": 1}, lambda *stretches: _first(*stretches) / 2)
MOONEY = Law(
    {"law": "mooney-rivlin", "c10": 0.4, "c01": 0.1},
    lambda a, b, c: 0.4 * _first(a, b, c) + 0.1 * _first(1 / a, 1 / b, 1 / c),
)
YEOH = Law(
    {"law": "yeoh", "c10": 0.5, "c20": 0.05, "c30": 0.01},
    lambda *stretches: np.polyval([0.01, 0.05, 0.5, 0], _first(*stretches)),
)
_FIBRES = [{"direction": [0, side * _SINE, _COSINE], "k1": 0.02, "k2": 5} for side in (1, -1)]
ARTERY = Law({"law": "neo-hooke", "shear": 0.03, "fibres": _FIBRES}, _with_fibres)


@dataclass(kw_only=True)
class FiniteProblem(Problem):
    law: Law
    stored: float
    """The strain energy."""
    forces: dict = field(default_factory=dict)
    """The reactions that statics does not give, by name."""
    nu: float = 0.5

    def solve(self, across, distorted=False, **settings):
        divisions = [max(round(across * each), 1) for each in self.proportions[: self.dim]]
        distorted &= "merge_nodes" not in self.mesh_options  # A seam's two sides must move alike.
        mesh = mapped(divisions, self.shape, distorted=distorted, **self.mesh_options)
        return parwg.solve(mesh, materials=Material(**self.law.keys), **self.arguments, **settings)

    def energy(self):
        return self.stored


def _integral(function, lower, upper):
    """From each of the lower ends (n,) to one upper end."""
    half = (upper - np.atleast_1d(lower)[:, None]) / 2
    return (function(upper - half * (1 + _NODES)) * half) @ _WEIGHTS


def _along(first, second, stresses):
    """(n, 3, 3), from three principal stresses (3, n), of which two lie along these directions (n, 3)."""
    axes = np.stack([first, second, np.cross(first, second)])
    return np.einsum("an,ani,anj->nij", stresses, axes, axes)


class _Inflation(NamedTuple):
    """A tube of fixed length, with `hoops` = 1, or a sphere, with 2, whose bore has grown by `stretch`."""

    law: Law
    hoops: int
    inside: float
    outside: float
    stretch: float

    def stretches(self, radius):
        power = self.hoops + 1
        hoop = (1 + (self.stretch**power - 1) * (self.inside / radius) ** power) ** (1 / power)
        return np.array([hoop**-self.hoops, hoop, hoop ** (self.hoops - 1)])

    def stresses(self, radius):
        def slope(radius):
            stretches = self.stretches(radius)
            radial, hoop, _ = self.law.stresses(stretches)
            return self.hoops * (hoop - radial) * stretches[0] / (stretches[1] * radius)

        own = self.law.stresses(self.stretches(radius))
        return own - own[0] - _integral(slope, radius, self.outside)

    def over_wall(self, density):
        """The integral over the whole sphere, or over a unit of the tube's length."""

        def in_shell(radius):
            return density(radius) * 2 * np.pi * self.hoops * radius**self.hoops

        return _integral(in_shell, self.inside, self.outside)[0]

    def problem(self, dim, shape, radial_part, share, model, **others):
        """`radial_part` masks the coordinates that count in the radius. The body is `share` of a whole."""

        def displacement(points):
            out = points * radial_part
            return out * (self.stretches(np.linalg.norm(out, axis=1))[1, :, None] - 1)

        def stress(points, _=0):
            out = np.pad(points * radial_part, ((0, 0), (0, 3 - dim)))
            radius = np.linalg.norm(out, axis=1)
            hoop = np.cross([0, 0, 1], out) if np.all(radial_part) else np.tile([0, 0, 1], (len(out), 1))
            hoop = hoop / np.linalg.norm(hoop, axis=1, keepdims=True)
            return _along(out / radius[:, None], hoop, self.stresses(radius))

        cuts = ["ymin", "ymax", "zmin", "zmax"][: 2 * dim - 2]
        arguments = {
            "model": model,
            "supports": [Support(name=cut, on=cut, un=0) for cut in cuts],
            "loads": Load(on="xmin", pressure=-self.stresses(np.array([self.inside]))[0, 0]),
        }
        stored = share * self.over_wall(lambda radius: self.law.energy(*self.stretches(radius)))
        return FiniteProblem(
            dim, shape, stress, displacement, arguments, law=self.law, stored=stored, **others
        )


def _quarter(outside):
    def shape(units):
        turn = np.pi / 2 * units[:, 1:]
        return (1 + (outside - 1) * units[:, :1]) * np.hstack([np.cos(turn), np.sin(turn)])

    return shape


_CURVED = {"mesh_options": {"curved": True}}


def tube(law, stretch, outside=2.0):
    """A quarter of it, in plane strain, with a bore of radius 1."""
    inflation = _Inflation(law, 1, 1.0, outside, stretch)
    return inflation.problem(2, _quarter(outside), 1, 1 / 4, "plane-strain", proportions=(1, 2), **_CURVED)


def sphere(law, stretch, dim):
    """Half of it in axisymmetry, or else a 24th, with radii 1 and 2."""

    def shape(units):
        rays = np.hstack([np.ones((len(units), 1)), np.tan(np.pi / 4 * units[:, 1:])])
        return (1 + units[:, :1]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    inflation = _Inflation(law, 2, 1.0, 2.0, stretch)
    if dim == 3:
        return inflation.problem(3, shape, 1, 1 / 24, None, **_CURVED)
    problem = inflation.problem(2, _quarter(2), 1, 1 / 2, "axisymmetric", proportions=(1, 2), **_CURVED)
    del problem.arguments["supports"][1]  # That cut is the axis.
    return problem


def artery(stretch):
    """A slice of a tube with two families of fibres, in axisymmetry, with radii 3 and 3.8."""
    inflation = _Inflation(ARTERY, 1, 3.0, 3.8, stretch)
    axial = inflation.over_wall(lambda radius: inflation.stresses(radius[0])[2:])
    forces = {"ymax": [0, axial]}
    return inflation.problem(
        2, lambda units: units * [0.8, 1] + [3, 0], [1, 0], 1, "axisymmetric", forces=forces
    )


def bent_block(law, angle):
    """Rivlin's flexure, in plane strain, of a block 1 thick and 2 long whose ends are given their places."""
    curvature = angle / 2
    # The faces are free if their stretches multiply to 1, and the area is kept.
    inner_square = np.hypot(1 / curvature, 1 / curvature**2) - 1 / curvature

    def radius(x):
        return np.sqrt(inner_square + 2 * x / curvature)

    def stretches(x):
        return np.array([1 / (curvature * radius(x)), curvature * radius(x), 1 + 0 * x])

    def outward(points):
        turn = curvature * points[:, 1]
        return np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])

    def displacement(points):
        return radius(points[:, :1]) * outward(points)[:, :2] - [radius(0.5) - 0.5, 0] - points

    def stress(points, _=0):
        own = law.stresses(stretches(points[:, 0]))
        radial = law.energy(*stretches(points[:, 0])) - law.energy(*stretches(np.zeros(1)))
        return _along(outward(points), np.cross([0, 0, 1], outward(points)), own - own[0] + radial)

    arguments = {"model": "plane-strain", "supports": Support(on=["ymin", "ymax"], displacement=displacement)}
    stored = 2 * _integral(lambda x: law.energy(*stretches(x)), 0.0, 1.0)[0]
    return FiniteProblem(
        2,
        lambda units: units * [1, 2] - [0, 1],
        stress,
        displacement,
        arguments,
        proportions=(1, 2),
        law=law,
        stored=stored,
    )


def twisted_tube(twist):
    """Rivlin's torsion of a neo-Hookean tube with radii 1 and 2, and length 1. A pressure keeps its bore."""

    def shape(units):
        turn = 2 * np.pi * units[:, 1:2]
        return np.hstack([(1 + units[:, :1]) * np.hstack([np.cos(turn), np.sin(turn)]), units[:, 2:]])

    def turned(points):
        return (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * twist * points[:, 2])

    def displacement(points):
        return np.column_stack([turned(points).real, turned(points).imag, points[:, 2]]) - points

    def stress(points, _=0):
        sheared = np.column_stack([(1j * twist * turned(points)).real, (1j * twist * turned(points)).imag])
        left = np.tile(np.eye(3), (len(points), 1, 1))
        left[:, :2, 2] = sheared
        pressure = 1 + twist**2 * (4 - np.abs(turned(points)) ** 2) / 2
        return left @ left.swapaxes(1, 2) - pressure[:, None, None] * np.eye(3)

    arguments = {
        "supports": Support(name="foot", on="zmin", displacement=[0, 0, 0]),
        "couplings": Coupling(on="zmax", kind="rigid", ux=0, uy=0, uz=0, rx=0, ry=0, rz=twist),
        "loads": Load(on="xmin", pressure=1.5 * twist**2),
    }
    sides = {side: side for side in ("xmin", "zmin", "zmax")}
    return FiniteProblem(
        3,
        shape,
        stress,
        displacement,
        arguments,
        mesh_options={"curved": True, "merge_nodes": True, "sides": sides},
        proportions=(0.5, 6, 1),
        law=NEO_HOOKE,
        stored=15 * np.pi * twist**2 / 4,
        forces={"foot": [0, 0, 9 * np.pi * twist**2 / 4]},
    )


def _any_law(random):
    return (NEO_HOOKE, MOONEY, YEOH)[random.integers(3)]


FAMILIES = {
    "Tube": lambda random: tube(_any_law(random), random.uniform(1.2, 2.2), random.uniform(1.5, 3)),
    "Sphere": lambda random: sphere(_any_law(random), random.uniform(1.2, 1.6), 2),
    "Bent block": lambda random: bent_block(_any_law(random), random.uniform(0.5, 1.5)),
    "Tube with fibres": lambda random: artery(random.uniform(1.2, 1.45)),
    "Sphere in 3D": lambda random: sphere(_any_law(random), random.uniform(1.2, 1.6), 3),
    "Twisted tube": lambda random: twisted_tube(random.uniform(0.2, 0.5)),
}
