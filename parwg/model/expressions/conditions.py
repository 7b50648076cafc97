"""Evaluating a `where`, in which every comparison includes its boundary."""

import numpy as np

from parwg.model.expressions import tree
from parwg.model.expressions.formula import Formula
from parwg.model.expressions.operations import COMPARISONS
from parwg.model.expressions.tree import Node

Verdict = tuple[np.ndarray, np.ndarray]
"""Where something is true, and where it is false. It is neither where it compares an undefined value."""
_EXCESS: dict[str, np.ufunc] = {"<": np.positive, ">": np.negative}
"""By how much a gap fails an inequality. An equation fails by the gap's size."""


class Condition:
    """A condition on points. One that is `slack` from a comparison's boundary lies on it."""

    def __init__(self, root: Node) -> None:
        self._nodes = list(tree.walk(root, into=lambda n: () if n.operation in COMPARISONS else n.operands))
        self._comparisons = [node for node in self._nodes if node.operation in COMPARISONS]
        self._gaps = Formula([tree.apply("-", *node.operands) for node in self._comparisons])
        self.is_linear = self._gaps.degree in (0, 1)
        """Whether the boundary of each comparison is a plane."""

    def holds(self, points: np.ndarray, slack: float) -> np.ndarray:
        """Whether the condition holds at points (point, dim): 1, 0, or NaN where it is undefined."""
        true, false = self.combine(self.compare(self.gaps(points, slack)))
        return true.astype(float) if (true | false).all() else np.where(true | false, true, np.nan)

    def fails_between(self, corners: np.ndarray, slack: float) -> np.ndarray:
        """(facet,) bool: whether it is false inside facets (facet, corner, dim).

        `x == 0 or y == 0` holds at all corners of a facet that only spans from the one face to the other. So
        a comparison on which the corners differ is decided at the centroid. One on which they agree stands,
        since the centroid of a facet of a curved face is not on that face.
        """
        count, _, dim = corners.shape
        points = np.concatenate([corners.swapaxes(0, 1), corners.mean(axis=1)[None]])
        shape = (len(self._comparisons), len(points), count)  # (comparison, corner or centroid, facet)
        true, false = self.compare(self.gaps(points.reshape(-1, dim), slack).reshape(shape))
        all_true, all_false = true[:, :-1].all(axis=1), false[:, :-1].all(axis=1)
        return self.combine((all_true | true[:, -1] & ~all_false, all_false | false[:, -1] & ~all_true))[1]

    def gaps(self, points: np.ndarray, slack: float) -> np.ndarray:
        """(comparison, point): the left side less the right, or 0 on the comparison's boundary."""
        gaps = self._gaps(points)
        if slack:
            gaps[np.abs(gaps) <= self._tolerances(points, gaps, slack)] = 0
        return gaps.T

    def compare(self, gaps: np.ndarray) -> Verdict:
        """Each comparison's verdict, from its gaps (comparison, ...)."""
        true, false = np.empty((2, *gaps.shape), dtype=bool)
        for row, (node, gap) in enumerate(zip(self._comparisons, gaps, strict=True)):
            sign = node.operation[0]
            excess = _EXCESS.get(sign, np.abs)(gap)
            within, beyond = excess <= 0, excess > 0
            true[row], false[row] = (beyond, within) if sign == "!" else (within, beyond)
        return true, false

    def _tolerances(self, points: np.ndarray, gaps: np.ndarray, slack: float) -> np.ndarray:
        """How much of each gap (point, comparison) is a tie: the slack, a length, times the slope."""
        axes = np.eye(points.shape[1])
        with np.errstate(all="ignore"):
            if self.is_linear:
                return slack * np.abs(self._gaps(axes) - self._gaps(0 * axes)).sum(axis=0)
            tolerances = np.zeros_like(gaps)
            for step in slack * axes:
                # The smaller of the one-sided slopes keeps a jump, as in atan2, from passing for a steep one.
                rise = np.fmin(*(np.abs(self._gaps(points + sign * step) - gaps) for sign in (1, -1)))
                tolerances += np.where(rise < np.inf, rise, 0.0)
        return tolerances

    def combine(self, comparisons: Verdict) -> Verdict:
        """The whole condition's verdict, from those of its comparisons."""
        known = dict(zip(self._comparisons, zip(*comparisons, strict=True), strict=True))
        for node in self._nodes:
            if node not in known:
                (true, false), *others = (known[operand] for operand in node.operands)
                match node.operation, others:
                    case "not", _:
                        known[node] = false, true
                    case "and", [second]:
                        known[node] = true & second[0], false | true & second[1]
                    case "or", [second]:
                        known[node] = true | false & second[0], false & second[1]
                    case "if", [then, otherwise]:
                        known[node] = (
                            true & then[0] | false & otherwise[0],
                            true & then[1] | false & otherwise[1],
                        )
        return known[self._nodes[-1]]
