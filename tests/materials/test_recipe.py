"""The manual's recipes for a new law work as they stand: one file, and no edit of any other."""

import json
import subprocess
import sys

import numpy as np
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


GENT = """
import json, numpy as np, parwg.materials.laws
parwg.materials.laws.__path__.append(".")
from mpi4py import MPI
from parwg import pipeline
from parwg.support.progress import Progress
binding = pipeline.check_structure(parwg.read_case("gent.toml"), MPI.COMM_WORLD, Progress()).binding
shear = np.outer([2, 0, 0], [0, 1, 0])[None, None] * 1.0
response = binding.structure.laws.respond(np.array([0]), np.full((1, 3), 0.2), shear, True)
print(json.dumps([binding.materials.fits["rubber"].constants, response.stress[0, 0, 0, 1]]))
"""


def test_gent_s_law(tmp_path):
    """It is fitted to its own curve in tension. In simple shear by γ, its stress is μ γ/(1 − γ²/jm)."""
    (law,) = [block for block in blocks("docs/contributing.md", "python") if "InvariantLaw" in block]
    (tmp_path / "gent.py").write_text(law)
    x = np.linspace(1, 5, 9)
    np.savetxt(tmp_path / "pull.txt", np.c_[x - 1, 0.3 * (x - x**-2) / (1 - (x * x + 2 / x - 3) / 40)])
    material = 'material = {name = "rubber", law = "gent", tests = {uniaxial = "pull.txt"}}'
    (tmp_path / "gent.toml").write_text(f'mesh = "cube:1"\ntheory = "linear"\nfree_body = true\n{material}')
    script = GENT.replace('"."', repr(str(tmp_path)))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    constants, stress = json.loads(done.stdout)
    assert constants == pytest.approx({"shear": 0.3, "jm": 40})
    assert stress == pytest.approx(0.6 / 0.9)
