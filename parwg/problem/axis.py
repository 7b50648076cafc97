"""What an axisymmetric model asks of its mesh and its case. x is the radius, and y runs along the axis."""

from dataclasses import replace

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.reference import simplex
from parwg.selection.region import Region
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import point


def revolve(case: Case, mesh: LocalMesh) -> LocalMesh:
    """Collective. The same cells as rings. What only round-off keeps off the axis is put on it."""
    slack, (first, second) = mesh.slack, simplex.edges(2).T
    points, bulge = mesh.points.copy(), mesh.bulge
    points[np.abs(points[:, 0]) <= slack, 0] = 0
    nodes = corners = points[mesh.cells]
    if bulge is not None:
        bulge, middles = bulge.copy(), (corners[:, first] + corners[:, second]) / 2
        bulge[(middles[..., 0] == 0) & (np.abs(bulge[..., 0]) <= slack), 0] = 0
        nodes = np.concatenate([corners, middles + bulge], axis=1)
    cells, beyond = np.nonzero(nodes[..., 0] < 0)
    if parallel.total(mesh.comm, len(cells)):
        radius, height, number = parallel.least_row(mesh.comm, *nodes[cells, beyond].T, mesh.numbers[cells])
        raise InputError(
            f"{case.place('model')}: x is the radius, and element {number} of {mesh.source} has a negative "
            f"one, at {point([radius, height])}. The axis is y. Mesh only the half of the section with x ≥ 0."
        )
    return replace(mesh, points=points, bulge=bulge, revolved=True)


def only_on_axis(place: str) -> InputError:
    return InputError(
        f"{place}: this lies on the axis alone, which has no area and can carry no force. Choose a face. "
        "The axis needs no support, and stays at ux = 0 by itself."
    )


def refuse_radial(gravity: UserFunction, cells: Region) -> None:
    """Collective. Refuse gravity that has a radial part on some cells."""
    with parallel.agreed(cells.mesh.comm):
        if any(gravity(sample.points)[..., 0].any() for sample in cells.samples(2)):
            raise InputError(
                f"{gravity.place}: in an axisymmetric model gravity must act along y, the axis. Across it, "
                "use a 3D mesh. For a force that points outward all round, use body_force."
            )
