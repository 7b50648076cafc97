"""A quick bound on what linear theory neglects, so that most runs need no solve for it. Calls are collective.

It reads each cell's mean stress and gradient. How slender the body is, on whatever supports and of whatever
materials, shows in a few cycles of the preconditioner.
"""

from dataclasses import dataclass
from math import exp, log, sqrt

import numpy as np

from parwg.analyses.prestress.prestress import Prestress
from parwg.analyses.prestress.rough import Patient
from parwg.analyses.prestress.samples import product
from parwg.mesh.geometry import CellMaps, cofactors, determinants
from parwg.reference import simplex, tensors
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.system.residual import Skeleton

AT_REST = 1e-6
"""A strain under this share of p/μ stands for 0, as in a block that a pressure leaves at rest."""
_ROUND_OFF = 1e-30
_UNLUCKY = 1e-3
"""A random load has less than this share of its expected energy in a given shape once in forty times."""
_OF_SOLUTION = 0.25
"""The solution joins the second step with this norm, which spares it a cycle of its own."""
_PEAK, _LEAST_PEAK = 2.0, 0.15
"""σ/μ is cut off at so many times its mean, but not below the second. A corner would buckle on its own."""
_MOST_CYCLES, _UNCONVERGED = 4, 1.5
"""After so many steps, θ is at most so many times the last one's growth."""


@dataclass(frozen=True)
class Sizes:
    """How large a solution's gradient H is, and the strain HᵀH/2 that linear theory neglects."""

    moves: bool = False
    """Whether H is more than the solver's error."""
    strain: float = 0.0
    """The largest root mean square of a cell's strain."""
    turning: float = 0.0
    """The largest angle by which a cell turns."""
    gradient: float = 0.0
    """The root mean square of H over the body."""
    energy: float = 0.0
    """The strain's energy, with that of a thermal one as if it were not free."""
    stretching: float = 0.0
    """The norm in energy of HᵀH/2 over that of the strain, if the body were not to give way to it."""
    own_stretching: float = 0.0
    """The same of the strain's square, which is all that a body has if it does not turn."""
    pull: float = 0.0
    """The force that HᵀH/2 would put on a cross-section, over the largest load or reaction."""


def sizes_of(prestress: Prestress) -> Sizes:
    """The sizes of a solution. They are found in units in which H and μ are at most 1."""
    discretisation, fields = prestress.discretisation, prestress.fields
    mesh, moduli, stiffest = discretisation.mesh, discretisation.moduli, discretisation.shear_range[1]
    scale = float(parallel.largest(mesh.comm, np.abs(fields.gradient).max(initial=0.0)))
    if not scale:
        return Sizes()
    gradient = fields.gradient / scale
    squares = np.einsum("cijm,cijm->c", gradient, gradient)
    crossed = np.einsum("cijm,cjim->c", gradient, gradient)
    strains, turns = np.abs(squares + crossed) / 2, np.abs(squares - crossed) / 4  # Their squares.
    quadratic = (strains + turns) / 2
    at_rest = np.minimum(AT_REST * np.abs(fields.mean_stress[:, 0]) / moduli.shear, 1e9 * scale) / scale
    of_shear = 2 * mesh.measures * moduli.shear / stiffest
    of_stretch = 1.5 * of_shear * moduli.shear / moduli.least_shear
    sums = [
        mesh.measures @ np.column_stack([np.ones(len(squares)), squares, at_rest**2]),
        of_shear @ np.column_stack([strains + at_rest**2, strains**2]),
        of_stretch @ np.column_stack([quadratic**2, quadratic]),
    ]
    volume, whole, noise, energy, own, unrelieved, pull = parallel.total(mesh.comm, np.concatenate(sums))
    strain, turning = np.sqrt(parallel.largest(mesh.comm, [strains.max(initial=0.0), turns.max(initial=0.0)]))
    energy += _ROUND_OFF * unrelieved
    force = fields.force_scale / stiffest / scale
    sizes = Sizes(
        moves=bool(whole > noise),
        strain=scale * strain,
        turning=scale * turning,
        gradient=scale * sqrt(whole / volume),
        energy=max(scale * stiffest * scale * energy / 2, fields.strain_energy),
        stretching=scale * sqrt(unrelieved / energy),
        own_stretching=scale * sqrt(own / energy),
        pull=scale * pull / mesh.census.size / (force or np.inf),
    )
    return mesh.comm.bcast(sizes)


