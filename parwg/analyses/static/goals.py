"""What an accuracy asks of the static results: a goal for each number that has a bar.

A value under a tenth of the largest of its kind is judged against that tenth. Every function is collective.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parwg.analyses.goals import Finder, Goal, from_afar
from parwg.results.bars.local_peaks import MINOR, Summit
from parwg.results.bars.totals import weighed
from parwg.results.parts import SolvedPart
from parwg.results.probes import cells_of_probes
from parwg.solution import Solution
from parwg.support.wording import point, quoted

_FORGIVEN = 0.01
"""This share of a negligible value is taken off a bar, as the solver's own error."""


@dataclass(frozen=True)
class Judged:
    """The solution of a load case or a combination, with the cells' errors behind its bars."""

    solution: Solution
    solved: SolvedPart
    title: str | None
    factors: Mapping[str | None, float]
    """The factor of each case that it adds up, or of each step that it is judged against, by name."""


@dataclass(frozen=True)
class _Sizes:
    """The largest of each kind in one load case or combination, and what the solver cannot tell from 0."""

    energy: float
    displacement: float
    stress: np.ndarray  # (material,)
    negligible_stress: np.ndarray  # (material,)
    negligible_displacement: float
    force: float


def goals_of(parts: Mapping[str | None, Judged]) -> list[Goal]:
    goals = []
    for name, sizes in _sizes(parts).items():
        part = parts[name]
        title = "" if part.title is None else f" in {part.title}"
        own = [*_of_whole_body(part, sizes), *_of_probes(part, sizes), *_of_spots(part, sizes)]
        own += _of_contacts(part, sizes)
        goals += [replace(goal, subject=goal.subject + title) for goal in own]
    return goals


def _sizes(parts: Mapping[str | None, Judged]) -> dict[str | None, _Sizes]:
    """The sizes against which each part is judged.

    A combination, in which cases may cancel, is judged against those too.
    A stress far below that of another case governs nothing, and is judged against that one.
    """
    own = {name: _own_sizes(part) for name, part in parts.items()}
    governing = np.max([each.stress for each in own.values()], axis=0) if own else 0.0
    sizes = {}
    for name, part in parts.items():
        terms = [(1.0, own[name]), *((abs(factor), own[key]) for key, factor in part.factors.items())]
        sizes[name] = _Sizes(
            max(factor * factor * each.energy for factor, each in terms),
            max(factor * each.displacement for factor, each in terms),
            np.max([factor * each.stress for factor, each in terms], axis=0).clip(governing),
            np.max([factor * each.negligible_stress for factor, each in terms], axis=0),
            max(factor * each.negligible_displacement for factor, each in terms),
            max(factor * each.force for factor, each in terms),
        )
    return sizes


def _own_sizes(part: Judged) -> _Sizes:
    solution, stresses, state = part.solution, part.solved.stresses, part.solved.state
    strains = stresses.negligible / stresses.neighbours.mean(state.moduli.shear)
    largest = solution.strain_energy, solution.max_displacement.value, stresses.typical()
    negligible = stresses.negligible, float(strains.max()) * state.mesh.census.size
    return _Sizes(*largest, *negligible, state.thickness * state.fields.force_scale)


def _share(values: np.ndarray | float, bars: np.ndarray | float, least: float) -> float:
    """The largest of some bars, each as a share of its value or else of `least`."""
    scales = np.maximum(np.abs(values), least)
    return float(np.max(bars / np.where(scales > 0, scales, np.inf)))


def _of_whole_body(part: Judged, sizes: _Sizes) -> Iterator[Goal]:
    """The goals of the totals. Under a force at a point, the energy stands for the rest of the body's."""
    solution, totals = part.solution, part.solved.totals
    energy = solution.strain_energy
    yield from_afar("the strain energy", _share(energy, totals.share * energy, MINOR * sizes.energy), totals)
    least_force = MINOR * sizes.force
    for name, reaction in solution.reactions.items():
        share = _share(reaction.force, reaction.force_error, least_force)
        yield from_afar(f"the reaction of {quoted(name)}", share, totals)
    least = max(MINOR * sizes.displacement, sizes.negligible_displacement)
    for name, coupling in solution.couplings.items():
        share = _share(coupling.force, coupling.force_error, least_force)
        yield from_afar(f"the force of {quoted(name)}", share, totals)
        share = _share(coupling.displacement, coupling.displacement_error, least)
        yield from_afar(f"the displacement of {quoted(name)}", share, totals, is_motion=True)
    if (peak := solution.max_displacement).error is not None:
        subject = f"the largest displacement at {point(peak.at, 4)}"
        goal = _of_displacement(subject, peak.value, peak.error, part, sizes)
        yield replace(goal, find_nearby=partial(_near_largest_displacement, part))


def _of_displacement(
    subject: str, values: np.ndarray | float, bars: np.ndarray | float, part: Judged, sizes: _Sizes
) -> Goal:
    totals, least = part.solved.totals, max(MINOR * sizes.displacement, sizes.negligible_displacement)
    afar = totals.motion_share * weighed(values, part.solution.max_displacement.value)
    nearby = _share(values, np.maximum(bars - afar - _FORGIVEN * sizes.negligible_displacement, 0), least)
    goal = from_afar(subject, _share(values, afar, least), totals, is_motion=True)
    return replace(goal, error=goal.error + nearby, scale=max(np.abs(values).min(), least))


