"""Solves parts/sheared-bearing.toml with NGSolve's Taylor–Hood elements, on graded hexahedra.

Each order starts from the answers of the one before, and prints a line of JSON for each step.
"""

import argparse
import json
import time
import tomllib
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen import meshing as netgen

CASE = Path(__file__).resolve().parent.parent / "parts" / "sheared-bearing.toml"
LEVELS = [0, 5, 7, 12, 14, 19]
RUBBER_HEIGHT = 15
PRESSURE = 7
SHEAR, BULK = 0.9, 2000
STEEL_MU, STEEL_LAM = 210e3 / 2.6, 210e3 * 0.3 / 1.3 / 0.4
STEPS = {"weight": 0, "shear": RUBBER_HEIGHT}
"""The top plate's sideways motion at the end of each step."""
INCREMENTS = 4
MOST_ITERATIONS = 8
AUGMENTATION = 20
"""The weight of a term that is 0 in the true solution. Without it, Newton's method fails at order 4."""
SIDES = [0, 35, 62, 80, 92, 100]
"""The cells' sides, from the middle to the rim. On a much finer rim, Newton's method fails in shear."""


def hexahedra():
    xs, ys, zs = [-x for x in SIDES[:0:-1]] + SIDES, SIDES, LEVELS
    mesh = netgen.Mesh(dim=3)
    shape = len(xs), len(ys), len(zs)
    ids = {
        (i, j, k): mesh.Add(netgen.MeshPoint(netgen.Pnt(xs[i], ys[j], zs[k])))
        for i, j, k in np.ndindex(shape)
    }
    materials = [mesh.AddRegion(name, dim=3) for name in ("rubber", "steel")]
    plates, symmetry = (mesh.AddRegion(name, dim=2) for name in ("plates", "symmetry"))
    for i, j, k in np.ndindex(*(count - 1 for count in shape)):
        square = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
        below, above = ([ids[a, b, level] for a, b in square] for level in (k, k + 1))
        mesh.Add(netgen.Element3D(materials[k % 2], below + above))
        if k == 0:
            mesh.Add(netgen.Element2D(plates, below[::-1]))
        if k == len(zs) - 2:
            mesh.Add(netgen.Element2D(plates, above))
        if j == 0:
            mesh.Add(netgen.Element2D(symmetry, [below[0], below[1], above[1], above[0]]))
    return ng.Mesh(mesh)


def rubber_stress(F, p):
    """The first Piola stress of the neo-Hookean law."""
    J, cofactor = ng.Det(F), ng.Cof(F)
    mean = p + AUGMENTATION * (J - 1 - p / BULK)
    return SHEAR * J ** (-2 / 3) * (F - ng.InnerProduct(F, F) / (3 * J) * cofactor) + mean * cofactor


def steel_stress(H):
    """The first Piola stress of St Venant and Kirchhoff's law."""
    green = (H + H.trans + H.trans * H) / 2
    return (ng.Id(3) + H) * (2 * STEEL_MU * green + STEEL_LAM * ng.Trace(green) * ng.Id(3))


def plate_gradient(sideways, rise):
    """The gradient in the rubber of a motion that carries the top plate, and keeps each shim rigid."""
    return ng.CF((0, 0, sideways, 0, 0, 0, 0, 0, rise), dims=(3, 3)) / RUBBER_HEIGHT


