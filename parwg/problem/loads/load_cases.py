"""From a case's loads to the load cases of a structure, with every check that can be made before a solve."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from math import fsum, log10
from typing import Self

import numpy as np

from parwg.errors import about
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case, cases_of
from parwg.model.features import check_pairs
from parwg.problem.bind import Binding, Selection, held_by
from parwg.problem.checks.enclosure import check_volume
from parwg.problem.checks.freedom import check_balance
from parwg.problem.checks.magnitudes import check_magnitudes, strain_exponent
from parwg.problem.checks.statements import as_stated
from parwg.problem.constraints.absence import Absent, check_same_supports, find_absent
from parwg.problem.constraints.constraint import Constraint, Constraints
from parwg.problem.contact.fluid import bind_fluids
from parwg.problem.contact.obstacle import bind_drives
from parwg.problem.couplings.loads import load_on_coupling, refuse_across_planes, with_weights
from parwg.problem.loads.bind_load import bind_load
from parwg.problem.loads.load_case import AppliedLoad, CaseLoads, LoadCase, PointForce
from parwg.problem.periodic import mean_strain_of
from parwg.problem.structure import BoundStructure
from parwg.reference.motions import rigid_motion_count
from parwg.selection import user_function
from parwg.selection.region import body
from parwg.selection.select import Selector
from parwg.selection.select_points import PointSelector
from parwg.support.doubts import Doubt, prefixed
from parwg.support.wording import quoted

NOTHING_MOVES = "There is no load, and no support moves, so the displacement is 0."

_NO_FACTOR = 1e-14
"""What round-off leaves of 1 less the sum of factors that add up to 1."""
_NO_RESULTANT = 1e-13
"""What round-off leaves of a load whose parts cancel."""


@dataclass(frozen=True)
class Sum:
    """A combination of load cases."""

    factors: dict[str, float]
    constraints: tuple[Constraint, ...] | None
    """The structure's directions, in the order in which the supports get their reactions, if that differs."""


@dataclass(frozen=True)
class CaseGroup:
    """The load cases and combinations that have the same supports, and so share an operator."""

    absent: Absent
    structure: BoundStructure
    """The model's structure, without what is absent."""
    cases: dict[str | None, LoadCase]
    """The load cases by name. None stands for all that names no case, which is the whole load of a model
    without cases. In one that has some, it is there only if a combination needs it."""
    combinations: dict[str, Sum]

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The group with its loads and values on a refined mesh. The structure stays as it is."""
        if refined is self.structure.mesh:
            return self
        sums = {
            name: replace(each, constraints=LoadCase((), each.constraints).carried_to(refined).constraints)
            for name, each in self.combinations.items()
        }
        cases = {name: case.carried_to(refined) for name, case in self.cases.items()}
        return replace(self, cases=cases, combinations=sums)


@dataclass(frozen=True)
class BoundStep:
    name: str
    points: int
    group: CaseGroup
    """The group whose structure has this step's supports."""
    case: LoadCase
    """All that acts at its end, as totals from rest. An unchanged load is the same object as before."""
    selections: tuple[Selection, ...]
    """Those loads, with their resultants."""
    releases: bool = False
    """Whether it frees a direction that the step before has fixed."""


@dataclass(frozen=True)
class LoadCases:
    """What is to be solved for."""

    groups: tuple[CaseGroup, ...]
    """There is at least one, which may have no case. Modes and stiffnesses are those of the last."""
    reported: tuple[str | None, ...]
    """The steps, or the cases and combinations, that the user gets. With only modes or stiffnesses, none."""
    selections: tuple[Selection, ...]
    """The loads, in the case's order."""
    warnings: tuple[str, ...]
    steps: tuple[BoundStep, ...] = ()
    vibration: LoadCase = field(default_factory=LoadCase)
    """The loads that are the amplitudes of a response."""

    def as_a_step(self, points: int) -> Self:
        """The same, with the one load of a model that has neither steps nor cases as the step "load"."""
        if self.reported != (None,):
            return self
        (group,) = self.groups
        step = BoundStep("load", points, group, group.cases[None], self.selections)
        return replace(self, steps=(step,))


