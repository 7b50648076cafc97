"""A face that is tied to a reference point."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from parwg.model import values
from parwg.model.load_cases import CaseName, CaseNames
from parwg.model.validation import bad_value, validated
from parwg.model.values import Condition, Groups, Name, Number

Kind = Literal["rigid", "distributing"]

MAX_COUPLINGS = 100
MOTIONS = {2: ("ux", "uy", "rz"), 3: ("ux", "uy", "uz", "rx", "ry", "rz")}
"""The names of a coupling's motions in each dimension, in the order of reference.motions."""


def some_of(choices: Sequence[str]) -> PlainValidator:
    """A reader of one of some words, or of a list of them."""

    def read(value: Any) -> tuple[str, ...]:
        words = value if values.is_list(value) else [value]
        return tuple(values.read_choice(each, choices) for each in words)

    return PlainValidator(read)


def _read_motion(value: Any) -> Any:
    if value is values.stays:
        return value
    return values.read_number(value)


Motion = Annotated[float, PlainValidator(_read_motion)]


def check_release(entry: Any) -> None:
    """Refuse a support or a coupling that releases what no earlier entry of its name can have fixed."""
    if entry.release and not (entry.name and entry.step):
        raise bad_value("release", "this frees what an earlier step has fixed, so give the name and a step.")
    for key in entry.release or ():
        if getattr(entry, key) is not None or getattr(entry, "displacement", None) is not None:
            raise bad_value("release", f"this frees {key}, and the same entry gives it a value.")


@validated
class Coupling:
    """The facets that `on` and `where` select, tied to the point `at`, which by default is their centroid.

    A "rigid" face moves with the point. A "distributing" one may deform, and only its mean motion is the
    point's. Any of `ux`, `uy`, `uz`, `rx`, `ry` and `rz` prescribes that motion, and the others are free.
    Planes of symmetry along its rim leave it only the motions that the whole body's coupling would have.
    `mass` and `inertia`, about the point, count for gravity, spin and modes. With `stiffness`, the result has
    the matrix for all the motions. `case` is as for a support. A `Load` with `coupling` acts at the point.
    With `step`, its motions are free before that `Step`. Its face is tied from the start. A later entry
    may `release` some of them.

    >>> plate = parwg.Coupling(on="xmax", ux=0.002, name="plate")
    >>> clamp = parwg.Support(on="xmin", displacement=[0, 0, 0])
    >>> solid = parwg.Material(E=1000, nu=0)
    >>> solution = parwg.solve("cube:1", materials=solid, supports=clamp, couplings=plate)
    >>> print(solution.couplings["plate"].force[0].round(4))
    2.0
    """

    on: Groups | None = None
    where: Condition | None = None
    kind: Annotated[Kind, values.one_of(Kind)] = "rigid"
    at: values.Numbers | None = None
    ux: Motion | None = None
    uy: Motion | None = None
    uz: Motion | None = None
    rx: Motion | None = None
    ry: Motion | None = None
    rz: Motion | None = None
    mass: Number | None = None
    inertia: values.Moment | None = None
    stiffness: values.Switch = False
    name: Name | None = None
    case: CaseNames | None = None
    step: CaseName | None = None
    release: Annotated[Sequence[str], some_of(MOTIONS[3])] | None = None

    def __post_init__(self) -> None:
        check_release(self)
        may_go_on = self.name and self.step  # From an earlier entry, which says where.
        if self.on is None and self.where is None and not may_go_on:
            raise bad_value(None, "does not say which face it ties. Give on, where or both.")
        for key, parts in ("mass", [self.mass or 0]), ("inertia", self.inertia or [0]):
            if min(parts) < 0:
                raise bad_value(key, f"cannot be negative, and it is {min(parts):g}.")
        if self.case is not None and all(getattr(self, key) is None for key in MOTIONS[3]):
            raise bad_value(
                "case", "says where prescribed motions hold, and there is none. Give it to the load."
            )
