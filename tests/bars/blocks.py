"""Parts that are made of rectangular blocks, with the singular corners of real ones. It needs only NumPy.

ngsolve_blocks.py solves each of them with NGSolve, and survey.py holds parwg's bars to those answers.
"""

from dataclasses import dataclass, field

import numpy as np

STEEL, SOFT = 200.0, 1.0


@dataclass
class Part:
    """A face is a box (2, dim) that is flat along one axis. Each material has a density of 1."""

    model: str | None
    planes: list
    """For each axis, the coordinates at which the blocks begin and end."""
    materials: list
    """(E, nu, thermal strain) of each."""
    supports: dict
    """By name: the face, and its displacement along each axis, with None where it is free."""
    layout: np.ndarray | int = 0
    """Each block's material, or -1 where there is no block."""
    tractions: list = field(default_factory=list)
    """Faces, each with its traction."""
    gravity: list | None = None
    platen: tuple | None = None
    """A rigid face, its reference point, the values of its fixed motions by their place, and its force."""
    probes: np.ndarray | None = None

    def __post_init__(self):
        self.layout = np.broadcast_to(self.layout, [len(each) - 1 for each in self.planes])

    @property
    def dim(self):
        return len(self.planes)

    def grid(self, ticks):
        """On finer planes: the corner index (block, dim) of each block that is there, and its material."""
        places = np.argwhere(np.ones([len(each) - 1 for each in ticks]))
        owners = [
            np.searchsorted(own, (fine[1:] + fine[:-1]) / 2)[places[:, axis]] - 1
            for axis, (own, fine) in enumerate(zip(self.planes, ticks, strict=True))
        ]
        materials = self.layout[tuple(owners)]
        return places[materials >= 0], materials[materials >= 0]

    def place_probes(self, random):
        """Two inside blocks, and two on the sides of blocks that have no neighbour there."""
        blocks, points = np.argwhere(self.layout >= 0), []
        padded = np.pad(self.layout, 1, constant_values=-1)
        while len(points) < 4:
            block, shares = random.choice(blocks), random.uniform(0.12, 0.88, self.dim)
            if len(points) >= 2:
                axis, end = random.integers(self.dim), random.integers(2)
                shares[axis] = end
                if padded[tuple(1 + block + (2 * end - 1) * np.eye(self.dim, dtype=int)[axis])] >= 0:
                    continue
            ends = np.array([own[at : at + 2] for own, at in zip(self.planes, block, strict=True)])
            points.append(ends[:, 0] + shares * (ends[:, 1] - ends[:, 0]))
        self.probes = np.array(points)


def face(planes, axis, at, **spans):
    """Across the whole part, but for the spans that are given as x, y or z."""
    box = np.array([spans.get("xyz"[each], (own[0], own[-1])) for each, own in enumerate(planes)], float).T
    box[:, axis] = at
    return box


def _section(dim, random, *planes):
    """The model, and the planes with a depth in 3D."""
    if dim == 3:
        return None, [*planes, [0, random.uniform(0.8, 1.6)]]
    return str(random.choice(["plane-strain", "plane-stress"])), list(planes)


def _extruded(layout, dim):
    return np.array(layout)[(..., *[None] * (dim - 2))]


def _nu(random):
    return float(random.choice([0.2, 0.3, 0.45, 0.5]))


def _vector(dim, random, size=1e-3):
    return (size * random.normal(size=dim)).tolist()


def _platen(planes, axis, fixed, force, random):
    box = face(planes, axis, planes[axis][-1])
    return box, box.mean(axis=0) + np.eye(len(planes))[axis] * random.uniform(0, 0.5), fixed, force


def cantilever(dim, random):
    """Loaded on top. Its end is a rigid plate, which is held along the beam."""
    model, planes = _section(dim, random, [0, random.uniform(2, 8 if dim == 2 else 4)], [0, 1])
    platen = _platen(planes, 0, {0: 1e-4}, [0, *_vector(dim - 1, random, 1e-5)], random)
    return Part(
        model,
        planes,
        [(SOFT, _nu(random), 0)],
        {"wall": (face(planes, 0, 0), [0] * dim)},
        tractions=[(face(planes, 1, 1), [0, -1e-5, 0][:dim])],
        platen=platen,
    )


