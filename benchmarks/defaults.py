"""Accuracy against size, for the order, the facet order and the stabiliser's weight in the strain form.

    scripts/with-env python benchmarks/defaults.py [CASE ...] [--elements 3,2 ...] [--weights 20 ...]

As a program, this prints a row for each run, with its iterations and time. Errors are relative.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import numpy as np
from runs import EXAMPLES, Conditions, Table, scientific

import parwg


def cook(solution: "parwg.Solution") -> tuple[float, float]:
    """The tip's rise, against a value that is itself good to 3e-4 at best. No stress is published."""
    return abs(solution.probes["tip"].displacement[1] / 16.45 - 1), np.nan


def kirsch(solution: "parwg.Solution") -> tuple[float, float]:
    """The worst displacement and von Mises stress around the hole."""
    angles = np.linspace(0, np.pi / 2, 200)
    found = solution.at(np.stack([np.cos(angles), np.sin(angles)], axis=1))
    misses = np.linalg.norm(1000 * found.displacement - found.points * [3, -1], axis=1)
    return misses.max() / 3, abs(found.von_mises - abs(1 - 2 * np.cos(2 * angles))).max() / 3


def thick_wall(solution: "parwg.Solution") -> tuple[float, float]:
    """The displacement in L2, and the worst von Mises stress on the bore."""
    cells, facets = solution.in_cells(), solution.on_facets()
    dim = cells.points.shape[2]
    on_bore = (np.linalg.norm(facets.points, axis=2) < 1.001).all(axis=1)
    exact = 4 / np.sqrt(3) if dim == 2 else 12 / 7
    size = np.sqrt((cells.weights * (cells.displacement**2).sum(axis=2)).sum())
    assert solution.errors is not None
    return solution.errors["l2"] / size, abs(solution.at(facets.points[on_bore]).von_mises / exact - 1).max()


def bracket(solution: "parwg.Solution") -> tuple[float, float]:
    """The tip's drop and the largest von Mises stress, against tests/engineering/ngsolve_reference.py."""
    tip, peak = solution.probes["tip"].displacement[2], solution.max_von_mises["steel"].value
    return abs(tip / -0.10290 - 1), abs(peak / 110.4 - 1)


CASES = {
    "cook": ("verification/cook-incompressible.toml", cook),
    "kirsch": ("verification/kirsch.toml", kirsch),
    "cylinder": ("verification/cylinder.toml", thick_wall),
    "sphere": ("verification/sphere.toml", thick_wall),
    "bracket": ("bracket/bracket.toml", bracket),
}
CHOICES = {
    "2, 2": {"order": 2, "facet_order": 2},
    "2, 2, refined": {"order": 2, "facet_order": 2, "refine": 1},
    "**3, 2**": {"order": 3, "facet_order": 2},
    "3, 3": {"order": 3, "facet_order": 3},
    "4, 3": {"order": 4, "facet_order": 3},
    "3, 2, weight 3": {"order": 3, "facet_order": 2, "stabilizer": 3},
    "3, 2, weight 100": {"order": 3, "facet_order": 2, "stabilizer": 100},
}
"""The rows of the table in verification.md."""


def measure(name: str, settings: dict) -> tuple[dict, str]:
    """A case's record, and the errors of its displacement and its stress."""
    warnings.filterwarnings(
        "ignore", ".*(Linear theory neglects|flat cells)"
    )  # Of unit loads, and of order 2.
    path, errors_of = CASES[name]
    solution = parwg.solve(EXAMPLES / path, **{"refine": 0, **settings})
    errors = [scientific(error) for error in errors_of(solution) if not np.isnan(error)]
    return solution.record(), ", ".join(errors)


def table(conditions: Conditions) -> Table:
    names = ["kirsch"] if conditions.toy else ["kirsch", "sphere", "bracket"]
    yield ["Order, facet order", *(f"`{name}`" for name in names), "Its skeleton"]
    # In a process of its own, since one that has started MPI cannot start mpirun for another section.
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        for title, settings in CHOICES.items():
            records, errors = zip(*process.map(measure, names, [settings] * len(names)), strict=True)
            yield [title, *errors, f"{records[-1]['unknowns']['skeleton']:,}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--elements", nargs="+", default=["2,2", "3,2", "3,3", "4,3", "4,4"], metavar="K,M")
    parser.add_argument("--weights", nargs="+", type=float, default=[20.0])
    parser.add_argument("--refine", type=int, default=0)
    flags = parser.parse_args()
    print("| Case | k, m | Weight | Skeleton | Iterations | Seconds | Displacement, stress |")
    for name, element, weight in product(flags.cases, flags.elements, flags.weights):
        order, facet_order = map(int, element.split(","))
        settings = {"order": order, "facet_order": facet_order, "stabilizer": weight, "refine": flags.refine}
        record, errors = measure(name, settings)
        print(
            f"| {name} | {element} | {weight:g} | {record['unknowns']['skeleton']:,} "
            f"| {record['solver']['iterations']} | {record['seconds']['solution']:.2f} | {errors} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
