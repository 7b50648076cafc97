"""Solves a built-in problem with NGSolve, and times it from the ready mesh to the solution."""

import time

import netgen.meshing
import ngsolve as ng
import numpy as np
from ngsolve.krylovspace import CGSolver
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from problems import command_line, dimension, exact, read_mesh
from record import peak_mb, report

METHODS = ["lagrange-direct", "lagrange-bddc", "taylor-hood-direct", "hdg-direct", "hdg-bddc"]
MOST_ITERATIONS = 3000


def make_mesh(name, dim):
    shape, _, n = name.partition(":")
    if shape == "square":
        return MakeStructured2DMesh(quads=False, nx=int(n), ny=int(n), flip_triangles=True)
    if shape == "cube":
        return MakeStructured3DMesh(hexes=False, nx=int(n))
    points, cells = read_mesh(name, dim)
    sides = np.concatenate([np.delete(cells, i, axis=1) for i in range(dim + 1)])
    facets, count = np.unique(np.sort(sides), axis=0, return_counts=True)
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(points)
    for d, rows in ((dim, cells), (dim - 1, facets[count == 1])):
        mesh.AddElements(dim=d, index=mesh.AddRegion(f"region{d}", dim=d), data=rows.astype(np.int32), base=0)
    return ng.Mesh(mesh)


def lagrange(mesh, k, lam):
    space = ng.VectorH1(mesh, order=k, dirichlet=".*")
    u, v = space.TnT()
    return space, (ng.InnerProduct(ng.Grad(u), ng.Grad(v)) + (lam + 1) * ng.div(u) * ng.div(v)) * ng.dx, v


def taylor_hood(mesh, k, lam):
    space = ng.VectorH1(mesh, order=k, dirichlet=".*") * ng.H1(mesh, order=k - 1)
    (u, p), (v, q) = space.TnT()
    shear = ng.InnerProduct(ng.Grad(u), ng.Grad(v))
    return space, (shear + p * ng.div(v) + q * ng.div(u) - p * q / (lam + 1)) * ng.dx, v


def hdg(mesh, k, lam):
    """H(div)-conforming HDG: free of locking and gradient-robust, the closest relative of parwg's scheme."""
    space = ng.HDiv(mesh, order=k, dirichlet=".*") * ng.TangentialFacetFESpace(mesh, order=k, dirichlet=".*")
    (u, ub), (v, vb) = space.TnT()
    n, h = ng.specialcf.normal(mesh.dim), ng.specialcf.mesh_size
    ju, jv = (w - (w * n) * n for w in (u - ub, v - vb))
    inside = ng.InnerProduct(ng.Grad(u), ng.Grad(v)) + (lam + 1) * ng.div(u) * ng.div(v)
    facets = 4 * (k + 1) ** 2 / h * ju * jv - (ng.Grad(u) * n) * jv - (ng.Grad(v) * n) * ju
    return space, inside * ng.dx + facets * ng.dx(element_boundary=True), v


ELEMENTS = {"lagrange": lagrange, "taylor-hood": taylor_hood, "hdg": hdg}


def solve(mesh, force, args):
    """The displacement, and the numbers of unknowns and of iterations."""
    element, solver = args.method.rsplit("-", 1)
    space, form, test = ELEMENTS[element](mesh, args.order, args.lam)
    a = ng.BilinearForm(form, condense=True, symmetric=True)
    bddc = ng.Preconditioner(a, "bddc", inverse="sparsecholesky") if solver == "bddc" else None
    a.Assemble()
    b = ng.LinearForm(force * test * ng.dx(bonus_intorder=6 if element == "hdg" else 2)).Assemble().vec
    if bddc:
        inverse = CGSolver(a.mat, bddc.mat, tol=args.rtol, maxiter=MOST_ITERATIONS)
    else:
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    solution = ng.GridFunction(space)
    b.data += a.harmonic_extension_trans * b
    solution.vec.data = inverse * b
    solution.vec.data += a.harmonic_extension * solution.vec
    solution.vec.data += a.inner_solve * b
    displacement = solution if element == "lagrange" else solution.components[0]
    return displacement, space.ndof, inverse.iterations if bddc else 0


def main():
    parser = command_line(__doc__, METHODS)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    ng.SetNumThreads(args.threads)
    ng.SetHeapSize(200_000_000)
    mesh = make_mesh(args.mesh, dimension(args.problem))
    u_exact, force = (ng.CF(field).Compile() for field in exact(args.problem, args.lam, vars(ng)))
    with ng.TaskManager():
        start = time.perf_counter()
        displacement, unknowns, iterations = solve(mesh, force, args)
        seconds = time.perf_counter() - start
        error = displacement - u_exact
        l2 = ng.Integrate(error * error, mesh, order=2 * args.order + 4) ** 0.5
    figures = {"cells": mesh.ne, "unknowns": unknowns, "l2": l2, "seconds": seconds, "peak_mb": peak_mb()}
    converged = iterations < MOST_ITERATIONS
    report("NGSolve", ng.__version__, args, iterations=iterations, converged=converged, **figures)


if __name__ == "__main__":
    main()
