"""`parwg run` with load cases and modes: the summary, the record and the files."""

import json
from pathlib import Path

import meshio
import numpy as np
import pytest
from running import launch

# A rod of mass 2 on rollers. A force F stretches it by F/50, and its frequencies are 1.25 and 3.75.
ROD = """
mesh = "box:8x2:2x1"
model = "plane-stress"
modes = 2
material = [{name = "wax", E = 100, nu = 0, density = 1}]
support = [{on = "xmin", ux = 0}, {on = ["ymin", "ymax"], uy = 0}]
probe = [{name = "tip", at = [2, 0.5]}]

[[load]]
case = "pull"
on = "xmax"
force = [0.5, 0]

[[load]]
case = "../$(push) [b]"
on = "xmax"
force = [-1, 0]

[[combination]]
name = "ultimate"
factors = {pull = 2, "../$(push) [b]" = -0.5}
"""
FORCES = {"pull": 0.5, "..___push___b_": -1, "ultimate": 1.5}


@pytest.fixture
def rod(tmp_path):
    (folder := tmp_path / "work").mkdir()
    (folder / "rod.toml").write_text(ROD)
    return lambda *flags, **options: launch("run", "rod.toml", *flags, cwd=folder, **options), folder


@pytest.mark.parametrize("ranks", [1, 3])
def test_each_case_and_mode_has_its_rows_and_its_files(rod, ranks):
    run, folder = rod
    done = run("--output", "out.vtu", "--plot", "out.png", "--json", "out.json", ranks=ranks)
    assert done.returncode == 0, done.stderr
    rows = [" ".join(line.split()) for line in done.stdout.splitlines()]
    for start, end in [
        ("wax von Mises stress 1.50000 ± 0.00001", "ultimate"),
        ("../$(push) [b] tip (-0.02, 0) 1", ""),
        ("ultimate 0.03 at", "2 × pull - 0.5 × ../$(push) [b]"),
        ("1 1.25 (1.621, 0) (81.1%, 0.0%)", ""),
    ]:
        assert any(row.startswith(start) and row.endswith(end) for row in rows), done.stdout

    labels = [*FORCES, "mode-1", "mode-2"]
    written = {f"out-{label}.{kind}" for label in labels for kind in ("vtu", "png")}
    assert {path.name for path in folder.parent.rglob("*")} == written | {"work", "rod.toml", "out.json"}
    shapes = {label: lambda x, force=force: force * x / 100 for label, force in FORCES.items()}
    for label, shape in (shapes | {"mode-1": lambda x: np.sin(np.pi * x / 4)}).items():
        grid = meshio.read(folder / f"out-{label}.vtu")
        np.testing.assert_allclose(grid.point_data["displacement"][:, 0], shape(grid.points[:, 0]), atol=1e-4)

    record = json.loads((folder / "out.json").read_text())
    assert list(record["cases"]) == ["pull", "../$(push) [b]", "ultimate"] and record["probes"] is None
    assert record["cases"]["ultimate"]["reactions"]["xmin"]["force"] == pytest.approx([-1.5, 0], abs=1e-6)
    assert record["modes"][0] == {
        "frequency": pytest.approx(1.25, rel=1e-5),
        "error": pytest.approx(0, abs=1e-5),
        "effective_mass": pytest.approx([16 / np.pi**2, 0], abs=1e-4),
    }


def test_a_foreign_file_under_a_cases_name_is_kept(rod):
    run, folder = rod
    (folder / "out-ultimate.vtu").write_text("my notes")
    done = run("--output", "out.vtu")
    assert done.returncode == 2 and "out-ultimate.vtu" in done.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["out-ultimate.vtu", "rod.toml"]
    assert Path(folder / "out-ultimate.vtu").read_text() == "my notes"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{pull = 2", "{pul = 2", "line 21, combination 1, factors: there is no load case 'pul'"),
        (", density = 1", "", "need a density"),
        ('case = "pull"', 'case = ["pull", "PULL"]', "file"),
        ('case = "pull"', 'case = ["pull", "mode-2"]', "mode-2"),
    ],
)
def test_bad_input_ends_with_status_2(rod, old, new, message):
    run, folder = rod
    (folder / "rod.toml").write_text(ROD.replace(old, new))
    done = run("--output", "out.vtu")
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr, done.stderr


def test_the_modes_record_is_the_same_whether_or_not_a_file_keeps_their_shapes(rod):
    run, _ = rod
    alone, saved = (json.loads(run("--json", "-", *more).stdout) for more in ([], ["--save", "out.h5"]))
    assert len(alone["modes"]) == 2 and alone["modes"] == saved["modes"]


def test_modes_that_do_not_converge_end_with_status_3(rod):
    run, folder = rod
    (folder / "rod.toml").write_text(ROD.partition("[[load]]")[0])
    done = run("--json", "-", env={"PETSC_OPTIONS": "-ksp_max_it 1"})
    record = json.loads(done.stdout)
    assert (done.returncode, record["modes"], record["solver"]["converged"]) == (3, None, False)
