"""The skeleton's equations for a correction to u_b and each cell's mean stress, as the iteration sees them.

Each cell's bulk modulus κ is split. A *penalty* γ goes into the displacement block A. Where that is
not all of it, the rest of the mean stress, q, stays an unknown:

    [ A  Bᵀ           ] [δu]   [r_u + γ Bᵀ r_p/|T|]
    [ B  −|T|/(κ − γ) ] [ q] = [r_p               ]        δp = q + γ (B δu − r_p)/|T|

The preconditioner is the upper block triangle, with a diagonal Schur complement, to which q is scaled.
Constraints that read a whole face change all of this, by a `LowRankConstraints`.
The `Multipliers` of any links follow q, and are treated alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parwg.linalg.bundles import Bundles
from parwg.mesh.halo import Halo
from parwg.solvers.assembly import System
from parwg.solvers.links import Multipliers
from parwg.solvers.low_rank import LowRankConstraints
from parwg.solvers.multigrid import Assembled, Cycle, OneCluster
from parwg.solvers.splitting import Splitting
from parwg.support.coroutines import together
from parwg.system.null_spaces import EnclosedPieces
from parwg.system.residual import Skeleton

Pairs = list[tuple[np.ndarray, np.ndarray]]
"""Vectors, each with the place for its result."""


@dataclass(frozen=True)
class Eliminated:
    """The parts of a residual that its correction needs beside the iteration's solution."""

    volumes: np.ndarray
    of_links: np.ndarray
    on_faces: np.ndarray