def bind_loads(case: Case, binding: Binding, may_lack_loads: bool = False) -> LoadCases:
    """Collective. Lay a case's loads on the structure that was bound from it, and check them.

    If it `may_lack_loads` and has none, it gets no load case, and else one in which nothing moves.
    """
    mesh, names = binding.structure.mesh, case.case_names()
    case = as_stated(case, mesh)
    check_pairs(case, binding.features)
    exact = None
    if case.exact is not None:
        exact = user_function.vector(case.exact, mesh.dim, case.place("exact", "displacement"))
        body(mesh).check_finite(exact)
    loads = _bind_each(case, binding, names)
    warnings = [warning for load, _ in loads for warning in load.region.warnings]
    absent = find_absent(names, binding.supports.fixed, binding.structure.couplings, loads)
    check_same_supports(case, absent)
    groups = []
    for left_out in dict.fromkeys(absent.values()) or [Absent()]:
        own = [name for name in names if absent[name] == left_out]
        held, own_loads = binding, loads
        if left_out != Absent():
            subject = f"case {quoted(own[0])}, which is without {left_out.difference(Absent())}"
            with about(subject):
                held = _without(left_out, case, binding)
            warnings += [prefixed(subject, note) for note in held.warnings if note not in binding.warnings]
            if case.couplings:  # Their loads depend on the planes of symmetry.
                own_loads = _bind_each(case, held, names)
        cases, combinations, notes = _bind_cases(case, held, own, own_loads, exact, may_lack_loads)
        groups.append(CaseGroup(left_out, held.structure, cases, combinations))
        warnings += notes
    reported = (*(names or groups[0].cases), *(each.name for each in case.combinations))
    selections = (*_selections(case, loads), *_strain_selections(case, mesh))
    harmonic = [load for load, its_cases in own_loads if not all(map(case.is_static, its_cases or ()))]
    vibration = LoadCase(
        tuple(each for each in harmonic if isinstance(each, AppliedLoad)),
        forces=tuple(each for each in harmonic if isinstance(each, PointForce)),
    )
    return LoadCases(tuple(groups), reported, selections, tuple(warnings), vibration=vibration)


def _without(absent: Absent, case: Case, binding: Binding) -> Binding:
    """The same body, held by the constraints that are left."""
    structure = binding.structure
    fixed = Constraints(structure.mesh, absent.leaves(structure.constraints))
    supports = replace(binding.supports, fixed=fixed)
    couplings = [replace(each, constraints=absent.leaves(each.constraints)) for each in structure.couplings]
    held = held_by(
        case, binding.materials, structure.moduli, supports, couplings, structure.ties, structure.contacts
    )
    return replace(held, structure=replace(held.structure, obstacles=structure.obstacles))


def _bind_each(case: Case, binding: Binding, names: Sequence[str]) -> CaseLoads:
    structure, fixed, loads = binding.structure, binding.supports.fixed, []
    held = [*(each.face for each in structure.couplings), fixed.region]
    selector = Selector(case, structure.mesh, PointSelector(structure.mesh, structure.moduli.shear, held))
    for index, name in enumerate(case.names("load")):
        if case.loads[index].fluid_at is not None or case.loads[index].mean_strain is not None:
            continue
        if case.loads[index].coupling is None:
            load = bind_load(case, index, name, selector, binding.materials, fixed)
        else:
            load = load_on_coupling(case, index, name, structure.couplings)
        loads.append((load, cases_of(case.loads[index])))
    return with_weights(loads, structure.couplings, names)


def _bind_cases(
    case: Case,
    binding: Binding,
    names: Sequence[str],
    loads: CaseLoads,
    exact: user_function.UserFunction | None,
    may_lack_loads: bool,
) -> tuple[dict[str | None, LoadCase], dict[str, Sum], list[str]]:
    """Some load cases that have the binding's supports, the combinations of those, and warnings."""
    structure, warnings = binding.structure, list[str]()
    cases: dict[str | None, LoadCase] = {}
    exponents: dict[str | None, float | None] = {}
    strains = [
        (mean_strain_of(case, index, structure.mesh), cases_of(each))
        for index, each in enumerate(case.loads)
        if each.mean_strain is not None
    ]

    def add(name: str | None, subject: str | None) -> None:
        """Add one load case. In the case None, only what names no case acts."""
        acting = [load for load, its_cases in loads if its_cases is None or name in its_cases]
        with about(subject) if subject else nullcontext():
            fixed = binding.supports.in_case(name)
            motions = np.zeros((len(structure.couplings), rigid_motion_count(structure.mesh.dim)))
            for motion, each in zip(motions, structure.couplings, strict=True):
                motion += each.motion_in(name, fixed)
            refuse_across_planes(case, structure.couplings, name)
            cases[name] = LoadCase(
                tuple(each for each in acting if isinstance(each, AppliedLoad)),
                fixed.each if binding.supports.vary else None,
                exact,
                case.problem is not None,
                tuple(each for each in acting if isinstance(each, PointForce)),
                motions,
                bind_drives(case, structure.mesh),
                bind_fluids(case, structure.mesh, structure.contacts, name),
                sum(strain for strain, its_cases in strains if its_cases is None or name in its_cases),
            )
            exponents[name], notes = _check(case, binding, cases[name], fixed, motions)
        warnings.extend(prefixed(subject, note) for note in notes)

    for name in names:
        add(name, f"case {quoted(name)}")
    given = [*structure.constraints, *(own for each in structure.couplings for own in each.constraints)]
    has_common_part = any(each.cases is None and not each.value.is_zero for each in given)
    has_common_part |= any(its_cases is None for _, its_cases in (*loads, *strains))
    if not names and (has_common_part or case.has_contact or exact is not None or not may_lack_loads):
        add(None, None)

    combinations = {}
    for each in case.combinations:
        if each.factors.keys().isdisjoint(names):
            continue
        subject = f"combination {quoted(each.name)}"
        # Each case holds the common part once, and so does a sum whose factors add up to 1.
        if has_common_part and None not in cases and abs(1 - fsum(each.factors.values())) > _NO_FACTOR:
            add(None, f"{subject} counts once what names no case, so that must stand on its own")
        with about(subject):
            check_magnitudes(case, structure, _combined_exponent(each.factors, exponents), False)
        order = binding.supports.in_combination(each.factors) if binding.supports.vary else None
        combinations[each.name] = Sum(dict(each.factors), order)
    return cases, combinations, warnings


