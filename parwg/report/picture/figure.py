"""Colouring a scene, and setting it in a figure with its scale. No display is used."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from parwg.files import whole
from parwg.report.picture.canvas import Canvas
from parwg.report.picture.marks import draw_marks
from parwg.report.picture.scene import Scene

_COLOURS = ListedColormap(colormaps["turbo"](np.linspace(0.05, 0.97, 256)))
"""Without its darkest ends, in which lines and shading would vanish."""
_PIXELS_PER_INCH = 150


def save_figure(scene: Scene, title: str, notes: str, path: Path, mark: str) -> None:
    is_solid = scene.axes.shape[1] == 3
    image, ends = _coloured(scene, is_solid)
    image = _halved(image)
    width, height = np.array(image.shape[1::-1]) / _PIXELS_PER_INCH
    # In inches: the frame is never so small that the title or the scale would not fit.
    frame = max(width, 5.5), max(height, 2.6)
    left, bottom = 1.1, 1.1
    size = np.array([left + frame[0] + 1.9, bottom + frame[1] + 1.25])
    figure = Figure(figsize=tuple(size), facecolor="white")

    def place(*box: float) -> Axes:
        return figure.add_axes(tuple(np.array(box) / np.tile(size, 2)))

    axes = place(left + (frame[0] - width) / 2, bottom + (frame[1] - height) / 2, width, height)
    axes.imshow(image, origin="lower", extent=tuple(scene.extent.T.ravel()), aspect="auto")
    axes.set_autoscale_on(False)
    if legend := draw_marks(axes, scene):
        figure.legend(handles=legend, loc="lower center", ncols=len(legend), frameon=False, fontsize=9.5)
    if is_solid:
        axes.set_axis_off()
        _draw_triad(place(0.05, 0.05, 0.95, 0.95), scene.axes)
    else:
        axes.set(xlabel="x", ylabel="y")
        if scene.is_revolved:
            axes.set(xlabel="x, the radius", ylabel="y, along the axis")
            axes.axvline(0, color="0.15", linewidth=0.9, linestyle=(0, (12, 3, 2, 3)))
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set(position=("outward", 5), color="0.4")
    figure.colorbar(
        ScalarMappable(Normalize(*np.interp(ends, (0, 1), scene.values)), _COLOURS),
        cax=place(left + frame[0] + 0.55, bottom + 0.1 * frame[1], 0.2, 0.8 * frame[1]),
        extend=("neither", "min", "max", "both")[(ends[0] > 0) + 2 * (ends[1] < 1)],
        label=scene.field,
    )
    font_size = min(13, 110 * size[0] / len(title))
    figure.text(0.5, 1 - 0.35 / size[1], title, ha="center", size=font_size, parse_math=False)
    figure.text(0.5, 1 - 0.62 / size[1], notes, ha="center", size=9.5, color="0.3")
    with whole.written_whole(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")  # in a case name
        metadata = {"Creator": mark, "Title": title, "Description": notes}
        figure.savefig(draft, format="png", dpi=_PIXELS_PER_INCH, metadata=metadata)


def _coloured(scene: Scene, is_solid: bool) -> tuple[np.ndarray, tuple[float, float]]:
    """The image (row, column, colour), and the canvas's values at the ends of its scale."""
    body, ghost = scene.deformed, scene.at_rest
    painted, value = body.painted(), body.share("value")
    # The stress at a sharp corner has no bound, and would leave all the rest in one colour.
    low, top = np.quantile(value[painted], [0.005, 0.995]).tolist() if painted.any() else (0.0, 0.0)
    low *= scene.values[0] != 0
    low, top = (low, top) if 0.01 < top - low < 0.5 else (0.0, 1.0)

    image = np.full((*value.shape, 3), 255, dtype=np.uint8)
    ghost_outline = _outline(ghost)
    image[ghost.painted()] = 238
    image[ghost_outline] = 170
    brightness = np.ones(value.shape, dtype=np.float32)
    if is_solid:
        # The lamp is above the viewer's left shoulder.
        x, y = (2 * body.share(name) - 1 for name in ("normal_x", "normal_y"))
        brightness = 0.66 - 0.14 * x + 0.22 * y + 0.3 * np.sqrt((1 - x**2 - y**2).clip(0))
    lines = _changes(body.label("face"), 0) & painted
    # The finer the mesh, the fainter its lines, until they would only darken the colours.
    brightness[lines] *= 1 - np.clip(0.4 - 1.2 * lines.sum() / max(painted.sum(), 1), 0, 0.3)
    colours = _COLOURS((value[painted] - low) / (top - low), bytes=True)[:, :3]
    image[painted] = (colours * brightness[painted, None].clip(0, 1)).astype(np.uint8)
    if not is_solid:
        image[ghost_outline & painted] = image[ghost_outline & painted] // 3 + 170
    image[_outline(body)] = 30
    return image, (low, top)


def _halved(image: np.ndarray) -> np.ndarray:
    """The mean of each four pixels, which smooths the edges."""
    rows = image[::2].astype(np.uint16) + image[1::2]
    return ((rows[:, ::2] + rows[:, 1::2]) // 4).astype(np.uint8)


def _outline(canvas: Canvas) -> np.ndarray:
    """The silhouette, sharp edges, and the borders between materials."""
    outline = _changes(canvas.label("material"), 0) | _changes(canvas.painted().astype(np.int8), 0)
    for name, most in ("normal_x", 0.17), ("normal_y", 0.17), ("nearness", 0.01):
        outline |= _changes(canvas.share(name), most)
    return outline | np.roll(outline, 1, axis=0) | np.roll(outline, 1, axis=1)


def _changes(layer: np.ndarray, most: float) -> np.ndarray:
    """The pixels that differ by more than this from the next one up or to the right."""
    changes = np.zeros(layer.shape, dtype=bool)
    changes[:-1] = np.abs(np.diff(layer, axis=0)) > most
    changes[:, :-1] |= np.abs(np.diff(layer, axis=1)) > most
    return changes


def _draw_triad(axes: Axes, directions: np.ndarray) -> None:
    axes.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4))
    axes.set_axis_off()
    for name, tip in zip("xyz", directions[:2].T, strict=True):
        if np.linalg.norm(tip) > 0.1:
            arrow = {"arrowstyle": "-|>", "color": "0.3", "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(tip), (0, 0), arrowprops=arrow)
            x, y = tip + 0.25 * tip / np.linalg.norm(tip)
            axes.text(x, y, name, ha="center", va="center", color="0.3")
