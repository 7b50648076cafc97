"""`parwg study` on a case file: is the mesh fine enough?"""

import math
import os
from pathlib import Path

import pytest

PLANE = 'model = "plane-stress"\ntheory = "linear"\nmaterial = [{E = 1, nu = 0, expansion = 1e-3}]\n'
# With ν = 0 this bar has u = sin(3x)/9 and σ = cos(3x)/3.
BAR = f"""{PLANE}
mesh = "box:2x1:1x0.5"
output = "never.vtu"
support = [{{on = "xmin", displacement = [0, 0]}}]
load = [{{body_force = ["sin(3*x)", 0]}}, {{on = "xmax", traction = ["cos(3)/3", 0]}}]
probe = [{{name = "$\\\\bad$", at = [0.25, 0.25]}}]
"""
PROBE = r"$\bad$"


def verdict_of(study, case, flags=""):
    Path("case.toml").write_text(case)
    record = study(f"case.toml {flags} --json -").record
    return record["verdicts"][0], record["runs"]


@pytest.mark.parametrize("tolerance", [0.05, 0.002])
def test_the_level_that_is_called_fine_enough_is(study, tolerance):
    verdict, runs = verdict_of(study, BAR, f"--order 2 --levels 0-4 --tolerance {tolerance} --plot p.png")

    def true_error(run):
        energy = 0.5 * 0.5 * (0.5 + math.sin(6) / 12) / 9
        probe = run["probes"][PROBE]
        pairs = [(run["strain_energy"], energy), (probe["displacement"][0], math.sin(0.75) / 9)]
        return max(
            abs(value / true - 1) for value, true in [*pairs, (probe["von_mises"], math.cos(0.75) / 3)]
        )

    truly = next(run["level"] for run in runs if true_error(run) <= tolerance)
    assert verdict["fine_enough_from_level"] in (truly, truly + 1)
    assert sorted(os.listdir()) == ["case.toml", "p.png"]


def test_a_mesh_that_is_too_coarse_is_called_so(study):
    verdict, _ = verdict_of(study, BAR, "--order 1 --tolerance 0.1%")
    assert verdict["fine_enough_from_level"] is None
    assert "Not fine enough for 0.1%" in verdict["text"]


def test_one_level_gives_no_verdict(study):
    verdict, _ = verdict_of(study, BAR, "--levels 1 --plot p.png --output t.md")
    assert verdict["fine_enough_from_level"] is None
    assert "One mesh cannot show" in verdict["text"]


def test_an_infinite_stress_is_named_and_has_no_say(study):
    punch = f"""{PLANE}
mesh = "square:4"
support = [{{on = "ymin", displacement = [0, 0]}}, {{on = "ymax", where = "x <= 0.5", uy = -0.01}}]
"""
    verdict, _ = verdict_of(study, punch, "--tolerance 10%")
    assert verdict["fine_enough_from_level"] is not None
    assert "near (0.5, 1), does not settle" in verdict["text"]


@pytest.mark.parametrize(
    "case",
    [
        PLANE + "free_body = true\nload = [{temperature_change = 80}]",
        PLANE + 'support = [{on = "xmin", displacement = [0, 0]}]',
        'model = "plane-strain"\nmaterial = [{E = 1, nu = 0.5}]\nload = [{body_force = [0, -1]}]\n'
        'support = [{on = "*", displacement = [0, 0]}]',
    ],
    ids=["no stress", "no load", "no displacement"],
)
def test_noise_in_a_field_of_zeros_is_no_error(study, case):
    verdict, _ = verdict_of(
        study, f'mesh = "square:2"\nprobe = [{{at = [0.3, 0.4]}}]\n{case}', "--plot p.png"
    )
    assert verdict["fine_enough_from_level"] == 0
    assert "largest von Mises" not in verdict["text"]


def test_a_case_with_an_exact_solution_gets_rates(study):
    Path("bar.toml").write_text(BAR + 'exact = {displacement = ["sin(3*x)/9", 0]}')
    record = study("--json - --levels 2-3 --order 2 bar.toml").record
    assert record["verdicts"] is None
    assert record["runs"][1]["rates"]["l2"] == pytest.approx(3, abs=0.2)


def test_merging_gives_the_same_verdict_and_notices_an_edited_case(study):
    whole, _ = verdict_of(study, BAR, "--levels 0-1")
    for level in (0, 1):
        study(f"case.toml --levels {level} --json {level}.json")
    merged = study("--merge 0.json 1.json --json -").record
    assert merged["verdicts"][0]["text"] == whole["text"]
    assert not merged["warnings"]

    Path("case.toml").write_text(BAR.replace("E = 1", "E = 2"))
    study("case.toml --levels 2 --json 2.json")
    assert "edited between levels 1 and 2" in study("--merge 0.json 1.json 2.json").err


def test_a_title_says_that_curved_cells_raised_the_order(study):
    ring = Path(__file__).parents[2] / "meshes" / "ring.msh"
    Path("case.toml").write_text(f"""{PLANE}support = [{{on = "*", displacement = ["y", "x * y"]}}]""")
    out = study("case.toml --order 1 2 --levels 0 --mesh", ring).out
    assert "order 1 (raised to 2)" in out
    assert out.count("raised") == 1


def test_each_case_and_each_frequency_is_followed(study):
    """A rod on rollers, held at one end: f = (2n − 1) √(E/ρ)/(4L), and a force F stores F² L/(2 E A)."""
    rod = """
        mesh = "box:2x1:1x0.1"
        model = "plane-stress"
        modes = 2
        material = [{E = 1, nu = 0, density = 1}]
        support = [{on = "xmin", ux = 0}, {on = ["ymin", "ymax"], uy = 0}]
        load = [{case = "pull", on = "xmax", force = [1e-3, 0]}]
        combination = [{name = "twice", factors = {pull = 2}}]
    """
    verdict, runs = verdict_of(study, rod, "--order 2 --levels 0-3 --tolerance 1e-4 --plot p.png")
    errors = verdict["estimated_errors"]
    assert {"strain energy (pull)", "strain energy (twice)", "frequency 1", "frequency 2"} <= set(errors)
    assert runs[0]["cases"]["twice"]["strain_energy"] == pytest.approx(4e-6 / 0.2, rel=1e-6)
    true_errors = [abs(run["modes"][1]["frequency"] / 0.75 - 1) for run in runs]
    truly = next(level for level, error in enumerate(true_errors) if error <= 1e-4)
    assert truly > 0 and verdict["fine_enough_from_level"] in (truly, truly + 1)
    assert "the strain energy, the displacements, the forces and the frequencies are" in verdict["text"]
