"""A small thin part on one rank is factorised as one cluster."""

import numpy as np
import pytest
from thin_parts import STEEL, thin_part

import parwg
from parwg import Load, Probe, Support
from parwg.linalg.block_cholesky import BlockCholesky


@pytest.mark.parametrize("thickness", [1, 0.25])
def test_a_very_thin_plate_takes_few_cycles_and_bends_as_a_beam(thickness):
    """Rollers hold it in plane strain, so its modulus is E/(1 − ν²)."""
    solution = parwg.solve(
        f"box:8x4x1:100x50x{thickness}",
        theory="linear",
        materials=STEEL,
        supports=[Support(on="xmin", displacement=[0, 0, 0]), Support(on=["ymin", "ymax"], uy=0)],
        loads=Load(on="xmax", force=[0, 0, 1]),
        probes=Probe(name="tip", at=[100, 25, 0]),
    )
    beam = 4 * 100**3 * (1 - 0.3**2) / (2e5 * 50 * thickness**3)
    assert solution.probes["tip"].displacement[2] == pytest.approx(beam, rel=0.01)
    assert solution.solver.name == "pmg" and solution.solver.iterations <= 25


@pytest.mark.parametrize(("name", "solver"), [("free plate", "pmg"), ("rubber sheet", "mixed")])
def test_it_has_the_answer_of_the_cycle_that_a_named_solver_takes(name, solver):
    whole, cycled = thin_part(name), thin_part(name, solver=solver)
    assert whole["strain_energy"] == pytest.approx(cycled["strain_energy"], rel=1e-6)
    assert whole["solver"]["name"] == solver
    assert 2 * whole["solver"]["iterations"] < cycled["solver"]["iterations"]


def test_factors_that_break_down_give_way_to_the_coarse_level(monkeypatch):
    expected = thin_part("free plate", solver="pmg")
    monkeypatch.setattr(BlockCholesky, "is_definite", False)
    record = thin_part("free plate")
    assert record["solver"] == expected["solver"] and record["warnings"] == expected["warnings"]
    np.testing.assert_allclose(record["strain_energy"], expected["strain_energy"], rtol=1e-9)
