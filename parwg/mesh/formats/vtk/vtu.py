"""VTK's XML unstructured grids: text, base64 or raw, inline or appended, and compressed or not."""

import binascii
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from parwg.errors import InputError
from parwg.mesh.formats.parsing import xml_tree
from parwg.mesh.formats.parsing.files import MOST_EXPANSION, cut_off, damaged
from parwg.mesh.formats.parsing.tags import add_groups, add_node_array
from parwg.mesh.formats.parsing.text import integers
from parwg.mesh.formats.parsing.xml_tree import child, count, where
from parwg.mesh.formats.vtk.cells import add_cells
from parwg.mesh.raw import RawMesh, joined
from parwg.support.wording import quoted

_TYPES = {
    **{f"{name}{8 * size}": f"{name[0].lower()}{size}" for name in ("Int", "UInt") for size in (1, 2, 4, 8)},
    **{"Float32": "f4", "Float64": "f8"},
}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
_APPENDED = re.compile(rb"<AppendedData([^>]{0,200})>\s*_")


def read(data: bytes, path: Path) -> RawMesh:
    appended = _APPENDED.search(data)
    if appended and b"</VTKFile" not in data[-1024:]:
        raise cut_off("inside its appended data")
    root = xml_tree.parse(data[: appended.start()] + b"</VTKFile>" if appended else data)
    if root.get("type") != "UnstructuredGrid":
        raise InputError(
            f"it is a VTK file of type {quoted(root.get('type', ''))}. Save the mesh as one unstructured "
            "grid (.vtu) instead."
        )
    tail = memoryview(data)[appended.end() if appended else len(data) :]
    arrays = _Arrays(root, tail, bool(appended and b"base64" in appended[1]), MOST_EXPANSION * len(data))
    raw, points, tags, start = RawMesh(np.zeros((0, 3))), [], [], 0
    for piece in root.iterfind("UnstructuredGrid/Piece"):
        point_count, cell_count = count(piece, "NumberOfPoints"), count(piece, "NumberOfCells")
        if cell_count == 0:
            continue
        points.append(arrays.read(child(piece, "Points/DataArray"), 3 * point_count).reshape(-1, 3))
        bounds = np.append(0, arrays.of_cells(piece, "offsets", cell_count))
        nodes = arrays.of_cells(piece, "connectivity", int(bounds[-1]))
        types = arrays.of_cells(piece, "types", cell_count)
        elements = add_cells(raw, types, bounds, nodes, points[-1], start)
        for array in _scalars(piece, "PointData"):
            add_node_array(raw, array.get("Name", ""), arrays.read(array, point_count), start)
        start += point_count
        for array in _scalars(piece, "CellData"):
            tags.append((array.get("Name", ""), elements, arrays.read(array, cell_count)))
    raw.points = joined(points, 3).astype(float)
    add_groups(raw, tags)
    return raw


def _scalars(piece: Element, section: str) -> list[Element]:
    """The arrays of numbers that have one component."""
    return [
        array
        for array in piece.iterfind(f"{section}/DataArray")
        if array.get("type") in _TYPES and array.get("NumberOfComponents", "1").strip() in ("", "1")
    ]


@dataclass
class _Arrays:
    root: Element
    appended: memoryview
    is_base64: bool
    room: int
    """How many more bytes the file could possibly unpack to."""

    def of_cells(self, piece: Element, name: str, size: int) -> np.ndarray:
        return integers(self.read(child(piece, f"Cells/DataArray[@Name='{name}']"), size), name)

    def read(self, array: Element, size: int) -> np.ndarray:
        """An array that must have `size` numbers."""
        if array.get("type") not in _TYPES:
            raise damaged(f"{where(array)}: {quoted(array.get('type', ''))} is no type of number")
        dtype = self._dtype(array.get("type", ""))
        self.room -= size * dtype.itemsize
        if size < 0 or self.room < 0:
            raise damaged(
                f"{where(array)}: the header promises {size:,} numbers, more than the file can hold"
            )
        if array.get("format", "ascii") == "ascii":
            values = xml_tree.text_of(array).numbers(float if dtype.kind == "f" else int)
        else:
            try:
                values = np.frombuffer(self._bytes(array, size * dtype.itemsize), dtype)
            except InputError:
                raise
            except (ValueError, zlib.error, lzma.LZMAError):
                raise damaged(f"{where(array)}: the array's binary data cannot be unpacked") from None
        if len(values) != size:
            raise damaged(f"{where(array)}: the array should have {size:,} numbers, and has {len(values):,}")
        return values

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype((">" if self.root.get("byte_order") == "BigEndian" else "<") + _TYPES[name])

    def _bytes(self, array: Element, size: int) -> bytes:
        if array.get("format") == "appended":
            source = _Source(self.appended[count(array, "offset") :], self.is_base64)
        else:
            source = _Source(memoryview(b"".join(xml_tree.text_of(array).text.split())), True)
        word = self._dtype("UInt64" if self.root.get("header_type") == "UInt64" else "UInt32")

        def words(number: int) -> list[int]:
            return np.frombuffer(source.take(number * word.itemsize), word).tolist()

        compressor = self.root.get("compressor")
        if not compressor:
            return source.take(words(1)[0])
        if compressor not in _DECOMPRESSORS:
            raise InputError(
                f"parwg cannot unpack {quoted(compressor)}. Save the file with ZLib, LZMA or no compression."
            )
        blocks = []
        for length in words(words(3)[0]):
            blocks.append(_DECOMPRESSORS[compressor]().decompress(source.take(length), size + 1))
            size -= len(blocks[-1])
            if size < 0:
                raise ValueError
        return b"".join(blocks)


@dataclass
class _Source:
    """Bytes, a few at a time. In base64, a header and its data may or may not be encoded apart."""

    data: memoryview
    is_base64: bool
    spare: bytes = b""

    def take(self, size: int) -> bytes:
        missing = max(size - len(self.spare), 0)
        length = 4 * -(-missing // 3) if self.is_base64 else missing
        taken, self.data = self.data[:length], self.data[length:]
        found = self.spare + (binascii.a2b_base64(taken) if self.is_base64 else taken)
        if len(found) < size:
            raise ValueError
        self.spare = found[size:]
        return found[:size]
