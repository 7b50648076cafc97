"""Pieces of the messages about meshes."""

from collections.abc import Iterable, Sequence

import numpy as np


def place(point: Iterable[float], digits: int = 8) -> str:
    return "(" + ", ".join(f"{float(value) + 0.0:.{digits}g}" for value in point) + ")"


def quoted(text: str) -> str:
    """A user's text, short and with its control characters spelled out."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def counted(count: int | np.integer, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Sequence[str], most: int = 6) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
