"""From a case and a mesh to a structure, with every check that can be made without its loads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from parwg.element.law import Law, Model
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.expressions.formula import Formula
from parwg.model.features import check_pairs
from parwg.model.material import compliance, shear_modulus
from parwg.model.method import Flatness
from parwg.model.settings import MAX_ORDER
from parwg.problem.axis import revolve
from parwg.problem.checks import found
from parwg.problem.checks.chambers import find_chambers
from parwg.problem.checks.enclosure import open_facets, pieces_without
from parwg.problem.checks.flatness import find_flat_cells
from parwg.problem.checks.freedom import Freedom, find_freedom
from parwg.problem.checks.joints import check_joints
from parwg.problem.checks.statements import as_stated
from parwg.problem.constraints.couplings import Couplings, bind_couplings, refuse_supported_faces
from parwg.problem.constraints.rollers import roller_warnings
from parwg.problem.constraints.supports import Supports, bind_supports
from parwg.problem.materials import Materials, assign_materials, nominal_shear
from parwg.problem.structure import BoundStructure
from parwg.selection.points_or_edges import PointsOrEdges
from parwg.selection.region import Region
from parwg.selection.select import Selector
from parwg.selection.select_points import SpotSelector
from parwg.support import parallel


@dataclass(frozen=True)
class Selection:
    """What a material, a support or a load came to lie on, in the mesh that it was bound on."""

    role: Literal["material", "support", "coupling", "load"]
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
    """Those in which a load acts, or None for all."""


@dataclass(frozen=True)
class Binding:
    """A structure, and what it takes to check loads against it."""

    structure: BoundStructure
    materials: Materials
    supports: Supports
    couplings: Couplings
    sealing: list[int]
    """The couplings that let no volume through."""
    freedom: Freedom
    flatness: Flatness
    mass: float
    """Of the whole body, over its thickness, and of its couplings."""
    selections: tuple[Selection, ...]
    """The materials, the supports and the couplings."""
    features: dict[str, str]
    """Those that only the mesh shows, as `check_pairs` takes them."""
    warnings: tuple[str, ...]


def bind(case: Case, mesh: LocalMesh) -> Binding:
    """Collective. Every rank raises the same InputError. Loads and probes are not looked at."""
    case = as_stated(case, mesh)
    check_pairs(case, found.of_mesh(mesh))
    model, form = _model(case, mesh), case.settings.form
    mesh = revolve(case, mesh) if model == "axisymmetric" else mesh
    materials = assign_materials(case, mesh)
    shear = materials.of_cells(shear_modulus)
    couplings = bind_couplings(case, Selector(case, mesh, SpotSelector(mesh, shear)), mesh)
    spots = SpotSelector(mesh, shear, couplings.regions)
    supports = bind_supports(case, Selector(case, mesh, spots), mesh)
    refuse_supported_faces(case, couplings, supports)
    compliances = materials.of_cells(lambda constants: compliance(constants, model, form))
    law = Law(model, form, shear, compliances)
    return held_by(case, materials, law, supports, couplings)


def held_by(case: Case, materials: Materials, law: Law, supports: Supports, couplings: Couplings) -> Binding:
    """Collective. The body on these supports and couplings. A load case may lack some of the model's."""
    mesh = supports.mesh
    kept, names = list(materials.regions), case.names("material")
    couplings = couplings.on(supports)
    rigid = couplings.as_fixings(index for index, each in enumerate(couplings.bound) if each.is_rigid)
    check_joints(supports.with_fixings(rigid))
    sealing = couplings.sealing()
    walls = supports.with_fixings(couplings.as_fixings(sealing))
    not_fixed, not_enclosing = open_facets(walls)
    features = found.of_structure(law, materials.grading, supports, not_fixed)
    check_pairs(case, features)
    freedom, warnings = find_freedom(case, supports, couplings.bound)
    enclosed = pieces_without(not_enclosing)
    chambers, chamber_warnings = find_chambers(supports, couplings, sealing, law.compliance > 0)
    _check_stiffnesses(couplings, supports, law)
    warnings += [*chamber_warnings, *roller_warnings(supports), *_idle_materials(case, materials)]
    warnings += [
        *materials.warnings,
        *couplings.warnings,
        *couplings.check_stiffnesses(),
        *(warning for region in supports.regions for warning in region.warnings),
    ]

    structure = BoundStructure(
        mesh,
        law,
        thickness=case.thickness or 1.0,
        material=np.searchsorted(kept, materials.index),
        material_names=tuple(names[index] for index in kept),
        nominal_shear=nominal_shear(materials, law.shear),
        density=materials.of_cells(lambda constants: constants.get("density", 0.0)),
        constraints=supports.constraints(),
        springs=supports.springs,
        couplings=couplings.bound,
        free_pieces=freedom.pieces,
        enclosed_pieces=tuple(np.flatnonzero(enclosed).tolist()),
        chambers=chambers,
        grading=materials.grading,
    )
    selections = (
        *(
            Selection("material", names[index], *extent(region))
            for index, region in materials.regions.items()
        ),
        *(Selection("support", n, *extent(r)) for n, r in zip(supports.names, supports.regions, strict=True)),
        *(
            Selection("coupling", c.name, *extent(c.edges or r))
            for c, r in zip(couplings.bound, couplings.regions, strict=True)
        ),
    )
    mass = structure.thickness * float(parallel.total(mesh.comm, structure.density @ mesh.measures))
    mass += sum(each.mass or 0.0 for each in case.couplings)
    flatness = find_flat_cells(structure, supports.with_fixings(rigid + supports.springs_as_fixings))
    return Binding(
        structure,
        materials,
        supports,
        couplings,
        sealing,
        freedom,
        flatness,
        mass,
        selections,
        features,
        tuple(warnings),
    )


def extent(region: Region | PointsOrEdges) -> tuple[str, int, float]:
    """Collective."""
    return (
        region.kind,
        region.count,
        region.attachments.length if isinstance(region, PointsOrEdges) else region.measure,
    )


def _check_stiffnesses(couplings: Couplings, supports: Supports, law: Law) -> None:
    """A piston on an incompressible piece, with walls all round, cannot move at all."""
    for index in (index for index, each in enumerate(couplings.bound) if each.wants_stiffness):
        walls = supports.with_fixings(couplings.as_fixings(couplings.sealing(also_fixed=index)))
        is_sealed = pieces_without(open_facets(walls)[1]) & pieces_without(
            Region(walls.mesh, "cells", law.compliance > 0)
        )
        if (is_sealed & couplings.swept_volumes(index)).any():
            raise InputError(
                f"{couplings.bound[index].place}: its stiffness is infinite, since it would compress a body "
                "that is incompressible (nu = 0.5) and enclosed. Give the material its true bulk modulus."
            )


def _model(case: Case, mesh: LocalMesh) -> Model:
    """Checks all that depends on the mesh's dimension alone."""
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


def _idle_materials(case: Case, materials: Materials) -> Iterator[str]:
    for index in range(len(case.materials)):
        if index not in materials.regions:
            yield f"{case.place('material', index)}: later materials replace this one on all of its cells."
