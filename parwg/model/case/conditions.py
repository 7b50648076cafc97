"""The supports and the loads that a user states."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from parwg.model import values
from parwg.model.coupling import Coupling, check_release, some_of
from parwg.model.load_cases import (
    CaseName,
    CaseNames,
    read_case_names,
)
from parwg.model.validation import bad_value, validated
from parwg.model.values import Condition, Groups, Name, Scalar, Vector
from parwg.support.wording import listed

DIRECTIONS = ("ux", "uy", "uz", "un")
SURFACE_LOADS = ("pressure", "traction", "force", "moment", "bearing")
VOLUME_LOADS = ("gravity", "body_force", "spin", "temperature_change", "mean_strain")
NO_SELECTION = 'does not say where it acts. Give on, where or both; on = "*" is the whole boundary.'
SPRINGS = ("spring", "normal_spring")


def _read_points(value: Any) -> tuple[Any, ...]:
    """One point, or a list of them."""
    if values.is_list(value) and len(value) and values.is_list(value[0]):
        return tuple(map(values.read_numbers, value))
    return values.read_numbers(value)


Points = Annotated[Sequence[float] | Sequence[Sequence[float]] | np.ndarray, PlainValidator(_read_points)]


@validated
class Support:
    """A given displacement or a spring, on the facets, edges or points that `on` and `where` select, or `at`.

    Give the whole `displacement`; or any of `ux`, `uy`, `uz` and `un`, which is along the outward
    normal and makes a roller. Each value is a number, an expression, or a function of points (n, dim).
    A `spring` along the axes, or a `normal_spring`, is a force per area and displacement, on facets.
    `name` is the key of the reaction. With `case`, a name or a list, the values hold in those load cases
    alone. In the others it is held at 0, or is absent if its values are all 0 or they load its face.
    With `step`, it is absent before that `Step`, and a later entry may `release` some of its directions.
    With `axes`, as a material has them, the directions and the springs lie along those.

    >>> clamp = parwg.Support(on="xmin", displacement=[0, 0])
    >>> pull = parwg.Support(on="xmax", ux=0.002, name="pull")
    >>> solid = parwg.Material(E=1000, nu=0)
    >>> solution = parwg.solve("square:1", model="plane-stress", materials=solid, supports=[clamp, pull])
    >>> print(solution.reactions["pull"].force[0].round(4))
    2.0
    """

    on: Groups | None = None
    where: Condition | None = None
    at: Points | None = None
    axes: values.Axes | None = None
    displacement: Vector | None = None
    ux: Scalar | None = None
    uy: Scalar | None = None
    uz: Scalar | None = None
    un: Scalar | None = None
    spring: values.Numbers | None = None
    normal_spring: values.Number | None = None
    name: Name | None = None
    case: CaseNames | None = None
    step: CaseName | None = None
    release: Annotated[Sequence[str], some_of(DIRECTIONS)] | None = None

    def __post_init__(self) -> None:
        if any(
            isinstance(part, np.ndarray | dict)
            for each in self.axes or ()
            if not callable(each)
            for part in each
        ):
            raise bad_value(
                "axes", "those of a support take numbers, expressions or functions, and no arrays."
            )
        check_release(self)
        given = [key for key in DIRECTIONS if getattr(self, key) is not None]
        springs = {
            key: values.read_moment(each) for key in SPRINGS if (each := getattr(self, key)) is not None
        }
        for key, parts in springs.items():
            if min(parts, default=0) < 0:
                raise bad_value(key, f"a spring's stiffness cannot be negative, and it is {min(parts):g}.")
        if self.displacement is None and not given and not self.release:
            if not springs:
                raise bad_value(
                    None, "fixes nothing. Give displacement, any of ux, uy, uz and un, or a spring."
                )
            if self.case is not None:
                raise bad_value(
                    "case", "a spring is part of the structure, and acts in every case. Leave this out."
                )
        given += springs
        if self.displacement is not None and given:
            raise bad_value(given[0], "displacement already fixes every direction. Give one or the other.")
        _check_place(self, "at")


def _check_place(item: "Support | Load", *others: str) -> None:
    """Require a selection, or else one of the other keys that say where a support or a load acts."""
    keys = [key for key in ("on", "where", *others) if getattr(item, key) is not None]
    if not keys and item.name and item.step:  # It may go on from an earlier entry, which says where.
        return
    if not keys:
        raise bad_value(None, NO_SELECTION)
    if keys[-1] in others and len(keys) > 1:
        raise bad_value(keys[-1], f"this already says where it acts, so leave out {listed(keys[:-1])}.")


@validated
class Load:
    """One kind of load, on what `on` and `where` select.

    On facets: `pressure` (positive inward) or `traction`, per area; or a total `force`, `moment` or
    `bearing`, in numbers. A `force` may also act on edges, on points or `at` one, and a `force` or a `moment`
    on the `coupling` of that name. On cells, by default all: `gravity`, `body_force` per volume,
    `temperature_change`, or a `spin` such as {"axis": [0, 0, 1], "about": [0, 0, 0], "rate": 100}.
    Each value is a number, an expression, or a function of points (n, dim). A temperature change may
    also be an array with a value for each node of the mesh. `case` names the load case, or a list of them,
    in which it acts. Without that, it acts in every case. With `step`, it grows in that `Step`, and stays.
    A `pressure` with `fluid_at` acts on the free surface that a fluid can reach from that point.
    A `mean_strain` is the matrix of the mean of ∂u_i/∂x_j over a periodic cell, and selects nothing.

    >>> weight = parwg.Load(gravity=[0, -10, 0])
    >>> floor = parwg.Support(on="ymin", displacement=[0, 0, 0], name="floor")
    >>> solid = parwg.Material(E=1e4, nu=0, density=2)
    >>> solution = parwg.solve("cube:1", materials=solid, supports=floor, loads=weight)
    >>> print(solution.reactions["floor"].force[1].round(4))
    20.0
    """

    on: Groups | None = None
    where: Condition | None = None
    at: Points | None = None
    coupling: Name | None = None
    fluid_at: values.Numbers | None = None
    pressure: Scalar | None = None
    traction: Vector | None = None
    force: values.Numbers | None = None
    moment: values.Moment | None = None
    bearing: values.Numbers | None = None
    gravity: Vector | None = None
    body_force: Vector | None = None
    spin: values.Spin | None = None
    temperature_change: values.Temperature | None = None
    mean_strain: values.Strain | None = None
    name: Name | None = None
    case: CaseNames | None = None
    step: CaseName | None = None

    def __post_init__(self) -> None:
        given = _kinds(self)
        if not given:
            raise bad_value(None, f"has no value. Give {listed(SURFACE_LOADS + VOLUME_LOADS, 'or')}.")
        if len(given) > 1:
            raise bad_value(given[1], f"this load has {listed(given)}. Give each kind a load of its own.")
        if self.at is not None and given[0] != "force":
            raise bad_value(given[0], "a point takes only a force. For a moment, tie a face to a coupling.")
        if self.coupling is not None and given[0] not in ("force", "moment"):
            raise bad_value(
                given[0], "a coupling takes a force or a moment. For this, select with on or where."
            )
        if self.fluid_at is not None and not isinstance(self.pressure, float):
            raise bad_value(given[0], "a fluid takes a pressure, as one number.")
        if given[0] == "mean_strain" and (self.on is not None or self.where is not None):
            raise bad_value(given[0], "this acts on the whole cell, so leave out on and where.")
        if given[0] in SURFACE_LOADS:
            _check_place(self, "at", "coupling", "fluid_at")


def _kinds(load: Load) -> list[str]:
    return [key for key in SURFACE_LOADS + VOLUME_LOADS if getattr(load, key) is not None]


def kind_of(load: Load) -> str:
    """The key that holds the load's value."""
    return _kinds(load)[0]


def cases_of(item: Load | Support | Coupling) -> tuple[str, ...] | None:
    """The names of the load cases in which something acts, or None if it acts in every case."""
    return None if item.case is None else read_case_names(item.case)
