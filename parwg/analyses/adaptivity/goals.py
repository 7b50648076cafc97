"""What an accuracy asks of a run's results: a goal for each number that has a bar.

A value under a tenth of the largest of its kind is judged against that tenth. Every function is collective.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parwg.model.case import Case
from parwg.results.bars.local_peaks import MINOR, Summit
from parwg.results.bars.totals import Totals, weighed
from parwg.results.collecting import Evidence, Judged
from parwg.results.probes import cells_of_probes
from parwg.support.wording import point, quoted

_AT_A_KINK = 1.5
"""The mesh's part of a bar stays near this multiple of the geometry's there, however small the cells."""
_FORGIVEN = 0.01
"""Of a negligible value. So much of a bar is the solver's own error."""

Finder = Callable[[Sequence["Goal"], float], np.ndarray]
"""From goals that fall short of an accuracy, to the cells (cell,) near their places that are to blame."""


@dataclass(frozen=True)
class Goal:
    """Errors are shares of `scale`.

    Refinement does not lessen the part from the geometry. Where that part alone is too large, the rest is
    only brought down to about its size.
    """

    subject: str
    error: float
    of_geometry: float
    from_afar: float
    """The part that the errors of the whole body cause."""
    causes: np.ndarray
    """(cell,): in proportion to what each cell adds to that part."""
    find_nearby: Finder | None = None
    key: str | int = 0
    """The probe's name or the material's number, for `find_nearby`."""
    scale: float = 1.0

    def is_forbidden(self, asked: float) -> bool:
        """Whether the geometry leaves the mesh next to nothing."""
        return self.of_geometry > 0.9 * asked

    def allowance(self, asked: float) -> float:
        """What the mesh's part of the error should come down to."""
        return _AT_A_KINK * self.of_geometry if self.is_forbidden(asked) else asked - self.of_geometry

    def needs_work(self, asked: float) -> bool:
        return self.error > asked and self.error - self.of_geometry > self.allowance(asked)


@dataclass(frozen=True)
class _Sizes:
    """The largest of each kind in one load case or combination, and what the solver cannot tell from 0."""

    energy: float
    displacement: float
    stress: np.ndarray  # (material,)
    negligible_stress: np.ndarray  # (material,)
    negligible_displacement: float


def goals_of(case: Case, evidence: Evidence) -> list[Goal]:
    goals, sizes = [], _sizes(evidence.static)
    for name, part in evidence.static.items():
        title = "" if part.solution._title is None else f" in {part.solution._title}"
        own = [
            *_of_whole_body(part, sizes[name]),
            *_of_probes(case, part, sizes[name]),
            *_of_spots(part, sizes[name]),
        ]
        goals += [replace(goal, subject=goal.subject + title) for goal in own]
    for number, mode in enumerate(evidence.modes, 1):
        goal = _from_afar(f"the frequency of mode {number}", mode.bars.totals.share / 2, mode.bars.totals)
        goals.append(
            replace(goal, error=min(goal.error, mode.solution.frequency_error / mode.solution.frequency))
        )
    for name, (coupling, motions) in evidence.stiffnesses.items():
        diagonals = np.abs([coupling.stiffness.diagonal(), coupling.stiffness_error.diagonal()]).T
        for (value, error), totals in zip(diagonals.tolist(), motions, strict=True):
            share = error / value if error < totals.share * value else totals.share
            goals.append(_from_afar(f"the stiffness of {quoted(name)}", share, totals))
    return goals


