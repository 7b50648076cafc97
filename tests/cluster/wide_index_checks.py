"""A PETSc with 64-bit indices. scripts/test-64-bit runs this."""

import numpy as np
import pytest
from running import ROOT, launch, record_of

from parwg.support.petsc import PETSc

BRACKET = ROOT / "examples/bracket/bracket.toml"


def test_the_indices_have_64_bits():
    assert PETSc.IntType is np.int64
    assert PETSc.Sys.hasExternalPackage("ptscotch")


def test_the_papers_errors_come_out_on_three_ranks(tmp_path):
    done = launch("study", "--published", "--levels", "3", ranks=3, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def unpartitioned():
    return record_of("run", BRACKET, "--solver", "direct")


@pytest.mark.parametrize("solver", ["pmg", "gamg", "direct"])
def test_a_mesh_that_pt_scotch_has_partitioned_gives_the_same_answer(unpartitioned, solver):
    record = record_of("run", BRACKET, "--solver", solver, ranks=3)
    assert record["reactions"]["wall"]["force"] == pytest.approx([0, 0, 1000], abs=1e-2)
    assert record["strain_energy"] == pytest.approx(unpartitioned["strain_energy"], rel=1e-6)
