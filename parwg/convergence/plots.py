"""Log-log plots, drawn with no display."""

from collections.abc import Sequence
from typing import Any

from matplotlib import ticker

from parwg.convergence.series import Series, describe, varying
from parwg.convergence.tables import NORM_NAMES
from parwg.convergence.verdict import Verdict
from parwg.report.picture.charts import drawing, plain

_MARKERS = [("o", 12), ("s", 8), ("^", 6), ("x", 5), ("D", 9), ("v", 7), ("+", 10)]
"""Hollow markers and their sizes, which differ since curves that coincide are the point of a locking test."""


def plot_errors(path: str, series: Sequence[Series], l2: str = "l2") -> None:
    """The energy error and an L2 error against h, with a curve for each series."""
    differing = varying(series)
    with drawing(path, 10, 4.6 + 0.22 * (len(series) // 3)) as figure:
        figure.suptitle(plain(describe(series[0].labels, set(series[0].flags) - differing)))
        for axes, (norm, gain) in zip(figure.subplots(1, 2), (("energy", 0), (l2, 1)), strict=True):
            curves = [_curve(axes, one, one.errors(norm), index) for index, one in enumerate(series)]
            for order in {one.runs[0].order for one in series}:
                _slope(axes, [one for one in series if one.runs[0].order == order], norm, order + gain)
            _dress(axes, NORM_NAMES[norm].latex)
        if differing:
            labels = [plain(describe(one.labels, differing)) for one in series]
            columns = max(1, min(4, 110 // (max(map(len, labels)) + 6)))
            figure.legend(curves, labels, loc="outside lower center", ncols=columns, frameon=False)


def plot_quantities(path: str, verdicts: Sequence[Verdict]) -> None:
    """The estimated error of each quantity against h, with a panel for each series."""
    with drawing(path, 9, 4.2 * len(verdicts)) as figure:
        for axes, verdict in zip(figure.subplots(len(verdicts), squeeze=False).flat, verdicts, strict=True):
            series, tolerance = verdict.series, verdict.tolerance
            moving = {
                name: list(one.errors.values())
                for name, one in verdict.followed.items()
                if max(one.errors.values()) >= 1e-8 and not one.is_lost
            }
            h = [run.h for run in series.runs]
            curves = [_curve(axes, series, errors, index) for index, errors in enumerate(moving.values())]
            curves.append(axes.hlines(tolerance, min(h), max(h), colors="black", linestyles="dashed"))
            labels = [*map(plain, moving), "tolerance"]
            axes.legend(curves, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
            axes.set_title(plain(describe(series.labels)))
            _dress(axes, "estimated relative error")


def _curve(axes: Any, series: Series, errors: Sequence[float], index: int) -> Any:
    marker, size = _MARKERS[index % len(_MARKERS)]
    look = {"color": f"C{index % 10}", "marker": marker, "markersize": size, "fillstyle": "none"}
    positive = [error if error > 0 else float("nan") for error in errors]
    return axes.plot([run.h for run in series.runs], positive, linewidth=1.1, **look)[0]


def _slope(axes: Any, series: Sequence[Series], norm: str, rate: int) -> None:
    """A line of the expected rate, just under the lowest of the curves."""
    lowest = min(series, key=lambda one: one.errors(norm)[-1])
    if len(lowest.runs) < 2 or min(lowest.errors(norm)) <= 0:
        return
    h = [run.h for run in lowest.runs[-3:]]
    constant = 0.5 * min(run.errors[norm] / run.h**rate for run in lowest.runs[-3:])
    axes.plot(h, [constant * size**rate for size in h], color="0.35", linestyle="dotted")
    middle = (h[0] * h[-1]) ** 0.5
    place = (middle, constant * middle**rate)
    axes.annotate(f"$h^{{{rate}}}$", place, xytext=(4, -11), textcoords="offset points", color="0.25")


def _dress(axes: Any, name: str) -> None:
    if not axes.dataLim.y1 > 0:  # Every error is 0, which a logarithmic axis cannot scale to.
        axes.set(xlim=(0.01, 1), ylim=(1e-16, 1))
    axes.set(xscale="log", yscale="log", xlabel="$h$", ylabel=name)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.grid(color="0.9")
