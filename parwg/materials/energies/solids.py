"""The energy that a material's constants stand for at finite strain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parwg.materials import axes, catalogue, fibres, tangent
from parwg.materials.energies import st_venant
from parwg.materials.energies.deformation import Deformation, Energy, components_first
from parwg.materials.energies.invariants import Invariants
from parwg.materials.energies.stretches import add_stretch_law
from parwg.materials.law import Constants, InvariantLaw, StretchLaw
from parwg.materials.laws.isotropic import shear_modulus, solid_inverse_bulk
from parwg.reference.tensors import IDENTITY, MANDEL

RUBBERY = 3 * (1 - 2 * 0.45) / (2 * (1 + 0.45)) * (1 + 1e-9)
"""μ/κ at ν = 0.45, with room for round-off. A material with no more than this is nearly incompressible."""


@dataclass(frozen=True)
class Solid:
    """A material at some points. Its constants can be broadcast to (cell, point)."""

    energy: Callable[[Deformation, bool], Energy]
    """Its second argument says whether the tangent will be needed."""
    inverse_bulk: Any = None
    """1/κ, if the energy lacks κ/2 (J − 1)², which a pressure then carries."""
    thinning: Any = None
    """Otherwise (6, cell, point): where S_zz = 0, −E_zz for each unit of the other engineering strains."""


def is_rubbery(constants: Constants) -> Any:
    """Whether a pressure carries the change of volume: for a law, and if nearly incompressible."""
    if "law" in constants:
        return True
    if catalogue.is_isotropic(constants):
        return shear_modulus(constants) * solid_inverse_bulk(constants) <= RUBBERY
    compliance = catalogue.own_compliance(constants)
    softest, stiffest = tangent.extreme_moduli(tangent.tangent_of(compliance, "3d"), 3)
    return np.sqrt(softest) * np.sqrt(stiffest) * tangent.inverse_bulk(compliance, "3d") <= RUBBERY


def solid_of(constants: Constants, has_pressure: bool) -> Solid:
    """The solid of a material's constants, at points that `is_rubbery` has judged alike."""
    if not catalogue.is_isotropic(constants):
        return _anisotropic(constants, has_pressure)
    inverse_bulk = solid_inverse_bulk(constants)
    if "law" in constants:
        return Solid(partial(_hyperelastic, constants), inverse_bulk)
    shear = shear_modulus(constants)
    if has_pressure:
        neo_hookean = {"law": catalogue.HYPERELASTIC["neo-hooke"], "shear": shear}
        return Solid(partial(_hyperelastic, neo_hookean), inverse_bulk)
    lam = np.divide(1, inverse_bulk) - 2 / 3 * shear
    thinning = IDENTITY[:, None, None] * lam / (lam + 2 * shear)
    return Solid(lambda deformation, _: st_venant.isotropic_energy(lam, shear, deformation), None, thinning)


def _hyperelastic(constants: Constants, deformation: Deformation, with_tangent: bool) -> Energy:
    law, families, energy = constants["law"], fibres.families(constants), Energy()
    if isinstance(law, StretchLaw):
        add_stretch_law(energy, law, constants, deformation, with_tangent)
        if not families:
            return energy
    invariants = Invariants(deformation, energy)
    if isinstance(law, InvariantLaw):
        invariants.add_law(law, constants)
    for family in families:
        invariants.add_fibres(family)
    invariants.finish()
    return energy


def _anisotropic(constants: Constants, has_pressure: bool) -> Solid:
    """With a pressure, the energy is ½ E : C′ : E, for the C′ of the module `tangent`."""
    compliance = axes.turned(catalogue.own_compliance(constants), constants)
    if has_pressure:
        stiffness = _for_engineering_strains(tangent.tangent_of(compliance, "3d"))
        return Solid(partial(_quadratic, stiffness), tangent.inverse_bulk(compliance, "3d"))
    stiffness = _for_engineering_strains(np.linalg.inv(compliance))
    return Solid(partial(_quadratic, stiffness), None, stiffness[2] / stiffness[2, 2])


def _for_engineering_strains(in_mandel_form: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(components_first(in_mandel_form / np.outer(MANDEL, MANDEL)))


def _quadratic(stiffness: np.ndarray, deformation: Deformation, with_tangent: bool) -> Energy:
    return st_venant.anisotropic_energy(stiffness, deformation)
