"""The steady response, as a sum of modes and static corrections. Every call is collective.

The load that the shapes lack most is solved for, and becomes a shape, until they lack little. The reactions
are those of the whole static load of the module `reduced`, and so include the inertia and the damping.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, pi, sqrt

import numpy as np

from parwg.analyses.modes.inertia import Inertia
from parwg.analyses.modes.search import Mode
from parwg.analyses.response.reduced import Projected, Reduced
from parwg.analyses.response.shapes import Shapes
from parwg.solvers.operator import Operator
from parwg.support.doubts import Doubt
from parwg.support.progress import Progress
from parwg.system.fields import Fields
from parwg.system.terms.loads import Load

_TIGHTEST, _USUAL, _LOOSEST = 1e-4, 1e-3, 1e-2
"""The share of the response, in the energy norm, that the static corrections may leave out."""
_OF_JUMPS = 5
"""The bars on a mode's displacements are about so many times the share of its energy in the jumps."""
_OF_A_SOLVE = 0.03
"""The error of a static solve may be this share of what the corrections may leave out."""
_BESIDE = 1.001
"""A resonance is tried at this multiple of its λ, since it may have no damping."""
USUAL_CORRECTIONS = 8
_SPARE_CORRECTIONS = 100
"""Beyond two for each mode, there are at most so many corrections."""


@dataclass(frozen=True)
class Sweep:
    """The response at each frequency, as complex amplitudes of e^(iωt)."""

    fields: list[Fields]
    """Those of the shapes."""
    amounts: np.ndarray
    """(frequency, shape): their shares of the motion beside the supports' own."""
    reactions: np.ndarray
    """(frequency, support, dim), per unit thickness."""
    shares: np.ndarray
    """(mode,): each one's largest share of the response in the energy norm, at or between the frequencies."""
    rtol: float
    """The tightest tolerance of the static solves."""
    notes: tuple[str, ...]


def _tolerance(rtol: float | None, modes: Sequence[Mode]) -> float:
    """What the corrections may leave out. Unless the user gives `rtol`, it follows the mesh's own error."""
    if rtol is not None:
        return float(np.clip(10 * sqrt(rtol), _TIGHTEST, _LOOSEST))
    return float(np.clip(_OF_JUMPS * np.median([mode.in_jumps for mode in modes]), _USUAL, _LOOSEST))


def _unsettled(share: float) -> str:
    """The warning or the doubt about corrections that have not met their tolerance."""
    text = f"Its static corrections may leave an error of {share:.0e}."
    if share > _LOOSEST:
        return Doubt("response", text)
    return text


