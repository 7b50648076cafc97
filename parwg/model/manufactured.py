"""The body force that a given displacement needs: f = −μ Δu − ∇((λ + μ) div u)."""

from collections.abc import Sequence

import numpy as np
import sympy

from parwg.model.expressions.formula import Formula
from parwg.model.expressions.symbolic import COORDINATES, LAM, MU, differentiate, from_sympy, to_sympy
from parwg.model.expressions.tree import Node, number

_MOST_TERMS = 200
_CANCELLED = 1e-11
_SIGNIFICANT = 1e-6


def derive(solution: Sequence[Node], lam: float, mu: float) -> tuple[Formula, Formula]:
    """The displacement and its body force."""
    axes = COORDINATES[: len(solution)]
    trees = {LAM: number(lam), MU: number(mu)}
    gradient = [[differentiate(component, x) for x in axes] for component in map(to_sympy, solution)]
    # Round-off in a divergence that cancels only in floating point would be multiplied by λ.
    divergence = sympy.Add(*(term for i, row in enumerate(gradient) for term in _terms(row[i])))
    divergence = _without_identities(divergence, trees)
    force = []
    for row, x_i in zip(gradient, axes, strict=True):
        laplacian = sympy.Add(*(differentiate(slope, x) for slope, x in zip(row, axes, strict=True)))
        force.append(from_sympy(-MU * laplacian - (LAM + MU) * differentiate(divergence, x_i), trees))
    return Formula(tuple(solution)), Formula(tuple(force))


def _terms(expression: sympy.Expr) -> list[sympy.Expr]:
    """A sum's terms, multiplied out only where their sizes may differ widely: (x − 1000)⁸ must stay."""
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part)]
    if not expression.is_Mul:
        return [expression]
    is_scaled_sum = sum(factor.has(*COORDINATES) for factor in expression.args) == 1
    terms = [sympy.S.One]
    for factor in expression.args:
        parts = _terms(factor) if is_scaled_sum or factor.has(LAM, MU) else [factor]
        parts = parts if factor.has(*COORDINATES) and len(parts) * len(terms) <= _MOST_TERMS else [factor]
        terms = [term * part for term in terms for part in parts]
    return terms


def _without_identities(total: sympy.Expr, trees: dict[sympy.Expr, Node]) -> sympy.Expr:
    """Strike out the largest terms of a sum, if together they are 0, as 2 sin x cos x − sin 2x is.

    Simplification finds few such identities, and may take minutes. But a smooth sum is 0 everywhere if
    it is 0 at scattered points, which are taken at several scales since the mesh is not known yet.
    """
    terms = sympy.Add.make_args(total)
    scattered = np.modf(np.arange(1, 65)[:, None] * np.sqrt([2, 3, 5]))[0]  # (point, dim)
    clouds = np.stack([scattered, *(scale * (2 * scattered - 1) for scale in 10.0 ** np.arange(-3, 4))])
    values = Formula(tuple(from_sympy(term, trees) for term in terms))(clouds.reshape(-1, 3))
    values = values.reshape(*clouds.shape[:2], len(terms))  # (cloud, point, term)
    values[~(np.abs(values) < 1e300).all(axis=2)] = 0
    sizes = np.abs(values).max(axis=1)  # (cloud, term)
    typical = sizes[sizes.all(axis=1).argmax()]
    order = np.argsort(-typical)
    remainders = np.abs(values[..., order].cumsum(axis=2)).max(axis=1)
    cancels = (remainders <= _CANCELLED * sizes[:, order].cumsum(axis=1)).all(axis=0)
    cancels &= typical[order] > _SIGNIFICANT * typical.max()
    struck = max(np.flatnonzero(cancels) + 1, default=0)
    return sympy.Add(*(terms[index] for index in order[struck:])) if struck else total
