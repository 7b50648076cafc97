"""Springs on faces, on edges and at points."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped, model_of, on_one_and_three_ranks, thick_wall

import parwg
from parwg import Combination, Load, Material, Support
from parwg.errors import InputError


def bar(dim, stiffness, nu=0.3, **parts):
    """Its end rests on the spring, and two of its sides on rollers."""
    rollers = [Support(on=f"{axis}min", **{f"u{axis}": 0}) for axis in "yz"[: dim - 1]]
    return parwg.solve(
        mapped([4, 2, 2][:dim], distorted=True),
        model="plane-stress" if dim == 2 else None,
        materials=Material(E=1, nu=nu, density=1),
        supports=[Support(name="soil", on="xmin", spring=[stiffness, 0, 0][:dim]), *rollers],
        **parts,
    )


@pytest.mark.parametrize("stiffness", [1e-6, 1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize(("dim", "nu"), [(2, 0.3), (3, 0.3), (3, 0.5)])
def test_a_bar_on_a_spring(dim, nu, stiffness):
    force = 1e-3
    solution = bar(dim, stiffness, nu, loads=Load(on="xmax", pressure=force))
    found = everywhere(solution)
    close(found.stress / force, np.diag([-1, 0, 0]), 1e-6)
    assert found.displacement[..., 0] == pytest.approx(
        -force * (1 / stiffness + found.points[..., 0]), rel=1e-6
    )
    close(solution.reactions["soil"].force / force, np.eye(dim)[0], 1e-6)
    assert solution.strain_energy == pytest.approx(force**2 / 2, rel=1e-6)


@on_one_and_three_ranks
def test_a_tube_in_an_elastic_bed(ranks):
    """Radii 1 and 2, at ν = 0.5, where u = C/r. The pressure is 2μC (1 − 1/4) + kC/2."""
    solution = parwg.solve(
        thick_wall(2, 3),
        model="plane-strain",
        materials=Material(E=300, nu=0.5),
        supports=[Support(on="xmax", normal_spring=100), Support(on="ymin", uy=0), Support(on="ymax", ux=0)],
        loads=[Load(on="xmin", pressure=1, case="one")],
        combinations=Combination(name="two", factors={"one": 2}),
        refine=1,
    ).cases["two"]
    assert solution.at([1, 0]).displacement[0] == pytest.approx(2 / 200, rel=1e-4)
    close(solution.reactions["xmax"].force, [-1, -1], 1e-4)


def test_a_disc_on_springs_in_axisymmetry():
    solution = parwg.solve(
        "square:2",
        model="axisymmetric",
        materials=Material(E=1e3, nu=0.5),
        supports=Support(on="ymin", spring=[0, 50]),
        loads=Load(on="ymax", pressure=1),
    )
    close(solution.at([0, 1]).displacement, [0, -0.021], 1e-9)
    assert solution.reactions["ymin"].force[1] == pytest.approx(np.pi)


@pytest.mark.parametrize("stiffness", [1e-4, 1])
def test_the_lowest_mode_of_a_bar_on_a_spring(stiffness):
    """With ν = 0 and a wave speed of 1, ω tan ω = k."""
    solution = bar(2, stiffness, 0, modes=1)
    omega = 2 * np.pi * solution.modes[0].frequency
    assert omega * np.tan(omega) == pytest.approx(stiffness, rel=1e-5)
    assert solution.warnings == ()


@on_one_and_three_ranks
@pytest.mark.parametrize(
    "spring",
    [{"at": [40, 5, 0], "spring": [0, 0, 100]}, {"where": "x == 40 and z == 0", "spring": [0, 0, 10]}],
    ids=["point", "edge"],
)
def test_a_spring_under_a_cantilever(ranks, spring):
    """The beam gives way by L³/3EI + L/kGA, with k = 5/6."""
    solution = parwg.solve(
        "box:4x1x1:40x10x10",
        materials=Material(E=210e3, nu=0),
        supports=[Support(on="xmin", displacement=[0, 0, 0]), Support(name="spring", **spring)],
        loads=Load(on="xmax", force=[0, 0, -1]),
    )
    beam = 40**3 * 4 / 210e3 / 1e4 + 40 * 1.2 / 105e3 / 100
    assert solution.reactions["spring"].force[2] == pytest.approx(beam / (beam + 1 / 100), rel=0.01)
    assert solution.warnings == ()


@pytest.mark.parametrize(("model", "mass"), [("plane-stress", 3), ("axisymmetric", np.pi)])
def test_a_stiff_body_on_point_springs(model, mass):
    """A spring's stiffness is that of the whole thickness, or the whole ring."""
    solution = parwg.solve(
        "square:2",
        model=model,
        thickness=3 if model == "plane-stress" else None,
        materials=Material(E=1e7, nu=0.3, density=1),
        supports=Support(where="y == 0 and (x == 0 or x == 1)", spring=[100, 2]),
        loads=Load(gravity=[0, -1e-3]),
        modes=2 if model == "plane-stress" else 1,  # The plate rocks more slowly than it bounces.
    )
    assert solution.at([0.5, 0.5]).displacement[1] == pytest.approx(-mass * 1e-3 / 4, rel=1e-4)
    assert 2 * np.pi * solution.modes[-1].frequency == pytest.approx((4 / mass) ** 0.5, rel=1e-4)
    assert solution.warnings == ()


@pytest.mark.parametrize(
    ("support", "cause"),
    [
        ({"on": "ymin", "spring": [0, 5]}, "the body is free to (slide|move|translate)"),
        ({"on": "ymin", "spring": [1, -5]}, "cannot be negative, and it is -5"),
        ({"on": "ymin", "normal_spring": -1}, "cannot be negative"),
        ({"on": "ymin", "spring": [1, 1, 1]}, "needs 2 components"),
        ({"on": "ymin", "spring": [1, 1], "displacement": [0, 0]}, "already fixes every direction"),
        ({"on": "ymin", "spring": [1, 1], "case": "a"}, "acts in every case"),
        ({"at": [0, 0], "spring": [1, 1]}, "free to rotate about the point"),
        ({"at": [0, 0], "normal_spring": 1}, "normal_spring needs a face"),
    ],
)
def test_a_bad_spring_is_refused(support, cause):
    with pytest.raises(InputError, match=cause):
        parwg.solve("square:2", model=model_of(2), materials=Material(E=1, nu=0), supports=Support(**support))
