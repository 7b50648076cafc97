"""Time the splitting of a tenth of a million hexahedra and of a million, beside the checks of the result.

    scripts/with-env python benchmarks/splitting.py [--repeats N]

The mesh is a cube whose nodes are numbered at random. With its nodes moved, every face is warped and the
cells are curved. Each figure is the least of several fresh processes, and times are processor time.
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np
from reading import peak_mb

from parwg.mesh.checks.cells import make_cells
from parwg.mesh.checks.check import check
from parwg.mesh.checks.elements import find_elements
from parwg.mesh.raw import RawMesh

DIVISIONS = (46, 100)
FACES = {"plane": 0.0, "warped": 0.1}
"""How far the nodes move, as a share of an edge."""


def hexahedra(divisions: int, distortion: float) -> RawMesh:
    random, nodes = np.random.default_rng(0), (divisions + 1,) * 3
    order = random.permutation(np.prod(nodes))
    points = np.indices(nodes).reshape(3, -1).T + random.uniform(-distortion, distortion, (len(order), 3))
    numbers = np.argsort(order).reshape(nodes)
    corners = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = [
        numbers[tuple(slice(start, start + divisions) for start in corner)].ravel() for corner in corners
    ]
    raw = RawMesh(points[order])
    raw.add("hexahedron", np.column_stack(cells), np.arange(divisions**3))
    return raw


def measure(divisions: int, faces: str) -> dict[str, float]:
    """`check` splits the mesh too, so the checks' own time is what is left."""
    raw, memory = hexahedra(divisions, FACES[faces]), peak_mb()
    start = time.process_time()
    make_cells(raw, find_elements(raw, curved=True), raw.points, raw.points, np.arange(len(raw.points)))
    splitting, split_mb = time.process_time() - start, peak_mb() - memory
    check(raw, "cube", "curved", False)
    checks = time.process_time() - start - 2 * splitting
    return {"split": splitting, "checks": checks, "split_mb": split_mb, "mb": peak_mb() - memory}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=3, metavar="N")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.measure:
        print(json.dumps(measure(int(flags.measure[0]), flags.measure[1])))
        return
    print("| Faces | Hexahedra | Splitting, s | Checks, s | Splitting, MB | Both, MB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for faces in FACES:
        for divisions in DIVISIONS:
            command = [sys.executable, __file__, "--measure", str(divisions), faces]
            runs = [json.loads(subprocess.check_output(command)) for _ in range(flags.repeats)]
            least = {key: min(run[key] for run in runs) for key in runs[0]}
            figures = "{split:.2f} | {checks:.2f} | {split_mb:.0f} | {mb:.0f}".format(**least)
            print(f"| {faces} | {divisions**3:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
