"""What a tie costs: its cycles against those of one mesh, and the time that pairing takes.

scripts/with-env python benchmarks/ties.py [cycles] [pairing]
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

BODIES = [(2, 8, 13), (2, 24, 39), (2, 24, 4), (3, 3, 4), (3, 5, 7)]
"""The dimension, and the divisions across each of two boxes."""
FACES = [(2, 3_001, 30_011), (3, 23, 73)]
"""The dimension, and the divisions across a face at two sizes, the second with ten times the facets.

They are prime, so that no nodes match."""


def cycles_of(mesh, nu: float, ties) -> int:
    import parwg

    solution = parwg.solve(
        mesh,
        model="plane-strain" if mesh.dim == 2 else None,
        theory="linear",
        materials=parwg.Material(E=1, nu=nu),
        ties=ties,
        supports=parwg.Support(where="y == 0", displacement=[0] * mesh.dim),
        loads=parwg.Load(where="y == 2", traction=[1, -1, 0.5][: mesh.dim]),
    )
    return solution.record()["solver"]["iterations"]


def cycles() -> None:
    from links.parts import parts

    import parwg

    print("| Dimension | Facets across | nu | One mesh | Tied | Ratio |")
    for dim, below, above in BODIES:
        lower = [below] * dim, [0] * dim, [1] * dim
        upper = [above] * dim, [0, 1, 0][:dim], [1, 2, 1][:dim]
        finer = max(below, above)
        whole = parts(body=([finer, 2 * finer, finer][:dim], [0] * dim, [1, 2, 1][:dim]))
        for nu in (0.3, 0.5):
            one, tied = cycles_of(whole, nu, ()), cycles_of(parts(lower=lower, upper=upper), nu, parwg.Tie())
            print(f"| {dim} | {below} on {above} | {nu} | {one} | {tied} | {tied / one:.2f} |", flush=True)


def pairing() -> None:
    from links.parts import parts

    from parwg.mesh.surface.pairing import find_pairs
    from parwg.selection.groups import members

    print("| Dimension | Slave facets | Pieces | Seconds | Ratio |")
    for dim, *sizes in FACES:
        before = None
        for across in sizes:
            thin, other = 1 / across, round(1.3 * across) + 1
            lower = [across, 1, across][:dim], [0, -thin, 0][:dim], [1, 0, 1][:dim]
            upper = [other, 1, other][:dim], [0] * dim, [1, thin, 1][:dim]
            mesh = parts(lower=lower, upper=upper)._local
            slaves, masters = (members(mesh, name, "facets", "") for name in ("lower ymax", "upper ymin"))
            times = []
            for _ in range(3):
                start = time.process_time()
                pairs = find_pairs(mesh, slaves, masters, 6)
                times.append(time.process_time() - start)
            ratio = f"{min(times) / before:.1f}" if before else ""
            print(
                f"| {dim} | {slaves.sum():,} | {len(pairs.slave):,} | {min(times):.2f} | {ratio} |",
                flush=True,
            )
            before = min(times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", default=["cycles", "pairing"])
    warnings.simplefilter("ignore")
    for table in parser.parse_args().tables:
        {"cycles": cycles, "pairing": pairing}[table]()
