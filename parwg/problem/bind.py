"""From a case and a mesh to a structure, with every check that can be made without its loads."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from parwg.element.moduli import Moduli
from parwg.errors import InputError, about
from parwg.materials.forms import Model
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.expressions.formula import Formula
from parwg.model.features import check_pairs
from parwg.model.method import Flatness
from parwg.model.settings import MAX_ORDER
from parwg.model.step_ends import at_end
from parwg.problem.axis import revolve
from parwg.problem.checks import found
from parwg.problem.checks.chambers import find_chambers, find_sealing, refuse_pistons
from parwg.problem.checks.enclosure import open_facets
from parwg.problem.checks.flatness import find_flat_cells
from parwg.problem.checks.freedom import Freedom, find_freedom
from parwg.problem.checks.joints import check_joints
from parwg.problem.checks.masses import check_shaken
from parwg.problem.checks.statements import as_stated
from parwg.problem.constraints.constraint import AXIS
from parwg.problem.constraints.rollers import roller_warnings
from parwg.problem.constraints.supports import Supports, bind_supports
from parwg.problem.contact.obstacle import bind_obstacles
from parwg.problem.contact.pair import (
    BoundContact,
    bind_contacts,
    contact_facets,
    in_contact,
    with_free_slaves,
)
from parwg.problem.couplings.bind import bind_couplings, refuse_supported
from parwg.problem.couplings.coupling import BoundCoupling
from parwg.problem.couplings.on_supports import check_stiffnesses, on_supports
from parwg.problem.materials import Materials, assign_materials, nominal_shear
from parwg.problem.periodic import repeated
from parwg.problem.structure import BoundStructure, FreePiece
from parwg.problem.ties.bind import bind_tie, find_joints
from parwg.problem.ties.sides import refuse_held
from parwg.problem.ties.tie import BoundTie
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.selection.select import Selector
from parwg.selection.select_points import PointSelector
from parwg.support import parallel
from parwg.support.wording import quoted

Role = Literal["material", "support", "coupling", "obstacle", "tie", "load"]


@dataclass(frozen=True)
class Selection:
    """What a material, a support or a load came to lie on, in the mesh that it was bound on."""

    role: Role
    name: str
    kind: str
    """Cells, facets, edges or points."""
    count: int
    measure: float
    """A length, an area or a volume. The thickness is not in it, and a turn round the axis is."""
    load: str | None = None
    """The key of a load's value, such as "pressure"."""
    force: tuple[float, ...] | None = None
    moment: tuple[float, ...] | None = None
    """A load's resultant, about the origin and over the thickness. A temperature change has none,
    and an axisymmetric load no moment."""
    cases: tuple[str, ...] | None = None
    """The load cases in which a load acts, or None for all."""
    coupling: str | None = None
    """The coupling at whose point a load acts."""

    @classmethod
    def of(cls, role: Role, name: str, region: Region | PointsOrEdges) -> "Selection":
        """Collective. The size of a region, under the name of what lies on it."""
        return cls(role, name, region.kind, region.count, region.measure)


@dataclass(frozen=True)
class Binding:
    """A structure, and what it takes to check loads against it."""

    structure: BoundStructure
    materials: Materials
    supports: Supports
    walls: list[int]
    """The couplings whose faces may be the walls of a chamber."""
    freedom: Freedom
    flatness: Flatness
    mass: float
    """The mass of the whole body, over its thickness, and of its couplings."""
    selections: tuple[Selection, ...]
    """The materials, the supports and the couplings."""
    features: dict[str, str]
    """The features that only the mesh shows, as `check_pairs` takes them."""
    warnings: tuple[str, ...]


def bind(case: Case, mesh: LocalMesh) -> Binding:
    """Collective. Lay a case's materials, supports and couplings on a mesh, and check them.

    If it has steps, these are the supports and couplings of the last.
    """
    case = as_stated(case, mesh)
    check_shaken(case)
    check_pairs(case, found.of_mesh(mesh))
    model, form = _model(case, mesh), case.settings.form
    mesh = revolve(case, mesh) if model == "axisymmetric" else mesh
    mesh, joints = find_joints(case, mesh, contact_facets(case, mesh))
    mesh = in_contact(case, repeated(case, mesh))
    materials = assign_materials(case, mesh)
    moduli = materials.moduli(model, form)
    last, ties = at_end(case), tuple(bind_tie(each, mesh, moduli.shear) for each in joints)
    contacts = bind_contacts(case, mesh, moduli.shear)
    with about_step(case, -1):
        binding = bind_holders(last, materials, moduli, mesh, ties, contacts)
    obstacles = bind_obstacles(last, binding.supports.fixed.region, set(at_end(case, 0).names("obstacle")))
    selections = [Selection.of("obstacle", each.name, each.region) for each in obstacles]
    selections += [Selection("tie", each.name, "facets", *each.extent) for each in joints]
    warnings = [note for each in obstacles for note in each.region.warnings]
    warnings += [note for each in joints for note in each.warnings]
    warnings += [note for each in contacts for note in each.warnings]
    return replace(
        binding,
        structure=replace(binding.structure, obstacles=obstacles),
        selections=(*binding.selections, *selections),
        warnings=(*binding.warnings, *warnings),
    )


def about_step(case: Case, step: int) -> AbstractContextManager[None]:
    """Name a step before any refusal, if the case has several."""
    if len(case.steps) < 2:
        return nullcontext()
    title = f"step {quoted(case.step_names()[step])}"
    if label := case.place.labels.get(("step", step % len(case.steps))):  # Only a deck has these.
        title += f" ({label.removeprefix(f'{case.place.file}, ')})"
    return about(title)


