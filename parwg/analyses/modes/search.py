"""Natural frequencies and mode shapes. Every function here is collective."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from math import pi, sqrt

import numpy as np

from parwg.analyses.modes.inertia import Inertia
from parwg.analyses.modes.orientation import orient
from parwg.analyses.modes.pencil import ExactPencil
from parwg.analyses.modes.reach import MOST_MODES, expected_counts, reach_of
from parwg.analyses.modes.stages import lowest_pairs
from parwg.analyses.modes.subspace import pairwise, products, remove_span
from parwg.analyses.modes.wanted import Wanted
from parwg.problem.checks.masses import mode_capacity
from parwg.solvers.iterative_refinement import IterativeRefinement, Outcome
from parwg.solvers.operator import Operator, Stalled
from parwg.support import parallel
from parwg.support.doubts import Doubt, prefixed
from parwg.support.progress import Progress
from parwg.support.wording import listed
from parwg.system.fields import Fields, SolverReport
from parwg.system.residual import Iterate

_STATIC_SHARE = 0.1
"""A shape is finished by a static solve under its own inertia, with this share of the shape's tolerance."""
_CONSISTENT = 30
"""That solve's energy must then give ω² within so many times the shape's tolerance."""
_FEWEST_EXPECTED = 5
"""Weyl's law misses a thin part's modes. With their spares so many fill a bundle, which costs no more."""
SPURIOUS = 0.5
"""A mode with more of its energy in the stabiliser may be the mesh's own, which no bar can say."""


@dataclass(frozen=True)
class Mode:
    frequency: float
    frequency_rtol: float
    """The tolerance of ω²."""
    effective_mass: np.ndarray  # (dim,)
    fields: Fields
    """The shape, of unit modal mass over the thickness."""
    cell_stress: np.ndarray
    """(cell,): the mean of its mean stress, as the skeleton has it."""
    rtol: float
    """The tolerance of the static solve that gave the fields."""
    in_jumps: float
    """The share of its energy that lies in the stabiliser."""
    notes: tuple[str, ...]  # the warnings of that solve


@dataclass(frozen=True)
class _Shape:
    """A mode as the eigensolver leaves it."""

    acceleration: np.ndarray
    start: Iterate
    """Nearly the static solution under that acceleration's force."""
    flexibility: float
    tolerance: float


def find_modes(
    operator: Operator, count: int, frequencies: Sequence[float], progress: Progress
) -> tuple[list[Mode], SolverReport]:
    """The lowest `count` modes, without the rigid motions of a free body.

    For a response at some frequencies, they go on to all that lie within reach of those.
    """
    discretisation, inertia = operator.discretisation, Inertia(operator, progress)
    capacity = mode_capacity(discretisation.structure, discretisation.method)
    wanted = Wanted(count, count, 0.0, capacity, discretisation.method.rtol)
    if frequencies:
        top = reach_of(discretisation.structure, frequencies, capacity)
        reach = 2 * pi * sqrt(inertia.unit) * top
        expected = max(int(expected_counts(discretisation.structure, [top])[0]), _FEWEST_EXPECTED)
        most = max(count, min(MOST_MODES, capacity))
        wanted = replace(wanted, least=max(count, 1), most=most, reach=reach * reach, expected=expected)

    translations = np.array([inertia.translation(axis) for axis in np.eye(discretisation.mesh.dim)])

    def search() -> list[Mode]:
        pencil = ExactPencil(operator, inertia)
        shapes = _shapes(pencil, replace(wanted, is_thin=operator.choices[0].is_for_flat_cells), translations)
        outcomes = operator.side_by_side(
            [
                partial(_solve_statically, pencil, each, index < count, progress)
                for index, each in enumerate(shapes)
            ]
        )
        lower = np.empty((len(shapes), *inertia.shape))
        return [
            _finish(pencil, shapes.pop(0), outcomes.pop(0), lower[: 1 + index], translations)
            for index in range(len(shapes))
        ]

    modes, warnings = operator.run(search, progress)
    warnings += tuple(prefixed(f"mode {n}", note) for n, each in enumerate(modes, 1) for note in each.notes)
    warnings += discretisation.mesh.comm.bcast(_resolution_doubts(modes[:count]))
    rtol = float(f"{min(each.frequency_rtol for each in modes):.12g}")  # A root and a square round it.
    return modes, SolverReport(operator.solver, operator.cycles, rtol, warnings)