class Softening:
    """Bounds on the share θ by which a prestress changes any stiffness of the body, up or down.

    It is the largest eigenvalue of the geometric stiffness. After n steps of the power method, a random
    load's energy holds θ^(2n + 1), times the square of a normal variate.
    """

    def __init__(self, operator: Operator, prestress: Prestress, safety: float) -> None:
        """`safety` is by how much a cycle may fall short of a solve."""
        self._operator, self._safety, self._comm = operator, safety, operator.discretisation.mesh.comm
        self._form, self._energies = _MeanForm(operator, prestress), list[float]()
        self._load = self._form.random_load()
        self._values = self._cycle()
        fields = prestress.fields
        own = _OF_SOLUTION * fields.facet_blocks / sqrt(2 * fields.strain_energy or np.inf)
        self._values += own
        self._step()
        reach, change = (self._form.largest(each) for each in (own, self._values))
        self.of_solution = safety * sqrt(self._energies[-1]) * change / (reach or np.inf)
        """A bound on the share by which the geometric stiffness changes the displacements."""

    def is_under(self, share: float) -> bool:
        """Whether θ is surely under a share."""
        while self._safety * self._in_cycles() >= share and len(self._energies) < _MOST_CYCLES:
            self._step()
        return self._safety * self._in_cycles() < share

    def is_under_by_solve(self, share: float, reduction: float) -> bool:
        """The same after `is_under`, with a rough solve in place of the safety factor. Raises Stalled."""
        if sqrt(self._energies[-1]) >= share:
            return False
        self._set_load()
        energy = self._work(self._operator.solve(Patient(reduction)).facets)
        return energy / self._energies[-1] * self._in_cycles() < share

    def _in_cycles(self) -> float:
        """The bound, if cycles were solves. After the last step, the growth itself is near θ."""
        if not all(self._energies):
            return 0.0
        bound = exp((sum(map(log, self._energies)) - log(_UNLUCKY)) / (2 * len(self._energies) - 1))
        if len(self._energies) < _MOST_CYCLES:
            return bound
        return min(bound, _UNCONVERGED * sqrt(self._energies[-1]))

    def _step(self) -> None:
        self._load = self._form.times(self._values)
        self._values = self._cycle()

    def _cycle(self) -> np.ndarray:
        """One cycle's answer to the load, at unit energy."""
        self._set_load()
        values = self._operator.estimate()[0].facets
        self._energies.append(self._work(values))
        return values / sqrt(self._energies[-1] or np.inf)

    def _set_load(self) -> None:
        self._operator.load(Skeleton(self._load, np.zeros(len(self._operator.discretisation.mesh.cells))))

    def _work(self, values: np.ndarray) -> float:
        return float(self._comm.bcast(abs(parallel.total(self._comm, np.vdot(self._load, values)))))


class _MeanForm:
    """The classical geometric stiffness σ : ∇uᵀ∇v with each cell's means, which u_b's means give."""

    def __init__(self, operator: Operator, prestress: Prestress) -> None:
        discretisation = operator.discretisation
        mesh, state = discretisation.mesh, prestress.state
        self._faces, self._levers = operator.constraints.faces, prestress.levers
        self._shape, self._comm = (discretisation.facet_count, discretisation.block), mesh.comm
        self._facets = mesh.topology.cell_facets.T.copy()  # (side, cell)
        jacobians = CellMaps(mesh.points[mesh.cells]).straight_jacobians()
        inverses = cofactors(jacobians) / np.abs(determinants(jacobians))[:, None, None]
        self._slopes = np.einsum("cja,sa->jsc", inverses, simplex.scaled_normals(mesh.dim), order="C")
        stress = np.empty((6, len(mesh.cells)))
        for cells in state.chunks(8):
            stress[:, cells] = state.moduli[cells].stress(*state.causes_of_stress(cells))[..., 0]
        places = tensors.as_matrices(np.arange(6))[: mesh.dim, : mesh.dim]
        shear = discretisation.moduli.shear
        sizes = np.abs(stress).max(axis=0) / shear
        weights = mesh.measures * shear / discretisation.shear_range[1] * sizes
        whole, weighted = parallel.total(mesh.comm, [weights.sum(), weights @ sizes])
        peak = max(_LEAST_PEAK, _PEAK * weighted / (whole or np.inf))
        self._stress = (stress * (mesh.measures * peak / np.maximum(sizes, peak)))[places]

    def random_load(self) -> np.ndarray:
        generator = np.random.default_rng(self._comm.rank)
        sizes = np.sqrt(np.abs(self._stress).max(axis=(0, 1)))
        of_levers = np.sqrt(np.abs(self._levers).max(axis=2))
        at_couplings = of_levers * np.random.default_rng(0).standard_normal(of_levers.shape)
        return self._load(sizes * generator.standard_normal(self._stress.shape), at_couplings)

    def times(self, values: np.ndarray) -> np.ndarray:
        means = values[:, : len(self._stress)].T.take(self._facets, axis=1)
        gradient = np.einsum("isc,jsc->ijc", means, self._slopes)
        at_couplings = np.einsum("crs,cs->cr", self._levers, self._faces.motions_in(values))
        return self._load(product(gradient, self._stress), at_couplings)

    def largest(self, values: np.ndarray) -> float:
        """The largest component of any facet's mean."""
        own = np.abs(values[:, : len(self._stress)]).max(initial=0.0)
        return float(parallel.largest(self._comm, own))

    def _load(self, stresses: np.ndarray, at_couplings: np.ndarray) -> np.ndarray:
        load = np.zeros(self._shape)
        for axis, forces in enumerate(np.einsum("ijc,jsc->isc", stresses, self._slopes)):
            load[:, axis] = np.bincount(self._facets.ravel(), forces.ravel(), len(load))
        self._faces.add_loads(at_couplings, load)
        return load