def pad(dim, random):
    """Rubber that is bonded on both faces, squeezed and sheared."""
    model, planes = _section(dim, random, [0, random.uniform(1, 4 if dim == 2 else 2)], [0, 0.6])
    platen = _platen(planes, 1, {1: -1e-3}, [5e-4, 0, 2e-4][:dim], random)
    materials = [(SOFT, float(random.choice([0.45, 0.49, 0.5])), 0)]
    return Part(model, planes, materials, {"base": (face(planes, 1, 0), [0] * dim)}, platen=platen)


def angle(dim, random):
    """An L that is clamped at the end of one leg, under its weight. The end of the other is moved."""
    model, planes = _section(dim, random, [0, 1, random.uniform(2, 3)], [0, 1, random.uniform(2, 3)])
    supports = {
        "wall": (face(planes, 1, planes[1][-1], x=(0, 1)), [0] * dim),
        "end": (face(planes, 0, planes[0][-1], y=(0, 1)), _vector(dim, random)),
    }
    layout, gravity = _extruded([[0, 0], [0, -1]], dim), _vector(dim, random, 5e-5)
    return Part(model, planes, [(SOFT, _nu(random), 0)], supports, layout, gravity=gravity)


def bridge(dim, random):
    """Clamped at one end and sliding at the other, with a load on a part of its span."""
    model, planes = _section(dim, random, [0, random.uniform(1, 2), random.uniform(3, 5)], [0, 1])
    supports = {
        "wall": (face(planes, 0, 0), [0] * dim),
        "guide": (face(planes, 0, planes[0][-1]), [0, None, None][:dim]),
    }
    tractions = [(face(planes, 1, 1, x=planes[0][1:]), _vector(dim, random, 1e-4))]
    return Part(model, planes, [(SOFT, _nu(random), 0)], supports, tractions=tractions)


def capped(dim, random):
    """A soft block on a stiff cantilever, under a rigid plate that is loaded, and held along x."""
    model, planes = _section(dim, random, [0, random.uniform(1, 2), 3], [0, 0.5, 1])
    box = face(planes, 1, 1, x=planes[0][1:])
    platen = box, box.mean(axis=0), {0: 0.0}, [0, *_vector(dim - 1, random)]
    materials, layout = [(STEEL, 0.3, 0), (SOFT, 0.49, 0)], _extruded([[0, -1], [0, 1]], dim)
    supports = {"wall": (face(planes, 0, 0, y=(0, 0.5)), [0] * dim)}
    return Part(model, planes, materials, supports, layout, platen=platen)


def sandwich(dim, random):
    """A stiff shim between two layers of rubber, under a platen that is moved sideways and pressed."""
    model, planes = _section(dim, random, [0, random.uniform(1, 3 if dim == 2 else 1.6)], [0, 0.5, 0.8, 1.3])
    platen = _platen(planes, 1, {0: 1e-3}, [0, -2e-3, 1e-4][:dim], random)
    materials, layout = [(SOFT, 0.5, 0), (STEEL, 0.3, 0)], _extruded([[0, 1, 0]], dim)
    return Part(model, planes, materials, {"base": (face(planes, 1, 0), [0] * dim)}, layout, platen=platen)


def portal(dim, random):
    """Two clamped columns and a beam, under wind and weight."""
    span, height = random.uniform(2, 4), random.uniform(1.5, 3)
    model, planes = _section(dim, random, [0, 0.6, span, span + 0.8], [0, height, height + 0.7])
    supports = {
        "left": (face(planes, 1, 0, x=planes[0][:2]), [0] * dim),
        "right": (face(planes, 1, 0, x=planes[0][2:]), [0] * dim),
    }
    layout, wind = (
        _extruded([[0, 0], [-1, 0], [0, 0]], dim),
        [(face(planes, 0, 0), _vector(dim, random, 2e-5))],
    )
    return Part(model, planes, [(SOFT, _nu(random), 0)], supports, layout, wind, [0, -2e-5, 0][:dim])


def bimetal(dim, random):
    """Two heated layers, between a wall and a rigid plate that can only turn and slide."""
    model, planes = _section(dim, random, [0, random.uniform(2, 4)], [0, 0.5, 1])
    materials = [(SOFT, 0.3, 1e-3), (random.uniform(2, 5), 0.35, -3e-4)]
    platen = _platen(planes, 0, {0: 0.0}, [0] * dim, random)
    supports = {"wall": (face(planes, 0, 0), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0, 1]], dim), platen=platen)


