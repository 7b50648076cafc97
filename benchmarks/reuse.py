"""What one set-up saves: several load cases, ten modes, and a long loop on one Structure.

    scripts/with-env python benchmarks/reuse.py [cases] [modes] [loop] [--part CASE.toml --face GROUP]

`cases` loads a face of a 3D part in six ways. Each of its runs has a process of its own, for the memory.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

BRACKET = Path(__file__).resolve().parent.parent / "examples" / "bracket" / "bracket.toml"
TRACTIONS = {
    "x": [1, 0, 0],
    "y": [0, 1, 0],
    "z": [0, 0, 1],
    "about x": [0, "-z", "y"],
    "about y": ["z", 0, "-x"],
    "about z": ["-y", "x", 0],
}
PHASES = ("assembly", "setup", "load", "iteration", "recovery", "solution")


def solve_cases(part: str, face: str, count: int) -> dict:
    import parwg

    warnings.simplefilter("ignore")
    loads = [parwg.Load(on=face, traction=TRACTIONS[name], case=name) for name in list(TRACTIONS)[:count]]
    return parwg.solve(part, loads=loads).record()


def cases(arguments: argparse.Namespace) -> None:
    print(f"| Cases | Cycles | {' | '.join(PHASES)} | MB |")
    for count in (1, 6):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            record = process.submit(solve_cases, arguments.part, arguments.face, count).result()
        seconds = " | ".join(f"{record['seconds'].get(phase, 0):.1f}" for phase in PHASES)
        cycles, memory = record["solver"]["iterations"], record["peak_memory_mb"]["max"]
        print(f"| {count} | {cycles} | {seconds} | {memory:.0f} |", flush=True)


def modes(arguments: argparse.Namespace) -> None:
    import parwg

    held = parwg.Support(on="xmin", displacement=[0, 0, 0])
    sides = ["xmin", "xmax", "ymin", "ymax"]
    bodies = {
        "Cantilever": {"mesh": "box:16x5x4:1x0.3x0.25", "supports": held},
        "Free block": {"mesh": "box:8x6x6:1x0.8x0.7", "free_body": True},
        "Cube on rollers": {"mesh": "cube:6", "supports": parwg.Support(on=[*sides, "zmin", "zmax"], un=0)},
        "Clamped square": {
            "mesh": "square:64",
            "model": "plane-strain",
            "supports": parwg.Support(on=sides, displacement=[0, 0]),
        },
    }
    print("| Body | ν | Cells | Cycles: static, modes | Ratio | Seconds: static, modes |")
    for name, body in bodies.items():
        for nu in (0.3, 0.5):
            material = parwg.Material(E=1, nu=nu, density=1)
            # This force balances on the free block, and is no gradient.
            force = ["(x - 0.5) * (y - 0.4)**2", "(y - 0.4)**3", 0][: 2 if "model" in body else 3]
            static = parwg.solve(materials=material, loads=parwg.Load(body_force=force), **body).record()
            found = parwg.solve(materials=material, modes=10, **body).record()
            one, ten = static["solver"]["iterations"], found["solver"]["iterations"]
            print(
                f"| {name} | {nu} | {found['mesh']['cells']:,} | {one}, {ten:,} | {ten / one:.0f} "
                f"| {static['seconds']['solution']:.1f}, {found['seconds']['modes']:.1f} |",
                flush=True,
            )


def loop(arguments: argparse.Namespace) -> None:
    import parwg

    held = parwg.Support(on="xmin", displacement=[0, 0, 0])
    with parwg.Structure("cube:4", materials=parwg.Material(E=1e3, nu=0.4999), supports=held) as structure:
        for number in range(1, 201):
            load = parwg.Load(on="xmax", traction=[f"sin({number / 100} * y)", 0, 1])
            solution = structure.solve(loads=load)
            if number in (1, 10, 50, 100, 200):
                record = solution.record()
                seconds, peak = record["seconds"]["solution"], record["peak_memory_mb"]["max"]
                print(f"Solve {number}: {seconds:.2f} s, and a peak of {peak:.1f} MB", flush=True)


def main() -> None:
    parts = {"cases": cases, "modes": modes, "loop": loop}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--part", default=str(BRACKET), help="a case file, whose loads are replaced")
    parser.add_argument("--face", default="hole", help="the facet group to load")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
