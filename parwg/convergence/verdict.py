"""Whether a mesh is fine enough, judged by how the quantities change from level to level."""

from dataclasses import dataclass

from parwg.convergence.rates import Trend, trend
from parwg.convergence.series import Series
from parwg.convergence.table import percent
from parwg.model.wording import listed, point


@dataclass(frozen=True)
class Followed:
    """One quantity over two levels or more."""

    trend: Trend
    errors: list[float]
    """An estimate for each level, as a share of the quantity's scale."""
    is_lost: bool
    """It moves by more than the tolerance, and towards no limit."""
    peak_at: tuple[float, ...] | None


@dataclass(frozen=True)
class Verdict:
    followed: dict[str, Followed]
    level: int | None
    """The coarsest level that is fine enough, as are all after it."""
    sentences: list[str]


def judge(series: Series, tolerance: float) -> Verdict:
    runs = series.runs
    if len(runs) < 2:
        return Verdict(
            {}, None, ["One mesh cannot show its own error. Solve on two levels, or better three."]
        )
    followed = {name: _follow(series, name, tolerance) for name in names_followed(series)}
    deciding = {name: one for name, one in followed.items() if one.peak_at is None}
    worst = [max(one.errors[i] for one in deciding.values()) for i in range(len(runs))]
    first = next((i for i in range(len(runs)) if max(worst[i:]) <= tolerance), None)

    subject = "the strain energy and the probes are" if len(deciding) > 1 else "the strain energy is"
    if first is None:
        unsettled = [name for name, one in deciding.items() if one.errors[-1] > tolerance]
        sentences = [
            f"Not fine enough for {percent(tolerance)}: even on level {runs[-1].level}, "
            f"{listed(unsettled, limit=6)} may be off by as much as {percent(worst[-1])}. "
            "Add a level, raise the order, or grade the mesh towards its corners."
        ]
    else:
        sentences = [
            f"Level {runs[first].level} is fine enough for {percent(tolerance)}: "
            f"{subject} estimated to be within {percent(max(worst[first:]))}."
        ]
    if first != 0:
        name = max(deciding, key=lambda name: deciding[name].errors[0])
        sentences.append(f"On level {runs[0].level}, {name} may be off by {percent(worst[0])}.")
    if len(runs) == 2:
        sentences.append("Two levels give only a rough estimate, and a third would show the rate.")
    if len(deciding) == 1:
        sentences.append("Add a [[probe]] where the answer matters: the energy settles sooner than a stress.")
    judged = len(runs) - 1 if first is None else first
    doubts = (_doubt(name, one, tolerance, judged, runs[judged].level) for name, one in followed.items())
    return Verdict(
        followed, None if first is None else runs[first].level, [" ".join(sentences), *filter(None, doubts)]
    )


def names_followed(series: Series) -> list[str]:
    return [name for name in series.runs[-1].quantities if all(name in run.quantities for run in series.runs)]


def _follow(series: Series, name: str, tolerance: float) -> Followed:
    values = [run.quantities[name].value for run in series.runs]
    finest = series.runs[-1].quantities[name]
    heading = trend(series.sizes, values)
    errors = [(abs(value - values[-1]) + heading.error) / (finest.scale or 1.0) for value in values]
    return Followed(heading, errors, heading.is_drifting and errors[-1] > tolerance, finest.peak_at)


def _doubt(name: str, one: Followed, tolerance: float, judged: int, level: int) -> str | None:
    """What the verdict leaves unsaid about a quantity. `judged` is the place of the verdict's `level`."""
    if one.peak_at is not None:
        name = f"{name}, near {point(one.peak_at)},"
    if one.is_lost:
        return (
            f"The {name} does not settle. At a sharp inner corner, or where a support or a material ends, "
            "stress is infinite and no mesh gives it a value: round the corner, or probe at some distance."
        )
    if one.peak_at is not None and one.errors[judged] > tolerance:
        error = percent(one.errors[judged])
        return f"The {name} is no part of this verdict, and may be off by {error} on level {level}."
    return None
