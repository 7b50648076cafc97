"""Which of a file's elements make up the body."""

import numpy as np

from parwg.errors import InputError
from parwg.mesh.raw import ABSENT, RawMesh, joined
from parwg.mesh.shapes import SHAPES

STRAIGHT = (
    "--geometry straight uses the corners alone. That is right only for a body with plane faces: on a curved "
    "one it spoils the stress, and stops rollers from sliding."
)
"""A remedy for faulty mid-side nodes, with its cost."""


class Found:
    """The elements of the highest dimension. Nodes are indices of the file's points."""

    def __init__(self, raw: RawMesh, is_curved: bool) -> None:
        """Find the body's elements. Unless the mesh `is_curved`, only their corners count."""
        self.dim = dim = raw.dim
        self.is_curved = is_curved
        if dim < 2:
            held = "only line elements" if dim else "no elements"
            raise InputError(
                f"it holds {held}, and parwg needs elements with an area or a volume. Mesh the body in 2D or "
                "3D. Gmsh saves only what is in a physical group, so add a Physical Surface or Physical "
                "Volume."
            )
        blocks = [block for block in raw.blocks if SHAPES[block.shape].dim == dim]
        for block in blocks:
            if is_curved and block.middles is None:
                raise InputError(
                    f"element {block.numbers[0]} is a {block.shape} with {block.nodes.shape[1]} nodes, and "
                    f"parwg's geometry is quadratic at most, not cubic or higher. Save the mesh at order 2. "
                    f"{STRAIGHT}"
                )
        self.simplices = [block for block in blocks if not SHAPES[block.shape].as_cube]
        self.others = [block for block in blocks if SHAPES[block.shape].as_cube]
        self.corners = joined([block.nodes[:, : dim + 1] for block in self.simplices], dim + 1)
        self.brick_corners = joined([b.nodes[:, SHAPES[b.shape].as_cube] for b in self.others], 2**dim)
        """(other element, 2^dim), as a square or a cube that may be collapsed."""

    def used(self, count: int) -> np.ndarray:
        """(node,) bool: the nodes that shape a cell."""
        used = np.zeros(count + 1, dtype=bool)  # The last stands for the absent ones.
        used[self.corners] = used[self.brick_corners] = True
        if self.is_curved:
            for block in self.simplices + self.others:
                used[block.nodes[:, : SHAPES[block.shape].corners + len(block.middles or ())]] = True
        return used[:-1]

    def mid_side_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends (node, 2) of each one's edge, and the nodes, once for each element that has them."""
        ends, middles = [], []
        for block in self.simplices + self.others:
            edges = {i: amid for i, amid in enumerate(block.middles or ()) if len(amid) == 2}
            if edges:
                between = block.nodes[:, SHAPES[block.shape].corners + np.array(list(edges))]
                ends.append(block.nodes[:, list(edges.values())][between != ABSENT])
                middles.append(between[between != ABSENT])
        return joined(ends, 2), joined(middles)