def _combined_exponent(
    factors: Mapping[str, float], exponents: Mapping[str | None, float | None]
) -> float | None:
    terms = [(factor, exponents[name]) for name, factor in factors.items()]
    return max((e + log10(abs(factor)) for factor, e in terms if factor and e is not None), default=None)


def _check(
    case: Case, binding: Binding, load_case: LoadCase, fixed: Constraints, motions: np.ndarray
) -> tuple[float | None, list[str]]:
    """Check one load case. Returns the power of ten of its strains, and warnings."""
    structure, loads, warnings = binding.structure, load_case.loads, list[str]()
    clamps = [each.clamps(motion) for each, motion in zip(structure.couplings, motions, strict=True)]
    exponent = strain_exponent(structure, fixed.joined(chain(*clamps)), load_case)
    degrees = [load.degree for load in loads] + [each.value.degree for each in fixed.on_facets]
    check_magnitudes(case, structure, exponent, None not in degrees)
    moves = not all(each.value.is_zero for each in fixed)
    if case.settings.form == "grad-div" and moves and len(structure.support_names) > 1:
        text = (
            f"{case.place('form')}: where supports move, the grad-div form gives the sum of their "
            "reactions rightly, but not each one's share. For those, use the strain form."
        )
        warnings.append(Doubt("element", text))
    check_balance(case, structure.mesh, binding.freedom, load_case.all_loads)
    if structure.chambers is not None:
        walls = fixed.joined(clamp for index in binding.walls for clamp in clamps[index])
        check_volume(case, structure.moduli, walls, load_case, structure.chambers)
    moves |= bool(motions.any() or np.any(load_case.mean_strain))
    if not (load_case.all_loads or moves or case.has_contact):
        warnings.append(NOTHING_MOVES)
    return exponent, warnings


def _strain_selections(case: Case, mesh: LocalMesh) -> Iterator[Selection]:
    for name, each in zip(case.names("load"), case.loads, strict=True):
        if each.mean_strain is not None:
            yield replace(Selection.of("load", name, body(mesh)), load="mean_strain", cases=cases_of(each))


def _selections(case: Case, loads: CaseLoads) -> Iterator[Selection]:
    stated = {name: each.coupling for name, each in zip(case.names("load"), case.loads, strict=True)}
    for load, cases in loads:
        selection, mesh = Selection.of("load", load.name, load.region), load.region.mesh
        force = moment = None
        if load.kind != "thermal strain":
            work = partial(load.work, centres=np.zeros((mesh.census.pieces, mesh.dim)))
            total, bound = (case.thickness or 1.0) * load.region.integrate(work, load.work_degree).sum(axis=0)
            resultant = tuple(np.where(np.abs(total) > _NO_RESULTANT * bound, total, 0.0).tolist())
            force, moment = resultant[: mesh.dim], None if mesh.revolved else resultant[mesh.dim :]
        coupling = stated.get(load.name)
        if isinstance(load, AppliedLoad) and load.at_coupling:  # The weight of a mass is no stated load.
            coupling, _ = load.at_coupling
        yield replace(selection, load=load.key, force=force, moment=moment, cases=cases, coupling=coupling)
