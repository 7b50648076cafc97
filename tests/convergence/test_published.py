"""The paper's tables."""

import csv
import json
import re
from pathlib import Path

import pytest
from mpi4py import MPI
from running import ROOT

from parwg.cli.study import main
from parwg.convergence import published

SOURCE = ROOT.parent / "shared" / "reference" / "published-errors.csv"


@pytest.mark.mpi
def test_the_coarser_levels_of_every_series_on_several_ranks(shared_tmp_path, monkeypatch):
    monkeypatch.chdir(shared_tmp_path)
    assert main(["--published", "--levels", "2-4", "--json", "paper.json", "--output", "paper.md"]) == 0
    runs = json.loads(Path("paper.json").read_text())["runs"]
    compared = [(run, row) for run in runs if (row := published.values(run["series"], run["level"]))]
    assert len(compared) == 22 * 3
    for run, row in compared:
        assert run["ranks"] == MPI.COMM_WORLD.size
        assert run["errors"]["l2_projected"] == pytest.approx(row["published_l2"], rel=1e-3), run["series"]
        assert run["errors"]["energy"] == pytest.approx(row["recomputed_energy"], rel=1e-3), run["series"]
    assert Path("paper.md").read_text().count("###") == 7 + 1
    assert Path("published-figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not SOURCE.exists(), reason="needs ../shared")
def test_the_package_holds_all_116_rows():
    rows = list(csv.DictReader(SOURCE.read_text().splitlines()))
    assert len(rows) == sum(map(len, published.rows().values())) == 116
    for row in rows:
        ours = published.rows()[row["problem"], int(row["order"]), float(row["lam"]), row["scheme"]]
        assert all(float(row[column]) == value for column, value in ours[int(row["level"])].items())


def test_a_table_has_the_paper_s_values_and_rates_beside_its_own(study):
    done = study("--published --problem smooth2d --order 1 --levels 2-3")
    row = r"3 +1\.175\de-02 +1\.76 +1\.1751e-02 +1\.76 +\S+"
    row += r" +2\.749\de-01 +0\.77 +2\.7672e-01 +0\.79 +2\.7490e-01"
    assert done.status == 0
    assert re.search(row, done.out)
    assert "2 of the paper's 116 rows" in done.out
    assert "does not follow from the norm" in " ".join(done.out.split())


def test_results_that_are_not_the_paper_s_end_with_a_failure(study):
    study("--published --problem smooth2d --order 1 --levels 2 --json paper.json")
    record = json.loads(Path("paper.json").read_text())
    record["runs"][0]["errors"]["l2_projected"] *= 1.002
    Path("paper.json").write_text(json.dumps(record))
    done = study("--merge paper.json")
    assert done.status == 1
    assert "level 2: the l2_projected error deviates by 2.0e-03" in done.err
