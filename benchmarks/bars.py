"""What the estimate and all the bars cost, with the search for the largest values, beside the solve.

    scripts/with-env python benchmarks/bars.py [CASE.toml ...]

Prints one Markdown row for each run, the best of two.
"""

import sys

from speed_runs import ROOT, parwg_record

ELEMENT = ["--form", "strain", "--order", "3"]
RUNS = {
    "The bracket, refined once": [str(ROOT / "examples/bracket/bracket.toml"), "--refine", "1"],
    "The bush, refined three times": [str(ROOT / "examples/bush/bush.toml"), "--refine", "3"],
    "`locking3d` on `cube:12`": ["--problem", "locking3d", "--mesh", "cube:12", *ELEMENT],
    "`locking2d` on `square:200`": ["--problem", "locking2d", "--mesh", "square:200", *ELEMENT],
}


def main() -> None:
    for name, flags in ({path: [path] for path in sys.argv[1:]} or RUNS).items():
        times = [parwg_record(flags)[0]["seconds"] for _ in range(2)]
        solve, estimate = (min(each[phase] for each in times) for phase in ("solution", "estimate"))
        print(f"| {name} | {solve:.2f} | {estimate:.2f} | {estimate / solve:.1%} |", flush=True)


if __name__ == "__main__":
    main()