def _shapes(pencil: ExactPencil, wanted: Wanted, translations: np.ndarray) -> list[_Shape]:
    """The wanted modes, as copies, so that the search's far larger space is freed."""
    pairs, shapes = lowest_pairs(pencil, wanted), []
    orient(pairs, translations, pencil.operator.discretisation.mesh)
    for index in range(pairs.count):
        acceleration, values = deepcopy((pairs.trials.accelerations[index], pairs.trials.values[index]))
        start = Iterate(values.facets, values.cells, multipliers=values.multipliers)
        shapes.append(_Shape(acceleration, start, pairs.flexibilities[index], float(pairs.tolerances[index])))
    return shapes


def _solve_statically(pencil: ExactPencil, shape: _Shape, is_reported: bool, progress: Progress) -> Outcome:
    """Solve for a shape as for any load, which makes the stresses of a reported one as sure."""
    operator, inertia = pencil.operator, pencil.inertia
    loads = inertia.terms(shape.acceleration)
    refinement = IterativeRefinement(operator, loads, operator.constraints.at_rest(), progress, is_reported)
    # The cells' mean densities alone would misplace the centre of mass, and the trial has it right already.
    weights = inertia.density * (not inertia.has_couplings and not inertia.is_graded)
    return refinement.improve(shape.start, _STATIC_SHARE * shape.tolerance, pencil.rate, weights)


def _finish(
    pencil: ExactPencil, found: _Shape, outcome: Outcome, so_far: np.ndarray, translations: np.ndarray
) -> Mode:
    """Make a mode of a shape's static solution.

    `so_far` has the lower modes, of unit mass and in mass coordinates, and then a place for this one.
    """
    operator, inertia, tolerance = pencil.operator, pencil.inertia, found.tolerance
    discretisation, own = operator.discretisation, so_far[-1:]
    comm, thickness = discretisation.mesh.comm, discretisation.structure.thickness
    own[...] = inertia.of_fields(outcome.fields)
    # The static solve's error in the motion of a heavy mass is a lower mode, and would swamp the momentum.
    remove_span(comm, own, so_far[:-1])
    mass, momenta = comm.bcast((pairwise(comm, own, own)[0], products(comm, own, translations)[0]))
    own /= sqrt(mass)
    in_springs = parallel.total(comm, float(operator.springs.energy(outcome.fields.facet_blocks)))
    energy = outcome.fields.strain_energy + in_springs
    mismatch = comm.bcast(2 * energy / mass * found.flexibility - 1)
    if not abs(mismatch) <= _CONSISTENT * tolerance:
        raise Stalled(f"the energy of mode {len(so_far)} contradicts its frequency by {abs(mismatch):.0e}")
    frequency = 1 / (2 * pi * sqrt(found.flexibility) * sqrt(inertia.unit))
    effective_mass = np.square(momenta) / mass * inertia.unit * thickness
    if discretisation.mesh.revolved:
        effective_mass[0] = 0  # Round the circle, the radial momenta cancel.
    scale = 1 / (sqrt(mass) * sqrt(inertia.unit * thickness))
    in_jumps = float(outcome.fields.stabilizer_energy / energy)
    shape = outcome.fields.times(scale)
    stress, notes = scale * outcome.cell_stress, outcome.warnings
    return Mode(frequency, tolerance**2, effective_mass, shape, stress, outcome.rtol, in_jumps, notes)


def _resolution_doubts(modes: list[Mode]) -> tuple[str, ...]:
    """A doubt about the modes that have much of their energy in jumps, which no true mode has."""
    numbers = [str(number) for number, mode in enumerate(modes, 1) if mode.in_jumps > SPURIOUS]
    if not numbers:
        return ()
    named = f"mode{'s' * (len(numbers) > 1)} {listed(numbers, limit=8)}"
    text = (
        f"Over half of the energy of {named} lies in the jumps between cells, so the mesh and "
        "not the body may be what vibrates. Use a finer mesh or fewer modes, and leave out any stabilizer."
    )
    return (Doubt("modes", text),)
