"""The stress and the strain of a small change of a deformed state, such as a mode. No call is collective."""

from dataclasses import dataclass, replace

import numpy as np

from parwg.system.fields import Fields
from parwg.system.finite.body import Body, Heat
from parwg.system.finite.configuration import Configuration
from parwg.system.finite.tensors import tensors_of

_STEP = 1e-6
"""The change of F over which a difference is taken. It loses about as many digits as round-off does."""


@dataclass(frozen=True)
class SmallChanges:
    """A deformed state, about which small changes are made."""

    body: Body
    configuration: Configuration
    heat: Heat
    stiffening: np.ndarray | None
    displacement: np.ndarray
    """(cell, dim, mode): its continuous field."""

    def completed(self, change: Fields) -> Fields:
        """The fields of a change, with the changes of Cauchy's stress and of the logarithmic strain."""
        # A cell's tensors depend on that cell alone, so each takes a step of its own.
        pressures = np.abs(change.mean_stress).max(axis=1) / self.body.discretisation.moduli.shear
        sizes = np.maximum(np.abs(change.gradient).max(axis=(1, 2, 3)), _STEP * pressures)
        steps = _STEP / np.where(sizes > 0, sizes, 1)
        ahead, behind = self._tensors(change, steps), self._tensors(change, -steps)
        stress, strain = (ahead - behind) / (2 * steps[:, None, None])
        return replace(
            change, stress=stress, strain=strain, stiffening=self.stiffening, about=self.displacement
        )

    def _tensors(self, change: Fields, steps: np.ndarray) -> np.ndarray:
        """(2, cell, 6, mode): the stress and the strain after some multiple (cell,) of a change."""
        start = self.configuration
        gradient = start.gradient + steps[:, None, None, None] * change.gradient
        mean_stress = start.mean_stress + steps[:, None] * change.mean_stress
        return np.array(
            tensors_of(self.body, replace(start, gradient=gradient, mean_stress=mean_stress), self.heat)[:2]
        )
