"""The built-in problems and --manufactured, against SymPy's own derivatives in 50 digits."""

import mpmath
import numpy as np
import pytest
import sympy
from sympy import cos, exp, pi, sin

from parwg.errors import InputError
from parwg.model.problems import manufactured_case

x, y, z, lam, mu = sympy.symbols("x y z lam mu")
b2, b3 = sin(pi * x) * sin(pi * y), sin(pi * x) * sin(pi * y) * sin(pi * z)
CURL = [(b3**2).diff(p) - (b3**2).diff(q) for p, q in [(y, z), (z, x), (x, y)]]
BUILT_IN = {
    "smooth2d": [sin(pi * x) * cos(pi * y), cos(pi * x) * sin(pi * y)],
    "locking2d": [
        (cos(2 * pi * x) - 1) * sin(2 * pi * y) + b2 / (lam + mu),
        (1 - cos(2 * pi * y)) * sin(2 * pi * x) + b2 / (lam + mu),
    ],
    "gradient2d": [b2] * 2,
    "locking3d": [component + b3 / (lam + mu) for component in CURL],
    "gradient3d": [b3] * 3,
}
OWN = [
    [-y, sin(x) / lam],
    [x**3 / 3 + y / mu, -(x**2) * y],
    # These two have no divergence, but only by an identity.
    [sin(pi * x) ** 2 * sin(2 * pi * y), -sin(2 * pi * x) * sin(pi * y) ** 2],
    [x / (x**2 + y**2) + x**2 / 10**12, y / (x**2 + y**2)],
    [(lam * exp(x) * cos(y) + x * y**2) / lam, -exp(x) * sin(y)],
    [sin(3 * x) * cos(-x) ** 3, cos(y / 2) / 7 - sin(y), sin(x) * sin(z) ** 2],
    [sin(x) * sin(pi * x), sin(x + y) ** 9],
    [sympy.atan2(y, x) * sympy.sqrt(x**2 + y**2), x**y + sympy.tanh(x) * sympy.log(y) + sympy.asin(x / 4)],
]


def check(case, solution, lam_value, mu_value):
    axes = (x, y, z)[: len(solution)]
    divergence = sum(u.diff(axis) for u, axis in zip(solution, axes, strict=True))
    force = [
        -mu * sum(u.diff(other, 2) for other in axes) - (lam + mu) * divergence.diff(axis)
        for u, axis in zip(solution, axes, strict=True)
    ]
    points = np.random.default_rng(1).uniform(0.1, 3, (12, len(axes)))
    for formula, expressions in [(case.exact, solution), (case.loads[0].body_force, force)]:
        function = sympy.lambdify([*axes, lam, mu], expressions, "mpmath")
        with mpmath.workdps(50):
            rows = [function(*map(mpmath.mpf, [*point, lam_value, mu_value])) for point in points]
        expected = np.array(rows, dtype=float)
        np.testing.assert_allclose(
            formula(points), expected, rtol=0, atol=1e-13 * np.abs(expected).max(initial=1)
        )


@pytest.mark.parametrize("lam_value", [3.0, 1e12])
@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in(name, lam_value):
    check(manufactured_case({}, name, lam=lam_value, mu=2), BUILT_IN[name], lam_value, 2)


@pytest.mark.parametrize("lam_value", [3.0, 1e12])
@pytest.mark.parametrize("solution", OWN, ids=str)
def test_own_solution(solution, lam_value):
    case = manufactured_case({}, manufactured=";".join(map(str, solution)), lam=lam_value, mu=2)
    check(case, solution, lam_value, 2)


def test_terms_that_cancel_only_near_the_origin_are_kept():
    case = manufactured_case({}, manufactured="x*y*tanh(9*(x - 5)); y^2/2")
    check(case, [x * y * sympy.tanh(9 * (x - 5)), y**2 / 2], 1, 1)
    # Far beyond x = 5 the solution is (xy, y²/2).
    np.testing.assert_allclose(case.loads[0].body_force(np.array([[20.0, 1]])), [[0, -5]], atol=1e-12)


def test_defaults():
    settings = manufactured_case({}).settings
    assert (settings.mesh, settings.form, settings.order) == ("square:64", "grad-div", 2)
    assert manufactured_case({"form": "strain"}, "Locking3D").settings.mesh == "cube:8"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flags": {"mesh": "part.msh"}}, "does not guess"),
        ({"problem": "locking"}, "--problem: .* Did you mean"),
        ({"problem": "smooth2d", "manufactured": "x; y"}, "Give one of them"),
        ({"mu": 0}, "--mu: must be above 0"),
        ({"lam": float("nan")}, "--lam: must be a finite number"),
        ({"lam": float("inf")}, "--lam: must be finite"),
        ({"lam": -1}, "--lam: .* stable"),
        ({"manufactured": "x, y"}, "semicolons"),
        ({"manufactured": "x; z"}, "uses z"),
        ({"manufactured": "x; y/lam", "lam": 0}, "not finite"),
        ({"manufactured": "abs(x - 0.5); y"}, "kink"),
        ({"manufactured": "min(x, y); y"}, "kink"),
        ({"manufactured": "x if x > 0.5 else 0; y"}, "kink"),
        ({"manufactured": "sqrt((x - 0.5)^2); y"}, "kink"),
        ({"manufactured": "(3*x)^1e9; y"}, "too high"),
        ({"manufactured": "x*0.3^1e9; y"}, "too high"),
        ({"manufactured": "*".join(f"(x + {n})" for n in range(99)) + "; y"}, "factors"),
        ({"manufactured": "x+" * 2000 + "x; y"}, "the limit"),
    ],
)
def test_refusal(arguments, message):
    with pytest.raises(InputError, match=message):
        manufactured_case(**{"flags": {}, **arguments})
