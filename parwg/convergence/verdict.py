"""Whether a mesh is fine enough, judged by how the quantities change from level to level."""

from collections.abc import Iterable, Iterator

from parwg.convergence.rates import trend
from parwg.convergence.series import Series
from parwg.convergence.table import percent
from parwg.support.wording import listed, point, quoted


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


class Verdict:
    """The judgement of a series that has no exact solution."""

    def __init__(self, series: Series, tolerance: float) -> None:
        self.series, self.tolerance, runs = series, tolerance, series.runs
        self.levels = [run.level for run in runs]
        self.names = [name for name in runs[-1].quantities if all(name in run.quantities for run in runs)]
        self.followed: dict[str, Followed] = {}
        self.level: int | None = None
        """The coarsest level that is fine enough, as are all after it."""
        if not self.names:
            self.paragraphs = [*self._stops(), "No result was reached on every level, so none can be judged."]
            return
        if len(runs) < 2:
            self.paragraphs = ["One mesh cannot show its own error. Solve on two levels, or better three."]
            return
        self.followed = {name: Followed(series, name, tolerance) for name in self.names}
        self._deciding = {name: one for name, one in self.followed.items() if one.finest.peak_at is None}
        self.level = self._coarsest_within(self._deciding.values())
        self.paragraphs = [" ".join(self._findings()), *self._doubts(), *self._stops()]

    def _stops(self) -> Iterator[str]:
        for run in self.series.runs:
            if stopped := run.record.get("stopped"):
                place = f"at t = {stopped['t']:.3g} of {quoted(stopped['step'])}"
                yield f"Level {run.level} stopped {place}, by {stopped['cause']}. That state is not compared."

    def _coarsest_within(self, followed: Iterable[Followed]) -> int | None:
        failing = [level for one in followed for level, error in one.errors.items() if error > self.tolerance]
        return next((level for level in self.levels if level > max(failing, default=-1)), None)

    def _worst(self, level: int) -> str:
        return percent(max(one.errors[level] for one in self._deciding.values()))

    def _fault(self, level: int) -> str:
        names = [name for name, one in self._deciding.items() if one.errors[level] > self.tolerance]
        return f"{listed(names, limit=4)} may be off by up to {self._worst(level)}"

    def _findings(self) -> Iterator[str]:
        levels, enough, tolerance = self.levels, self.level, percent(self.tolerance)
        kinds = list(dict.fromkeys(one.finest.kind for one in self._deciding.values()))
        if enough is None:
            yield f"Not fine enough for {tolerance}: even on level {levels[-1]}, {self._fault(levels[-1])}."
            yield "Add a level, raise the order, or grade the mesh towards its corners."
        else:
            subject = listed([f"the {kind}" for kind in kinds])
            verb = "is" if len(kinds) == 1 and kinds[0] in self._deciding else "are"
            yield f"Level {enough} is fine enough for {tolerance}:"
            yield f"{subject} {verb} estimated to be within {self._worst(enough)}."
            if enough > levels[0]:
                before = levels[levels.index(enough) - 1]
                yield f"On level {before}, {self._fault(before)}."
        sooner = self._coarsest_within(one for one in self._deciding.values() if not one.finest.is_stress)
        if sooner != enough:
            yield f"For the displacements and the energy alone, level {sooner} is fine enough."
        if len(levels) == 2:
            yield "Two levels give only a rough estimate, and a third would show the rate."
        if "strain energy" in kinds and "probes" not in kinds:
            yield "Add a [[probe]] where the answer matters: the energy settles sooner than a stress."

    def _doubts(self) -> Iterator[str]:
        """The paragraphs on what the verdict leaves unsaid."""
        level = self.levels[-1] if self.level is None else self.level
        named = {
            name if one.finest.peak_at is None else f"{name}, near {point(one.finest.peak_at)},": one
            for name, one in self.followed.items()
        }
        if lost := [name for name, one in named.items() if one.is_lost and one.finest.is_stress]:
            others = "".join(f" Nor does the {name.removesuffix(',')}." for name in lost[1:])
            yield (
                f"The {lost[0]} does not settle.{others} At a sharp inner corner or a point force, or where "
                "a support or a material ends, stress is infinite and no mesh gives it a value: round the "
                "corner, or probe at some distance. If there is no such place, add a level."
            )
        for name, one in named.items():
            if name not in lost and one.finest.peak_at is not None and one.errors[level] > self.tolerance:
                error = percent(one.errors[level])
                yield f"The {name} is no part of this verdict, and may be off by {error} on level {level}."
