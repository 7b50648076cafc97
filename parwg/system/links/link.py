"""A link: rows j = N G u + g = 0 at the points of slave facets, each of which has a multiplier λ.

The traction on the slave is Fᵀλ − S G u, and the master bears its opposite. N has the directions that hold,
F those in which the multipliers push, and S is a spring. A row's residual is w j, with w the point's area.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from parwg.system.discretisation import Discretisation
from parwg.system.links.jumps import Jumps


@dataclass(frozen=True)
class Link:
    """Arrays are (slave facet, point, ...). A call that takes u_b or a residual is collective."""

    name: str
    jumps: Jumps
    held: np.ndarray
    """(..., row, dim): N. Its rows are orthonormal, or 0 where they do not hold."""
    gaps: np.ndarray
    """(..., row): g."""
    pushed: np.ndarray | None = None
    """(..., row, dim): F, unless it is N."""
    springs: np.ndarray | None = None
    """(..., dim, dim): S, symmetric and for each area."""

    @classmethod
    def bonded(cls, name: str, jumps: Jumps, gaps: np.ndarray | None = None) -> Self:
        """The link that holds along every axis."""
        shape = jumps.places.shape
        if gaps is None:
            gaps = np.zeros(shape)
        return cls(name, jumps, np.broadcast_to(np.eye(shape[2]), (*shape, shape[2])), gaps)

    @cached_property
    def weights(self) -> np.ndarray:
        """(..., row): w, or 0 where the row does not hold."""
        return self.jumps.weights[..., None] * self.held.any(axis=3)

    def at(self, values: np.ndarray) -> "Link":
        """The link that has the same rows near a deformed state, for the whole of u_b. As a rule, itself."""
        return self

    def read(self, values: np.ndarray) -> np.ndarray:
        """(..., row): N G u."""
        return np.einsum("fqri,fqi->fqr", self.held, self.jumps(values))

    def forces(self, multipliers: np.ndarray) -> np.ndarray:
        """(..., dim): w Fᵀλ."""
        if self.pushed is None:
            return np.einsum("fqri,fqr->fqi", self.held, self.weights * multipliers)
        return np.einsum("fqri,fqr->fqi", self.pushed, self.weights * multipliers)

    def add_forces(self, values: np.ndarray, multipliers: np.ndarray, residual: np.ndarray) -> None:
        """Add to a residual (facet, block) all that it does to both faces, in a state of u_b and λ."""
        forces = self.forces(multipliers)
        if self.springs is not None:
            pulls = np.einsum("fqij,fqj->fqi", self.springs, self.jumps(values))
            forces -= self.jumps.weights[..., None] * pulls
        self.jumps.add_forces(forces, residual)

    def normals(self, discretisation: Discretisation) -> np.ndarray:
        """(..., row): the multipliers that balance a unit mean stress, in a body at rest or deformed."""
        normals = self.jumps.area_vectors(discretisation)
        return np.einsum("fqri,fqi->fqr", self.held, normals) * (self.weights > 0)


class Links:
    """Some links, whose rows follow each other in flat arrays. Every rank has the same links in one order."""

    def __init__(self, links: Sequence[Link] = ()) -> None:
        self.each = tuple(links)
        self._ends = np.cumsum([0, *(link.gaps.size for link in links)])
        self.size = int(self._ends[-1])
        """The number of this rank's rows, of which not all need hold."""

    def __iter__(self) -> Iterator[Link]:
        return iter(self.each)

    def __len__(self) -> int:
        return len(self.each)

    def split(self, rows: np.ndarray | None) -> list[np.ndarray]:
        """Each link's part (slave, point, row) of a flat array, for which None stands if it is 0."""
        if rows is None:
            rows = np.zeros(self.size)
        parts = zip(self.each, self._ends, self._ends[1:], strict=False)
        return [rows[start:end].reshape(link.gaps.shape) for link, start, end in parts]

    def joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """The flat array of each link's part, which may be broadcast."""
        pairs = zip(self.each, parts, strict=True)
        return np.concatenate(
            [np.zeros(0), *(np.broadcast_to(a, link.gaps.shape).ravel() for link, a in pairs)]
        )

    @property
    def gaps(self) -> list[np.ndarray]:
        return [link.gaps for link in self]

    @property
    def is_symmetric(self) -> bool:
        return all(link.pushed is None for link in self)

    def with_gaps(self, gaps: Sequence[np.ndarray]) -> "Links":
        return Links([replace(link, gaps=own) for link, own in zip(self.each, gaps, strict=True)])

    def at(self, values: np.ndarray) -> "Links":
        """The links that have the same rows near a deformed state."""
        return Links([link.at(values) for link in self])

    def about(self, values: np.ndarray) -> "Links":
        """Collective. The same rows, for a change of u_b from these values."""
        return self.with_gaps([link.gaps + link.read(values) for link in self])

    def residual(self, values: np.ndarray, remainder: np.ndarray | None = None) -> np.ndarray:
        """Collective. w j, for u_b and what round-off took from that, which all ranks give or none."""
        jumps = [link.read(values) + link.gaps for link in self]
        if remainder is not None:
            jumps = [own + link.read(remainder) for link, own in zip(self, jumps, strict=True)]
        return self.joined([link.weights * own for link, own in zip(self, jumps, strict=True)])

    def add_forces(self, values: np.ndarray, multipliers: np.ndarray | None, residual: np.ndarray) -> None:
        """Collective. Add their forces to a residual (facet, block), in a state of u_b and λ."""
        for link, own in zip(self, self.split(multipliers), strict=True):
            link.add_forces(values, own, residual)

    def resultants(
        self, discretisation: Discretisation, values: np.ndarray, multipliers: np.ndarray | None
    ) -> np.ndarray:
        """Collective. (link, motion): this rank's share of what each does to the body, about its centre."""
        found = []
        for link, own in zip(self, self.split(multipliers), strict=True):
            forces, facets = np.zeros(values.shape), link.jumps.touched
            link.add_forces(values, own, forces)
            motions = discretisation.facet_motions(facets, discretisation.mesh.census.centre)
            found.append(np.einsum("fb,fbr->r", forces[facets], motions))
        return np.array(found)

    def of_mean_stress(self, discretisation: Discretisation, mean_stress: np.ndarray) -> np.ndarray:
        """The multipliers that balance a mean stress (cell,)."""
        return self.joined(
            [link.normals(discretisation) * mean_stress[link.jumps.cells, None, None] for link in self]
        )

    def volumes(self, discretisation: Discretisation, residual: np.ndarray | None) -> np.ndarray:
        """(cell,): the volume by which each slave's cell has passed its master, from the rows' residual."""
        volumes = np.zeros(len(discretisation.mesh.cells))
        for link, own in zip(self, self.split(residual), strict=True):
            np.add.at(volumes, link.jumps.cells, (link.normals(discretisation) * own).sum(axis=(1, 2)))
        return volumes
