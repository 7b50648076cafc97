"""The memory that --dry-run estimates, beside the peak that the same run then reaches.

    scripts/with-env python benchmarks/memory.py [WORD...]

Words choose the runs whose flags have them all. The model is parwg/resources/memory.py.
"""

import sys

from runs import run_parwg

RUNS = [
    (1, "--problem locking2d --mesh square:16 --order 2"),
    (1, "--problem locking2d --mesh square:256 --order 1 --solver pmg"),
    (1, "--problem locking2d --mesh square:96 --order 4 --solver pmg"),
    (1, "--problem locking2d --mesh square:160 --order 3 --facet-order 2 --lam 1e6 --solver mixed"),
    (1, "--problem locking2d --mesh square:128 --order 2 --solver gamg"),
    (1, "--problem locking2d --mesh square:64 --order 3 --solver direct"),
    (1, "--problem locking2d --mesh square:192 --order 1 --solver direct"),
    (1, "--problem locking3d --mesh cube:6 --refine 2 --order 1 --facet-order 0 --solver pmg"),
    (1, "--problem locking3d --mesh cube:16 --order 1 --lam 1e6 --solver mixed"),
    (1, "--problem locking3d --mesh cube:12 --order 2 --solver pmg"),
    (1, "--problem locking3d --mesh cube:12 --order 3 --facet-order 2 --lam 1e6 --solver mixed"),
    (1, "--problem locking3d --mesh cube:6 --order 4 --solver pmg"),
    (1, "--problem locking3d --mesh cube:8 --order 2 --solver gamg"),
    (1, "--problem locking3d --mesh cube:6 --order 2 --solver direct"),
    (1, "--problem locking3d --mesh cube:12 --order 1 --solver direct"),
    (1, "--problem locking3d --mesh box:24x24x2:1x1x0.08 --order 1 --solver direct"),
    (2, "--problem locking3d --mesh cube:6 --refine 1 --order 2 --lam 1e6 --solver mixed"),
    (2, "--problem locking3d --mesh cube:10 --order 1 --solver direct"),
]


def main(words: list[str]) -> None:
    print("estimate/MB  peak/MB  ratio  iterations  ranks  flags")
    for ranks, flags in RUNS:
        if all(word in flags for word in words):
            estimate = run_parwg(*flags.split(), "--dry-run", ranks=ranks).record["peak_memory_mb"]["sum"]
            run = run_parwg(*flags.split(), ranks=ranks).record
            peak, iterations = run["peak_memory_mb"]["sum"], run["solver"]["iterations"]
            print(
                f"{estimate:11.0f} {peak:8.0f} {estimate / peak:6.2f} {iterations:11} {ranks:6}  {flags}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
