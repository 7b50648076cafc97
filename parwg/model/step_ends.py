"""What acts at the end of each step, as a case that has no steps.

Entries that share a name are one support, coupling or load. A later one changes what it gives, and the rest
stays. No call is collective.
"""

from dataclasses import replace
from typing import Any, Literal

from parwg.errors import InputError
from parwg.model.case import DIRECTIONS, NO_SELECTION, SPRINGS, SURFACE_LOADS, Case, kind_of
from parwg.model.coupling import MOTIONS
from parwg.model.places import KeyPath
from parwg.model.validation import keys_of
from parwg.support.wording import listed, quoted, suggestion

Role = Literal["support", "coupling", "load"]

_PLACES = ("on", "where", "at", "coupling")
_VALUES = {"support": ("displacement", *DIRECTIONS), "coupling": MOTIONS[3]}
"""The keys that a later entry may change."""


def at_end(case: Case, step: int = -1) -> Case:
    """The case with all that acts at the end of a step, by default the last. Its messages keep their places.

    A case with no steps is returned as it is.
    """
    names = case.step_names()
    roles: tuple[Role, ...] = "support", "coupling", "load"
    histories = {role: _histories(case, role, names) for role in roles}
    if not case.steps:
        return case
    number, parts, origins = step % len(names), dict[str, Any](), dict[KeyPath, KeyPath]()
    for role in roles:
        items = list[Any]()
        for name, history in histories[role].items():
            reached = [index for its_step, index in history if its_step <= number]
            own: KeyPath = role, len(items)
            if reached:
                values, sources = _merged(case, role, reached)
                origins[own] = role, reached[-1]
            elif role == "coupling":  # Its face is tied from the start.
                values, sources = _merged(case, role, [history[0][1]])
                values = {key: each for key, each in values.items() if key not in MOTIONS[3]}
                origins[own] = role, history[0][1]
            else:
                continue
            origins |= {(*own, key): (role, index, key) for key, index in sources.items()}
            kind = type(getattr(case, f"{role}s")[0])
            items.append(kind(**values, name=name))
        parts[f"{role}s"] = items
    return replace(case, steps=(), place=replace(case.place, origins=origins), **parts)


def _histories(case: Case, role: Role, steps: tuple[str, ...]) -> dict[str, list[tuple[int, int]]]:
    """For each name, the number of the step and the index of each of its entries, in the steps' order."""
    items, histories = getattr(case, f"{role}s"), dict[str, list[tuple[int, int]]]()
    for index, name in enumerate(case.names(role)):
        step, place = items[index].step or steps[0], case.place(role, index, "step")
        if step not in steps:
            known = f"The steps are {listed([quoted(each) for each in steps])}."
            if not case.steps:
                known = "Define it in a [[step]], by its name."
            raise InputError(f"{place}: there is no step {quoted(step)}.{suggestion(step, steps)} {known}")
        if role == "support" and step != steps[0] and _given(items[index]).keys() & SPRINGS:
            raise InputError(f"{place}: a spring is part of the structure, so put it in the first step.")
        histories.setdefault(name, []).append((steps.index(step), index))
    for history in histories.values():
        history.sort()
        _merged(case, role, [index for _, index in history])
    return histories


def _given(item: Any) -> dict[str, Any]:
    """The keys of an entry that do not have their defaults, less its name and its step."""
    given = {}
    for key in keys_of(type(item)):
        value = getattr(item, key)
        is_default = value is None or value is False or (key == "kind" and value == "rigid")
        if key not in ("name", "step") and not is_default:
            given[key] = value
    return given


def _merged(case: Case, role: Role, indices: list[int]) -> tuple[dict[str, Any], dict[str, int]]:
    """The keys of some entries that follow one another, and the entry from which each key comes."""
    items, values, sources = getattr(case, f"{role}s"), dict[str, Any](), dict[str, int]()
    for index in indices:
        given = _given(items[index])
        if role == "load":
            values = _left_of_load(values, given, kind_of(items[index]))
        elif index != indices[0]:
            _refuse_changes(case, role, index, values, given)
            values = _left_of_holder(case, index, values, given)
        values |= given
        sources |= dict.fromkeys(given, index)
        needs_place = role != "load" or kind_of(items[index]) in SURFACE_LOADS
        if needs_place and not values.keys() & _PLACES:
            raise InputError(
                f"{case.place(role, index)}: {NO_SELECTION} Only a later entry of the same name and kind "
                "may leave that out."
            )
    return values, {key: index for key, index in sources.items() if key in values}


def _left_of_load(earlier: dict[str, Any], given: dict[str, Any], kind: str) -> dict[str, Any]:
    """What a later load keeps: the place, if it is of the same kind and names none itself."""
    if kind in earlier and not given.keys() & _PLACES:
        return earlier
    return {}


def _left_of_holder(case: Case, index: int, earlier: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """What a later support or coupling keeps. It cannot have a whole displacement and single directions."""
    if "displacement" in given:
        return {key: each for key, each in earlier.items() if key not in (*DIRECTIONS, *SPRINGS)}
    if "displacement" not in earlier:
        return earlier
    left = dict(earlier)
    whole = left.pop("displacement")
    if callable(whole) or "un" in given or len(whole) > 3:
        raise InputError(
            f"{case.place('support', index)}: its earlier entry gives the whole displacement, so give that "
            "here too."
        )
    return left | dict(zip(DIRECTIONS, whole, strict=False))


def _refuse_changes(
    case: Case, role: Role, index: int, earlier: dict[str, Any], given: dict[str, Any]
) -> None:
    """Refuse a later support or coupling that lies elsewhere, or is of another make."""
    name = quoted(getattr(case, f"{role}s")[index].name)
    for key in given:
        if key not in _VALUES[role] and given[key] != earlier.get(key):
            raise InputError(
                f"{case.place(role, index, key)}: this differs from the earlier entry of the {role} {name}, "
                f"and a later step can change only its motions. Leave this out, or give the {role} a name "
                "of its own."
            )
    if "displacement" in given and earlier.keys() & SPRINGS:
        raise InputError(
            f"{case.place(role, index, 'displacement')}: the support {name} has a spring, which stays. Give "
            "single directions, such as ux."
        )
