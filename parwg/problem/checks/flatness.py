"""Finding the flat cells on which the quicker element, with facet order k − 1, is wrong.

Its stabiliser does not see the top degree of a jump, and such jumps let flat cells slide over each other
without shear. A thin, free wall hardly shears, and bends all the better for that. But a bonded layer or a
deep stack of flat cells comes out too soft, and its displacement is wild. So does a wall that a roller
keeps from bending. Inside a seam of slivers, only the displacement is wild.
"""

from itertools import compress

import numpy as np

from parwg.mesh.connectivity import extremes_on_facets
from parwg.mesh.geometry import CellMaps
from parwg.mesh.local import LocalMesh
from parwg.mesh.search.across import across_middles
from parwg.model.method import Flatness
from parwg.problem.constraints.constraint import Constraints
from parwg.problem.structure import BoundStructure
from parwg.reference import simplex
from parwg.selection.region import Sample
from parwg.support import parallel

_FLAT, _VERY_FLAT = 3.0, 4.0
"""Limits on a cell's width over its least height, which is 1.6 in a good mesh. The first is too flat for a
bonded layer, and the second for a stack."""
_COATING = 0.3
"""A softer base shears a flat layer too, if its μ times the flatness exceeds this share of the layer's."""
_SLIVER, _FLATTER_THAN_GOOD, _SEAM = 10.0, 3.0, 3
"""A sliver is this flat. It is in a seam or a skin if it lies on a cell that is so many times less flat, and
so many slivers meet at each of its vertices."""
_WALL_LAYERS = 2
"""A thin wall has no cell deeper than this under a face, so it is at most four cells thick."""
_BROAD = 0.5
"""A facet is one of its cell's faces, and not on its rim, if it has this share of the largest one's area."""
_COARSE_LAYER, _WIDE_LAYER = 1.05, 6.0
"""A layer is also too soft if its cells are wider than it is thick, however good their shape. It is a
layer if it is several times as wide as thick."""


def find_flat_cells(structure: BoundStructure, supports: Constraints) -> Flatness:
    """Collective. Find where the mesh has flat cells."""
    mesh = supports.mesh.section
    dim, measures = mesh.dim, mesh.measures
    shapes = CellMaps(mesh.points[mesh.cells] * mesh.cell_scale)
    areas = shapes.straight_facet_measures()  # (cell, side)
    heights = dim * measures * np.prod(mesh.cell_scale) / areas.max(axis=1, initial=0.0)
    flatness = shapes.diameters() / np.sqrt(dim - 1) / heights

    own, across = structure.nominal_shear[:, None], _across(mesh, structure.nominal_shear)
    is_bonded = (across > own) | _gripped(supports)[mesh.topology.cell_facets]
    is_held = supports.region.mask[mesh.topology.cell_facets]
    is_coarse = _coarse_layers(structure, mesh, is_bonded, shapes, measures)  # (material,)
    unsafe, is_flat = is_coarse[structure.material], flatness > _FLAT
    is_spanned = np.zeros_like(is_coarse)
    if is_coarse.any() and np.all(mesh.cell_scale == 1):
        is_free = (across < own) & ~is_held
        is_on_rim = _Patches(mesh, structure.nominal_shear).sums(_corners_of(is_free)) > 0
        inside = _corners_of(is_bonded) & ~is_on_rim
        is_spanned = is_coarse & ~_materials_of(structure, mesh, inside.any(axis=1))
    if parallel.largest(mesh.comm, is_flat.any()):
        patches = _Patches(mesh, structure.nominal_shear)
        is_broad = areas >= _BROAD * areas.max(axis=1, keepdims=True)
        # By volume, so that a sliver among good cells counts for little.
        around = patches.sums((measures * flatness)[:, None]) / patches.sums(measures[:, None])
        on_side = around[:, simplex.facets(dim)].min(axis=2)  # (cell, side)
        is_face = is_broad & (on_side > _FLAT)
        is_coating = (across != own) & (across * on_side > _COATING * own)
        unsafe |= (is_face & (is_held | is_coating)).any(axis=1)
        in_wall = patches.near(is_broad & (across != own), _WALL_LAYERS)
        unsafe |= ~in_wall & (around.min(axis=1) > _VERY_FLAT)
        beside = np.where(is_broad & (across == own), _across(mesh, flatness), np.nan)
        on_good_cell = (_FLATTER_THAN_GOOD * beside < flatness[:, None]).any(axis=1)
        is_sliver = flatness > _SLIVER
        unsafe |= is_sliver & on_good_cell & (patches.sums(is_sliver[:, None]).min(axis=1) >= _SEAM)
        is_flat = around.min(axis=1) > _FLAT

    is_pinned = any(is_flat[region.attachments.cells].any() for _, region in supports.at_points)
    return Flatness(
        in_layers=tuple(compress(structure.material_names, _materials_of(structure, mesh, unsafe))),
        anywhere=bool(parallel.largest(mesh.comm, (is_flat | unsafe).any())),
        spanned=tuple(compress(structure.material_names, is_spanned)),
        at_points=bool(parallel.largest(mesh.comm, is_pinned)),
    )