class Superposition:
    """The shapes of one response. Each choice is made from numbers that rank 0 sends."""

    def __init__(
        self,
        operator: Operator,
        modes: Sequence[Mode],
        loss_factors: np.ndarray,
        shake: np.ndarray,
        progress: Progress,
    ) -> None:
        """`modes` are the lowest, `loss_factors` are those of the cells, and `shake` is (dim,)."""
        discretisation, self._inertia = operator.discretisation, Inertia(operator, progress)
        self._structure, self._comm, self._shake = discretisation.structure, discretisation.mesh.comm, shake
        self._tolerance = self._comm.bcast(_tolerance(discretisation.method.rtol, modes))
        expected = len(modes) + USUAL_CORRECTIONS
        self._shapes = Shapes(operator, self._inertia, loss_factors, shake, expected, progress)
        self._damped = np.zeros((0, 0))
        self._of_accelerations: list[np.ndarray] = []
        self._of_damped: list[np.ndarray] = []
        """The reactions of the loads that have been solved for."""
        self._eigenvalues = self._squared(np.array([mode.frequency for mode in modes]))
        for mode, eigenvalue in zip(modes, self._eigenvalues, strict=True):
            self._add_mode(mode, eigenvalue)
        self.loss_factors = self._shapes.damping.diagonal() / self._shapes.stiffness.diagonal()
        """(mode,): that of each mode alone."""

    def _squared(self, frequencies: np.ndarray) -> np.ndarray:
        """λ, with the density in the unit of `Inertia`."""
        return (2 * pi * sqrt(self._inertia.unit) * frequencies) ** 2

    def _add_mode(self, mode: Mode, eigenvalue: float) -> None:
        motion = self._inertia.of_fields(mode.fields)
        size = eigenvalue / sqrt(self._inertia.unit * self._structure.thickness)
        acceleration = size * self._shapes.new_acceleration(motion)
        self._shapes.add(mode.fields, mode.cell_stress, mode.rtol, acceleration, motion)
        self._of_accelerations.append(self._reactions(mode.fields) / size)

    def _reactions(self, fields: Fields) -> np.ndarray:
        """(support, dim)"""
        dim, names = self._structure.mesh.dim, self._structure.support_names
        return np.reshape([fields.reactions[name][:dim] for name in names], (-1, dim))

    def solve(self, frequencies: np.ndarray, reach: float, loads: Sequence[Load]) -> Sweep:
        """The response to the shake and to some loads. Raises Stalled.

        The modes go up to the frequency `reach`, and the corrections are made for no higher one.
        """
        shapes, squared = self._shapes, self._squared(frequencies)
        rtol = _OF_A_SOLVE * min(self._tolerance, _USUAL)
        reactions = squared[:, None, None] / self._inertia.unit * self._of_held_masses() + 0j
        notes: tuple[str, ...] = ()
        if loads:
            outcome = shapes.solve(loads, rtol)
            reactions += self._reactions(outcome.fields)
            notes += outcome.warnings
        most, farthest = 3 * len(shapes) + _SPARE_CORRECTIONS, float(self._squared(np.array(reach)))
        while True:
            reduced = self._reduced(squared, farthest, bool(loads))
            inertia, damping = reduced.inertia, reduced.damping
            if (share := max(inertia.share, damping.share)) <= self._tolerance:
                break
            if len(shapes) == most:
                notes += (_unsettled(share),)
                break
            if inertia.share >= damping.share:
                acceleration = shapes.new_acceleration(shapes.motion_of(inertia.wanted))
                enough = _OF_A_SOLVE * self._tolerance / min(share, 1)  # A small one needs few digits.
                fields = shapes.solve(acceleration, min(enough, _USUAL)).fields
                self._of_accelerations.append(self._reactions(fields))
            else:
                self._damped = np.vstack([self._damped, damping.wanted])
                fields = shapes.solve([shapes.damping_load(damping.wanted)], rtol).fields
                self._of_damped.append(self._reactions(fields))
        reactions += np.tensordot(inertia.known, self._of_accelerations, 1)
        if self._of_damped:
            reactions -= 1j * np.tensordot(damping.known, self._of_damped, 1)
        of_shapes, shares = [each.fields for each in shapes.each], self._shares(squared, bool(loads))
        return Sweep(of_shapes, reduced.amounts, reactions, shares, rtol, notes)

    def _shares(self, squared: np.ndarray, is_loaded: bool) -> np.ndarray:
        """Those of a `Sweep`, from the response at these λ and beside each resonance between them."""
        count, stiffness = len(self._eigenvalues), self._shapes.stiffness
        squared = np.append(squared, np.clip(_BESIDE * self._eigenvalues, squared.min(), squared.max()))
        amounts = self._reduced(squared, inf, is_loaded).amounts
        forces = amounts @ stiffness
        energies = np.abs((amounts.conj() * forces).sum(axis=1, keepdims=True))
        of_modes = np.abs(forces[:, :count]) ** 2 / stiffness.diagonal()[:count]
        return self._comm.bcast(np.sqrt(of_modes / np.where(energies > 0, energies, 1)).max(axis=0))

    def _reduced(self, squared: np.ndarray, reach: float, is_loaded: bool) -> Reduced:
        """The response among the shapes so far. The solution under the loads follows the modes."""
        shapes, reduced = self._shapes, None
        self._damped = np.pad(self._damped, [(0, 0), (0, len(shapes) - self._damped.shape[1])])
        if self._comm.rank == 0:
            load = np.zeros(len(shapes))
            if is_loaded:
                load = shapes.stiffness[len(self.loss_factors)]
            projected = Projected(
                stiffness=shapes.stiffness,
                damping=shapes.damping,
                uneven_damping=shapes.uneven_damping(float(np.median(self.loss_factors))),
                errors=shapes.errors,
                mass=shapes.mass,
                load=load,
                accelerations=shapes.overlaps,
                damped=self._damped,
                reach=reach,
            )
            reduced = projected.solve(squared)
        return self._comm.bcast(reduced)

    def _of_held_masses(self) -> np.ndarray:
        """(support, dim): over ω², the forces that shake a mass whose face a support holds by its rim."""
        structure, dim = self._structure, len(self._shake)
        reactions = np.zeros((len(structure.support_names), dim))
        for coupling in structure.couplings:
            force = (coupling.mass - coupling.moving_mass)[:dim] * self._shake
            for name, part in coupling.mobility.by_support.items():
                if name in structure.support_names:
                    reactions[structure.support_names.index(name)] -= force @ part[:dim, :dim]
        return reactions
