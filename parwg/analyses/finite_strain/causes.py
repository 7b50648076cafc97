"""Why a run may stop short, and what its user is then told."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from parwg.support.doubts import Doubt
from parwg.support.wording import point

Cause = Literal["buckling", "limit-point", "creasing", "no-convergence"]

_EXPLANATIONS: dict[Cause, str] = {
    "buckling": "the body buckles, and would move most near {}. To follow it further, give it the "
    "crookedness or the side load that the real part has.",
    "limit-point": "the body can take no more of this load, and would snap through or burst near {}. To "
    "follow it further, prescribe the motion instead of the force.",
    "creasing": "the material creases or folds near {}, on the scale of its cells. At a bonded corner, round "
    "the corner off or use larger cells there, which changes the forces little.",
    "no-convergence": "no balance could be found beyond it, least of all near {}. Look there for cells of a "
    "bad shape, or for a law that is unstable at that strain.",
}


@dataclass(frozen=True)
class Stop:
    cause: Cause
    at: np.ndarray
    """(dim,): the place at rest."""
    details: str = ""


def stop_doubt(stop: Stop, t: float, noun: str) -> Doubt:
    """The doubt of a stop at the share t of a step or a load, as `noun` says."""
    explanation = _EXPLANATIONS[stop.cause].format(point(stop.at, 4))
    state = f"The run stopped at {100 * t:.3g}% of the {noun}, and the results are those of that state"
    return Doubt("stopped", f"{state}: {explanation} {stop.details}".strip())
