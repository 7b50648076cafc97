"""A face that is tied to a reference point."""

from typing import Annotated, Literal

from parwg.model import values
from parwg.model.load_cases import CaseName, CaseNames
from parwg.model.validation import bad_value, validated
from parwg.model.values import Condition, Groups, Name, Number

Kind = Literal["rigid", "distributing"]

MAX_COUPLINGS = 100
MOTIONS = {2: ("ux", "uy", "rz"), 3: ("ux", "uy", "uz", "rx", "ry", "rz")}
"""The names of a coupling's motions in each dimension, in the order of reference.motions."""


@validated
class Coupling:
    """The facets that `on` and `where` select, tied to the point `at`, which by default is their centroid.

    A "rigid" face moves with the point. A "distributing" one may deform, and only its mean motion is the
    point's. Any of `ux`, `uy`, `uz`, `rx`, `ry` and `rz` prescribes that motion, and the others are free.
    Planes of symmetry along its rim leave it only the motions that the whole body's coupling would have.
    `mass` and `inertia`, about the point, count for gravity, spin and modes. With `stiffness`, the result has
    the matrix for all the motions. `case` is as for a support. A `Load` with `coupling` acts at the point.
    With `step`, its motions are free before that `Step`. Its face is tied from the start.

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
    ux: Number | None = None
    uy: Number | None = None
    uz: Number | None = None
    rx: Number | None = None
    ry: Number | None = None
    rz: Number | None = None
    mass: Number | None = None
    inertia: values.Moment | None = None
    stiffness: values.Switch = False
    name: Name | None = None
    case: CaseNames | None = None
    step: CaseName | None = None

    def __post_init__(self) -> None:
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
