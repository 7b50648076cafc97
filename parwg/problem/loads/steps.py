"""A case's steps, each as the load case of its end. Every call is collective."""

from dataclasses import replace
from itertools import groupby
from typing import Any

from parwg.model.case import Case, kind_of
from parwg.model.features import check_pairs
from parwg.model.step_ends import at_end
from parwg.problem.bind import Binding, about_step, bind_holders
from parwg.problem.checks.statements import as_stated
from parwg.problem.constraints.absence import Absent
from parwg.problem.loads.load_case import LoadCase
from parwg.problem.loads.load_cases import NOTHING_MOVES, BoundStep, CaseGroup, LoadCases, bind_loads
from parwg.problem.structure import BoundStructure
from parwg.support.doubts import prefixed
from parwg.support.wording import quoted


def bind_steps(case: Case, binding: Binding, may_lack_loads: bool) -> LoadCases:
    """Lay a case's loads on its structure, as `bind_loads` does, and check each of its steps if it has any.

    The binding is that of the last step.
    """
    if not case.steps:
        return bind_loads(at_end(case), binding, may_lack_loads)
    last = binding.structure
    case, names = as_stated(case, last.mesh), case.step_names()
    check_pairs(case, binding.features)
    ends, structures, load_cases = list[Case](), list[BoundStructure](), list[LoadCase]()
    warnings = {note: note for note in binding.warnings}
    for number, name in enumerate(names):
        end, held = at_end(case, number), binding
        with about_step(case, number):
            if name != names[-1]:
                held = bind_holders(end, binding.materials, last.moduli, last.mesh)
            bound = bind_loads(end, held)
        load_case = replace(bound.groups[0].cases[None], constraints=held.structure.constraints)
        if number:
            has_same_supports = _fixed(held.structure) == _fixed(structures[-1])
            kept = _unchanged(ends[-1], end, has_same_supports)
            load_case = _with_earlier(load_case, load_cases[-1], kept)
        for note in (*held.warnings, *bound.warnings):
            if not (number and note == NOTHING_MOVES):  # A later step may well lead back to rest.
                warnings.setdefault(note, prefixed(f"step {quoted(name)}" * (len(names) > 1), note))
        ends.append(end)
        structures.append(replace(held.structure, support_names=last.support_names))
        load_cases.append(load_case)

    groups, steps = [], []
    for fixed, alike in groupby(range(len(names)), lambda number: _fixed(structures[number])):
        numbers = list(alike)
        cases: dict[str | None, LoadCase] = {names[number]: load_cases[number] for number in numbers}
        group = CaseGroup(Absent(directions=fixed ^ _fixed(last)), structures[numbers[-1]], cases, {})
        groups.append(group)
        steps += [BoundStep(names[i], case.steps[i].points, group, load_cases[i]) for i in numbers]
    return LoadCases(tuple(groups), names, bound.selections, tuple(warnings.values()), tuple(steps))


def _fixed(structure: BoundStructure) -> frozenset[tuple[str, str, str]]:
    """The directions that are fixed, each after its owner's role and name."""
    constraints = [*structure.constraints, *(own for each in structure.couplings for own in each.constraints)]
    return frozenset((each.role, each.owner, each.direction.name) for each in constraints)


def _unchanged(before: Case, after: Case, has_same_supports: bool) -> set[str]:
    """The names of the loads that are in one step what they were in the one before."""

    def entries(case: Case) -> dict[str, object]:
        return {str(each.name): case.place.origins["load", index] for index, each in enumerate(case.loads)}

    earlier, later = entries(before), entries(after)
    names = {name for name in earlier if earlier[name] == later[name]}
    if not has_same_supports:  # These depend on the planes of symmetry.
        names -= {str(each.name) for each in after.loads if each.coupling or kind_of(each) == "bearing"}
    # The weight of a coupling's mass depends on those too, and on all loads of its kind.
    pulling = {
        str(each.name) for each in (*before.loads, *after.loads) if kind_of(each) in ("gravity", "spin")
    }
    if has_same_supports and pulling <= names:
        names |= {f"{name} on {each.name}" for name in pulling for each in after.couplings}
    return names


def _with_earlier(case: LoadCase, earlier: LoadCase, names: set[str]) -> LoadCase:
    """A load case in which the named loads are the very objects of an earlier one."""
    kept: dict[str, Any] = {each.name: each for each in earlier.all_loads if each.name in names}
    loads = tuple(kept.get(each.name, each) for each in case.loads)
    return replace(case, loads=loads, forces=tuple(kept.get(each.name, each) for each in case.forces))
