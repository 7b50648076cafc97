"""The course of a deck's translation: its keywords fill a `Job`, and that gives a `Case`."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from parwg.errors import InputError, about
from parwg.mesh.formats.abaqus.keywords import Keyword, read_keywords
from parwg.mesh.formats.abaqus.reader import read_scopes
from parwg.mesh.formats.parsing.files import contents, noting_files
from parwg.mesh.raw import RawMesh, joined
from parwg.model.case import Case
from parwg.model.deck import couplings, materials
from parwg.model.deck.acting.distributed import pressure_entries, volume_entries
from parwg.model.deck.acting.forces import force_entries
from parwg.model.deck.acting.supports import support_entries
from parwg.model.deck.body import Body
from parwg.model.deck.card import Card
from parwg.model.deck.entries import Entries
from parwg.model.deck.history import Given
from parwg.model.deck.job import DeckStep, Entry, Job, Lacks, State
from parwg.model.deck.keywords import RULES, Order, check_lines, is_known
from parwg.model.deck.plan import plan
from parwg.model.places import KeyPath, Places
from parwg.model.settings import Settings
from parwg.model.validation import BadValue
from parwg.support import parallel
from parwg.support.wording import flag_name, listed, place, quoted

_FARTHEST = 1e30
_IN_THE_PLANE = 1e-5
"""The share of its size by which a plane mesh may leave the xy plane."""


@dataclass(frozen=True)
class Deck:
    case: Case
    steps: list[DeckStep]
    """Only rank 0 has their keywords."""
    supports: dict[str, list[str]]
    """By the name of a node set in capitals, the supports that have come of it."""
    body: Body | None
    """The whole mesh and its sets, on rank 0."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Deck, (self.case, [replace(each, keywords=[]) for each in self.steps], self.supports, None)


class DeckMesh:
    """Gives a deck's mesh with the groups that its case names. It lets go of that, and can read it again."""

    def __init__(self, path: str, flags: Mapping[str, Any], raw: RawMesh | None = None) -> None:
        self._path, self._flags, self._raw = path, dict(flags), raw

    def __call__(self) -> RawMesh:
        raw, self._raw = self._raw, None
        if raw is None:
            body = translate(self._path, self._flags).body
            assert body
            return body.raw
        return raw

    def __reduce__(self) -> tuple[Any, ...]:
        return DeckMesh, (self._path, self._flags)


def read_deck(path: str | os.PathLike[str], flags: Mapping[str, Any], comm: MPI.Comm) -> Deck:
    """Collective. Read a deck on rank 0. `flags` are settings, which win over the deck's."""
    return parallel.from_first(comm, lambda: translate(os.fspath(path), flags))


def translate(path: str, flags: Mapping[str, Any]) -> Deck:
    """Read a deck on this rank."""
    lacks = Lacks()
    with about(path), noting_files() as files:
        keywords = read_keywords(contents(Path(path)), Path(path))
        known = {id(each) for each in keywords if is_known(each, lacks)}
    if flags.get("mesh", path) != path:
        raise InputError(f"--mesh: {path} has its own mesh. Leave this out.")
    try:
        job = _job(path, keywords, known, lacks)
        job.body.raw.named_files = files
        deck = _deck(job, path, flags)
    except InputError:
        if not lacks:  # Otherwise they may well be the cause.
            raise
    if lacks:
        found = listed([f"{what} ({where})" for what, where in lacks.items()], limit=50)
        raise InputError(f"{path}: it has what parwg lacks, and what would change the answer: {found}.")
    return deck


def _job(path: str, keywords: list[Keyword], known: set[int], lacks: Lacks) -> Job:
    """Read the mesh, and take in the keywords that are known."""
    with about(path):
        steps = _check_steps(keywords, lacks)
        raw, scopes = read_scopes(keywords, [])
        _check_mesh(raw)
    job = Job(Body(raw, scopes), lacks)
    raw.groups[:] = [each for each in raw.groups if _is_on_the_body(job.body, each.nodes, each.elements)]
    cards = [
        Card(each, scope, path) for scope in scopes for each in scope.instance.keywords if id(each) in known
    ]
    for card in cards:
        check_lines(card)
    for order in Order:
        for card in cards:
            rule = RULES[card.keyword.name]
            if rule.read and rule.order == order:
                if rule.in_step and job.step is None:  # Its *STEP was not taken in.
                    raise card.fault("it has no step.")
                rule.read(job, card)
    if not lacks:  # Otherwise some elements may have no card.
        materials.refuse_without_section(job, cards)
    for sets in (each for scope in scopes for each in (scope.nodes, scope.elements)):
        raw.warnings += [
            f"set {quoted(sets.names[key])} lists {sets.noun}s that are not defined. Nothing acts on it."
            for key in sets.faults
        ]
    for step, own in zip(job.steps, steps, strict=False):
        step.keywords = own
    return job


