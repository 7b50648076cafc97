"""Doubts about a graded material that the mesh cannot follow.

Where a modulus jumps inside a cell, the true strain jumps too, and no polynomial does. Layers in series then
come out too stiff, while their stress looks smooth. So the error bars do not show it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from parwg.element.variation import sampling_rule
from parwg.materials.law import Constants
from parwg.materials.laws.isotropic import shear_modulus
from parwg.model.material import key_of
from parwg.problem.anisotropy import OF_TANGENT, oblique_flexibility
from parwg.problem.grading import ELASTIC, OF_SHEAR, GradedMaterial, Quantity, inverse_bulk_in
from parwg.problem.structure import BoundStructure
from parwg.problem.survey import Survey
from parwg.reference import simplex
from parwg.support import parallel
from parwg.support.doubts import Doubt
from parwg.support.wording import listed, point

_LEAST_JUMP = 1e-3
"""A jump by less than this share of the value puts the stiffness off by under 1e-4, even on two cells."""
_STEEP = 0.15
"""The share by which a field may differ from its polynomial. A bar in series is then about 1% too stiff."""
_HALVINGS = 20
"""What is left of a difference after so many is a jump."""


@dataclass(frozen=True)
class _Field:
    """A function of a material's constants that the element has to follow."""

    keys: list[str]
    """The constants to blame."""
    quantity: Quantity
    may_vanish: bool = False
    """Whether it may be 0. Its errors are then judged against its mean over the material too."""


def grading_doubts(structure: BoundStructure, order: int, has_modes: bool) -> tuple[Doubt, ...]:
    """Collective. At most one for each material.

    A load needs none for the density or the expansion, since its own integration follows any jump.
    """
    doubts = []
    for material in structure.grading.materials:
        for field in _fields(material, inverse_bulk_in(structure.moduli), has_modes):
            if doubt := _doubt(material, field, order):
                doubts.append(doubt)
                break
    return tuple(doubts)


def _fields(material: GradedMaterial, inverse_bulk: Quantity, has_modes: bool) -> Iterator[_Field]:
    def shear_over_bulk(constants: Constants) -> np.ndarray:
        return shear_modulus(constants) * inverse_bulk(constants)

    if keys := material.varying(OF_SHEAR):
        yield _Field(keys, shear_modulus)
        yield _Field(keys, lambda constants: 1 / shear_modulus(constants))
    keys = material.varying(ELASTIC)
    if material.is_isotropic and keys not in ([], ["E"]):
        yield _Field(keys, shear_over_bulk, may_vanish=True)
    if not material.is_isotropic and (keys := material.varying(OF_TANGENT)):
        yield _Field(list(dict.fromkeys(map(key_of, keys))), oblique_flexibility, may_vanish=True)
    if has_modes and material.varying(["density"]):
        yield _Field(["density"], lambda constants: constants["density"], may_vanish=True)


def _doubt(material: GradedMaterial, field: _Field, order: int) -> Doubt | None:
    """Collective. The doubt about one field, if it jumps or is too steep."""
    mesh, floor = material.mesh, 0.0
    if field.may_vanish:
        measures = mesh.measures[material.mask]
        integral = material.means(field.quantity) @ measures
        total, measure = parallel.total(mesh.comm, [integral, measures.sum()])
        floor = total / measure or 1.0
    jumps, misfits = _roughness(material, field.quantity, order, floor)
    follow = "Give each side a material of its own, on a mesh whose facets follow the jump."
    for sizes, limit, fault, remedy in (
        (jumps, _LEAST_JUMP, "jumps", follow),
        (misfits, _STEEP, "varies too steeply", "Use a finer mesh there."),
    ):
        largest = float(parallel.largest(mesh.comm, sizes.max(initial=0.0)))
        if largest > limit:
            # Cells that are alike differ by round-off, which must not choose among them.
            centres = mesh.points[mesh.cells[sizes > 0.999 * largest]].mean(axis=1).tolist()
            centre = min(mesh.comm.allreduce(sorted(centres)[:1]))
            subject = "the value" if len(field.keys) == 1 else listed(field.keys, "or")
            return Doubt(
                "grading",
                f"{material.places[field.keys[0]]}: {subject} {fault} inside the cell at "
                f"{point(centre)}. The results may be off by more than their bars. {remedy}",
            )
    return None


def _roughness(
    material: GradedMaterial, quantity: Quantity, order: int, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Collective. A jump in each cell, and the largest misfit of the polynomial that the element's rule sees.

    Both are (cell,), as shares of the value plus `floor`.
    """
    mesh, survey, degree = material.mesh, Survey(material.mesh, material.mask), sampling_rule(order) // 2
    points, means = simplex.quadrature(mesh.dim, sampling_rule(order))
    to_modes, basis = simplex.basis(degree, points) * means[:, None], simplex.basis(degree, survey.reference)
    jumps, misfits = np.zeros((2, len(mesh.cells)))

    def misfit_of(cells: np.ndarray, modes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return lambda reference: (
            material.values(quantity, cells, reference[:, None])[:, 0]
            - (simplex.basis(degree, reference) * modes).sum(axis=1)
        )

    with parallel.agreed(mesh.comm):
        for cells in survey.chunks():
            modes = material.values(quantity, cells, points) @ to_modes
            values = material.values(quantity, cells, survey.reference)
            misfit, sizes = values - modes @ basis.T, values + floor
            misfits[cells] = np.abs(misfit / sizes).max(axis=1)
            rough = np.flatnonzero(misfits[cells] > _LEAST_JUMP / 4)
            if not len(rough):
                continue
            # The values show a jump between plateaus best, and the misfit shows one on a slope.
            for shown, baseline in ((values[rough], 0 * modes[rough]), (misfit[rough], modes[rough])):
                high, low = shown.argmax(axis=1), shown.argmin(axis=1)
                drops = _drops(misfit_of(cells[rough], baseline), *survey.reference[[high, low]])
                shares = drops / np.maximum(sizes[rough, high], sizes[rough, low])
                jumps[cells[rough]] = np.maximum(jumps[cells[rough]], shares)
    return jumps, misfits


def _drops(function: Callable[[np.ndarray], np.ndarray], high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """(cell,): the fall of a function at a jump between two points (cell, dim), or nearly 0 if there is none.

    The way from `high` to `low` is halved again and again, and the half with the greater fall is kept.
    """
    above, below = function(high), function(low)
    for _ in range(_HALVINGS):
        middle = (high + low) / 2
        between = function(middle)
        is_early = above - between > between - below
        high, above = np.where(is_early[:, None], high, middle), np.where(is_early, above, between)
        low, below = np.where(is_early[:, None], middle, low), np.where(is_early, between, below)
    return above - below
