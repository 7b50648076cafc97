"""Format 1 of parwg's own file opens whole. Never edit own-file-1: add a folder for a new format."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from running import record_of

STORED = Path(__file__).with_name("own-file-1")
THEN = json.loads((STORED / "readings.json").read_text())


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "work"))


def assert_holds(now, then):
    """A record may gain keys, and keeps all that it had."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-9, abs=1e-13) if isinstance(then, float) else then)


def test_a_script_reads_what_it_read(folder):
    assert_holds(json.loads(subprocess.check_output([sys.executable, "readings.py"], cwd=folder)), THEN)


def test_a_saved_solution_is_shown_on_other_ranks(folder):
    flags = "--probe 1,0 --output u.vtu --plot u.png"
    record = record_of("show", "run.h5", *flags.split(), cwd=folder, ranks=3)
    assert_holds(record["modes"][0]["frequency"], THEN["frequency"])
    stored, added = record["cases"]["inflate"]["probes"].values()
    assert_holds(added["von_mises_error"], stored["von_mises_error"])
    assert all(
        (folder / f"u-{part}.{kind}").stat().st_size
        for part in ("inflate", "mode-1")
        for kind in ("vtu", "png")
    )


@pytest.mark.parametrize("mesh", ["ring.h5", "run.h5"])
def test_a_stored_mesh_keeps_its_groups_and_its_curved_shape(folder, mesh):
    record = record_of("run", "ring.toml", "--mesh", mesh, "--modes", 0, "--order", 4, cwd=folder)
    assert record["settings"]["geometry"] == "curved"  # Its true shape was never sought.
    (probe,) = record["cases"]["inflate"]["probes"].values()
    np.testing.assert_allclose(probe["displacement"], [0.01 * 2 / 3, 0], atol=2e-6)  # Lamé's cylinder
