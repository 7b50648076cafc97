"""Whether a state in balance is stable. Every call is collective.

It is if its tangent is positive definite with a lesser bulk modulus, since more of that only stiffens it. A
low one keeps the test cheap. So the test starts with the solver's, and takes a higher one only if that fails.
"""

from collections.abc import Iterator

import numpy as np

from parwg.analyses.finite_strain.newton import Newton
from parwg.analyses.finite_strain.setback import Setback, place_of_largest
from parwg.analyses.finite_strain.tangent import Tangent
from parwg.errors import ConvergenceError
from parwg.solvers.choice import SolverChoice
from parwg.solvers.definiteness import Definiteness, definiteness
from parwg.solvers.operator import Operator
from parwg.support import parallel
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.discretisation import Discretisation
from parwg.system.finite.equations import Imbalance, Moment

_PENALTIES = (4.0, 150.0, 1e4)
"""The bulk moduli that are tried, over μ. The last is that of a bonded layer 300 times as wide as thick."""
_WRINKLED = 0.1
"""A shape is of the cells' size if it varies along each facet by more than this share of its value."""


class Stability:
    def __init__(self, tangent: Tangent) -> None:
        self._tangent, self._level = tangent, 0
        """The first of the penalties to try. One that has failed on a stable state will fail again."""

    def check(self, newton: Newton, moment: Moment) -> None:
        """Raise a Setback if a state is unstable. Newton's operator is that state's, and may be closed."""
        at_rest, found = newton.equations.discretisation, Definiteness(False)
        for level, found in self._tests(newton, moment):
            if found.holds:
                self._level = level
                return
            if not _is_lessened(at_rest, _PENALTIES[level]):
                break
        raise _setback(at_rest, found.shape)

    def _tests(self, newton: Newton, moment: Moment) -> Iterator[tuple[int, Definiteness]]:
        """The outcome with each penalty in turn. Newton's own operator serves for the first, if it can."""
        tangent, first = self._tangent, self._level
        assert tangent.operator is not None
        choice = tangent.operator.choices[0]
        # A pressure's assembled part is not definite, so its factors would tell nothing.
        factorises = choice.solver == "direct" and newton.equations.loading.surface is None
        is_symmetric = all(each.is_symmetric for each in tangent.operator.constraints.stiffenings)
        own = int(np.searchsorted(_PENALTIES, choice.penalty or np.inf, side="right")) - 1
        if is_symmetric and own >= first and (factorises or choice.solver in ("pmg", "mixed")):
            yield own, self._test(tangent.operator)
            first = own + 1
        if first == len(_PENALTIES):
            return
        tangent.close()
        rows = Imbalance(newton.equations, moment, with_tangent=True).linearised(is_symmetric=True)
        for level in range(first, len(_PENALTIES)):
            is_hard = choice.solver == "direct" or level > 0
            trial = SolverChoice(
                "direct" if factorises else "pmg",
                _PENALTIES[level],
                is_quadratic=(is_hard or choice.is_quadratic) and rows.discretisation.method.order > 1,
                is_for_flat_cells=is_hard or choice.is_for_flat_cells,
                keeps_mean_stress=False,
            )
            yield level, self._test_with(rows, trial)

    def _test(self, operator: Operator) -> Definiteness:
        before = operator.cycles
        with self._tangent.progress.phase("stability"):
            found = definiteness(operator)
        self._tangent.cycles += operator.cycles - before
        return found

    def _test_with(self, rows: ConstraintRows, choice: SolverChoice) -> Definiteness:
        operator = Operator(rows.discretisation, [choice], rows)
        try:
            operator.run(lambda: operator.begin(lambda chunk: None), self._tangent.progress)
            found = self._test(operator)
        except ConvergenceError:  # Only what is not definite breaks down.
            found = Definiteness(False)
        operator.close()
        return found


def _is_lessened(discretisation: Discretisation, penalty: float) -> bool:
    """Whether a penalty is less than some cell's bulk modulus."""
    moduli = discretisation.moduli
    return bool(
        parallel.largest(discretisation.mesh.comm, (moduli.shear * moduli.inverse_bulk * penalty < 1).any())
    )


def _setback(discretisation: Discretisation, shape: np.ndarray | None) -> Setback:
    """What to call an unstable shape (facet, block), and where it is largest."""
    if shape is None:
        return Setback("wrinkled")
    mesh, squares = discretisation.mesh, (discretisation.by_mode(shape) ** 2).sum(axis=2)
    varying, whole = mesh.comm.bcast(parallel.total(mesh.comm, [squares[:, 1:].sum(), squares.sum()]))
    place = place_of_largest(mesh, squares.sum(axis=1)[mesh.topology.cell_facets].sum(axis=1))
    return Setback("wrinkled" if varying > _WRINKLED**2 * whole else "unstable", place)
