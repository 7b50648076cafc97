"""No output destroys a file that the run reads, or one of another kind."""

import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import h5py
import meshio
import pytest
from matplotlib.figure import Figure
from running import ROOT, launch

import parwg
from parwg import pipeline
from parwg.cli.main import main

CASE = """
mesh = "square:1"
order = 1
model = "plane-strain"
theory = "linear"
material = [{E = 1, nu = 0.3}]
support = [{where = "x == 0", displacement = [0, 0]}]
load = [{where = "x == 1", force = [1, 0]}]
"""
PART = "*NODE\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n2,1,3,4\n"
# The mesh of a result file, whose cells share no nodes.
XDMF = """<Xdmf><Domain><Grid>
<Geometry Type="XYZ"><DataItem Format="HDF" Dimensions="6 3">r.vtkhdf:/VTKHDF/Points</DataItem></Geometry>
<Topology Type="Triangle"><DataItem Dimensions="2 3" NumberType="Int">0 1 2 3 4 5</DataItem></Topology>
</Grid></Domain></Xdmf>"""
STUDY = "study case.toml --levels 0 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = {"case.toml": CASE, "part.inp": PART, "main.inp": "*INCLUDE, INPUT=part.inp\n", "r.xdmf": XDMF}
    for name, text in texts.items():
        Path(name).write_text(text)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def succeed(command):
    assert main(command.split()) == 0


@pytest.fixture
def refusal(capsys, monkeypatch):
    """The message of a command that must solve nothing, and change no file."""

    def refused(command):
        capsys.readouterr()
        before = contents()
        monkeypatch.delattr(pipeline, "solve")
        assert main(command.split()) == 2
        out, err = capsys.readouterr()
        assert (out, contents()) == ("", before)
        return err

    return refused


@pytest.mark.parametrize(
    "command", ["run --json part.inp", "info main.inp --json part.inp", f"{STUDY} --json part.inp"]
)
def test_a_record_does_not_replace_a_mesh(refusal, command):
    assert "part.inp: --json would overwrite this file, which is not a record" in refusal(command)


@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        ("run case.toml --json", "data.json", b'{"format": "mine"}'),
        ("run case.toml --json", "data.json", b'{"format": 1, "version": "2", "measured": [1.5]}'),
        ("run case.toml --plot", "photo.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        ("run case.toml --output", "mesh.pvtu", b'<?xml version="1.0"?><VTKFile type="PUnstructuredGrid"/>'),
        ("run case.toml --output", "broken.vtkhdf", b"\x89HDF\r\n\x1a\n"),
        (f"{STUDY} --output", "notes.txt", b"Notes\non the rate\n"),
        (f"{STUDY} --output", "tank.txt", b"Filling\nlevel time rate\n"),
        (f"{STUDY} --output", "README.md", b"### Title\n\n| a | b |\n"),
        (f"{STUDY} --output", "paper.tex", b"\\documentclass{article}\n\\begin{table}[htbp]\n"),
        (f"{STUDY} --output", "measured.csv", b"level,force\n1,2\n"),
        (f"{STUDY} --plot", "paper.pdf", b"%PDF-1.5\n/Producer (pdfTeX)"),
        (f"{STUDY} --plot", "drawing.svg", b'<?xml version="1.0"?><svg/>'),
    ],
)
def test_a_users_own_file_is_not_replaced(refusal, command, name, content):
    Path(name).write_bytes(content)
    assert f"{name}: {command.split()[-1]} would overwrite this file" in refusal(f"{command} {name}")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("run bare.toml --plot beam.png", "beam-bare.png"),
        *((f"{STUDY} --plot chart.{suffix}", f"chart.{suffix}") for suffix in ("png", "svg", "pdf")),
    ],
)
def test_a_users_own_matplotlib_chart_is_not_replaced(refusal, command, name):
    Path("bare.toml").write_text(CASE.replace("force =", 'case = "bare", force ='))
    Figure().savefig(name)
    assert f"{name}: --plot would overwrite this file" in refusal(command)


