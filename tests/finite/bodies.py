"""The meshes, materials and supports that the tests of finite strain share."""

import numpy as np
from engineering.shapes import EXAMPLES, mapped

import parwg
from parwg import Material, Step, Support

AT_ONCE = Step(name="load", points=1)


def example(name, parameters=None, **changes):
    case = parwg.read_case(EXAMPLES / "finite-strain" / f"{name}.toml", parameters=parameters)
    return parwg.solve(case, **changes)


def finished(*arguments, **keys):
    """The solution of a run that must reach its whole load with no doubt."""
    solution = parwg.solve(*arguments, **keys)
    assert not solution.doubts, solution.warnings
    return solution


def neo_hooke(**keys):
    return Material(law="neo-hooke", shear=1, **keys)


def block(model, **options):
    """The unit square or cube, in distorted cells."""
    if model is None:
        return mapped([2, 2, 2], distorted=True, **options)
    return mapped([3, 3], distorted=True, **options)


def rollers(model):
    """The supports of the planes x = 0, y = 0 and z = 0."""
    axes = {None: "xyz", "axisymmetric": "y"}.get(model, "xy")
    return [Support(on=axis + "min", **{"u" + axis: 0}) for axis in axes]


def tube(across, along=1):
    """The section of a tube with radii 1 and 2, and square cells. xmin is the bore."""
    return mapped([across, along], lambda p: p * [1, along / across] + [1, 0])


def shell(divisions, outer):
    """The section of half a hollow sphere, with radii 1 and `outer`. xmin is the bore."""

    def polar(points):
        radius, turn = 1 + (outer - 1) * points[:, :1], np.pi / 2 * points[:, 1:]
        return radius * np.hstack([np.cos(turn).round(15), np.sin(turn)])

    return mapped(divisions, polar, curved=True)


def wedge(across, inner, outer, angle=0.15):
    """A thin wedge of a tube round the z axis, one cell long. xmin is the bore."""

    def polar(points):
        radius, turn = inner + (outer - inner) * points[:, 0], angle * points[:, 1]
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), angle * inner * points[:, 2]])

    return mapped([across, 1, 1], polar, curved=True)


WEDGE_ROLLERS = Support(on=["ymin", "ymax", "zmin", "zmax"], un=0)