def slab(dim, random):
    """A thick plate under pressure, clamped at two sides. In the plane it is a ring."""
    if dim == 2:
        model, planes = "axisymmetric", [[random.uniform(0.5, 2), random.uniform(4, 5)], [0, 0.8]]
    else:
        model, planes = None, [[0, random.uniform(2, 3)], [0, 0.5], [0, 2]]
    supports = {name: (face(planes, 0, at), [0] * dim) for name, at in zip("ab", planes[0], strict=True)}
    tractions = [(face(planes, 1, planes[1][-1]), [0, -1e-4, 0][:dim])]
    return Part(model, planes, [(SOFT, _nu(random), 0)], supports, tractions=tractions)


def stud(dim, random):
    """A narrow post on a wide foot, with a rigid plate on top. In the plane it is a body of revolution."""
    model, planes = _section(dim, random, [0, random.uniform(0.6, 1), 2], [0, 0.7, random.uniform(1.4, 2)])
    box = face(planes, 1, planes[1][-1], x=planes[0][:2])
    platen = box, box.mean(axis=0) * ([0, 1] if dim == 2 else 1), {1: -1e-3}, [0] * dim
    materials, layout = [(SOFT, _nu(random), 0)], _extruded([[0, 0], [0, -1]], dim)
    supports = {"base": (face(planes, 1, 0), [0] * dim)}
    return Part(model and "axisymmetric", planes, materials, supports, layout, platen=platen)


def tee(dim, random):
    """A post on a beam with clamped ends. Its top is a rigid plate, which is pushed aside and held down."""
    model, planes = _section(dim, random, [0, 1, random.uniform(1.5, 2), 3], [0, 0.6, random.uniform(1.2, 2)])
    box = face(planes, 1, planes[1][-1], x=planes[0][1:3])
    platen = box, box.mean(axis=0), {1: -5e-4}, [2e-4, 0, 1e-4][:dim]
    supports = {name: (face(planes, 0, at, y=(0, 0.6)), [0] * dim) for name, at in (("a", 0), ("b", 3))}
    layout = _extruded([[0, -1], [0, 0], [0, -1]], dim)
    return Part(model, planes, [(SOFT, _nu(random), 0)], supports, layout, platen=platen)


def joint(dim, random):
    """A soft bar and a stiffer one, end to end. The rigid end is pulled, and moved sideways."""
    model, planes = _section(dim, random, [0, random.uniform(0.6, 1.5), 2.5], [0, 0.8])
    materials = [(SOFT, _nu(random), 0), (random.uniform(3, 30), 0.3, 0)]
    platen = _platen(planes, 0, {1: 1e-3}, [3e-4, 0, 5e-5][:dim], random)
    supports = {"wall": (face(planes, 0, 0), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0], [1]], dim), platen=platen)


def dam(dim, random):
    """A wall under its weight and a shear on top. One side slides along a guide, which is moved."""
    model, planes = _section(dim, random, [0, random.uniform(0.7, 1.5)], [0, 0.8, random.uniform(1.4, 2.2)])
    supports = {
        "base": (face(planes, 1, 0), [0] * dim),
        "guide": (face(planes, 0, 0, y=planes[1][1:]), [random.uniform(-1e-3, 1e-3), None, None][:dim]),
    }
    tractions, weight = [(face(planes, 1, planes[1][-1]), _vector(dim, random, 2e-4))], [0, -3e-4, 0][:dim]
    return Part(model, planes, [(SOFT, _nu(random), 0)], supports, tractions=tractions, gravity=weight)


def bush(dim, random):
    """Rubber between a wall and a rigid plate that shears it. In the plane it is a ring."""
    model, planes = _section(dim, random, [1, random.uniform(1.5, 2.2)], [0, random.uniform(0.8, 2)])
    box = face(planes, 0, planes[0][-1])
    platen = (
        box,
        box.mean(axis=0) * ([0, 1] if dim == 2 else 1),
        {1: 1e-3},
        [0, 0] if dim == 2 else [-5e-4, 0, 2e-4],
    )
    supports = {"core": (face(planes, 0, 1), [0] * dim)}
    materials = [(SOFT, float(random.choice([0.48, 0.5])), 0)]
    return Part(model and "axisymmetric", planes, materials, supports, platen=platen)


