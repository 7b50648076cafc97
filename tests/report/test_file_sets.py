"""The files of a run's cases and modes: none of an earlier run stays among them, and none costs another."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest
from engineering.shapes import on_one_and_three_ranks
from mpi4py import MPI

import parwg
from parwg.cli.main import main
from parwg.files import whole

WORLD = MPI.COMM_WORLD
CASE = """
mesh = "square:2"
order = 2
model = "plane-stress"
material = [{E = 1000, nu = 0, density = 1}]
support = [{on = "xmin", displacement = [0, 0]}]
load = [{on = "xmax", force = [2, 0], case = "a"}, {on = "xmax", force = [4, 0], case = "b"}]
"""


def pulled(*cases, mesh="square:2", **settings):
    return parwg.solve(
        mesh,
        model="plane-stress",
        order=2,
        materials=parwg.Material(E=1000, nu=0, density=1),
        supports=parwg.Support(where="x == 0", displacement=[0, 0]),
        loads=[parwg.Load(where="x == 1", force=[1, 0], case=case) for case in cases],
        **settings,
    )


@pytest.fixture(scope="module")
def two_and_one():
    return pulled("a", "b", comm=MPI.COMM_SELF), pulled("a", comm=MPI.COMM_SELF)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(CASE)


def listed(folder="."):
    return sorted(set(os.listdir(folder)) - {"case.toml"})


@pytest.mark.parametrize("suffix", ["vtu", "pvtu", "vtkhdf", "xdmf", "e", "med", "msh", "vtk", "dat", "png"])
def test_the_file_of_a_case_that_is_gone_goes_too(two_and_one, tmp_path, suffix):
    for solution in two_and_one:
        (solution.plot if suffix == "png" else solution.write)(tmp_path / f"o.{suffix}")
    companions = {"pvtu": ["o-a_rank0000.vtu"], "xdmf": ["o-a.h5"]}.get(suffix, [])
    assert listed(tmp_path) == sorted([f"o-a.{suffix}", *companions])


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_fewer_modes_leave_no_earlier_one(ranks, shared_tmp_path):
    for modes in 3, 1:
        pulled(modes=modes, output=shared_tmp_path / "o.vtu")
    assert listed(shared_tmp_path) == ["o-mode-1.vtu"]


def test_other_runs_and_copies_keep_their_files(two_and_one, folder):
    two, one = two_and_one
    two.write("o.vtu")
    shutil.copy("o-b.vtu", "o-kept.vtu")
    two.cases["b"].write("o-fine.vtu")
    pulled("c", output="o.vtu")
    assert "o-b.vtu" in listed()
    one.write("o.vtu")
    assert listed() == ["o-a.vtu", "o-c.vtu", "o-fine.vtu", "o-kept.vtu"]


def test_one_case_may_be_written_again_by_its_own_name(two_and_one, folder):
    two_and_one[0].write("o.vtu")
    two_and_one[0].cases["a"].write("o-a.vtu")
    assert listed() == ["o-a.vtu", "o-b.vtu"]


def test_an_earlier_file_that_is_the_mesh_stays(two_and_one, folder):
    two_and_one[0].write("o.vtk")
    pulled("a", mesh="o-b.vtk", output="o.vtk")
    assert listed() == ["o-a.vtk", "o-b.vtk"]


def fill_the_disk_for(name, monkeypatch):
    def publish_unless_full(draft, path):
        if Path(path).name == name:
            raise OSError(errno.ENOSPC, "")
        publish(draft, path)

    publish = whole.publish
    monkeypatch.setattr(whole, "publish", publish_unless_full)


@pytest.mark.parametrize("failing", ["s.h5", "o-a.vtu", "r.json"])
def test_a_file_that_cannot_be_written_costs_a_run_nothing_else(folder, failing, monkeypatch, capsys):
    fill_the_disk_for(failing, monkeypatch)
    assert main(["run", "case.toml", "--save", "s.h5", "--output", "o.vtu", "--json", "r.json"]) == 2
    out, err = capsys.readouterr()
    assert err.count(f"{failing}: cannot be written: {os.strerror(errno.ENOSPC)}") == 1
    assert "not all could be written" in out and "(-4, 0)" in out
    assert listed() == sorted({"s.h5", "o-a.vtu", "o-b.vtu", "r.json"} - {failing})
    if failing != "r.json":
        record = json.loads(Path("r.json").read_text())
        assert record["cases"]["b"]["strain_energy"] == pytest.approx(4**2 / 2000)
        assert failing in record["warnings"][-1]


@pytest.mark.parametrize(
    ("command", "failing", "others", "printed"),
    [
        ("show s.h5 --output o.vtu --json r.json", "o-a.vtu", ["o-b.vtu", "r.json"], "(-4, 0)"),
        ("study --levels 0 1 --output t.txt t.md --json r.json", "r.json", ["t.md", "t.txt"], "rate"),
        ("study --levels 0 1 --output t.txt t.md --json r.json", "t.txt", ["r.json", "t.md"], "rate"),
    ],
)
def test_nor_the_other_programs(folder, command, failing, others, printed, monkeypatch, capsys):
    parwg.solve("case.toml", save="s.h5")
    fill_the_disk_for(failing, monkeypatch)
    assert main(command.split()) == 2
    assert printed in capsys.readouterr().out
    assert listed() == sorted([*others, "s.h5"])


@on_one_and_three_ranks
def test_python_raises_after_the_other_files_and_hands_over_the_solution(ranks, shared_tmp_path, monkeypatch):
    fill_the_disk_for("o-a.vtkhdf", monkeypatch)
    with pytest.raises(parwg.InputError, match=r"o-a\.vtkhdf: cannot be written") as caught:
        pulled("a", "b", output=shared_tmp_path / "o.vtkhdf")
    assert caught.value.solution.cases["a"].strain_energy == pytest.approx(1 / 2000)
    assert listed(shared_tmp_path) == ["o-b.vtkhdf"]
