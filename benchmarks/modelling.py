"""What a coupling, a spring, and a modulus for each cell cost.

    scripts/with-env python benchmarks/modelling.py [couplings] [moduli] [--repeats N]

`couplings` counts the cycles that a block needs with its top face fixed, and with that face coupled or on
springs. `moduli` times a block of 105,456 cells, in turns with one modulus and with random ones.
"""

import argparse
import warnings

import numpy as np

import parwg
from parwg import Coupling, Load, Material, Support

BASE = Support(on="zmin", displacement=[0, 0, 0])
MOTION, FORCE = [0.01, 0, -0.01], [0.01, 0, -0.01]
MOVED = dict(zip(["ux", "uy", "uz", "rx", "ry", "rz"], [*MOTION, 0, 0, 0], strict=True))
PUSH = Load(coupling="zmax", force=FORCE)
TOPS = {
    "Fixed": {"supports": [BASE, Support(on="zmax", displacement=MOTION)]},
    "Rigid, under a force": {"couplings": Coupling(on="zmax"), "loads": PUSH},
    "Rigid, moved": {"couplings": Coupling(on="zmax", **MOVED)},
    "Distributing, under a force": {"couplings": Coupling(on="zmax", kind="distributing"), "loads": PUSH},
    "Distributing, moved": {"couplings": Coupling(on="zmax", kind="distributing", **MOVED)},
    "On springs": {
        "supports": [BASE, Support(on="zmax", spring=[1, 1, 1])],
        "loads": Load(on="zmax", force=FORCE),
    },
}
DIVISIONS = 26


def couplings() -> None:
    mesh = parwg.Mesh("cube:10")
    print("| The top face | Cycles at ν = 0.3 | At 0.5 |\n| --- | --- | --- |")
    for title, parts in TOPS.items():
        solutions = [
            parwg.solve(mesh, materials=Material(E=1, nu=nu), **{"supports": BASE, **parts})
            for nu in (0.3, 0.5)
        ]
        cycles = [str(each.record()["solver"]["iterations"]) for each in solutions]
        print(f"| {title} | {' | '.join(cycles)} |", flush=True)


def moduli(repeats: int) -> None:
    mesh = parwg.Mesh(f"cube:{DIVISIONS}")
    scattered = 10 ** np.random.default_rng(0).uniform(size=mesh.cell_count)
    print("| ν | Cycles: one modulus, random | Seconds in all: one modulus, random | Ratio |")
    print("| --- | --- | --- | --- |")
    for nu in 0.3, 0.5:
        records = [
            parwg.solve(
                mesh, materials=Material(E=modulus, nu=nu), supports=BASE, loads=Load(on="zmax", force=FORCE)
            ).record()
            for modulus in [1.0, scattered] * repeats
        ]
        one, many = (min(each["seconds"]["total"] for each in records[turn::2]) for turn in (0, 1))
        cycles = ", ".join(str(each["solver"]["iterations"]) for each in records[:2])
        print(f"| {nu} | {cycles} | {one:.1f}, {many:.1f} | {many / one:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="couplings, moduli, or by default both")
    parser.add_argument("--repeats", type=int, default=2, metavar="N")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in flags.parts or ["couplings", "moduli"]:
        {"couplings": couplings, "moduli": lambda: moduli(flags.repeats)}[part]()


if __name__ == "__main__":
    main()
