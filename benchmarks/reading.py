"""The time and the memory of `parwg.Mesh`, on a tenth of a million cells and on a million, beside meshio's.

    scripts/with-env python benchmarks/reading.py [--repeats N] [FILE ...]

parwg also checks the mesh, splits its hexahedra and finds its facets. meshio only reads it.
With no files, this writes cubes whose nodes are numbered at random. Each figure is the least of several
fresh processes, after their imports, and times are processor time.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path

import meshio
import numpy as np
from peers.record import peak_mb

import parwg

DIVISIONS = {"tetra": (26, 56), "hexahedron": (46, 100)}
CORNERS = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
"""A hexahedron's corners, in Gmsh's order."""
FORMATS = {
    "4.1-text.msh": {"file_format": "gmsh", "binary": False},
    "4.1-binary.msh": {"file_format": "gmsh", "binary": True},
    "2.2-text.msh": {"file_format": "gmsh22", "binary": False},
    "2.2-binary.msh": {"file_format": "gmsh22", "binary": True},
    "deck.inp": {"file_format": "abaqus"},
}
FACES = {"plane": 0.0, "warped": 0.1}
"""How far the nodes move, as a share of an edge. Hexahedra with warped faces become curved cells."""


def cube(shape: str, divisions: int, distortion: float) -> meshio.Mesh:
    random = np.random.default_rng(0)
    nodes = (divisions + 1,) * 3
    points = np.indices(nodes).reshape(3, -1).T
    points = points + random.uniform(-distortion, distortion, points.shape)

    corners = CORNERS[None]
    if shape == "tetra":
        # Each of a box's six tetrahedra is a path along its edges, from one corner to the opposite one.
        steps = np.array([[(0, 0, 0), *axes] for axes in permutations(np.eye(3, dtype=int))])
        corners = steps.cumsum(axis=1)
    strides = np.array([(divisions + 1) ** 2, divisions + 1, 1])
    origins = np.indices((divisions,) * 3).reshape(3, -1).T @ strides
    cells = (origins[:, None, None] + corners @ strides).reshape(-1, corners.shape[1])

    order = random.permutation(len(points))
    tags = [np.ones(len(cells), dtype=int)]
    cell_data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    return meshio.Mesh(points[order], [(shape, np.argsort(order)[cells])], cell_data=cell_data)


def written(folder: Path) -> Iterator[Path]:
    for divisions in DIVISIONS["tetra"]:
        mesh = cube("tetra", divisions, FACES["warped"])
        for name, options in FORMATS.items():
            meshio.write(folder / name, mesh, **options)
            yield folder / name
    for faces, distortion in FACES.items():
        for divisions in DIVISIONS["hexahedron"]:
            path = folder / f"{faces}-hexahedra.msh"
            meshio.write(path, cube("hexahedron", divisions, distortion), **FORMATS["4.1-binary.msh"])
            yield path


def measure(library: str, path: Path) -> dict[str, float]:
    parwg.Mesh("cube:1")  # This loads the libraries.
    memory = peak_mb()
    start = time.process_time()
    if library == "meshio":
        # Left to itself, meshio first tries a .msh file as Ansys's.
        meshio.read(path, "gmsh" if path.suffix == ".msh" else None)
        return {"seconds": time.process_time() - start}
    cells = parwg.Mesh(path).cell_count
    return {"cells": cells, "seconds": time.process_time() - start, "mb": peak_mb() - memory}


def least(library: str, path: Path, repeats: int) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", library, str(path)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return {key: min(run[key] for run in runs) for key in runs[0]}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--repeats", type=int, default=3, metavar="N")
    parser.add_argument("--measure", choices=["parwg", "meshio"], help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.measure:
        print(json.dumps(measure(flags.measure, flags.files[0])))
        return
    print("| File | parwg's cells | meshio, s | parwg, s | parwg, MB |")
    print("| --- | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for path in flags.files or written(Path(folder)):
            theirs, ours = (least(library, path, flags.repeats) for library in ("meshio", "parwg"))
            figures = f"{theirs['seconds']:.3f} | {ours['seconds']:.2f} | {ours['mb']:.0f}"
            print(f"| {path.name} | {ours['cells']:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
