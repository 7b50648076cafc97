"""Ranks on different processors round differently, and must still give one answer."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

CASE = """
mesh = "cube:4"
theory = "linear"
free_body = true
material = [{E = 3, nu = 0.3}]
support = [{on = "zmin", un = 0}]
load = [{on = "zmax", pressure = "0.2 * (1 + x + 2 * y)"}]
"""
POINTS = [[1, 1, 1], [0, 0, 0], [1, 0, 0.5], [0, 1, 0.5]]
CPU = Path("/proc/cpuinfo")


def exact(x, y, z):
    """The stress is uniaxial. The last terms take out the mean slide and turn."""
    u = 0.02 * (x + x**2 / 2 + 2 * x * y - y**2 / 2) + z**2 / 30
    v = 0.02 * (y + x * y + y**2 - x**2) + z**2 / 15
    turn = -0.01
    return [
        u - 0.02 - 1 / 90 + turn * (y - 0.5),
        v - 0.015 - 1 / 45 - turn * (x - 0.5),
        -z * (1 + x + 2 * y) / 15,
    ]


@pytest.mark.skipif(not CPU.exists() or "avx2" not in CPU.read_text(), reason="Haswell's kernels need AVX2")
@pytest.mark.parametrize("processors", [("Sandybridge", "Haswell"), ("Haswell", "Prescott")])
def test_a_body_with_several_free_motions_is_not_torn_between_ranks(processors, tmp_path):
    (tmp_path / "case.toml").write_text(CASE + "".join(f"[[probe]]\nat = {point}\n" for point in POINTS))
    run = [sys.executable, "-m", "parwg.run", "case.toml", "--json", "record.json"]
    first, second = (["-n", "1", "env", f"OPENBLAS_CORETYPE={name}", *run] for name in processors)
    subprocess.run(
        ["mpirun", *first, ":", *second], cwd=tmp_path, stdin=subprocess.DEVNULL, check=True, timeout=300
    )
    probes = json.loads((tmp_path / "record.json").read_text())["probes"]
    found = [probe["displacement"] for probe in probes.values()]
    np.testing.assert_allclose(found, [exact(*point) for point in POINTS], atol=1e-7)