def step(dim, random):
    """A stepped shaft with a warm thin end, on a rigid plate that is loaded and held along the shaft."""
    model, planes = _section(
        dim, random, [0, random.uniform(0.8, 1.4), 2.4], [0, 0.6, random.uniform(1, 1.3)]
    )
    box = face(planes, 0, 2.4, y=(0, 0.6))
    platen = box, box.mean(axis=0), {0: 0.0}, [0, *_vector(dim - 1, random, 1e-4)]
    materials, layout = [(SOFT, _nu(random), 0), (2 * SOFT, 0.3, 3e-4)], _extruded([[0, 0], [1, -1]], dim)
    return Part(model, planes, materials, {"wall": (face(planes, 0, 0), [0] * dim)}, layout, platen=platen)


def punch(dim, random):
    """A rigid punch on a part of a layer, pressed in without tilting. In the plane it may be round."""
    model, planes = _section(dim, random, [0, random.uniform(0.6, 0.9), 2.1], [0, random.uniform(0.7, 1.3)])
    box = face(planes, 1, planes[1][-1], x=planes[0][:2])
    if dim == 2 and random.random() < 0.5:
        model, platen = "axisymmetric", (box, box[0], {1: -1e-3}, [0, 0])
    else:
        platen = box, box.mean(axis=0), {0: 3e-4, 1: -1e-3, 3 * dim - 4: 0.0}, [0] * dim
    tractions = [(face(planes, 0, 2.1), [-2e-4, 1e-4, 5e-5][:dim])]
    materials, supports = [(SOFT, _nu(random), 0)], {"base": (face(planes, 1, 0), [0] * dim)}
    return Part(model, planes, materials, supports, tractions=tractions, platen=platen)


def axle(dim, random):
    """A heavy bar, whose rigid end is lifted, turned and pushed. In 3D the turn is a twist."""
    model, planes = _section(dim, random, [0, random.uniform(1.6, 2.7)], [0, random.uniform(0.6, 0.9)])
    fixed = {1: random.uniform(-1e-3, 1e-3), dim: 1e-3}
    platen = _platen(planes, 0, fixed, [-1e-4, 0, 2e-5][:dim], random)
    materials, supports = [(SOFT, _nu(random), 0)], {"wall": (face(planes, 0, 0), [0] * dim)}
    return Part(model, planes, materials, supports, gravity=_vector(dim, random, 5e-5), platen=platen)


def liner(dim, random):
    """A warm soft block beside a stiffer one, on a smooth floor. One rigid lid presses both."""
    model, planes = _section(dim, random, [0, random.uniform(0.6, 0.9), 1.5], [0, random.uniform(1, 1.5)])
    materials = [(SOFT, _nu(random), 5e-4), (random.uniform(3, 12), 0.25, 0)]
    fixed = {0: 0.0, 1: -2e-4} | ({2: 0.0, 4: 0.0} if dim == 3 else {})
    platen = _platen(planes, 1, fixed, [0] * dim, random)
    supports = {"floor": (face(planes, 1, 0), [None, 0, None][:dim])}
    tractions = [(face(planes, 0, 0), _vector(dim, random, 2e-4))]
    return Part(model, planes, materials, supports, _extruded([[0], [1]], dim), tractions, platen=platen)


def crank(dim, random):
    """A clamped post with a softer arm. The arm's rigid end is moved, and loaded along y."""
    model, planes = _section(
        dim, random, [0, 0.7, random.uniform(1.6, 2.2)], [0, random.uniform(0.6, 0.9), 1.5]
    )
    box = face(planes, 0, planes[0][-1], y=planes[1][1:])
    fixed = {axis: random.uniform(-1e-3, 1e-3) for axis in range(0, dim, 2)}
    platen = box, box.mean(axis=0), fixed, [0, random.uniform(-5e-5, 5e-5), 0][:dim]
    materials = [(random.uniform(1.5, 4), 0.3, 0), (SOFT, _nu(random), 0)]
    supports = {"foot": (face(planes, 1, 0, x=(0, 0.7)), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0, 0], [-1, 1]], dim), platen=platen)


def strut(dim, random):
    """A column in the wind. Its rigid head cannot turn, and is pushed down and loaded sideways."""
    model, planes = _section(dim, random, [0, random.uniform(0.7, 1.4)], [0, random.uniform(1.6, 2.7)])
    fixed = {1: -2e-4} | dict.fromkeys(range(dim, 3 * dim - 3), 0.0)
    platen = _platen(planes, 1, fixed, [random.uniform(2e-5, 1e-4), 0, -3e-5][:dim], random)
    materials, supports = [(SOFT, _nu(random), 0)], {"foot": (face(planes, 1, 0), [0] * dim)}
    wind = [(face(planes, 0, 0), _vector(dim, random, 3e-5))]
    return Part(model, planes, materials, supports, tractions=wind, platen=platen)


