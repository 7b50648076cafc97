"""Each format keeps a table's shape, and a user's names as text."""

import csv
import re
import shutil
import subprocess

import pytest

from parwg.convergence.formats import as_latex, as_markdown, as_text
from parwg.convergence.series import describe
from parwg.convergence.table import Column, Formula, Table, percent
from parwg.support.columns import as_csv

AWKWARD = "[a]|<b>&\\input{x}_$^~#%*\x1b[2J\nλ"
TABLE = Table(
    AWKWARD,
    [Column("name", is_text=True), Column("ours", Formula("norm", r"$\|u\|$")), Column("theirs", "norm")],
    {"first": [[AWKWARD, "1.5", "10.25"], ["b", "22.5", "3"]]},
    [AWKWARD],
)


def test_text_is_aligned_and_cannot_steer_a_terminal():
    lines = as_text(TABLE).splitlines()
    assert all(line.isprintable() for line in lines)
    assert len({len(line) for line in (*lines[1:3], *lines[4:6])}) == 1
    assert lines[5].endswith("22.5       3")


def test_markdown_keeps_its_columns_and_holds_no_markup():
    unescaped = re.sub(r"\\.", "", as_markdown(TABLE))
    assert [line.count("|") for line in unescaped.splitlines() if line.startswith("|")] == [4] * 5
    assert not set("<>[]$&_~") & set(unescaped)
    assert "| norm: ours | norm: theirs |" in unescaped


def test_latex_sets_formulas_and_escapes_all_else():
    latex = as_latex(TABLE)
    assert r"\multicolumn{2}{c}{$\|u\|$}" in latex
    assert r"\input" not in latex
    assert latex.isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_no_package(tmp_path):
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{as_latex(TABLE)}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, input=b"", capture_output=True)
    assert done.returncode == 0, done.stdout


def test_csv_keeps_every_digit_and_gives_a_spreadsheet_no_formula():
    text = as_csv([{"u": "-y; x", "error": -1 / 3}, {"u": '=cmd,"a"', "@rate": 2}])
    assert list(csv.reader(text.splitlines())) == [
        ["u", "error", "'@rate"],
        ["'-y; x", "-0.3333333333333333", ""],
        ['\'=cmd,"a"', "", "2"],
    ]


def test_numbers_in_titles_are_short_and_distinct():
    flags = {"problem": "locking2d", "lam": 1e6, "mu": 100.0, "rtol": 2.5e-8, "stabilizer": 1234567.0}
    assert describe(flags) == "locking2d, λ = 1e6, μ = 100, rtol 2.5e-8, stabilizer 1234567"
    assert [percent(share) for share in (0, 1.234e-4, 0.01, 0.0996, 1.5)] == [
        "<0.001%",
        "0.012%",
        "1%",
        "10%",
        "150%",
    ]
