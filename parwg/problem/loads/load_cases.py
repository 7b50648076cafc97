"""From a case's loads to the load cases of a structure, with every check that can be made before a solve."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from math import fsum, log10
from typing import Self

import numpy as np

from parwg.errors import about
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case, cases_of
from parwg.model.features import check_pairs
from parwg.problem.bind import Binding, Selection, extent, held_by
from parwg.problem.checks.enclosure import check_volume
from parwg.problem.checks.freedom import check_balance
from parwg.problem.checks.magnitudes import check_magnitudes, strain_exponent
from parwg.problem.checks.statements import as_stated
from parwg.problem.constraints.absence import Absent, check_same_supports, find_absent
from parwg.problem.constraints.supports import Supports
from parwg.problem.loads.bind_load import BoundLoad, CaseLoads, bind_load, refuse_across_planes
from parwg.problem.loads.load_case import LoadCase, PointForce
from parwg.problem.loads.weights import with_weights
from parwg.problem.structure import BoundStructure, Constraint
from parwg.selection import user_function
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region, body
from parwg.selection.select import Selector
from parwg.selection.select_points import SpotSelector
from parwg.support.doubts import Doubt, prefixed
from parwg.support.wording import quoted

_NO_FACTOR = 1e-14
"""What round-off leaves of 1 less the sum of factors that add up to 1."""


@dataclass(frozen=True)
class Sum:
    """A combination."""

    factors: dict[str, float]
    constraints: tuple[Constraint, ...] | None
    """The structure's directions, in the order in which the supports get their reactions, if that differs."""


@dataclass(frozen=True)
class CaseGroup:
    """The load cases and combinations that have the same supports, and so share an operator."""

    absent: Absent
    structure: BoundStructure
    """The model's, without what is absent."""
    cases: dict[str | None, LoadCase]
    """None is the key of all that names no case. That is the whole load of a model that has no cases.
    In one that has, it is there only if a combination needs it."""
    combinations: dict[str, Sum]

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. With the loads and values on a refined mesh. The structure stays as it is."""
        if refined is self.structure.mesh:
            return self
        sums = {
            name: replace(each, constraints=LoadCase((), each.constraints).carried_to(refined).constraints)
            for name, each in self.combinations.items()
        }
        cases = {name: case.carried_to(refined) for name, case in self.cases.items()}
        return replace(self, cases=cases, combinations=sums)


@dataclass(frozen=True)
class LoadCases:
    """What is to be solved for."""

    groups: tuple[CaseGroup, ...]
    """There is at least one, which may have no case. Modes and stiffnesses are the same in all."""
    reported: tuple[str | None, ...]
    """The cases and combinations that the user gets. None are, if only modes or stiffnesses are asked for."""
    selections: tuple[Selection, ...]
    """The loads, in the case's order."""
    warnings: tuple[str, ...]


