"""The analysis that the table `[response]` asks for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from math import inf
from typing import ClassVar, Self

import numpy as np

from parwg.analyses.analysis import Analysis, Solved, Task
from parwg.analyses.collector import Collector
from parwg.analyses.goals import Goal
from parwg.analyses.modes.analysis import Modes, examine_mode
from parwg.analyses.modes.reach import MOST_MODES, reach_of
from parwg.analyses.modes.search import SPURIOUS, Mode
from parwg.analyses.response.checks import check_amplitudes, check_damping, check_shake
from parwg.analyses.response.loads import harmonic_loads
from parwg.analyses.response.superposition import USUAL_CORRECTIONS, Superposition, Sweep
from parwg.model.case import Case
from parwg.model.vibration.response import Response, frequencies_of
from parwg.problem.checks.masses import mode_capacity
from parwg.problem.structure import BoundStructure
from parwg.results.holders import in_parts
from parwg.results.partings import parting_doubts
from parwg.results.prepared import Prepared
from parwg.results.values import CouplingResponse, Harmonic, Resonance, ResponsePoint
from parwg.solution import Solution
from parwg.support.doubts import Doubt, prefixed
from parwg.system.discretisation import Discretisation
from parwg.system.fields import SolverReport

_EXCITED = 0.2
"""A mode is a resonance if it makes up so much of the response."""
_RESOLVED, _UNRESOLVED, _GROWTH = 0.03, 0.1, 3
"""The mesh resolves a mode whose frequency has a bar under the first share, and none with one over the
second. In between, it does unless the bar is so many times the first mode's, which corners may make large."""
_FELT = 0.8
"""From this share of its frequency on, a mode's error shows in the response."""


@dataclass(frozen=True)
class Found:
    modes: list[Mode]
    loss_factors: np.ndarray  # (mode,)
    reach: float
    """All modes up to this frequency are among those."""
    sweep: Sweep


@dataclass(frozen=True)
class Vibration(Analysis[Found]):
    response: Response = field(hash=False)

    needs_loads: ClassVar[bool] = True

    @classmethod
    def of(cls, case: Case) -> Self | None:
        if case.response is None:
            return None
        return cls(case.response)

    def check(self, prepared: Prepared) -> None:
        check_amplitudes(prepared.case, self.response)
        check_shake(self.response, prepared.binding.structure, prepared.case.place("response", "shake"))

    def field_count(self, prepared: Prepared) -> int:
        """Each shape's forces, motion and acceleration take at most the room of two more fields."""
        modes = Modes.of(prepared.case)
        assert modes is not None
        return 2 * modes.field_count(prepared) + 3 * USUAL_CORRECTIONS

    def _shake(self, dim: int) -> np.ndarray:
        return np.array(self.response.shake or np.zeros(dim))

    def solve(self, task: Task) -> Solved[Found]:
        case, operator, modes = task.prepared.case, task.operator(), task.found[Modes]
        structure, natural = operator.discretisation.structure, np.array([each.frequency for each in modes])
        reach = _reach(operator.discretisation, modes, frequencies_of(self.response))
        of_cells, shake = _loss_factors(case, structure), self._shake(structure.mesh.dim)
        load_warnings: list[str] = []

        def superpose() -> Found:
            superposition = Superposition(operator, modes, of_cells, shake, task.progress)
            loss_factors = superposition.loss_factors
            check_damping(self.response, natural, loss_factors, case.place("response", "frequencies"))
            loads, load_warnings[:] = harmonic_loads(task)
            sweep = superposition.solve(frequencies_of(self.response), reach, loads)
            if case.probes:
                corrections = map(task.completed, sweep.fields[len(modes) :])
                sweep = replace(sweep, fields=[*sweep.fields[: len(modes)], *corrections])
            return Found(modes, loss_factors, reach, sweep)

        with task.progress.phase("response"):
            found, notes = operator.run(superpose, task.progress)
        warnings = [prefixed("the response", each) for each in (*notes, *load_warnings, *found.sweep.notes)]
        return Solved(found, [SolverReport(operator.solver, operator.cycles, found.sweep.rtol, (*warnings,))])

    def collect(
        self, solved: Solved[Found], collector: Collector, whole: Solution
    ) -> tuple[Solution, list[Goal]]:
        found, frequencies = solved.found, frequencies_of(self.response)
        errors, goals, warnings = [mode.frequency_error for mode in whole.modes], [], list[str]()
        # The first mode gives an accuracy a goal in any case.
        felt = max(1, sum(_FELT * mode.frequency <= frequencies.max() for mode in found.modes))
        for index in range(len(errors), felt):
            part, error, goal = examine_mode(found.modes[index], index + 1, collector)
            warnings = warnings or parting_doubts(part.state, is_mode=True)
            errors.append(error)
            goals.append(goal)
        resonances = tuple(
            Resonance(mode.frequency, error, float(loss_factor))
            for mode, error, loss_factor, share in zip(
                found.modes, errors, found.loss_factors, found.sweep.shares, strict=False
            )
            if frequencies.min() <= mode.frequency <= frequencies.max() and share > _EXCITED
        )
        warnings += islice(_resolution_doubts(found, errors, frequencies.max()), 1)
        points, notes = self._points(found.sweep, collector), (*whole.warnings, *warnings)
        return replace(whole, response=points, resonances=resonances, warnings=notes), goals

    def _points(self, sweep: Sweep, collector: Collector) -> tuple[ResponsePoint, ...]:
        """The absolute motions and the reactions at each frequency."""
        structure, names = collector.discretisation.structure, collector.prepared.case.names("probe")
        mesh, shake = structure.mesh, self._shake(structure.mesh.dim)
        at_probes = np.zeros((len(sweep.fields), len(names), mesh.dim))
        if names:
            at_rest = tuple(each.at_rest() for each in structure.constraints)
            for own, fields in zip(at_probes, sweep.fields, strict=True):
                own[...] = [each.displacement for each in collector.probes(fields, at_rest).values()]
        probes = shake + np.tensordot(sweep.amounts, at_probes, 1)
        motions = np.tensordot(sweep.amounts, [each.couplings[0] for each in sweep.fields], 1)
        motions[..., : mesh.dim] += shake
        probes, motions, forces = mesh.comm.bcast((probes, motions, structure.thickness * sweep.reactions))

        def of_coupling(motion: np.ndarray) -> CouplingResponse:
            displacement, rotation = in_parts(motion, mesh)
            if rotation is None:
                return CouplingResponse(**vars(Harmonic.of(displacement)))
            return CouplingResponse(**vars(Harmonic.of(displacement)), rotation=Harmonic.of(rotation))

        couplings, supports = [each.name for each in structure.couplings], structure.support_names
        return tuple(
            ResponsePoint(
                frequency,
                dict(zip(names, map(Harmonic.of, probes[index]), strict=True)),
                dict(zip(couplings, map(of_coupling, motions[index]), strict=True)),
                dict(zip(supports, map(Harmonic.of, forces[index]), strict=True)),
            )
            for index, frequency in enumerate(frequencies_of(self.response).tolist())
        )


