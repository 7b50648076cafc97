"""A body that repeats itself: its opposite faces, and the mean strain that moves them apart."""

from dataclasses import replace

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import components
from parwg.mesh.local import WHOLLY, LocalMesh
from parwg.mesh.search.across import Across, periodic_shifts
from parwg.mesh.surface.joining import joined
from parwg.model.case import Case
from parwg.model.expressions.tree import AXES
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.selection.region import describe_piece
from parwg.support import parallel
from parwg.support.wording import listed, point

_RULE = 4
"""A face must have its opposite at the points of a rule of this degree."""
_SAME_AREA = {2: 0.0, 3: 0.01}
"""By dimension: if their areas differ by this share, it must at its corners too. Two polygons for the rim of
one hole differ by less."""
_ROUND_OFF = 1e-4
"""A corner may lie beyond the opposite face by this share of a facet."""


def repeated(case: Case, mesh: LocalMesh) -> LocalMesh:
    """Collective. The same mesh, with the faces joined that the key `periodic` names."""
    if not case.settings.periodic:
        return mesh
    place, periods = case.place("periodic"), np.zeros(mesh.dim)
    for axis in map(AXES.index, case.settings.periodic):
        if axis >= mesh.dim:
            raise InputError(f"{place}: the mesh is 2D, so its directions are x and y.")
        if mesh.revolved and axis == 0:
            raise InputError(f'{place}: a body of revolution can repeat only along its axis, which is "y".')
        periods[axis] = np.ptp(mesh.census.bounds[:, axis])
    mesh = replace(mesh, periods=periods)
    shifts = periodic_shifts(mesh)
    facets = shifts.any(axis=1)
    across = _compared(place, replace(mesh, joins=np.int8(WHOLLY) * facets), shifts)
    own, others = np.broadcast_arrays(mesh.piece[across.cells, None], across.of_cells(mesh.piece))
    steps = np.repeat(np.sign(shifts[across.facets]).astype(int), own.shape[1], axis=0)
    links = np.unique(np.column_stack([own.ravel(), others.ravel(), steps]), axis=0)
    links = np.concatenate(mesh.comm.allgather(links))
    _refuse_islands(place, mesh, links[:, :2], links[:, 2:])
    return joined(mesh, facets, links[:, :2])


def _compared(place: str, mesh: LocalMesh, shifts: np.ndarray) -> Across:
    """Collective. What lies across the periodic faces. Refuses those that differ in shape, or are missing."""
    facets = np.flatnonzero(mesh.is_joined)
    areas = mesh.section.facet_quadrature(facets, _RULE)[1].sum(axis=1)
    sides = [areas @ (shifts[facets] > 0), areas @ (shifts[facets] < 0)]
    lesser, greater = np.sort(mesh.comm.bcast(parallel.total(mesh.comm, sides)), axis=0)
    for axis in np.flatnonzero((greater == 0) & (mesh.periods > 0)):
        lower, upper = mesh.census.bounds[:, axis]
        raise InputError(
            f"{place}: the body has no flat face at {AXES[axis]} = {lower:.6g} or {upper:.6g}, where it "
            "ends. Cut a cell whose faces lie across the axes."
        )
    on_facet = simplex.quadrature(mesh.dim - 1, _RULE)[0]
    if ((greater - lesser) >= _SAME_AREA[mesh.dim] * greater)[greater > 0].any():
        on_facet = np.vstack([on_facet, simplex.vertices(mesh.dim - 1)])
    across = Across(mesh, on_facet, _ROUND_OFF)
    rows, points = np.nonzero(~across.is_found)
    if not parallel.total(mesh.comm, len(rows)):
        return across
    places = mesh.maps(across.cells).points(across.reference)[rows, points]
    opposite = places + shifts[across.facets[rows]]
    _, at, missing = parallel.least_row(mesh.comm, mesh.numbers[across.cells[rows]], places, opposite)
    raise InputError(
        f"{place}: opposite faces differ in shape. The body has a face at {point(at)}, and none at "
        f"{point(missing)}. Their meshes need not match, but both must be flat, and each hole must go on in "
        "the opposite face. Mesh a round one finely, or at second order."
    )


