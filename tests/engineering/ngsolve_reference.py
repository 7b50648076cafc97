"""The bracket by NGSolve, on its own mesh of the true shape. Not a test.

This prints the values that test_examples.py expects. It needs `pip install ngsolve`, and not parwg.
"""

import ngsolve as ng
import numpy as np
from netgen import occ


def strain(u):
    return ng.Sym(ng.Grad(u))


def deviator(tensor):
    return tensor - ng.Trace(tensor) / 3 * ng.Id(3)


def spread(mesh, boundary, force, test):
    return ng.CF(force) / ng.Integrate(1, mesh, definedon=mesh.Boundaries(boundary)) * test * ng.ds(boundary)


def bracket(order):
    angle = occ.Box((0, -15, 0), (60, 15, 40)) - occ.Box((8, -15, 8), (68, 15, 48))
    corner = [edge for edge in angle.edges if abs(edge.center.x - 8) + abs(edge.center.z - 8) < 1e-6]
    drill = occ.Cylinder((45, 0, -1), occ.Z, r=6, h=10)
    drill.faces.name = "hole"
    shape = angle.MakeFillet(corner, 8) - drill
    shape.faces.Min(occ.X).name = "wall"
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=4)).Curve(order)
    mu, bulk = 210e3 / 2.6, 210e3 / 1.2

    def stress(u):
        return 2 * mu * deviator(strain(u)) + bulk * ng.div(u) * ng.Id(3)

    space = ng.VectorH1(mesh, order=order, dirichlet="wall")
    u, v = space.TnT()
    form = ng.BilinearForm(ng.InnerProduct(stress(u), strain(v)) * ng.dx, symmetric=True).Assemble()
    load = ng.LinearForm(spread(mesh, "hole", (0, 0, -1000), v)).Assemble()
    found = ng.GridFunction(space)
    found.vec.data = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load.vec
    von_mises = 1.5**0.5 * ng.Norm(deviator(stress(found)))
    print(
        f"bracket, order {order}: tip", found(mesh(60, 0, 4)), "energy", load.vec.InnerProduct(found.vec) / 2
    )
    print("  von Mises stress at the fillet", von_mises(mesh(13.929448, 0, 8.2725)))
    angles, across = np.meshgrid(np.radians(np.linspace(0, 45, 91)), np.linspace(-14.9, 14.9, 61))
    x, z = 16 - 8.0001 * np.sin(angles), 16 - 8.0001 * np.cos(angles)
    print("  largest on the fillet", von_mises(mesh(x.ravel(), across.ravel(), z.ravel())).max())


if __name__ == "__main__":
    for degree in (4, 5):
        bracket(degree)
