"""What an accuracy asks of a solution, and the cells to refine for it. Every function here is collective.

Each goal's bar has a part from the geometry, which refinement does not lessen. Where that part alone is too
large, the rest is only brought down to about its size.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.model.case import Case
from parwg.results.bars.stresses import Stresses
from parwg.results.bars.summits import MINOR
from parwg.results.probes import cells_of_probes
from parwg.results.solution import Solution
from parwg.wording import point, quoted

_ENERGY_SAFETY = 2.0
"""The strain energy is off by about the square of the estimate. Its bar is so many times that."""
_AT_A_KINK = 1.5
"""The mesh's part of a bar stays near this multiple of the geometry's there, however small the cells."""
_MOST_HALVINGS = 1.5
"""Beyond them, a cell at a kink that forbids the accuracy is left alone: its false peak would only grow."""
_MOST_HIDDEN = 0.4
"""Of a material's volume. No hot spot is found in cells at singular places, so they may hold no more."""
_MARKED_SHARE = 0.5
"""Of the squared error, by Dörfler's rule."""
_BINS_PER_OCTAVE, _OCTAVES = 8, 64
_FORGIVEN = 0.01
"""Of a negligible stress. So much of a bar is the solver's own error."""


@dataclass(frozen=True)
class Goal:
    """Errors are shares of the quantity."""

    subject: str
    error: float
    of_geometry: float

    def is_forbidden(self, asked: float) -> bool:
        """Whether the geometry leaves the mesh next to nothing."""
        return self.of_geometry > 0.9 * asked

    def allowance(self, asked: float) -> float:
        """What the mesh's part of the error should come down to."""
        return _AT_A_KINK * self.of_geometry if self.is_forbidden(asked) else asked - self.of_geometry

    def needs_work(self, asked: float) -> bool:
        return self.error > asked and self.error - self.of_geometry > self.allowance(asked)


@dataclass(frozen=True)
class Verdict:
    worst: Goal
    marked: np.ndarray  # (cell,) bool
    is_smooth: bool
    """Whether the body has no singular place."""


def judge(case: Case, parts: Iterable[tuple[Solution, Stresses]], asked: float) -> Verdict:
    """Of all load cases and combinations together."""
    goals, marks, spread, is_rough = [], [], [], False
    for solution, stresses in parts:
        mesh, errors = solution._state.mesh, stresses.errors
        of_geometry = errors.in_slivers + _ENERGY_SAFETY * errors.in_kinks
        energy = Goal("the strain energy", _ENERGY_SAFETY * errors.in_mesh + of_geometry, of_geometry)
        spots, probes = dict(_of_spots(solution, stresses)), dict(_of_probes(solution, stresses))
        # Round-off must not send one rank another way.
        energy, spots, probes, everywhere = mesh.comm.bcast((energy, spots, probes, errors.in_mesh))
        local = [goal for goal in (*spots.values(), *probes.values()) if goal.needs_work(asked)]
        if energy.needs_work(asked) or any(everywhere > goal.allowance(asked) / 3 for goal in local):
            spread.append(errors.squared)

        names = {name for name, goal in probes.items() if goal.needs_work(asked)}
        nearby = stresses.neighbours.around(cells_of_probes(case, solution._state, names)) > 0
        for kind, summits in ("hot spot", stresses.averaged), ("peak", stresses.own):
            if wanted := [key[1] for key, goal in spots.items() if key[0] == kind and goal.needs_work(asked)]:
                nearby |= np.isin(solution._state.material, wanted) & summits.contenders(asked)
        marks.append(nearby & ((stresses.of_kinks < asked) | (stresses.halvings < _MOST_HALVINGS)))
        hidden = mesh.comm.bcast(stresses.neighbours.mean(stresses.reason > 0))
        marks.append((stresses.reason > 0) & (hidden > _MOST_HIDDEN)[solution._state.material])
        searches = [
            Goal(f"the search for hot spots in {quoted(name)}", float(share), 0.0)
            for name, share in zip(solution.materials, hidden, strict=True)
            if share > _MOST_HIDDEN
        ]
        is_rough |= bool(stresses.reason.any())
        title = "" if solution._title is None else f" in {solution._title}"
        goals += [
            Goal(goal.subject + title, goal.error, goal.of_geometry)
            for goal in (energy, *spots.values(), *probes.values(), *searches)
        ]
    if spread:
        marks.append(_largest_errors(solution, np.sum(spread, axis=0)))
    is_smooth = not parallel.largest(mesh.comm, is_rough)
    return Verdict(max(goals, key=lambda goal: goal.error), np.any(marks, axis=0), is_smooth)


def _of_spots(solution: Solution, stresses: Stresses) -> Iterator[tuple[tuple[str, int], Goal]]:
    """Each material's highest hot spot, and its peak if that is finite."""
    is_finite = [peak.singular is None for peak in solution.max_von_mises.values()]
    for kind, spot, counts in (
        ("hot spot", stresses.averaged.highest, True),
        ("peak", stresses.own.highest, is_finite),
    ):
        for material in np.flatnonzero((spot.values > stresses.negligible) & counts).tolist():
            value, name = spot.values[material], quoted(solution.materials[material])
            error = max(spot.errors[material] - _FORGIVEN * stresses.negligible[material], 0)
            subject = f"the {kind} of {name} at {point(spot.places[material], 4)}"
            yield (
                (kind, material),
                Goal(subject, float(error / value), float(spot.of_kinks[material] / value)),
            )


def _of_probes(solution: Solution, stresses: Stresses) -> Iterator[tuple[str, Goal]]:
    """One on an interface or at a singular place has no stress to ask for."""
    least = np.maximum(MINOR * stresses.typical(), stresses.negligible)
    for name, probe in solution.probes.items():
        if probe.von_mises_error is not None:
            scale = max(float(probe.von_mises), least[probe._material]) or 1.0
            error = max(probe.von_mises_error - _FORGIVEN * stresses.negligible[probe._material], 0)
            yield name, Goal(f"the probe {quoted(name)}", float(error / scale), probe._of_geometry / scale)


def _largest_errors(solution: Solution, squared: np.ndarray) -> np.ndarray:
    """(cell,) bool. Cells are sorted into bins by their error, so that no rank needs another's."""
    comm, count = solution._state.mesh.comm, _BINS_PER_OCTAVE * _OCTAVES
    largest = parallel.largest(comm, squared.max(initial=0.0)) or 1.0
    bins = (-_BINS_PER_OCTAVE * np.log2(np.maximum(squared / largest, 2.0**-_OCTAVES))).astype(int)
    sums = parallel.total(comm, np.bincount(bins, squared, count + 1).astype(float)).cumsum()
    return bins <= comm.bcast(np.searchsorted(sums, _MARKED_SHARE * sums[-1]))