class Bearing:
    """The displacement is that of `plate_gradient`, plus a field that is 0 on both plates."""

    def __init__(self, mesh, order):
        self.mesh, self.order, self.sideways = mesh, order, ng.Parameter(0)
        space = ng.VectorH1(mesh, order=order, dirichlet="plates", dirichlety="plates|symmetry")
        pressures = ng.H1(mesh, order=order - 1, definedon="rubber")
        # The plane of symmetry would otherwise give the shims' sides pressures, which no equation holds.
        pressures = ng.Compress(pressures, pressures.GetDofs(mesh.Materials("rubber")))
        space = space * pressures * ng.NumberSpace(mesh)
        (u, p, rise), (v, q, lift) = space.TnT()
        F = self.in_rubber(u, rise)
        work = ng.InnerProduct(rubber_stress(F, p), ng.Grad(v) + plate_gradient(0, lift))
        work += q * (1 - AUGMENTATION / BULK) * (ng.Det(F) - 1 - p / BULK)
        work += PRESSURE * lift / RUBBER_HEIGHT
        self.form = ng.BilinearForm(space, condense=True)
        self.form += work.Compile() * ng.dx("rubber")
        self.form += ng.InnerProduct(steel_stress(ng.Grad(u)), ng.Grad(v)).Compile() * ng.dx("steel")
        self.state = ng.GridFunction(space)

    def in_rubber(self, u, rise):
        return ng.Id(3) + ng.Grad(u) + plate_gradient(self.sideways, rise)

    def start_from(self, other):
        u, p, rise = self.state.components
        u.Set(other.components[0])
        p.Set(other.components[1], definedon=self.mesh.Materials("rubber"))
        rise.vec.data = other.components[2].vec

    def correction(self):
        form, state = self.form, self.state
        residual, change = state.vec.CreateVector(), state.vec.CreateVector()
        form.Apply(state.vec, residual)
        form.AssembleLinearization(state.vec)
        residual.data += form.harmonic_extension_trans * residual
        change.data = form.mat.Inverse(state.space.FreeDofs(True), inverse="sparsecholesky") * residual
        change.data += form.harmonic_extension * change
        change.data += form.inner_solve * residual
        return change

    def solve(self, sideways):
        """Newton's iterations, and a copy of the state."""
        self.sideways.Set(sideways)
        for count in range(1, MOST_ITERATIONS + 1):
            change = self.correction()
            self.state.vec.data -= change
            if change.Norm() < 1e-3 * self.state.vec.Norm():
                state = ng.GridFunction(self.state.space)
                state.vec.data = self.state.vec
                return count, state
        raise SystemExit(f"Newton's method failed at order {self.order}, with the plate at {sideways}.")

    def results(self):
        u, p, rise = self.state.components
        shear = rubber_stress(self.in_rubber(u, rise), p)[0, 2] / RUBBER_HEIGHT
        force = ng.Integrate(shear, self.mesh, order=2 * self.order, definedon=self.mesh.Materials("rubber"))
        F = ng.Id(3) + ng.Grad(u)
        cauchy = steel_stress(ng.Grad(u)) * F.trans / ng.Det(F)
        deviator = cauchy - ng.Trace(cauchy) / 3 * ng.Id(3)
        von_mises = ng.sqrt(1.5 * ng.InnerProduct(deviator, deviator))
        stresses = {}
        for probe in tomllib.loads(CASE.read_text())["probe"]:
            x, y, z = probe["at"]
            inside = np.clip(z, LEVELS[1] + 1e-3, LEVELS[2] - 1e-3)
            stresses[probe["name"]] = round(von_mises(self.mesh(x, y, inside)), 3)
        return {"unknowns": self.state.space.ndof, "force": force, "sag": -rise.vec[0], "von_mises": stresses}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[2, 3, 4])
    args = parser.parse_args()
    ng.SetNumThreads(1)
    ng.SetHeapSize(200_000_000)
    mesh = hexahedra()
    states = {}
    for order in args.orders:
        bearing = Bearing(mesh, order)
        for step, sideways in STEPS.items():
            start = time.perf_counter()
            if step in states:
                bearing.start_from(states[step])
            elif sideways:
                for share in np.arange(1, INCREMENTS) / INCREMENTS:
                    bearing.solve(share * sideways)
            count, states[step] = bearing.solve(sideways)
            figures = {
                "order": order,
                "step": step,
                "iterations": count,
                "seconds": time.perf_counter() - start,
            }
            print(json.dumps(figures | bearing.results()), flush=True)


if __name__ == "__main__":
    main()