def _materials_of(structure: BoundStructure, mesh: LocalMesh, cells: np.ndarray) -> np.ndarray:
    """(material,) bool: on some rank, it has one of the cells that a mask selects."""
    counts = np.bincount(structure.material[cells], minlength=len(structure.material_names))
    return parallel.total(mesh.comm, counts) > 0


def _corners_of(sides: np.ndarray) -> np.ndarray:
    """From a mask (cell, side) to (cell, vertex). A vertex is on every side but its opposite."""
    return sides.sum(axis=1, keepdims=True) > sides


class _Patches:
    """The cells round each vertex, on whatever rank, that have one shear modulus."""

    def __init__(self, mesh: LocalMesh, shear: np.ndarray) -> None:
        self._shape = mesh.cells.shape
        keys = np.stack(np.broadcast_arrays(mesh.vertex_numbers[mesh.cells], shear.view(np.int64)[:, None]))
        first, self._patch = parallel.unique_rows(keys.reshape(2, -1).T)
        self._meeting = parallel.Rendezvous(mesh.comm, keys.reshape(2, -1).T[first])

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(cell, vertex): the sum over each corner's patch, of values (cell, 1) or (cell, vertex)."""
        shares = np.bincount(self._patch, np.broadcast_to(values, self._shape).ravel()).astype(float)
        return self._meeting.reduce(shares)[self._patch].reshape(self._shape)

    def near(self, sides: np.ndarray, layers: int) -> np.ndarray:
        """(cell,) bool: within so many layers of cells from the sides that a mask (cell, side) selects."""
        reached = _corners_of(sides)
        for _ in range(layers):
            reached = (self.sums(reached) > 0).any(axis=1, keepdims=True)
        return reached[:, 0]


def _across(mesh: LocalMesh, values: np.ndarray) -> np.ndarray:
    """(cell, side): the value of the cell on the other side, or 0 outside the body."""
    own, facets = np.broadcast_to(values[:, None], mesh.cells.shape), mesh.topology.cell_facets
    lesser, greater = (each[facets] for each in extremes_on_facets(mesh, own))
    others = np.where(own == lesser, greater, lesser) * ~mesh.topology.on_boundary[facets]
    if mesh.joins is not None:
        joins = across_middles(mesh)
        sides = mesh.topology.facet_side[joins.facets]
        others[joins.cells, sides] = joins.of_cells(values)[:, 0] * joins.is_found[:, 0]
    return others


def _gripped(supports: Constraints) -> np.ndarray:
    """(facet,) bool: a support holds a direction along the facet, as a roller does not."""

    def grips(sample: Sample) -> np.ndarray:
        fixed, normals = supports.projectors(sample)[:, 0], sample.normals[:, 0]
        return np.einsum("fii->f", fixed) - np.einsum("fi,fij,fj->f", normals, fixed, normals) > 0.1

    return supports.region.where(grips, 1).mask


def _coarse_layers(
    structure: BoundStructure, mesh: LocalMesh, is_bonded: np.ndarray, shapes: CellMaps, measures: np.ndarray
) -> np.ndarray:
    """(material,) bool. A material's thickness is twice its volume over its bonded area."""
    dim, count = mesh.dim, len(structure.material_names)
    cells, sides = np.nonzero(is_bonded)
    areas = mesh.maps(cells).straight_facet_measures()[np.arange(len(cells)), sides]
    corners = shapes.corners[cells[:, None], simplex.facets(dim)[sides]]
    widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1) / np.sqrt(dim - 1)
    shares = [np.bincount(structure.material[cells], values, count) for values in (areas, areas * widths)]
    area, summed_widths, volume = parallel.total(
        mesh.comm, np.array([*shares, np.bincount(structure.material, measures, count)], dtype=float)
    )
    is_coarse = summed_widths > _COARSE_LAYER * 2 * volume
    is_wide = area * (area / 2) ** (1 / (dim - 1)) > _WIDE_LAYER * 2 * volume
    return mesh.comm.bcast(is_coarse & is_wide)
