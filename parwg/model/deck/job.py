"""All that a deck's keywords have stated so far."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from parwg.mesh.formats.abaqus.keywords import Keyword
from parwg.mesh.surface.file_parts import Parts
from parwg.model.deck.body import Body
from parwg.model.deck.card import Card
from parwg.model.deck.frames import Frame
from parwg.model.deck.history import Amplitude, Clock, Given, History
from parwg.support.wording import quoted, suggestion

T = TypeVar("T")

DOFS = 6
"""A node's key is its index times this, plus a direction. The last three are rotations."""
SIDES = 6
"""A face's key is its element's index times this, plus its number."""


@dataclass(frozen=True)
class Source:
    """The line that gave some values."""

    card: Card
    name: str
    """What the results call them: the set's name, or else the keyword's."""


@dataclass(frozen=True)
class Entry:
    """A material, a support, a load or another of the model's entries, as the deck has it at one time."""

    role: Literal["material", "support", "coupling", "load", "tie", "contact"]
    source: Source
    values: dict[str, Any]
    """The keys that a later step may change."""
    identity: Hashable = None
    """What tells it from the others of its role and its name. It is the same in each step."""
    fixed: Callable[[], dict[str, Any]] = dict
    """Gives the other keys, and adds the groups that they name."""


@dataclass
class Definition:
    """A *MATERIAL or a *SURFACE INTERACTION, with the keywords below it by their names."""

    name: str
    card: Card
    parts: dict[str, Card] = field(default_factory=dict)


@dataclass(frozen=True)
class Section:
    card: Card
    material: Definition
    frame: Frame | None


@dataclass
class Reference:
    """A rigid body or a coupling."""

    source: Source
    fixed: dict[str, Any]
    """The keys of its `Coupling`, but for its motions."""
    keys: np.ndarray
    """(motion,): the key of each of its six motions, or −1."""
    nodes: np.ndarray
    """The nodes that follow it."""


@dataclass(frozen=True)
class VolumeLoad:
    """Gravity or a spin, but for its size."""

    kind: Literal["gravity", "spin"]
    name: str
    axis: tuple[float, ...]
    about: tuple[float, ...]
    elements: np.ndarray = field(compare=False)


@dataclass(frozen=True)
class State:
    """All that acts at one time."""

    displacements: Given
    forces: Given
    pressures: Given
    volume_loads: Given
    temperatures: Given


@dataclass
class DeckStep:
    """One *STEP."""

    name: str
    place: str
    """How a message about it begins."""
    is_perturbation: bool
    is_finite: bool
    procedure: str = ""
    """STATIC, FREQUENCY or BUCKLE."""
    numbers: tuple[float, ...] = ()
    """The procedure's line of data."""
    clock: Clock = field(default_factory=Clock)
    time: float = 0.0
    """The total time at its end."""
    keywords: list[Keyword] = field(default_factory=list)
    states: dict[float, State] = field(default_factory=dict)
    """By the step's time, what acts where its path turns, and last at its end."""


class Lacks(dict[str, str]):
    """What a deck asks for and parwg lacks, each with its first line."""

    def add(self, what: str, keyword: Keyword, row: int | None = None) -> None:
        if what not in self:
            self[what] = keyword.where if row is None else keyword.line_of(row)


class Job:
    def __init__(self, body: Body, lacks: Lacks) -> None:
        self.body, self.lacks = body, lacks
        self.notes: list[str] = []
        """Where parwg treats something differently, for the summary."""
        self.title: str | None = None
        self.materials: dict[str, Definition] = {}
        self.interactions: dict[str, Definition] = {}
        self.orientations: dict[str, Frame] = {}
        self.amplitudes: dict[str, Amplitude] = {}
        self.above: Definition | None = None
        """The definition that a keyword such as *ELASTIC belongs to."""

        self.sections: list[Section] = []
        self.section = np.full(body.element_count, -1)  # (element,)
        self.masses: dict[int, tuple[Card, int, float]] = {}
        """By the index of each element of type MASS: its *MASS, its node and its mass."""
        self.frames = [Frame()]
        self.frame = np.zeros(len(body.raw.points), dtype=np.int32)  # (node,)
        self.initial_temperatures = np.zeros(len(body.raw.points))
        self.references: list[Reference] = []
        self.joints: list[Entry] = []
        """The ties and the contacts."""
        self.joined_faces: list[Parts] = []

        self.sources: list[Source] = []
        self.volume_loads: dict[VolumeLoad, int] = {}
        """Each with its key."""
        self.histories = {
            "displacements": History(adds=False),
            "forces": History(adds=True),
            "pressures": History(adds=True),
            "volume_loads": History(adds=True),
            "temperatures": History(adds=False, initial=self.initial_temperatures),
        }
        self.steps: list[DeckStep] = []
        self.step: DeckStep | None = None
        """The step that is open."""
        self.seen: set[str] = set()
        """The histories that have had a keyword in that step."""

    @property
    def has_friction(self) -> bool:
        return any(each.values.get("friction") for each in self.joints)

    @property
    def staying(self) -> Card | None:
        """The first *BOUNDARY that keeps nodes where only a solve can tell, if there is one."""
        for state in (state for step in self.steps for state in step.states.values()):
            given = state.displacements
            for source in given.sources[np.isnan(given.values)][:1]:
                return self.sources[source].card
        return None

    def note(self, card: Card, text: str) -> None:
        """Say where parwg treats something differently, once for each text."""
        if not any(note.endswith(text) for note in self.notes):
            self.notes.append(f"{card.keyword.title} on {card.keyword.where}: {text}")

    def source(self, card: Card, name: str) -> int:
        self.sources.append(Source(card, name))
        return len(self.sources) - 1


def defined(known: Mapping[str, T], card: Card, parameter: str, noun: str) -> T:
    """What a parameter names."""
    name = card.name(parameter)
    for key in f"{card.scope.instance.name}.{name}".upper(), name.upper():
        if key in known:
            return known[key]
    raise card.fault(f"there is no {noun} {quoted(name)}.{suggestion(name, known)}")


def define(known: dict[str, T], card: Card, value: T, noun: str) -> None:
    """Keep something under a keyword's NAME. An instance has names of its own."""
    key = f"{card.scope.instance.name}.{card.name('NAME')}".removeprefix(".").upper()
    if key in known:
        raise card.fault(f"the {noun} {quoted(card.name('NAME'))} is defined twice. Rename one.")
    known[key] = value