def _sizes(parts: Mapping[str | None, Judged]) -> dict[str | None, _Sizes]:
    """A combination, in which cases may cancel, is judged against those too.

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
        )
    return sizes


def _own_sizes(part: Judged) -> _Sizes:
    solution, stresses, state = part.solution, part.bars.stresses, part.solution._state
    strains = stresses.negligible / stresses.neighbours.mean(state.law.shear)
    largest = solution.strain_energy, solution.max_displacement.value, stresses.typical()
    return _Sizes(*largest, stresses.negligible, float(strains.max()) * state.mesh.census.size)


def _from_afar(subject: str, bar: float, totals: Totals, is_motion: bool = False) -> Goal:
    """For a bar, as a share, that is made as those of `Totals` are."""
    of_mesh, causes = (
        (totals.motion_of_mesh, totals.in_motion) if is_motion else (totals.of_mesh, totals.cell_errors)
    )
    size = bar / (of_mesh + totals.of_geometry + totals.of_rest)
    return Goal(
        subject, size * (of_mesh + totals.of_geometry), size * totals.of_geometry, size * of_mesh, causes
    )


def _share(values: np.ndarray | float, bars: np.ndarray | float, least: float) -> float:
    """The largest of some bars, each as a share of its value or else of `least`."""
    scales = np.maximum(np.abs(values), least)
    return float(np.max(bars / np.where(scales > 0, scales, np.inf)))


def _of_whole_body(part: Judged, sizes: _Sizes) -> Iterator[Goal]:
    """Under a force at a point, the strain energy stands for that of the rest of the body."""
    solution, totals, state = part.solution, part.bars.totals, part.solution._state
    energy = solution.strain_energy
    yield _from_afar("the strain energy", _share(energy, totals.share * energy, MINOR * sizes.energy), totals)
    least_force = MINOR * state.thickness * state.fields.force_scale
    for name, reaction in solution.reactions.items():
        share = _share(reaction.force, reaction.force_error, least_force)
        yield _from_afar(f"the reaction of {quoted(name)}", share, totals)
    least = max(MINOR * sizes.displacement, sizes.negligible_displacement)
    for name, coupling in solution.couplings.items():
        share = _share(coupling.force, coupling.force_error, least_force)
        yield _from_afar(f"the force of {quoted(name)}", share, totals)
        share = _share(coupling.displacement, coupling.displacement_error, least)
        yield _from_afar(f"the displacement of {quoted(name)}", share, totals, is_motion=True)
    if (peak := solution.max_displacement).error is not None:
        goal = _of_displacement(
            f"the largest displacement at {point(peak.at, 4)}", peak.value, peak.error, part, sizes
        )
        yield replace(goal, find_nearby=partial(_near_largest_displacement, part))


def _of_displacement(
    subject: str, values: np.ndarray | float, bars: np.ndarray | float, part: Judged, sizes: _Sizes
) -> Goal:
    totals, least = part.bars.totals, max(MINOR * sizes.displacement, sizes.negligible_displacement)
    from_afar = totals.motion_share * weighed(values, part.solution.max_displacement.value)
    nearby = _share(
        values, np.maximum(bars - from_afar - _FORGIVEN * sizes.negligible_displacement, 0), least
    )
    goal = _from_afar(subject, _share(values, from_afar, least), totals, is_motion=True)
    return replace(goal, error=goal.error + nearby, scale=max(np.abs(values).min(), least))


def _of_probes(case: Case, part: Judged, sizes: _Sizes) -> Iterator[Goal]:
    """One on an interface or at a singular place has no stress to ask for."""
    stresses, find = part.bars.stresses, partial(_near_probes, case, part)
    least, errors = np.maximum(MINOR * sizes.stress, sizes.negligible_stress), stresses.errors
    for name, probe in part.solution.probes.items():
        subject = f"the probe {quoted(name)}"
        if probe.displacement_error is not None:
            goal = _of_displacement(
                f"the displacement of {subject}", probe.displacement, probe.displacement_error, part, sizes
            )
            yield replace(goal, find_nearby=find, key=name)
        if probe.von_mises_error is not None:
            scale = max(float(probe.von_mises), least[probe._material]) or 1.0
            error = max(probe.von_mises_error - _FORGIVEN * sizes.negligible_stress[probe._material], 0)
            shares = np.array([error, probe._of_geometry, errors.in_mesh * probe.von_mises]) / scale
            yield Goal(subject, *shares.tolist(), errors.squared, find, name)  # type: ignore[call-arg]
        elif not np.isnan(probe.von_mises) and not stresses.singular.is_at(probe.points, part.solution._mesh):
            # It has no bar while it shares a cell with a force at a point.
            yield Goal(subject, 1.0, 0.0, 0.0, errors.squared, find, name)


def _of_spots(part: Judged, sizes: _Sizes) -> Iterator[Goal]:
    """Each material's first hot spot, and its largest stress if that is finite."""
    stresses, solution = part.bars.stresses, part.solution
    is_finite = np.array([peak.singular is None for peak in solution.max_von_mises.values()])

    def goals(kind: str, spot: Summit, counts: np.ndarray | bool, find: Finder) -> Iterator[Goal]:
        for material in np.flatnonzero((spot.values > sizes.negligible_stress) & counts).tolist():
            scale = max(spot.values[material], MINOR * sizes.stress[material])
            error = max(spot.errors[material] - _FORGIVEN * sizes.negligible_stress[material], 0)
            from_afar = stresses.errors.in_mesh * spot.values[material]
            shares = np.array([error, spot.of_kinks[material], from_afar]) / scale
            subject = (
                f"the {kind} of {quoted(solution.materials[material])} at {point(spot.places[material], 4)}"
            )
            yield Goal(subject, *shares.tolist(), stresses.errors.squared, find, material, scale)  # type: ignore[call-arg]

    yield from goals("hot spot", stresses.spots.first, True, partial(_near_hot_spots, part))
    yield from goals("peak", stresses.own.highest, is_finite, partial(_near_peaks, part))


def _near_probes(case: Case, part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    cells = cells_of_probes(case, part.solution._state, {str(goal.key) for goal in goals})
    return part.bars.stresses.refinable(part.bars.stresses.neighbours.around(cells) > 0, asked)


def _near_largest_displacement(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    """All that move nearly as far, and are as unsure, since the largest could be in any of them next."""
    state, (goal,) = part.solution._state, goals
    cells = np.arange(len(state.mesh.cells))
    of_cells = part.solution._bars.of_cells(state, cells)
    reach = np.linalg.norm(np.abs(state.continuous).sum(axis=2), axis=1) + of_cells
    near = (reach > (1 - asked) * goal.scale) & (of_cells > goal.allowance(asked) * goal.scale / 3)
    return part.bars.stresses.refinable(near | part.solution._farthest, asked)


def _near_hot_spots(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    stresses, material = part.bars.stresses, part.solution._state.material
    allowed = np.full(len(part.solution.materials), np.inf)
    allowed[[int(goal.key) for goal in goals]] = [asked * goal.scale for goal in goals]
    near = stresses.spots.contenders(allowed) | (stresses.neighbours.around(stresses.spots.first.cells) > 0)
    return stresses.refinable(near & np.isfinite(allowed)[material], asked)


def _near_peaks(part: Judged, goals: Sequence[Goal], asked: float) -> np.ndarray:
    stresses, material = part.bars.stresses, part.solution._state.material
    return stresses.refinable(
        stresses.own.contenders(asked) & np.isin(material, [g.key for g in goals]), asked
    )