def bind_holders(
    case: Case,
    materials: Materials,
    moduli: Moduli,
    mesh: LocalMesh,
    ties: tuple[BoundTie, ...],
    contacts: tuple[BoundContact, ...],
) -> Binding:
    """Collective. Lay the supports and couplings of a case that has no steps on its body."""
    couplings = bind_couplings(case, Selector(case, mesh, PointSelector(mesh, moduli.shear)))
    points = PointSelector(mesh, moduli.shear, [each.face for each in couplings])
    supports = bind_supports(case, Selector(case, mesh, points), mesh)
    refuse_supported(couplings, supports.regions)
    return held_by(case, materials, moduli, supports, couplings, ties, contacts)


def held_by(
    case: Case,
    materials: Materials,
    moduli: Moduli,
    supports: Supports,
    couplings: Sequence[BoundCoupling],
    ties: tuple[BoundTie, ...],
    contacts: tuple[BoundContact, ...],
) -> Binding:
    """Collective. The body on these supports and couplings. A load case may lack some of the model's."""
    mesh, fixed = supports.fixed.mesh, supports.fixed
    kept, names = list(materials.regions), case.names("material")
    couplings = tuple(on_supports(each, fixed) for each in couplings)
    with_rigid = fixed.joined(clamp for each in couplings if each.is_rigid for clamp in each.clamps())
    refuse_held(ties, with_rigid.region)
    driven = with_rigid.region.among(
        np.any([fixed.region.mask, *(each.facets for each in couplings if each.is_given)], axis=0)
    )
    contacts = tuple(with_free_slaves(each, with_rigid.region, driven) for each in contacts)
    check_joints(with_rigid, [each.slaves | each.masters for each in contacts])
    sealing, sealed = find_sealing(fixed, couplings)
    walls = [index for index, each in enumerate(couplings) if each.is_rigid or index in sealing]
    not_fixed, not_enclosing = open_facets(sealed)
    features = found.of_structure(moduli, materials.grading, fixed, not_fixed)
    if any(each.edges for each in couplings):
        features["edge coupling"] = ""
    check_pairs(case, features)
    freedom, warnings = find_freedom(case, fixed.joined(supports.springs), couplings)
    loose: tuple[FreePiece, ...] = ()
    if case.has_contact:
        loose, freedom = freedom.pieces, replace(freedom, pieces=())
    is_compressible = moduli.inverse_bulk > 0
    chambers, chamber_warnings = find_chambers(sealed, couplings, is_compressible)
    refuse_pistons(fixed, couplings, is_compressible)
    warnings += [
        *chamber_warnings,
        *roller_warnings(fixed),
        *materials.warnings,
        *(warning for each in couplings for warning in each.warnings),
        *check_stiffnesses(couplings),
        *(warning for region in supports.regions.values() for warning in region.warnings),
    ]
    owners = [each.owner for each in (*fixed, *supports.springs) if each.owner != AXIS]

    structure = BoundStructure(
        mesh,
        moduli,
        thickness=case.thickness or 1.0,
        material=np.searchsorted(kept, materials.index),
        material_names=tuple(names[index] for index in kept),
        nominal_shear=nominal_shear(materials, moduli.shear),
        density=materials.of_cells(lambda constants: constants.get("density", 0.0)),
        constraints=fixed.each,
        support_names=tuple(dict.fromkeys([*owners, *supports.regions])),
        springs=supports.springs,
        couplings=couplings,
        ties=ties,
        contacts=contacts,
        free_pieces=freedom.pieces,
        loose_pieces=loose,
        enclosed_pieces=tuple(np.flatnonzero(not_enclosing.counts_by_piece() == 0).tolist()),
        chambers=chambers,
        grading=materials.grading,
    )
    selections = (
        *(Selection.of("material", names[index], region) for index, region in materials.regions.items()),
        *(Selection.of("support", name, region) for name, region in supports.regions.items()),
        *(Selection.of("coupling", each.name, each.edges or each.face) for each in couplings),
    )
    mass = structure.thickness * float(parallel.total(mesh.comm, structure.density @ mesh.measures))
    mass += sum(each.mass or 0.0 for each in case.couplings)
    flatness = find_flat_cells(structure, with_rigid.joined(supports.springs))
    return Binding(
        structure, materials, supports, walls, freedom, flatness, mass, selections, features, tuple(warnings)
    )


def _model(case: Case, mesh: LocalMesh) -> Model:
    """The model of elasticity. Checks all that depends on the mesh's dimension alone."""
    dim = mesh.dim
    if isinstance(case.exact, Formula) and len(case.exact.roots) != dim:
        raise InputError(
            f"{case.place('exact')}: this is a {5 - dim}D problem, and {mesh.source} is a {dim}D mesh. "
            f"Choose a {dim}D problem with --problem or --manufactured, or another mesh."
        )
    if case.settings.order > MAX_ORDER[dim]:
        raise InputError(f"{case.place('order')}: the highest order in {dim}D is {MAX_ORDER[dim]}.")
    if dim == 3:
        return "3d"
    if case.model is None:
        raise InputError(
            f'{case.place()}: {mesh.source} is a 2D mesh, so say what it stands for: model = "plane-strain" '
            'for the section of a long body, model = "plane-stress" for a thin plate, or '
            'model = "axisymmetric" for a body of revolution round the y axis.'
        )
    return case.model
