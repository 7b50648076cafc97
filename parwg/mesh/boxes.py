"""Rectangles and bricks, as a user describes them."""

import os
import re
from dataclasses import dataclass
from itertools import combinations
from math import factorial, prod

from parwg.errors import InputError

_FORMS = "Write square:N, cube:N, or divisions and then lengths, as in box:20x6x6:1x0.2x0.2."
MOST_CELLS = 2**31 - 1
_LENGTHS = (1e-30, 1e30)
_MOST_STRETCH = 1e9


@dataclass(frozen=True)
class Box:
    """A box with its lowest corner at the origin."""

    source: str
    divisions: tuple[int, ...]
    lengths: tuple[float, ...]

    @property
    def dim(self) -> int:
        return len(self.divisions)

    @property
    def vertices(self) -> int:
        return prod(count + 1 for count in self.divisions)

    @property
    def cells(self) -> int:
        return factorial(self.dim) * prod(self.divisions)

    @property
    def boundary_facets(self) -> int:
        return 2 * factorial(self.dim - 1) * sum(map(prod, combinations(self.divisions, self.dim - 1)))


def parse_box(spec: str | os.PathLike[str]) -> Box | None:
    """The box that `spec` describes, or None if it names a file."""
    source = os.fspath(spec).strip()
    kind, *parts = (part.strip() for part in source.lower().split(":"))
    if kind not in ("square", "cube", "box") or not parts:
        return None
    where = f"mesh {source[:80]!r}"
    if len(parts) != (2 if kind == "box" else 1):
        raise InputError(f"{where}: this is not a box. {_FORMS}")
    if kind == "box":
        counts, sizes = (re.split("[x×]", part) for part in parts)
    else:
        dim = 2 if kind == "square" else 3
        counts, sizes = parts * dim, ["1"] * dim
    if len(counts) not in (2, 3) or len(sizes) != len(counts):
        raise InputError(f"{where}: a box has two or three divisions, and as many lengths. {_FORMS}")
    box = Box(source, tuple(_division(c, where) for c in counts), tuple(_length(s, where) for s in sizes))
    steps = [length / count for length, count in zip(box.lengths, box.divisions, strict=True)]
    if box.cells <= MOST_CELLS and max(steps) > _MOST_STRETCH * min(steps):
        raise InputError(f"{where}: its cells are too flat to compute with. Check the lengths.")
    return box


def _division(text: str, where: str) -> int:
    if not re.fullmatch(r"\s*0*[1-9][0-9]{0,29}\s*", text[:80]):
        raise InputError(f"{where}: a division must be a whole number from 1 up, not {text[:40]!r}. {_FORMS}")
    return int(text[:80])


def _length(text: str, where: str) -> float:
    try:
        if _LENGTHS[0] <= float(text) <= _LENGTHS[1]:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{where}: a length must be a number from 1e-30 to 1e30, not {text[:40]!r}. {_FORMS}")
