"""What curved cells cost: the same case files on their true shape and with --geometry straight.

scripts/with-env python benchmarks/curved.py
"""

from runs import EXAMPLES, run_parwg

CASES = {"verification/cylinder": 4, "bush/bush": 3, "verification/sphere": 1, "bracket/bracket": 1}
"""Each with its refinements."""


def main() -> None:
    print("case, cells, then iterations and the best of five seconds.solution: straight, curved")
    for case, refine in CASES.items():
        for level in (0, refine):
            flags = [EXAMPLES / f"{case}.toml", "--refine", str(level), "--rtol", "1e-8"]
            records = [run_parwg(*flags, "--geometry", kind).record for kind in ("straight", "curved") * 5]
            counts = [record["solver"]["iterations"] for record in records[:2]]
            seconds = [min(record["seconds"]["solution"] for record in records[kind::2]) for kind in (0, 1)]
            print(
                f"{case:24}{records[0]['mesh']['cells']:8,}"
                f"{counts[0]:5}{counts[1]:5} ({counts[1] / counts[0]:.2f})"
                f"{seconds[0]:7.2f}{seconds[1]:7.2f} ({seconds[1] / seconds[0]:.2f})",
                flush=True,
            )


if __name__ == "__main__":
    main()