@pytest.mark.parametrize("name", ["seal-record.json", "info-record.json", "beam-study.json"])
def test_a_record_of_a_release_is_replaced(name):
    Path(name).write_bytes((ROOT / "tests/promises/bbc7f46" / name).read_bytes())
    succeed(f"info square:1 --json {name}")
    assert json.loads(Path(name).read_text())["cells"] == 2


def test_the_scaling_report_replaces_only_its_own_tables():
    succeed("run case.toml --json r.json")
    Path("notes.md").write_text("mine")
    command = [sys.executable, ROOT / "jobs/scaling_report.py", "r.json", "--output", "t.csv", "t.tex"]
    statuses = [subprocess.call([*command, name]) for name in ("t.md", "t.md", "notes.md")]
    assert (statuses, Path("notes.md").read_text()) == ([0, 0, 2], "mine")


@pytest.mark.parametrize(("name", "output"), [("m.vtu", "m.vtu"), ("m_rank0000.vtu", "m.pvtu")])
def test_a_mesh_in_a_vtu_is_no_result(refusal, name, output):
    meshio.write(name, meshio.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [("triangle", [[0, 1, 2]])]))
    assert f"{name}: --output would overwrite this file" in refusal(f"run case.toml --output {output}")


def test_a_mesh_in_a_vtkhdf_is_no_result(refusal):
    with h5py.File("m.vtkhdf", "w") as file:
        file["VTKHDF/Points"] = [[0.0, 0.0, 0.0]]
    assert "which is not a result" in refusal("run case.toml --output m.vtkhdf")


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("run case.toml --output r.vtu --plot r.png --json r.json", "r.vtu r.png r.json"),
        ("run case.toml --output r.pvtu", "r.pvtu r_rank0000.vtu"),
        ("run case.toml --output r.vtkhdf", "r.vtkhdf"),
        ("info main.inp --json r.json", "r.json"),
        (f"{STUDY} --output t.txt t.md t.tex t.csv --plot p.pdf", "t.txt t.md t.tex t.csv p.pdf"),
        ("study --levels 0 1 --output t.txt t.md --plot p.svg --json r.json", "t.txt t.md p.svg r.json"),
        (
            "study --published --levels 2 --order 1 --lam 1 --output t.txt t.md --plot p.png",
            "t.txt t.md p.png",
        ),
    ],
)
def test_an_empty_file_and_an_earlier_output_are_replaced_and_keep_their_modes(command, names):
    paths = list(map(Path, names.split()))
    for path in paths:
        path.touch()
    for mode in 0o600, 0o664:
        for path in paths:
            path.chmod(mode)
        earlier = [path.stat().st_ino for path in paths]
        succeed(command)
        for path, inode in zip(paths, earlier, strict=True):
            status = path.stat()
            assert status.st_ino != inode and status.st_size > 0
            assert stat.S_IMODE(status.st_mode) == mode


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_a_result_that_is_read_as_the_mesh_is_not_replaced(refusal, link):
    succeed("run case.toml --output r.vtu")
    if link:
        link("r.vtu", "link.vtu")
    command = f"run case.toml --mesh r.vtu --merge-nodes --output {'link.vtu' if link else './r.vtu'}"
    assert "--output would overwrite the mesh" in refusal(command)


def test_a_result_that_the_mesh_takes_data_from_is_not_replaced(refusal):
    succeed("run case.toml --output r.vtkhdf")
    command = "run case.toml --mesh r.xdmf --merge-nodes --output r.vtkhdf"
    assert "would overwrite a file that the mesh r.xdmf takes data from" in refusal(command)


def test_a_record_that_is_merged_is_not_replaced(refusal):
    succeed(f"{STUDY} --json a.json")
    assert "would overwrite a record that --merge reads" in refusal("study --merge a.json --json a.json")


def test_outputs_do_not_replace_each_other(refusal):
    message = refusal("run case.toml --output o.pvtu --json o_rank0000.vtu")
    assert "o_rank0000.vtu: --json would overwrite the output of --output" in message