def prop(dim, random):
    """A beam with a softer root, loaded on its outer part. Its rigid end rests on a roller."""
    model, planes = _section(dim, random, [0, random.uniform(0.7, 0.9), 2.4], [0, random.uniform(0.6, 0.9)])
    materials = [(SOFT, _nu(random), 0), (random.uniform(1.5, 6), 0.3, 0)]
    platen = _platen(planes, 0, {1: 0.0}, [random.uniform(-1e-4, 1e-4), 0, 1e-5][:dim], random)
    tractions = [(face(planes, 1, planes[1][-1], x=planes[0][1:]), [2e-5, -1e-4, 0][:dim])]
    supports = {"wall": (face(planes, 0, 0), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0], [1]], dim), tractions, platen=platen)


def rocker(dim, random):
    """A rubber mount, whose plate is tilted and sheared by given amounts, and bears a weight."""
    model, planes = _section(dim, random, [0, random.uniform(1.2, 2.1)], [0, random.uniform(0.6, 0.9)])
    fixed = {0: random.uniform(-1e-3, 1e-3), 3 * dim - 4: random.uniform(3e-4, 1e-3)}
    platen = _platen(planes, 1, fixed, [0, -1e-3, 0][:dim], random)
    materials = [(SOFT, float(random.choice([0.47, 0.499, 0.5])), 0)]
    return Part(model, planes, materials, {"base": (face(planes, 1, 0), [0] * dim)}, platen=platen)


def gasket(dim, random):
    """Two layers between a base and a lid that is held down, under pressure. In the plane it is a ring."""
    model, planes = _section(dim, random, [1, random.uniform(1.7, 2.5)], [0, random.uniform(0.5, 0.9), 1.4])
    box = face(planes, 1, 1.4)
    about = box.mean(axis=0) * ([0, 1] if dim == 2 else 1)
    platen = box, about, {1: random.uniform(-2e-4, 0)}, [0] * dim
    materials = [(random.uniform(2, 8), 0.35, 0), (SOFT, _nu(random), 0)]
    supports, pressure = {"base": (face(planes, 1, 0), [0] * dim)}, [(face(planes, 0, 1), [3e-4, 0, 0][:dim])]
    layout = _extruded([[0, 1]], dim)
    return Part(model and "axisymmetric", planes, materials, supports, layout, pressure, platen=platen)


def lap(dim, random):
    """Two strips of different metals in a lap joint. The rigid grip pulls, and keeps its line."""
    thick, overlap = random.uniform(0.4, 0.6), random.uniform(0.6, 0.9)
    model, planes = _section(dim, random, [0, 0.9, 0.9 + overlap, 1.7 + overlap], [0, thick, 2 * thick])
    box = face(planes, 0, planes[0][-1], y=planes[1][1:])
    platen = box, box.mean(axis=0), {0: 1e-3, 1: 0.0}, [0] * dim
    materials = [(SOFT, 0.33, 0), (random.uniform(1.5, 3), 0.3, 0)]
    supports = {"jaw": (face(planes, 0, 0, y=(0, thick)), [0] * dim)}
    layout = _extruded([[0, -1], [0, 1], [-1, 1]], dim)
    return Part(model, planes, materials, supports, layout, platen=platen)


def footing(dim, random):
    """A half or a quarter of a loaded footing on heavy soil, between smooth walls."""
    across = [0, random.uniform(0.5, 0.8), random.uniform(1.4, 1.7)]
    planes = [across, [0, random.uniform(0.7, 0.9), 1.4], [0, 0.6, 1.4]][:dim]
    layout = np.full([2] * dim, -1)
    layout[:, 0], layout[(0, 1, 0)[:dim]] = 0, 1
    supports = {
        "rock": (face(planes, 1, 0), [None, 0, None][:dim]),
        "middle": (face(planes, 0, 0), [0, None, None][:dim]),
        "wall": (face(planes, 0, across[-1]), [0, None, None][:dim]),
    }
    if dim == 3:
        supports["back"] = face(planes, 2, 0), [None, None, 0]
    materials = [(SOFT, random.uniform(0.25, 0.45), 0), (random.uniform(20, 100), 0.2, 0)]
    tractions, weight = [(face(planes, 1, 1.4), [0, -1e-3, 0][:dim])], [0, -1e-4, 0][:dim]
    return Part("plane-strain" if dim == 2 else None, planes, materials, supports, layout, tractions, weight)


