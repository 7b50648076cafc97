"""XDMF's data items: numbers in the XML itself, in HDF5 or in a plain binary file."""

import re
from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from parwg.errors import InputError, about
from parwg.mesh.formats.parsing import xml_tree
from parwg.mesh.formats.parsing.files import companion, cut_off, damaged, read_bytes, require_file
from parwg.mesh.formats.parsing.xml_tree import count, where
from parwg.support.wording import quoted

MOST_REFERENCE_DEPTH = 20
_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_PATH = re.compile(r"/Xdmf((?:/\w+(?:\[(?:[1-9]\d{0,8}|@Name=(?:'[^']*'|\"[^\"]*\"))\])?){1,20})")


def resolved(element: Element, root: Element) -> Element:
    """What a tag with a Reference stands for."""
    for _ in range(MOST_REFERENCE_DEPTH):
        reference = element.get("Reference")
        if reference is None:
            return element
        text = (element.text or "").strip() if reference == "XML" else reference
        path = _PATH.fullmatch(text)
        target = root.find("." + path[1]) if path else None
        if target is None:
            raise damaged(f"{where(element)}: the reference {quoted(text)} leads nowhere")
        element = target
    raise damaged(f"{where(element)}: references are circular, or over {MOST_REFERENCE_DEPTH} deep")


def read_item(item: Element, root: Element, folder: Path) -> np.ndarray:
    """A data item's numbers, in one dimension."""
    item = resolved(item, root)
    if (kind := item.get("ItemType", item.get("Type", "Uniform"))).lower() != "uniform":
        raise InputError(
            f"{where(item)}: parwg does not read data items of type {quoted(kind)}. Save plain arrays."
        )
    sizes = item.get("Dimensions", "").split()
    if not all(size.isdecimal() and len(size) < 19 for size in sizes) or not 0 < len(sizes) < 9:
        raise damaged(f"{where(item)}: a data item needs its Dimensions")
    size, storage = prod(map(int, sizes)), item.get("Format", "XML").upper()
    letter = _KINDS.get(item.get("NumberType", item.get("DataType", "Float")).lower(), "f")
    text = (item.text or "").strip()
    if storage == "XML":
        values = xml_tree.text_of(item).numbers(float if letter == "f" else int)
    elif storage == "HDF":
        from parwg.mesh.formats.parsing import hdf5_files  # h5py is slow to import

        name, _, inside = text.rpartition(":")
        with (
            about(f"{where(item)} takes its data from {quoted(name)}"),
            hdf5_files.opened(companion(name, folder)) as file,
        ):
            values = hdf5_files.array(file, inside).ravel()
    else:
        with about(f"{where(item)} takes its data from {quoted(text)}"):
            values = _binary(item, companion(text, folder), letter, size)
    if len(values) != size:
        raise damaged(f"{where(item)}: the data item promises {size:,} numbers, and has {len(values):,}")
    return values


def _binary(item: Element, path: Path, letter: str, size: int) -> np.ndarray:
    is_byte = "char" in item.get("NumberType", item.get("DataType", "")).lower()
    width = 1 if is_byte else count(item, "Precision", "4")
    dtype = np.dtype(f"{'>' if item.get('Endian') == 'Big' else '<'}{letter}{width}")
    start = count(item, "Seek", "0")
    if start + size * width > require_file(path):
        raise cut_off(f"before the {size:,} numbers that are promised")
    return np.frombuffer(read_bytes(path, size * width, start), dtype)
