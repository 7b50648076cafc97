"""The simplest surface through each of many sets of nodes, all at once.

Linear fits to the nodes and to the facets' normals give the starts. Levenberg and Marquardt's method finishes
them, on the nodes alone.
"""

import numpy as np

from parwg.mesh.recovery.skin import Skin
from parwg.mesh.recovery.surfaces import (
    AXIS,
    CENTRE,
    CONE,
    CYLINDER,
    KIND,
    NONE,
    OTHER,
    PARAMETERS,
    PLANE,
    RADIUS,
    SPHERE,
    TORUS,
    WIDTH,
    Placed,
    cross,
    dot,
    frames_round,
    in_space,
    unit,
)

NOISE = 1 / 3
"""The root mean square of a fit's distances may be this share of the tolerance."""
_SPARE_NODES = {2: 0, 3: 3}
"""A kind is tried only on so many more nodes than it has parameters."""
_MOST_NODES = 64
_STEPS = 12
_SETTLED = 0.9
"""A fit has settled when a step leaves this share of its squared distances."""
_HOPELESS, _NEAR = 0.125, 100
"""A fit is given up if its next step promises to leave more than this share of its squared distances, and
more than this multiple of what is allowed. On the true surface, a step promises to leave next to none."""
_EXACT = 1e-4
"""A fit whose distances are this share of what is allowed needs no more steps."""
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-6, 1e-14, 1.0
_NUDGES = 1e-6 * np.eye(4, 3, -1)
"""No step, and then a small one along each axis."""
_ROUND_OFF = 1e-14
_LARGEST = 1e4
"""No radius is more than this multiple of the size of its set."""


