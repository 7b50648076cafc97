"""Joining Nastran's continuation lines to their cards.

A continuation stands under the line that it continues, or else begins with the mark that ends that line.
The first character of a mark is no part of it: +A1 continues a line that ends in +A1, *A1 or QA1.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from parwg.errors import InputError
from parwg.mesh.formats.nastran.cards import Card
from parwg.support.wording import quoted


def join_adjacent(lines: Iterable[Card]) -> Iterator[Card]:
    """Join each continuation that surely belongs to the line above: it has that line's mark, or none."""
    above = None
    for line in lines:
        if above and line.is_continuation:
            _take_number_as_mark(above, line)
            if _key(line.name) in ("", _key(above.mark)):
                above.extend(line)
                continue
        if above:
            yield above
        above = line
    if above:
        yield above


def _take_number_as_mark(above: Card, continuation: Card) -> None:
    """Make a last field such as +1 a mark. In free field, only the continuation shows that it is one."""
    if len(continuation.name) > 1 and not above.mark and above.fields:
        last, is_tenth = above.word(len(above.fields) - 1), len(above.fields) == above.room + 1
        if last == continuation.name or (is_tenth and last == _key(continuation.name)):
            above.fields.pop()
            above.mark = continuation.name


def join_distant(parts: Iterable[Card]) -> Iterator[Card]:
    """Whole cards, from what `join_adjacent` gives. Those that may be continued elsewhere come last."""
    held: list[Card] = []
    above = None
    for part in parts:
        if above and (above.is_continuation or _key(above.mark) or part.is_continuation):
            held.append(above)
        elif above:
            yield above
        above = part
    if above:
        held.append(above)

    following = _links(held)
    for index, card in enumerate(held):
        if not card.is_continuation:
            while index in following:
                index = following.pop(index)
                card.extend(held[index])
            yield card
    if following:  # These continue each other, in a ring.
        raise _orphan(held[min(following)])


def _links(parts: list[Card]) -> dict[int, int]:
    """For each part that is continued, the part that continues it."""
    ending_in = defaultdict(list)
    for index, part in enumerate(parts):
        if key := _key(part.mark):
            ending_in[key].append(index)
    following: dict[int, int] = {}
    for index, part in enumerate(parts):
        if not part.is_continuation:
            continue
        owners = ending_in.get(_key(part.name))
        if not owners:
            # Some solvers go by the order alone, so that the line above need have no mark.
            if index == 0 or (parts[index - 1].promises_more and _key(parts[index - 1].mark)):
                raise _orphan(part)
            owners = [index - 1]
        if len(owners) > 1:
            raise InputError(
                f"{part.where}: {quoted(part.name)} may continue the card on {parts[owners[0]].where} or "
                f"that on {parts[owners[1]].where}. Put each continuation right under its card."
            )
        if (rival := following.setdefault(owners[0], index)) != index:
            raise InputError(
                f"{parts[owners[0]].where}: this card has two continuations, on {parts[rival].where} and on "
                f"{part.where}. Put each continuation right under its card, with that card's mark."
            )
    return following


def _key(mark: str) -> str:
    return mark[1:].strip()


def _orphan(part: Card) -> InputError:
    return InputError(
        f"{part.where}: the continuation {quoted(part.name)} belongs to no card. Put it right under its "
        "card, with that card's mark. If the card is lost, save the file again."
    )
