"""The tables of loads, reactions, couplings and contacts."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from parwg.model.case import Case, Load, cases_of, kind_of
from parwg.problem.bind import Selection
from parwg.problem.contact.folds import FRICTION
from parwg.report.summary.run import Row, Run
from parwg.results.balance import resultant
from parwg.results.quantities import Results
from parwg.results.shape.folds import fold_among
from parwg.results.values import ContactValues, CouplingValues, Reaction, Resultant
from parwg.support.columns import Section, barred_vector, vector
from parwg.support.wording import listed, quoted

_WORDS = {"gravity": "weight", "bearing": "bearing load"}
"""What a person calls a kind of load, where that is not its key."""
_UNSEEN = 1e-7
"""Digits under this share of the largest force are what the solver has left, and are not shown."""


def load_titles(case: Case) -> dict[str, str]:
    """What a person would call each load, such as "pressure on bore", by its name in the record."""
    titles = {}
    for name, load in zip(case.names("load"), case.loads, strict=True):
        titles[name] = load.name or _title(load)
    return titles


def _title(load: Load) -> str:
    kind = kind_of(load)
    words = [_WORDS.get(kind, kind.replace("_", " "))]
    if load.fluid_at is not None:
        words.insert(0, "fluid")
    if load.on == ("*",):
        words.append("all over")
    elif isinstance(load.on, tuple):
        words += ["of" if kind == "gravity" else "on", listed(list(map(str, load.on)), limit=3)]
    if load.coupling is not None:
        words += ["on", load.coupling]
    if load.at is not None:
        words += ["at", listed([vector(each) for each in np.atleast_2d(load.at).tolist()], limit=3)]
    if isinstance(load.where, str):
        words += ["where", load.where]
    return " ".join(words)


def forces(run: Run) -> Section:
    """The loads, then the supports with their reactions: the very totals that the balance compares."""
    titles, rows = load_titles(run.prepared.case), []
    for case, each, total, largest in _totals(run) if run.static else _stated(run):
        texts: Row = ()
        if isinstance(total, Reaction):
            texts = _held(total, largest, run.size)
        elif each.load != "temperature_change":  # A load has only round-off, and may well be small.
            texts = vector(total.force, 1e-6 * largest), vector(total.moment, 1e-6 * largest * run.size)
        rows.append((case, _called(each, titles), run.extent(each), *texts))
    heading = run.noun.capitalize(), "Load or support", "on", *_resultant_headings(run)
    return Section(rows, heading, title="Loads and reactions")


def _called(selection: Selection, titles: dict[str, str]) -> str:
    name = selection.name
    if selection.role == "support":
        return name if name.startswith("support") else f"support {name}"
    if name not in titles and selection.coupling:  # It is what a load does to a coupling's mass.
        load = name.rpartition(f" on {selection.coupling}")[0]
        return titles.get(load, load) + name.removeprefix(load)
    return titles.get(name, name)


def _totals(run: Run) -> Iterator[tuple[str, Selection, Resultant | Selection, float]]:
    """Each case's loads and supports, with their resultants and the largest force of that case."""
    for name, solution in run.static.items():
        state = solution.own_part().state
        loads = {load: resultant(state, total) for load, total in state.fields.loads.items()}
        for role, totals in ("load", loads), ("support", solution.reactions):
            for each in run.bound(role):
                if each.name in totals:
                    yield name or "", each, totals[each.name], _largest_force(run, solution)


def _stated(run: Run) -> Iterator[tuple[str, Selection, Resultant | Selection, float]]:
    """The same as `_totals`, as far as it is known without a static solution."""
    prepared, loads, supports = run.prepared, run.bound("load"), run.bound("support")
    if prepared.case.steps:
        for step in prepared.load_cases.steps:
            structure = step.group.structure
            present = {each.owner for each in (*structure.constraints, *structure.springs)}
            own = [*step.selections, *(each for each in supports if each.name in present)]
            largest = _largest_stated(own)
            yield from ((step.name, each, each, largest) for each in own)
        return
    pairs = zip(supports, prepared.case.supports, strict=True)
    own = [*loads, *(replace(each, cases=cases_of(stated)) for each, stated in pairs)]
    everywhere, largest = [], _largest_stated(own)
    if any(each.cases for each in own):
        everywhere = ["all"]
    yield from ((", ".join(each.cases or everywhere), each, each, largest) for each in own)


