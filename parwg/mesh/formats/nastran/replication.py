"""Nastran's replication, by which a card is written as a change to the one above.

= copies a field, == copies all that remain, and *x or *(x) adds x. In field 1, =n or =(n) makes n cards,
each from the one before, by its own fields or, if it has none, by those of the replication above it.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal

from parwg.errors import InputError
from parwg.mesh.formats.nastran.cards import REPLICATION, Card, with_plain_exponent
from parwg.support.wording import quoted

MOST_REPLICAS = 10**6

_COUNT = re.compile(r"=(?:(\d{1,18})|\((\d{1,18})\))?")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?")


def replicate(cards: Iterable[Card]) -> Iterator[Card]:
    """The cards, with their replication carried out.

    A named card that cannot be expanded stays as it is: it is refused only if its fields are needed.
    """
    above: Card | None = None
    rules: list[str] = []
    room = MOST_REPLICAS
    for card in cards:
        if not card.name.startswith("="):
            text = "".join(card.fields)
            rules = _words(card) if "=" in text or "*" in text else []
            if rules and above and above.name == card.name and (fields := _changed(above, card, rules)):
                card.fields = fields
            above = card
            yield above
            continue
        found = _COUNT.fullmatch(card.name)
        rules = _words(card) or rules
        count = int(found[1] or found[2] or 1) if found else 1
        room -= count
        if room < 0:
            raise InputError(
                f"{card.where}: replication passes the limit of {MOST_REPLICAS:,} cards. Write the cards in "
                "full."
            )
        for _ in range(count):
            if not (found and above and (fields := _changed(above, card, rules))):
                raise InputError(f"{card.where}: {quoted(card.name)} cannot be expanded. {REPLICATION}")
            above = replace(card, name=above.name, fields=fields)
            yield above


def _words(card: Card) -> list[str]:
    """A card's fields, or nothing if all are blank."""
    words = [card.word(index) for index in range(len(card.fields))]
    return words if any(words) else []


def _changed(above: Card, card: Card, rules: list[str]) -> list[str] | None:
    """The fields that the rules make of those above, or None if their meaning is not sure."""
    # The solvers disagree on whether a continuation or its whole card is then copied.
    if any(one.is_continuation or one.promises_more or one.room > 8 for one in (above, card)):
        return None
    fields: list[str] = []
    for index, rule in enumerate(rules):
        if rule == "==":
            return fields + above.fields[index:]
        if rule.startswith("*"):
            step = rule[1:].removeprefix("(").removesuffix(")")
            terms = [with_plain_exponent(term) for term in (above.word(index) or "0", step)]
            if not all(map(_NUMBER.fullmatch, terms)):
                return None
            fields.append(str(sum(map(Decimal, terms))))  # In decimals, no round-off builds up.
        else:
            fields.append(above.word(index) if rule == "=" else rule)
    return fields
