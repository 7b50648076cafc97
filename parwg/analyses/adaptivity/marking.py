"""The cells to refine for the goals that fall short. Every function here is collective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parwg.analyses.goals import Finder, Goal
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.shadows import shadows_of
from parwg.support import parallel

_LEAST_MARKED, _MOST_MARKED = 0.5, 0.8
"""The share of the squared error that is marked, by Dörfler's rule. It grows with a goal's distance."""
_BINS_PER_OCTAVE, _OCTAVES = 8, 64


def judge(
    mesh: LocalMesh, goals: Sequence[Goal], asked: float, spared: np.ndarray
) -> tuple[Goal, np.ndarray]:
    """The worst goal, and (cell,) bool: the cells to refine. None of them is `spared` (cell,)."""
    # Round-off must not send one rank another way.
    shares = mesh.comm.bcast([(goal.error, goal.of_geometry, goal.from_afar) for goal in goals])
    goals = [
        replace(goal, error=error, of_geometry=of_geometry, from_afar=from_afar)
        for goal, (error, of_geometry, from_afar) in zip(goals, shares, strict=True)
    ]
    if parallel.largest(mesh.comm, spared.any()):
        goals = _sparing(mesh, goals, spared)
    marked, by_finder, afar = np.zeros(len(mesh.cells), dtype=bool), dict[Finder, list[Goal]](), []
    for goal in (goal for goal in goals if goal.needs_work(asked)):
        # Of two parts that are too large together, each counts unless it is small.
        small = goal.allowance(asked) / 3
        if goal.find_nearby and goal.error - goal.of_geometry - goal.from_afar > small:
            by_finder.setdefault(goal.find_nearby, []).append(goal)
        if goal.from_afar > small:
            afar.append(goal)
    for find, some in by_finder.items():
        marked |= find(some, asked)
    if mesh.joins is not None:
        marked |= _casting_on(mesh, marked)
    if afar:
        marked |= _largest_errors(mesh, afar, asked)
    return max(goals, key=lambda goal: goal.error), marked & ~spared


def _casting_on(mesh: LocalMesh, marked: np.ndarray) -> np.ndarray:
    """(cell,) bool: the larger cells across a join whose errors reach some marked ones."""
    shadows, casting = shadows_of(mesh), np.zeros(len(marked), dtype=bool)
    casting[shadows.casting[shadows.of_shaded(marked)]] = True
    return casting


def _sparing(mesh: LocalMesh, goals: Sequence[Goal], spared: np.ndarray) -> list[Goal]:
    """The goals, with the error of the spared cells as a part that refinement does not lessen."""
    causes = {id(goal.causes): goal.causes for goal in goals}
    totals = parallel.total(mesh.comm, [(each @ spared, each.sum()) for each in causes.values()])
    sums = dict(zip(causes, mesh.comm.bcast(totals.tolist()), strict=True))
    others = {key: each * ~spared for key, each in causes.items()}

    def sparing(goal: Goal) -> Goal:
        in_spared, whole = sums[id(goal.causes)]
        part = goal.from_afar * (in_spared / (whole or 1.0))
        parts = {"of_geometry": goal.of_geometry + part, "from_afar": goal.from_afar - part}
        return replace(goal, causes=others[id(goal.causes)], of_spared=part, **parts)

    return [sparing(goal) for goal in goals]


def _largest_errors(mesh: LocalMesh, goals: Sequence[Goal], asked: float) -> np.ndarray:
    """(cell,) bool: the cells with the largest errors. Those go into bins, so no rank needs another's."""
    comm, count = mesh.comm, _BINS_PER_OCTAVE * _OCTAVES
    ordered = sorted(goals, key=lambda goal: goal.from_afar / goal.allowance(asked))
    squared = np.zeros(len(mesh.cells))
    for goal in {id(goal.causes): goal for goal in ordered}.values():  # The farthest of each solution.
        squared += goal.causes * (
            goal.from_afar / goal.allowance(asked) / parallel.total(comm, goal.causes.sum())
        )
    share = np.clip(1 - ordered[-1].allowance(asked) / ordered[-1].from_afar, _LEAST_MARKED, _MOST_MARKED)
    largest = parallel.largest(comm, squared.max(initial=0.0)) or 1.0
    bins = (-_BINS_PER_OCTAVE * np.log2(np.maximum(squared / largest, 2.0**-_OCTAVES))).astype(int)
    sums = parallel.total(comm, np.bincount(bins, squared, count + 1).astype(float)).cumsum()
    return bins <= comm.bcast(np.searchsorted(sums, share * sums[-1]))
