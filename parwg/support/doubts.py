"""The warnings which say that a result is not to be trusted as asked, and so give status 5."""

from collections.abc import Iterable
from typing import Self

STATUS = 5


class Doubt(str):
    """A warning's text, with its cause. It travels among the warnings, from any layer.

    An ordinary warning is for an answer that is right all the same. Every rank must have the same doubts.
    docs/reference/results.md lists the causes.
    """

    cause: str

    def __new__(cls, cause: str, text: str) -> Self:
        doubt = super().__new__(cls, text)
        doubt.cause = cause
        return doubt

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.cause, str(self)


def prefixed(subject: str | None, warning: str) -> str:
    """The warning after what it concerns, such as a load case. A doubt stays one."""
    text = f"{subject}: {warning}" if subject else warning
    return Doubt(warning.cause, text) if isinstance(warning, Doubt) else text


def doubts_among(warnings: Iterable[str]) -> list[Doubt]:
    return [warning for warning in warnings if isinstance(warning, Doubt)]


def causes(warnings: Iterable[str]) -> tuple[str, ...]:
    """The causes of the doubts among some warnings, each once."""
    return tuple(dict.fromkeys(doubt.cause for doubt in doubts_among(warnings)))
