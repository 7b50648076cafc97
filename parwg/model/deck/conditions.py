"""The keywords that give displacements, loads and temperatures. Each adds to its history."""

from dataclasses import replace

import numpy as np

from parwg.mesh.formats.abaqus.sets import Sets
from parwg.mesh.shapes import SHAPES
from parwg.model.deck.body import side_count, unit
from parwg.model.deck.card import Card, plain
from parwg.model.deck.history import Amplitude
from parwg.model.deck.job import DOFS, SIDES, Job, VolumeLoad, defined
from parwg.support.wording import quoted

_NAMED_SUPPORTS = {
    "ENCASTRE": "123456",
    "PINNED": "123",
    "XSYMM": "156",
    "YSYMM": "246",
    "ZSYMM": "345",
    "XASYMM": "234",
    "YASYMM": "135",
    "ZASYMM": "126",
}
"""Abaqus's words for the directions that a support holds."""
_FACES = {f"P{side + 1}": side for side in range(SIDES)}


def _begin(job: Job, card: Card, *histories: str) -> Amplitude | None:
    """Apply OP=NEW, which counts on a step's first keyword of its kind alone. Returns the amplitude."""
    for name in histories:
        if card.choice("OP") == "NEW" and name not in job.seen:
            job.histories[name].remove()
        job.seen.add(name)
    if not card.has("AMPLITUDE"):
        if card.has("TIMEDELAY"):
            raise card.fault("TIME DELAY needs an AMPLITUDE.")
        return None
    amplitude = defined(job.amplitudes, card, "AMPLITUDE", "amplitude")
    return replace(amplitude, times=amplitude.times + card.value("TIMEDELAY", 0.0))


def _sources(job: Job, card: Card, sets: Sets) -> np.ndarray:
    """(line,): the source of each. A set gives its name, and numbers take the keyword's."""
    sources, latest = [], ""
    for word, *_ in card.rows:
        name = card.keyword.name.lower()
        if _is_name(word):
            name = sets.names.get(word.upper(), word)
        if name != latest:
            job.source(card, name)
        latest = name
        sources.append(len(job.sources) - 1)
    return np.array(sources, dtype=np.int64)


def _note_repeats(job: Job, card: Card, sets: Sets) -> None:
    for name in dict.fromkeys(word for word, *_ in card.rows if _is_name(word)):
        if sets.repeats(name):
            job.note(card, f"the {sets.noun}s that {quoted(name)} lists twice are loaded once, as in Abaqus")


def _is_name(word: str) -> bool:
    return bool(word) and not word.rpartition(".")[2].isdecimal()