def _of_probes(part: Judged, sizes: _Sizes) -> Iterator[Goal]:
    """The goals of the probes. One on an interface or at a singular place has no stress to ask for."""
    stresses, find = part.solved.stresses, partial(_near_probes, part)
    mesh = part.solved.state.unrefined
    least, errors = np.maximum(MINOR * sizes.stress, sizes.negligible_stress), stresses.errors
    for name, reading in part.solved.readings.items():
        probe, subject = reading.values, f"the probe {quoted(name)}"
        if probe.displacement_error is not None:
            goal = _of_displacement(subject, probe.displacement, probe.displacement_error, part, sizes)
            yield replace(goal, subject=f"the displacement of {subject}", find_nearby=find, key=name)
        if probe.von_mises_error is not None:
            scale = max(float(probe.von_mises), least[reading.material]) or 1.0
            error = max(probe.von_mises_error - _FORGIVEN * sizes.negligible_stress[reading.material], 0)
            afar = stresses.from_afar(probe.von_mises, reading.material)
            shares = np.array([error, reading.of_geometry, afar]) / scale
            yield Goal(subject, *shares.tolist(), errors.squared, find, name)  # type: ignore[call-arg]
        elif not np.isnan(probe.von_mises) and not stresses.singular.is_at(probe.points, mesh):
            # It has no bar while it shares a cell with a force at a point.
            yield Goal(subject, 1.0, 0.0, 0.0, errors.squared, find, name)


def _of_spots(part: Judged, sizes: _Sizes) -> Iterator[Goal]:
    """Each material's first hot spot, and its largest stress if that is finite."""
    stresses, solution = part.solved.stresses, part.solution
    is_finite = np.array([peak.singular is None for peak in solution.max_von_mises.values()])

    def goals(kind: str, spot: Summit, counts: np.ndarray | bool, find: Finder) -> Iterator[Goal]:
        for material in np.flatnonzero((spot.values > sizes.negligible_stress) & counts).tolist():
            scale = max(spot.values[material], MINOR * sizes.stress[material])
            error = max(spot.errors[material] - _FORGIVEN * sizes.negligible_stress[material], 0)
            afar = stresses.from_afar(spot.values[material], material)
            shares = np.array([error, spot.of_kinks[material], afar]) / scale
            name, place = quoted(solution.materials[material]), point(spot.places[material], 4)
            subject = f"the {kind} of {name} at {place}"
            yield Goal(subject, *shares.tolist(), stresses.errors.squared, find, material, scale)  # type: ignore[call-arg]

    yield from goals("hot spot", stresses.spots.first, True, partial(_near_hot_spots, part))
    yield from goals("peak", stresses.own.highest, is_finite, partial(_near_peaks, part))


def _of_contacts(part: Judged, sizes: _Sizes) -> Iterator[Goal]:
    """Each contact's force and motion, and its largest pressure if that is finite."""
    solved, contacts, find = part.solved, part.solution.contacts, partial(_near_contacts, part)
    highest = max((each.max_pressure.value for each in contacts.values()), default=0.0)
    least = max(MINOR * highest, MINOR * sizes.stress.max(), sizes.negligible_stress.max())
    for name, contact in contacts.items():
        share = _share(contact.force, contact.force_error, MINOR * sizes.force)
        yield from_afar(f"the force of {quoted(name)}", share, solved.totals)
        share = _share(contact.displacement, contact.displacement_error, MINOR * sizes.displacement)
        yield from_afar(f"the displacement of {quoted(name)}", share, solved.totals, is_motion=True)
        peak, bar = contact.max_pressure, solved.pressure_bars[name]
        if peak.value and peak.error is not None:
            scale, subject = max(peak.value, least), f"the pressure on {quoted(name)} at {point(peak.at, 4)}"
            shares = np.array([peak.error, bar.of_kinks, bar.from_afar]) / scale
            yield Goal(subject, *shares.tolist(), solved.stresses.errors.squared, find, name, scale)  # type: ignore[call-arg]


def _near_contacts(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    bars = part.solved.pressure_bars
    near = np.any([bars[str(goal.key)].contenders(asked * goal.scale) for goal in goals], axis=0)
    return part.solved.stresses.refinable(near, asked)


def _near_probes(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    cells = cells_of_probes(part.solved.case, part.solved.state, {str(goal.key) for goal in goals})
    return part.solved.stresses.refinable(part.solved.stresses.neighbours.around(cells) > 0, asked)


def _near_largest_displacement(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    """The unsure cells that move nearly as far as the largest displacement, which any may hold next."""
    state, (goal,) = part.solved.state, goals
    cells = np.arange(len(state.mesh.cells))
    of_cells = part.solved.point_bars.of_cells(state, cells)
    reach = np.linalg.norm(np.abs(state.continuous).sum(axis=2), axis=1) + of_cells
    near = (reach > (1 - asked) * goal.scale) & (of_cells > goal.allowance(asked) * goal.scale / 3)
    return part.solved.stresses.refinable(near | part.solved.farthest.cells, asked)


def _near_hot_spots(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    stresses, material = part.solved.stresses, part.solved.state.material
    allowed = np.full(len(part.solution.materials), np.inf)
    allowed[[int(goal.key) for goal in goals]] = [asked * goal.scale for goal in goals]
    near = stresses.spots.contenders(allowed) | (stresses.neighbours.around(stresses.spots.first.cells) > 0)
    return stresses.refinable(near & np.isfinite(allowed)[material], asked)


def _near_peaks(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    stresses, material = part.solved.stresses, part.solved.state.material
    falls_short = np.isin(material, [goal.key for goal in goals])
    return stresses.refinable(stresses.own.contenders(asked) & falls_short, asked)
