"""Solves parts/twist.toml with NGSolve's Taylor–Hood elements, and Newton's method with Cholesky's factors.

The tangent is written out, since NGSolve assembles that far sooner than it derives one from an energy.
"""

import argparse
import time
from math import cos, pi, sin

import ngsolve as ng
from ngsolve.meshes import MakeStructured3DMesh
from record import peak_mb, report

BULK, ANGLE, INCREMENTS = 1000, pi / 3, 4
TOLERANCE, MOST_ITERATIONS = 1e-3, 12
"""An increment ends with a correction under this share of the displacement."""


def forms(state, order):
    """The residual and the tangent of the neo-Hookean law with μ = 1, at a state that may change."""
    (u, p), (v, q) = state.space.TnT()
    displacement, pressure = state.components
    dx = ng.dx(intrules={ng.TET: ng.IntegrationRule(ng.TET, 2 * order)})
    F, dF = ng.Id(3) + ng.Grad(displacement), ng.Grad(u)
    J, cofactor = ng.Det(F), ng.Cof(F)
    scale, dJ = ng.exp(-2 / 3 * ng.log(J)), ng.InnerProduct(cofactor, dF)
    of_shape = scale * ng.InnerProduct(F, F) / (3 * J)
    mean = pressure - of_shape
    stress = scale * F + mean * cofactor
    residual = ng.InnerProduct(stress.Compile(), ng.Grad(v)) + (J - 1 - pressure / BULK).Compile() * q

    d_scale = -2 / 3 * scale * dJ / J
    d_mean = p + (5 / 3 * of_shape * dJ - 2 / 3 * scale * ng.InnerProduct(F, dF)) / J
    d_stress = scale * dF + d_scale * F + (d_mean + mean * dJ / J) * cofactor
    d_stress = d_stress - mean / J * cofactor * dF.trans * cofactor
    tangent = ng.BilinearForm(state.space, symmetric=True)
    tangent += (ng.InnerProduct(d_stress, ng.Grad(v)) + q * (dJ - p / BULK)).Compile() * dx
    return ng.LinearForm(residual * dx), tangent


def balance(state, goal, residual, tangent):
    """Correct a state until it is in balance with the goal's boundary values. Returns the iterations."""
    free, change = state.space.FreeDofs(), ng.GridFunction(state.space)
    for iteration in range(1, MOST_ITERATIONS + 1):
        residual.Assemble()
        tangent.Assemble()
        change.vec.data = ng.Projector(free, False) * (goal.vec - state.vec)
        forces = (residual.vec + tangent.mat * change.vec).Evaluate()
        change.vec.data -= tangent.mat.Inverse(free, inverse="sparsecholesky") * forces
        state.vec.data += change.vec
        if change.components[0].vec.Norm() < TOLERANCE * state.components[0].vec.Norm():
            return iteration
    raise SystemExit("Newton's method did not converge.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("divisions", type=int)
    parser.add_argument("--order", type=int, default=3)
    args = parser.parse_args()
    ng.SetNumThreads(1)
    mesh = MakeStructured3DMesh(hexes=False, nx=args.divisions, ny=args.divisions, nz=args.divisions)

    start = time.perf_counter()
    space = ng.VectorH1(mesh, order=args.order, dirichlet="bottom|top") * ng.H1(mesh, order=args.order - 1)
    state, on_top = ng.GridFunction(space), ng.GridFunction(space)
    residual, tangent = forms(state, args.order)
    x, y, top, iterations = ng.x - 0.5, ng.y - 0.5, mesh.Boundaries("top"), 0
    for increment in range(1, INCREMENTS + 1):
        angle = ANGLE * increment / INCREMENTS
        turned = cos(angle) * x - sin(angle) * y, sin(angle) * x + cos(angle) * y
        on_top.components[0].Set((turned[0] - x, turned[1] - y, 0), definedon=top)
        iterations += balance(state, on_top, residual, tangent)
    seconds = time.perf_counter() - start

    # The torque is the work of the reactions on a further turn.
    residual.Assemble()
    on_top.components[0].Set((-turned[1], turned[0], 0), definedon=top)
    figures = {"torque": ng.InnerProduct(residual.vec, on_top.vec), "iterations": iterations}
    report("NGSolve", ng.__version__, args, converged=True, seconds=seconds, peak_mb=peak_mb(), **figures)


if __name__ == "__main__":
    main()