def _check_steps(keywords: list[Keyword], lacks: Lacks) -> list[list[Keyword]]:
    """Refuse keywords that stand on the wrong side of *STEP or *END STEP. Returns those of each step."""
    steps: list[list[Keyword]] = []
    is_open = False
    for keyword in keywords:
        in_step = RULES[keyword.name].in_step if keyword.name in RULES else None
        if is_open and keyword.name == "STEP":
            break
        if in_step and not is_open:
            raise InputError(f"{keyword.where}: {keyword.title} must stand between *STEP and *END STEP.")
        if steps and not is_open and keyword.name == "BOUNDARY":
            raise InputError(f"{keyword.where}: *BOUNDARY must stand before the first step, or within one.")
        if steps and in_step is False and keyword.name != "STEP":
            lacks.add(f"{keyword.title} after the first *STEP", keyword)
        if keyword.name == "STEP":
            steps.append([])
            is_open = True
        if is_open:
            steps[-1].append(keyword)
        is_open &= keyword.name != "ENDSTEP"
    if is_open:
        raise InputError(
            f"{steps[-1][0].where}: this *STEP has no *END STEP. Add one. The file may be cut off."
        )
    if not steps:
        last = "it has no keyword"
        if keywords:
            last = f"its last keyword is {keywords[-1].title}, on {keywords[-1].where}"
        raise InputError(
            f"it has no *STEP, so there is nothing to solve: {last}. Add one, or name it as a case's mesh."
        )
    return steps


def _check_mesh(raw: RawMesh) -> None:
    if raw.dim < 2:
        raise InputError("it has no solid, plane or axisymmetric elements.")
    if not np.abs(raw.points).max() < _FARTHEST:
        farthest = raw.points[np.abs(raw.points).max(axis=1).argmax()]
        raise InputError(f"a node lies at {place(farthest)}. Coordinates must be finite, and below 1e30.")
    used = raw.points[joined([block.nodes[:, 0] for block in raw.blocks] + [raw.blocks[0].nodes[0, :3]])]
    if raw.dim == 2 and np.ptp(used[:, 2]) > _IN_THE_PLANE * np.ptp(used, axis=0).max():
        raise InputError("its plane elements must lie in the xy plane.")
    if raw.dim == 2:
        raw.points[:, 2] = 0


def _is_on_the_body(body: Body, nodes: list[np.ndarray], elements: list[np.ndarray]) -> bool:
    """Whether a set is worth a group. One of reference nodes or of masses is not."""
    if len(joined(nodes)):
        return bool(body.is_used[joined(nodes)].any())
    return not len(joined(elements)) or bool(body.raw.are_cells(joined(elements)).any())


def _deck(job: Job, path: str, flags: Mapping[str, Any]) -> Deck:
    planned = plan(job, flags)
    labels: dict[KeyPath, str] = {(key,): text for key, text in planned.places.items()}
    labels |= {(key,): flag_name(key) for key in flags}
    labels |= {("step", index): stage.place for index, stage in enumerate(planned.stages)}
    labels["free_body",] = path
    try:
        settings = Settings(**{"mesh": path, "title": job.title, **planned.settings, **flags})
        entries = _entries(
            job, [(each.step and each.step.name, each.state) for each in planned.stages], settings
        )
        is_linear = settings.theory == "linear" and not entries.items["contact"]
        tables: dict[str, Any] = {f"{role}s": items for role, items in entries.items.items()}
        case = Case(
            settings=settings,
            steps=[each.step for each in planned.stages if each.step],
            free_body=is_linear and not (settings.buckling or job.staying),
            counts_rigid_modes="modes" not in flags,
            buckles_under_preload=planned.buckles_under_preload,
            notes=tuple(job.notes),
            read_mesh=DeckMesh(path, flags, job.body.raw),
            place=Places(path, labels=labels | entries.labels),
            **tables,
        )
    except BadValue as fault:
        raise InputError(f"{labels.get((str(fault.key),), f'{path}, {fault.key}')}: {fault.cause}") from None
    return Deck(case, [replace(each, states={}) for each in job.steps], dict(entries.supports), job.body)


def _entries(job: Job, stages: list[tuple[Any, State]], settings: Settings) -> Entries:
    entries, states = Entries(job.body.dim), [state for _, state in stages]
    is_finite = settings.theory == "finite-strain"
    entries.add(materials.material_entries(job, states, is_finite, bool(settings.modes)))
    entries.add(job.joints)
    if settings.modes and job.masses:
        couplings.attach_masses(job, states)
    before = Given.joined([])
    for name, state in stages:
        entries.add_step(_acting(job, state, before, settings), name)
        before = state.displacements
    return entries


def _acting(job: Job, state: State, before: Given, settings: Settings) -> Iterator[Entry]:
    """The supports, couplings and loads of one state. `before` are the displacements of the one before."""
    forces, is_finite = state.forces, settings.theory == "finite-strain"
    if not settings.modes:
        forces = Given.joined([forces, couplings.weights(job, state, is_finite)]).merged(adds=True)
    yield from support_entries(job, state.displacements, before)
    yield from couplings.coupling_entries(job, state.displacements, forces)
    yield from force_entries(job, forces, is_finite or bool(settings.buckling))
    yield from pressure_entries(job, state.pressures)
    yield from volume_entries(job, state.volume_loads)
    yield from materials.heat_entries(job, state)
