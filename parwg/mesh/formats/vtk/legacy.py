"""Legacy VTK files, as text and binary, up to version 5.1."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from parwg.errors import InputError
from parwg.mesh.adjacency import distinct
from parwg.mesh.formats.parsing.files import cut_off, damaged
from parwg.mesh.formats.parsing.streams import BinaryStream
from parwg.mesh.formats.parsing.tags import add_groups, add_node_array
from parwg.mesh.formats.parsing.text import Span, integers, run_length, word_starts
from parwg.mesh.formats.vtk.cells import add_cells
from parwg.mesh.raw import RawMesh, joined
from parwg.support.text import decode
from parwg.support.wording import quoted

_TYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
    **{"float": "f4", "double": "f8", "vtktypefloat32": "f4", "vtktypefloat64": "f8", "bit": "u1"},
}
_POLYDATA_TYPES = {"VERTICES": 2, "LINES": 4, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_HEADER = re.compile(rb"\s*#.*\n.*\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.IGNORECASE)
_LINE = re.compile(rb"\s*(.*)\n?")


class _File:
    """Lines of keywords, each followed by its numbers."""

    def __init__(self, data: bytes, position: int, is_binary: bool) -> None:
        self.data, self.position, self.is_binary = data, position, is_binary
        self._line, self._components = position, 1
        self._words = np.zeros(0, dtype=int) if is_binary else np.append(word_starts(data), len(data))

    def where(self) -> str:
        return f"byte {self._line:,}" if self.is_binary else Span(self.data, self._line).line()

    def line(self) -> list[str]:
        """The words of the next line that has any, past any block of metadata."""
        while True:
            found = _LINE.match(self.data, self.position)
            assert found
            self._line, self.position = found.start(1), found.end()
            if found[1].strip().upper() != b"METADATA":
                return decode(found[1][:1000]).split()
            # The name of a component may be a blank line, which would otherwise end the block.
            names = re.compile(rb"COMPONENT_NAMES.*(?:\n.*){%d}" % min(self._components, 1000))
            named = names.match(self.data, self.position)
            blank = re.compile(rb"\n[ \t\r]*\n").search(self.data, named.end() if named else found.end(1))
            self.position = blank.end() if blank else len(self.data)

    def follows(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"\s*" + keyword, re.IGNORECASE).match(self.data, self.position))

    def count(self, words: list[str], index: int) -> int:
        if index >= len(words) or not words[index].isdecimal():
            raise damaged(f"{self.where()}: expected a count in {quoted(' '.join(words))}")
        return int(words[index])

    def array(self, tuples: int, kind: str, components: int = 1) -> np.ndarray:
        count, kind, self._components = tuples * components, kind.lower(), components
        if kind in ("string", "utf8_string"):
            return self._skip_strings(count)
        if kind not in _TYPES:
            raise damaged(f"{self.where()}: {quoted(kind)} is no type of number")
        if self.is_binary:
            stream = BinaryStream(self.data, self.position, ">", "an array")
            values = stream.take((count + 7) // 8 if kind == "bit" else count, _TYPES[kind])
            self.position = stream.position
            return np.unpackbits(values.astype(np.uint8))[:count] if kind == "bit" else values
        first = int(np.searchsorted(self._words, self.position))
        if first + count >= len(self._words):
            raise cut_off(f"before the {count:,} numbers that {self.where()} promises")
        start, self.position = self.position, int(self._words[first + count])
        values = Span(self.data, start, self.position).numbers(float if _TYPES[kind][0] == "f" else int)
        if self.position == len(self.data) and self.data[-1:].isdigit() and _ends_in_a_stump(values):
            raise cut_off("in the middle of a number, or else its last line lacks its end")
        return values

    def _skip_strings(self, count: int) -> np.ndarray:
        for _ in range(count):
            if self.position >= len(self.data):
                raise cut_off(f"before the strings that {self.where()} promises")
            if self.is_binary:
                # The top two bits say how long the length is.
                size = (8, 4, 2, 1)[self.data[self.position] >> 6]
                length = int.from_bytes(self.data[self.position : self.position + size]) % 2 ** (8 * size - 2)
                self.position += size + length
            else:
                self.position = self.data.find(b"\n", self.position) + 1 or len(self.data)
        return np.zeros(0)


def _ends_in_a_stump(values: np.ndarray) -> bool:
    """Whether the last integer only begins the others, as 2 does 24. The format has no end mark."""
    if values.dtype.kind == "f" or len(values) < 2 or values[-1] in values[:-1]:
        return False
    return any(str(value).startswith(str(values[-1])) for value in distinct(values[:-1]).tolist())


def read(data: bytes, path: Path) -> RawMesh:
    header = _HEADER.match(data)
    if not header:
        raise damaged("expected a title on line 2, and then ASCII or BINARY, and DATASET")
    if header[2].upper() not in (b"UNSTRUCTURED_GRID", b"POLYDATA"):
        raise InputError(
            f"its dataset is {quoted(header[2].decode())}, not an UNSTRUCTURED_GRID. ParaView's "
            "Append Datasets filter makes one."
        )
    file = _File(data, header.end(), header[1].upper() == b"BINARY")
    raw, elements, arrays = RawMesh(np.zeros((0, 3))), [], list[tuple[str, np.ndarray]]()
    cells, tuples, of_cells = None, 0, False
    while words := file.line():
        keyword = words[0].upper()
        if keyword == "POINTS":
            raw.points = file.array(file.count(words, 1), words[-1], 3).reshape(-1, 3).astype(float)
        elif keyword == "CELLS":
            cells = _cells(file, words)
        elif keyword == "CELL_TYPES" and cells:
            types = file.array(file.count(words, 1), "int")
            elements.append(add_cells(raw, types, *cells, raw.points))
            cells = None
        elif keyword in _POLYDATA_TYPES:
            bounds, nodes = _cells(file, words)
            types = np.full(len(bounds) - 1, _POLYDATA_TYPES[keyword])
            elements.append(add_cells(raw, types, bounds, nodes, raw.points))
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            tuples, of_cells = file.count(words, 1), keyword == "CELL_DATA"
        elif of_cells:
            arrays += _attributes(file, words, tuples)
        else:
            for name, values in _attributes(file, words, tuples):
                if len(values) == tuples == len(raw.points):
                    add_node_array(raw, unquote(name), values)
    if cells:
        raise cut_off("before CELL_TYPES")
    add_groups(raw, [(unquote(n), joined(elements), v) for n, v in arrays if len(v) == raw.element_count])
    return raw


def _cells(file: _File, words: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell's nodes begin and end, and the nodes."""
    count, size, where = file.count(words, 1), file.count(words, 2), file.where
    if file.follows(b"OFFSETS"):
        bounds = integers(file.array(count, file.line()[-1]), "offsets")
        nodes = integers(file.array(size, (file.line() or [""])[-1]), "nodes")
        return bounds if count else np.zeros(1, dtype=int), nodes
    # Before version 5, each cell's nodes follow their number.
    values, position = file.array(size, "int"), 0
    heads: list[np.ndarray] = []
    while position < size:
        stride = int(values[position]) + 1
        length = run_length(values[position:], stride, [0]) if stride > 0 else 0
        if length == 0:
            raise damaged(f"{where()}: cell {len(joined(heads))} has more nodes than the list holds")
        heads.append(position + stride * np.arange(length))
        position += stride * length
    starts = joined(heads)
    if len(starts) != count:
        raise damaged(f"{where()}: it promises {count:,} cells, and holds {len(starts):,}")
    return np.append(starts, size) - np.arange(count + 1), np.delete(values, starts)


