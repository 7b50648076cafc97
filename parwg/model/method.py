"""How a problem is discretised and solved, with every default resolved."""

from dataclasses import dataclass
from typing import Literal

from parwg.materials.forms import Form

Scheme = Literal["robust", "standard"]
Theory = Literal["linear", "finite-strain"]
SolverName = Literal["auto", "pmg", "gamg", "mixed", "direct"]

STRAIN_STABILIZER = 20.0
"""The default weight of the stabiliser in the strain form. benchmarks/defaults.py measures it."""


@dataclass(frozen=True)
class Flatness:
    """Where a mesh has flat cells, other than single slivers."""

    in_layers: tuple[str, ...] = ()
    """The materials that have them in a bonded layer or a deep stack."""
    anywhere: bool = False
    """Whether it has them in such a material, or in a thin wall."""
    spanned: tuple[str, ...] = ()
    """The materials that are a bonded layer with no vertex off its rim."""
    at_points: bool = False
    """Whether a point or an edge holds them. They then shear and twist, as a free wall does not."""


@dataclass(frozen=True)
class Method:
    form: Form
    order: int
    facet_order: int
    scheme: Scheme
    stabilizer: float
    solver: SolverName
    rtol: float | None
    """The solver's tolerance, or None if it follows the discretisation error."""
    flat_materials: tuple[str, ...] = ()
    """The materials in whose cells the stabiliser's h_T follows the least height, and not the diameter."""
    theory: Theory = "linear"
