"""Why an increment has failed."""

from typing import Literal

import numpy as np

from parwg.analyses.finite_strain.sizes import Size
from parwg.mesh.local import LocalMesh
from parwg.reference import simplex
from parwg.support import parallel
from parwg.system.finite.configuration import Configuration, Moment

Kind = Literal["cell", "newton", "solver", "jump", "unstable", "wrinkled", "overstretched", "leak", "unheld"]
"""A cell has folded or lost its stiffness; Newton's method or the linear solver has not converged; the body
has snapped through; the state is unstable, with a long shape or with one of the cells' size; no material
would bear its strain; a fluid has passed its seal; or contact cannot hold a load."""


class Setback(Exception):
    """The failure of an increment. Every rank raises it."""

    def __init__(self, kind: Kind, at: np.ndarray | None = None, details: str = "") -> None:
        self.kind, self.at, self.details = kind, at, details


class Stall(Setback):
    """Newton's corrections have ceased to shrink. The last one, at some moment, may tell why."""

    def __init__(self, at: np.ndarray, moment: Moment, correction: Configuration) -> None:
        super().__init__("newton", at)
        self.moment, self.correction = moment, correction


class Jump(Setback):
    """The body has snapped through, by a change of the size `moved`."""

    def __init__(self, at: np.ndarray, moved: Size) -> None:
        super().__init__("jump", at)
        self.moved = moved


def place_of_largest(mesh: LocalMesh, values: np.ndarray) -> np.ndarray:
    """Collective. The centroid at rest of the cell that has the largest of some values (cell,)."""
    cells = np.argsort(-values.astype(float), kind="stable")[:1]
    centroids = mesh.maps(cells).points(simplex.quadrature(mesh.dim, 1)[0])[:, 0]
    return np.array(parallel.least_row(mesh.comm, -values[cells].astype(float), centroids)[1])
