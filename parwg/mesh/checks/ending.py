"""Signs that a file which has neither counts nor an end mark was cut off."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import Sides, components
from parwg.mesh.raw import OpenEnd, RawMesh
from parwg.mesh.surface.bends import Bends
from parwg.support.doubts import Doubt
from parwg.support.wording import counted, listed, place, quoted


def check_ending(raw: RawMesh, points: np.ndarray, sides: Sides) -> list[str]:
    """Refuse a file that ends among its elements and lacks some. Doubt any other that may have lost data."""
    losses = []
    if any(end.among_elements for end in raw.open_ends):
        if unused := _unused_nodes(raw):
            losses.append(f"{counted(unused, 'node')} in no element")
        if (gap := _find_gap(points, sides)) is not None:
            losses.append(f"a gap among its cells at {place(gap)}")

    warnings: list[str] = []
    for end in raw.open_ends:
        its_losses = losses if end.among_elements else []
        signs = _signs(end, its_losses)
        remedy = f"Save it again or, if it is whole, {_proof(end, its_losses)}."
        # The unused nodes of a deck with includes may serve its other entries.
        if its_losses and not end.file:
            raise InputError(f"{signs}, so it seems cut off. {remedy}")
        if its_losses or (end.is_doubtful and end.hides_losses):
            warnings.append(Doubt("mesh", f"{signs}, so it may be cut off. {remedy}"))
        elif end.is_doubtful:
            warnings.append(f"{signs}, as if it were cut off, but it lacks no cell.")
    return warnings


def _proof(end: OpenEnd, losses: list[str]) -> str:
    """How to show that a file is whole."""
    if end.missing_mark:
        return f"end it with {end.missing_mark}"
    if not losses:
        return "end its last line"
    return f"end it with the line {end.last_line}" if end.last_line else "remove its unused nodes"


def note_on_refusal(raw: RawMesh) -> str:
    """A sentence to follow any refusal of the mesh, whose true cause may be a cut."""
    end = next((end for end in raw.open_ends if end.is_doubtful), None)
    return f" The file may be cut off: {_signs(end, [])}." if end else ""


def _signs(end: OpenEnd, losses: list[str]) -> str:
    signs = [f"no {end.missing_mark}"] if end.missing_mark else []
    signs += losses
    if end.is_unfinished:
        signs.append("its last line unfinished")
    where = " among its elements," if end.among_elements else ""
    return f"{quoted(end.file) if end.file else 'it'} ends{where} with {listed(signs)}"


def _unused_nodes(raw: RawMesh) -> int:
    """How many nodes no element has, from the last that a line element has on.

    A mesher lists the points of its drawing first, such as a hole's centre, and then those of its lines.
    """
    unused = np.ones(len(raw.points) + 1, dtype=bool)  # The last stands for the absent mid-side nodes.
    for block in raw.blocks:
        unused[block.nodes] = False
    first = max((block.nodes.max() for block in raw.blocks if block.shape == "line"), default=0)
    return int(unused[first:-1].sum())


def _find_gap(points: np.ndarray, sides: Sides) -> np.ndarray | None:
    """A place that looks as if single cells were taken out, which no mesher leaves.

    There the boundary touches itself, or it encloses a hole with the facets of one cell.
    """
    dim = points.shape[1]
    facets = sides.vertices(sides.boundary)  # (facet, dim)
    bends = Bends(points, facets)
    crowded = np.flatnonzero((bends.ridges[1:] == bends.ridges[:-1]).all(axis=1))
    if len(crowded):
        return points[bends.ridges[crowded[0]]].mean(axis=0)

    shell = components(len(facets), *bends.pairs)  # (facet,)
    cells = sides.cell(sides.boundary)
    # The facets of a lone cell all belong to it, and those of a hole to different cells.
    of_holes = np.flatnonzero((np.bincount(shell)[shell] == dim + 1) & (cells != cells[shell]))
    return points[facets[shell == shell[of_holes[0]]]].mean(axis=(0, 1)) if len(of_holes) else None
