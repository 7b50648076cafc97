"""Small pieces of messages."""

import difflib
from collections.abc import Iterable, Sequence

DECIMAL_COMMA = "write decimals with a point (0.5, not 0,5) and thousands with no separator"


def quoted(value: object, limit: int = 70) -> str:
    """A user's value on one short line, with control characters escaped."""
    text = repr(value) if isinstance(value, str) else " ".join(repr(value).split())
    return text if len(text) <= limit else text[: limit - 1] + "…"


def listed(words: Sequence[str], conjunction: str = "and", limit: int = 30) -> str:
    """ "a, b and c" """
    if len(words) > limit:
        words = [*words[:limit], f"{len(words) - limit} more"]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that names the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold()[:200], by_folded, n=1, cutoff=0.6)
    return f" Did you mean {quoted(by_folded[nearest[0]])}?" if nearest else ""


def point(coordinates: Iterable[float]) -> str:
    return "(" + ", ".join(f"{coordinate + 0.0:.6g}" for coordinate in coordinates) + ")"
