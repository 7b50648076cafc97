"""How far each phase of a run is from what one core can do."""

import timeit
from collections.abc import Callable
from functools import cache
from math import comb
from typing import Any


def _quickest(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=4))


@cache
def machine() -> tuple[float, float]:
    """The flops a second of a large DGEMM, and the bytes a second of a long dot product."""
    import numpy as np  # After the number of threads is set.

    matrix, other, vectors = np.ones((1500, 1500)), np.ones((1500, 1500)), np.ones((2, 30_000_000))
    return 2 * 1500**3 / _quickest(lambda: matrix @ other), vectors.nbytes / _quickest(
        lambda: vectors[0] @ vectors[1]
    )


def cell_flops(dim: int, order: int, facet_order: int) -> float:
    """Of the matrix products that condense one cell in the grad-div form, and scale its blocks."""
    low, pressure = comb(facet_order - 1 + dim, dim), comb(facet_order + dim, dim)
    high, block = comb(order + dim, dim) - low, dim * comb(facet_order + dim - 1, dim - 1)
    facets, coupled = (dim + 1) * block, low + (dim + 1) * block // dim
    scalar = coupled**2 * (dim * comb(order - 1 + dim, dim) + high) + high**2 * (coupled + high / 3)
    rows = dim * low + pressure
    return 2 * (scalar + rows**2 * (facets + rows / 3) + rows * facets**2 + dim * (dim + 1) * block**3 / 2)


def iteration_bytes(record: dict[str, Any]) -> float:
    """What an average iteration must read: four sweeps in single precision, a product in double, the
    prolongation twice, and the vectors of the Krylov method. GAMG's levels are left out."""
    dim, cells, unknowns = record["mesh"]["dim"], record["mesh"]["cells"], record["unknowns"]["skeleton"]
    entries = cells * comb(dim + 1, 2) * (unknowns / record["mesh"]["facets"]) ** 2
    vectors = 30 + (record["solver"]["iterations"] + 8 if record["solver"]["name"] == "mixed" else 0)
    return (4 * 4 + 8) * entries + unknowns * (2 * 4 * dim**2 + 8 * vectors)


def report_limits(record: dict[str, Any]) -> None:
    seconds, settings, (dgemm, bandwidth) = record["seconds"], record["settings"], machine()
    flops = record["mesh"]["cells"] * cell_flops(
        record["mesh"]["dim"], settings["order"], settings["facet_order"]
    )
    traffic = record["solver"]["iterations"] * iteration_bytes(record)
    dgemm_share, bandwidth_share = (
        flops / seconds["assembly"] / dgemm,
        traffic / seconds["iteration"] / bandwidth,
    )
    print(
        f"          assembly {seconds['assembly']:.2f} s, at {dgemm_share:.0%} of {dgemm / 1e9:.0f} GFlop/s; "
        f"set-up {seconds['setup']:.2f} s; "
        f"iteration {seconds['iteration']:.2f} s, at {bandwidth_share:.0%} of {bandwidth / 1e9:.0f} GB/s; "
        f"recovery {seconds['recovery']:.2f} s",
        flush=True,
    )