@pytest.fixture
def two_pieces():
    """An earlier result, as two ranks leave it."""
    succeed("run case.toml --output o.pvtu")
    piece = '<Piece Source="o_rank0000.vtu" />'
    Path("o.pvtu").write_text(
        Path("o.pvtu").read_text().replace(piece, piece + piece.replace("0000", "0001"))
    )
    Path("o_rank0001.vtu").write_bytes(Path("o_rank0000.vtu").read_bytes())


def test_an_earlier_piece_that_is_the_mesh_is_not_removed(two_pieces, refusal):
    command = "run case.toml --mesh o_rank0001.vtu --merge-nodes --output o.pvtu"
    assert "o_rank0001.vtu: --output would overwrite the mesh" in refusal(command)


def test_a_users_file_in_the_place_of_an_earlier_piece_is_not_removed(two_pieces):
    Path("o_rank0001.vtu").write_text("mine")
    succeed("run case.toml --output o.pvtu")
    assert Path("o_rank0001.vtu").read_text() == "mine"


def test_a_file_that_appears_during_the_solve_is_not_replaced(monkeypatch):
    def solve_meanwhile(*arguments):
        Path("late.json").write_text("mine")
        return solve(*arguments)

    solve = pipeline.solve
    monkeypatch.setattr(pipeline, "solve", solve_meanwhile)
    assert main(["run", "case.toml", "--json", "late.json"]) == 2
    assert Path("late.json").read_text() == "mine"


def test_python_keeps_the_same_rules_from_any_folder(tmp_path):
    parwg.solve("case.toml", output="r.vtu")
    Path("photo.png").write_text("mine")
    solution, before = parwg.solve("case.toml", mesh=parwg.Mesh("r.vtu", merge_nodes=True)), contents()
    os.chdir(tmp_path.parent)
    with pytest.raises(parwg.InputError, match="would overwrite the mesh"):
        solution.write(tmp_path / "r.vtu")
    with pytest.raises(parwg.InputError, match="would overwrite this file"):
        solution.plot(tmp_path / "photo.png")
    os.chdir(tmp_path)
    assert contents() == before


def test_a_descriptor_that_leads_to_a_log_is_added_to():
    with open("log", "a") as log:
        print("earlier", file=log, flush=True)
        succeed(f"info square:1 --json /dev/fd/{log.fileno()}")
    first, _, record = Path("log").read_text().partition("\n")
    assert (first, json.loads(record)["cells"]) == ("earlier", 2)


@pytest.mark.parametrize(
    ("words", "ranks", "cause"),
    [
        ("-log_view :part.inp", 2, "-log_view would overwrite this file"),
        ("-ksp_monitor ascii:main.inp", 1, "-ksp_monitor would overwrite this file"),
        ("--mesh part.inp -history part.inp", 2, "-history would overwrite this file"),
        ("-options_file options", 1, "-history would overwrite this file"),
        ("-citations part.inp", 1, "-citations would overwrite this file"),
        ("-options_file empty --json empty", 1, "--json would overwrite the file of -options_file"),
        ("--output o.pvtu --json o_rank0001.vtu", 2, "--json would overwrite the output of --output"),
    ],
)
def test_petscs_files_and_the_pieces_of_other_ranks_count_too(words, ranks, cause):
    Path("empty").touch()
    Path("options").write_text("-ksp_monitor\n-history part.inp  # by mistake\n")
    before = contents()
    done = launch("run", "case.toml", *words.split(), ranks=ranks)
    assert (done.returncode, contents()) == (2, before)
    assert done.stderr.count(cause) == 1


def test_petscs_earlier_reports_are_replaced():
    words = [
        "--mesh",
        "square:2",
        "-log_view",
        ":log.txt",
        "-ksp_view",
        ":ksp.txt",
        "-ksp_monitor",
        ":its.txt",
        *("-history", "history.txt", "-citations", "petsc.bib"),
    ]
    assert [launch("run", *words).returncode for _ in range(2)] == [0, 0]
    assert Path("log.txt").read_text().count("PETSc Performance Summary") == 1
