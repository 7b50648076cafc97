"""`parwg study` on problems with a known solution."""

import csv
import json
import os
from pathlib import Path

import pytest
from running import ROOT, launch, record_of

from parwg import pipeline

LOCKING = "--problem locking2d --order 1 --lam 1e6"
PUBLISHED = [7.2370e-01, 1.6334e-01, 3.7716e-02]
"""‖Q₀u − u₀‖ on levels 2 to 4, from the paper."""


def errors(record):
    return [run["errors"]["l2_projected"] for run in record["runs"]]


def test_the_program_on_two_ranks(tmp_path):
    record = record_of("study", *LOCKING.split(), "--levels", "2-4", ranks=2, cwd=tmp_path)
    assert errors(record) == pytest.approx(PUBLISHED, rel=1e-3)
    assert [run["rates"]["l2_projected"] for run in record["runs"]] == pytest.approx(
        [None, 2.1475, 2.1146], abs=2e-3
    )
    assert os.listdir(tmp_path) == []


def test_bad_input_on_two_ranks_is_one_message():
    done = launch("study", "--order", "1", "0", ranks=2)
    assert (done.returncode, done.stdout, done.stderr.count("--order")) == (2, "", 1)


def test_a_warning_is_given_once_although_its_figures_change_with_the_level(tmp_path):
    cook = (ROOT / "examples/cook/cook.toml").read_text()
    (tmp_path / "cook.toml").write_text(cook.replace('theory = "linear"', ""))
    mesh = ROOT / "examples/cook/cook.msh"
    done = launch("study", tmp_path / "cook.toml", "--mesh", mesh, "--refine", 0, "--levels", "0-2")
    assert (done.returncode, done.stderr.count("Linear theory neglects")) == (5, 1)


def test_every_combination_is_a_series_in_every_format(study):
    flags = "--problem gradient2d --order 1 2 --lam 1e6 1000000 --scheme Robust standard --levels 2-3"
    done = study(flags, "--output", "t.txt", "t.csv", "t.md", "t.TEX", "--plot", "t.svg")
    assert done.out == Path("t.txt").read_text()
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    finest = {
        (row["order"], row["scheme"]): float(row["l2_projected"]) for row in rows if row["level"] == "3"
    }
    paper = {
        ("1", "robust"): 7.3206e-3,
        ("1", "standard"): 5.7742e3,
        ("2", "robust"): 1.4506e-3,
        ("2", "standard"): 280.25,
    }
    assert len(rows) == 8
    assert finest == pytest.approx(paper, rel=1e-3)
    assert Path("t.md").read_text().count("| 3 | 1.768e-01 | 128 |") == 4
    assert (
        Path("t.TEX").read_text().count(r"\caption{gradient2d, order 2, $\lambda$ = 1e6, standard load}") == 1
    )
    assert "order 2, standard load" in Path("t.svg").read_text()


@pytest.mark.parametrize(
    "levels",
    [
        "--levels 4 2,3",
        "--levels 2..4",
        "--levels 1-3 --refine 1",
        "--mesh square:4",
        "--mesh square:2 --refine 1",
        "--mesh square:2 --levels 1–3",
        "--mesh square:4 square:8 square:16",
        "--mesh square:1 square:4 square:8 square:16 --levels 1-3",
    ],
)
def test_what_a_level_means(study, levels):
    assert errors(study(f"{LOCKING} {levels} --json -").record) == pytest.approx(PUBLISHED, rel=1e-3)


def test_a_manufactured_solution_in_3d_converges_at_the_order(study):
    record = study("--order 1 --levels 2-3 --json - --manufactured", "-y^2; x*z; sin(x)").record
    assert [run["mesh"]["cells"] for run in record["runs"]] == [6 * 4**3, 6 * 8**3]
    assert record["runs"][1]["rates"]["l2"] == pytest.approx(2, abs=0.15)


def test_errors_of_zero_are_tabled_and_drawn(study):
    assert study("--levels 0-1 --plot zero.png --manufactured 0;0").status == 0


