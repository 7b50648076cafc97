"""The whole case, and the names of its entries, steps and load cases."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from pydantic import InstanceOf, PlainValidator

from parwg.errors import InputError
from parwg.model import values
from parwg.model.case.conditions import Load, Support, cases_of
from parwg.model.case.probe import Probe
from parwg.model.case.step import MAX_STEPS, Step
from parwg.model.contact.obstacle import MAX_OBSTACLES, Obstacle
from parwg.model.contact.pair import MAX_CONTACTS, Contact
from parwg.model.coupling import MAX_COUPLINGS, Coupling
from parwg.model.load_cases import (
    MAX_CASES,
    Combination,
    file_key,
    file_label,
    member_name,
)
from parwg.model.material import Material
from parwg.model.places import KeyPath, Places
from parwg.model.settings import Settings
from parwg.model.tie import MAX_TIES, Tie
from parwg.model.validation import bad_value, validated
from parwg.model.values import Vector
from parwg.model.vibration.response import VIBRATION, Response
from parwg.support.wording import listed, quoted, suggestion

PlaneModel = Literal["plane-strain", "plane-stress", "axisymmetric"]

Role = Literal["material", "support", "coupling", "obstacle", "load", "probe", "tie", "contact"]

MAX_ITEMS = 10_000
"""The limit on each of materials, supports, loads and probes."""


def _several(kind: type, most: int = MAX_ITEMS) -> PlainValidator:
    def read(given: Any) -> tuple[Any, ...]:
        items = tuple(given) if isinstance(given, list | tuple) else (given,)
        if len(items) > most:
            raise InputError(f"there are {len(items):,}, and the limit is {most:,}.")
        for item in items:
            if not isinstance(item, kind):
                raise InputError(f"must be a list of {kind.__name__} objects, and {quoted(item)} is not one.")
        return items

    return PlainValidator(read)


def _read_response(given: Any) -> Response:
    if not isinstance(given, Response):
        raise InputError(f"must be a Response object, and {quoted(given)} is not one.")
    return given


@validated
class Case:
    """All that the user states of one job."""

    settings: InstanceOf[Settings] = Settings()
    materials: Annotated[Sequence[Material], _several(Material)] = ()
    supports: Annotated[Sequence[Support], _several(Support)] = ()
    couplings: Annotated[Sequence[Coupling], _several(Coupling, MAX_COUPLINGS)] = ()
    obstacles: Annotated[Sequence[Obstacle], _several(Obstacle, MAX_OBSTACLES)] = ()
    contacts: Annotated[Sequence[Contact], _several(Contact, MAX_CONTACTS)] = ()
    ties: Annotated[Sequence[Tie], _several(Tie, MAX_TIES)] = ()
    loads: Annotated[Sequence[Load], _several(Load)] = ()
    probes: Annotated[Sequence[Probe], _several(Probe)] = ()
    combinations: Annotated[Sequence[Combination], _several(Combination, MAX_CASES)] = ()
    steps: Annotated[Sequence[Step], _several(Step, MAX_STEPS)] = ()
    response: Annotated[Response, PlainValidator(_read_response)] | None = None
    model: Annotated[PlaneModel, values.one_of(PlaneModel)] | None = None
    thickness: values.Positive | None = None
    free_body: values.Switch = False
    exact: Vector | None = None
    parameters: InstanceOf[dict] | None = None
    """The values that a case file's expressions were given, for the record."""
    problem: str | None = None
    """The name of a built-in problem, or "manufactured". None for the user's own model."""
    notes: tuple[str, ...] = ()
    """Where parwg treats something otherwise than the program that the model was written for."""
    counts_rigid_modes: bool = False
    """Whether the number of modes includes the rigid motions of a free body."""
    buckles_under_preload: bool = False
    """Whether the body buckles under the last step times a factor, and the one before it as it is."""
    read_mesh: Callable[[], Any] | None = None
    """Gives rank 0 the mesh file's `RawMesh` with further groups, if the case names any that it lacks."""
    place: InstanceOf[Places] = Places()
    """How a message about a value begins, as given by place("probe", 0, "at")."""

    def __post_init__(self) -> None:
        if not self.materials:
            raise bad_value(None, "there is no material. Add one, with E and nu.")

    @property
    def files(self) -> dict[str, str]:
        """The files that it is known to read before its mesh is opened, and what a message calls each."""
        named = {self.place.file: "the case file", self.settings.mesh: "the mesh"}
        for material in self.materials:
            tests = (material.tests or {}).items()
            named |= {data: f"the data of the {test} test" for test, data in tests if isinstance(data, str)}
        named |= {each.surface: "the surface of an obstacle" for each in self.obstacles}
        return {name: title for name, title in named.items() if name}

    @property
    def has_contact(self) -> bool:
        """Whether what acts on the surface must be found, as that of an obstacle or a fluid must."""
        return bool(self.obstacles or self.contacts) or any(each.fluid_at is not None for each in self.loads)

    @property
    def has_stays(self) -> bool:
        """Whether any direction stays where an earlier step has left it."""
        given: list[tuple[Any, ...]] = [(each.ux, each.uy, each.uz) for each in self.supports]
        given += [(each.ux, each.uy, each.uz, each.rx, each.ry, each.rz) for each in self.couplings]
        return any(value is values.stays for own in given for value in own)

    @property
    def vibrates(self) -> str | None:
        """The key for which its natural modes are found, if there is one."""
        if self.settings.modes:
            return "modes"
        if self.response:
            return "response"
        return None

    def is_static(self, name: str) -> bool:
        """Whether a load case is one to be solved, and not the amplitudes of a response."""
        return self.response is None or name != VIBRATION

    def names(self, role: Role) -> tuple[str, ...]:
        """A name for each: its own, or else the value of `on`, or else such as "support1".

        Only entries of different steps can have the same.
        """
        items, first_step = getattr(self, f"{role}s"), self.step_names()[0]
        seen: set[tuple[str, str]] = set()
        for index, item in enumerate(items):
            step = getattr(item, "step", None) or first_step
            if (item.name, step) in seen:
                remedy = "Give each a name of its own."
                if self.steps and hasattr(item, "step"):
                    remedy = f"Both are in the step {quoted(step)}. Give each a name or a step of its own."
                raise InputError(
                    f"{self.place(role, index, 'name')}: an earlier {role} is called {quoted(item.name)} "
                    f"too. {remedy}"
                )
            if item.name is not None:
                seen.add((item.name, step))
        taken = {name for name, _ in seen}
        names, copies = [], dict[str, int]()
        for index, item in enumerate(items):
            stem = f"{role}{index + 1}"
            if getattr(item, "on", None) is not None and role != "probe":
                stem = "+".join(map(str, item.on))
            name = item.name or stem
            while item.name is None and name in taken:
                copies[stem] = copies.get(stem, 1) + 1
                name = f"{stem}-{copies[stem]}"
            taken.add(name)
            names.append(name)
        return tuple(names)

    def step_names(self) -> tuple[str, ...]:
        """The names of the steps, in order. With none there is one, called "load"."""
        if len(self.steps) <= 1:
            names = [each.name for each in self.steps if each.name] or ["load"]
        else:
            names = [each.name or member_name("step", number) for number, each in enumerate(self.steps, 1)]
        if len(names) > 1:
            self._check_distinct([(name, "step", ("step", i, "name")) for i, name in enumerate(names)])
        return tuple(names)

    def case_names(self) -> tuple[str, ...]:
        """The static load cases, in the order of their first mention. Checks them, and the combinations."""
        items: dict[KeyPath, Load | Support | Coupling] = {
            (role, index, "case"): item
            for role in ("support", "coupling", "load")
            for index, item in enumerate(getattr(self, f"{role}s"))
        }
        mentions = [(path, name) for path, item in items.items() for name in cases_of(item) or ()]
        first: dict[str, KeyPath] = {}
        for path, name in sorted(mentions, key=lambda mention: self.place.lines.get(mention[0], 0)):
            if self.is_static(name):
                first.setdefault(name, path)
        if len(first) > MAX_CASES:
            raise InputError(
                f"{self.place()}: there are {len(first):,} load cases, and the limit is {MAX_CASES:,}."
            )
        for index, combination in enumerate(self.combinations):
            if unknown := [name for name in combination.factors if name not in first]:
                cause = self._no_such_case(unknown[0], list(first))
                raise InputError(f"{self.place('combination', index, 'factors')}: {cause}")
        named = [(name, "case", path) for name, path in first.items()]
        named += [
            (c.name, "combination", ("combination", i, "name")) for i, c in enumerate(self.combinations)
        ]
        self._check_distinct(named)
        return tuple(first)

    def _no_such_case(self, name: str, known: list[str]) -> str:
        if any(name == combination.name for combination in self.combinations):
            return f"{quoted(name)} is a combination, and only load cases can be combined. List its cases."
        if not self.is_static(name):
            return f"the case {quoted(name)} has the amplitudes of the response, and no static solution."
        if not known:
            return f"there is no load case {quoted(name)}. Give a load or a support the key case."
        names = listed([quoted(each) for each in known])
        return f"there is no load case {quoted(name)}.{suggestion(name, known)} The cases are {names}."

    def _check_distinct(self, named: list[tuple[str, str, KeyPath]]) -> None:
        """Refuse names that would not give each step, case, combination and mode files of its own."""
        modes = [member_name("mode", index + 1) for index in range(self.settings.modes or 0)]
        taken = {name: (name, "natural mode") for name in modes}
        for name, kind, path in named:
            other, other_kind = taken.get(file_key(name), (None, None))
            if other == name and other_kind != "natural mode":
                raise InputError(
                    f"{self.place(*path)}: a {other_kind} is called {quoted(name)} too. Give each a name of "
                    "its own."
                )
            if other is not None:
                remedy = "Rename it."
                if kind == other_kind == "case":
                    remedy = "Spell them alike if they are one case, and else rename one."
                raise InputError(
                    f"{self.place(*path)}: the {kind} {quoted(name)} and the {other_kind} {quoted(other)} "
                    f"would share their result files, which are named after {quoted(file_label(name))} "
                    f"whatever the letter case. {remedy}"
                )
            taken[file_key(name)] = name, kind
