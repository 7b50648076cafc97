"""Growing many patches at once. A *patch* is a set of linked facets that lie on one surface."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parwg.mesh.adjacency import components, distinct
from parwg.mesh.recovery.fitting import are_exact, fit
from parwg.mesh.recovery.skin import Skin
from parwg.mesh.recovery.surfaces import KIND, NONE
from parwg.support.chunks import row_keys

_MOST_REFITS = 8
_FAR_LARGER = 4
"""A patch with so many times another's facets knows its surface better, and may take theirs."""


@dataclass(frozen=True)
class Patches:
    surfaces: np.ndarray  # (patch, WIDTH)
    numbers: np.ndarray  # (facet,) the patch of each, or NONE

    @property
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a patch and a facet of it, in ascending order."""
        facets = np.flatnonzero(self.numbers != NONE)
        facets = facets[np.argsort(self.numbers[facets], kind="stable")]
        return self.numbers[facets], facets

    def only(self, is_kept: np.ndarray | bool = True) -> Self:
        """Some of the patches (patch,), less those that have no facet."""
        is_kept = is_kept & (np.bincount(self.numbers + 1, minlength=len(self.surfaces) + 1)[1:] > 0)
        numbers = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, NONE), NONE)
        return type(self)(self.surfaces[is_kept], numbers[self.numbers])

    def beside(self, others: Self) -> Self:
        """These and then some others, which have other facets."""
        numbers = np.where(others.numbers == NONE, self.numbers, len(self.surfaces) + others.numbers)
        return type(self)(np.vstack([self.surfaces, others.surfaces]), numbers)


def seeds_round(neighbours: np.ndarray, centres: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a seed and a facet of it: up to `size` facets that lie nearest to each of some centres."""
    seeds, facets, count = np.arange(len(centres)), centres, 0
    while len(facets) > count:
        count = len(facets)
        seeds = np.concatenate([seeds, seeds.repeat(neighbours.shape[1])])
        facets = np.concatenate([facets, neighbours[facets].ravel()])
        first = np.unique(seeds * len(neighbours) + facets, return_index=True)[1]
        first = first[np.lexsort((first, seeds[first]))]
        first = first[np.arange(len(first)) - np.searchsorted(seeds[first], seeds[first]) < size]
        seeds, facets = seeds[first], facets[first]
    return seeds, facets


def patches_from(skin: Skin, is_open: np.ndarray, seeds: np.ndarray, facets: np.ndarray) -> Patches:
    """The patches that grow from seeds, across the open links (link,). Seeds that fit nothing give none."""
    surfaces, numbers = fit(skin, seeds, facets), np.full(skin.count, NONE)
    fits = surfaces[seeds, KIND] != NONE
    if not fits.any():
        return Patches(surfaces[:0], numbers)
    numbers[facets[fits]] = seeds[fits]
    patches, neighbours = _trimmed(skin, Patches(surfaces, numbers)), skin.neighbours(is_open)
    for _ in range(_MOST_REFITS):
        wider = _merged(skin, grown(skin, patches, neighbours, skin.is_quadratic, steals=True), is_open)
        if np.array_equal(wider.numbers, patches.numbers):
            break
        if are_exact(skin, *wider.members, wider.surfaces):
            patches = wider
        else:
            patches = _trimmed(skin, Patches(fit(skin, *wider.members, wider.surfaces), wider.numbers))
    return patches


def united(skin: Skin, patches: Patches, is_open: np.ndarray) -> Patches:
    """The same patches, with those joined that have met on one surface, if that fits them all."""
    merged = _merged(skin, patches, is_open)
    if len(merged.surfaces) == len(patches.surfaces):
        return patches
    owners, facets = merged.members
    surfaces = fit(skin, owners, facets, merged.surfaces)
    if (surfaces[:, KIND] == NONE).any() or (skin.misfits(surfaces[owners], facets) > skin.tolerance).any():
        return patches
    return Patches(surfaces, merged.numbers)


def grown(
    skin: Skin, patches: Patches, neighbours: np.ndarray, is_trusted: np.ndarray, steals: bool = False
) -> Patches:
    """The patches, with every free facet that can be reached over facets on their surfaces.

    `is_trusted` is as for `Skin.lie_on`. If a patch `steals`, the facets of far smaller ones count as free.
    """
    numbers, front = patches.numbers.copy(), np.flatnonzero(patches.numbers != NONE)
    sizes = np.append(np.bincount(numbers[front], minlength=len(patches.surfaces)), 0)
    holds = sizes * (_FAR_LARGER if steals else skin.count + 1)
    while len(front):
        rows, columns = np.nonzero(holds[numbers[neighbours[front]]] < sizes[numbers[front], None])
        if not len(rows):
            break
        owners, facets = numbers[front[rows]], neighbours[front[rows], columns]
        is_taken = skin.lie_on(patches.surfaces[owners], facets, is_trusted)
        numbers[facets[is_taken]] = owners[is_taken]
        front = distinct(facets[is_taken])
    return Patches(patches.surfaces, numbers).only()


def _trimmed(skin: Skin, patches: Patches) -> Patches:
    """The patches that have a surface, with only the facets that lie on it."""
    patches = patches.only(patches.surfaces[:, KIND] != NONE)
    owners, facets = patches.members
    patches.numbers[facets[~skin.lie_on(patches.surfaces[owners], facets, skin.is_quadratic)]] = NONE
    return patches.only()


def _merged(skin: Skin, patches: Patches, is_open: np.ndarray) -> Patches:
    """Join neighbouring patches if, along most of their border, each lies on the other's surface."""
    facets = skin.links[:, is_open]
    owners = patches.numbers[facets]
    meet = (owners[0] != owners[1]) & (owners != NONE).all(axis=0)
    if not meet.any():
        return patches.only()
    facets, owners = facets[:, meet], owners[:, meet]
    misfits = skin.misfits(patches.surfaces[owners[::-1].ravel()], facets.ravel())
    agree = misfits.reshape(2, -1).max(axis=0) <= skin.tolerance
    _, first, pair = np.unique(row_keys(np.sort(owners.T, axis=1)), return_index=True, return_inverse=True)
    is_joined = 2 * np.bincount(pair, agree) > np.bincount(pair)
    root = components(len(patches.surfaces), *owners[:, first[is_joined]])
    # The surface of the largest stands for them all.
    order = np.argsort(np.bincount(patches.members[0], minlength=len(root)), kind="stable")
    surfaces = patches.surfaces.copy()
    surfaces[root[order]] = patches.surfaces[order]
    return Patches(surfaces, np.append(root, NONE)[patches.numbers]).only()
