"""The law of contact and of Coulomb's friction, point by point. Nothing here is collective.

With λ the traction on the body, j the jump and k a stiffness, z = λ − k j decides each point's state:

| State | When | What holds |
| --- | --- | --- |
| Open | z_n ≤ 0 | λ = 0 |
| Stuck | ‖z_t‖ ≤ f z_n | No gap, and no slip |
| Slipping | Otherwise | No gap, and λ_t = f λ_n t, with t along z_t |

The value of k changes the way to the solution, but not the solution. Arrays are (point, ...).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from parwg.model.contact.shapes import split_vectors

_MOST_SPRING = 20.0
"""The spring across a slip is at most so many times k."""
_MOST_OF_FLUID = 3.0
"""A fluid adds to the bound on friction at most so many times λ_n, so that it fades as a point lifts."""
_STEEPEST = 1.0
"""It may not make the bound grow faster with λ_n than this. Beyond that, rubber has no steady slip."""


class Trial(NamedTuple):
    """What the states follow from."""

    normals: np.ndarray
    gaps: np.ndarray
    slips: np.ndarray
    """The jump's tangential change since the increment began."""
    tractions: np.ndarray
    stiffness: np.ndarray
    friction: np.ndarray
    fluid: np.ndarray
    """The part of the true pressure that a fluid bears, for each area at rest."""

    @property
    def pressures(self) -> np.ndarray:
        """λ_n."""
        return (self.tractions * self.normals).sum(axis=1)

    def bounds(self, pressures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The most shear that friction can bear under some λ_n, and the derivative of that."""
        pressures, fluid = np.maximum(pressures, 0), np.maximum(self.fluid, 0)
        most = np.clip(_STEEPEST / np.maximum(self.friction, 0.1) - 1, 0, _MOST_OF_FLUID)
        is_lifting = most * pressures < fluid
        slopes = self.friction * (1 + most * is_lifting)
        return slopes * pressures + self.friction * fluid * ~is_lifting, slopes


@dataclass(frozen=True)
class States:
    is_closed: np.ndarray
    is_stuck: np.ndarray
    drags: np.ndarray
    """t, or 0 where a point does not slip against friction."""
    slopes: np.ndarray
    """The derivative of a slipping point's shear by λ_n."""
    springs: np.ndarray
    """The stiffness with which it resists a slip across t, by turning that."""

    @classmethod
    def open(cls, count: int, dim: int) -> Self:
        none = np.zeros(count, dtype=bool)
        return cls(none, none, np.zeros((count, dim)), np.zeros(count), np.zeros(count))

    @property
    def is_slipping(self) -> np.ndarray:
        return self.drags.any(axis=1)

    def holding(self, points: np.ndarray, is_rough: np.ndarray) -> Self:
        """The same states, with some points closed, and stuck if they are rough. Both are masks."""
        return replace(
            self,
            is_closed=self.is_closed | points,
            is_stuck=self.is_stuck | (points & is_rough),
            drags=self.drags * ~points[:, None],
        )

    def differs_from(self, other: "States") -> np.ndarray:
        has_reversed = (self.drags * other.drags).sum(axis=1) < 0
        return (self.is_closed != other.is_closed) | (self.is_stuck != other.is_stuck) | has_reversed


def closes(trial: Trial, round_off: float) -> np.ndarray:
    """Which points are closed. Those that only touch, to within the `round_off` of a gap, are not."""
    return trial.pressures > trial.stiffness * (trial.gaps + round_off)


def _shears(trial: Trial) -> np.ndarray:
    """z_t."""
    return tangential(trial.tractions, trial.normals) - trial.stiffness[:, None] * trial.slips


def next_states(
    trial: Trial, is_closed: np.ndarray, before: States, changes: np.ndarray, is_kept: np.ndarray
) -> States:
    """The closed points' states. `changes` counts how often each has changed its own in this increment.

    A point is stuck at first when it closes for the first time, and when its slip reverses.
    Those that are `kept` stay stuck or slipping as they were.
    """
    sizes, drags = split_vectors(_shears(trial))
    bounds, slopes = trial.bounds(trial.pressures - trial.stiffness * trial.gaps)
    is_rough = is_closed & (trial.friction > 0)
    slips = (sizes > bounds) & (before.is_closed | (changes > 0)) & ((drags * before.drags).sum(axis=1) >= 0)
    slips[is_kept] = before.is_slipping[is_kept]
    drags[is_kept] = split_vectors(tangential(before.drags, trial.normals))[1][is_kept]
    slips &= is_rough
    ratios = np.divide(bounds, sizes - bounds, out=np.zeros(len(sizes)), where=slips & ~is_kept)
    springs = trial.stiffness * np.minimum(ratios, _MOST_SPRING)
    return States(is_closed, is_rough & ~slips, drags * slips[:, None], slopes, springs)


def violations(trial: Trial) -> np.ndarray:
    """By how much each traction differs from the nearest to z that the law allows. A solution has none."""
    pressures = np.maximum(trial.pressures - trial.stiffness * trial.gaps, 0)
    sizes, drags = split_vectors(_shears(trial))
    allowed = (
        pressures[:, None] * trial.normals + np.minimum(sizes, trial.bounds(pressures)[0])[:, None] * drags
    )
    return np.linalg.norm(trial.tractions - allowed, axis=1)


def admitted(trial: Trial, states: States) -> np.ndarray:
    """The tractions that go with some states."""
    pressures = trial.pressures
    bounds, slopes = trial.bounds(pressures - trial.stiffness * trial.gaps)
    shears = (bounds + slopes * trial.stiffness * trial.gaps)[:, None] * states.drags
    across = np.einsum("pij,pj->pi", springs_across(trial.normals, states), trial.slips)
    tractions = pressures[:, None] * trial.normals + shears - across
    tractions[states.is_stuck] = trial.tractions[states.is_stuck]
    return tractions * states.is_closed[:, None]


def springs_across(normals: np.ndarray, states: States) -> np.ndarray:
    """(point, dim, dim): the springs across the slips, which only 3D has."""
    if normals.shape[1] == 2:
        return np.zeros((len(normals), 2, 2))
    across = np.cross(normals, states.drags)
    return states.springs[:, None, None] * across[:, :, None] * across[:, None]


def held_directions(normals: np.ndarray, states: States) -> np.ndarray:
    """(point, row, dim): the normal and the tangents, or 0 for those along which a point is not held."""
    if normals.shape[1] == 2:
        tangents = [normals[:, ::-1] * [-1, 1]]
    else:
        first = split_vectors(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))[1]
        tangents = [first, np.cross(normals, first)]
    rows = [normals * states.is_closed[:, None], *(each * states.is_stuck[:, None] for each in tangents)]
    return np.stack(rows, axis=1)


def tangential(vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
    return vectors - (vectors * normals).sum(axis=1, keepdims=True) * normals
