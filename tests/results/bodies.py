"""Small bodies whose exact solutions parwg can represent, with those solutions in closed form."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import sympy

import parwg
from parwg.mesh.read import load_mesh

E, NU = 3.0, 0.3
LAM, MU = E * NU / ((1 + NU) * (1 - 2 * NU)), E / (2 * (1 + NU))
EXACTLY = {"solver": "direct", "rtol": 1e-12}
VTK_EDGES = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]

on_one_and_on_three_ranks = pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])


def plane(dim):
    return "plane-strain" if dim == 2 else None


def jumbled_box(dim, divisions):
    """The unit square or cube, with its inner vertices moved and all of them renumbered."""
    box, random = load_mesh(f"{'square' if dim == 2 else 'cube'}:{divisions}"), np.random.default_rng(1)
    inner = ((box.points > 0) & (box.points < 1)).all(axis=1, keepdims=True)
    points = box.points + inner * random.uniform(-0.15, 0.15, box.points.shape) / divisions
    order = random.permutation(len(points))
    return points[order], np.argsort(order)[box.cells]


def bend(points):
    """A quadratic map, so that second-order cells hold the bent box exactly."""
    return points + 0.3 * np.roll(points * (1 - points), 1, axis=-1)


def unbend(points):
    flat = points
    for _ in range(60):
        flat = points - (bend(flat) - flat)
    return flat


def bent_mesh(dim, divisions, comm=None):
    points, cells = jumbled_box(dim, divisions)
    ends = np.sort(cells[:, VTK_EDGES[: 3 * dim - 3]], axis=2)
    edges, edge_of = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    nodes = np.hstack([cells, len(points) + edge_of.reshape(len(cells), -1)])
    return parwg.Mesh.from_arrays(bend(np.vstack([points, points[edges].mean(axis=1)])), nodes, comm=comm)


@cache
def polynomial(dim, degree, model=None, heat=0):
    """A displacement of this degree, and by Hooke's law its strain, stress and body force.

    `heat` is the thermal strain.
    """
    x = sympy.symbols("x y z")
    forms = [x[0] - 2 * x[1] + x[2], 2 * x[0] + x[1] - x[2] / 2, x[0] / 2 - x[1] + 3 * x[2] / 2]
    u = sympy.Matrix([(forms[i] + 1) ** degree / 50 + x[i] / 7 if i < dim else 0 for i in range(3)])
    u = u.subs(x[2], 0) if dim == 2 else u
    strain, theta = (u.jacobian(x) + u.jacobian(x).T) / 2, sympy.sympify(heat)
    if model == "plane-stress":
        strain[2, 2] = ((1 + NU) * theta - NU * strain.trace()) / (1 - NU)
    elastic = strain - theta * sympy.eye(3)
    stress = 2 * MU * elastic + LAM * elastic.trace() * sympy.eye(3)
    force = [-sum(stress[i, j].diff(x[j]) for j in range(3)) for i in range(dim)]

    def function(entries, shape):
        evaluate = sympy.lambdify(x[:dim], list(entries))

        def at(points):
            coordinates = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
            values = np.stack([value + 0 * coordinates[0] for value in evaluate(*coordinates)], axis=-1)
            return values.reshape(*coordinates.shape[1:], *shape)

        return at

    return SimpleNamespace(
        displacement=function(u[:dim], [dim]),
        strain=function(strain, [3, 3]),
        stress=function(stress, [3, 3]),
        force=function(force, [dim]),
    )


def solve_for(exact, mesh, heat=None, **options):
    loads = [parwg.Load(body_force=exact.force)] + ([parwg.Load(temperature_change=heat)] if heat else [])
    return parwg.solve(
        mesh,
        materials=parwg.Material(E=E, nu=NU, expansion=1),
        supports=parwg.Support(on="*", displacement=exact.displacement),
        loads=loads,
        **{"model": plane(mesh.dim), **EXACTLY, **options},
    )


def laminate(dim, divisions=2, **options):
    """Soft below y = 1/2 and stiff above, stretched by 0.1 along x. With ν = 0, σ_xx is 0.1 and 1."""
    box = load_mesh(f"{'square' if dim == 2 else 'cube'}:{divisions}")
    above = box.points[box.cells].mean(axis=1)[:, 1] > 0.5
    groups = {"soft": ~above, "stiff": above}
    mesh = parwg.Mesh.from_arrays(box.points, box.cells, cell_groups=groups, comm=options.pop("comm", None))
    return parwg.solve(
        mesh,
        model=plane(dim),
        materials=[parwg.Material(on="soft", E=1, nu=0), parwg.Material(on="stiff", E=10, nu=0)],
        supports=[
            parwg.Support(name="wall", where="x == 0", displacement=[0] * dim),
            parwg.Support(name="grip", where="x == 1", ux=0.1),
        ],
        **{"order": 2, **EXACTLY, **options},
    )


def cantilever(dim, **options):
    """Two materials, on so coarse a mesh that the cells disagree where they meet."""
    materials = [parwg.Material(E=1, nu=0.45), parwg.Material(where="y > 0.5", E=5, nu=0.3)]
    return parwg.solve(
        "box:4x2:2x1" if dim == 2 else "box:2x2x1:2x1x1",
        model=plane(dim),
        supports=parwg.Support(on="xmin", displacement=[0] * dim),
        loads=parwg.Load(on="xmax", force=[0.002, -0.01, 0.003][:dim]),
        **{"materials": materials, **EXACTLY, **options},
    )


def von_mises(stress):
    deviator = stress - np.einsum("...ii", stress)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * (deviator**2).sum(axis=(-1, -2)))


def close(actual, expected, tolerance=1e-8):
    np.testing.assert_allclose(actual, np.broadcast_to(expected, np.shape(actual)), rtol=0, atol=tolerance)