def _directions(job: Job, card: Card, numbers: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Degrees of freedom, counted from 0."""
    for index in np.flatnonzero(~np.isin(numbers, range(1, DOFS + 1)))[:1]:
        job.lacks.add(
            f"degree of freedom {numbers[index]:g} of {card.keyword.title}", card.keyword, rows[index]
        )
    return numbers.clip(1, DOFS).astype(np.int64) - 1


def boundary(job: Job, card: Card) -> None:
    amplitude, every = _begin(job, card, "displacements"), np.arange(len(card.rows))
    card.refuse_longer(4, every)
    is_held, values = np.zeros((len(every), DOFS), dtype=bool), np.zeros(len(every))
    for row, words in enumerate(card.rows):
        if len(words) == 2 and (named := _NAMED_SUPPORTS.get(words[1].upper())):
            is_held[row, [int(digit) - 1 for digit in named]] = True
    rows = np.flatnonzero(~is_held.any(axis=1))
    first, last = card.column(1, rows), card.column(2, rows, default=0)
    last = np.where(last == 0, first, last)
    for row in rows[last < first][:1]:
        raise card.fault(
            "the last degree of freedom comes before the first. A value is the fourth field.", row
        )
    first, last = (_directions(job, card, each, rows)[:, None] for each in (first, last))
    is_held[rows] = (first <= np.arange(DOFS)) & (np.arange(DOFS) <= last)
    values[rows] = card.column(3, rows, default=0) * (not card.has("FIXED"))

    nodes, lines = card.members(card.scope.nodes, every)
    member, direction = np.nonzero(is_held[lines])
    sources = _sources(job, card, card.scope.nodes)[lines[member]]
    keys, earlier = nodes[member] * DOFS + direction, [each.procedure for each in job.steps[:-1]]
    if not (card.has("FIXED") and "STATIC" in earlier):
        job.histories["displacements"].add(keys, values[lines[member]], sources, amplitude)
        return
    if earlier[-1] != "STATIC":
        job.lacks.add(f"FIXED of *BOUNDARY in the step after a *{earlier[-1]}", card.keyword)
    job.histories["displacements"].freeze(keys, sources)


def cload(job: Job, card: Card) -> None:
    amplitude, rows = _begin(job, card, "forces"), np.arange(len(card.rows))
    card.refuse_longer(3, rows)
    directions, values = _directions(job, card, card.column(1, rows), rows), card.column(2, rows)
    nodes, lines = card.members(card.scope.nodes, rows)
    sources = _sources(job, card, card.scope.nodes)[lines]
    _note_repeats(job, card, card.scope.nodes)
    job.histories["forces"].add(nodes * DOFS + directions[lines], values[lines], sources, amplitude)


def temperature(job: Job, card: Card) -> None:
    amplitude, rows = _begin(job, card, "temperatures"), np.arange(len(card.rows))
    card.refuse_longer(2, rows)
    nodes, lines = card.members(card.scope.nodes, rows)
    sources = np.full(len(nodes), job.source(card, "temperature"))
    job.histories["temperatures"].add(nodes, card.column(1, rows)[lines], sources, amplitude)


def _labels(card: Card) -> list[str]:
    for row, words in enumerate(card.rows):
        if len(words) < 2:
            raise card.fault("this line takes a set, a label such as P1, and a size.", row)
    return [plain(words[1]) for words in card.rows]


def dload(job: Job, card: Card) -> None:
    amplitude, labels = _begin(job, card, "pressures", "volume_loads"), _labels(card)
    sources, sides = (
        _sources(job, card, card.scope.elements),
        np.array([_FACES.get(each, -1) for each in labels], dtype=np.int64),
    )
    for row in np.flatnonzero(sides < 0).tolist():
        if labels[row] not in ("GRAV", "CENTRIF"):
            job.lacks.add(f"the load {quoted(labels[row], 24)} of *DLOAD", card.keyword, row)
            continue
        key = job.volume_loads.setdefault(_volume_load(job, card, row), len(job.volume_loads))
        size = card.column(2, np.array([row]))
        job.histories["volume_loads"].add(np.array([key]), size, sources[[row]], amplitude)

    rows = np.flatnonzero(sides >= 0)
    card.refuse_longer(3, rows)
    elements, lines = card.members(card.scope.elements, rows)
    for block, own in job.body.raw.pick(elements):
        count = side_count(block.shape) if SHAPES[block.shape].dim == job.body.dim else 0
        for index in own[sides[lines[own]] >= count][:1]:
            number = block.numbers[elements[index] - block.start]
            raise card.fault(f"element {number} has no face {labels[lines[index]]}.", lines[index])
    _note_repeats(job, card, card.scope.elements)
    values = card.column(2, rows)[np.searchsorted(rows, lines)]
    job.histories["pressures"].add(elements * SIDES + sides[lines], values, sources[lines], amplitude)


def _volume_load(job: Job, card: Card, row: int) -> VolumeLoad:
    """Gravity is told from others by its set and its direction, and a spin by its set and its axis."""
    name, label = card.rows[row][:2]
    elements = np.arange(job.body.element_count)
    if name:
        elements = card.find(card.scope.elements, name, row)
    is_spin = plain(label) == "CENTRIF"
    *about, axis = card.numbers(row, 3, 3 + 3 * is_spin).reshape(-1, 3)
    if not axis.any():
        raise card.fault("its direction is 0.", row)
    direction = tuple(unit(axis).round(15).tolist())
    if not is_spin:
        return VolumeLoad("gravity", name.upper(), direction, (), elements)
    load = VolumeLoad("spin", name.upper(), direction, tuple(about[0].tolist()), elements)
    if any((each.kind, each.name) == ("spin", load.name) and each != load for each in job.volume_loads):
        raise card.fault("this set spins about another axis already, and can have only one.", row)
    return load


def dsload(job: Job, card: Card) -> None:
    amplitude = _begin(job, card, "pressures", "volume_loads")
    for row, label in enumerate(_labels(card)):
        if label != "P":
            job.lacks.add(f"the load {quoted(label, 24)} of *DSLOAD", card.keyword, row)
            continue
        name, (value,) = card.rows[row][0], card.numbers(row, 2, 1)
        faces = job.body.surface(card, name, row)
        sources = np.full(len(faces), job.source(card, name))
        keys = faces.element * SIDES + faces.side
        job.histories["pressures"].add(keys, np.full(len(keys), value), sources, amplitude)
