"""A test's file, as machines and spreadsheets save it, gives the clean file's points or names its fault."""

import numpy as np
import pytest

import parwg
from parwg.fitting.data_files import read_data_file

POINTS = [[0, 0], [0.25, 218.4], [-0.125, -150], [3, 1237.5]]


def read(folder, text, encoding="utf-8"):
    (folder / "pull.csv").write_bytes(text.encode(encoding))
    return read_data_file(str(folder / "pull.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n.25,218.4\n-0.125,-150\n3.,1.2375E+03",
        "  0   0\n 0.25\t218.4\n\n −0.125  -150\n 3 1237.5\n",
        "0 0\r0,25 218,4\r-0,125 -150\r3 1237,5\r",
        "# strain stress\n0 0\n0.25 218.4\n#0.3 9\n-0.125 -150\n3 1237.5",
        "Engineering strain (%)  Nominal stress in kPa\n0 0\n25 218.4\n-12.5 -150\n300 1237.5",
        "Pull to 300%, lab A\n0,0\n0.25,218.4\n-0.125,-150\n3,1237.5",
        "Stress-strain test, strain rate 0.1/s\n0,0\n0.25,218.4\n-0.125,-150\n3,1237.5",
        'Stress-strain data,\n,\n"strain, -","stress, kPa"\n'
        '0,0\n"0,25","218,4"\n"-0,125",-150\n3,"1237,5"\n,\n',
        'x,y\n0%,0\n25%,218.4\n-12.5%,-150\n300%,"1,237.5"\nEnd of test',
        "sep=;\r\nMaße;2,0;5,0\r\n\r\nDehnung;Standardkraft\r\n%;kPa\r\n0;0\r\n25;218,4\r\n-12,5;-150\r\n"
        "300;1.237,5\r\n",
        "stress\tstrain\n0\t0\n218.4\t0.25\nstress\tstrain\n-150\t-0.125\n1 237.5\t3",
        ";stretch;nominal stress;true stress\n;1;0;0\n;1,25;218,4;1\n;0,875;-150;1\n;4;1237,5;1",
        "Time,Load,Tensile stress,Strain 1,Note\n(s),(N),(kPa),(mm/mm)\n0:00,0,0,0,start\n0:01,9,218.4,0.25\n"
        "0:02,9,-150,-0.125\n0:03,9,1237.5,3,broke",
    ],
)
def test_the_points_are_the_clean_file_s(text, tmp_path):
    assert read(tmp_path, text).points == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_so_they_are_in_any_encoding(encoding, tmp_path):
    file = read(tmp_path, "Strain [%];Stress [N/mm²]\n0;0\n25;218,4\n-12,5;-150\n300;1237,5\n", encoding)
    assert (file.points.tolist(), file.unit) == (POINTS, "mpa")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no row of two numbers"),
        ("PK\3\4", "Save a spreadsheet as CSV"),
        ("0,0\n0.1,O.5\n0.2,1", "line 2 has 'O.5'"),
        ("0,0\n0.1,\n", "line 2 has ''"),
        ("strain,stress\n#DIV/0!,0\n0.2,1", "line 2 has '#DIV/0!'"),
        ("0,0\n0.1,1\nSecond specimen\n0,0", "line 3 has 'Second specimen'"),
        ("0,0\n0.1,1e999", "no finite number"),
        ("0,0\n0,25,218,4", "line 2 has more columns"),
        ("1,0.1,0.5\n2,0.2,0.9", "line 1 has 3 numbers"),
        ("strain,stress\n0,25,218,4\n0,5,300,1", "line 2 has 4 numbers"),
        ("0.1;0.5\n0,2;0,9", "all decimals with a point"),
        ("strain %;stress\n10;1,250\n20;2,100", "'1,250' in line 2 is ambiguous"),
        ("true strain,true stress\n0.1,0.5", "'true strain'"),
        ("Extension (mm),Force (N)\n0.1,0.5", "'extension \\(mm\\)'"),
        ("stress,x\n0.1,0.5", "must be engineering strain and nominal stress"),
        ("strain,stress A,stress B\n0.1,0.5,0.6", "either may be meant"),
    ],
)
def test_a_fault_is_named(text, cause, tmp_path):
    with pytest.raises(parwg.InputError, match=cause):
        read(tmp_path, text)


def test_tests_in_different_units_are_refused(tmp_path):
    tests = {"uniaxial": tmp_path / "kPa.csv", "planar": tmp_path / "MPa.csv"}
    for path in tests.values():
        path.write_text(f"strain,stress ({path.stem})\n0.1,1\n0.2,2")
    with pytest.raises(parwg.InputError, match="different units"):
        parwg.Structure("cube:1", materials=parwg.Material(law="neo-hooke", tests=tests))
