"""The body, deformed and at rest, as a camera sees it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parwg.mesh.connectivity import borders
from parwg.reference import simplex, tensors
from parwg.report.picture.canvas import Canvas, Layers
from parwg.report.picture.obstacles import DEPTH, spacing
from parwg.report.picture.subject import ON_THE_PLANE, Subject
from parwg.report.picture.surface import Patches, Surface
from parwg.report.picture.symbols import find_symbols
from parwg.results.contact.pressure import ContactPressure
from parwg.results.fields.peaks import HotSpot, displacement_noise
from parwg.results.fields.state import State
from parwg.support import parallel

_LARGEST_CANVAS = np.array([2200, 1600])
_MARGIN = 8
_VIEWS = [(azimuth, elevation) for elevation in (25, -25) for azimuth in (-60, -150, 30, 120)]
_PREFERENCE = np.array([2.0, 1.43, 1.42, 1.41, 1.04, 1.03, 1.02, 1.01])
"""The first view is the usual one, and one from below must show much more. No two tie."""


class Symbols(NamedTuple):
    """The marks of one kind on the deformed body, as the camera sees them. Arrays are (symbol, 3)."""

    points: np.ndarray
    normals: np.ndarray
    vectors: np.ndarray


@dataclass(frozen=True)
class Scene:
    deformed: Canvas
    at_rest: Canvas
    axes: np.ndarray  # (3, dim) the directions to the right, up, and towards the viewer
    extent: np.ndarray  # (2, 2) the canvas's lower and upper corners along the first two
    values: tuple[float, float]
    """What the canvas's values 0 and 1 stand for."""
    depths: tuple[float, float]
    """What the canvas's nearness 0 and 1 stand for."""
    symbols: dict[str, Symbols]
    field: str  # its title
    spot: HotSpot | None
    is_revolved: bool
    obstacles: Symbols
    """Points on the obstacles. Their `vectors` are as long as the points lie apart."""

    def hides(self, points: np.ndarray) -> np.ndarray:
        """Whether the deformed body lies before each of some points (point, 3), along the `axes`."""
        nearness, (farthest, nearest) = self.deformed.share("nearness"), self.depths
        places = (points[:, :2] - self.extent[0]) / np.diff(self.extent, axis=0) * nearness.shape[::-1]
        around = np.array([[-3, 0], [3, 0], [0, -3], [0, 3], [0, 0]])
        x, y = np.clip(places.astype(int)[:, None] + around, 0, np.array(nearness.shape[::-1]) - 1).T
        before = np.where(self.deformed.painted()[y, x], nearness[y, x], 0).min(axis=0)
        return before > (points[:, 2] - farthest) / (nearest - farthest) + 0.004


def default_magnification(state: State, largest_displacement: float, has_true_size: bool = True) -> float:
    """Collective. A round number by which the body moves about a tenth of its size, and no cell folds.

    At finite strain it is 1, since a multiple of a large turn is no shape that the body could take. With
    contact it is 1 too, since a multiple would pass through what the body touches.
    """
    if state.is_finite or state.fields.contacts or largest_displacement <= displacement_noise(state):
        return 1.0
    steepest = np.abs(state.fields.gradient[..., 0]).max(initial=0.0)
    steepest = float(parallel.largest(state.mesh.comm, steepest))
    most = 1 / max(largest_displacement / (0.12 * state.mesh.census.size), steepest / 0.6)
    if has_true_size and most < 1 and steepest < 1:
        return 1.0  # The true shape shows well enough, and a reduced one would mislead.
    decade = 10.0 ** np.floor(np.log10(most * 1.0001))
    return float(max(step * decade for step in (1, 2, 5) if step * decade <= most * 1.001))


def default_view(state: State, subject: Subject, highest: float) -> tuple[float, float]:
    """Collective. Of eight views, the one that faces the cut, or else most of the highly stressed surface."""
    mesh, shown = state.mesh, subject.shown(state.material)
    if mesh.dim == 2 or highest == 0:
        return _VIEWS[0]
    towards, seen = np.array([_camera(3, *view)[2] for view in _VIEWS]), np.zeros(len(_VIEWS))
    if subject.plane is not None:
        return _VIEWS[(np.abs(towards @ subject.plane[:3]) ** 2 * _PREFERENCE).argmax()]
    cells, sides = np.nonzero(borders(mesh, 1 * shown) & shown[:, None])
    middles, is_pressed = simplex.on_facets(simplex.quadrature(2, 1)[0]), ContactPressure(state).is_pressed
    for some in state.chunks(1, np.arange(len(cells))):
        areas, normals = state.loaded_maps(cells[some]).facet_normals(sides[some], middles[sides[some]])
        stress = state.stress(cells[some], middles[sides[some]])
        interest = areas * ((tensors.von_mises(stress) / highest) ** 4 + 1e-6)
        if subject.is_contact:
            interest = areas * is_pressed[mesh.topology.cell_facets[cells[some], sides[some]], None]
        seen += interest[:, 0] @ (normals[:, 0] @ towards.T).clip(0)
    return _VIEWS[(parallel.total(mesh.comm, seen) * _PREFERENCE).argmax()]