def _reach(discretisation: Discretisation, modes: Sequence[Mode], frequencies: np.ndarray) -> float:
    """Collective. The frequency up to which the modes that have been found for a response are all."""
    capacity = mode_capacity(discretisation.structure, discretisation.method)
    if len(modes) == capacity:
        return inf
    if len(modes) >= MOST_MODES:
        return modes[-1].frequency
    return max(modes[-1].frequency, reach_of(discretisation.structure, frequencies.tolist(), capacity))


def _loss_factors(case: Case, structure: BoundStructure) -> np.ndarray:
    """(cell,)"""
    by_name = dict(zip(case.names("material"), case.materials, strict=True))
    return np.array([by_name[name].loss_factor or 0.0 for name in structure.material_names])[
        structure.material
    ]


def _resolution_doubts(found: Found, errors: Sequence[float], top: float) -> Iterator[Doubt]:
    """The doubts about frequencies up to `top`, from the lowest on. `errors` are the first modes' bars."""
    limit = np.clip(_GROWTH * errors[0] / found.modes[0].frequency, _RESOLVED, _UNRESOLVED)
    for index, (mode, error) in enumerate(zip(found.modes, errors, strict=False)):
        bar = min(error / mode.frequency, 1)
        if mode.in_jumps > SPURIOUS:
            bar = 1
        # A mode that is hardly excited does no harm.
        if bar > limit and 2 * found.sweep.shares[index] * bar > limit and _FELT * mode.frequency <= top:
            yield Doubt(
                "response",
                f"The mesh does not resolve the response from about {_FELT * mode.frequency:.3g} on, since "
                f"mode {index + 1}, at {mode.frequency:.3g}, may be {bar:.0%} off. Refine the mesh, or leave "
                "out those frequencies.",
            )
    if top > found.reach:
        yield Doubt(
            "response",
            f"The response is not resolved above {found.reach:.3g}. Those frequencies need more modes than "
            f"the mesh resolves, or than the {MOST_MODES} that a response gets. Check the units of the "
            "density, and refine the mesh or leave them out.",
        )
