"""Vectors in bundles: eight of them as one array (row, entry, lane), which a matrix takes in one pass."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from parwg.linalg.compiled.machine_code import INDEX, POINTER, Writer, compiled, flat_address
from parwg.support.chunks import slices

LANES = 8
"""It is the same on every processor, since ranks exchange bundles."""
FEWEST = 4
"""A bundle costs what about so many single vectors do, however few of its lanes are used."""

Linear = Callable[[np.ndarray, np.ndarray, int], None]
"""Writes a linear function of a vector, or of a bundle whose first so many lanes are used."""


class Bundles:
    """Room for the bundles of a function's argument and result, and for others that it works with."""

    def __init__(self) -> None:
        self._rooms: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}

    def room(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """An array that is the same for each use of a name and a shape."""
        if (name, shape) not in self._rooms:
            self._rooms[name, shape] = aligned(shape)
        return self._rooms[name, shape]

    def apply(self, function: Linear, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """Apply a function to the first vector (row, entry) of each pair, and write into the second."""
        for part in slices(len(pairs), LANES):
            if len(pairs[part]) < FEWEST:
                for vector, out in pairs[part]:
                    function(vector, out, 1)
                continue
            vectors, outs = zip(*pairs[part], strict=True)
            argument = self.room("argument", (*vectors[0].shape, LANES))
            result = self.room("result", (*outs[0].shape, LANES))
            _move(vectors, argument, is_packing=True)
            function(argument, result, len(vectors))
            _move(outs, result, is_packing=False)


def lanes_for(count: int) -> int:
    """How many of some vectors are best taken at once."""
    return min(count, LANES) if count >= FEWEST else 1


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array in which each eight numbers fill one line of the cache."""
    memory = np.empty(prod(shape) + LANES)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + prod(shape)].reshape(shape)


def each_lane(*bundles: np.ndarray, used: int = LANES) -> list[tuple[np.ndarray, ...]]:
    """Views of the same lane of each bundle, lane by lane. Single vectors come as they are."""
    if bundles[0].ndim < 3:
        return [bundles]
    return [tuple(each[..., lane] for each in bundles) for lane in range(used)]


def _move(vectors: Sequence[np.ndarray], bundle: np.ndarray, is_packing: bool) -> None:
    """Put vectors into the first lanes of a bundle and 0 into the others, or take them out."""
    size = bundle.size // LANES
    whole = size - size % LANES
    addresses = np.array([flat_address(each, float, size, not is_packing) for each in vectors])
    kernel = compiled(_Transposition, len(vectors), is_packing)
    kernel(whole, addresses.ctypes.data, flat_address(bundle, float, size * LANES, is_packing))
    rest = bundle.reshape(size, LANES)[whole:]
    if is_packing:
        rest[...] = 0
    for lane, vector in enumerate(vectors):
        if is_packing:
            rest[:, lane] = vector.reshape(-1)[whole:]
        else:
            vector.reshape(-1)[whole:] = rest[:, lane]


class _Transposition(Writer):
    def __init__(self, count: int, is_packing: bool) -> None:
        super().__init__([INDEX, POINTER, POINTER])
        size, addresses, bundle = self.arguments
        vectors = [self.item(addresses, lane, POINTER) for lane in range(count)]
        with self.loop(INDEX(0), size, step=LANES) as turn:
            apart = [self.at(vector, turn.index) for vector in vectors]
            packed = [self.at(self.at(bundle, turn.index, LANES), row, LANES) for row in range(LANES)]
            sources, targets = (apart, packed) if is_packing else (packed, apart)
            rows = [self.load(place, LANES) for place in sources]
            rows += [self.constant([0] * LANES)] * (LANES - len(rows))
            for row, place in zip(self.transposed(rows), targets, strict=False):
                self.store(row, place)
