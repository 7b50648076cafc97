"""What Nastran decks may hold, and what is refused in them."""

import pytest
from mesh.parts import as_places, load_text, places_of, refusal_of

from parwg.mesh.describe import Description

GRIDS = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nGRID,4,,0.,0.,1.\n"
SOLID = GRIDS + "CTETRA,7,3,1,2,3,4\n"
UNIT = [[(0, 0, 0), (0, 0, 1), (0, 1, 0), (1, 0, 0)]]


def corners(mesh):
    return as_places(mesh.points[mesh.cells])


def test_fields_may_touch_be_blank_and_drop_the_e(tmp_path):
    text = (
        "ctetra\t7\t3\t1\t2\t3\t4 $ before its grids\n"
        "GRID           1\n"
        "GRID           2        1.0000+00.0000+00.000000\n"
        "GRID*                  3                              0.         10.0D-1+G3\n"
        "*G3                   0.\n"
        "GRID, 4, , , , .1+1\nENDDATA\nanything\n"
    )
    assert corners(load_text(tmp_path, text)) == UNIT


def test_mid_side_nodes_may_be_left_out_and_lines_continued(tmp_path):
    text = GRIDS + "GRID,9,,0.,.6,.6\nCTETRA,7,3,1,2,3,4,,,+A\n+A,,,,9\n"
    assert load_text(tmp_path, text).midside[0].tolist().count([0, 0.6, 0.6]) == 1


def test_grids_may_lie_in_other_coordinate_systems(tmp_path):
    text = (
        "CORD2R,1,,0.,0.,1.,1.,0.,1.\n,0.,1.,1.\nCORD2C,2,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "CORD2S,3,1,0.,-1.,0.,0.,-1.,1.\n,1.,-1.,0.\nGRDSET,,2\n"
        "GRID,1,0,0.,0.,0.\nGRID,2,3,1.,0.,0.\nGRID,3,,1.,90.,0.\nGRID,4,1,0.,0.,0.\nCTETRA,7,3,1,2,3,4\n"
    )
    assert corners(load_text(tmp_path, text)) == UNIT


def test_includes_names_and_sets(tmp_path):
    (tmp_path / "grids.dat").write_text(GRIDS)
    text = "SOL 101\nCEND\nLOAD = 1\nBEGIN BULK\nINCLUDE 'grids\n  .dat'\nCTETRA,7,3,1,2,3,4\n"
    mesh = load_text(tmp_path, text + '$HMNAME PROP       3"steel"\nSET3,5,GRID,1,THRU,3\nENDDATA\n')
    assert places_of(mesh, "steel", "cells") == places_of(mesh, 3, "cells") == UNIT
    assert places_of(mesh, "set 5", "facets") == [[(0, 0, 0), (0, 1, 0), (1, 0, 0)]]


def test_a_membrane_is_a_plane_body(tmp_path):
    assert Description(load_text(tmp_path, GRIDS + "CTRIA3,1,3,1,2,3\nPSHELL,3,1,0.1\n")).measure == 0.5


def test_what_is_left_out_is_listed_and_rigid_elements_are_ties(tmp_path):
    mesh = load_text(tmp_path, SOLID + "MAT1,1,2.1+5,,.3\nSPC1,1,123,1\nFORCE,1,4,,1.,1.\nRBE2,9,1,123,2\n")
    assert "materials (MAT1); supports (SPC1); loads (FORCE)" in mesh.warnings[0]
    assert "RBE2 on line 9" in mesh.refusal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SOLID + "CHEXA,8,3,1,2,3,4,1,2\n,3,4\n", "element 8 at (0.25, 0.25, 0.25) crosses itself"),
        (SOLID + "CTRIAX6,8,3,1,,2,,3\n", "mixes axisymmetric elements (CTRIAX6 on line 6)"),
        (SOLID + "CIFHEX,8,3,1\n", "no kind that parwg knows"),
        (SOLID + "CTRIA3,8,4,1,2,3\nPSHELL,4,1,0.1\n", "line 7: PSHELL makes shells"),
        (GRIDS + "CTRIA3,8,4,1,2,3\nPSHELL,4,1,0.1,1\n", "leave its MID2 blank"),
        (SOLID + "CBAR,8,4,1,2\nPBARL,4,1\n", "PBARL makes shells or beams"),
        (SOLID + "CTRIA3,8,,1,2,3\nPSHELL,8,1,0.1\n", "line 7: PSHELL makes shells"),
        (GRIDS + "CTETRA,7,3,1,2,3\n", "element 7 names node 0"),
        (SOLID + "GRID,5,,=,1.\n", "line 6: '=' is not the number"),
        (SOLID + "GRID,5\x1c1\n", "is not the number"),
        (SOLID + "GRID,5,8,0.\n", "coordinate system 8"),
        (SOLID + "GRID,5,8,0.\nCORD2R,8,8\n", "circular"),
        (SOLID + "INCLUDE 'mesh'\n", "circular"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_faulty_deck_is_refused(tmp_path, text, cause):
    assert cause in refusal_of(tmp_path, text)
