"""An expression that has had many points is compiled, and still means the same."""

import mpmath
import numpy as np
import pytest
from llvmlite import binding

from parwg.model.expressions import loops
from parwg.model.expressions.parser import parse
from parwg.model.expressions.program import Program

POINTS = np.random.default_rng(0).uniform(-3, 3, (20_003, 3))
x, y, z = POINTS.T


@pytest.fixture
def runs(monkeypatch):
    """Those that have been compiled."""
    found, compile_run = [], loops.compile_run
    monkeypatch.setattr(loops, "compile_run", lambda *given: found.append(given[1]) or compile_run(*given))
    return found


@pytest.fixture
def compiled(runs):
    def warmed(*texts):
        program = Program([parse(text) for text in texts])
        for _ in range(1000):
            program(POINTS)
            if runs:
                return program
        pytest.fail("nothing was compiled")

    return warmed


def test_a_small_job_compiles_nothing(runs):
    Program([parse("sin(x) * cos(y) + sin(z)")])(POINTS)
    assert not runs


@pytest.mark.parametrize("is_oldest", [False, True])
def test_sine_and_cosine_are_right_to_about_the_last_place(compiled, is_oldest, monkeypatch):
    if is_oldest:  # On x86 that has neither AVX nor a fused product.
        monkeypatch.setattr(binding, "get_host_cpu_name", lambda: "generic")
        monkeypatch.setattr(binding, "get_host_cpu_features", binding.FeatureMap)
    random = np.random.default_rng(1)
    eighths = np.pi / 4 * np.append(np.arange(-40, 40), random.integers(-120_000, 120_000, 1000))
    scattered = random.choice([-1, 1], 3000) * 10 ** random.uniform(-3, 5, 3000)
    angles = np.concatenate([eighths, scattered, [1e-300, 1e-20]])
    found = compiled("sin(x)", "cos(x)")(np.outer(angles, [1, 0, 0]))
    with mpmath.workdps(40):
        for values, function in zip(found.T, [mpmath.sin, mpmath.cos], strict=True):
            errors = [
                float(abs(v - function(a))) for v, a in zip(values.tolist(), angles.tolist(), strict=True)
            ]
            assert (errors <= 1.5 * np.spacing(np.abs(values))).all()


@pytest.mark.parametrize("angle", [1.1e5, -1e9, 1e300, np.inf, np.nan])
def test_any_angle(compiled, angle):
    points = POINTS.copy()
    points[77, 0] = angle
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(compiled("sin(x)")(points)[:, 0], np.sin(points[:, 0]), rtol=1e-15)


def test_arithmetic_is_rounded_as_in_numpy(compiled):
    found = compiled("-(x*y + z)/(x - 0.1*y) + (x*z - y/3)*(y + 0.7) - x*x*z")(POINTS)[:, 0]
    assert (found == -(x * y + z) / (x - 0.1 * y) + (x * z - y / 3) * (y + 0.7) - x * x * z).all()


@pytest.mark.parametrize("count", [0, 1, 9, 8193, len(POINTS)])
def test_loops_and_other_functions_take_turns(compiled, count):
    program = compiled("cos(exp(sin(x) * y / 3) + x) - sin(x)", "y", "2", "sin(x) if z > 0 else abs(cos(y))")
    expected = [np.cos(np.exp(np.sin(x) * y / 3) + x) - np.sin(x), y, 2 + 0 * x]
    expected.append(np.where(z > 0, np.sin(x), np.abs(np.cos(y))))
    np.testing.assert_allclose(program(POINTS[:count]), np.transpose(expected)[:count], rtol=0, atol=1e-14)


def test_a_condition_is_decided_as_by_numpy(compiled):
    """Both are signs of round-off."""
    program = compiled("sign(sin(x)^2 + cos(x)^2 - 1)", "sin(2*y) - 2*sin(y)*cos(y) > 0", "sin(z)")
    expected = [np.sign(np.sin(x) ** 2 + np.cos(x) ** 2 - 1), np.sin(2 * y) - 2 * np.sin(y) * np.cos(y) > 0]
    assert (program(POINTS).T[:2] == expected).all()


def test_a_sum_too_long_for_one_loop(compiled):
    found = compiled("+".join(f"(x + {n}) * y" for n in range(300)))(POINTS)[:, 0]
    np.testing.assert_allclose(found, (300 * x + 44850) * y, rtol=1e-13)
