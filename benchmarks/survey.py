"""Run seeded bonded rubber parts, or seals, with default settings, and say how each ends.

    scripts/with-env python benchmarks/survey.py [--seals] [SEED | FIRST-LAST ...]

peers/draw_parts.py draws the parts, and peers/draw_seals.py the seals. The default is the seeds 0-99.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from install import Installation, command_line
from runs import Conditions, Run, RunError, Table, run_parwg

SEEDS = range(100)


@dataclass(frozen=True)
class Outcome:
    """How the run of one part ended. One that gave no results has no `run`."""

    seed: int
    shape: str
    run: Run | None

    @property
    def is_finished(self) -> bool:
        return self.run is not None and self.run.record["stopped"] is None

    @property
    def trouble(self) -> str:
        """The cause of its stop, or else its doubts."""
        if self.run is None:
            return "no results"
        if self.run.record["stopped"]:
            return self.run.record["stopped"]["cause"]
        return ", ".join(self.run.record["doubts"])


def account(run: Run) -> str:
    record, solver = run.record, run.record["solver"]
    cost = f"{record['mesh']['cells']} cells, {solver['newton_iterations']} iterations, {run.seconds:.1f} s"
    if record["doubts"]:
        return f"{cost}. Doubts: {', '.join(record['doubts'])}. Stopped: {record['stopped']}"
    return cost


def survey(installation: Installation, family: str, seeds: Iterable[int]) -> list[Outcome]:
    """Run the parts. A line on each goes to the standard error."""
    outcomes = []
    for seed in seeds:
        case = installation.drawn(family, seed)
        title = case.read_text().splitlines()[0].removeprefix("# ")
        try:
            run = run_parwg(case)
            ending = account(run)
        except RunError as error:
            run, ending = None, str(error)
        print(f"{seed}: {title}: {ending}", file=sys.stderr, flush=True)
        outcomes.append(Outcome(seed, title.split(",")[0], run))
    return outcomes


def row(title: str, outcomes: list[Outcome]) -> list[str]:
    runs = [outcome.run for outcome in outcomes if outcome.run and outcome.is_finished]
    counts = [run.record["solver"]["newton_iterations"] for run in runs] or [0]
    others = ", ".join(f"{outcome.seed} ({outcome.trouble})" for outcome in outcomes if outcome.trouble)
    return [title, str(len(outcomes)), str(len(runs)), f"{median(counts):.0f}, {max(counts)}", others]


def summary(outcomes: list[Outcome]) -> Table:
    yield [
        "Shape",
        "Parts",
        "Finished",
        "Newton's iterations: median, most",
        "Seeds that stop or have a doubt",
    ]
    for shape in sorted({outcome.shape for outcome in outcomes}):
        yield row(shape[0].upper() + shape[1:], [outcome for outcome in outcomes if outcome.shape == shape])
    yield [*row("All", outcomes)[:-1], ""]


def table(family: str, conditions: Conditions) -> Table:
    seeds = SEEDS
    if conditions.toy:
        seeds = SEEDS[:2]
    return summary(survey(conditions.installation, family, seeds))


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("seeds", nargs="*", type=seed_range, default=[SEEDS], metavar="SEEDS")
    parser.add_argument("--seals", dest="family", action="store_const", const="seals", default="parts")
    flags = parser.parse_args()
    seeds = [seed for given in flags.seeds for seed in given]
    for line in summary(survey(Installation(flags.environments), flags.family, seeds)):
        print(" | ".join(line))


if __name__ == "__main__":
    main()
