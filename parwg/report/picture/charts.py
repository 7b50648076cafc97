"""What all charts share: a figure that needs no display, and a user's text within it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from parwg.files import whole
from parwg.files.kinds import SIGNATURE
from parwg.support.wording import one_line


@contextmanager
def drawing(path: str, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved when the block ends, in the format of the path's extension."""
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), dpi=150, layout="constrained")
        yield figure
        with whole.written_whole(path) as draft:
            kind = Path(path).suffix[1:].lower()
            figure.savefig(draft, format=kind, bbox_inches="tight", metadata={"Creator": SIGNATURE})


def plain(text: str) -> str:
    """A user's text on one short line, and never taken for mathematics."""
    text = one_line(text)
    return (text if len(text) <= 90 else text[:89] + "…").replace("$", r"\$")
