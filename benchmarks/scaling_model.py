"""A model, not a measurement: a billion unknowns on 4,096 ranks, from what this machine can time and count.

Work is timed on one rank and divided evenly. Messages, bytes and reductions are counted on the busiest
rank of a run with as many cells a rank as the modelled one, and priced at an assumed network, with no
overlap. What PETSc sends grows with the levels of its multigrid, and so with the logarithm of their size.
"""

from math import log, log2

from scaling_runs import ORDER_3, Sizes, counted_run, run, smallest_run

RANKS = 4096
REFINE = 2
LATENCY = 2e-6
"""Seconds for each message. Assumed."""
BANDWIDTH = 2e8
"""Bytes a second for each rank: a link of 100 Gbit/s that 64 ranks share. Assumed."""
COARSEST = 300
"""The unknowns at which GAMG stops coarsening."""


def network(messages: float = 0, size: float = 0, reductions: float = 0) -> float:
    """Seconds. A reduction goes up and down a binary tree."""
    return LATENCY * (messages + 2 * log2(RANKS) * reductions) + size / BANDWIDTH


def depth(record: dict) -> float:
    """In proportion to GAMG's levels. A box has three linear unknowns to six cells."""
    return max(1.0, log(record["mesh"]["cells"] / 2 / COARSEST))


def model(sizes: Sizes) -> list[str]:
    """A billion unknowns on 4,096 ranks. This is a model, and no such run was made."""
    problem = f"{ORDER_3} --lam 1e6"
    target = run(f"{problem} --mesh cube:{sizes.modelled} --refine {REFINE} --dry-run")
    timed = run(f"{problem} --mesh cube:{sizes.cubes[1]}")
    read = run(f"--problem locking3d --order 1 --facet-order 0 --mesh cube:{sizes.modelled}", 2)
    counted, counts = counted_run(f"{problem} --mesh cube:{sizes.counted}", sizes.counted_ranks)

    cells = target["mesh"]["cells"] / RANKS
    share = cells / timed["mesh"]["cells"]
    cycles, counted_cycles = timed["solver"]["iterations"], counted["solver"]["iterations"]
    iterations = max(cycles, counted_cycles)
    each = {name: count / counted_cycles for name, count in counts.items()}
    deeper = depth(target) / depth(counted)
    seconds = timed["seconds"]
    cycle_a_cell = seconds["iteration"] / cycles / timed["mesh"]["cells"]
    parts = {
        "start of Python, imports and kernels": smallest_run()["wall"],
        "rank 0 builds and partitions the coarse mesh": read["seconds"]["mesh"],
        "work outside the iteration": share
        * (seconds["solution"] - seconds["iteration"] + seconds["results"]),
        "work in the iteration": iterations * cells * cycle_a_cell,
        "halo exchanges": iterations * network(each["halo messages"], each["halo bytes"]),
        "GAMG's messages": iterations * deeper * network(each["solve messages"], each["solve bytes"]),
        "reductions": iterations * network(reductions=each["solve reductions"]),
        "GAMG's set-up messages": deeper
        * network(*(counts[f"set-up {n}"] for n in ("messages", "bytes", "reductions"))),
        "all-to-all exchanges that number the mesh": network(
            RANKS * counts["all-to-all calls"], counts["all-to-all bytes"]
        ),
    }
    whole, ranked = sum(parts.values()), sorted(parts, key=parts.get, reverse=True)
    in_network = list(parts)[4:]
    return [
        f"A model of {target['unknowns']['total']:,} unknowns on {RANKS:,} ranks: {cells:,.0f} cells a rank, "
        f"{iterations} iterations, cube:{sizes.modelled} with --refine {REFINE}.",
        f"Timed on one rank: {1e6 * cycle_a_cell:.2f} µs a cell and iteration.",
        f"Counted on {sizes.counted_ranks} ranks of "
        f"{counted['mesh']['cells'] / sizes.counted_ranks:,.0f} cells, for the busiest, in each iteration:",
        f"  halo: {each['halo swaps']:.1f} exchanges, {each['halo messages']:.0f} messages, "
        f"{each['halo bytes']:,.0f} bytes",
        f"  PETSc: {each['solve messages']:.0f} messages, {each['solve bytes']:,.0f} bytes, "
        f"{each['solve reductions']:.1f} reductions",
        f"Assumed: {1e6 * LATENCY:g} µs a message, {BANDWIDTH / 1e9:g} GB/s a rank, "
        f"and {deeper:.1f} times as many levels in GAMG.",
        *(f"  {parts[name]:8.3f} s {parts[name] / whole:5.0%}  {name}" for name in ranked),
        f"  {whole:8.3f} s        in all",
        f"The first bottleneck: {ranked[0]}. On the network: {max(in_network, key=parts.get)}.",
        "Left out: partitioning into more than two parts, imports from a shared file system, the memory "
        "bandwidth of a full node, imbalance, and output.",
    ]
