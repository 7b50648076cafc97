"""Anisotropic materials on a mesh: their tangents in its axes. Every function is collective."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from parwg.element.anisotropy import AnisotropicModuli, tangent_rule
from parwg.element.moduli import Moduli
from parwg.linalg.dense import packed
from parwg.materials import axes
from parwg.materials.catalogue import own_compliance
from parwg.materials.law import Constants, Limit
from parwg.materials.laws.isotropic import compliance_of
from parwg.materials.tangent import extreme_moduli, tangent_of
from parwg.problem.grading import ELASTIC, GradedMaterial, Grading, beside_facets
from parwg.reference import simplex
from parwg.reference.tensors import COLUMNS, MANDEL, ROWS
from parwg.support import parallel

OF_TANGENT = (*ELASTIC, *axes.AXES)
_UNCOUPLED = 1e-9
"""Less than this share of the largest entry of a compliance or an expansion is round-off."""
_OBLIQUE = np.array([[7.0, 2.0, 1.0], [-3.0, 5.0, 2.0], [1.0, -4.0, 6.0], [5.0, 6.0, -3.0]])
"""Directions that no symmetry of a real part maps onto each other."""
_BOTH = np.outer(MANDEL, MANDEL)


def with_anisotropy(moduli: Moduli, grading: Grading, order: int = 0) -> Moduli:
    """The moduli with their tangents, if any material is anisotropic.

    They are those that an element of this order needs. With no order, they are those at the centroids.
    """
    materials = grading.anisotropic
    if not materials:
        return moduli
    mesh, count = materials[0].mesh, 2 * moduli.dim
    reference, weights = _rule(materials, order)
    shear, softness = moduli.shear.copy(), np.ones(len(moduli.shear))
    shares = np.empty((len(shear), len(weights)))
    tangents, compliances = np.empty((2, *shares.shape, count * (count + 1) // 2))

    def put(cells: np.ndarray, compliance: np.ndarray) -> np.ndarray:
        """Keep a compliance (cell, point, 6, 6) and its tangent. Returns their μ."""
        tangent = tangent_of(compliance, moduli.model)
        softest, stiffest = extreme_moduli(tangent[:, 0], mesh.dim)
        scale = np.sqrt(softest) * np.sqrt(stiffest)
        softness[cells] = np.sqrt(softest / stiffest)
        tangents[cells] = packed((tangent / _BOTH)[..., :count, :count]) / scale[:, None, None]
        compliances[cells] = packed((compliance * _BOTH)[..., :count, :count]) * scale[:, None, None]
        volumes = mesh.maps(cells).local_measures(reference) * weights
        shares[cells] = volumes / volumes.sum(axis=1, keepdims=True)
        return scale

    is_isotropic = ~np.any([each.mask for each in materials], axis=0)
    ratios = moduli.shear * _isotropic(moduli).solid_inverse_bulk
    with parallel.agreed(mesh.comm):
        for cells in mesh.chunks(4096, is_isotropic):
            put(cells, compliance_of(1.0, ratios[cells, None]) / _BOTH)
        for material in materials:
            for cells in material.chunks(8 * len(weights)):
                shear[cells] = put(cells, _compliance(material, cells, reference))
    common: dict[str, Any] = {each.name: getattr(moduli, each.name) for each in fields(Moduli)} | {
        "shear": shear
    }
    return AnisotropicModuli(
        **common, order=order, tangents=tangents, compliances=compliances, shares=shares, softness=softness
    )


def _rule(materials: list[GradedMaterial], order: int) -> tuple[np.ndarray, np.ndarray]:
    """Not collective. The points and weights at which the tangents are held."""
    varies = order > 0 and any(each.varying(OF_TANGENT) for each in materials)
    return simplex.quadrature(materials[0].mesh.dim, tangent_rule(order) if varies else 1)


def tangent_points(grading: Grading, order: int) -> int:
    """Not collective. The number of those points in a cell, or 0 in an isotropic body."""
    return len(_rule(grading.anisotropic, order)[1]) if grading.anisotropic else 0


def _compliance(material: GradedMaterial, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Not collective. S in the mesh's axes: (cell, point, 6, 6), where 1 may stand for all."""
    constants = material.at(cells, reference)
    compliance = axes.turned(own_compliance(constants), constants)
    if material.mesh.dim == 2:
        points = material.mesh.maps(cells).points(reference)
        material.check(_plane_limits(compliance, constants), {}, cells, points)
    return compliance.reshape((1,) * (4 - compliance.ndim) + compliance.shape)


def _plane_limits(compliance: np.ndarray, constants: Constants) -> Iterator[Limit]:
    """Not collective. A 2D model has no shear out of its plane, so nothing may cause one."""
    key = "axes" if axes.AXES[0] in constants else next(key for key in constants if key in ELASTIC)
    remedy = (
        "which a 2D model cannot follow. Let one of the material's axes be the third direction, [0, 0, 1], "
        "or use a 3D mesh. For plies at +a and -a, give the mean of their two matrices as stiffness."
    )
    coupling = np.abs(compliance[..., :4, 4:]).max(axis=(-2, -1))
    is_apart = coupling <= _UNCOUPLED * np.abs(compliance).max(axis=(-2, -1))
    yield Limit(key, is_apart, f"a stress in the plane would shear this material out of it, {remedy}")
    if axes.EXPANSIONS[0] in constants:
        expansion = np.abs(axes.expansion(constants))
        is_apart = expansion[..., 4:].max(axis=-1) <= _UNCOUPLED * expansion.max(axis=-1)
        yield Limit(key, is_apart, f"heat would shear this material out of the plane, {remedy}")


def oblique_flexibility(constants: Constants, directions: np.ndarray = _OBLIQUE) -> np.ndarray:
    """Not collective. The mean of 1/E along some directions. It jumps where a modulus or an axis does."""
    stresses = _uniaxial(directions @ np.swapaxes(axes.frames(constants), -1, -2))
    return ((stresses @ own_compliance(constants)) * stresses).sum(axis=(-2, -1)) / len(directions)


def _uniaxial(directions: np.ndarray) -> np.ndarray:
    """Not collective. Unit stresses (..., 6) along directions (..., 3), in Mandel's form."""
    squares = (directions * directions).sum(axis=-1, keepdims=True)
    return directions[..., ROWS] * directions[..., COLUMNS] * MANDEL / squares


def flexibilities_on_sides(moduli: AnisotropicModuli, grading: Grading) -> np.ndarray:
    """(cell, side, direction): 1/E along each oblique direction, just inside the middle of each facet."""
    shear, inverse_bulk = np.moveaxis(grading.on_sides(moduli), 2, 0)
    of_solid = replace(_isotropic(moduli), shear=shear, inverse_bulk=inverse_bulk).solid_inverse_bulk
    isotropic = 1 / (3 * shear) + of_solid / 9
    quantities = [partial(oblique_flexibility, directions=each[None]) for each in _OBLIQUE]
    return beside_facets(grading.anisotropic, list(quantities), isotropic[..., None], moduli.dim)


def _isotropic(moduli: Moduli) -> Moduli:
    return Moduli(moduli.model, moduli.form, moduli.shear, moduli.inverse_bulk)
