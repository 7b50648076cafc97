"""The bracket, the O-ring and the conical mount by NGSolve, on its own meshes of the true shapes. Not a test.

This prints the values that tests/docs/test_examples.py expects.
It needs `pip install ngsolve`, and not parwg.
"""

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve.nonlinearsolvers import Newton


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


def o_ring(order):
    """Neo-Hookean, at finite strain, by Taylor and Hood's elements weighted by the radius x."""
    centre, radius, contact, mu = 14.25, 1.75, 0.35, 2
    height, turn = (radius**2 - contact**2) ** 0.5, np.arcsin(contact / radius)
    corners = [
        (centre + radius, 0),
        (centre + contact, height),
        (centre - contact, height),
        (centre - radius, 0),
    ]
    middles = (np.pi / 2 - turn) / 2, np.pi / 2, np.pi - (np.pi / 2 - turn) / 2
    edges = [
        occ.ArcOfCircle((*start, 0), (centre + radius * np.cos(angle), radius * np.sin(angle), 0), (*end, 0))
        for start, angle, end in zip(corners, middles, corners[1:], strict=False)
    ] + [occ.Segment((*corners[3], 0), (*corners[0], 0))]
    face = occ.Face(occ.Wire(edges))
    band = face.edges.Max(occ.Y)
    band.name, band.maxh, face.edges.Min(occ.Y).name = "contact", 0.005, "midplane"
    mesh = ng.Mesh(occ.OCCGeometry(face, dim=2).GenerateMesh(maxh=0.1)).Curve(order)

    def gradient(u):
        plane = ng.Grad(u)
        rows = plane[0, 0], plane[0, 1], 0, plane[1, 0], plane[1, 1], 0, 0, 0, u[0] / ng.x
        return ng.Id(3) + ng.CF(rows, dims=(3, 3))

    space = ng.VectorH1(mesh, order=order, dirichlety="midplane") * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    F = gradient(u)
    work = ng.InnerProduct(mu * (F - ng.Cof(F)) - p * ng.Cof(F), gradient(v) - ng.Id(3)) - q * (ng.Det(F) - 1)
    form = ng.BilinearForm(space)
    form += (work * ng.x).Compile() * ng.dx(bonus_intorder=3)
    hertz = 1 - ((ng.x - centre) / contact) ** 2
    normal = ng.specialcf.normal(2)
    along = (ng.Id(2) + ng.Grad(u).Trace()) * ng.CF((-normal[1], normal[0]))
    area = (ng.x + u[0]) * ng.CF((along[1], -along[0]))
    form += 0.8 * ng.sqrt(ng.IfPos(hertz, hertz, 0)) * area * v * ng.ds("contact", bonus_intorder=8)
    found = ng.GridFunction(space)
    failed, _ = Newton(form, found, maxit=8, maxerr=1e-7, inverse="umfpack", printing=False)
    assert not failed
    moved = found.components[0]
    von_mises = 1.5**0.5 * ng.Norm(mu * deviator(gradient(moved) * gradient(moved).trans))
    x, y = np.meshgrid(centre + np.linspace(-0.1, 0.1, 101), np.linspace(1.2, 1.7, 201))
    print(f"O-ring, order {order}: crown", moved(mesh(centre, radius - 1e-9)))
    print("  von Mises stress at the core", von_mises(mesh(centre, 0)))
    print("  largest under the band", von_mises(mesh(x.ravel(), y.ravel())).max())


def mount(order):
    """A rigid motion of the core varies as cos nθ or sin nθ, with n = 0 or 1. So its section is enough."""
    corners = [(8, 15, 0), (25, 0, 0), (37, 20, 0), (20, 35, 0)]
    face = occ.Face(occ.Wire([occ.Segment(corners[i - 1], corners[i]) for i in range(4)]))
    face.edges.Min(occ.X).name, face.edges.Max(occ.X).name, face.vertices.hpref = "core", "housing", 1
    mesh = ng.Mesh(occ.OCCGeometry(face, dim=2).GenerateMesh(maxh=2))
    mesh.RefineHP(6)
    mu, lam, r, z = 3 / 2.999, 3 * 0.4995 / 1.4995 / 0.001, ng.x, ng.y - 60
    space = ng.H1(mesh, order=order, dirichlet="core|housing") ** 3 * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()

    def strains(w, n):
        """Of the radial, hoop and axial amplitudes."""
        d = ng.Grad(w)
        shears = d[0, 1] + d[2, 0], d[1, 0] - (w[1] + n * w[0]) / r, d[1, 1] - n * w[2] / r
        return ng.CF((d[0, 0], (w[0] + n * w[1]) / r, d[2, 1])), ng.CF(shears)

    for n, motions in (0, {"uz": (0, 0, 1), "rz": (0, r, 0)}), (1, {"ux": (1, -1, 0), "ry": (z, -z, -r)}):
        (own, shear), (other, other_shear), ones = strains(u, n), strains(v, n), ng.CF((1, 1, 1))
        work = mu * (2 * own * other + shear * other_shear) + (p * other + q * own) * ones - p * q / lam
        form = ng.BilinearForm((2 - n) * np.pi * r * work * ng.dx(bonus_intorder=3)).Assemble()
        inverse, found = form.mat.Inverse(space.FreeDofs(), inverse="umfpack"), []
        for motion in motions.values():
            found.append(ng.GridFunction(space))
            found[-1].components[0].Set(ng.CF(motion), definedon=mesh.Boundaries("core"))
            found[-1].vec.data -= inverse * (form.mat * found[-1].vec).Evaluate()
        matrix = [[(form.mat * a.vec).Evaluate().InnerProduct(b.vec) for b in found] for a in found]
        print(f"mount, order {order}: stiffness in", *motions, matrix)


if __name__ == "__main__":
    for degree in (4, 5):
        bracket(degree)
        o_ring(degree)
        mount(degree)
