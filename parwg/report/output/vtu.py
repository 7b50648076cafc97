"""VTK's XML files: one .vtu for the whole mesh, or a .pvtu that names one .vtu for each rank."""

import os
from contextlib import ExitStack, closing, suppress
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from parwg.files import whole
from parwg.files.kinds import SIGNATURE
from parwg.report.output.compression import Compressed
from parwg.report.output.grid import Array, Grid
from parwg.report.output.pieces import earlier_pieces, piece_of, source_of
from parwg.support import parallel

_TAG = 0x5655
_TYPES = {"<f4": "Float32", "<f8": "Float64", "<i8": "Int64", "<i4": "Int32", "u1": "UInt8"}
_ACTIVE = {"Scalars": "von_mises", "Vectors": "displacement", "Tensors": "stress"}


def write_vtu(grid: Grid, path: Path, mark: str) -> None:
    """Collective. The ranks hand their cells to rank 0, which compresses each chunk as it comes."""
    comm = grid.comm
    first_cell, chunks = parallel.count_before(comm, grid.cells), comm.allgather(len(grid.chunks))
    contents = grid.contents(first_cell)
    with ExitStack() as stack:
        with parallel.agreed(comm), whole.explained(path):
            if comm.rank == 0:
                draft = stack.enter_context(whole.discarding(whole.draft_of(path)))
                whole.create_draft(draft, path)
                arrays = [stack.enter_context(closing(Compressed(draft.parent))) for _ in grid.arrays]
        for sender in (rank for rank, count in enumerate(chunks) for _ in range(count)):
            with parallel.agreed(comm), whole.explained(path):
                chunk = next(contents) if comm.rank == sender else []
            if sender > 0 and comm.rank == sender:
                comm.send(chunk, 0, _TAG)
            elif sender > 0 and comm.rank == 0:
                chunk = comm.recv(None, sender, _TAG)
            with parallel.agreed(comm), whole.explained(path):
                if comm.rank == 0:
                    _add(chunk, arrays)
        with parallel.agreed(comm), whole.explained(path):
            if comm.rank == 0:
                _write(grid, grid.all_cells, arrays, draft, mark)
                whole.publish(draft, path)


def write_pvtu(grid: Grid, path: Path, mark: str) -> None:
    """Collective. Each rank that has cells writes a piece, and the index appears once all are there."""
    comm = grid.comm
    piece = piece_of(path, comm.rank)
    pieces = [piece_of(path, rank) for rank, cells in enumerate(comm.allgather(grid.cells)) if cells]
    with ExitStack() as drafts, ExitStack() as until_indexed:
        draft = drafts.enter_context(whole.discarding(whole.draft_of(piece)))
        # A host that dies cannot remove its own. The first and the last rank are seldom on one host.
        for root in (0, comm.size - 1):
            for other in comm.gather(draft, root) or ():
                whole.watch(other)
        with parallel.agreed(comm), whole.explained(piece):
            if grid.cells:
                whole.create_draft(draft, piece, path)
                arrays = [drafts.enter_context(closing(Compressed(draft.parent))) for _ in grid.arrays]
                for chunk in grid.contents(first_cell=0):
                    _add(chunk, arrays)
                _write(grid, grid.cells, arrays, draft, SIGNATURE)
        # An earlier run's index must never name a mixture of its pieces and these.
        with parallel.agreed(comm), whole.explained(path):
            if comm.rank == 0:
                index = drafts.enter_context(whole.discarding(whole.draft_of(path)))
                whole.create_draft(index, path)
                index.write_bytes(_index(grid, pieces, mark).encode())
                stale = set(earlier_pieces(path)).difference(pieces)
                Path(os.path.realpath(path)).unlink(missing_ok=True)
                for earlier in stale:
                    with suppress(OSError):
                        earlier.unlink()
        with parallel.agreed(comm), whole.explained(piece):
            if grid.cells:
                whole.publish(draft, piece)
                until_indexed.callback(piece.unlink, missing_ok=True)
        with parallel.agreed(comm), whole.explained(path):
            if comm.rank == 0:
                whole.publish(index, path)
        until_indexed.pop_all()


def _add(chunk: list[np.ndarray], arrays: list[Compressed]) -> None:
    for array, data in zip(arrays, chunk, strict=True):
        array.add(data)


def _write(grid: Grid, cells: int, arrays: list[Compressed], path: Path, mark: str) -> None:
    """Write one .vtu file, whose arrays are appended raw to its XML."""
    root, body = _document("UnstructuredGrid", mark)
    root.set("compressor", "vtkZLibDataCompressor")
    sizes = {"NumberOfPoints": str(cells * grid.nodes), "NumberOfCells": str(cells)}
    piece = ElementTree.SubElement(body, "Piece", sizes)
    offset = 0
    for array, element in zip(arrays, _describe(piece, "", grid.arrays), strict=True):
        element.attrib |= {"format": "appended", "offset": str(offset)}
        offset += array.finish()
    ElementTree.SubElement(root, "AppendedData", encoding="raw").text = "_|\n"
    head, tail = _text(root).encode().split(b"|")
    with open(path, "wb") as file:
        file.write(head)
        for array in arrays:
            array.move_to(file)
        file.write(tail)


def _index(grid: Grid, pieces: list[Path], mark: str) -> str:
    root, body = _document("PUnstructuredGrid", mark)
    body.set("GhostLevel", "0")
    _describe(body, "P", [array for array in grid.arrays if array.section != "Cells"])
    for piece in pieces:
        ElementTree.SubElement(body, "Piece", Source=source_of(piece))
    return _text(root)


def _document(kind: str, mark: str) -> tuple[ElementTree.Element, ElementTree.Element]:
    # meshio reads no later version, and triangles and tetrahedra are the same in all of them.
    root = ElementTree.Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    root.append(ElementTree.Comment(mark))
    return root, ElementTree.SubElement(root, kind)


def _describe(parent: ElementTree.Element, prefix: str, arrays: list[Array]) -> list[ElementTree.Element]:
    described = []
    for name, members in groupby(arrays, key=lambda array: array.section):
        section = ElementTree.SubElement(parent, prefix + name, _ACTIVE if name == "PointData" else {})
        for array in members:
            facts = {"type": _TYPES[array.dtype], "Name": array.name}
            if array.components > 1:
                facts["NumberOfComponents"] = str(array.components)
            described.append(ElementTree.SubElement(section, prefix + "DataArray", facts))
    return described


def _text(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
