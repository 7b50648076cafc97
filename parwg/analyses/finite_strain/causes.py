"""Why a run may stop short, and what its user is then told."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from parwg.analyses.finite_strain.setback import Jump, Setback, Stall, place_of_largest
from parwg.analyses.finite_strain.sizes import Size, size_of
from parwg.analyses.finite_strain.trend import Trend
from parwg.linalg.dense import transposed
from parwg.mesh.geometry import inverses
from parwg.mesh.local import LocalMesh
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import point
from parwg.system.finite.body import Body, CellPoints
from parwg.system.finite.configuration import Configuration, Moment

Cause = Literal[
    "buckling",
    "limit-point",
    "creasing",
    "rolling",
    "overstretched",
    "no-convergence",
    "leak",
    "unheld",
    "touching",
]

_EXPLANATIONS: dict[Cause, str] = {
    "buckling": "the body buckles, and would move most near {}. To follow it further, give it the "
    "crookedness or the side load that the real part has.",
    "limit-point": "the body can take no more of this load, and would snap through or burst near {}. To "
    "follow it further, prescribe the motion instead of the force.",
    "creasing": "the material creases or folds near {}, on the scale of its cells. At a bonded corner, round "
    "the corner off or use larger cells there, which changes the forces little.",
    "rolling": "the body would roll over between what holds it, as is seen most near {}. Give the contacts "
    "the friction that the real ones have, or a seat in which it cannot turn.",
    "overstretched": "the body is stretched far beyond what any rubber bears, most of all near {}. Check "
    "that the loads and the moduli have the same units.",
    "no-convergence": "no balance could be found beyond it, least of all near {}. Look there for cells of a "
    "bad shape, or for a law that is unstable at that strain.",
    "touching": "a fold has passed through itself, and no balance could be found beyond that near {}. Use "
    "smaller cells in the fold.",
    "leak": "the seal leaks near {}.",
    "unheld": "contact can hold no more of the load near {}.",
}
_SOARING = 4.0
"""Near a critical load, the body yields over so many times as fast as it has on average."""
_FEW_CELLS = 10
"""If fewer cells than this do most of that yielding, they crease."""
_CRUSHED = 0.3
"""Cells can crease under a stress that softens the material by this share of μ."""
_ROLLING = 0.5
"""A correction rolls the body if one rigid turn makes up this share of its squared gradient."""
_ASIDE = 0.3
"""A body buckles if the cosine between that yielding and its first response to the load is under this."""


@dataclass(frozen=True)
class Reached:
    """A stable state in balance, with its derivative by t."""

    moment: Moment
    rate: Configuration
    size: Size
    """That of the rate."""
    trend: Trend | None = None
    """The way that has led here, if it is smooth enough to go on by."""


@dataclass(frozen=True)
class Stop:
    cause: Cause
    at: np.ndarray
    """(dim,): the place at rest."""
    details: str = ""


def diagnose(body: CellPoints, setback: Setback | None, ends: tuple[Reached, Reached] | None = None) -> Stop:
    """Collective. The cause of a stop, from the last failure, and the step's first and last states."""
    mesh, kind = body.discretisation.mesh, setback.kind if setback else None
    fastest = place_of_largest(mesh, ends[1].size.in_cells if ends else mesh.measures)
    at = fastest if setback is None or setback.at is None else setback.at
    if setback and (kind == "leak" or kind == "unheld"):
        return Stop(kind, at, setback.details)
    if kind == "unstable":
        return Stop("buckling", at)
    if kind == "wrinkled" or (isinstance(setback, Jump) and _is_in_few_cells(mesh, setback.moved)):
        return Stop("creasing", at)
    if kind == "overstretched":
        return Stop(kind, at)
    if ends and (kind == "jump" or _soars(body, *ends)):
        return Stop(_kind_of_yielding(mesh, *ends), fastest)
    if kind == "cell":
        return Stop("creasing", at)
    if isinstance(setback, Stall):
        return Stop(_kind_of_stall(body, setback), at)
    return Stop("no-convergence", at, setback.details if setback else "")


def _soars(body: CellPoints, first: Reached, last: Reached) -> bool:
    """Whether the body, or some cell, yields far faster than it has so far in this step."""
    so_far = size_of(body, last.moment, last.moment.configuration.plus(first.moment.configuration, -1.0))
    rates, totals = np.array([[each.norms[1], each.largest] for each in (last.size, so_far)])
    return bool((last.moment.t * rates > _SOARING * totals).any())


def _kind_of_yielding(mesh: LocalMesh, first: Reached, last: Reached) -> Cause:
    gradients = np.array([each.rate.gradient for each in (first, last)])
    products = np.einsum("acijm,bcijm,c->ab", gradients, gradients, mesh.measures)
    of_first, both, _, of_last = mesh.comm.bcast(parallel.total(mesh.comm, products.ravel()))
    if _is_in_few_cells(mesh, last.size):
        return "creasing"
    return "buckling" if both**2 < _ASIDE**2 * of_first * of_last else "limit-point"


def _is_in_few_cells(mesh: LocalMesh, size: Size) -> bool:
    sums = [(size.in_cells**2).sum(), (size.in_cells**4).sum()]
    squares, fourths = mesh.comm.bcast(parallel.total(mesh.comm, sums))
    return bool(squares**2 < min(_FEW_CELLS, mesh.census.cells / 5) * fourths)


def _kind_of_stall(body: CellPoints, stall: Stall) -> Cause:
    """What the correction does that will not shrink."""
    mesh, moment = body.discretisation.mesh, stall.moment
    if not isinstance(body, Body):
        return "no-convergence"
    size, softening = size_of(body, moment, stall.correction), moment.weights.softening / moment.weights.shear
    excess = mesh.comm.bcast(parallel.total(mesh.comm, (softening - _CRUSHED) @ size.in_cells**4))
    if _is_in_few_cells(mesh, size) and excess > 0:
        return "creasing"
    step, before = (
        body.gradients(each.gradient, body.samples[-1:])[:, 0]
        for each in (stall.correction, moment.configuration)
    )
    changes = step @ inverses(before + np.eye(3))
    turns = (changes - transposed(changes)).reshape(-1, 9) / 2
    sums = mesh.measures @ np.column_stack([np.ones(len(turns)), (changes**2).sum(axis=(1, 2)), turns])
    volume, squares, *turn = mesh.comm.bcast(parallel.total(mesh.comm, sums))
    if body.discretisation.structure.loose_pieces and np.dot(turn, turn) > _ROLLING * volume * squares:
        return "rolling"
    return "no-convergence"


def stop_doubt(stop: Stop, t: float, noun: str) -> Doubt:
    """The doubt of a stop at the share t of a step or a load, as `noun` says."""
    explanation = _EXPLANATIONS[stop.cause].format(point(stop.at, 4))
    state = f"The run stopped at {100 * t:.3g}% of the {noun}, and the results are those of that state"
    return Doubt("stopped", f"{state}: {explanation} {stop.details}".strip())
