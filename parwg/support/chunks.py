"""Working through a long array a part at a time, which bounds the temporaries and keeps them in the cache."""

from collections.abc import Iterator

import numpy as np


def slices(count: int, size: int) -> Iterator[slice]:
    """Consecutive parts of range(count), each of at most `size` and at least one."""
    size = max(size, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def in_chunks(rows: np.ndarray, size: int = 1024) -> Iterator[np.ndarray]:
    """Consecutive parts of an array, along its first axis."""
    return (rows[part] for part in slices(len(rows), size))


def as_slice(indices: np.ndarray) -> np.ndarray | slice:
    """A slice for indices that follow each other, since that takes no copy. Others stay as they are."""
    if len(indices) and (np.diff(indices) == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return indices


def spread_out(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with j < counts[i], as two arrays."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def equal_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with first[i] == second[j], as two arrays, in the order of i. Both hold integers."""
    order = np.argsort(second, kind="stable")
    near = np.flatnonzero(np.isin(first, second))
    start, stop = np.searchsorted(second[order], [first[near], first[near] + 1])
    owner, twin = spread_out(stop - start)
    return near[owner], order[start[owner] + twin]


def row_keys(rows: np.ndarray) -> np.ndarray:
    """One integer for each row of indices, which sorts and compares as the row does."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[..., 0].astype(np.int64)
    for column in range(1, rows.shape[-1]):
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
        keys *= base
        keys += rows[..., column]
    return keys
