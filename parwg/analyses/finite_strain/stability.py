"""Whether a state in balance is stable. Every call is collective.

It is if its tangent is positive definite with a lesser bulk modulus, since more of that only stiffens it. A
low one keeps the test cheap. So the test starts with the solver's, and takes a higher one only if that fails.

A pressure that ends at a free rim has no potential. The tangent's symmetric part may then be indefinite in a
stable state, and the sooner the finer the mesh. If so, the state is stable if it is with the loaded
faces pinned, and if the true tangent does not turn singular as the pins are let go.
Flutter is not looked for.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from parwg.analyses.finite_strain.newton import Newton
from parwg.analyses.finite_strain.setback import Setback, place_of_largest
from parwg.analyses.finite_strain.tangent import Tangent
from parwg.mesh.local import LocalMesh
from parwg.solvers.choice import SolverChoice
from parwg.solvers.definiteness import Definiteness, definiteness, diverging_shape
from parwg.support import parallel
from parwg.system.contact.small_changes import held_firmly
from parwg.system.discretisation import Discretisation
from parwg.system.finite.configuration import Moment, Weights
from parwg.system.finite.equations import Equations
from parwg.system.terms.springs import FacetSpring
from parwg.system.terms.term import Term

_PENALTIES = (4.0, 150.0, 1e4)
"""The bulk moduli that are tried, over μ. The last is that of a bonded layer 300 times as wide as thick."""
_PIN = 1e3
"""A pin is so many times as stiff as μ is across its cell."""
_WRINKLED, _STRESSED = 0.1, 0.3
"""A shape is a wrinkle if it varies along a facet by the first share of its value, under a stress that
softens the material by the second share of μ. A slender part buckles under far less, on any mesh."""
_MOST_STRETCH = 15.0
"""The limit on the root mean square of F − I. Rubber breaks at half of that."""


class Stability:
    def __init__(self, tangent: Tangent) -> None:
        self._tangent, self._level = tangent, 0
        """The first of the penalties to try. One that has failed on a stable state will fail again."""
        self._needs_pins = False
        """Whether a stable state has been found whose tangent's symmetric part is not definite."""

    def check(self, newton: Newton, moment: Moment) -> None:
        """Raise a Setback if a state is unstable. Newton's operator is that state's, and may be closed."""
        equations = _finite(newton)
        at_rest, has_free_rim = equations.discretisation, equations.has_free_rim(moment)
        _refuse_overstretched(at_rest.mesh, moment)
        if not (has_free_rim and self._needs_pins):
            found = self._symmetric_part(newton, moment, (), is_last_word=not has_free_rim)
            if found.holds:
                return
            if not has_free_rim:
                raise _setback(at_rest, moment.weights, found.shape)
            newton.imbalance(moment, with_tangent=True)
        facets, springs = _pins(equations, moment)
        shape = self._tangent.run(partial(diverging_shape, facets=facets, springs=springs))
        if shape is not None:
            raise _setback(at_rest, moment.weights, shape)
        pins = FacetSpring(at_rest, "the pins", facets, springs[:, None, None] * np.eye(at_rest.block))
        found = self._symmetric_part(newton, moment, [pins], is_last_word=True)
        if not found.holds:
            raise _setback(at_rest, moment.weights, found.shape)
        self._needs_pins = True

    def _symmetric_part(
        self, newton: Newton, moment: Moment, pins: Sequence[Term], is_last_word: bool
    ) -> Definiteness:
        """Test with higher and higher penalties, if it `is_last_word`, and else with the first alone."""
        found = Definiteness(False)
        for level, found in self._tests(newton, moment, pins):
            if found.holds:
                self._level = level
            if found.holds or not (
                is_last_word and _is_lessened(newton.equations.discretisation, _PENALTIES[level])
            ):
                break
        return found

    def _tests(
        self, newton: Newton, moment: Moment, pins: Sequence[Term]
    ) -> Iterator[tuple[int, Definiteness]]:
        """The outcome with each penalty in turn. Newton's own operator serves for the first, if it can."""
        tangent, first = self._tangent, self._level
        choice, contact = tangent.choices[0], newton.equations.contact
        # A pressure's assembled part is not definite, so its factors would tell nothing.
        factorises = choice.solver == "direct" and not _finite(newton).has_pressures
        own = int(np.searchsorted(_PENALTIES, choice.penalty or np.inf, side="right")) - 1
        if tangent.is_symmetric and own >= first and (factorises or choice.solver in ("pmg", "mixed")):
            yield own, tangent.run(definiteness)
            first = own + (not contact)
        if first == len(_PENALTIES):
            return
        tangent.close()
        if contact:
            moment = held_firmly(contact, moment)
        rows = newton.equations.imbalance(moment, with_tangent=True).linearised(is_symmetric=True)
        rows = rows.about(rows.discretisation, rows.faces, [*rows.stiffenings, *pins])
        for level in range(first, len(_PENALTIES)):
            is_hard = choice.solver == "direct" or level > 0
            trial = SolverChoice(
                "direct" if factorises else "pmg",
                _PENALTIES[level],
                is_quadratic=(is_hard or choice.is_quadratic) and rows.discretisation.method.order > 1,
                is_for_flat_cells=is_hard or choice.is_for_flat_cells,
                keeps_mean_stress=False,
            )
            with Tangent([trial], tangent.progress) as other:
                other.take(rows)
                try:
                    found = other.run(definiteness)
                except Setback:  # Only what is not definite breaks down.
                    found = Definiteness(False)
            tangent.cycles += other.cycles
            yield level, found


