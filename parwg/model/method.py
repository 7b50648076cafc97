"""How a problem is discretised and solved, with every default resolved."""

from dataclasses import dataclass
from typing import Literal

Form = Literal["grad-div", "strain"]
Scheme = Literal["robust", "standard"]
SolverName = Literal["auto", "pmg", "gamg", "mixed", "direct"]

STRAIN_STABILIZER = {0: 20.0, 1: 100.0}
"""The default weight of the stabiliser in the strain form, by the order less the facet order.

With facets of full order, a large weight forces continuity and stiffens the answer. With facets one
degree lower it does not. benchmarks/defaults.py measures both.
"""


@dataclass(frozen=True)
class Method:
    form: Form
    order: int
    facet_order: int
    scheme: Scheme
    stabilizer: float
    solver: SolverName
    rtol: float | None
    """None: follow the discretisation error."""