def _refuse_islands(place: str, mesh: LocalMesh, pairs: np.ndarray, steps: np.ndarray) -> None:
    """Collective. Refuse pieces that do not run on through the cells in every periodic direction.

    Each of the `pairs` (link, 2) of pieces meets across a face, by one of the `steps` (link, dim) of a cell.
    """
    count, (first, second) = mesh.census.pieces, pairs.T
    lowest = components(count, first, second)
    # Lay each piece in a cell where it meets one that is laid already. The links left over close loops.
    cells, is_laid = np.zeros((count, mesh.dim), dtype=int), lowest == np.arange(count)
    while (is_next := is_laid[first] & ~is_laid[second]).any():
        cells[second[is_next]] = cells[first[is_next]] + steps[is_next]
        is_laid[second[is_next]] = True
    loops = cells[first] + steps - cells[second]
    spans = np.zeros((count, mesh.dim, mesh.dim))
    np.add.at(spans, lowest[first], loops[:, :, None] * loops[:, None])
    for piece in np.flatnonzero(np.linalg.matrix_rank(spans)[lowest] < np.count_nonzero(mesh.periods)):
        axes = listed([AXES[axis] for axis in np.flatnonzero(mesh.periods)])
        raise InputError(
            f"{place}: {describe_piece(mesh, int(piece))} does not run on from cell to cell along {axes}, "
            "so it is loose. Join it to the rest by a [[tie]], or leave it out."
        )


def is_sealed_cell(structure: BoundStructure) -> bool:
    """Collective. Whether an incompressible chamber reaches the periodic faces, which then set its volume."""
    mesh = structure.mesh
    if structure.chambers is None:
        return False
    at_faces = mesh.topology.facet_cell[periodic_shifts(mesh).any(axis=1)]
    return bool(parallel.largest(mesh.comm, structure.chambers[at_faces].any()))


def check_finite_volume(case: Case, structure: BoundStructure) -> None:
    """Collective. At finite strain, refuse mean strains that would change a sealed cell's volume on the way.

    Every sum of them keeps it if, in some order of the axes, all their entries lie above the diagonal.
    """
    given = {index: each.mean_strain for index, each in enumerate(case.loads) if each.mean_strain is not None}
    if not (given and is_sealed_cell(structure)):
        return
    is_given = np.array(list(given.values())).any(axis=0)
    if np.linalg.matrix_power(1 * is_given, len(is_given)).any():
        raise InputError(
            f"{case.place('load', min(given), 'mean_strain')}: the cell is incompressible and has no hole, "
            "so only a simple shear keeps its volume all the way. Give the material its true bulk modulus."
        )


def mean_strain_of(case: Case, index: int, mesh: LocalMesh) -> np.ndarray:
    """(dim, dim): the mean of ∂u_i/∂x_j that a load gives. Only its periodic columns may have values."""
    place, dim = case.place("load", index, "mean_strain"), mesh.dim
    if not case.settings.periodic:
        axes = ", ".join(f'"{axis}"' for axis in AXES[:dim])
        raise InputError(f"{place}: this drives periodic faces, and there are none. Set periodic = [{axes}].")
    strain = np.array(case.loads[index].mean_strain)
    if len(strain) != dim:
        raise InputError(f"{place}: the mesh is {dim}D, so give {dim} rows of {dim} numbers.")
    if mesh.revolved and strain[0, 1]:
        raise InputError(f"{place}: a body of revolution repeats only if its radius does. Give yy alone.")
    for row, column in np.argwhere(strain * (mesh.periods == 0)):
        raise InputError(
            f"{place}: the body is not periodic along {AXES[column]}, so nothing can impose "
            f"{AXES[row]}{AXES[column]} = {strain[row, column]:g}. Make it 0, and move a support instead."
        )
    return strain