def flange(dim, random):
    """A pipe under pressure, whose rigid end is pulled while its flange is held. In 3D it is an angle."""
    model, planes = _section(
        dim, random, [1, 1.5, random.uniform(2.1, 2.4)], [0, random.uniform(0.5, 0.8), 1.6]
    )
    box = face(planes, 1, 1.6, x=(1, 1.5))
    platen = box, box.mean(axis=0) * ([0, 1] if dim == 2 else 1), {1: random.uniform(2e-4, 1e-3)}, [0] * dim
    supports = {"bolts": (face(planes, 1, 0, x=planes[0][1:]), [0] * dim)}
    pressure, layout = [(face(planes, 0, 1), [5e-5, 0, 0][:dim])], _extruded([[0, 0], [0, -1]], dim)
    return Part(model and "axisymmetric", planes, [(SOFT, 0.3, 0)], supports, layout, pressure, platen=platen)


def chip(dim, random):
    """A stiff chip on a board that has cooled. One edge is clamped, and the other is in a rigid hinge."""
    model, planes = _section(
        dim, random, [0, random.uniform(1.1, 1.6), 2.4], [0, random.uniform(0.4, 0.6), 1]
    )
    board = planes[1][:2]
    box = face(planes, 0, 0, y=board)
    platen = box, box.mean(axis=0), dict.fromkeys(range(dim), 0.0), [0] * dim
    materials = [(SOFT, _nu(random), -1e-3), (random.uniform(4, 10), 0.25, -2e-4)]
    supports = {"edge": (face(planes, 0, 2.4, y=board), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0, -1], [0, 1]], dim), platen=platen)


def overhang(dim, random):
    """A heavy beam over a bearing that has settled. Its rigid tip is loaded, and tied back along the beam."""
    span = random.uniform(1.2, 3 if dim == 2 else 1.7)
    model, planes = _section(dim, random, [0, span, span + 0.5, span + 1.4], [0, random.uniform(0.6, 0.9)])
    settled = [None, random.uniform(-1e-3, 0), None][:dim]
    supports = {
        "wall": (face(planes, 0, 0), [0] * dim),
        "bearing": (face(planes, 1, 0, x=planes[0][1:3]), settled),
    }
    platen = _platen(planes, 0, {0: 0.0}, [0, -5e-5, 1e-5][:dim], random)
    materials, weight = [(SOFT, _nu(random), 0)], [0, -5e-5, 0][:dim]
    return Part(model, planes, materials, supports, gravity=weight, platen=platen)


def mount(dim, random):
    """A steel lug that is bonded to a wall by rubber. A rigid foot on the lug is pushed down and aside."""
    model, planes = _section(dim, random, [0, random.uniform(0.5, 0.9), 1.6], [0, random.uniform(0.9, 1.6)])
    box = face(planes, 1, planes[1][-1], x=planes[0][1:])
    platen = box, box.mean(axis=0), {1: -1e-3, 3 * dim - 4: 0.0}, [random.uniform(-1e-3, 1e-3), 0, 1e-4][:dim]
    materials = [(SOFT, float(random.choice([0.48, 0.499, 0.5])), 0), (STEEL, 0.3, 0)]
    supports = {"wall": (face(planes, 0, 0), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0], [1]], dim), platen=platen)


def corbel(dim, random):
    """A column that is braced at its head. A girder on its corbel bears down, and cannot slide."""
    model, planes = _section(
        dim, random, [0, 0.8, random.uniform(1.3, 1.7)], [0, 0.9, random.uniform(1.4, 1.8), 2.4]
    )
    box = face(planes, 1, planes[1][2], x=planes[0][1:])
    platen = box, box.mean(axis=0), {0: 0.0}, [0, -2e-4, random.uniform(-2e-5, 2e-5)][:dim]
    supports = {
        "foot": (face(planes, 1, 0, x=(0, 0.8)), [0] * dim),
        "brace": (face(planes, 1, 2.4, x=(0, 0.8)), [0, None, 0][:dim]),
    }
    layout = _extruded([[0, 0, 0], [-1, 0, -1]], dim)
    return Part(model, planes, [(SOFT, 0.2, 0)], supports, layout, platen=platen)


