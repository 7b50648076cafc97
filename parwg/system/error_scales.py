"""How large a solution's stresses and forces are: what the solver's error and imbalance are shares of."""

from dataclasses import dataclass

import numpy as np

from parwg.support import parallel
from parwg.system.discretisation import Discretisation
from parwg.system.residual import Interiors

_NO_STRAIN = 1e-13
"""The strain that round-off leaves in a rigid motion, over a cell's displacement for each diameter."""
_PRESSURE_SHARE = 1e-2
"""A pressure counts for this much beside the deviator, so that it hides no von Mises stress."""
_HEAT_SHARE = 1e-4
"""A free expansion has no stress but round-off, so this share of μ times the swelling counts as pressure."""
_LEAST_FORCE, _LEAST_OF_HEAT = 1e-7, 1e-6
"""A reaction's round-off, as shares of the inner force and of the force that would prevent the swelling."""
_IDLE = 1e-3
"""A material that carries next to nothing is judged by this share of the body's stress or strain."""


@dataclass(frozen=True)
class ErrorScales:
    """The sizes by which errors are judged. They are the same on every rank."""

    stress: float
    """The least over the materials of ‖σ/√μ‖, the root of an energy. 0 if no material is stressed."""
    least_stressed: str
    """That material's name."""
    whole_stress: float
    """That norm over the whole body."""
    inner_force: float
    """About a cross-section times the mean stress."""
    least_force: float
    """A smaller load or reaction cannot be balanced to its own size."""


def stress_scales(discretisation: Discretisation, interiors: Interiors, has_forces: bool) -> ErrorScales:
    """Collective. The scales of a solution. Without forces, a stress that is all round-off counts as 0."""
    mesh, structure, shear = discretisation.mesh, discretisation.structure, discretisation.moduli.shear
    material, names, measures = structure.material, structure.material_names, mesh.measures
    deviator, mean_stress, heat = interiors.stress_norms.T
    mean_stress = np.hypot(mean_stress, _HEAT_SHARE * heat)
    motion, root = np.abs(interiors.displacement[..., 0]).max(axis=1), np.sqrt(shear * measures)
    shares = [
        deviator**2 + (_PRESSURE_SHARE * mean_stress) ** 2,
        (_NO_STRAIN * root * motion / mesh.maps().diameters()) ** 2,
        measures,
        shear * measures,
        root * np.hypot(deviator, mean_stress),
        root**2 * motion / mesh.census.size,
        root * heat,
    ]
    sums = np.array([np.bincount(material, share, len(names)) for share in shares], dtype=float)
    energy, noise, volume, stiffness, *forces = parallel.total(mesh.comm, sums)
    of_stress, of_motion, of_heat = np.sum(forces, axis=1) / mesh.census.size
    if (energy <= noise).all() and not has_forces:
        return ErrorScales(0.0, "", 0.0, of_motion, _LEAST_FORCE * of_motion)

    strain, modulus = np.sqrt(energy / stiffness), stiffness / volume
    judged = np.maximum(strain, _IDLE * np.minimum(strain.max(), (modulus * strain).max() / modulus))
    norms = judged * np.sqrt(stiffness)
    least_force = _LEAST_FORCE * of_stress + _LEAST_OF_HEAT * of_heat
    whole = float(np.linalg.norm(norms))
    return ErrorScales(float(norms.min()), names[norms.argmin()], whole, of_stress, least_force)
