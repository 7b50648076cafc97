"""Expressions mean what the same text means in mathematics, and nothing else is let through."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parwg.errors import InputError
from parwg.model.expressions.conditions import Condition
from parwg.model.expressions.formula import Formula
from parwg.model.expressions.parser import MAX_LENGTH, MAX_NESTING, parse

X, Y, Z = 0.3, 1.7, -2.0


def evaluate(text, points=((X, Y, Z),)):
    return Formula((parse(text),))(np.array(points, dtype=float))[:, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3^2", 512),
        ("2**-y", 2**-Y),
        ("x - y - z", X - Y - Z),
        ("x / y / z", X / Y / Z),
        ("1 + 2*y^2 % 4", 1 + 2 * Y**2 % 4),
        ("z^-3 + z^5 + y^0.5 + x^0", Z**-3 + Z**5 + Y**0.5 + 1),
        ("2.1E5 * .5 + 5. + 007", 105012),
        ("SIN(Pi*X)", math.sin(math.pi * X)),
        ("log(y) + ln(e) + log10(100)", math.log(Y) + 3),
        ("atan2(y, z) + arctan(x)", math.atan2(Y, Z) + math.atan(X)),
        ("hypot(x, y, z)", math.hypot(X, Y, Z)),
        ("min(x, y, z) * max(x, 1)", Z),
        ("0 < x < 1 < y", 1),
        ("0 < y < 1", 0),
        ("not x > 1 and y > 2 or z < 0", 1),
        ("1 if x > 1 else 2 if y > 1 else 3", 2),
        ("10 * (x < 1)", 10),
        ("2 × π · x² − y⁻¹", 2 * math.pi * X**2 - 1 / Y),
        ("x\u00a0+\n y", X + Y),
    ],
)
def test_value(text, expected):
    assert evaluate(text)[0] == pytest.approx(expected, rel=1e-14)


def test_a_branch_that_is_not_taken_does_no_harm():
    points = [[-1, 0], [0, 0], [4, 0]]
    assert evaluate("1/sqrt(x) if x > 0 else 7", points).tolist() == [7, 7, 0.5]
    assert evaluate("x > 0 and log(x) > 1", points).tolist() == [0, 0, 1]


@pytest.mark.parametrize("text", ["1 if sqrt(x) > 1 else 0", "max(sqrt(x), 0)", "not log(x) > 0"])
def test_an_undefined_value_is_not_hidden(text):
    assert np.isnan(evaluate(text, [[-1, 0]])[0])


def test_round_off_does_not_decide_a_comparison():
    assert evaluate("x >= 1", [[1 - 1e-16, 0], [1 - 1e-12, 0]]).tolist() == [1, 0]


@pytest.mark.parametrize("count", [0, 1, 8192, 8193, 20001])
def test_any_number_of_points(count):
    points = np.random.default_rng(0).random((count, 2))
    x, y = points.T
    formula = Formula(tuple(map(parse, ["(x + y)^2 * (y + x)", "y", "3", "x - y*(x + y)"])))
    expected = np.stack([(x + y) ** 3, y, 3 + 0 * x, x - y * (x + y)], axis=1)
    for _ in range(2):
        np.testing.assert_allclose(formula(points), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "degree"),
    [
        ("sin(1) * 3", 0),
        ("x*y - z/2", 2),
        ("(x + 1)^3 * y", 4),
        ("x^0.5", None),
        ("1/x", None),
        ("2^x", None),
        ("abs(x)", None),
        ("x if y > 0 else 0", None),
        ("x^1000", None),
    ],
)
def test_degree(text, degree):
    assert Formula([parse(text)]).degree == degree


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("9**9**9**9", "not finite"),
        ("x + 1/0", "not finite"),
        ("1e999", "not finite"),
        ("(-8)^0.5", "not finite"),
        ("__import__('os')", "not a known name"),
        ("x.real", "'.' stands where"),
        ("[x]", "stands where a value"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("lam * x", "not a known name"),
        ("2x", r"Write \* for a product"),
        ("x (y + 1)", r"Write \* for a product"),
        ("5 MPa", "Leave units out"),
        ("0,5 * x", "ambiguous"),
        ("sin(0,5)", "ambiguous"),
        ("atan2(x)", "two arguments"),
        ("sin x", "'x' stands where '\\(' should"),
        ("(x + 1", "ends where"),
        ("x = 1", "Write =="),
        ("x > 0 && y > 0", "Write 'and'"),
        ("1 if x > 0", "'else'"),
        ("(" * (MAX_NESTING + 1) + "x" + ")" * (MAX_NESTING + 1), "nested more than"),
        ("-" * 1000 + "x", "nested more than"),
        ("x" + "^x" * 1000, "nested more than"),
        ("x+" * MAX_LENGTH + "x", "the limit is"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_what_is_just_within_the_limits():
    terms = MAX_LENGTH // 2
    assert evaluate("+".join(["y"] * terms))[0] == pytest.approx(terms * Y)
    assert evaluate("abs(" * MAX_NESTING + "z" + ")" * MAX_NESTING)[0] == 2
    assert evaluate("".join(f"{n} if y < {n}/100 else " for n in range(300)) + "0")[0] == 171


def test_a_message_shows_no_control_character():
    with pytest.raises(InputError) as raised:
        parse("x + \x1b[31m")
    assert "\x1b" not in str(raised.value)


WORDS = [
    "x",
    "y",
    "2",
    "0.5",
    "pi",
    "+",
    "-",
    "*",
    "/",
    "^",
    "(",
    ")",
    ",",
    "sin(",
    "max(",
    "<",
    "if",
    "else",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=2), max_size=12).map(" ".join))
def test_any_text_is_read_or_refused(text):
    try:
        values = evaluate(text)
    except InputError as error:
        assert str(error).startswith("cannot read the expression")
    else:
        assert values.shape == (1,)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e3])
@pytest.mark.parametrize(
    ("comparison", "expected"),
    [("==", [0, 1, 1, 0]), ("<", [1, 1, 1, 0]), (">", [0, 1, 1, 1]), ("!=", [1, 0, 0, 1])],
)
def test_a_comparison_in_where_includes_its_boundary(scale, comparison, expected):
    points = scale * np.outer(1 + np.array([-1e-4, -1e-8, 1e-8, 1e-4]), [0.6, 0.8])
    condition = parse(f"x^2 + y^2 {comparison} {scale**2}")
    assert Condition(condition).holds(points, 1e-6 * scale).tolist() == expected


@pytest.mark.parametrize("text", ["-(3*x - y*4)/5 == 1", "4*y == 5 + 3*x", "hypot(x, y) == 1 and x < 0"])
def test_the_slack_is_a_length_however_a_plane_is_written(text):
    points = np.outer(1 + np.array([-2e-6, -0.9e-6, 0.9e-6, 2e-6]), [-0.6, 0.8])
    assert Condition(parse(text)).holds(points, 1e-6).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x > 0 and sqrt(x) > 1", [0, 0, 1]),
        ("sqrt(x) > 1 and x > 0", [np.nan, 0, 1]),
        ("x < 0 or not sqrt(x) > 1", [1, 1, 0]),
        ("x > 0 or sqrt(x) > 1", [np.nan, 1, 1]),
        ("sqrt(x) < 1 if x > 0 else y == 0", [1, 1, 0]),
        ("x > 9 if sqrt(x) < 1 else y == 0", [np.nan, 0, 1]),
    ],
)
def test_where_is_undefined_only_if_it_needs_an_undefined_value(text, expected):
    points = np.array([[-1, 0], [0.25, 0], [4, 0]])
    np.testing.assert_array_equal(Condition(parse(text)).holds(points, 1e-6), expected)


def test_a_jump_is_no_boundary():
    assert Condition(parse("atan2(y, x) == 1")).holds(np.array([[-1.0, 0.0]]), 1e-6).tolist() == [0]