def bind_loads(case: Case, binding: Binding, may_lack_loads: bool = False) -> LoadCases:
    """Collective. `case` has the materials and the supports that were bound.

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
    warnings = [warning for load, _ in loads for warning in _where(load).warnings]
    absent = find_absent(names, binding.supports, binding.couplings, loads)
    check_same_supports(case, absent)
    groups = []
    for left_out in dict.fromkeys(absent.values()) or [Absent()]:
        own = [name for name in names if absent[name] == left_out]
        held, own_loads = binding, loads
        if left_out != Absent():
            subject = f"case {quoted(own[0])}, which is without {left_out.difference(Absent())}"
            with about(subject):
                left = left_out.supports_left(binding.supports), left_out.couplings_left(binding.couplings)
                held = held_by(case, binding.materials, binding.structure.law, *left)
            warnings += [prefixed(subject, note) for note in held.warnings if note not in binding.warnings]
            if case.couplings:  # Their loads depend on the planes of symmetry.
                own_loads = _bind_each(case, held, names)
        cases, combinations, notes = _bind_cases(case, held, own, own_loads, exact, may_lack_loads)
        groups.append(CaseGroup(left_out, held.structure, cases, combinations))
        warnings += notes
    reported = (*(names or groups[0].cases), *(each.name for each in case.combinations))
    return LoadCases(tuple(groups), reported, tuple(_selections(case, loads)), tuple(warnings))


def _bind_each(case: Case, binding: Binding, names: Sequence[str]) -> CaseLoads:
    structure, held = binding.structure, [*binding.couplings.regions, binding.supports.region]
    selector = Selector(case, structure.mesh, SpotSelector(structure.mesh, structure.law.shear, held))
    loads = [
        (
            bind_load(case, index, name, selector, binding.materials, binding.couplings, binding.supports),
            cases_of(case.loads[index]),
        )
        for index, name in enumerate(case.names("load"))
    ]
    return with_weights(loads, binding.couplings, names)


def _bind_cases(
    case: Case,
    binding: Binding,
    names: Sequence[str],
    loads: CaseLoads,
    exact: user_function.UserFunction | None,
    may_lack_loads: bool,
) -> tuple[dict[str | None, LoadCase], dict[str, Sum], list[str]]:
    """Some load cases that have the binding's supports, the combinations of those, and warnings."""
    couplings, warnings = binding.couplings, list[str]()
    cases: dict[str | None, LoadCase] = {}
    exponents: dict[str | None, float | None] = {}

    def acting_in(name: str | None) -> tuple[list[BoundLoad], list[PointForce]]:
        """In the case None, only what names no case acts."""
        acting = [load for load, its_cases in loads if its_cases is None or name in its_cases]
        return [e for e in acting if isinstance(e, BoundLoad)], [
            e for e in acting if isinstance(e, PointForce)
        ]

    def add(name: str | None, subject: str | None) -> None:
        with about(subject) if subject else nullcontext():
            supports, (acting, forces) = binding.supports.in_case(name), acting_in(name)
            couplings.check_agreement(name)
            refuse_across_planes(case, couplings, name)
            moved = supports.with_fixings(couplings.as_fixings(range(len(couplings.bound)), name))
            exponents[name] = strain_exponent(binding.structure, moved, acting, forces)
            degrees = [load.degree for load in acting] + [fixing.value.degree for fixing in supports.fixings]
            check_magnitudes(case, binding.structure, exponents[name], None not in degrees)
            notes = _check(case, binding, name, supports, acting, forces)
        warnings.extend(prefixed(subject, note) for note in notes)
        constraints = None if supports is binding.supports else supports.constraints()
        applied = tuple(load.applied() for load in acting)
        cases[name] = LoadCase(
            applied, constraints, exact, case.title is not None, tuple(forces), couplings.motions(name)
        )

    for name in names:
        add(name, f"case {quoted(name)}")
    moving = [
        fixing for fixing in binding.supports.directions if fixing.cases is None and not fixing.value.is_zero
    ]
    has_common_part = bool(moving or any(acting_in(None)) or couplings.motions(None).any())
    if not names and (has_common_part or exact is not None or not may_lack_loads):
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
            check_magnitudes(case, binding.structure, _combined_exponent(each.factors, exponents), False)
        order = None
        if binding.supports.vary:
            order = tuple(c.at_rest() for c in binding.supports.in_combination(each.factors).constraints())
        combinations[each.name] = Sum(dict(each.factors), order)
    return cases, combinations, warnings


def _combined_exponent(
    factors: Mapping[str, float], exponents: Mapping[str | None, float | None]
) -> float | None:
    terms = [(factor, exponents[name]) for name, factor in factors.items()]
    return max((e + log10(abs(factor)) for factor, e in terms if factor and e is not None), default=None)


def _check(
    case: Case,
    binding: Binding,
    name: str | None,
    supports: Supports,
    loads: Sequence[BoundLoad],
    forces: Sequence[PointForce],
) -> list[str]:
    """Of one load case. Returns warnings."""
    warnings, moves = list[str](), not all(fixing.value.is_zero for fixing in supports.directions)
    if case.settings.form == "grad-div" and moves and len(supports.names) > 1:
        text = (
            f"{case.place('form')}: where supports move, the grad-div form gives the sum of their "
            "reactions rightly, but not each one's share. For those, use the strain form."
        )
        warnings.append(Doubt("element", text))
    check_balance(case, binding.structure.mesh, binding.freedom, loads, forces)
    if binding.structure.chambers is not None:
        walls = supports.with_fixings(
            binding.couplings.as_fixings(binding.couplings.walls(binding.sealing), name)
        )
        check_volume(case, binding.structure.law, walls, loads, binding.structure.chambers)
    if not (loads or forces or moves or binding.couplings.motions(name).any()):
        warnings.append("There is no load, and no support moves, so the displacement is 0.")
    return warnings


def _where(load: BoundLoad | PointForce) -> Region | PointsOrEdges:
    return load.region if isinstance(load, BoundLoad) else load.spots


def _selections(case: Case, loads: CaseLoads) -> Iterator[Selection]:
    for load, cases in loads:
        mesh, kind = _where(load).mesh, load.kind if isinstance(load, BoundLoad) else "force"
        if isinstance(load, PointForce):
            total = load.resultants(np.zeros((mesh.census.pieces, mesh.dim))).sum(axis=0)[0]
        else:
            total = np.zeros(0) if load.is_thermal else load.resultant()
        resultant = tuple(((case.thickness or 1.0) * total).tolist())
        force = resultant[: mesh.dim] or None
        moment = None if mesh.revolved else resultant[mesh.dim :] or None
        yield Selection("load", load.name, *extent(_where(load)), kind, force, moment, cases)
