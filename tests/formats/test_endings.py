"""Files that may be cut off, in the formats whose end mark is optional or absent."""

import numpy as np
import pytest
from mesh.parts import load_text, make_part, refusal_of
from mesh.saving import FORMATS, lines
from mpi4py import MPI

from parwg.converting import write_mesh
from parwg.mesh.describe import Description
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.read import load_mesh
from parwg.support.doubts import doubts_among

GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nGRID,4,,0.,0.,1.\n"
SOLID = GRIDS + "CTETRA,7,3,1,2,3,4\n"
NODES = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
HALF = NODES + "*ELEMENT, TYPE=CPS3\n10, 1, 2, 3\n"
SQUARE = HALF + "20, 1, 3, 4\n"


def doubts(mesh):
    return doubts_among(mesh.warnings)


@pytest.mark.parametrize("text", [SOLID, f"SOL 101\nCEND\nBEGIN BULK\n{SOLID}PSOLID,3,1\n"])
def test_a_deck_with_no_enddata_is_read_with_a_doubt(tmp_path, text):
    mesh = load_text(tmp_path, text)
    (warning,) = doubts(mesh)
    assert "no ENDDATA" in warning
    assert Description(mesh).measure == pytest.approx(1 / 6)
    assert not doubts(load_text(tmp_path, text + "ENDDATA"))


@pytest.mark.parametrize(("name", "mark"), [("medit", "End"), ("netgen", "endmesh")])
def test_a_missing_end_mark_is_warned_of(tmp_path, name, mark):
    text = FORMATS[name].save(make_part(2), tmp_path).read_text(encoding="utf-8")
    (warning,) = load_text(tmp_path, text.rpartition(mark)[0]).warnings
    assert f"no {mark}, as if it were cut off, but it lacks no cell" in warning


def test_a_refusal_of_what_is_left_says_that_the_file_may_be_cut_off(tmp_path):
    assert refusal_of(tmp_path, GRIDS).endswith("The file may be cut off: it ends with no ENDDATA.")


def test_the_enddata_of_an_included_file_hides_nothing_in_silence(tmp_path):
    (tmp_path / "part.bdf").write_text(SOLID + "ENDDATA\n")
    assert not load_text(tmp_path, "INCLUDE 'part.bdf'\n$ no more\nENDDATA\n").warnings
    (warning,) = load_text(tmp_path, "INCLUDE 'part.bdf'\nCTETRA,8,3,1,2,3,5\nENDDATA\n").warnings
    assert "ENDDATA on line 6 of 'part.bdf' ends the whole deck, so nothing is read from line 2" in warning


@pytest.mark.parametrize("text", [HALF, HALF + "*ELEMENT, TYPE=CPS3\n"])
def test_a_deck_that_ends_among_its_elements_with_nodes_unused_is_refused(tmp_path, text):
    signs = "ends among its elements, with 1 node in no element"
    assert refusal_of(tmp_path, text).startswith(f"it {signs}, so it seems cut off")
    assert "end it with the line **END" in refusal_of(tmp_path, text)
    assert not load_text(tmp_path, text + "**END\n").warnings
    (tmp_path / "part.inp").write_text(text)
    (doubt,) = doubts(load_text(tmp_path, "*INCLUDE, INPUT=part.inp\n*STEP\n*END STEP"))
    assert f"'part.inp' {signs}" in doubt


def test_the_points_of_a_drawing_are_no_sign_of_a_cut(tmp_path):
    """Gmsh saves a hole's centre too, if the model has no physical groups."""
    text = SQUARE.replace("*NODE\n", "*NODE\n9, 5, 5\n").replace(
        "*ELEMENT", "*ELEMENT, TYPE=T3D2\n1, 1, 2\n*ELEMENT"
    )
    assert not load_text(tmp_path, text).warnings


@pytest.mark.parametrize("last", ["*NSET, NSET=a\n1, 2", "*ELSET, ELSET=a\n10, "])
def test_a_set_whose_last_line_is_unfinished_is_doubted(tmp_path, last):
    (doubt,) = doubts(load_text(tmp_path, SQUARE + last))
    assert "it ends with its last line unfinished" in doubt and "end its last line" in doubt


def test_an_unfinished_last_element_is_not_doubted_if_no_cell_is_missing(tmp_path):
    mesh = load_text(tmp_path, SQUARE.rstrip())
    assert not doubts(mesh) and "its last line unfinished" in mesh.warnings[0]


def test_a_doubt_survives_converting(tmp_path):
    (tmp_path / "part.bdf").write_text(SOLID)
    write_mesh(distribute(load_mesh(tmp_path / "part.bdf"), MPI.COMM_SELF), tmp_path / "part.h5", False)
    assert [doubt.cause for doubt in doubts(load_mesh(tmp_path / "part.h5"))] == ["mesh"]


def test_a_cut_file_that_a_nastran_deck_includes_is_warned_of(tmp_path):
    (tmp_path / "part.bdf").write_text("GRID,5,,1.,1.,1.\n" + SOLID)
    (warning,) = load_text(tmp_path, "INCLUDE 'part.bdf'\nENDDATA\n").warnings
    assert "'part.bdf' ends among its elements, with 1 node in no element" in warning


@pytest.mark.parametrize(
    ("box", "near"),
    [
        ("square:3", [0.55, 0.45]),
        ("square:3", [0.45, 0.25]),
        ("cube:3", [0.5] * 3),
        ("cube:3", [0.58, 0.42, 0.17]),
    ],
)
def test_a_lost_cell_shows_as_a_gap_though_all_nodes_are_used(tmp_path, box, near):
    whole = load_mesh(box)
    lost = np.linalg.norm(whole.points[whole.cells].mean(axis=1) - near, axis=1).argmin()
    cells = np.vstack([np.delete(whole.cells, lost, axis=0), whole.cells[lost]]) + 1
    text = "*NODE\n" + lines([[n, *x] for n, x in enumerate(whole.points.tolist(), 1)], ",")
    text += f"*ELEMENT, TYPE={'CPS3' if whole.dim == 2 else 'C3D4'}\n"
    rows = [[n, *cell] for n, cell in enumerate(cells.tolist(), 1)]
    assert not load_text(tmp_path, text + lines(rows, ",")).warnings
    assert "with a gap among its cells at (" in refusal_of(tmp_path, text + lines(rows[:-1], ","))
