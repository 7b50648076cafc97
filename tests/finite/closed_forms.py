"""Hyperelastic stresses from the principal stretches, written apart from parwg's laws."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

OGDEN = {"moduli": [0.9, 0.02, 0.05], "exponents": [1.3, 5, -2]}


def first(stretches):
    return np.sum(stretches**2) - 3


def second(stretches):
    return np.sum(stretches**-2.0) - 3


def ogden(stretches):
    terms = zip(OGDEN["moduli"], OGDEN["exponents"], strict=True)
    return sum(2 * mu / alpha**2 * (np.sum(stretches**alpha) - 3) for mu, alpha in terms)


LAWS = {
    "neo-hooke": ({"shear": 1}, lambda s: first(s) / 2),
    "mooney-rivlin": ({"c10": 0.45, "c01": 0.05}, lambda s: 0.45 * first(s) + 0.05 * second(s)),
    "yeoh": (
        {"c10": 0.5, "c20": -0.02, "c30": 0.004},
        lambda s: 0.5 * first(s) - 0.02 * first(s) ** 2 + 0.004 * first(s) ** 3,
    ),
    "ogden": (OGDEN, ogden),
    "energy": (
        {"energy": "-5 * log(1 - (I1 - 3) / 10) + 0.3 * log(I2 / 3)"},
        lambda s: -5 * np.log(1 - first(s) / 10) + 0.3 * np.log(1 + second(s) / 3),
    ),
}
"""Each law's keys, and its energy as a function of the isochoric stretches."""


def deviator(law, F):
    """The part of Cauchy's stress that has no trace. The energy's derivatives are taken by a complex step."""
    squares, axes = np.linalg.eigh(F @ F.T)
    J = np.linalg.det(F)
    stretches = np.sqrt(squares) / np.cbrt(J)
    kirchhoff = np.array([LAWS[law][1](stretches * (1 + 1e-30j * unit)).imag / 1e-30 for unit in np.eye(3)])
    return axes * (kirchhoff - kirchhoff.mean()) @ axes.T / J


def with_free_faces(law, bulk, given):
    """The stretches and Cauchy's stress of a block. A stretch that is None is that of a free face."""
    is_free = np.array([stretch is None for stretch in given])
    known = np.array([stretch or 1.0 for stretch in given])

    def state(free):
        stretches = np.where(is_free, free, known)
        stress = deviator(law, np.diag(stretches))
        return stretches, stress - stress.diagonal()[is_free][0] * np.eye(3)

    def misfit(free):
        stretches, stress = state(free)
        return stretches.prod() - 1 - np.trace(stress) / 3 / bulk

    keeps_volume = known.prod() ** (-1 / is_free.sum())
    return state(brentq(misfit, 0.8 * keeps_volume, 1.2 * keeps_volume, xtol=1e-14))


def balloon_pressure(law, stretch, outer):
    """The pressure that stretches the bore of an incompressible sphere, whose radii are 1 and `outer`."""

    def slope(hoop):
        stress = deviator(law, np.diag([hoop, hoop, hoop**-2]))
        return 2 * (stress[0, 0] - stress[2, 2]) / (hoop * (hoop**3 - 1))

    return quad(slope, np.cbrt(1 + (stretch**3 - 1) / outer**3), stretch)[0]
