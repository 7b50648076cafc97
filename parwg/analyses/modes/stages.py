"""The two stages of a search for modes: a rough one where that serves, and the exact one. Both collective."""

from dataclasses import replace

import numpy as np

from parwg.analyses.modes.eigensolver import Eigenpairs, Eigensolver
from parwg.analyses.modes.pencil import ExactPencil
from parwg.analyses.modes.rough import RoughPencil, sees_every_mode
from parwg.analyses.modes.wanted import Wanted, block_size
from parwg.solvers.operator import Stalled

_CELLS_FOR_A_MODE = 20
"""On a mesh with fewer, the rough pencil is too rough to try."""


def starts_roughly(cells: int, count: int, is_thin: bool) -> bool:
    """Whether a search for so many modes does. A thin part's assembled matrix has too much round-off."""
    return cells >= _CELLS_FOR_A_MODE * block_size(count) and not is_thin


def lowest_pairs(pencil: ExactPencil, wanted: Wanted) -> Eigenpairs:
    """The wanted modes and their twins, without the spare vectors. Raises Stalled."""
    cells, start = pencil.operator.discretisation.mesh.census.cells, None
    if starts_roughly(cells, wanted.least, wanted.is_thin):
        start = _rough_start(pencil, wanted)
    solver, errors = start or (Eigensolver(pencil, wanted), None)
    pairs = solver.solve(errors)
    trials, flexibilities = pairs.trials[: pairs.kept], pairs.flexibilities[: pairs.kept]
    if pencil.is_definite:  # The accelerations still hold some lower modes, which the residuals balance.
        np.divide(trials.displacements, flexibilities[:, None, None, None], out=trials.accelerations)
    return replace(pairs, trials=trials, flexibilities=flexibilities)


def _rough_start(pencil: ExactPencil, wanted: Wanted) -> tuple[Eigensolver, np.ndarray] | None:
    """An exact search that holds the rough pencil's modes, and their errors, if those can be trusted."""
    try:
        solver, flexibilities, errors = _from_rough_modes(pencil, wanted)
    except Stalled:  # The assembled matrix has more round-off than the cells' passes.
        return None
    trials = solver.space[: len(errors)]
    pencil.recover(trials)
    if not pencil.is_definite:  # The dual search judges the accelerations, and these are only linear.
        np.divide(trials.displacements, flexibilities[:, None, None, None], out=trials.accelerations)
        pencil.recover(trials)
    if not sees_every_mode(pencil, trials, flexibilities, solver.wanted.count(flexibilities)):
        return None
    return solver, errors


def _from_rough_modes(pencil: ExactPencil, wanted: Wanted) -> tuple[Eigensolver, np.ndarray, np.ndarray]:
    """An exact search with the rough modes' accelerations and values, their 1/ω², and their errors."""
    rough = RoughPencil(pencil)
    most = int(pencil.operator.discretisation.mesh.census.cells / _CELLS_FOR_A_MODE)
    first = Eigensolver(rough, replace(wanted.as_start(), most=min(wanted.most, most)))
    pairs = first.solve()
    solver = Eigensolver(pencil, wanted.with_jumps(first.wanted.in_jumps), len(pairs.trials))
    rough.convert(pairs.trials, pairs.flexibilities, solver.space[: len(pairs.trials)])
    return solver, pairs.flexibilities, np.where(np.arange(len(pairs.trials)) < pairs.kept, 1.0, pairs.errors)
