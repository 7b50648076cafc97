"""What other solvers' input decks have in common: includes, and all that is not the mesh."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from parwg.errors import InputError, about
from parwg.mesh.formats.parsing.files import companion, contents
from parwg.mesh.formats.parsing.text import Span
from parwg.mesh.raw import RawMesh
from parwg.support.wording import quoted

MOST_INCLUDES = 1000
MOST_INCLUDE_DEPTH = 20
MOST_REPEATED_BYTES = 2**28
"""How much text a deck may use over again, by including a file twice or by placing a part twice."""

SOLIDS_ONLY = "parwg solves solid, plane and axisymmetric elements. Mesh the whole body with one kind."


class Includes:
    """Opens the files that a deck includes, within limits."""

    def __init__(self, deck: Path) -> None:
        self._open = [deck]
        self._seen: set[str] = set()
        self._count = self._repeated = 0

    @contextmanager
    def opened(self, name: str, where: str) -> Iterator[bytes]:
        """Read an included file, from the folder of the file that names it or else from the deck's."""
        with about(f"{where} includes {quoted(name)}"):
            path = companion(name, self._open[-1].parent, self._open[0].parent)
            data, real = contents(path), os.path.realpath(path)
            self._count += 1
            if real in self._seen:
                self._repeated += len(data)
            self._seen.add(real)
            if real in map(os.path.realpath, self._open):
                raise InputError(
                    "the includes are circular, since that file is being read already. Remove one."
                )
            if len(self._open) > MOST_INCLUDE_DEPTH or self._count > MOST_INCLUDES:
                raise InputError(
                    f"the limit is {MOST_INCLUDES:,} includes, nested {MOST_INCLUDE_DEPTH} deep. Join some "
                    "files."
                )
            if self._repeated > MOST_REPEATED_BYTES:
                raise InputError(f"the limit on files included again is {MOST_REPEATED_BYTES >> 20} MiB.")
            if not data.strip():
                raise InputError("that file is empty. Save it again, or take the line out.")
        self._open.append(path)
        yield data
        self._open.pop()


def ends_within_a_line(span: Span, comment: bytes) -> bool:
    """Whether a stretch ends its file with data that no line end or comment follows."""
    if span.stop != len(span.data):
        return False
    last = span.data[max(span.start, span.data.rfind(b"\n") + 1) :]
    return bool(last.strip()) and comment not in last


def note_left_out(names: Iterable[str], kinds: Mapping[str, tuple[str, ...]]) -> list[str]:
    """A warning that lists a deck's keywords by kind. `kinds` gives how the keywords of each kind begin."""
    found: dict[str, list[str]] = {kind: [] for kind in (*kinds, "other entries")}
    for name in dict.fromkeys(names):
        kind = next((kind for kind, starts in kinds.items() if name.startswith(starts)), "other entries")
        found[kind].append(name[:40])
    for own in found.values():
        if len(own) > 12:
            own[12:] = ["…"]
    parts = [f"{kind} ({', '.join(own)})" for kind, own in found.items() if own]
    if not parts:
        return []
    return [f"only the mesh and its groups are read from a deck. Left out: {'; '.join(parts)}."]


def note_thickness(raw: RawMesh, word: str, where: str) -> None:
    """Note the thickness that a deck gives to some of its plane elements."""
    with suppress(ValueError):
        word = f"{float(word.lower().replace('d', 'e')):.12g}"
    if len(raw.origin.thicknesses) < 2:
        raw.origin.thicknesses.setdefault(word[:40], where)


def note_kind(raw: RawMesh, is_axisymmetric: bool, where: str) -> None:
    """Note whether some of the body's elements are axisymmetric, and refuse a mixture."""
    kinds = raw.kinds
    kinds.setdefault(is_axisymmetric, where)
    raw.origin.axisymmetric = kinds.get(True)
    if len(kinds) > 1:
        raise InputError(
            f"it mixes axisymmetric elements ({kinds[True]}) with others ({kinds[False]}). {SOLIDS_ONLY}"
        )