class Equations:
    """The products and the preconditioner, on flat vectors of scaled unknowns. All calls are collective.

    It keeps nothing of a load, so solves that run side by side share it, and its passes over the matrix.
    """

    def __init__(
        self,
        system: System,
        splitting: Splitting,
        preconditioner: Cycle | OneCluster | Assembled,
        halo: Halo,
        on_cycle: Callable[[float], None],
        multipliers: Multipliers | None,
    ) -> None:
        """`on_cycle` hears of each use of the preconditioner, with the last relative residual."""
        self._system, self.splitting, self._preconditioner = system, splitting, preconditioner
        self._halo, self.comm, self._on_cycle = halo, halo.comm, on_cycle
        self._shape, self._bundles = system.block_scaling.shape, Bundles()
        self.low_rank: LowRankConstraints | None = None
        self._chambers: EnclosedPieces | None = None
        self._multipliers, weights = multipliers, splitting.norm_weights
        self._cells_start = self._shape[0] * self._shape[1]
        self._links_start = self.size = self._cells_start + splitting.mixed * len(splitting.scale)
        if multipliers:
            self.size += multipliers.size
            if weights is not None:
                weights = np.append(weights, multipliers.cell_values(weights[self._cells_start :]))
        self.norm_weights = weights
        self.algebraic, self.scaling = preconditioner.algebraic, system.block_scaling

    @property
    def is_definite(self) -> bool:
        """Whether the system is definite, as it is with no links and no mean stress as an unknown."""
        return not self.splitting.mixed

    @property
    def estimate_factor(self) -> float:
        return self.splitting.estimate_factor

    def add_low_rank(self, low_rank: LowRankConstraints) -> None:
        def cycle(forces: np.ndarray) -> np.ndarray:
            self._on_cycle(1.0)
            values = np.empty(self._shape)
            self._preconditioner(forces.reshape(self._shape), values)
            return values.ravel()

        def carry(forces: np.ndarray) -> np.ndarray:
            """The coarse level bends a thin part smoothly. Sweeps that came first would dent it."""
            smooth = np.zeros(len(forces))
            if isinstance(self._preconditioner, Cycle):
                self._preconditioner.add_coarse_step(forces.reshape(self._shape), smooth.reshape(self._shape))
            return smooth + cycle(forces - self.block_product(smooth))

        low_rank.prepare(cycle, carry, self.block_product)
        self.low_rank = low_rank

    def leave_out_constants(self, chambers: EnclosedPieces) -> None:
        """Keep each incompressible chamber's mean pressure, and its whole volume, out of the equations.

        In a deformed body that pressure works a little on the gaps between cells, so it does not drop out.
        """
        self._chambers = chambers

    def block_product(self, values: np.ndarray) -> np.ndarray:
        """The displacement block times a flat vector of the scaled u_b."""
        return self._on_block(self._multiply, values)

    def block_step(self, forces: np.ndarray) -> np.ndarray:
        """The preconditioner's answer to such a vector of forces."""
        return self._on_block(self.precondition, forces)

    def _on_block(self, function: Callable[[np.ndarray, np.ndarray], None], given: np.ndarray) -> np.ndarray:
        vector, result = np.zeros((2, self.size))
        vector[: len(given)] = given
        function(vector, result)
        return result[: len(given)]

    def has_definite_steps(self) -> bool:
        """Whether `block_step` is positive definite. If not, neither is the block."""
        return self.algebraic.is_definite() and (not self.low_rank or self.low_rank.is_definite())

    def displacements(self, values: np.ndarray) -> np.ndarray:
        """From a flat vector of the scaled u_b to u_b (facet, block). Rigid faces stay where they are."""
        return self.scaling.displacements(values.reshape(self._shape))

    def parts(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of a vector's scaled u_b (facet, block), and of its mean stresses."""
        return vector[: self._cells_start].reshape(self._shape), vector[self._cells_start : self._links_start]

    def _of_links(self, vector: np.ndarray) -> np.ndarray:
        return vector[self._links_start :]

    def multiply(self, vector: np.ndarray, result: np.ndarray) -> None:
        if self._chambers is None:
            return self._multiply(vector, result)
        vector = vector.copy()
        mean_stress = self.parts(vector)[1]
        mean_stress -= self._over_scale(self._chambers.chamber_means(self.splitting.scale * mean_stress))
        self._multiply(vector, result)
        self._drop_whole_volumes(result)

    def _drop_whole_volumes(self, forces: np.ndarray) -> None:
        if self._chambers:
            volumes = self.parts(forces)[1]
            volumes -= self.splitting.scale * self._chambers.chamber_shares(self._over_scale(volumes))

    def _over_scale(self, values: np.ndarray) -> np.ndarray:
        scale = self.splitting.scale
        return np.divide(values, scale, out=np.zeros(len(scale)), where=scale > 0)

    def _multiply(self, vector: np.ndarray, result: np.ndarray) -> None:
        (values, mean_stress), (forces, volumes) = self.parts(vector), self.parts(result)
        together(self._products, (values, forces))
        if self.splitting.mixed:
            volumes[...] = 0
            stress = mean_stress * self.splitting.scale
            self._system.outflow.run(gather=(stress, forces), scatter=(values, volumes))
            volumes *= self.splitting.scale
            volumes -= self.splitting.compressibility * mean_stress
        if self._multipliers:
            self._multipliers.multiply(values, self._of_links(vector), forces, self._of_links(result))
        if self._system.unassembled:
            self._system.unassembled.add_product(values, 1.0, forces)
        self._halo.average(forces)
        if self.low_rank:
            self.low_rank.change_product(vector, result)

    def _products(self, pairs: Pairs) -> None:
        def product(values: np.ndarray, forces: np.ndarray, _: int) -> None:
            forces[...] = values
            for part in self._system.parts:
                part.run(gather=(values, forces), scatter=(values, forces))

        self._bundles.apply(product, pairs)

    def precondition(self, vector: np.ndarray, result: np.ndarray, relative: float = 1.0) -> None:
        """Write the preconditioner's step. `relative` is the residual that the display shows."""
        (forces, volumes), (values, mean_stress) = self.parts(vector), self.parts(result)
        self._on_cycle(relative)
        if self.splitting.mixed:
            np.negative(volumes, out=mean_stress)
            forces = forces.copy()
            self._system.outflow.run(gather=(volumes * self.splitting.scale, forces))
            if self.low_rank:
                self.low_rank.change_forces(volumes, forces.ravel())
        if self._multipliers:
            np.negative(self._of_links(vector), out=self._of_links(result))
            self._multipliers.add_forces(self._of_links(vector), forces)
        together(self._cycles, (forces, values))
        if self.low_rank:
            self.low_rank.change_step(forces.ravel(), values.ravel())

    def _cycles(self, pairs: Pairs) -> None:
        self._bundles.apply(self._preconditioner, pairs)

    def make_symmetric(self, step: np.ndarray) -> None:
        """Turn the preconditioner's step for a residual r into M r, where M is symmetric and definite."""
        values, mean_stress = self.parts(step)
        if self.splitting.mixed:
            volumes = np.zeros(len(mean_stress))
            self._system.outflow.run(scatter=(values, volumes))
            mean_stress[...] = self.splitting.scale * volumes - mean_stress
            if self.low_rank:
                self.low_rank.change_volumes(values.ravel(), mean_stress)
        if self._multipliers:
            self._of_links(step)[...] = self._multipliers.rows_times(values) - self._of_links(step)

    def load(self, residual: Skeleton, added: np.ndarray | float, load: np.ndarray) -> Eliminated:
        """Write a right-hand side, from a residual and a mean stress that was added since it was taken."""
        mean_stress = self._scale(residual, added, load)
        of_links = on_faces = np.zeros(0)
        if self._multipliers:
            of_links = self._multipliers.load(residual.multipliers, self.parts(load)[0], self._of_links(load))
        if self.low_rank:
            on_faces = self.low_rank.change_load(residual.facets, mean_stress, load)
        self._drop_whole_volumes(load)
        return Eliminated(residual.cells, of_links, on_faces)

    def scaled(self, residual: Skeleton) -> np.ndarray:
        """A residual as a right-hand side of the assembled system."""
        load = np.zeros(self.size)
        self._scale(residual, 0.0, load)
        return load

    def _scale(self, residual: Skeleton, added: np.ndarray | float, load: np.ndarray) -> np.ndarray:
        """Write a residual into a right-hand side. Returns the mean stress whose forces it has taken in."""
        forces, volumes = self.parts(load)
        self.scaling.forces(residual.facets, forces)
        mean_stress = self.splitting.penalty * residual.cells / self.splitting.measures - added
        self._system.outflow.run(gather=(mean_stress, forces))
        self._halo.average(forces)
        if self.splitting.mixed:
            volumes[...] = self.splitting.scale * residual.cells
        return mean_stress

    def eliminated_energy(self, eliminated: Eliminated) -> float:
        """This rank's share of what a correction's squared energy norm has outside the scaled unknowns."""
        return self.low_rank.eliminated_energy(eliminated.on_faces) if self.low_rank else 0.0

    def correction(self, solution: np.ndarray, eliminated: Eliminated) -> Skeleton:
        """The correction that a solution stands for."""
        splitting = self.splitting
        values, kept = self.parts(solution)
        volumes = -eliminated.volumes
        self._system.outflow.run(scatter=(values, volumes))
        facets = self.scaling.displacements(values)
        self._halo.average(facets)
        if self.low_rank:
            self.low_rank.complete(solution, eliminated.on_faces, facets, volumes)
        mean_stress = splitting.penalty * volumes / splitting.measures
        if splitting.mixed:
            mean_stress += splitting.scale * kept
        correction = Skeleton(facets, mean_stress)
        if self._multipliers:
            amounts = self._of_links(solution)
            correction.multipliers = self._multipliers.correction(values, amounts, eliminated.of_links)
        return correction
