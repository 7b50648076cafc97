"""Which features go together. Any two do, unless a row of APART says otherwise.

The refusals of pairs and the manual both come from that table. The tests draw models from all the rest.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from parwg.errors import InputError
from parwg.materials.catalogue import ANISOTROPIC, SCALARS
from parwg.model.case import Case, cases_of
from parwg.model.element_choice import theory_of
from parwg.model.material import is_fixed
from parwg.model.places import KeyPath

Finder = Callable[[Case], KeyPath | None]
"""A function that gives the key by which a case has a feature, if it has it."""


@dataclass(frozen=True)
class Feature:
    title: str
    """What messages and the manual call it."""
    find: Finder | None = None
    """What finds it in a case, or None if only the mesh can tell."""


@dataclass(frozen=True)
class Apart:
    """A feature, and others that it is refused with."""

    feature: str
    others: tuple[str, ...]
    reason: str
    """The cause and the remedy."""


def _key(key: str, *values: object) -> Finder:
    """A top-level key, with one of these values, or with any that is true."""

    def find(case: Case) -> KeyPath | None:
        value = getattr(case if hasattr(case, key) else case.settings, key)
        is_set = value in values if values else bool(value)
        return (key,) if is_set else None

    return find


def _entry(roles: str, keys: str, test: Callable[[Any], bool] = lambda value: value is not None) -> Finder:
    """A finder of any of some keys, in a table of any of some roles, with a value that passes the test."""

    def paths(case: Case) -> Iterator[KeyPath]:
        for role in roles.split():
            for index, item in enumerate(getattr(case, f"{role}s")):
                yield from ((role, index, key) for key in keys.split() if test(getattr(item, key)))

    return lambda case: next(paths(case), None)


def _first(role: str) -> Finder:
    """A finder of any table of a role."""
    return lambda case: (role, 0) if getattr(case, f"{role}s") else None


def _is_not_zero(value: Any) -> bool:
    parts = value if isinstance(value, list | tuple) else [value]
    return any(part is not None and part != 0 for part in parts)


def _varies(value: Any) -> bool:
    return value is not None and not is_fixed(value)


def _finite_strain(case: Case) -> KeyPath | None:
    """The key by which a case is solved at finite strain: `theory`, or else the first `law`."""
    if theory_of(case) == "linear":
        return None
    return _key("theory")(case) or _entry("material", "law")(case)


def _static_case(case: Case) -> KeyPath | None:
    """The first key that names a static load case."""
    for role in "load", "support", "coupling":
        for index, item in enumerate(getattr(case, f"{role}s")):
            if any(map(case.is_static, cases_of(item) or ())):
                return role, index, "case"
    return None


FEATURES = {
    "3d": Feature("a 3D mesh"),
    "plane strain": Feature("plane strain", _key("model", "plane-strain")),
    "plane stress": Feature("plane stress", _key("model", "plane-stress")),
    "axisymmetry": Feature("axisymmetry", _key("model", "axisymmetric")),
    "thickness": Feature("`thickness`", _key("thickness")),
    "curved cells": Feature("curved cells"),
    "refine": Feature("`refine`", _key("refine")),
    "unlike materials": Feature("a shear modulus that is not constant"),
    "varying material": Feature("a material that varies", _entry("material", " ".join(SCALARS), _varies)),
    "anisotropy": Feature("an anisotropic material", _entry("material", " ".join(ANISOTROPIC))),
    "three expansions": Feature(
        "an `expansion` for each axis",
        _entry("material", "expansion", lambda value: isinstance(value, tuple)),
    ),
    "law": Feature("a hyperelastic law", _entry("material", "law")),
    "fibres": Feature("fibres", _entry("material", "fibres", bool)),
    "finite strain": Feature("finite strain", _finite_strain),
    "linear theory": Feature('`theory = "linear"`', _key("theory", "linear")),
    "incompressible": Feature("an incompressible material (outside plane stress)"),
    "free boundary": Feature("a boundary that is not all fixed"),
    "free body": Feature("`free_body`", _key("free_body")),
    "periodic": Feature("`periodic`", _key("periodic")),
    "mean strain": Feature("`mean_strain`", _entry("load", "mean_strain")),
    "homogenise": Feature("`homogenise`", _key("homogenise")),
    "roller": Feature("a roller", _entry("support", "un")),
    "moved support": Feature(
        "a support that moves", _entry("support", "displacement ux uy uz un", _is_not_zero)
    ),
    "spring": Feature("a spring", _entry("support", "spring normal_spring")),
    "point support": Feature("a support at points or on edges"),
    "rigid coupling": Feature("a rigid coupling", _entry("coupling", "kind", lambda kind: kind == "rigid")),
    "distributing coupling": Feature(
        "a distributing coupling", _entry("coupling", "kind", lambda kind: kind == "distributing")
    ),
    "edge coupling": Feature("a coupling on edges"),
    "mass": Feature("a coupling's `mass`", _entry("coupling", "mass")),
    "stiffness": Feature("a coupling's `stiffness`", _entry("coupling", "stiffness", bool)),
    "contact": Feature("contact", lambda case: _first("obstacle")(case) or _first("contact")(case)),
    "pair": Feature("contact between two faces", _first("contact")),
    "pushed obstacle": Feature("an obstacle's `force`", _entry("obstacle", "force")),
    "fluid": Feature("`fluid_at`", _entry("load", "fluid_at")),
    "tie": Feature("a tie", _first("tie")),
    "pressure": Feature("`pressure`", _entry("load", "pressure")),
    "traction": Feature("`traction`", _entry("load", "traction")),
    "force": Feature("`force`", _entry("load", "force")),
    "point force": Feature("a force `at` a point", _entry("load", "at")),
    "moment": Feature("`moment`", _entry("load", "moment")),
    "bearing": Feature("`bearing`", _entry("load", "bearing")),
    "body force": Feature("`body_force`", _entry("load", "body_force")),
    "gravity": Feature("`gravity`", _entry("load", "gravity")),
    "spin": Feature("`spin`", _entry("load", "spin")),
    "heat": Feature("`temperature_change`", _entry("load", "temperature_change")),
    "load in a region": Feature("a load's `where`", _entry("load", "where")),
    "load cases": Feature("load cases", _static_case),
    "support with a case": Feature("a support with a `case`", _entry("support", "case")),
    "combination": Feature("a combination", _entry("combination", "name")),
    "steps": Feature("steps", _first("step")),
    "modes": Feature("`modes`", _key("modes")),
    "response": Feature("`[response]`", _key("response")),
    "buckling": Feature("`buckling`", _key("buckling")),
    "accuracy": Feature("`accuracy`", _key("accuracy")),
    "exact": Feature("`[exact]`", _key("exact")),
    "built-in": Feature("a built-in problem", lambda case: ("exact",) if case.problem else None),
    "grad-div": Feature("the grad-div form", _key("form", "grad-div")),
    "standard load": Feature("the standard scheme", _key("scheme", "standard")),
    "pmg": Feature("the solver `pmg`", _key("solver", "pmg")),
    "gamg": Feature("the solver `gamg`", _key("solver", "gamg")),
    "mixed": Feature("the solver `mixed`", _key("solver", "mixed")),
    "direct": Feature("the solver `direct`", _key("solver", "direct")),
}

APART = (
    Apart(
        "3d",
        ("plane strain", "plane stress", "axisymmetry", "thickness"),
        "That is for 2D meshes. Leave it out.",
    ),
    Apart(
        "axisymmetry",
        ("thickness",),
        "The body goes all round the axis, and forces are totals over 360°. Leave it out.",
    ),
    Apart("axisymmetry", ("moment", "bearing"), "Such a load is not axisymmetric. Use a 3D mesh."),
    Apart("axisymmetry", ("grad-div",), "A body of revolution needs the strain form."),
    Apart("tie", ("grad-div",), "That form is for one mesh. Use the strain form."),
    Apart("anisotropy", ("grad-div",), "That form is for an isotropic material. Use the strain form."),
    Apart(
        "grad-div",
        (
            *("rigid coupling", "distributing coupling", "spring", "point support", "heat"),
            *("unlike materials", "free boundary"),
        ),
        "That form is elasticity only with no temperature change, where the shear modulus is constant and "
        "the whole boundary is fixed by supports on faces. Use the strain form.",
    ),
    Apart("finite strain", ("grad-div",), "That form is for linear theory. Use the strain form."),
    Apart(
        "finite strain",
        ("free body",),
        "Loads that balance at rest need not balance on the deformed body. Hold it by planes of symmetry, "
        "or at a few points.",
    ),
    Apart(
        "finite strain",
        ("edge coupling",),
        "Its loads would not turn with the body. Select a face, or put a force on the edges themselves.",
    ),
    Apart("finite strain", ("three expansions",), "There, heat stretches all directions alike. Give one."),
    Apart("finite strain", ("exact",), "Errors are measured in linear theory alone. Leave one of them out."),
    Apart(
        "fibres",
        ("linear theory", "exact"),
        "Fibres only pull, so they have no moduli at rest. Use finite strain, or give E1, E2 and so on.",
    ),
    Apart("incompressible", ("pmg", "gamg"), "That solver has no pressure to solve for. Use auto or mixed."),
    Apart("load cases", ("exact",), "An exact displacement belongs to one load. Solve that one alone."),
    Apart(
        "steps",
        ("load cases", "exact"),
        "Each step goes on from the one before, and those stand alone. Solve them in separate runs.",
    ),
    Apart(
        "buckling",
        ("finite strain",),
        'Such a run finds its own instability. For the factors, set theory = "linear".',
    ),
    Apart(
        "buckling",
        ("load cases",),
        "The factors multiply all that acts. Give each case a run of its own.",
    ),
    Apart("buckling", ("free body",), "Loads that keep their direction may turn it over at once. Hold it."),
    Apart(
        "buckling", ("edge coupling",), "Only a coupling on a face has a geometric stiffness. Select a face."
    ),
    Apart("buckling", ("exact",), "An exact displacement checks the static solution. Leave one of them out."),
    Apart(
        "combination", ("contact", "fluid"), "Such solutions do not add up. Make the sum a case of its own."
    ),
    Apart(
        "buckling",
        ("contact", "fluid"),
        "What touches would change with the factor. Finite strain finds an instability by itself.",
    ),
    Apart("free body", ("contact", "fluid"), "What only contact holds needs no such help. Leave it out."),
    Apart("exact", ("contact", "fluid"), "Errors are measured without contact. Leave one of them out."),
    Apart("pushed obstacle", ("fluid",), "The fluid would push the obstacle too. Give that a move."),
    Apart("periodic", ("contact", "fluid"), "Neither reaches across the faces. Use planes of symmetry."),
    Apart(
        "periodic",
        ("rigid coupling", "distributing coupling"),
        "The mean stress would miss what that carries. Use supports, or mesh the rigid part as a stiff one.",
    ),
    Apart("periodic", ("buckling",), "It may buckle over many cells. Model those, or use finite strain."),
    Apart("periodic", ("grad-div",), "That form needs the whole boundary fixed. Use the strain form."),
    Apart("homogenise", ("axisymmetry",), "A ring does not repeat along its radius. Use a plane model."),
    Apart(
        "homogenise",
        ("finite strain",),
        'It gives the stiffness at rest. Set theory = "linear", or follow a mean_strain instead.',
    ),
    Apart(
        "response",
        ("free body", "periodic"),
        "It is found for a body that supports hold. Hang a free one on soft springs.",
    ),
    Apart("response", ("spin",), "A spinning body feels Coriolis forces, which parwg lacks. Leave it out."),
    Apart("response", ("pushed obstacle",), "The obstacle's own mass would matter. Give it a move."),
    Apart("response", ("grad-div",), "Damping needs the material's own energy. Use the strain form."),
    Apart("built-in", ("modes",), "Such a problem has no density. For frequencies, write a case file."),
)


def stated(case: Case) -> dict[str, KeyPath]:
    """The features that a case has on any mesh, each with its key."""
    paths = {name: feature.find(case) for name, feature in FEATURES.items() if feature.find}
    return {name: path for name, path in paths.items() if path is not None}


def check_pairs(case: Case, found: Mapping[str, str]) -> None:
    """Refuse features that do not go together. `found` are those of the mesh, each with a remark."""
    paths = stated(case)
    for row in APART:
        for other in row.others:
            pair = other, row.feature
            if all(name in paths or name in found for name in pair):
                place = case.place(*next((paths[name] for name in pair if name in paths), ()))
                first, second = (FEATURES[name].title.replace("`", "") + found.get(name, "") for name in pair)
                raise InputError(f"{place}: {first} does not go with {second}. {row.reason}")
