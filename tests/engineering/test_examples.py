"""The examples, run from the command line as their pages say."""

import re
import tomllib

import numpy as np
import pytest
from engineering.shapes import EXAMPLES, close
from running import ROOT, record_of


def test_cook_membrane():
    record = record_of("run", "examples/cook/cook.toml", cwd=ROOT)
    assert record["probes"]["tip"]["displacement"][1] == pytest.approx(23.97, rel=0.003)
    close(record["reactions"]["left"]["force"], [0, -1], 1e-6)


def test_bracket():
    """The expected values are NGSolve 6.2's, at order 5 on the true shape: see ngsolve_reference.py."""
    record = record_of("run", "examples/bracket/bracket.toml", cwd=ROOT)
    assert record["probes"]["tip"]["displacement"][2] == pytest.approx(-0.10290, rel=0.002)
    assert record["strain_energy"] == pytest.approx(31.963, rel=0.002)
    assert record["probes"]["fillet"]["von_mises"] == pytest.approx(110.2, rel=0.02)
    assert record["max_von_mises"][0]["value"] == pytest.approx(110.4, rel=0.03)
    close(record["reactions"]["wall"]["force"], [0, 0, 1000], 1e-3)


# A long incompressible bush between rigid walls of radii a and b, under the force F per length.
A, B, MU, F = 10, 25, 1, 30
SPREAD = (B**2 - A**2) / (B**2 + A**2)
DROP = F * (np.log(B / A) - SPREAD) / (4 * np.pi * MU)
BOND_SHEAR = F * SPREAD / (2 * np.pi * A)


def test_bush(tmp_path):
    case = EXAMPLES / "bush/bush.toml"
    record = record_of("run", case, "--output", "bush.vtu", "--plot", "bush.png", cwd=tmp_path, ranks=2)
    close(record["probes"]["sleeve"]["displacement"], [0, -DROP], 1e-3 * DROP)
    assert record["probes"]["bond"]["stress"][0][1] == pytest.approx(BOND_SHEAR, rel=0.005)
    close(record["reactions"]["housing"]["force"], [0, 3000], 3e-3)
    assert {path.name for path in tmp_path.iterdir()} == {"bush.vtu", "bush.png"}


def blocks_of_the_tutorial(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)


def test_the_tutorial_builds_the_example():
    written = tomllib.loads("".join(blocks_of_the_tutorial("toml")))
    assert written == tomllib.loads((EXAMPLES / "bush/bush.toml").read_text())
    assert blocks_of_the_tutorial("c") == [(EXAMPLES / "bush/bush.geo").read_text()]


def test_the_tutorial_s_python(monkeypatch, capsys):
    monkeypatch.chdir(EXAMPLES / "bush")
    exec(*blocks_of_the_tutorial("python"), {})
    stiffnesses = [float(line.split()[-2]) for line in capsys.readouterr().out.splitlines()]
    # Between rigid walls, for any ν: 2πμ (κ + 1) / (κ ln(b/a) − SPREAD / κ), with κ = 3 − 4ν.
    kappa = 3 - 4 * np.array([0.45, 0.49, 0.499, 0.5])
    expected = 100 * 2 * np.pi * MU * (kappa + 1) / (kappa * np.log(B / A) - SPREAD / kappa)
    assert stiffnesses == pytest.approx(expected, rel=1e-3)
