"""The pressure in sealed, incompressible chambers, against hydrostatics."""

import numpy as np
import pytest
from engineering.shapes import close, grid, on_one_and_three_ranks

import parwg
from parwg import Coupling, Load, Material, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RUBBER = {"model": "plane-strain", "materials": Material(E=3, nu=0.5)}


def tank():
    """The unit square, with the inner face "seam" at x = 1/2."""
    points, cells = grid([4, 2])
    return parwg.Mesh.from_arrays(points, cells, facet_groups={"seam": [[6, 7], [7, 8]]})


@on_one_and_three_ranks
@pytest.mark.parametrize("walls", ["x <= 0.5", "x <= 1"])
def test_the_mean_pressure_of_each_chamber_is_0(ranks, walls):
    """That is the limit of a large bulk modulus, since the chamber's volume does not change."""
    solution = parwg.solve(
        tank(),
        supports=[Support(where=walls, displacement=[0, 0]), Support(on="seam", ux=0)],
        loads=Load(where="x < 0.5", body_force=[1, -2]),
        refine=1,
        **RUBBER,
    )
    close(solution.at([[0.1, 0.2], [0.8, 0.2]]).pressure, [-0.15 + 0.6, 0], 1e-6)
    assert not solution.doubts


@on_one_and_three_ranks
@pytest.mark.parametrize(("walls", "pressures"), [("x <= 0.5", [2, 0]), ("x <= 1", [1, -1])])
def test_a_free_diaphragm_presses_on_the_chambers_beside_it(ranks, walls, pressures):
    solution = parwg.solve(
        tank(),
        supports=Support(where=walls, un=0),
        couplings=Coupling(on="seam"),
        loads=Load(coupling="seam", force=[-2, 0]),
        **RUBBER,
    )
    close(solution.at([[0.1, 0.2], [0.8, 0.2]]).pressure, pressures, 1e-6)
    assert not solution.doubts


def test_a_piston_between_two_sealed_pieces_is_doubted():
    points, cells = grid([1, 1])
    mesh = parwg.Mesh.from_arrays(np.vstack([points, np.add(points, [2, 0])]), np.vstack([cells, cells + 4]))
    solution = parwg.solve(
        mesh,
        supports=Support(where="x == 0 or x == 3 or y == 0 or y == 1", un=0),
        couplings=Coupling(name="piston", where="x == 1 or x == 2"),
        loads=Load(coupling="piston", force=[-2, 0]),
        **RUBBER,
    )
    assert solution.doubts == ("pressure",)
    assert -np.diff(solution.at([[0.5, 0.2], [2.5, 0.2]]).pressure) == pytest.approx(2)