def leaf(dim, random):
    """A slender leaf spring under tension. Its rigid end is moved sideways, and cannot turn in that plane."""
    model, planes = _section(
        dim, random, [0, random.uniform(2.5, 6 if dim == 2 else 3.5)], [0, random.uniform(0.3, 0.5)]
    )
    platen = _platen(planes, 0, {1: 5e-3, 3 * dim - 4: 0.0}, [2e-5, 0, 2e-6][:dim], random)
    return Part(model, planes, [(SOFT, 0.3, 0)], {"root": (face(planes, 0, 0), [0] * dim)}, platen=platen)


def clamp(dim, random):
    """The frame of a C-clamp. One jaw is held, and the screw pushes the other away and keeps its line."""
    gap = random.uniform(0.6, 0.9)
    model, planes = _section(dim, random, [0, 0.7, random.uniform(1.3, 1.6)], [0, 0.5, 0.5 + gap, 1 + gap])
    box = face(planes, 0, planes[0][-1], y=planes[1][2:])
    platen = box, box.mean(axis=0), {0: 0.0}, [0, 1e-4, random.uniform(-1e-5, 1e-5)][:dim]
    supports = {"anvil": (face(planes, 0, planes[0][-1], y=(0, 0.5)), [0] * dim)}
    layout = _extruded([[0, 0, 0], [0, -1, 0]], dim)
    return Part(model, planes, [(SOFT, 0.27, 0)], supports, layout, platen=platen)


def rail(dim, random):
    """A steel rail on a wider pad of rubber. A wheel bears on its head, and shifts it sideways."""
    planes = [0, random.uniform(0.6, 0.9), random.uniform(1.4, 1.7)], [0, random.uniform(0.3, 0.5), 1.3]
    model, planes = _section(dim, random, *planes)
    box = face(planes, 1, 1.3, x=planes[0][:2])
    platen = box, box.mean(axis=0), {0: random.uniform(5e-4, 1e-3)}, [0, -1e-3, 5e-5][:dim]
    materials = [(SOFT, random.uniform(0.45, 0.499), 0), (STEEL, 0.3, 0)]
    supports, layout = {"sleeper": (face(planes, 1, 0), [0] * dim)}, _extruded([[0, 1], [0, -1]], dim)
    return Part(model, planes, materials, supports, layout, platen=platen)


def cup(dim, random):
    """A bottom and a wall under pressure, with a held rim and a rigid hub. In the plane it is round."""
    inner, floor = random.uniform(1.1, 1.4), random.uniform(0.35, 0.6)
    model, planes = _section(dim, random, [0.5, inner, inner + 0.4], [0, floor, floor + 0.9])
    box = face(planes, 0, 0.5, y=(0, floor))
    platen = box, box.mean(axis=0) * ([0, 1] if dim == 2 else 1), {1: random.uniform(-1e-3, 0)}, [0] * dim
    pressures = [
        (face(planes, 1, floor, x=planes[0][:2]), [0, -1e-4, 0][:dim]),
        (face(planes, 0, inner, y=planes[1][1:]), [1e-4, 0, 0][:dim]),
    ]
    supports = {"rim": (face(planes, 1, planes[1][-1], x=planes[0][1:]), [0] * dim)}
    materials, layout = [(SOFT, _nu(random), 0)], _extruded([[0, -1], [0, 0]], dim)
    return Part(model and "axisymmetric", planes, materials, supports, layout, pressures, platen=platen)


def notch(dim, random):
    """Half of a tension bar with a square notch in one side. Its rigid grip is pulled, and cannot sway."""
    ligament = random.uniform(0.5, 0.8)
    model, planes = _section(dim, random, [0, 0.4, random.uniform(1.2, 2)], [0, ligament, 1.2])
    fixed = {1: 0.0} | ({2: 0.0, 3: 0.0} if dim == 3 else {})
    platen = _platen(planes, 0, fixed | {3 * dim - 4: 0.0}, [3e-4, 0, 0][:dim], random)
    supports = {"middle": (face(planes, 0, 0, y=(0, ligament)), [0, None, None][:dim])}
    layout, weight = _extruded([[0, -1], [0, 0]], dim), _vector(dim, random, 2e-5)
    return Part(model, planes, [(SOFT, 0.33, 0)], supports, layout, gravity=weight, platen=platen)


