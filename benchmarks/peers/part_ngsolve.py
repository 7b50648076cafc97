"""Solves a part with NGSolve, and times it from the ready mesh to the solution."""

import argparse
import time

import netgen.meshing as netgen
import ngsolve as ng
import numpy as np
from ngsolve.krylovspace import CGSolver
from part import Part
from record import peak_mb, report

MOST_ITERATIONS = 3000


def netgen_mesh(part):
    corners = np.unique(part.cells[:, :4])  # Netgen wants the vertices first.
    nodes = np.r_[corners, np.setdiff1d(part.cells[:, 4:], corners)]
    number = np.zeros(len(part.points), int)
    number[nodes] = np.arange(len(nodes))
    mesh = netgen.Mesh(dim=3)
    ids = [mesh.Add(netgen.MeshPoint(netgen.Pnt(*part.points[n]))) for n in nodes]
    for name, members in part.cell_groups.items():
        region = mesh.AddRegion(name, dim=3)
        for row in number[part.cells[members][:, [0, 2, 1, 3, 6, 4, 7, 5, 9, 8]]]:
            mesh.Add(netgen.Element3D(region, [ids[n] for n in row]))
    for name, rows in part.facet_groups.items():
        region = mesh.AddRegion(name, dim=2)
        for row in number[rows[:, [0, 1, 2, 4, 5, 3]]]:
            mesh.Add(netgen.Element2D(region, [ids[n] for n in row]))
    return ng.Mesh(mesh)


class Model:
    """Lagrange elements, which in rubber get a pressure and become Taylor–Hood's."""

    def __init__(self, part, order):
        self.part, self.order, self.mesh = part, order, netgen_mesh(part)
        constants = {material["on"]: (material["E"], material["nu"]) for material in part.materials}
        self.mu = self.mesh.MaterialCF({on: E / 2 / (1 + nu) for on, (E, nu) in constants.items()})
        self.lam = self.mesh.MaterialCF(
            {on: E * nu / (1 + nu) / (1 - 2 * nu) for on, (E, nu) in constants.items()}
        )
        self.rubber = "|".join(on for on, (_, nu) in constants.items() if nu > 0.49)

    def forms(self):
        """The space, the bilinear form, and the displacement's test function."""
        mesh, rubber, lam = self.mesh, self.rubber, self.lam
        space = ng.VectorH1(mesh, order=self.order, dirichlet="|".join(s["on"] for s in self.part.supports))
        if rubber:
            space = space * ng.H1(mesh, order=self.order - 1, definedon=rubber)
            (u, p), (v, q) = space.TnT()
        else:
            u, v = space.TnT()
        shear = 2 * self.mu * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
        elsewhere = ng.dx(definedon=~mesh.Materials(rubber or "none"))
        form = (shear + lam * ng.div(u) * ng.div(v)).Compile() * elsewhere
        if rubber:
            form += (shear + p * ng.div(v) + q * ng.div(u) - p * q / lam).Compile() * ng.dx(rubber)
        return space, form, v

    def solve(self, solver):
        """The solution, and the number of iterations."""
        space, form, v = self.forms()
        a = ng.BilinearForm(form, condense=True, symmetric=True)
        bddc = ng.Preconditioner(a, "bddc", inverse="sparsecholesky") if solver == "bddc" else None
        a.Assemble()
        b = ng.LinearForm(space)
        for load in self.part.loads:
            surface = ng.ds(load["on"])
            b += ng.CF(tuple(load["force"])) / ng.Integrate(ng.CF(1) * surface, self.mesh) * v * surface
        b.Assemble()
        solution = ng.GridFunction(space)
        prescribed = {support["on"]: tuple(support["displacement"]) for support in self.part.supports}
        self.displacement(solution).Set(self.mesh.BoundaryCF(prescribed, default=(0, 0, 0)), ng.BND)
        if bddc:
            inverse = CGSolver(a.mat, bddc.mat, tol=1e-6, maxiter=MOST_ITERATIONS)
        else:
            inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        solution.vec.data += inverse * (b.vec - a.mat * solution.vec).Evaluate()
        solution.vec.data += a.harmonic_extension * solution.vec
        return solution, inverse.iterations if bddc else 0

    def displacement(self, solution):
        return solution.components[0] if self.rubber else solution

    def results(self, solution):
        mesh, mu, lam, displacement = self.mesh, self.mu, self.lam, self.displacement(solution)
        strain = ng.Sym(ng.Grad(displacement))
        in_rubber = {self.rubber: solution.components[1]} if self.rubber else {}
        pressure = mesh.MaterialCF(in_rubber, default=lam * ng.Trace(strain))
        density = mu * ng.InnerProduct(strain, strain) + pressure**2 / lam / 2
        deviator = 2 * mu * (strain - ng.Trace(strain) / 3 * ng.Id(3))
        von_mises = ng.sqrt(1.5 * ng.InnerProduct(deviator, deviator))
        probes = {probe["name"]: mesh(*probe["at"]) for probe in self.part.probes}
        samples = displacement(mesh.MapToAllElements(ng.IntegrationRule(ng.TET, 6), ng.VOL))
        return {
            "unknowns": solution.space.ndof,
            "strain_energy": ng.Integrate(density, mesh, order=2 * self.order),
            "von_mises": {name: von_mises(at) for name, at in probes.items() if at.nr >= 0},
            "max_displacement": float(np.linalg.norm(samples, axis=1).max()),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--order", type=int, default=3)
    parser.add_argument("--solver", choices=["direct", "bddc"], default="direct")
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    ng.SetNumThreads(args.threads)
    ng.SetHeapSize(200_000_000)
    model = Model(Part(args.case), args.order)
    with ng.TaskManager():
        start = time.perf_counter()
        solution, iterations = model.solve(args.solver)
        figures = {"seconds": time.perf_counter() - start, "peak_mb": peak_mb()}
        figures |= model.results(solution)
    converged = iterations < MOST_ITERATIONS
    report("NGSolve", ng.__version__, args, iterations=iterations, converged=converged, **figures)


if __name__ == "__main__":
    main()
