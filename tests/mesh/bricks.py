"""Meshes of quadrilaterals, hexahedra, wedges and pyramids, made from a grid, as meshio.Mesh."""

from itertools import product

import meshio
import numpy as np

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
FACES = ["0321", "4567", "0154", "1265", "2376", "3047"]
# The corners that each further node lies amid, from the pictures in VTK's book.
_EDGES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "wedge": "01 12 20 34 45 53 03 14 25",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37",
}
_INSIDES = {
    "quadrilateral": "0123",
    "pyramid": "0123",
    "wedge": "0143 1254 2035",
    "hexahedron": "0374 1265 0154 3267 0123 4567 01234567",
}
_TURNS = {
    "quadrilateral": ["1230"],
    "pyramid": ["12304"],
    "wedge": ["120453", "354021"],
    "hexahedron": ["12305674", "32670154"],
}
# How a square or a cube is filled, by its corners. 8 is the centre.
_FILLINGS = {
    "quadrilateral": [("quadrilateral", "0123")],
    "triangles": [("triangle", "012"), ("triangle", "023")],
    "collapsed quadrilaterals": [("quadrilateral", "0122"), ("quadrilateral", "0023")],
    "hexahedron": [("hexahedron", "01234567")],
    "wedges": [("wedge", "012456"), ("wedge", "023467")],
    "collapsed wedges": [("hexahedron", "01224566"), ("hexahedron", "02334677")],
    "pyramids": [("pyramid", face[::-1] + "8") for face in FACES],
    "collapsed pyramids": [("hexahedron", face[::-1] + "8888") for face in FACES],
    "tetrahedra": [("tetrahedron", f"0{a}{b}6") for a, b in ("12", "23", "37", "74", "45", "51")],
    # The face at the highest x is cut into triangles.
    "pyramids and tetrahedra": [("pyramid", face[::-1] + "8") for face in FACES if face != "1265"]
    + [("tetrahedron", "1628"), ("tetrahedron", "1568")],
}
ORDERS = ["first", "serendipity", "complete"]


def mixed(divisions):
    """A filling for each square or cube, with every shape among them, such that neighbours fit."""

    def filling(place):
        if len(place) == 2:
            return ["quadrilateral", "triangles", "collapsed quadrilaterals"][sum(place) % 3]
        if place[:2] == (0, 1):
            return ["wedges", "collapsed wedges"][place[2] % 2]
        if place[0] == divisions[0] - 1 and place[1] == place[2]:
            return "pyramids and tetrahedra"
        return ["hexahedron", "pyramids", "hexahedron", "collapsed pyramids"][sum(place) % 4]

    return filling


def brick_mesh(divisions, filling, order="first", shape=None, distortion=0.0, seed=None):
    """The unit box, with `shape` applied to its nodes. `filling` is a name, or gives one for a place.

    Its point sets are xmin, xmax and so on. Distortion moves each vertex by up to that share of a
    division, and not off the box's sides. A seed numbers the nodes at random, and turns each element.
    """
    dim, random = len(divisions), np.random.default_rng(seed or 0)
    corners = np.vstack([CUBE, [0.5] * 3])[:, :dim]
    shifts = random.uniform(-distortion, distortion, (*np.add(divisions, 1), dim))
    for axis in range(dim):
        np.moveaxis(shifts[..., axis], axis, 0)[[0, -1]] = 0
    blocks, numbers, points = {}, {}, []
    for place in product(*map(range, divisions)):
        moved = place + corners[: 2**dim] + shifts[tuple((place + CUBE[: 2**dim, :dim]).T)]
        for kind, vertices in _FILLINGS[filling(place) if callable(filling) else filling]:
            for _ in range(8 if seed and kind in _TURNS else 0):
                vertices = "".join(
                    vertices[int(each)]
                    for each in random.choice([*_TURNS[kind], "01234567"[: len(vertices)]])
                )
            nodes = corners[list(map(int, vertices))]
            further = "" if order == "first" else _EDGES[kind]
            further += " " + _INSIDES.get(kind, "") if order == "complete" else ""
            amid = [np.unique(nodes[list(map(int, some))], axis=0).mean(axis=0) for some in further.split()]
            row = []
            for node in [*nodes, *amid]:
                row.append(numbers.setdefault(tuple((place + node).round(6)), len(numbers)))
                if row[-1] == len(points):
                    points.append(np.where(CUBE[: 2**dim, :dim], node, 1 - node).prod(axis=1) @ moved)
            blocks.setdefault(f"VTK_LAGRANGE_{kind.upper()}", []).append(row)
    points = np.array(points) / divisions
    new = random.permutation(len(points)) if seed else np.arange(len(points))
    points = points[np.argsort(new)]
    sets = {
        "xyz"[axis] + end: np.flatnonzero(np.isclose(points[:, axis], value))
        for axis in range(dim)
        for value, end in enumerate(["min", "max"])
    }
    cells = [(kind, new[rows]) for kind, rows in blocks.items()]
    return meshio.Mesh(shape(points) if shape else points, cells, point_sets=sets)