def _attributes(file: _File, words: list[str], tuples: int) -> Iterator[tuple[str, np.ndarray]]:
    """Pass over one keyword's data. Yields the arrays that have one component."""
    keyword, colour = words[0].upper(), "unsigned_char" if file.is_binary else "float"
    if keyword == "FIELD":
        for _ in range(file.count(words, 2)):
            entry = file.line()
            if entry != ["NULL_ARRAY"]:
                components = file.count(entry, 1)
                values = file.array(file.count(entry, 2), entry[-1], components)
                if components == 1:
                    yield entry[0], values
    elif keyword == "SCALARS" and len(words) > 2:
        components = file.count(words, 3) if len(words) > 3 else 1
        if file.follows(b"LOOKUP_TABLE"):
            file.line()
        values = file.array(tuples, words[2], components)
        if components == 1:
            yield words[1], values
    elif keyword in _COMPONENTS:
        file.array(tuples, words[-1], _COMPONENTS[keyword])
    elif keyword in ("TEXTURE_COORDINATES", "COLOR_SCALARS"):
        file.array(tuples, colour if keyword == "COLOR_SCALARS" else words[-1], file.count(words, 2))
    elif keyword == "LOOKUP_TABLE":
        file.array(4 * file.count(words, 2), colour)
    else:
        raise damaged(f"{file.where()}: expected a keyword, not {quoted(words[0])}")
