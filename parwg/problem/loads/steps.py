"""A case's steps, each as the load case of its end. Every call is collective."""

from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from parwg.errors import InputError
from parwg.model.case import Case
from parwg.model.features import check_pairs
from parwg.model.step_ends import at_end
from parwg.problem.bind import Binding, Selection, about_step, bind_holders
from parwg.problem.checks.statements import as_stated
from parwg.problem.constraints.absence import Absent
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.loads.load_cases import NOTHING_MOVES, BoundStep, CaseGroup, LoadCases, bind_loads
from parwg.problem.structure import BoundStructure
from parwg.support.doubts import prefixed
from parwg.support.wording import quoted


@dataclass(frozen=True)
class _End:
    """The end of one step."""

    name: str
    points: int
    entries: dict[str, object]
    """For each stated load's name, the entry that gives its value."""
    structure: BoundStructure
    case: LoadCase
    selections: tuple[Selection, ...]
    vibration: LoadCase


def bind_steps(case: Case, binding: Binding, may_lack_loads: bool) -> LoadCases:
    """Lay a case's loads on its structure, as `bind_loads` does, and check each of its steps if it has any.

    The binding is that of the last step.
    """
    if not case.steps:
        return bind_loads(at_end(case), binding, may_lack_loads)
    case, names = as_stated(case, binding.structure.mesh), case.step_names()
    check_pairs(case, binding.features)
    ends, warnings = list[_End](), {note: note for note in binding.warnings}
    for number, name in enumerate(names):
        with about_step(case, number):
            end, notes = _bind_end(case, number, binding)
        if ends:
            end = _with_unchanged_loads(end, ends[-1])
            notes = [note for note in notes if note != NOTHING_MOVES]  # It may well lead back to rest.
        ends.append(end)
        title = f"step {quoted(name)}" if len(names) > 1 else None
        for note in notes:
            warnings.setdefault(note, prefixed(title, note))

    groups, steps = list[CaseGroup](), list[BoundStep]()
    freeing = {end.name for before, end in pairwise(ends) if _fixed(before.structure) - _fixed(end.structure)}
    for fixed, same in groupby(ends, lambda end: _fixed(end.structure)):
        alike, absent = list(same), Absent(directions=fixed ^ _fixed(binding.structure))
        groups.append(CaseGroup(absent, alike[-1].structure, {end.name: end.case for end in alike}, {}))
        steps += [
            BoundStep(end.name, end.points, groups[-1], end.case, end.selections, end.name in freeing)
            for end in alike
        ]
    selections = {each.name: each for end in ends for each in end.selections}
    bound = LoadCases(tuple(groups), names, tuple(selections.values()), tuple(warnings.values()))
    return replace(bound, steps=tuple(steps), vibration=ends[-1].vibration)


def _bind_end(case: Case, number: int, last: Binding) -> tuple[_End, list[str]]:
    """The end of a step, and its warnings. `last` is the binding of the last step."""
    stated, held = at_end(case, number), last
    if number < len(case.steps) - 1:
        body = last.structure
        held = bind_holders(stated, last.materials, body.moduli, body.mesh, body.ties, body.contacts)
    if held.structure.chambers is not None and stated.has_stays:
        raise InputError(
            f"{case.place('step', number)}: an incompressible body is enclosed here, so give all its "
            "supports values, which can be checked against its volume."
        )
    bound = bind_loads(stated, held)
    end = _End(
        case.step_names()[number],
        case.steps[number].points,
        {name: stated.place.origins["load", index] for index, name in enumerate(stated.names("load"))},
        replace(
            held.structure, support_names=last.structure.support_names, obstacles=last.structure.obstacles
        ),
        replace(
            bound.groups[0].cases[None],
            constraints=held.structure.constraints,
            staying_motions=np.array([each.stays for each in held.structure.couplings]),
        ),
        bound.selections,
        bound.vibration,
    )
    return end, [*held.warnings, *bound.warnings]


def _fixed(structure: BoundStructure) -> frozenset[tuple[str, str, str]]:
    """The directions that are fixed, each after its owner's role and name."""
    constraints = [*structure.constraints, *(own for each in structure.couplings for own in each.constraints)]
    return frozenset((each.role, each.owner, each.direction.name) for each in constraints)


def _with_unchanged_loads(end: _End, before: _End) -> _End:
    """The end of a step, in which each load that has not changed is the very object of the step before."""
    changed = {name for name, entry in end.entries.items() if entry != before.entries.get(name)}
    if _fixed(end.structure) != _fixed(before.structure):  # These depend on the planes of symmetry.
        changed |= {each.name for each in end.selections if each.coupling or each.load == "bearing"}
    if any(each.name in changed and each.load in ("gravity", "spin") for each in end.selections):
        changed |= {each.name for each in end.selections if each.name not in end.entries}  # Masses' weights.
    kept: dict[str, Any] = {each.name: each for each in before.case.all_loads if each.name not in changed}
    loads = tuple(kept.get(each.name, each) for each in end.case.loads)
    forces = tuple(kept.get(each.name, each) for each in end.case.forces)
    return replace(end, case=replace(end.case, loads=loads, forces=forces))