def fit(skin: Skin, owners: np.ndarray, facets: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """(set, WIDTH): a surface for each set of facets, whose kind is NONE if none fits.

    The sets are the pairs of `owners`, which ascend from 0, and `facets`. `known` is one more start for each.
    """
    of_nodes, nodes = skin.nodes_of(owners, facets)
    points, facets = skin.points[_sampled(of_nodes, nodes)], _sampled(owners, facets)
    centres = points.mean(axis=1, keepdims=True)
    sizes = np.sqrt(dot(points - centres, points - centres).mean(axis=1))[:, None, None]
    points, places = (points - centres) / sizes, (skin.middles[facets] - centres) / sizes
    starts = _starts(skin.dim, points, places, skin.middle_normals[facets])
    if known is not None:
        starts.insert(0, _scaled(known, 1 / sizes[:, 0], -centres[:, 0] / sizes[:, 0]))
    surfaces = np.stack(starts, axis=1)  # (set, start, WIDTH)
    kinds = surfaces[..., KIND].astype(int)
    is_tried = np.bincount(of_nodes)[:, None] >= PARAMETERS[skin.dim][kinds] + _SPARE_NODES[skin.dim]
    allowed = (NOISE * skin.tolerance / sizes[:, 0]) ** 2
    misses = _finish(surfaces, points, is_tried, allowed) / allowed
    fits = misses <= 1
    best = surfaces[np.arange(len(surfaces)), np.where(fits, 2 * kinds + misses, np.inf).argmin(axis=1)]
    best[~fits.any(axis=1), KIND] = NONE
    return _scaled(best, sizes[:, 0], centres[:, 0])


def are_exact(skin: Skin, owners: np.ndarray, facets: np.ndarray, surfaces: np.ndarray) -> bool:
    """Whether some sets, as in `fit`, lie so closely on their surfaces that no fit could be better."""
    return bool((skin.misfits(surfaces[owners], facets) <= _EXACT * skin.tolerance).all())


def _sampled(owners: np.ndarray, members: np.ndarray) -> np.ndarray:
    """(set, member): as many of each set's members as of any other's. A small set repeats some."""
    counts = np.bincount(owners)
    width = min(int(counts.max()), _MOST_NODES)
    return members[(counts.cumsum() - counts)[:, None] + counts[:, None] * np.arange(width) // width]


def _scaled(surfaces: np.ndarray, factors: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Surfaces that are scaled by factors (set, 1) about the origin, and then shifted."""
    scaled = surfaces.copy()
    scaled[:, CENTRE] = surfaces[:, CENTRE] * factors + shifts
    scaled[:, RADIUS] *= factors[:, 0]
    scaled[:, OTHER] *= np.where(surfaces[:, KIND] == TORUS, factors[:, 0], 1)
    return scaled


def _rows(
    kind: int, centres: np.ndarray, axes: np.ndarray, radii: np.ndarray | float, others: np.ndarray | float
) -> np.ndarray:
    rows = np.empty((len(centres), WIDTH))
    rows[:, KIND], rows[:, CENTRE], rows[:, AXIS] = kind, centres, axes
    rows[:, RADIUS], rows[:, OTHER] = radii, others
    return rows


def _starts(dim: int, points: np.ndarray, places: np.ndarray, normals: np.ndarray) -> list[np.ndarray]:
    """Rough surfaces of each kind, through points about the origin, and with normals at some places."""
    across = in_space(_least_direction(points[..., :dim]))
    starts = [_rows(PLANE, np.zeros_like(across), across, 0.0, np.pi / 2)]
    if dim == 2:
        centres, radii = _ball(points[..., :2])
        return [*starts, _rows(CYLINDER, in_space(centres), np.eye(3)[2], radii, 0.0)]
    axes = _least_direction(normals)
    frames = frames_round(axes)
    centres, radii = _ball(points @ frames.swapaxes(1, 2))
    starts.append(_rows(CYLINDER, (centres[:, None] @ frames)[:, 0], axes, radii, 0.0))
    centres, radii = _ball(points)
    starts.append(_rows(SPHERE, centres, axes, radii, 0.0))

    # The axes of cones and tori are sought twice, from the facets' normals and from a cyclide's.
    count = len(points)
    products = [_line_products(places, normals), _line_products(points, _cyclide_normals(points))]
    cones, tori = _revolved(np.concatenate([points, points]), np.concatenate(products))
    return [*starts, cones[:count], tori[:count], cones[count:], tori[count:]]


def _line_products(places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(set, 6, 6): the summed products of the normals n and their moments p × n."""
    lines = np.concatenate([normals, cross(places, normals)], axis=2)
    return lines.swapaxes(1, 2) @ lines


def _revolved(points: np.ndarray, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A cone and a torus. All their normals meet the axis a, whose moment is m: a·(p × n) + m·n = 0."""
    to_moment = -_solved(products[:, :3, :3], products[:, :3, 3:])
    axes = np.linalg.eigh(products[:, 3:, 3:] + products[:, 3:, :3] @ to_moment)[1][..., 0]
    centres = cross(axes, dot(to_moment, axes[:, None]))
    heights = dot(points, axes[:, None])
    radial = points - centres[:, None] - heights[..., None] * axes[:, None]
    profile = np.stack([np.sqrt(dot(radial, radial)), heights], axis=2)
    mean = profile.mean(axis=1)
    profile -= mean[:, None]
    slope, (core, radii) = _least_direction(profile), _ball(profile)
    core += mean
    cones = _rows(CONE, centres, axes, dot(mean, slope), np.arctan2(slope[:, 1], slope[:, 0]))
    return cones, _rows(TORUS, centres + core[:, 1:] * axes, axes, radii, core[:, 0])


def _cyclide_normals(points: np.ndarray) -> np.ndarray:
    """The normals at points (set, point, 3) of the Darboux cyclide that comes nearest to them.

    Every kind is such a surface, and the fit is linear. So 14 scattered nodes give the true normals, where
    those of straight facets are too rough to show the axis of a small part of a torus.
    """
    x = points + _NUDGES[:, None, None]
    squares = dot(x, x)[..., None]
    terms = np.concatenate([squares**0, x, x * x, x * x[..., [1, 2, 0]], squares * x, squares**2], axis=-1)
    # Inverse iteration finds the least direction in a fraction of the time of all the eigenvectors.
    inverses = _solved(terms[0].swapaxes(1, 2) @ terms[0], np.eye(terms.shape[-1])[None], _ROUND_OFF)
    weights = inverses @ (inverses @ (inverses @ np.cos(np.arange(terms.shape[-1]))[:, None]))
    values = (terms @ weights)[..., 0]
    return unit((values[1:] - values[0]).transpose(1, 2, 0))


def _least_direction(vectors: np.ndarray) -> np.ndarray:
    """(set, dim): the direction in which vectors (set, vector, dim) reach the least."""
    return np.linalg.eigh(vectors.swapaxes(1, 2) @ vectors)[1][..., 0]


def _solved(products: np.ndarray, sides: np.ndarray, shift: float = 1e-12) -> np.ndarray:
    """The solutions of normal equations, which may be singular but for a relative `shift`."""
    shifts = shift * (1 + np.einsum("sii->s", products))
    return np.linalg.solve(products + shifts[:, None, None] * np.eye(products.shape[2]), sides)


def _ball(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the radius of a circle or a sphere near points (set, point, dim) about the origin."""
    across = points.swapaxes(1, 2)
    centres = _solved(across @ points, across @ dot(points, points)[..., None] / 2)[..., 0]
    offsets = points - centres[:, None]
    return centres, np.sqrt(dot(offsets, offsets)).mean(axis=1)


def _finish(
    surfaces: np.ndarray, points: np.ndarray, is_tried: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Improve surfaces (set, start, WIDTH) in place. Returns their mean squared distances.

    Once one of a set is within what is `allowed` (set, 1), those of later kinds are given up.
    """
    kinds, squares = surfaces[..., KIND], np.full(is_tried.shape, np.inf)
    sets, starts = np.nonzero(is_tried)
    trials, damping = surfaces[sets, starts], np.full(len(sets), _FIRST_DAMPING)
    systems, least = np.zeros((len(sets), WIDTH, WIDTH)), squares[sets, starts]
    for _ in range(_STEPS):
        new = _normal_equations(trials, points[sets])
        after, aims = new[:, -1, -1], allowed[sets, 0]
        is_better = (after < least) & (np.abs(trials).max(axis=1) < _LARGEST)
        goes_on = np.where(is_better, after < _SETTLED * least, (least < np.inf) & (damping < _MOST_DAMPING))
        surfaces[sets[is_better], starts[is_better]], systems[is_better] = trials[is_better], new[is_better]
        squares[sets, starts] = least = np.where(is_better, after, least)
        damping = np.maximum(damping * np.where(is_better, 0.03, 100), _LEAST_DAMPING)

        simplest = np.where(squares <= allowed, kinds, TORUS).min(axis=1)
        goes_on &= (trials[:, KIND] <= simplest[sets]) & (trials[:, KIND] != PLANE)
        going = np.flatnonzero(goes_on & (least > _EXACT**2 * aims))
        steps, left = _steps(systems[going], damping[going])
        has_hope = left < np.maximum(_HOPELESS * least[going], _NEAR * aims[going])
        if not has_hope.any():
            break
        going = going[has_hope]
        sets, starts, damping, systems, least = (
            each[going] for each in (sets, starts, damping, systems, least)
        )
        trials = surfaces[sets, starts]
        trials[:, 1:] += steps[has_hope]
        trials[:, AXIS] = unit(trials[:, AXIS])
    return squares


def _steps(systems: np.ndarray, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The damped steps (set, 8), and the mean squared distances (set,) that they promise to leave."""
    matrices, sides = systems[:, :-1, :-1].copy(), systems[:, :-1, -1]
    diagonals = np.einsum("sii->si", matrices)
    diagonals += (damping * diagonals.sum(axis=1))[:, None]
    steps = np.linalg.solve(matrices, sides[..., None])[..., 0]
    return steps, systems[:, -1, -1] - dot(steps, sides)


def _normal_equations(surfaces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(set, 9, 9): the mean products of what a change takes off the distances, and then of the distances.

    The changes are those of the centre, of the axis, of the radius and of the other parameter.
    """
    placed, kinds = Placed(surfaces[:, None], points), surfaces[:, KIND, None]
    along_line, columns = placed.along_line, np.empty((*points.shape[:2], WIDTH), order="F")
    columns[..., :3] = placed.normals
    columns[..., 3:6] = placed.radial * (along_line / placed.rho)[..., None]
    columns[..., 6] = 1
    columns[..., 7] = (kinds == TORUS) * placed.cos - (kinds == CONE) * along_line
    columns[..., 8] = placed.distances
    columns = np.ascontiguousarray(columns)
    return columns.swapaxes(1, 2) @ columns / points.shape[1]
