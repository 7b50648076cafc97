"""The kinds of value that a key can have, each with the one function that reads it.

A reader takes what a flag, a case file or a Python caller may give, and accepts its own result.
"""

import math
import numbers
import os
import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import PlainValidator

from parwg.errors import InputError, about
from parwg.model.expressions import tree
from parwg.model.expressions.parser import parse
from parwg.model.units import Units
from parwg.support.wording import DECIMAL_COMMA, listed, quoted, suggestion

Function = Callable[[np.ndarray], Any]
"""A user's function from points (n, dim) to values (n,), or (n, dim) for a vector."""

_INFINITY = ("inf", "+inf", "infinity", "∞")
_LONGEST_TITLE = 200
_ROUNDED = 1e-6
"""The share by which two entries that are meant to be equal may differ."""
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_number(value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        return _number_from_text(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"must be a number, and {quoted(value)} is not.")
    if (isinstance(value, int) and value.bit_length() > 1023) or not math.isfinite(value):
        raise InputError(f"must be a finite number, and {quoted(value)} is not.")
    return float(value)


def _number_from_text(text: str) -> float:
    if re.fullmatch(r"[-+−\d\s.,'’eE]*", text) and "," in text:
        raise InputError(f"the comma in {quoted(text)} is ambiguous: {DECIMAL_COMMA}.")
    if not re.search(r"\d|pi|π", text.lower()):
        raise InputError(f"takes numbers only, and {quoted(text)} is not a finite number.")
    constant = parse(text).constant
    if constant is None:
        raise InputError(f"takes numbers only, and {quoted(text)} depends on the place.")
    return constant


def read_positive(value: object) -> float:
    if (number := read_number(value)) <= 0:
        raise InputError(f"must be above 0, and it is {number:g}.")
    return number


def read_share(value: object) -> float:
    """Read a share, such as 0.01 or "1%"."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    share = read_number(str(value).strip()[:-1]) / 100 if is_percent else read_number(value)
    if not 0 < share < 1:
        raise InputError(f'must be between 0 and 1, such as 0.01 or "1%", and it is {quoted(value)}.')
    return share


def sides_of_plane(text: str) -> list[str]:
    return re.split("==?", text)


def read_plane(value: object) -> str:
    if (
        not isinstance(value, str)
        or len(sides := sides_of_plane(value)) != 2
        or not all(map(str.strip, sides))
    ):
        raise InputError(f'must be a plane, such as "y = 100" or "x = y", and {quoted(value)} is not.')
    for side in sides:
        parse(side)
    return value


def read_modulus(value: object) -> float:
    """A number, or infinity for a material that keeps its volume."""
    is_infinite = isinstance(value, str | float) and str(value).strip().lower() in _INFINITY
    return math.inf if is_infinite else read_number(value)


def whole_number(lowest: int, highest: int) -> PlainValidator:
    def read(value: object) -> int:
        number = read_number(value)
        if not (number.is_integer() and lowest <= number <= highest):
            raise InputError(f"must be a whole number from {lowest} to {highest}, and it is {number:g}.")
        return int(number)

    return PlainValidator(read)


def read_switch(value: object) -> bool:
    if isinstance(value, bool | np.bool_) or (isinstance(value, int) and value in (0, 1)):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in _SWITCHES:
        return _SWITCHES[value.strip().lower()]
    raise InputError(f"must be true or false, and it is {quoted(value)}.")


def read_choice(value: object, choices: Sequence[str]) -> str:
    """Read one of some words. Letter case and separators do not matter."""
    for choice in choices:
        if isinstance(value, str) and re.sub(r"[-–_\s]", "", value.lower()) == re.sub("[-_]", "", choice):
            return choice
    options = listed([quoted(choice) for choice in choices], "or")
    raise InputError(f"must be {options}, and it is {quoted(value)}.{suggestion(str(value), choices)}")


def one_of(literal: Any) -> PlainValidator:
    return PlainValidator(lambda value: read_choice(value, get_args(literal)))


def read_name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"must be a word in quotes, and it is {quoted(value)}.")
    return str(value).strip()


def read_title(value: object) -> str:
    title = " ".join(read_name(value).split())
    if len(title) > _LONGEST_TITLE:
        raise InputError(f"has {len(title):,} letters, and the limit is {_LONGEST_TITLE}.")
    return title


def read_units(value: Any) -> str:
    """Read the names of units, as one text or as a list."""
    if is_list(value):
        value = ", ".join(map(read_name, value))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'must name units, such as "mm, N, MPa", and it is {quoted(value)}.')
    text = read_title(value)
    Units.named_in(text)
    return text


def read_file_name(value: object) -> str:
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f"must be a file's name, and it is {quoted(value)}.")
    return name


def file_name(*suffixes: str) -> PlainValidator:
    def read(value: object) -> str:
        name = read_file_name(value)
        if suffixes and not name.lower().endswith(suffixes):
            raise InputError(f"must end in {listed(suffixes, 'or')}, and {quoted(name)} does not.")
        return name

    return PlainValidator(read)


def stays(points: np.ndarray) -> np.ndarray:
    """The value of a direction that stays wherever the step before has left it. The checks take it for 0."""
    return np.zeros(len(points))


def read_scalar(value: object) -> float | str | Function:
    if callable(value):
        return value
    if isinstance(value, str):
        constant = parse(value).constant
        return value if constant is None else constant
    if is_list(value):
        raise InputError(f"takes one number or expression, and {quoted(value)} is a list.")
    return read_number(value)


def read_temperature(value: Any) -> float | str | Function | np.ndarray | dict[str, str]:
    if isinstance(value, dict):
        return _read_field(value)
    return _read_array(value, "node") if is_list(value) else read_scalar(value)


def _read_field(value: dict[Any, Any]) -> dict[str, str]:
    if [str(key).lower() for key in value] != ["field"]:
        raise InputError(f'a node or cell array is given as {{field = "name"}}, and this is {quoted(value)}.')
    return {"field": read_name(*value.values())}


def _read_array(value: Any, noun: str) -> np.ndarray:
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.ndim != 1:
        raise InputError(f"takes a number, an expression, or a 1D array with one number for each {noun}.")
    return values


def read_varying(value: Any, read_constant: Callable[[object], float] = read_number) -> Any:
    """A constant, or else an expression, a function, an array, or {"field": name} of the mesh file."""
    if isinstance(value, dict):
        return _read_field(value)
    if isinstance(value, str) and re.search(r"(?i)\b[xyz]\b", value) and parse(value).constant is None:
        return value
    if is_list(value):
        return _read_array(value, "element")
    return value if callable(value) else read_constant(value)


def varying(read_constant: Callable[[object], float]) -> PlainValidator:
    return PlainValidator(lambda value: read_varying(value, read_constant))


def read_expansion(value: Any) -> Any:
    """One expansion, or a tuple of those along a material's three axes."""
    if is_list(value) and len(value) == 3:
        return tuple(map(read_varying, value))
    return read_varying(value)


def read_axes(value: Any) -> tuple[Any, ...]:
    """Two directions. Each has three components, or is a function or an array (element, 3)."""
    if not is_list(value) or len(value) != 2 or not all(is_list(d) or callable(d) for d in value):
        raise InputError(
            "takes two directions of three components each: the first axis, and one in the plane of the "
            f'first two, such as [[1, 1, 0], ["-y", "x", 0]]. It is {quoted(value)}.'
        )
    return tuple(map(read_direction, value))


def read_direction(value: Any) -> Any:
    if callable(value):
        return value
    if not is_list(value):
        raise InputError(f"a direction has three components in square brackets, and one is {quoted(value)}.")
    if isinstance(value, np.ndarray) and value.ndim == 2:
        value = value.T
    if len(value) != 3:
        hint = comma_hint(value) if len(value) > 3 else "In 2D the third is out of the plane, or the hoop."
        raise InputError(f"a direction has three components, and one has {len(value)}. {hint}".strip())
    return tuple(map(read_varying, value))


def read_stiffness(value: Any) -> tuple[tuple[float, ...], ...]:
    if not is_list(value) or [len(row) if is_list(row) else 0 for row in value] != [6] * 6:
        raise InputError(
            "takes six rows of six numbers, for xx, yy, zz, xy, yz and xz, with engineering shear strains. "
            "Give the whole matrix, in 2D too, and write decimals with a point."
        )
    matrix = np.array([[read_number(entry) for entry in row] for row in value])
    roots = np.sqrt(np.abs(matrix.diagonal()))
    for row, column in np.argwhere(np.abs(matrix / 2 - matrix.T / 2) > _ROUNDED * np.outer(roots, roots)):
        raise InputError(
            f"must be symmetric, but row {row + 1} has {matrix[row, column]:g} in column {column + 1}, and "
            f"row {column + 1} has {matrix[column, row]:g} in column {row + 1}. Fill in both triangles alike."
        )
    return tuple(map(tuple, (matrix / 2 + matrix.T / 2).tolist()))


def read_strain(value: Any) -> tuple[tuple[float, ...], ...]:
    lengths = [len(row) if is_list(row) else 0 for row in value] if is_list(value) else []
    if lengths not in ([2] * 2, [3] * 3):
        raise InputError(
            "takes two rows of two numbers in 2D, such as [[0.01, 0], [0, 0]], and three of three in 3D. "
            f"Write decimals with a point. It is {quoted(value)}."
        )
    return tuple(map(read_numbers, value))


def read_directions(value: Any) -> tuple[str, ...]:
    """The names of some axes, in order: a list, or one text such as "x, y" or "xy"."""
    if isinstance(value, str):
        value = list(re.sub(r"[,\s]", "", value))
    if not is_list(value):
        raise InputError(f'must be a list of axes, such as ["x", "y"], and it is {quoted(value)}.')
    return tuple(sorted({read_choice(each, tuple(tree.AXES)) for each in value}))


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _read_list(value: Any, read: Callable[[object], Any]) -> tuple[Any, ...]:
    if not is_list(value):
        raise InputError(f"must be a list of components in square brackets, and it is {quoted(value)}.")
    if len(value) > len(tree.AXES):
        raise InputError(f"has {len(value)} components, which is too many. {comma_hint(value)}".strip())
    return tuple(read(component) for component in value)


def comma_hint(components: Sequence[object]) -> str:
    """A hint for a list that is too long, which is what decimal commas make of it."""
    could_be_decimals = any(isinstance(c, int | float) and c > 0 and c % 1 == 0 for c in components[1:])
    return f"If it holds decimal commas, they are ambiguous: {DECIMAL_COMMA}." if could_be_decimals else ""


def read_vector(value: object) -> tuple[float | str | Function, ...] | Function:
    return value if callable(value) else _read_list(value, read_scalar)


def read_numbers(value: object) -> tuple[float, ...]:
    return _read_list(value, read_number)


def read_range(value: object) -> tuple[float, ...]:
    """Read a lower and a higher end, as a list or as a flag's text, such as "0, 120"."""
    ends = value
    if isinstance(value, str):
        words = value.strip("()[] ")
        ends = re.split("[,;]", words) if re.search("[,;]", words) else words.split()
    if not (isinstance(ends, list | tuple | np.ndarray) and is_list(ends) and len(ends) == 2):
        raise InputError(
            f"must be a lower and a higher end, such as [0, 120] or [0.5, 1.5], and it is {quoted(value)}."
        )
    low, high = read_numbers(ends)
    if not 1e-200 < high - low < math.inf:
        raise InputError(f"its first end must lie below its second, and they are {low:g} and {high:g}.")
    return low, high


def read_moment(value: object) -> tuple[float, ...]:
    return read_numbers(value if is_list(value) else [value])


def read_groups(value: Any) -> tuple[str | int, ...]:
    groups = list(value) if is_list(value) else [value]
    is_valid = [isinstance(group, str | int | np.integer) and not isinstance(group, bool) for group in groups]
    if not groups or not all(is_valid):
        raise InputError(f'must be a group\'s name or number, a list of them, or "*". It is {quoted(value)}.')
    return tuple(str(group) if isinstance(group, str) else int(group) for group in groups)


def read_condition(value: object) -> str | Function:
    if callable(value) or (isinstance(value, str) and tree.is_condition(parse(value))):
        return value
    raise InputError(
        f'must be a condition, such as "x == 0" or "y > 1 and x < 2", and {quoted(value)} is not. '
        "Each side of 'and' and 'or' needs a comparison of its own."
    )


def read_spin(value: object) -> dict[str, Any]:
    keys = {"rate": read_number, "axis": read_numbers, "about": read_numbers}
    given = {str(key).lower(): each for key, each in value.items()} if isinstance(value, dict) else {}
    if "rate" not in given or not given.keys() <= keys.keys():
        raise InputError(
            "takes rate, in radians per unit time, and may have axis and about: "
            f"{{axis = [0, 0, 1], about = [0, 0, 0], rate = 100}}. It is {quoted(value)}."
        )
    spin = {}
    for key, each in given.items():
        with about(key):
            spin[key] = keys[key](each)
    return spin


Spin = Annotated[dict[str, Any], PlainValidator(read_spin)]
Number = Annotated[float, PlainValidator(read_number)]
Positive = Annotated[float, PlainValidator(read_positive)]
Share = Annotated[float, PlainValidator(read_share)]
Plane = Annotated[str, PlainValidator(read_plane)]
_Varying = float | str | Function | np.ndarray | Sequence[float] | dict[str, str]
CellNumber = Annotated[_Varying, varying(read_number)]
CellPositive = Annotated[_Varying, varying(read_positive)]
CellModulus = Annotated[_Varying, varying(read_modulus)]
Expansion = Annotated[_Varying | Sequence[_Varying], PlainValidator(read_expansion)]
Axes = Annotated[Sequence[Sequence[_Varying] | Function | np.ndarray], PlainValidator(read_axes)]
Stiffness = Annotated[Sequence[Sequence[float]] | np.ndarray, PlainValidator(read_stiffness)]
Strain = Annotated[Sequence[Sequence[float]] | np.ndarray, PlainValidator(read_strain)]
Directions = Annotated[Sequence[str], PlainValidator(read_directions)]
Switch = Annotated[bool, PlainValidator(read_switch)]
Name = Annotated[str, PlainValidator(read_name)]
Title = Annotated[str, PlainValidator(read_title)]
UnitNames = Annotated[str, PlainValidator(read_units)]
Numbers = Annotated[Sequence[float], PlainValidator(read_numbers)]
Range = Annotated[Sequence[float], PlainValidator(read_range)]
Moment = Annotated[Sequence[float], PlainValidator(read_moment)]
Scalar = Annotated[float | str | Function, PlainValidator(read_scalar)]
Vector = Annotated[Sequence[float | str | Function] | Function, PlainValidator(read_vector)]
Temperature = Annotated[
    float | str | Function | np.ndarray | dict[str, str], PlainValidator(read_temperature)
]
Groups = Annotated[str | int | Sequence[str | int], PlainValidator(read_groups)]
Condition = Annotated[str | Function, PlainValidator(read_condition)]
