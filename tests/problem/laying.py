"""Small meshes, and binding a model to them."""

import dataclasses
from types import SimpleNamespace

import numpy as np
from mpi4py import MPI

from parwg.mesh.arrays import mesh_from_arrays
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.read import load_mesh
from parwg.model.case import Case, Material, Support
from parwg.problem.bind import bind
from parwg.problem.loads.load_cases import bind_loads

CLAMPED = Support(on="xmin", ux=0, uy=0)


def box(spec, move=lambda points: points):
    """A box with its facet groups, and its points moved."""
    mesh = load_mesh(spec)
    return dataclasses.replace(mesh, points=move(mesh.points))


def turned(angle):
    return lambda points: points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def halves(**facet_groups):
    """Two unit squares side by side, the cell groups "Left" and 7, with the facet "seam" between them."""
    points = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
    cells = [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]]
    return mesh_from_arrays(
        points, cells, {"Left": [0, 1], 7: [2, 3]}, {"xmin": [[0, 3]], "seam": [[1, 4]]} | facet_groups
    )


def ring(segments, geometry="curved"):
    """Radii 1 and 2, in six-node triangles."""
    count = 2 * segments
    radii, angles = np.meshgrid([1, 1.5, 2], np.arange(count) * 2 * np.pi / count, indexing="ij")
    points = np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=2).reshape(-1, 2)
    patterns = np.array(
        [[(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)], [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)]]
    )
    cells = patterns[..., 0] * count + (patterns[..., 1] + 2 * np.arange(segments)[:, None, None]) % count
    return mesh_from_arrays(points, cells.reshape(-1, 6), geometry=geometry)


def lay(mesh, supports=CLAMPED, loads=(), **parts):
    """The binding, and this rank's mesh."""
    local = distribute(box(mesh) if isinstance(mesh, str) else mesh, MPI.COMM_WORLD)
    defaults = {"materials": Material(E=1, nu=0.3), "model": "plane-strain" if local.dim == 2 else None}
    case = Case(supports=supports, loads=loads, **defaults | parts)
    binding = bind(case, local)
    load_cases = bind_loads(case, binding)
    return SimpleNamespace(
        structure=binding.structure,
        load_case=load_cases.groups[0].cases[None],
        selections=binding.selections + load_cases.selections,
        warnings=binding.warnings + load_cases.warnings,
    ), local


def selections(*arguments, **parts):
    return {selection.name: selection for selection in lay(*arguments, **parts)[0].selections}
