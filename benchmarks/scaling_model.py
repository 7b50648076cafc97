"""A model, not a measurement: a billion unknowns on 4,096 ranks, from what this machine can time and count.

The mesh is a converted file, of which each rank reads a slice. Work is timed on one or two ranks and divided
evenly. Each kind of traffic follows a law in the ranks and their cells, whose one constant is counted on the
busiest rank of the largest run; the smaller runs check the law. Traffic is priced at an assumed network, with
no overlap.
"""

from collections.abc import Iterator
from math import log, log2

from scaling_runs import LOWEST, ORDER_3, Sizes, converted, counted_run, run, smallest_run

RANKS = 4096
LATENCY = 2e-6
"""Seconds for each message. Assumed."""
BANDWIDTH = 2e8
"""Bytes a second for each rank: a link of 100 Gbit/s that 64 ranks share. Assumed."""
FILE_SYSTEM = 2e9
"""Bytes a second for all ranks together. Assumed."""
COARSEST = 300
"""The unknowns at which GAMG stops coarsening."""
IN_EACH_CYCLE = ("halo", "solve")


def bricks(ranks: int) -> list[int]:
    """How many ranks lie along each axis, if each has a cube."""
    return [2 ** ((round(log2(ranks)) + 2 - axis) // 3) for axis in range(3)]


def laws(ranks: int, cells: float) -> dict[str, float]:
    """What each count is in proportion to, with so many cells on each rank."""
    faces, cuts = sum(min(along - 1, 2) for along in bricks(ranks)), log2(ranks)
    surface = faces * cells ** (2 / 3)
    levels = max(
        1.0, log(ranks * cells / 2 / COARSEST)
    )  # GAMG's. A box has three linear unknowns to six cells.
    return {
        "cut reductions": cuts,
        "cut bytes": cuts * ranks,
        "exchanges": 1,
        "exchange messages": ranks,
        "exchange bytes": cells,
        "set-up messages": faces * levels,
        "set-up bytes": surface * levels,
        "set-up reductions": levels,
        "halo messages": faces,
        "halo bytes": surface,
        "solve messages": faces * levels,
        "solve bytes": surface * levels,
        "solve reductions": 1,
    }


def constants(sizes: Sizes, ranks: int) -> tuple[int, dict[str, float]]:
    """The cycles, and each count over its law."""
    along = bricks(ranks)
    box = (
        f"box:{'x'.join(str(sizes.counted * n) for n in along)}:{'x'.join(str(n / along[0]) for n in along)}"
    )
    record, counts = counted_run(f"{ORDER_3} --lam 1e6 --rtol 1e-8 --mesh '{converted(box)}'", ranks)
    cycles = record["solver"]["iterations"]
    return cycles, {
        name: counts[name] / moduli / (cycles if name.startswith(IN_EACH_CYCLE) else 1)
        for name, moduli in laws(ranks, record["mesh"]["cells"] / ranks).items()
    }


def network(messages: float = 0, size: float = 0, reductions: float = 0) -> float:
    """Seconds. A reduction goes up and down a binary tree."""
    return LATENCY * (messages + 2 * log2(RANKS) * reductions) + size / BANDWIDTH


def model(sizes: Sizes) -> Iterator[str]:
    """A billion unknowns on 4,096 ranks. This is a model, and no such run was made."""
    counted = {ranks: constants(sizes, ranks) for ranks in sizes.counted_ranks}
    cycles, fitted = counted[max(counted)]
    yield f"Counted over modelled, with {6 * sizes.counted**3:,} cells a rank:"
    yield f"  {'ranks':20}" + "".join(f"{ranks:7}" for ranks in counted)
    for name, constant in fitted.items():
        yield f"  {name:20}" + "".join(f"{each[name] / constant:7.2f}" for _, each in counted.values())
    yield f"  {'cycles, as counted':20}" + "".join(f"{each:7}" for each, _ in counted.values())

    target = run(f"{ORDER_3} --lam 1e6 --mesh cube:{sizes.modelled} --dry-run")
    timed = run(f"{ORDER_3} --lam 1e6 --mesh cube:{sizes.cube}")
    started, of_start = counted_run(f"{LOWEST} --mesh '{converted(sizes.large_mesh)}'", 2)
    cells, seconds = target["mesh"]["cells"] / RANKS, timed["seconds"]
    share, share_of_start = cells / timed["mesh"]["cells"], 2 * cells / started["mesh"]["cells"]
    cycles = max(cycles, timed["solver"]["iterations"])
    n = {name: fitted[name] * moduli for name, moduli in laws(RANKS, cells).items()}

    def traffic(kind: str) -> float:
        return network(*(n.get(f"{kind} {what}", 0) for what in ("messages", "bytes", "reductions")))

    parts = {
        "start of Python, imports and kernels": smallest_run()["wall"],
        "reading the file": RANKS
        * share_of_start
        / 2
        * converted(sizes.large_mesh).stat().st_size
        / FILE_SYSTEM,
        "work of the topology and the partitioning": share_of_start
        * (started["seconds"]["mesh"] + (log2(RANKS) - 1) * of_start["cut seconds"]),
        "work outside the iteration": share
        * (seconds["solution"] - seconds["iteration"] + seconds["results"]),
        "work in the iteration": share * cycles * seconds["iteration"] / timed["solver"]["iterations"],
        "the partitioning's reductions": network(0, 2 * n["cut bytes"], n["cut reductions"]),
        # Before each, every rank tells every other how much is to come.
        "all-to-all exchanges": traffic("exchange") + network(n["exchanges"] * RANKS),
        "GAMG's set-up messages": traffic("set-up"),
        "halo exchanges": cycles * traffic("halo"),
        "PETSc's messages and reductions in the iteration": cycles * traffic("solve"),
    }
    whole = sum(parts.values())
    yield (
        f"A model of {target['unknowns']['total']:,} unknowns on {RANKS:,} ranks: cube:{sizes.modelled}, "
        f"with {cells:,.0f} cells a rank and {cycles} cycles. Assumed: {1e6 * LATENCY:g} µs a message, "
        f"{BANDWIDTH / 1e9:g} GB/s a rank, and {FILE_SYSTEM / 1e9:g} GB/s from the file system."
    )
    for name in sorted(parts, key=parts.get, reverse=True):
        yield f"  {parts[name]:8.3f} s {parts[name] / whole:5.0%}  {name}"
    yield f"  {whole:8.3f} s        in all"
    yield (
        "Left out: the conversion, imports from a shared file system, the memory bandwidth of a full node, "
        "imbalance, and output."
    )
