"""The tables of the paper that defines the method, with parwg's values beside them."""

import csv
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from parwg.convergence.rates import observed_rates
from parwg.convergence.series import Series, describe
from parwg.convergence.table import Column, Filled, Table
from parwg.convergence.tables import NORM_NAMES, with_rates
from parwg.errors import ParwgError

KEYS = ("problem", "order", "lam", "scheme")
AGREEMENT = 1e-3
"""The relative deviation up to which a value counts as the paper's."""
FIGURE = [
    {"problem": "locking2d", "order": 2, "lam": lam, "scheme": "robust"} for lam in (1.0, 1e2, 1e4, 1e6)
]
FIGURE_LEVELS = range(2, 8)
"""The paper prints no number for its figure. These are the levels of the same example's tables."""

_TABLES = {
    "smooth2d": ("Convergence", ("problem", "lam")),
    "locking2d": ("No locking", ("problem", "order", "lam")),
    "gradient2d": ("Unbounded λ div u", ("problem", "order")),
}
"""What each example shows, and the flags that are the same throughout one of its tables."""
_REFERENCES = {"l2_projected": "published_l2", "energy": "recomputed_energy"}
"""The column that each norm is held to."""
_CREDIT = "The published values are those of Huo, Wang, Wang and Zhang, arXiv:2311.13111."
_ENERGY = (
    "The published energy column does not follow from the norm as the paper defines it. The orders agree, "
    "but the defined norm is up to a third lower. parwg computes the defined norm, so its deviation is "
    "taken from the recomputed column, which a separate implementation of that definition gave."
)


@cache
def rows() -> dict[tuple[Any, ...], dict[int, dict[str, float]]]:
    """The paper's table, by the values of KEYS and then by level."""
    lines = files(__package__).joinpath("published.csv").read_text(encoding="utf-8").splitlines()
    found: dict[tuple[Any, ...], dict[int, dict[str, float]]] = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        key = (row.pop("problem"), int(row.pop("order")), float(row.pop("lam")), row.pop("scheme"))
        level = int(row.pop("level"))
        found.setdefault(key, {})[level] = {column: float(value) for column, value in row.items()}
    return found


def solves() -> list[tuple[dict[str, Any], Iterable[int]]]:
    """The flags and the levels of every series, in the tables and in the figure."""
    tabled = [(dict(zip(KEYS, key, strict=True)), list(levels)) for key, levels in rows().items()]
    return [*tabled, *((flags, FIGURE_LEVELS) for flags in FIGURE)]


def values(flags: Mapping[str, Any], level: int) -> dict[str, float]:
    """A solve's row, or nothing if it is in no table."""
    return rows().get(tuple(flags.get(key) for key in KEYS), {}).get(level, {})


def is_in_figure(series: Series) -> bool:
    return {key: series.flags.get(key) for key in KEYS} in FIGURE


def deviations(series: Series, norm: str) -> list[float]:
    return [
        abs(run.errors[norm] / values(series.flags, run.level)[_REFERENCES[norm]] - 1) for run in series.runs
    ]


def worst_deviations(series: list[Series]) -> dict[str, dict[str, Any]]:
    """The value and the place of the largest deviation in each norm, if some series is in a table."""
    worst: dict[str, dict[str, Any]] = {}
    for norm in _REFERENCES:
        for one in _tabled(series):
            for run, value in zip(one.runs, deviations(one, norm), strict=True):
                if norm not in worst or value > worst[norm]["value"]:
                    worst[norm] = {"value": value, "where": f"{describe(one.flags, KEYS)}, level {run.level}"}
    return worst


def check_agreement(series: list[Series]) -> None:
    for norm, worst in worst_deviations(series).items():
        if worst["value"] > AGREEMENT:
            raise ParwgError(
                f"{worst['where']}: the {norm} error deviates by {worst['value']:.1e}, which is more than "
                f"{AGREEMENT:g}. These are not the paper's results."
            )


def tables(series: list[Series]) -> list[Table]:
    """A table for each of the paper's, and a last one that says how far they differ."""
    sections: dict[str, dict[str, list[Filled]]] = {}
    for one in _tabled(series):
        shows, fixed = _TABLES[one.flags["problem"]]
        others = set(one.flags) - set(fixed) - ({"scheme"} if one.flags["problem"] != "gradient2d" else set())
        title = f"{shows}: {describe(one.flags, fixed)}"
        sections.setdefault(title, {})[describe(one.flags, others)] = _columns(one)
    if not sections:
        return []
    count = sum(len(one.runs) for one in _tabled(series))
    title = f"Largest deviation in {count} of the paper's {sum(map(len, rows().values()))} rows"
    columns = [Column(name, is_text=name != "deviation") for name in ("norm", "from", "deviation", "at")]
    cells = [
        [NORM_NAMES[norm], _REFERENCES[norm].partition("_")[0], f"{worst['value']:.1e}", worst["where"]]
        for norm, worst in worst_deviations(series).items()
    ]
    summary = Table(title, columns, {"": cells}, [f"{_CREDIT} {_ENERGY}"])
    return [*(Table.of_columns(title, its) for title, its in sections.items()), summary]


def _tabled(series: list[Series]) -> list[Series]:
    return [one for one in series if all(values(one.flags, run.level) for run in one.runs)]


def _columns(series: Series) -> list[Filled]:
    def theirs(column: str, band: str) -> list[Filled]:
        errors = [values(series.flags, run.level)[column] for run in series.runs]
        return with_rates(
            Column(column.partition("_")[0], band), errors, observed_rates(series.sizes, errors)
        )

    def ours(norm: str) -> list[Filled]:
        return with_rates(Column("parwg", NORM_NAMES[norm]), series.errors(norm), series.rates(norm))

    def deviation(norm: str) -> Filled:
        return Column("deviation", NORM_NAMES[norm]), [f"{value:.1e}" for value in deviations(series, norm)]

    l2, energy = NORM_NAMES["l2_projected"], NORM_NAMES["energy"]
    return [
        (Column("level"), [str(run.level) for run in series.runs]),
        *(*ours("l2_projected"), *theirs("published_l2", l2), deviation("l2_projected")),
        *(*ours("energy"), *theirs("published_energy", energy)),
        *(theirs("recomputed_energy", energy)[0], deviation("energy")),
    ]
