"""The summary answers first, and keeps its details for --verbose."""

import pytest

import parwg
from parwg.cli.main import main
from parwg.model.case import Case
from parwg.report.summary.forces import load_titles

# A layer of rubber between two plates, squeezed by 1%.
BEARING = """
title = "Bearing <b>"
units = "mm, N, MPa"
mesh = "box:8x4:40x8"
model = "plane-strain"
theory = "linear"
max_unknowns = 1000
material = [{name = "steel", E = 2e5, nu = 0.3}, {name = "rubber", where = "abs(y - 4) < 2", E = 3, nu = 0.5}]
support = [{on = "ymin", displacement = [0, 0]}, {on = "ymax", displacement = [0, -0.04]}]
"""


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    """The lines that a program prints, with single spaces."""
    import parwg.support.petsc  # noqa: F401  With MPI loaded, `main` leaves the process as it is.

    monkeypatch.chdir(tmp_path)
    (tmp_path / "bearing.toml").write_text(BEARING)

    def call(*words, status=0):
        assert main(words) == status
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return call


def test_what_decides_the_design_comes_first(printed):
    lines = printed("run", "bearing.toml", "--save", "run.h5")
    starts = [
        "Verdict no doubts",
        "Accuracy the stress that governs",
        "Warning bearing.toml, line 7, max_unknowns",
        "Title Bearing <b> (mm, N, MPa)",
        "Material largest value at [mm]",
        "steel von Mises stress",
        "rubber von Mises stress",
        "rubber shear strain singular",
        "rubber hydrostatic tension",
        "Load or support on force [N]",
        "support ymin length 40 mm",
        "support ymax length 40 mm",
    ]
    for line, start in zip(filter(None, lines[:15]), starts, strict=True):
        assert line.startswith(start), lines
    assert not any(line.startswith(("Solver", "Peak in")) for line in lines)

    shown = printed("show", "run.h5", "--verbose", "--title", "Another")
    assert shown[3] == "Title Another (mm, N, MPa)" and shown[4:15] == lines[4:15]
    assert "rubber area 160 mm² where = abs(y - 4) < 2, E = 3, nu = 0.5" in shown
    assert any(line.startswith("Solver") for line in shown)
    assert printed("show", "run.h5", "--units", "m, N, Pa", status=2) == []


def test_loads_are_called_by_their_kind_and_place():
    loads = {
        "pressure on bore": parwg.Load(on="bore", pressure=1),
        "weight": parwg.Load(gravity=[0, -1]),
        "weight of a and b": parwg.Load(on=["a", "b"], gravity=[0, -1]),
        "moment on hub": parwg.Load(coupling="hub", moment=1),
        "force at (1, 2)": parwg.Load(at=[1, 2], force=[0, 1]),
        "fluid pressure": parwg.Load(fluid_at=[0, 0], pressure=1),
        "temperature change where x > 1": parwg.Load(where="x > 1", temperature_change=1),
        "snow": parwg.Load(name="snow", on="roof", pressure=1),
    }
    case = Case(materials=parwg.Material(E=1, nu=0), loads=list(loads.values()))
    assert list(load_titles(case).values()) == list(loads)


@pytest.mark.parametrize(
    "acting",
    [
        'support = {on = "xmin", displacement = [1, 0]}',
        """support = {on = "xmin", displacement = [0, 0]}
        step = [{points = 1}, {points = 1}]
        load = [{name = "f", on = "xmax", force = [0, 9]}, {name = "f", step = "step-2", force = [0, 0]}]""",
    ],
)
def test_a_body_without_stress_shows_no_round_off_in_its_reactions(printed, tmp_path, acting):
    model = 'mesh = "square:1"\nmodel = "plane-strain"\ntheory = "finite-strain"\n'
    (tmp_path / "free.toml").write_text(model + "material = {E = 2e5, nu = 0.3}\n" + acting)
    *_, last = (line for line in printed("run", "free.toml") if "support xmin length" in line)
    assert last.endswith(" (0, 0) 0")
