"""All the doubts that a deformed shape may raise, in one state or along a curve."""

from collections.abc import Sequence

from parwg.problem.structure import BoundStructure
from parwg.results.contact.totals import paired_facets
from parwg.results.fields.state import State
from parwg.results.partings import parting_doubts
from parwg.results.shape.crossing import crossing_doubts
from parwg.results.shape.folds import fold_among, friction_doubts
from parwg.results.shape.sliding import sliding_doubts
from parwg.results.values import CurvePoint
from parwg.support.doubts import doubts_among, prefixed


def shape_doubts(state: State, structure: BoundStructure) -> tuple[str, ...]:
    """Collective. The doubts about a state at finite strain. `structure` has the supports that hold it."""
    fold = fold_among(state.fields.contacts, structure)
    crossings = crossing_doubts(state, paired_facets(structure), fold)
    return (
        *crossings,
        *friction_doubts(state, fold),
        *parting_doubts(state),
        *sliding_doubts(state, structure),
    )


def first_doubts(curve: Sequence[CurvePoint]) -> list[str]:
    """The doubts of each cause, at the first point of a curve that has any."""
    found, known = [], set[str]()
    for point in curve:
        new = [doubt for doubt in doubts_among(point.warnings) if doubt.cause not in known]
        found += [prefixed(f"At t = {point.t:.3g}", doubt) for doubt in new]
        known |= {doubt.cause for doubt in new}
    return found
