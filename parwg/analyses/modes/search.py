"""Natural frequencies and mode shapes. Every function here is collective."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import pi, sqrt

import numpy as np

from parwg.analyses.modes.eigensolver import Eigenpairs
from parwg.analyses.modes.inertia import Inertia
from parwg.analyses.modes.pencil import ExactPencil
from parwg.analyses.modes.reach import MOST_MODES, reach_of
from parwg.analyses.modes.stages import lowest_pairs
from parwg.analyses.modes.subspace import products, remove_span
from parwg.analyses.modes.wanted import Wanted
from parwg.element.cells import Cells
from parwg.linalg.dense import transposed
from parwg.mesh.local import Census
from parwg.problem.checks.masses import mode_capacity
from parwg.reference import simplex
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
_REPEATED = 1e-6
"""Values of ω² that are this close are one, and their shapes can be mixed at will."""
_SEEN = 1e-2
"""A field of unit mass tells shapes apart if its product with them is this large."""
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
        reach = 2 * pi * sqrt(inertia.unit) * reach_of(discretisation.structure, frequencies, capacity)
        most = max(count, min(MOST_MODES, capacity))
        wanted = replace(wanted, least=max(count, 1), most=most, reach=reach * reach)

    def search() -> list[Mode]:
        pencil = ExactPencil(operator, inertia)
        pairs = lowest_pairs(pencil, replace(wanted, is_thin=operator.choices[0].is_for_flat_cells))
        _orient(operator, inertia, pairs)
        solves = [partial(_solve_statically, pencil, pairs, each, progress) for each in range(pairs.count)]
        outcomes = operator.side_by_side(solves)
        return [_finish(operator, inertia, pairs, each, outcomes.pop(0)) for each in range(pairs.count)]

    modes, warnings = operator.run(search, progress)
    warnings += tuple(prefixed(f"mode {n}", note) for n, each in enumerate(modes, 1) for note in each.notes)
    warnings += discretisation.mesh.comm.bcast(_resolution_doubts(modes[:count]))
    rtol = float(f"{min(each.frequency_rtol for each in modes):.12g}")  # A root and a square round it.
    return modes, SolverReport(operator.solver, operator.cycles, rtol, warnings)


def _orient(operator: Operator, inertia: Inertia, pairs: Eigenpairs) -> None:
    """Choose each shape's sign, and the shapes of a repeated frequency, as any number of ranks would.

    The first of them takes all of their effective mass along x, the next what is left along y, and so on.
    """
    mesh, shapes, values = operator.discretisation.mesh, pairs.trials.displacements, pairs.flexibilities
    columns, translations = [], _translations(operator)
    for wave in range(8):
        fields = inertia.of_modal(partial(_plane_waves, mesh.census, wave), translations * (wave == 0))
        lengths = np.sqrt(products(mesh.comm, fields, fields).diagonal())
        columns.append(products(mesh.comm, shapes, fields) / np.where(lengths > 0, lengths, 1))
    seen = np.hstack(columns) / np.sqrt(products(mesh.comm, shapes, shapes).diagonal())[:, None]
    coefficients = np.zeros((len(values), len(values)))
    starts = 1 + np.flatnonzero(values[1:] < values[:-1] * (1 - _REPEATED))
    for group in np.split(np.arange(len(values)), starts):
        left, chosen, signs = np.eye(len(group)), [], seen[group].T
        # Clear signs first, then faint ones, and at last the shapes as they came.
        for candidates, least in (signs, _SEEN), (signs, _SEEN**1.5), (np.eye(len(group)), 0.1):
            for candidate in candidates:
                if (length := np.linalg.norm(new := left @ candidate)) > least:
                    chosen.append(new / length)
                    left -= np.outer(chosen[-1], chosen[-1])
        coefficients[group[:, None], group] = np.transpose(chosen)
    pairs.trials.recombine(mesh.comm.bcast(coefficients))


def _translations(operator: Operator) -> np.ndarray:
    """(coupling, motion, dim): the couplings' motions in a translation along each axis."""
    count, motions = operator.constraints.faces.shape
    return np.tile(np.eye(motions, operator.discretisation.mesh.dim), (count, 1, 1))


def _plane_waves(census: Census, wave: int, _: np.ndarray, cells: Cells) -> np.ndarray:
    """Modal (cell, mode, dim, dim): along each axis, a slanted plane wave, of which number 0 is constant."""
    dim = cells.dim
    spans = census.bounds[1] - census.bounds[0]
    direction = 2 * wave * np.sin(wave * np.array([1.0, 2.3, 4.1])[:dim]) / spans
    centres = cells.maps.points(simplex.quadrature(dim, 1)[0])[:, 0] - census.centre
    fields = np.zeros((len(cells), cells.space.cell_modes, dim, dim))
    fields[:, 0] = np.cos(centres @ direction + 0.7 * wave)[:, None, None] * np.eye(dim)
    return fields


def _solve_statically(pencil: ExactPencil, pairs: Eigenpairs, index: int, progress: Progress) -> Outcome:
    """Solve for a shape as for any load, which makes its stresses as sure."""
    operator, inertia, values = pencil.operator, pencil.inertia, pairs.trials.values[index]
    loads = inertia.terms(pairs.trials.accelerations[index])
    start = Iterate(values.facets.copy(), values.cells.copy(), multipliers=values.multipliers)
    refinement = IterativeRefinement(operator, loads, operator.constraints.at_rest(), progress)
    # The cells' mean densities alone would misplace the centre of mass, and the trial has it right already.
    weights = inertia.density * (not inertia.has_couplings and not inertia.is_graded)
    return refinement.improve(start, _STATIC_SHARE * float(pairs.tolerances[index]), pencil.rate, weights)


def _finish(operator: Operator, inertia: Inertia, pairs: Eigenpairs, index: int, outcome: Outcome) -> Mode:
    """Make a mode of a shape's static solution.

    The lower modes must be finished already. Each leaves its shape, of unit mass, in its trial's place.
    """
    discretisation, trials, tolerance = operator.discretisation, pairs.trials, float(pairs.tolerances[index])
    comm, thickness = discretisation.mesh.comm, discretisation.structure.thickness

    def with_translations(indices: np.ndarray, cells: Cells) -> np.ndarray:
        shape = transposed(outcome.fields.interior[indices])[..., None]
        return np.concatenate([shape, _plane_waves(discretisation.mesh.census, 0, indices, cells)], axis=3)

    motions = np.concatenate([outcome.fields.couplings[0, ..., None], _translations(operator)], axis=2)
    fields = inertia.of_modal(with_translations, motions)
    # The static solve's error in the motion of a heavy mass is a lower mode, and would swamp the momentum.
    remove_span(comm, fields[:1], trials.displacements[:index])
    mass, *momenta = comm.bcast(products(comm, fields[:1], fields)[0])
    trials.displacements[index] = fields[0] / sqrt(mass)
    in_springs = parallel.total(comm, float(operator.springs.energy(outcome.fields.facet_blocks)))
    energy = outcome.fields.strain_energy + in_springs
    mismatch = comm.bcast(2 * energy / mass * pairs.flexibilities[index] - 1)
    if not abs(mismatch) <= _CONSISTENT * tolerance:
        raise Stalled(f"the energy of mode {index + 1} contradicts its frequency by {abs(mismatch):.0e}")
    frequency = 1 / (2 * pi * sqrt(pairs.flexibilities[index]) * sqrt(inertia.unit))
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
