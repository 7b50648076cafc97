"""The solution as a meshio.Mesh: cells that share their nodes, with the mean of their values at each."""

from typing import TYPE_CHECKING

import numpy as np
from mpi4py.util import pkl5

from parwg.mesh.geometry import determinants
from parwg.reference import tensors
from parwg.reference.nodes import mirrored, reference_nodes
from parwg.results.contact.pressure import ContactPressure
from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.state import State
from parwg.support import parallel

if TYPE_CHECKING:
    import meshio

_TYPES = {3: "triangle", 6: "triangle6", 4: "tetra", 10: "tetra10"}


def as_meshio(state: State, highest_degree: int = 2) -> "meshio.Mesh | None":
    """Collective. The whole mesh on rank 0, and None on the others.

    Each material has nodes of its own, since stress jumps between materials.
    """
    mesh = state.mesh
    degree = min(highest_degree, 2 if mesh.census.curved_cells else state.method.order)
    shared = SharedNodes(mesh, degree, state.material)
    numbers, is_own = _global_numbers(shared, mesh.comm)
    at_nodes = {name: values[is_own] for name, values in _at_nodes(state, shared, degree).items()}
    cells = numbers[shared.of_cell]
    centre = np.full((1, mesh.dim), 1 / (mesh.dim + 1))
    for chunk in state.chunks(1):
        inverted = chunk[determinants(mesh.maps(chunk).jacobians(centre))[:, 0] < 0]
        cells[inverted] = cells[inverted][:, mirrored(mesh.dim, degree)]
    in_cells = {"material": state.material, "cell_number": mesh.numbers, "error": state.cell_errors}
    shares = pkl5.Intracomm(mesh.comm).gather(at_nodes | in_cells | {"cells": cells})
    with parallel.agreed(mesh.comm):
        whole = None if shares is None else _assemble(shares)
    return whole


def _global_numbers(shared: SharedNodes, comm: "parallel.MPI.Comm") -> tuple[np.ndarray, np.ndarray]:
    """Collective. (node,) each, and whether this rank is the first to have it."""
    first = np.full(shared.count, comm.rank)
    shared.reduce(first, np.minimum)
    is_own = first == comm.rank
    numbers = is_own * (parallel.count_before(comm, is_own.sum()) + np.cumsum(is_own) - 1)
    shared.reduce(numbers)
    return numbers, is_own


def _at_nodes(state: State, shared: SharedNodes, degree: int) -> dict[str, np.ndarray]:
    """Collective. The places of the shared nodes, and the mean values there."""
    mesh, reference = state.mesh, reference_nodes(state.mesh.dim, degree)
    weights = np.ones(len(mesh.cells))
    # The displacement is the same in all the materials at a node, so that they stay joined when it is drawn.
    bonded = SharedNodes(mesh, degree) if len(state.material_names) > 1 else shared
    of_shared = np.zeros(shared.count, dtype=np.int64)
    of_shared[shared.of_cell] = bonded.of_cell
    displacement = bonded.means(lambda cells: state.displacement(cells, reference), weights)[of_shared]
    points = np.zeros((bonded.count, mesh.dim))
    for cells in state.chunks(len(reference)):
        points[bonded.of_cell[cells]] = mesh.maps(cells).points(reference)
    bonded.reduce(points, np.maximum)
    values = {
        "points": points[of_shared],
        "displacement": displacement,
        "strain": shared.means(lambda cells: state.strain(cells, reference), weights),
        "stress": shared.means(lambda cells: state.stress(cells, reference), weights),
    }
    if state.fields.contacts:
        values["contact_pressure"] = ContactPressure(state).at_nodes(shared, reference)
    return values


def _assemble(shares: list[dict[str, np.ndarray]]) -> "meshio.Mesh":
    import meshio  # It is slow to import.

    whole = {name: np.concatenate([share.pop(name) for share in shares]) for name in list(shares[0])}
    into_space, stress = [(0, 0), (0, 3 - whole["points"].shape[1])], whole["stress"]
    return meshio.Mesh(
        np.pad(whole["points"], into_space),
        [(_TYPES[whole["cells"].shape[1]], whole["cells"])],
        point_data={
            "displacement": np.pad(whole["displacement"], into_space),
            "strain": whole["strain"],
            "stress": stress,
            "von_mises": tensors.von_mises(stress),
            "pressure": tensors.pressure(stress),
            "principal_stresses": tensors.principal_values(stress),
            **{name: whole[name] for name in whole.keys() & {"contact_pressure"}},
        },
        cell_data={
            "material": [whole["material"].astype(np.int64)],
            "cell_number": [whole["cell_number"].astype(np.int64)],
            "error": [whole["error"]],
        },
    )
