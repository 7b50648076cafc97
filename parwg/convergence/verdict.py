"""Whether a mesh is fine enough, judged by how the quantities change from level to level."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from parwg.convergence.rates import trend
from parwg.convergence.series import Series
from parwg.convergence.table import percent
from parwg.support.wording import listed, point


class Followed:
    """One quantity over two levels or more."""

    def __init__(self, series: Series, name: str, tolerance: float) -> None:
        values = {run.level: run.quantities[name].value for run in series.runs}
        self.finest = finest = series.runs[-1].quantities[name]
        heading, scale = trend(series.sizes, list(values.values())), finest.scale or 1.0
        self.rate = heading.rate
        self.errors = {level: (abs(v - finest.value) + heading.error) / scale for level, v in values.items()}
        """An estimate for each level, as a share of the quantity's scale."""
        self.is_lost = heading.is_drifting and heading.error > tolerance * scale
        """Whether it moves by more than the tolerance, and towards no limit."""


@dataclass(frozen=True)
class Verdict:
    followed: dict[str, Followed]
    level: int | None
    """The coarsest level that is fine enough, as are all after it."""
    paragraphs: list[str]


def judge(series: Series, tolerance: float) -> Verdict:
    levels = [run.level for run in series.runs]
    if len(levels) < 2:
        return Verdict(
            {}, None, ["One mesh cannot show its own error. Solve on two levels, or better three."]
        )
    followed = {name: Followed(series, name, tolerance) for name in names_followed(series)}
    deciding = {name: one for name, one in followed.items() if one.finest.peak_at is None}
    enough = _coarsest_within(deciding.values(), levels, tolerance)
    judged = levels[-1] if enough is None else enough

    sentences = _findings(deciding, levels, enough, tolerance)
    if len(levels) == 2:
        sentences.append("Two levels give only a rough estimate, and a third would show the rate.")
    if "strain energy" in (kinds := _kinds(deciding)) and "probes" not in kinds:
        sentences.append("Add a [[probe]] where the answer matters: the energy settles sooner than a stress.")
    return Verdict(followed, enough, [" ".join(sentences), *_doubts(followed, tolerance, judged)])


def names_followed(series: Series) -> list[str]:
    return [name for name in series.runs[-1].quantities if all(name in run.quantities for run in series.runs)]


def _kinds(followed: dict[str, Followed]) -> list[str]:
    return list(dict.fromkeys(one.finest.kind for one in followed.values()))


def _coarsest_within(followed: Iterable[Followed], levels: list[int], tolerance: float) -> int | None:
    failing = [level for one in followed for level, error in one.errors.items() if error > tolerance]
    return next((level for level in levels if level > max(failing, default=-1)), None)


def _findings(
    deciding: dict[str, Followed], levels: list[int], enough: int | None, tolerance: float
) -> list[str]:
    def worst(level: int) -> str:
        return percent(max(one.errors[level] for one in deciding.values()))

    def fault(level: int) -> str:
        names = [name for name, one in deciding.items() if one.errors[level] > tolerance]
        return f"{listed(names, limit=4)} may be off by up to {worst(level)}"

    if enough is None:
        sentences = [
            f"Not fine enough for {percent(tolerance)}: even on level {levels[-1]}, {fault(levels[-1])}.",
            "Add a level, raise the order, or grade the mesh towards its corners.",
        ]
    else:
        kinds = _kinds(deciding)
        subject = listed([f"the {kind}" for kind in kinds])
        verb = "is" if len(kinds) == 1 and kinds[0] in deciding else "are"
        sentences = [
            f"Level {enough} is fine enough for {percent(tolerance)}: "
            f"{subject} {verb} estimated to be within {worst(enough)}."
        ]
        if enough > levels[0]:
            before = levels[levels.index(enough) - 1]
            sentences.append(f"On level {before}, {fault(before)}.")
    sooner = _coarsest_within(
        (one for one in deciding.values() if not one.finest.is_stress), levels, tolerance
    )
    if sooner != enough:
        sentences.append(f"For the displacements and the energy alone, level {sooner} is fine enough.")
    return sentences


def _doubts(followed: dict[str, Followed], tolerance: float, level: int) -> Iterator[str]:
    """What the verdict on `level` leaves unsaid."""
    named = {
        name if one.finest.peak_at is None else f"{name}, near {point(one.finest.peak_at)},": one
        for name, one in followed.items()
    }
    if lost := [name for name, one in named.items() if one.is_lost and one.finest.is_stress]:
        others = "".join(f" Nor does the {name.removesuffix(',')}." for name in lost[1:])
        yield (
            f"The {lost[0]} does not settle.{others} At a sharp inner corner or a point force, or where a "
            "support or a material ends, stress is infinite and no mesh gives it a value: round the corner, "
            "or probe at some distance. If there is no such place, add a level."
        )
    for name, one in named.items():
        if name not in lost and one.finest.peak_at is not None and one.errors[level] > tolerance:
            error = percent(one.errors[level])
            yield f"The {name} is no part of this verdict, and may be off by {error} on level {level}."
