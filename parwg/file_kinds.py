"""Private: the kinds of file that parwg writes, and how to tell an earlier one from a user's own file."""

import mmap
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

_WINDOW = 1 << 16


@dataclass(frozen=True)
class Kind:
    title: str
    """As in "which is not …"."""
    mark: bytes
    """A pattern that the start of such a file matches."""
    confirm: Callable[[str], bool] | None = None
    """A closer look, for a format whose start does not show who wrote it."""

    def describes(self, name: str) -> bool:
        """Whether a plain file is of this kind. One that cannot be read is not known to be."""
        try:
            with open(name, "rb") as file:
                start = file.read(_WINDOW)
            return bool(re.match(self.mark, start)) and (self.confirm is None or self.confirm(name))
        except OSError:
            return False


def _in_hdf5(name: str, is_found: Callable[[Any], bool]) -> bool:
    import h5py

    # Through a Python file, HDF5 takes no lock, which a viewer may be holding.
    try:
        with open(name, "rb") as stream, h5py.File(stream, "r") as file:
            return is_found(file)
    except (ValueError, KeyError, RuntimeError, OverflowError):
        return False


def _has_result_arrays(name: str) -> bool:
    return _in_hdf5(name, lambda file: "VTKHDF/PointData/von_mises_averaged" in file)


def _holds(content: bytes, name: str) -> bool:
    return is_own_file(name) and _in_hdf5(name, lambda file: file.attrs["holds"] == content)


def _mentions(words: tuple[str, ...], name: str) -> bool:
    with open(name, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return all(data.find(word.encode()) >= 0 for word in words)


def _ends_with_matplotlib(name: str) -> bool:
    with open(name, "rb") as file:
        file.seek(max(Path(name).stat().st_size - 16 * _WINDOW, 0))
        return b"/Producer (Matplotlib" in file.read()


def _vtk(kind: bytes, rest: bytes) -> bytes:
    return rb'(?s)<\?xml[^<]*<VTKFile type="%b".*? Name="von_mises_averaged"%b' % (kind, rest)


RECORD = Kind("a record of parwg's", rb'\s*\{\s*"format": ?1,\s*"(version|dim)"')
PETSC_REPORT = Kind(
    "a report of PETSc's",
    rb"(?s)Stage Name,Event Name|Main Stage[ ;]|\0\x12\x7b|If you publish results based on this|"
    rb".*?(PETSc (Performance Summary|Option Table)|Usage in PETSc|"
    rb"Object:.*MPI process|\d KSP |Linear \S* ?solve )",
)
PETSC_HISTORY = Kind("a history of PETSc's", rb"(?i)-{20,}\nPETSc ")

_RESULT, _FIGURE, _TABLES = "a result of parwg's", "an earlier picture", "a study's tables"
MESHIO_RESULTS = {
    **dict.fromkeys(("xdmf", "xmf"), "xdmf"),
    **dict.fromkeys(("e", "exo", "ex2"), "exodus"),
    **{"med": "med", "msh": "gmsh22", "vtk": "vtk42", "hmf": "hmf", "avs": "avsucd"},
    **dict.fromkeys(("dat", "tec"), "tecplot"),
}
"""By extension, the formats in which meshio writes values at nodes. Its others hold only a mesh."""
RESULT_EXTENSIONS = tuple(f".{name}" for name in ("vtu", "pvtu", "vtkhdf", *MESHIO_RESULTS))
XDMF_WRITER = "written_by_parwg"
XDMF_DATA = Kind(
    "the data of an XDMF result of parwg's",
    rb"\x89HDF",
    lambda name: _in_hdf5(name, lambda file: XDMF_WRITER in file.attrs),
)

OWN_EXTENSIONS, OWN_MARK = (".h5", ".hdf5"), "parwg_format"
"""Of parwg's own file. The mark is the name of an attribute, so HDF5 need not open other programs' files."""
_OWN_FILE = Kind("parwg's own file", rb"\x89HDF", partial(_mentions, (OWN_MARK,)))
CONVERTED = Kind("a converted mesh", _OWN_FILE.mark, partial(_holds, b"mesh"))
_SAVED = Kind("a saved solution", _OWN_FILE.mark, partial(_holds, b"solution"))

_OF_MESHIO = rb"(?is)\x89HDF|<Xdmf|\$MeshFormat|.{0,60}written by meshio"
_BY_EXTENSION = {
    "vtu": Kind(_RESULT, _vtk(b"UnstructuredGrid", b' format="appended"')),
    "pvtu": Kind(_RESULT, _vtk(b"PUnstructuredGrid", b"")),
    "vtkhdf": Kind(_RESULT, rb"\x89HDF", _has_result_arrays),
    **dict.fromkeys(
        MESHIO_RESULTS, Kind(_RESULT, _OF_MESHIO, partial(_mentions, ("von_mises", "principal_stresses")))
    ),
    **dict.fromkeys((name[1:] for name in OWN_EXTENSIONS), _SAVED),
    "png": Kind(_FIGURE, rb"(?s)\x89PNG.{0,200}Software\0Matplotlib"),
    "svg": Kind(_FIGURE, rb"(?s)<\?xml.{0,2000}<dc:title>Matplotlib"),
    "pdf": Kind(_FIGURE, rb"%PDF", _ends_with_matplotlib),
    "txt": Kind(_TABLES, rb".*\n(.*---.*\n)? *level .*\brate\b"),
    "md": Kind(_TABLES, rb"### .*\n\s*\|[ |]*level .*\brate\b"),
    "tex": Kind(_TABLES, rb"\\begin\{table\}\[htbp\]\s*\\caption.*\n\\smallskip\\scriptsize\\setlength"),
    "csv": Kind(_TABLES, rb".*\blevel,h,cells,unknowns,"),
}


def is_own_file(name: str) -> bool:
    return os.path.isfile(name) and _OWN_FILE.describes(name)


def extension(name: str) -> str:
    return name.rpartition(".")[2].lower()


def kind_of(name: str) -> Kind:
    """What a result, a picture or a table with this name is written as."""
    return _BY_EXTENSION[extension(name)]
