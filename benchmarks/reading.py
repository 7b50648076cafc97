"""Time parwg's readers against meshio's, on a tenth of a million tetrahedra and on a million.

    scripts/with-env python benchmarks/reading.py [--repeats N] [FILE ...]

With no files, it writes a cube whose nodes are moved and numbered at random. Each figure is the least
processor time of several fresh processes, after their imports.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import meshio
import numpy as np

from parwg.mesh.checks.check import check
from parwg.mesh.formats.reading import read_file
from parwg.mesh.read import load_mesh

DIVISIONS = (26, 56)
FORMATS = {
    "4.1-text.msh": {"file_format": "gmsh", "binary": False},
    "4.1-binary.msh": {"file_format": "gmsh", "binary": True},
    "2.2-text.msh": {"file_format": "gmsh22", "binary": False},
    "2.2-binary.msh": {"file_format": "gmsh22", "binary": True},
    "deck.inp": {"file_format": "abaqus"},
}


def written(folder: Path) -> Iterator[Path]:
    for divisions in DIVISIONS:
        box, random = load_mesh(f"cube:{divisions}"), np.random.default_rng(0)
        order = random.permutation(len(box.points))
        points = box.points + random.uniform(-0.1, 0.1, box.points.shape) / divisions
        tags = [np.ones(len(box.cells), dtype=int)]
        cell_data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
        mesh = meshio.Mesh(points[order], [("tetra", np.argsort(order)[box.cells])], cell_data=cell_data)
        for name, options in FORMATS.items():
            meshio.write(folder / name, mesh, **options)
            yield folder / name


def peak_mb() -> float:
    """Unlike getrusage's figure, this one owes nothing to the parent process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def measure(library: str, path: Path) -> dict[str, float]:
    for reader in ("gmsh", "abaqus.reader"):
        import_module(f"parwg.mesh.formats.{reader}")
    memory, start = peak_mb(), time.process_time()
    if library == "meshio":
        # Left to itself, meshio first tries a .msh file as Ansys's.
        meshio.read(path, "gmsh" if path.suffix == ".msh" else None)
        return {"read": time.process_time() - start}
    raw = read_file(path)
    middle = time.process_time()
    cells = len(check(raw, path.name, "curved", False).cells)
    return {
        "cells": cells,
        "read": middle - start,
        "check": time.process_time() - middle,
        "mb": peak_mb() - memory,
    }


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
    print("| File | Cells | meshio reads, s | parwg reads, s | parwg checks, s | parwg's memory, MB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for path in flags.files or written(Path(folder)):
            theirs, ours = (least(library, path, flags.repeats) for library in ("meshio", "parwg"))
            figures = f"{theirs['read']:.3f} | {ours['read']:.3f} | {ours['check']:.2f} | {ours['mb']:.0f}"
            print(f"| {path.name} | {ours['cells']:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
