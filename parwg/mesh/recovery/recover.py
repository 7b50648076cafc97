"""The search for the surfaces of a whole mesh."""

import numpy as np

from parwg.mesh.adjacency import Sides, components
from parwg.mesh.recovery.evidence import ROUNDED, Evidence
from parwg.mesh.recovery.patches import Patches, grown, patches_from, seeds_round, united
from parwg.mesh.recovery.planes import KINK, SHARP, Polygons
from parwg.mesh.recovery.skin import Borders, Skin
from parwg.mesh.recovery.surfaces import INNER, KIND, NONE, PLANE, TrueShape

_STAGES = {
    (2, False): ((5, SHARP), (4, ROUNDED)),
    (2, True): ((2, KINK),),
    (3, False): ((24, SHARP), (11, SHARP), (11, KINK), (11, ROUNDED)),
    (3, True): ((8, KINK), (3, KINK)),
}
"""By dimension, and without or with mid-side nodes: the facets of a seed, and the sharpest bend in a patch.
Large seeds have about 24 nodes, and fix a surface well. Small ones fit into narrow faces."""
_FINE = np.radians(3)
"""Where facets bend by less, the rounding may hide that their mid-side nodes lie on a curve."""
_FEWEST_SEEDS, _SEEDED = 16, 0.1
"""A round has a seed in each region, and so many more, or enough to cover this share of the free facets."""


def recover_shape(skin: Skin, borders: Borders, sides: Sides) -> TrueShape:
    """Find the surfaces of a whole mesh."""
    patches, numbers = _find_patches(skin), np.full(sides.cells.size, INNER, dtype=np.int32)
    numbers[borders.sides] = patches.numbers
    curved = int((patches.surfaces[:, KIND] != PLANE).sum())
    has_rounded = bool(((patches.numbers != NONE) & (patches.numbers < curved) & ~skin.is_quadratic).any())
    return TrueShape(patches.surfaces, numbers, skin.tolerance, curved, has_rounded)


def _find_patches(skin: Skin) -> Patches:
    """The patches of facets that lie on planes and on curved surfaces. The curved ones come first."""
    polygons = Polygons(skin)
    is_smooth = skin.bends < np.where(skin.is_quadratic[skin.links].all(axis=0), KINK, SHARP)
    planes = Patches(polygons.surfaces, polygons.of_facets)
    found = planes.only(polygons.certain(is_smooth))
    may_curve = ~(skin.is_quadratic & polygons.is_plane[polygons.of_facets])
    may_curve[skin.links[:, (skin.bends < _FINE) & ~skin.is_level]] = True
    # A triangle that lies in no plane with another is no flat that was cut into a curved face.
    is_trusted = skin.is_quadratic | ((polygons.sizes == 1)[polygons.of_facets] & (skin.dim == 3))
    random, last, in_vain = np.random.default_rng(0), (0, 0), (0, 0, 0)
    for size, sharpest in _STAGES[skin.dim, bool(skin.is_quadratic.all())]:
        is_gentle = is_smooth & (skin.bends < sharpest)
        while (is_free := may_curve & (found.numbers == NONE)).any():
            is_open = is_gentle & is_free[skin.links].all(axis=0)
            attempt = size, int(is_open.sum() + is_free.sum())
            if attempt == last:
                break
            last, (centres, regions) = attempt, _centres(skin, is_free, is_open, size, random)
            search = size, regions, int(is_free.sum())
            if not len(centres) or search == in_vain:
                break
            patches = patches_from(skin, is_open, *seeds_round(skin.neighbours(is_open), centres, size))
            if not len(patches.surfaces):  # More seeds of this size in the same regions would fit no better.
                in_vain = search
            found = _with_true_ones(skin, polygons, found, patches, is_smooth, sharpest)
            found = grown(skin, found, skin.neighbours(is_open), is_trusted)

    is_open = is_smooth & ((skin.bends < ROUNDED) | is_trusted[skin.links].all(axis=0))
    found = grown(skin.loosened(), found, skin.neighbours(is_open), is_trusted)

    # What is left is plane too, unless it goes on at a kink into more that is left.
    is_free = found.numbers == NONE
    is_left = polygons.certain((skin.bends < KINK) & is_free[skin.links].all(axis=0))
    found = found.beside(Patches(planes.surfaces, np.where(is_free, planes.numbers, NONE)).only(is_left))
    is_curved = found.surfaces[:, KIND] != PLANE
    return united(skin, found.only(is_curved), is_smooth).beside(found.only(~is_curved))


def _centres(
    skin: Skin, is_free: np.ndarray, is_open: np.ndarray, size: int, random: np.random.Generator
) -> tuple[np.ndarray, int]:
    """Some free facets to grow seeds round, and the number of their regions, which the open links join."""
    region = components(skin.count, *skin.links[:, is_open])
    is_bent = np.zeros(skin.count, dtype=bool)
    is_bent[region[skin.links[0, is_open & ~skin.is_level]]] = True
    is_bent[region[~skin.is_flat]] = True
    is_bent |= np.bincount(region, minlength=skin.count) > 4 * size  # Its bends may be lost in the rounding.
    facets = random.permutation(np.flatnonzero(is_free & is_bent[region]))
    is_chosen = np.zeros(len(facets), dtype=bool)
    first = np.unique(region[facets], return_index=True)[1]
    is_chosen[first] = True
    wide = np.flatnonzero(np.bincount(region)[region[facets]] > size)
    is_chosen[wide[: max(_FEWEST_SEEDS, int(_SEEDED * len(wide) / size))]] = True
    return facets[is_chosen], len(first)


def _with_true_ones(
    skin: Skin, polygons: Polygons, found: Patches, patches: Patches, is_smooth: np.ndarray, sharpest: float
) -> Patches:
    """Add the patches that the evidence bears out. Each may speak for its neighbours in turn."""
    if not len(patches.surfaces):
        return found
    evidence, is_taken = Evidence(skin, polygons, patches), np.zeros(len(patches.surfaces), dtype=bool)
    while not is_taken.all():
        is_new = evidence.accepted(found, is_smooth, sharpest) & ~is_taken
        if not is_new.any():
            break
        found, is_taken = found.beside(patches.only(is_new)), is_taken | is_new
    return found