def _largest_stated(selections: Iterable[Selection]) -> float:
    return max((abs(part) for each in selections for part in each.force or ()), default=0.0)


def _largest_force(run: Run, solution: Results) -> float:
    """The force beside which a state's are shown. One that is back at rest has that of the other steps."""
    own = _force_scale(solution)
    if run.prepared.load_cases.steps:
        of_steps = max(map(_force_scale, run.static.values()))
        if own < _UNSEEN * of_steps:
            return of_steps
    return own


def _force_scale(solution: Results) -> float:
    state = solution.own_part().state
    return state.fields.force_scale * state.thickness


def _resultant_headings(run: Run) -> Row:
    return run.unit.heading("force", "force"), run.unit.heading("moment about the origin", "moment")


def _held(holder: Reaction | CouplingValues, largest: float, size: float) -> Row:
    force = _resultant(holder.force, holder.force_error, largest)
    return force, _resultant(holder.moment, holder.moment_error, largest * size)


def _resultant(values: np.ndarray | None, errors: np.ndarray | None, largest: float) -> str:
    if errors is not None:
        errors = np.maximum(errors, _UNSEEN * largest)
    return barred_vector(values, errors, largest)


def couplings(run: Run) -> Section:
    """How each coupling has moved, and what its fixed directions hold."""
    rows = []
    for case, solution in run.static.items():
        motion = solution.max_displacement.value
        for each in run.prepared.binding.structure.couplings:
            at = solution.couplings[each.name]
            row: Row = case or "", each.name, run.place(each.at)
            row += (barred_vector(at.displacement, at.displacement_error, motion),)
            row += (barred_vector(at.rotation, at.rotation_error, motion / run.size),)
            if each.is_fixed.any():
                row += _held(at, _largest_force(run, solution), run.size)
            rows.append(row)
    label = run.unit.heading
    motions = label("at", "length"), label("displacement", "length"), "rotation"
    holds = label("holds with force", "force"), label("and moment", "moment")
    return Section(rows, (run.noun.capitalize(), "Coupling", *motions, *holds), title="Couplings")


def contacts(run: Run) -> Section:
    """What each obstacle and pair exerts, where it touches, and how hard."""
    rows: list[Row] = []
    for case, solution in run.static.items():
        for name, each in solution.contacts.items():
            rows.append((case or "", name, *_contact_row(run, each, solution)))
    label = run.unit.heading
    heading = (
        *(run.noun.capitalize(), "Contact", label("moved by", "length"), *_resultant_headings(run)),
        *(label("area", "area"), label("stuck", "area"), label("largest pressure", "stress"), "singular at"),
    )
    return Section(rows, heading, title="Contact")


def folds(run: Run) -> Iterator[Row]:
    """A line on the last place where the surface has pressed on itself, with no contact stated."""
    structure = run.prepared.binding.structure
    for case, solution in reversed(run.static.items()):
        for point in reversed(solution.curve):
            fold = fold_among(point.contacts, structure)
            if fold and fold.max_pressure.at is not None:
                text = f"the surface has folded onto itself near {run.place(fold.max_pressure.at)}"
                if case:
                    text += f" in the {run.noun} {quoted(case)}"
                yield "Fold", f"{text}, where a friction of {FRICTION:g} is assumed"
                return


def _contact_row(run: Run, contact: ContactValues, solution: Results) -> Row:
    peak, moved, stuck = contact.max_pressure, "", ""
    if contact.displacement.any():
        motion = solution.max_displacement.value
        moved = barred_vector(contact.displacement, contact.displacement_error, motion)
    if peak.at is None:
        return moved, "none: it is open"
    if contact.stuck_area:
        stuck = f"{contact.stuck_area:.3g}"
    held = _held(contact, _largest_force(run, solution), run.size)
    return moved, *held, f"{contact.area:.3g}", stuck, run.peak(peak), peak.singular or ""