def test_a_dry_run_gives_the_size_of_each_solve(study):
    done = study("--mesh square:4 --levels 0 12 --dry-run")
    assert done.status == 0
    assert f"{32 * 4**12:,}" in done.out
    assert "level 12" in done.err


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--order 1 2 0", 2, "--order"),
        ("--lam 1 nan", 2, "--lam"),
        ("--lam 1,1e6", 2, "spaces between values"),
        ("--scheme robust stadard", 2, "standard"),
        ("--order 1 3 --facet-order 1", 2, "--facet-order"),
        ("--problem locking2d locking3d --mesh square:2", 2, "3D"),
        ("--levels 6-2", 2, "Write 2-6"),
        ("--levels two", 2, "such as 4 or 2-6"),
        ("--levels -1", 2, "such as 4 or 2-6"),
        ("--levels 8 16 32", 2, "the last is 20"),
        ("--mesh square:2 --refine 15 --levels 6", 2, "over 20 refinements"),
        ("--levels 2 20", 4, "square:1048576"),
        ("--mesh square:4 --levels 0 14", 4, "level 14"),
        ("--mesh square:4 square:2", 2, "from coarse to fine"),
        ("--mesh square:2 square:4 --levels 2", 2, "levels 0 to 1"),
        ("--problem smooth2d --mesh square:2 missing.msh", 2, "missing.msh"),
        ("--output u.vtu", 2, "use parwg run"),
        ("--output nowhere/t.csv", 2, "nowhere"),
        ("--problem smooth2d --mesh square:2 a.msh --json a.msh", 2, "--json would overwrite the mesh"),
        ("--output t.csv --json t.csv", 2, "--json would overwrite the output"),
        ("--plot p.jpeg", 2, ".png, .pdf or .svg"),
        ("--format html", 2, "markdown"),
        ("--tolerance 5", 2, "2%"),
        ("--published --stabilizer 10", 2, "--stabilizer cannot stand beside --published"),
        ("--published --order 3", 2, "no such solve"),
        ("--merge a.json --order 2", 2, "--order cannot stand beside --merge"),
        ("--merge a.json", 2, "a.json: cannot be read"),
        ("--order 1 2 missing.toml", 2, "missing.toml"),
        ("--order 1 2 3 4 5 6 7 --lam 1 2 3 4 5 6 7 --mu 1 2 3 4 5 6", 2, "294 series"),
    ],
)
def test_bad_input_is_refused_before_the_first_solve(study, monkeypatch, flags, status, message):
    monkeypatch.delattr(pipeline, "solve")
    done = study(flags)
    assert (done.status, done.out) == (status, "")
    assert message in done.err
    assert os.listdir() == []


def test_a_solve_that_fails_leaves_only_a_record_from_which_the_rest_is_merged(tmp_path, study):
    flags = "--problem locking2d --order 1 --lam 1 1e6 --solver pmg --levels 4-5 -ksp_max_it 40"
    done = launch("study", *flags.split(), "--json", "r.json", "--output", "t.csv", cwd=tmp_path)
    assert (done.returncode, done.stdout, os.listdir()) == (3, "", ["r.json"])
    assert "error: locking2d, order 1, λ = 1e6, solver pmg, level 4" in done.stderr
    assert json.loads(Path("r.json").read_text())["converged"] is False
    merged = study("--merge r.json --json -")
    assert errors(merged.record) == pytest.approx([3.9187e-02, 9.5265e-03], rel=1e-3)
    assert "ended early" in merged.err


def test_merged_records_give_the_rates_across_them(study):
    for level in (4, 2):
        study(f"{LOCKING} --levels {level} --json {level}.json")
    merged = study("--merge 4.json 2.json --json -")
    assert merged.record["runs"][1]["rates"]["l2_projected"] == pytest.approx((2.1475 + 2.1146) / 2, abs=2e-3)
    assert "No record holds level 3" in merged.err

    whole = Path("2.json").read_text()
    for text, message in [
        (whole, "both hold"),
        (whole[:300], "damaged"),
        (whole.replace('"cells": 32', '"cells": 0'), "damaged"),
        (whole.replace('"level": 2', '"level": 5'), "does not continue"),
        (whole.replace('"published": false', '"published": true'), "each kind alone"),
        (json.dumps(json.loads(whole)["runs"][0]), "not the record of a study"),
        ("[" * 100_000, "damaged"),
    ]:
        Path("other.json").write_text(text)
        done = study("--merge 2.json 4.json other.json")
        assert done.status == 2
        assert message in done.err
