"""Solves a built-in problem with FEniCSx, and times it from the mesh and compiled forms to the solution."""

import time

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc
from problems import command_line, dimension, exact, read_mesh
from record import peak_mb, report

METHODS = ["lagrange-direct", "lagrange-gamg", "lagrange-hypre", "taylor-hood-direct", "taylor-hood-minres"]
GAMG = {"pc_type": "gamg", "mg_levels_ksp_type": "chebyshev", "mg_levels_pc_type": "jacobi"}
MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
}


def make_mesh(comm, name, dim):
    shape, _, n = name.partition(":")
    if shape in ("square", "cube"):
        return getattr(meshes, f"create_unit_{shape}")(comm, *[int(n)] * dim)
    points, cells = (rows[: None if comm.rank == 0 else 0] for rows in read_mesh(name, dim))
    geometry = basix.ufl.element("Lagrange", "triangle" if dim == 2 else "tetrahedron", 1, shape=(dim,))
    return meshes.create_mesh(comm, cells=cells.astype(np.int64), x=points, e=ufl.Mesh(geometry))


def petsc_options(solver, rtol, dim):
    if solver == "direct":
        return MUMPS
    hypre = {
        "pc_type": "hypre",
        "pc_hypre_boomeramg_strong_threshold": 0.25 if dim == 2 else 0.5,
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": 4,
    }
    minres = {"ksp_type": "minres", "pc_type": "fieldsplit", "pc_fieldsplit_type": "additive"}
    krylov = {"ksp_rtol": rtol, "ksp_max_it": 1000, "ksp_type": "cg"}
    return krylov | {"gamg": GAMG, "hypre": hypre, "minres": minres}[solver]


def linear_problem(mesh, force, args):
    """The problem with its forms compiled, the displacement that it fills, and the number of unknowns."""
    element, solver = args.method.rsplit("-", 1)
    k, dim = args.order, mesh.topology.dim
    penalty = fem.Constant(mesh, args.lam + 1)
    V = fem.functionspace(mesh, ("Lagrange", k, (dim,)))
    u, v, displacement = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
    mesh.topology.create_connectivity(dim - 1, dim)
    clamped = fem.locate_dofs_topological(V, dim - 1, meshes.exterior_facet_indices(mesh.topology))
    shear = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    load = ufl.inner(force, v) * ufl.dx(degree=2 * k + 2)
    unknowns = V.dofmap.index_map.size_global * dim
    if element == "lagrange":
        system = {"a": shear + penalty * ufl.div(u) * ufl.div(v) * ufl.dx, "L": load, "u": displacement}
    else:
        Q = fem.functionspace(mesh, ("Lagrange", k - 1))
        p, q = ufl.TrialFunction(Q), ufl.TestFunction(Q)
        unknowns += Q.dofmap.index_map.size_global
        system = {
            "a": [[shear, p * ufl.div(v) * ufl.dx], [q * ufl.div(u) * ufl.dx, -p * q / penalty * ufl.dx]],
            "L": [load, ufl.ZeroBaseForm((q,))],
            "u": [displacement, fem.Function(Q)],
            "kind": "mpi",
        }
        if solver == "minres":
            system |= {"kind": "nest", "P": [[shear, None], [None, (1 + 1 / penalty) * p * q * ufl.dx]]}
    problem = petsc.LinearProblem(
        **system,
        bcs=[fem.dirichletbc(np.zeros(dim), clamped, V)],
        petsc_options=petsc_options(solver, args.rtol, dim),
        petsc_options_prefix="peer_",
    )
    if solver == "minres":
        blocks = problem.solver.pc.getFieldSplitSubKSP()
        for block, settings in zip(blocks, (GAMG, {"pc_type": "sor"}), strict=True):
            for key, value in {"ksp_type": "preonly", **settings}.items():
                PETSc.Options(block.getOptionsPrefix())[key] = value
            block.setFromOptions()
    return problem, displacement, unknowns


def main():
    args, comm = command_line(__doc__, METHODS).parse_args(), MPI.COMM_WORLD
    mesh = make_mesh(comm, args.mesh, dimension(args.problem))
    names = dict(zip("xyz", ufl.SpatialCoordinate(mesh), strict=False), sin=ufl.sin, cos=ufl.cos)
    u_exact, force = map(ufl.as_vector, exact(args.problem, args.lam, names))
    problem, displacement, unknowns = linear_problem(mesh, force, args)
    comm.barrier()
    start = time.perf_counter()
    problem.solve()
    comm.barrier()
    seconds = time.perf_counter() - start
    squared = fem.assemble_scalar(fem.form((displacement - u_exact) ** 2 * ufl.dx(degree=2 * args.order + 4)))
    figures = {
        "ranks": comm.size,
        "cells": mesh.topology.index_map(mesh.topology.dim).size_global,
        "unknowns": unknowns,
        "iterations": problem.solver.its,
        "converged": problem.solver.reason > 0,
        "l2": comm.allreduce(squared) ** 0.5,
        "seconds": seconds,
        "peak_mb": comm.allreduce(peak_mb()),
    }
    if comm.rank == 0:
        report("FEniCSx", dolfinx.__version__, args, **figures)


if __name__ == "__main__":
    main()
