"""Drawing the supports, the loads and the hot spot over a picture. What the body hides is faint."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from parwg.report.picture.obstacles import DEPTH
from parwg.report.picture.scene import Scene
from parwg.support.wording import with_bar

_SUPPORT, _LOAD, _OBSTACLE = "0.15", "#c4009b", "#c9cdd3"
_SUPPORT_SIZE, _LONGEST_ARROW = 0.011, 0.055
"""The size of a support's symbol and of the longest arrow, as shares of the picture's diagonal."""
_FAINT = 0.16
_HOLDS = {
    "clamp": ("fixed", _SUPPORT),
    "roller": ("free to slide", "white"),
    "spring": ("spring", "#f2b705"),
    "coupling": ("coupling", "#9b7bd4"),
}


def draw_marks(axes: Axes, scene: Scene) -> list[Artist]:
    """Draw a scene's symbols, and return the entries of their legend."""
    size, legend = float(np.linalg.norm(np.diff(scene.extent, axis=0))), list[Artist]()
    if len(scene.obstacles.points):
        legend.append(_draw_obstacles(axes, scene))
    for kind, (label, fill) in _HOLDS.items():
        if len((symbols := scene.symbols[kind]).points):
            out = symbols.normals[:, :2] + [0, -1e-3]
            out *= _SUPPORT_SIZE * size / np.linalg.norm(out, axis=1, keepdims=True)
            across, tips = 0.5 * out[:, ::-1] * [1, -1], symbols.points[:, :2]
            triangles = np.stack([tips, tips + out + across, tips + out - across], axis=1)
            shapes = PolyCollection(list(triangles), alpha=_opacity(scene, symbols.points), clip_on=False)
            shapes.set(facecolor=fill, edgecolor=_SUPPORT, linewidth=0.6)
            axes.add_collection(shapes, autolim=False)
            legend.append(Line2D([], [], ls="", marker="^", mfc=fill, mec=_SUPPORT, label=label))
    # A traction and a force have different units, so each has its own scale.
    loads = [scene.symbols[kind] for kind in ("traction", "force") if len(scene.symbols[kind].points)]
    for symbols in loads:
        arrows = symbols.vectors / np.abs(symbols.vectors).max()
        arrows = arrows[:, :2] * (_LONGEST_ARROW * size / np.linalg.norm(arrows, axis=1).max())
        # An arrow stays outside the body: one that pushes ends on it.
        pushes = (np.sign(symbols.vectors) * symbols.normals).sum(axis=1, keepdims=True) < -1e-6
        starts = symbols.points[:, :2] - pushes * arrows
        for start, arrow, alpha in zip(starts, arrows, _opacity(scene, symbols.points), strict=True):
            head = min(0.008 * size, 0.4 * float(np.linalg.norm(arrow)))
            shape = {"head_width": head, "length_includes_head": True, "width": head / 8, "lw": 0.3}
            axes.arrow(*start, *arrow, color=_LOAD, alpha=alpha, clip_on=False, **shape)
    if loads:
        legend.append(Line2D([], [], ls="", marker=r"$\rightarrow$", ms=10, color=_LOAD, label="load"))
    if scene.spot and len(points := scene.symbols["hot spot"].points):
        label = f"hot spot, {with_bar(scene.spot.value, scene.spot.error)}"
        if scene.hides(points)[0]:
            label += " (hidden)"
        ring: dict[str, Any] = {"ls": "", "marker": "o", "ms": 11, "mfc": "none", "mec": "black", "mew": 1.3}
        effects = [withStroke(linewidth=3.5, foreground="white")]
        axes.plot(*points[0, :2], clip_on=False, scalex=False, scaley=False, path_effects=effects, **ring)
        legend.append(Line2D([], [], label=label, **ring))
    return legend


def _draw_obstacles(axes: Axes, scene: Scene) -> Artist:
    """Draw the obstacles: in 2D as a rim with a band behind it, and in 3D as dots where they can be seen."""
    points, _, outward = scene.obstacles
    if scene.axes.shape[1] == 3:
        dots: dict[str, Any] = {"ls": "", "marker": ".", "ms": 2, "color": "0.4"}
        axes.plot(*points[~scene.hides(points), :2].T, alpha=0.6, mew=0, scalex=False, scaley=False, **dots)
        return Line2D([], [], label="obstacle", **dots)
    outward = outward[:, None, :2]
    rims = points[:, None, :2] + outward[..., ::-1] * [[-0.75, 0.75], [0.75, -0.75]]
    bands = np.hstack([rims, rims[:, ::-1] - DEPTH * outward])
    axes.add_collection(PolyCollection(list(bands), color=_OBSTACLE, clip_on=False), autolim=False)
    axes.add_collection(LineCollection(list(rims), color=_SUPPORT, linewidth=0.9), autolim=False)
    return Line2D([], [], ls="", marker="s", mfc=_OBSTACLE, mec=_SUPPORT, label="obstacle")


def _opacity(scene: Scene, points: np.ndarray) -> np.ndarray:
    return np.where(scene.hides(points), _FAINT, 1.0)
