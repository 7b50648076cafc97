"""A `where`, as an expression or a function, evaluated at points. Nothing here is collective."""

from typing import Any

import numpy as np

from parwg.errors import InputError
from parwg.model.expressions.conditions import Condition, Verdict
from parwg.selection import user_function
from parwg.support.wording import point, quoted


class Where:
    """A condition made of comparisons, whose gaps change sign where it may. A function counts as one."""

    def __init__(self, condition: Any, place: str, dim: int, slack: float) -> None:
        """`condition` is an expression's text, or a function."""
        self._given, self._place, self.slack = condition, place, slack
        self.is_function = callable(condition)
        self.subject = f"{place}: {'the function' if self.is_function else quoted(condition)}"
        self._condition = None
        if not self.is_function:
            self._condition = Condition(user_function.expression(condition, dim, place))
        self.is_linear = self._condition is not None and self._condition.is_linear

    def meets(self, points: np.ndarray) -> np.ndarray:
        """(point,) bool. Refuses a point where it is not defined."""
        values = self._call(points) if self._condition is None else self._condition.holds(points, self.slack)
        is_undecided = (values != 0) & (values != 1)
        if is_undecided.any():
            raise InputError(
                f"{self._place}: the condition is neither true nor false at "
                f"{point(points[is_undecided.argmax()])}. It must compare values that are defined there."
            )
        return values == 1

    def fails_between(self, corners: np.ndarray) -> np.ndarray:
        """(facet,) bool, for facets (facet, corner, dim) at whose corners it holds."""
        if self._condition is None:
            return np.zeros(len(corners), dtype=bool)
        return self._condition.fails_between(corners, self.slack)

    def gaps(self, points: np.ndarray, has_slack: bool = True) -> np.ndarray:
        """From points (..., dim) to (comparison, ...). With slack, a gap is 0 all along its boundary."""
        rows, slack = points.reshape(-1, points.shape[-1]), self.slack * has_slack
        if self._condition is not None:
            gaps = self._condition.gaps(rows, slack)
            return gaps.reshape(len(gaps), *points.shape[:-1])
        holds = self._call(rows) == 1
        gaps = np.where(holds, -1.0, 1.0)
        if has_slack:
            for step in slack * np.concatenate([np.eye(rows.shape[1]), -np.eye(rows.shape[1])]):
                gaps[(self._call(rows + step) == 1) != holds] = 0
        return gaps.reshape(1, *points.shape[:-1])

    def compare(self, gaps: np.ndarray) -> Verdict:
        """Each comparison's verdict, in the shape of its gaps."""
        return (gaps <= 0, gaps > 0) if self._condition is None else self._condition.compare(gaps)

    def decide(self, verdicts: Verdict) -> np.ndarray:
        """(...) bool: whether it holds, from its comparisons' verdicts (comparison, ...)."""
        return verdicts[0][0] if self._condition is None else self._condition.combine(verdicts)[0]

    def _call(self, points: np.ndarray) -> np.ndarray:
        return user_function.call(self._given, points, 1, self._place)[:, 0]
