"""What one set-up saves: ten modes beside a static solve, and a long loop on one Structure.

scripts/with-env python benchmarks/reuse.py [modes] [loop]
"""

import argparse
import warnings

import parwg


def modes() -> None:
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


def loop() -> None:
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
    parts = {"modes": modes, "loop": loop}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.parts:
        parts[name]()


if __name__ == "__main__":
    main()
