"""From the user's settings to an element that suits the mesh, with a doubt where they forbid one."""

from collections.abc import Iterator

from parwg.errors import InputError
from parwg.model.case import Case, Step
from parwg.model.method import STRAIN_STABILIZER, Flatness, Method, Theory
from parwg.model.settings import Settings
from parwg.support.doubts import Doubt
from parwg.support.wording import listed, quoted

_SAFE_STABILIZERS = (15.0, 30.0)
"""The stabilisers between which the stiffness of a layer of flat cells is off by no more than 2%."""


def theory_of(case: Case) -> Theory:
    """The theory that a case is solved in: the one that it asks for, or else the one that its laws need."""
    if case.settings.theory is not None:
        return case.settings.theory
    if case.exact is None and any(material.law for material in case.materials):
        return "finite-strain"
    return "linear"


def needs_newton(case: Case) -> bool:
    """Whether a case must be followed from state to state, as it must at finite strain or in contact."""
    return theory_of(case) == "finite-strain" or case.has_contact or case.has_stays


def usual_points(case: Case) -> int:
    """The points on the curve of a load that has no step. In linear theory only friction needs several."""
    has_friction = any([each.friction for each in case.obstacles] + [each.friction for each in case.contacts])
    if theory_of(case) == "linear" and not (has_friction or case.settings.curve):
        return 1
    return Step().points


def check_orders(case: Case) -> None:
    """Refuse a facet order at which the scheme for finite strain is unstable."""
    order = case.settings.order
    if theory_of(case) == "finite-strain" and case.settings.facet_order not in (None, order):
        raise InputError(
            f"{case.place('facet_order')}: at finite strain this must be the order, {order}. With a lower "
            "one, the element buckles falsely under pressure. Leave it out."
        )


def resolve_method(
    settings: Settings, curved: bool, flatness: Flatness, theory: Theory = "linear"
) -> tuple[Method, tuple[str, ...]]:
    """Fill in the defaults, given whether the mesh has curved cells and flat ones. Returns warnings too."""
    is_strain = settings.form == "strain"
    order, facet_order = settings.order, settings.facet_order
    if theory == "finite-strain":
        facet_order = order
    if facet_order is None:
        is_sheared = flatness.in_layers or flatness.at_points
        facet_order = order - 1 if is_strain and order >= 3 and not is_sheared else order
    warnings: tuple[str, ...] = ()
    if curved and facet_order < 2:
        raised = "the facet order was" if order >= 2 else "the order and the facet order were"
        warnings = (
            f"With facet order {facet_order} a curved cell cannot rotate without strain, and the answer "
            f"would be too stiff, so {raised} raised to 2. --geometry straight keeps the lower order, but "
            "spoils the stress on curved faces.",
        )
        order, facet_order = max(order, 2), 2
    method = Method(
        settings.form,
        order,
        facet_order,
        settings.scheme,
        settings.stabilizer or (STRAIN_STABILIZER if is_strain else 1.0),
        settings.solver,
        settings.rtol,
        flat_materials=flatness.in_layers if is_strain and facet_order == order else (),
        theory=theory,
    )
    risks = list(_risks(method, flatness))
    if flatness.spanned and not (settings.refine or settings.accuracy):
        risks.append(
            f"Single cells span the bonded layer of {_names(flatness.spanned)} from rim to rim, so its "
            "stiffness may be several percent off. Put two cells or more across it, or use --refine 1."
        )
    return method, (*warnings, *(Doubt("element", risk) for risk in risks))


def _names(materials: tuple[str, ...]) -> str:
    return listed([quoted(name) for name in materials], limit=5)


def _risks(method: Method, flatness: Flatness) -> Iterator[str]:
    layers = f"the flat cells of {_names(flatness.in_layers)}"
    if method.form == "grad-div":
        if flatness.in_layers:
            yield (
                f"The grad-div form keeps the paper's stabilizer, which is too weak for {layers}, so the "
                "answer may be too soft. Use the strain form, or cells of a better shape."
            )
        return
    if method.order < 3 and flatness.anywhere:
        yield (
            f"Order {method.order} is too low for this mesh's flat cells: a thin part may be far too stiff "
            "or too soft. Use order 3 or more, and leave out the facet order."
        )
    elif method.facet_order < method.order and flatness.in_layers:
        yield (
            f"Facet order {method.facet_order} is unsafe for {layers}: they may be far too soft, and move "
            f"far too much. Leave out the facet order, or make it {method.order}."
        )
    lowest, highest = _SAFE_STABILIZERS
    if flatness.in_layers and not lowest <= method.stabilizer <= highest:
        yield (
            f"A stabilizer of {method.stabilizer:g} may make {layers} too "
            f"{'soft' if method.stabilizer < lowest else 'stiff'}. Leave it out, or take one from "
            f"{lowest:g} to {highest:g}."
        )