def insert(dim, random):
    """A brass insert, pulled out of a boss of plastic that has shrunk onto it. In the plane it is round."""
    model, planes = _section(
        dim, random, [0, random.uniform(0.4, 0.7), 1.3], [0, random.uniform(0.4, 0.7), 1.3]
    )
    box = face(planes, 1, 1.3, x=planes[0][:2])
    platen = box, box.mean(axis=0) * ([0, 1] if dim == 2 else 1), {1: random.uniform(1e-3, 2e-3)}, [0] * dim
    materials = [(SOFT, 0.38, -3e-4), (random.uniform(20, 50), 0.34, 0)]
    supports, layout = {"base": (face(planes, 1, 0), [0] * dim)}, _extruded([[0, 1], [0, 0]], dim)
    return Part(model and "axisymmetric", planes, materials, supports, layout, platen=platen)


def weld(dim, random):
    """A seam that shrinks between two plates. One is clamped to a table, and the other's end is in a jig."""
    seam = random.uniform(0.3, 0.6)
    model, planes = _section(dim, random, [0, 0.9, 0.9 + seam, 1.8 + seam], [0, random.uniform(0.5, 0.9)])
    platen = _platen(planes, 0, {0: 0.0}, [0, random.uniform(-3e-5, 3e-5), 0][:dim], random)
    materials = [(SOFT, 0.3, 0), (random.uniform(1.1, 2), 0.3, -1e-3)]
    supports = {"table": (face(planes, 1, 0, x=(0, 0.9)), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0], [1], [0]], dim), platen=platen)


def shelf(dim, random):
    """A heavy shelf with a hard facing, on a wall. It is loaded on top, and a stay holds its rigid rim."""
    length = random.uniform(2, 5 if dim == 2 else 2.6)
    model, planes = _section(dim, random, [0, length], [0, random.uniform(0.4, 0.6), 0.8])
    platen = _platen(planes, 0, {1: random.uniform(-2e-3, 0)}, [-5e-5, 0, 1e-5][:dim], random)
    materials = [(SOFT, 0.25, 0), (random.uniform(5, 20), 0.3, 0)]
    supports, load = {"wall": (face(planes, 0, 0), [0] * dim)}, [(face(planes, 1, 0.8), [0, -5e-5, 0][:dim])]
    layout, weight = _extruded([[0, 1]], dim), [0, -2e-5, 0][:dim]
    return Part(model, planes, materials, supports, layout, load, weight, platen)


def seal(dim, random):
    """A rubber strip on a stiffer ledge, with a fluid behind it. A rigid cover squeezes it and is dragged."""
    planes = [0, random.uniform(0.5, 0.9), random.uniform(1.4, 1.7)], [0, 0.6, random.uniform(1, 1.5)]
    model, planes = _section(dim, random, *planes)
    box = face(planes, 1, planes[1][-1], x=planes[0][1:])
    platen = box, box.mean(axis=0), {1: -1e-3, 3 * dim - 4: 0.0}, [random.uniform(-2e-4, 2e-4), 0, 5e-5][:dim]
    materials = [(random.uniform(30, 100), 0.35, 0), (SOFT, float(random.choice([0.49, 0.5])), 0)]
    fluid = [(face(planes, 0, planes[0][1], y=planes[1][1:]), [3e-4, 0, 0][:dim])]
    supports = {"housing": (face(planes, 0, 0, y=(0, 0.6)), [0] * dim)}
    return Part(model, planes, materials, supports, _extruded([[0, -1], [0, 1]], dim), fluid, platen=platen)


FITTED = cantilever, pad, angle, bridge, capped, sandwich, portal, bimetal, slab, stud
FITTED += tee, joint, dam, bush, step, punch, axle, liner, crank, strut, prop, rocker, gasket
FITTED += lap, footing, flange, chip, overhang, mount, corbel, leaf
HELD_OUT = clamp, rail, cup, notch, insert, weld, shelf, seal
"""No constant of a bar was fitted to these. A family that helps to choose one moves to FITTED."""
VARIANTS = {2: 4, 3: 2}


def parts(families=FITTED + HELD_OUT):
    """By name."""
    found = {}
    for family in families:
        for dim, count in VARIANTS.items():
            for variant in range(count):
                random = np.random.default_rng([(FITTED + HELD_OUT).index(family), dim, variant])
                part = found[f"{family.__name__} {dim}D {variant}"] = family(dim, random)
                part.place_probes(random)
    return found