def _finite(newton: Newton) -> Equations:
    assert isinstance(newton.equations, Equations), "linear theory has no instability"
    return newton.equations


def _refuse_overstretched(mesh: LocalMesh, moment: Moment) -> None:
    squares = (moment.configuration.gradient[..., 0] ** 2).sum(axis=(1, 2))
    excess = mesh.comm.bcast(parallel.total(mesh.comm, (squares - _MOST_STRETCH**2) @ mesh.measures))
    if excess > 0:
        raise Setback("overstretched", place_of_largest(mesh, squares))


def _pins(equations: Equations, moment: Moment) -> tuple[np.ndarray, np.ndarray]:
    """The facets under pressure, and the stiffness (facet,) of a spring that holds each well."""
    assert equations.loading.surface is not None
    mesh, facets = equations.discretisation.mesh, equations.loading.surface.facets
    cells = mesh.topology.facet_cell[facets]
    moduli = (moment.weights.shear + moment.weights.softening)[cells]
    return facets, _PIN * moduli * mesh.measures[cells] / mesh.maps(cells).diameters() ** 2


def _is_lessened(discretisation: Discretisation, penalty: float) -> bool:
    """Whether a penalty is less than some cell's bulk modulus."""
    moduli = discretisation.moduli
    return bool(
        parallel.largest(discretisation.mesh.comm, (moduli.shear * moduli.inverse_bulk * penalty < 1).any())
    )


def _setback(discretisation: Discretisation, weights: Weights, shape: np.ndarray | None) -> Setback:
    """What to call an unstable shape (facet, block), and where it is largest."""
    mesh, softening = discretisation.mesh, weights.softening / weights.shear
    if shape is None:
        return Setback("wrinkled", place_of_largest(mesh, softening))
    squares = (discretisation.by_mode(shape) ** 2).sum(axis=2)[mesh.topology.cell_facets].sum(axis=1)
    whole, varying = squares.sum(axis=1), squares[:, 1:].sum(axis=1)
    sums = mesh.comm.bcast(parallel.total(mesh.comm, [whole.sum(), varying.sum(), varying @ softening]))
    is_wrinkle = sums[1] > _WRINKLED**2 * sums[0] and sums[2] > _STRESSED * sums[1]
    return Setback("wrinkled" if is_wrinkle else "unstable", place_of_largest(mesh, whole))
