"""A stage of the loading."""

from typing import Annotated

from parwg.model import values
from parwg.model.load_cases import (
    CaseName,
)
from parwg.model.validation import validated

MAX_STEPS = 100
MAX_POINTS = 1000
"""The limit on the points of one step's curve."""


@validated
class Step:
    """A stage of the loading. Its curve has so many `points`, evenly spaced and not counting its start.

    A load, support, coupling or obstacle belongs to the step that its `step` names, or else to the first.
    Values are totals from rest. An entry with the same `name` in a later step leads on to a new total, and
    what it leaves out stays as it was. Unnamed steps are "step-1" and so on, or "load" if there is one.

    >>> steps = [parwg.Step(name="pull", points=2), parwg.Step(name="relax")]
    >>> pull = parwg.Load(name="pull", on="xmax", force=[4, 0, 0])
    >>> relax = parwg.Load(name="pull", force=[1, 0, 0], step="relax")
    >>> clamp = parwg.Support(on="xmin", displacement=[0, 0, 0], name="clamp")
    >>> solid = parwg.Material(E=1000, nu=0)
    >>> solution = parwg.solve("cube:1", materials=solid, supports=clamp, loads=[pull, relax], steps=steps)
    >>> for point in solution.steps["pull"].curve:
    ...     print(point.t, point.reactions["clamp"].force[0].round(4))
    0.5 -2.0
    1.0 -4.0
    >>> round(solution.max_displacement.value, 6)
    0.001
    """

    name: CaseName | None = None
    points: Annotated[int, values.whole_number(1, MAX_POINTS)] = 5
