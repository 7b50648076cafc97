"""The manual's recipe for a new law works as it stands: one file, and no edit of any other."""

import subprocess
import sys

import pytest
from docs.pages import blocks

SCRIPT = """
import parwg.materials.laws
parwg.materials.laws.__path__.append(".")
print(parwg.solve("crystal.toml").strain_energy)
try:
    parwg.Material(Ec=1, nuc=0.6, Gc=1)
except parwg.InputError as error:
    print(error)
"""
CASE = """mesh = "cube:1"
free_body = true
[[material]]
Ec = 67
nuc = 0.42
gc = 75
axes = [[1, 1, 0], [0, 0, 1]]
[[load]]
on = ["xmin", "xmax"]
pressure = -1
"""


def test_a_cubic_crystal(tmp_path):
    """It is pulled along a face's diagonal, where 1/E = (1 − ν)/2E + 1/4G."""
    (law,) = [block for block in blocks("docs/contributing.md", "python") if "LinearLaw" in block]
    (tmp_path / "laws").mkdir()
    (tmp_path / "laws/cubic.py").write_text(law)
    (tmp_path / "crystal.toml").write_text(CASE)
    script = SCRIPT.replace('"."', repr(str(tmp_path / "laws")))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    energy, refusal = done.stdout.splitlines()
    assert 2 * float(energy) == pytest.approx(0.58 / (2 * 67) + 1 / (4 * 75), rel=1e-6)
    assert "not positive definite" in refusal
