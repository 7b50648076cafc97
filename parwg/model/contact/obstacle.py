"""A rigid body that the mesh may touch."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from parwg.errors import InputError, about
from parwg.model import values
from parwg.model.load_cases import CaseName
from parwg.model.validation import bad_value, unknown_key, validated
from parwg.model.values import Condition, Groups, Name
from parwg.support.wording import listed, quoted

MAX_OBSTACLES = 100
MAX_CORNERS = 1000
SHAPES = ("plane", "sphere", "cylinder", "profile", "surface")


def _read_direction(value: object) -> tuple[float, ...]:
    direction = values.read_numbers(value)
    if not any(direction):
        raise InputError("is a direction, so it cannot be 0.")
    return direction


def _table(example: str, **readers: Callable[[object], Any]) -> PlainValidator:
    """A table that has just these keys."""

    def read(value: object) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise InputError(f"takes a table, such as {example}, and {quoted(value)} is not one.")
        table = {}
        for written, each in value.items():
            key = str(written).strip().lower()
            if key not in readers:
                raise InputError(unknown_key(str(written), readers))
            with about(key):
                table[key] = readers[key](each)
        if missing := [key for key in readers if key not in table]:
            raise InputError(f"it lacks {listed(missing)}. Write it as {example}.")
        return table

    return PlainValidator(read)


def _read_profile(value: Any) -> tuple[tuple[float, ...], ...]:
    if not values.is_list(value) or len(value) < 2 or not all(map(values.is_list, value)):
        raise InputError(f"takes two or more points, such as [[0, 0], [1, 0]], and it is {quoted(value)}.")
    if len(value) > MAX_CORNERS:
        raise InputError(f"has {len(value):,} points, and the limit is {MAX_CORNERS:,}.")
    for number, each in enumerate(value, 1):
        if len(each) != 2:
            hint = values.comma_hint(each)
            raise InputError(f"each point has x and y, and point {number} is {quoted(each)}. {hint}".strip())
    return tuple(map(values.read_numbers, value))


_PLANE = _table("{through = [0, 1], normal = [0, -1]}", through=values.read_numbers, normal=_read_direction)
_SPHERE = _table("{centre = [0, 2], radius = 1}", centre=values.read_numbers, radius=values.read_positive)
_CYLINDER = _table(
    "{through = [0, 2, 0], axis = [0, 0, 1], radius = 1}",
    through=values.read_numbers,
    axis=_read_direction,
    radius=values.read_positive,
)


@validated
class Obstacle:
    """A rigid shape that the facets of `on` and `where` cannot enter. By default those are all free ones.

    It is a `plane`, whose normal points to the body; a `sphere`, which is a circle in 2D; a `cylinder`; a
    `profile` of points in 2D, with the body to its left and its corners rounded by `fillet`; or the
    `surface` in an STL file. With `inside`, the body is inside it. It is shifted by `move`, or pushed by a
    `force` along which it is free. `friction` is Coulomb's. With `step`, it is absent before that `Step`.

    >>> lid = parwg.Obstacle(plane={"through": [0, 1], "normal": [0, -1]}, move=[0, -0.002], name="lid")
    >>> floor = parwg.Obstacle(plane={"through": [0, 0], "normal": [0, 1]}, name="floor")
    >>> solid = parwg.Material(E=1000, nu=0)
    >>> solution = parwg.solve("square:1", model="plane-stress", materials=solid, obstacles=[floor, lid])
    >>> print(solution.contacts["floor"].force[1].round(4))
    2.0
    """

    plane: Annotated[dict[str, Any], _PLANE] | None = None
    sphere: Annotated[dict[str, Any], _SPHERE] | None = None
    cylinder: Annotated[dict[str, Any], _CYLINDER] | None = None
    profile: Annotated[Any, PlainValidator(_read_profile)] | None = None
    fillet: values.Number | None = None
    surface: Annotated[Any, values.file_name(".stl")] | None = None
    inside: values.Switch = False
    on: Groups | None = None
    where: Condition | None = None
    move: values.Numbers | None = None
    force: values.Numbers | None = None
    friction: values.Number | None = None
    name: Name | None = None
    step: CaseName | None = None

    def __post_init__(self) -> None:
        for key in ("fillet", "friction"):
            if (getattr(self, key) or 0) < 0:
                raise bad_value(key, f"cannot be negative, and it is {getattr(self, key):g}.")
        if self.move and self.force and not is_across(self.move, self.force):
            raise bad_value("move", "it is free along its force, so it can be moved only across that.")
        shapes = [key for key in SHAPES if getattr(self, key) is not None]
        if not shapes and self.name and self.step:  # It may go on from an earlier entry, which has one.
            return
        if not shapes:
            raise bad_value(None, NO_SHAPE)
        if len(shapes) > 1:
            raise bad_value(shapes[1], f"it has {listed(shapes)}. Give each shape an obstacle of its own.")
        if self.fillet is not None and self.profile is None:
            raise bad_value("fillet", "only a profile has corners to round. Leave this out.")
        if self.inside and self.plane:
            raise bad_value("inside", "a plane has none. Let its normal point to the body.")
        if self.inside and self.profile:
            raise bad_value("inside", "the body is to the left of a profile. Order its points to suit that.")


NO_SHAPE = f"has no shape. Give {listed(SHAPES, 'or')}."


def is_across(move: Any, force: Any) -> bool:
    """Whether a move has no part along a force. Their lengths are checked with the mesh."""
    work = sum(first * second for first, second in zip(move, force, strict=False))
    return bool(abs(work) <= 1e-6 * np.linalg.norm(move) * np.linalg.norm(force))
