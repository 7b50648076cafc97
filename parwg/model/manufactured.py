"""The body force that a given displacement needs: f = −μ Δu − ∇((λ + μ) div u)."""

from collections.abc import Sequence

import sympy

from parwg.model.expressions.formula import Formula
from parwg.model.expressions.symbolic import COORDINATES, LAM, MU, from_sympy, to_sympy
from parwg.model.expressions.tree import Node, number


def derive(solution: Sequence[Node], lam: float, mu: float) -> tuple[Formula, Formula]:
    """The displacement and its body force."""
    axes = COORDINATES[: len(solution)]
    u = [to_sympy(component) for component in solution]
    pressure = (LAM + MU) * sympy.expand(sum(u_i.diff(x) for u_i, x in zip(u, axes, strict=True)))
    force = [
        -MU * sum(u_i.diff(x, 2) for x in axes) - pressure.diff(x_i) for u_i, x_i in zip(u, axes, strict=True)
    ]
    known = {LAM: number(lam), MU: number(mu)}
    return Formula(tuple(solution)), Formula(tuple(from_sympy(f_i, known) for f_i in force))