def paint_scene(
    state: State,
    subject: Subject,
    magnification: float,
    view: tuple[float, ...],
    noise: float,
    acting: np.ndarray,
    spot: HotSpot | None,
    on_obstacles: np.ndarray | None = None,
) -> Scene:
    """Collective. Paint the scene, which is whole on rank 0 alone. A stress of mere `noise` shows as none."""
    mesh, axes = state.mesh, _camera(state.mesh.dim, *view)
    surface, lower, upper = Surface(state, subject, axes[2]), np.full(4, np.inf), np.full(4, -np.inf)
    for faces in surface:
        is_kept = np.ones(faces.values.shape, dtype=bool) if faces.depths is None else faces.depths >= 0
        for factor in (0, magnification):
            seen = (faces.points + factor * faces.displacement) @ axes.T
            seen = np.concatenate([seen, faces.values[..., None]], axis=2)[is_kept]
            lower, upper = np.minimum(lower, seen.min(axis=0)), np.maximum(upper, seen.max(axis=0))
    lower, upper = parallel.smallest(mesh.comm, lower), parallel.largest(mesh.comm, upper)
    lowest, highest = float(lower[3]) * subject.has_sign, float(upper[3])
    least_span = max(1e-3 * abs(highest), noise * subject.is_stress) or 1.0
    values, lower, upper = (lowest, max(highest, lowest + least_span)), lower[:3], upper[:3]
    obstacles = _seen_obstacles(state, surface, axes, magnification, on_obstacles)
    offsets = np.vstack([obstacles.points, obstacles.points - DEPTH * obstacles.vectors])
    offsets -= axes @ mesh.census.bounds[0]
    lower, upper = np.vstack([lower, offsets]).min(axis=0), np.vstack([upper, offsets]).max(axis=0)

    pixel = ((upper - lower)[:2] / _LARGEST_CANVAS).max()
    lower[:2] -= _MARGIN * pixel
    size = 2 * np.rint((upper - lower)[:2] / pixel / 2).astype(int) + _MARGIN + 2  # even, to be halved
    depth = max((upper - lower).max() / pixel, 1)
    first_cell = parallel.count_before(mesh.comm, len(mesh.cells))
    deformed, at_rest = Canvas(*size), Canvas(*size)
    for faces in surface:
        numbers = 5 * (first_cell + faces.cells) + faces.side
        labels = {"material": state.material[faces.cells], "face": numbers}
        for canvas, factor in (deformed, magnification), (at_rest, 0.0):
            seen = ((faces.points + factor * faces.displacement) @ axes.T - lower) / pixel
            shares = {"nearness": seen[..., 2] / depth, "value": (faces.values - lowest) / np.ptp(values)}
            _paint(canvas, faces, seen, shares, labels)
    deformed.merge(mesh.comm)
    at_rest.merge(mesh.comm)

    symbols = {}
    for kind, found in find_symbols(state, acting, surface.shown, spot).items():
        points, moved, normals, vectors, of_preload = found
        is_kept = surface.depths(points) >= -2 * ON_THE_PLANE * mesh.census.size
        parts = points + of_preload + magnification * moved, normals, vectors
        symbols[kind] = Symbols(*(part[is_kept] @ axes.T for part in parts))
    *corner, farthest = lower + axes @ mesh.census.bounds[0]
    extent = np.array([corner, corner + size * pixel]) - pixel / 2
    depths = farthest, farthest + depth * pixel
    title = subject.title(state)
    return Scene(
        deformed, at_rest, axes, extent, values, depths, symbols, title, spot, mesh.revolved, obstacles
    )


def _seen_obstacles(
    state: State, surface: Surface, axes: np.ndarray, magnification: float, rows: np.ndarray | None
) -> Symbols:
    """The rows of `obstacle_points` as the camera sees them, less those that are cut away."""
    if rows is None:
        rows = np.zeros((0, 3, state.mesh.dim))
    places, motions, normals = rows[surface.depths(rows[:, 0]) >= 0].swapaxes(0, 1)
    parts = places + magnification * motions, normals, spacing(state) * normals
    return Symbols(*(part @ axes.T for part in parts))


def _paint(canvas: Canvas, faces: Patches, seen: np.ndarray, shares: Layers, labels: Layers) -> None:
    """Paint faces `seen` at (face, node, 3), in pixels, with shares (face, node) and labels (face,)."""
    corners = seen[:, faces.triangles].reshape(-1, 3, 3)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals *= np.sign(normals[:, 2:]) / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    steps = np.rint(63.5 * (1 + normals)).astype(np.int64)
    shares = {name: share[:, faces.triangles].reshape(-1, 3) for name, share in shares.items()}
    labels = {name: np.repeat(label, len(faces.triangles)) for name, label in labels.items()}
    kept = None if faces.depths is None else faces.depths[:, faces.triangles].reshape(-1, 3)
    canvas.paint(corners[..., :2], shares, labels | {"normal_x": steps[:, 0], "normal_y": steps[:, 1]}, kept)


def _camera(dim: int, azimuth: float, elevation: float) -> np.ndarray:
    """The directions to the right, up, and towards the viewer. In 3D z is up, and angles are in degrees."""
    if dim == 2:
        return np.eye(3, 2)
    around, above = np.radians([azimuth, elevation])
    right = np.array([-np.sin(around), np.cos(around), 0])
    towards = np.array([np.cos(above) * np.cos(around), np.cos(above) * np.sin(around), np.sin(above)])
    return np.array([right, np.cross(towards, right), towards])
