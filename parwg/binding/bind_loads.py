"""From a case's loads to the load cases of a structure, with every check that can be made before a solve."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from math import fsum, log10
from typing import Self

from parwg.binding import given
from parwg.binding.bind import Binding, Selection, extent, not_elasticity
from parwg.binding.enclosure import check_volume
from parwg.binding.freedom import check_balance
from parwg.binding.load_case import LoadCase
from parwg.binding.loads import BoundLoad, bind_load
from parwg.binding.magnitudes import check_magnitudes, strain_exponent
from parwg.binding.region import body
from parwg.binding.selection import Selector
from parwg.binding.structure import Constraint
from parwg.binding.supports import Supports
from parwg.errors import InputError, about
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case, acts_in
from parwg.wording import quoted

_NO_FACTOR = 1e-14
"""What round-off leaves of 1 less the sum of factors that add up to 1."""


@dataclass(frozen=True)
class Sum:
    """A combination."""

    factors: dict[str, float]
    constraints: tuple[Constraint, ...] | None
    """The structure's directions, in the order in which the supports get their reactions, if that differs."""


@dataclass(frozen=True)
class Loadings:
    """What is to be solved for."""

    cases: dict[str | None, LoadCase]
    """None is the key of all that names no case. That is the whole load of a model that has no cases.
    In one that has, it is there only if a combination needs it."""
    combinations: dict[str, Sum]
    reported: tuple[str | None, ...]
    """The cases and combinations that the user gets. None are, if only modes are asked for."""
    selections: tuple[Selection, ...]
    """The loads, in the case's order."""
    warnings: tuple[str, ...]

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. From the unrefined mesh, as for a structure."""
        sums = {
            name: replace(each, constraints=LoadCase((), each.constraints).carried_to(refined).constraints)
            for name, each in self.combinations.items()
        }
        cases = {name: case.carried_to(refined) for name, case in self.cases.items()}
        return replace(self, cases=cases, combinations=sums)


def bind_loads(case: Case, binding: Binding) -> Loadings:
    """Collective. `case` has the materials and the supports that were bound."""
    mesh, names = binding.structure.mesh, case.case_names()
    exact = None
    if case.exact is not None:
        if names:
            raise InputError(
                f"{case.place('exact')}: an exact displacement belongs to one load, and this model has load "
                "cases. Solve the one that it belongs to alone."
            )
        exact = given.vector(case.exact, mesh.dim, case.place("exact", "displacement"))
        body(mesh).check_finite(exact)
    selector = Selector(case, mesh)
    loads = [bind_load(case, *each, selector, binding.materials) for each in enumerate(case.names("load"))]
    warnings = [warning for load in loads for warning in load.region.warnings]
    cases: dict[str | None, LoadCase] = {}
    exponents: dict[str | None, float | None] = {}

    def acting_in(name: str | None) -> list[BoundLoad]:
        return [load for load, stated in zip(loads, case.loads, strict=True) if acts_in(stated, name)]

    def add(name: str | None, subject: str | None) -> None:
        with about(subject) if subject else nullcontext():
            supports, acting = binding.supports.in_case(name), acting_in(name)
            exponents[name] = strain_exponent(binding.structure, supports, acting)
            degrees = [load.degree for load in acting] + [fixing.value.degree for fixing in supports.fixings]
            check_magnitudes(case, binding.structure, exponents[name], None not in degrees)
            notes = _check(case, binding, supports, acting)
        warnings.extend(f"{subject}: {note}" if subject else note for note in notes)
        constraints = None if supports is binding.supports else supports.constraints()
        applied = tuple(load.applied() for load in acting)
        cases[name] = LoadCase(applied, constraints, exact, is_built_in=case.title is not None)

    for name in names:
        add(name, f"case {quoted(name)}")
    moving = [
        fixing for fixing in binding.supports.fixings if fixing.cases is None and not fixing.value.is_zero
    ]
    has_common_part = bool(moving or acting_in(None))
    if not names and (has_common_part or exact is not None or not case.settings.modes):
        add(None, None)
    reported: tuple[str | None, ...] = tuple(cases)

    combinations = {}
    for each in case.combinations:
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
    selections = tuple(_selections(case, loads))
    return Loadings(cases, combinations, reported + tuple(combinations), selections, tuple(warnings))


def _combined_exponent(
    factors: Mapping[str, float], exponents: Mapping[str | None, float | None]
) -> float | None:
    terms = [(factor, exponents[name]) for name, factor in factors.items()]
    return max((e + log10(abs(factor)) for factor, e in terms if factor and e is not None), default=None)


def _check(case: Case, binding: Binding, supports: Supports, loads: Sequence[BoundLoad]) -> list[str]:
    """Of one load case. Returns warnings."""
    warnings, moves = [], not all(fixing.value.is_zero for fixing in supports.fixings)
    if case.settings.form == "grad-div":
        if any(load.is_thermal for load in loads):
            raise not_elasticity(case, "only with no temperature change")
        if moves and len(supports.names) > 1:
            warnings.append(
                f"{case.place('form')}: where supports move, the grad-div form gives the sum of their "
                "reactions rightly, but not each one's share. For those, use the strain form."
            )
    check_balance(case, binding.structure.mesh, binding.freedom, loads)
    if binding.chambers is not None:
        check_volume(case, binding.structure.law, supports, loads, binding.chambers)
    if not (loads or moves):
        warnings.append("There is no load, and no support moves, so the displacement is 0.")
    return warnings


def _selections(case: Case, loads: Sequence[BoundLoad]) -> Iterator[Selection]:
    for load in loads:
        dim = load.region.mesh.dim
        resultant = () if load.is_thermal else tuple(((case.thickness or 1.0) * load.resultant()).tolist())
        force, moment = resultant[:dim] or None, resultant[dim:] or None
        yield Selection("load", load.name, *extent(load.region), load.kind, force, moment)
