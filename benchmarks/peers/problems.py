"""parwg's built-in problems for the peers: the command line, the exact solutions and the meshes."""

import argparse

import meshio
import sympy as sy

PROBLEMS = ["locking2d", "gradient2d", "locking3d", "gradient3d"]


def command_line(description, methods):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--problem", choices=PROBLEMS, required=True)
    parser.add_argument("--method", choices=methods, required=True)
    parser.add_argument("--mesh", required=True, help="square:N, cube:N or a Gmsh file")
    parser.add_argument("--order", type=int, required=True)
    parser.add_argument("--lam", type=float, default=1.0)
    parser.add_argument("--rtol", type=float, default=1e-8)
    return parser


def dimension(problem):
    return 2 if problem.endswith("2d") else 3


def exact(problem, lam, namespace):
    """The displacement and the body force at μ = 1, as expressions in the peer's x, y, z, sin and cos."""
    x, y, z = axes = sy.symbols("x y z")
    sin, cos, pi, lam = sy.sin, sy.cos, sy.pi, sy.nsimplify(lam)
    bump2 = sin(pi * x) * sin(pi * y)
    bump3 = bump2 * sin(pi * z)
    swirl2 = [(cos(2 * pi * x) - 1) * sin(2 * pi * y), (1 - cos(2 * pi * y)) * sin(2 * pi * x)]
    swirl3 = [(bump3**2).diff(axes[(i + 1) % 3]) - (bump3**2).diff(axes[(i + 2) % 3]) for i in range(3)]
    solenoidal, rest = {
        "locking2d": (swirl2, bump2 / (lam + 1)),
        "gradient2d": ([0, 0], bump2),
        "locking3d": (swirl3, bump3 / (lam + 1)),
        "gradient3d": ([0, 0, 0], bump3),
    }[problem]
    axes = axes[: len(solenoidal)]
    u = [s + rest for s in solenoidal]
    div = sum(rest.diff(a) for a in axes)
    f = [-sum(c.diff(a, 2) for a in axes) - (lam + 1) * div.diff(b) for c, b in zip(u, axes, strict=True)]
    symbols = [namespace[a.name] for a in axes]
    modules = [{"sin": namespace["sin"], "cos": namespace["cos"]}, "math"]
    return [tuple(sy.lambdify(axes, field, modules, cse=True)(*symbols)) for field in (u, f)]


def read_mesh(path, dim):
    """The points and the cells of a Gmsh file."""
    mesh = meshio.gmsh.read(path)
    return mesh.points[:, :dim].copy(), mesh.cells_dict["triangle" if dim == 2 else "tetra"]
