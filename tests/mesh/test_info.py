"""parwg info"""

import json
import subprocess
import sys
from math import pi

import pytest
from mesh.parts import make_part
from mesh.saving import FORMATS
from running import ROOT, launch

from parwg.cli.info import main


def record_of(capsys, *arguments):
    assert main([*map(str, arguments), "--json", "-"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_record(capsys):
    record = record_of(capsys, "box:2x1x1:3x2x1")
    assert [record[key] for key in ("format", "dim", "cells", "boundary_facets", "pieces")] == [
        1,
        3,
        12,
        20,
        1,
    ]
    assert record["measure"] == pytest.approx(6)
    assert record["bounds"] == [[0, 0, 0], [3, 2, 1]]
    side = {"name": "xmin", "number": None, "kind": "facets", "count": 2, "measure": pytest.approx(2)}
    assert record["groups"][0] == side


def test_measures_follow_the_geometry(capsys):
    def bore(*flags):
        groups = record_of(capsys, ROOT / "meshes/ring.msh", *flags)["groups"]
        return next(group["measure"] for group in groups if group["name"] == "inner")

    assert bore() == pytest.approx(pi / 2, rel=1e-5)
    # Six chords of a quarter circle.
    assert bore("--geometry", "straight") == pytest.approx(12 * 0.13052619222005157)


def test_a_deck_with_ties_is_described_and_may_be_merged(tmp_path, capsys):
    path = tmp_path / "tied.inp"
    path.write_text(
        "*NODE\n1,0,0\n2,1,0\n3,0,1\n4,1,0\n5,0,1\n6,1,1\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n2,4,5,6\n*TIE\n"
    )
    apart, merged = record_of(capsys, path), record_of(capsys, path, "--merge-nodes")
    assert (apart["pieces"], merged["pieces"]) == (2, 1)
    assert "--merge-nodes bonds them" in apart["warnings"][-1]


def test_a_name_stays_text(tmp_path, capsys):
    name = "\x1b[2J[red]<a&b>\\x"
    path = FORMATS["gmsh41"].save(make_part(2), tmp_path)
    path.write_bytes(path.read_bytes().replace(b"steel", name.encode()))
    assert record_of(capsys, path)["groups"][0]["name"] == name
    assert main([str(path)]) == 0
    text = capsys.readouterr().out
    assert "\x1b" not in text and "\\x1b[2J[red]<a&b>\\x" in text and "béton armé" in text


@pytest.mark.parametrize(
    "flags", [["absent.msh"], ["cube:2", "--geometry", "round"], ["a.msh", "--json", "a.msh"], []]
)
def test_bad_input_has_status_2_and_one_message(capsys, flags):
    assert main(flags) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1


def test_only_rank_0_prints_and_hdf5_is_read_under_mpirun(tmp_path):
    done = launch("info", FORMATS["med"].save(make_part(3), tmp_path), ranks=3)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("12 tetrahedra") == done.stdout.count("clamped") == 1


def test_a_gmsh_file_loads_no_heavy_library_and_no_other_reader():
    code = "import sys; from parwg.mesh.read import load_mesh; load_mesh(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code, ROOT / "meshes/cube.msh"], text=True
    ).split()
    assert "parwg.mesh.formats.gmsh" in loaded
    assert not {"scipy", "h5py", "meshio", "mpi4py", "parwg.mesh.formats.abaqus"} & set(loaded)
