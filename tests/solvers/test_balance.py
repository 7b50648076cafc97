"""The imbalance is that of the loads and reactions that the user sees, and a large one is never silent."""

from types import SimpleNamespace

import numpy as np
import pytest
from engineering.shapes import close, mapped, model_of, on_one_and_three_ranks
from solving import warnings_of

import parwg
from parwg import Load, Material, Support
from parwg.solvers.stopping import Accuracy, Stopping
from parwg.system.resultants import ForceBalance

PLANE = SimpleNamespace(bounds=np.zeros((2, 2)), size=10.0)


def imbalance(loads, reactions, inner_force):
    loads = np.reshape(loads, (-1, 3))
    reactions = list(np.array(reactions))
    balance = ForceBalance(
        PLANE,
        loads,
        np.zeros(3),
        np.abs(loads).sum(axis=1),
        reactions,
        inner_force,
        0,
        1e-5 * inner_force,
        must_cancel=np.ones(3, dtype=bool),
    )
    return balance.share(balance.total)


def test_a_large_inner_force_does_not_excuse_a_wrong_reaction():
    assert imbalance([0, 1, 0], [[0.1, -1, 0]], inner_force=1e6) == pytest.approx(0.1, rel=0.01)


def test_a_moment_counts_as_a_force_at_the_size_of_the_body():
    assert imbalance([0, 1, 0], [[0, -1, 0.1]], inner_force=1) == pytest.approx(0.01, rel=0.01)


def test_a_reaction_that_ought_to_vanish_is_measured_by_the_inner_force():
    assert imbalance([], [[1e-9, 0, 0]], inner_force=1) == pytest.approx(1e-9)


@pytest.mark.parametrize(("left", "is_result"), [(5e-6, True), (2e-5, False)])
def test_by_default_an_imbalance_that_no_pass_removes_ends_the_run(left, is_result):
    stopping = Stopping(None, reports_errors=False, may_be_at_rest=True)
    for _ in range(5):
        stopping.judge(Accuracy(1e-12, 1, 1, 1e-3, 1e-9, "steel", left))
        if stopping.done or stopping.failure:
            break
    assert stopping.done == is_result
    assert stopping.failure == (None if is_result else "the reactions balance the loads only to 2e-05")


def beam(dim=2, **settings):
    return parwg.solve(
        "box:40x4:20x1" if dim == 2 else "box:10x2x2:10x1x1",
        model=model_of(dim),
        materials=Material(E=1e7, nu=0.3),
        supports=Support(on="xmin", displacement=[0] * dim),
        loads=[Load(on="xmax", force=[0, -1, 0][:dim]), Load(body_force=["0.01 * sin(x)", 0, 0][:dim])],
        **settings,
    )


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore:The reactions balance")
@pytest.mark.parametrize("rtol", [None, 1e-4, 1e-2, 0.5])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_imbalance_is_that_of_the_resultants_and_a_large_one_draws_a_doubt(dim, rtol, ranks):
    solution = beam(dim, rtol=rtol)
    load, reaction = solution.total_load, solution.reactions["xmin"]
    left = np.linalg.norm(load.force + reaction.force) / max(np.linalg.norm(reaction.force), 1)
    assert left <= 1.2 * solution.imbalance + 1e-14
    assert rtol or solution.imbalance <= 1e-5
    assert ("balance" in solution.doubts) == (solution.imbalance > 1e-3)


def test_a_loose_tolerance_is_obeyed_with_a_warning():
    with pytest.warns(UserWarning, match="balance the loads only to .* Leave out rtol"):
        assert beam(rtol=0.5).imbalance > 1e-3


@pytest.mark.parametrize("form", ["strain", "grad-div"])
def test_a_reaction_has_the_moment_of_statics_in_either_form(form):
    solution = parwg.solve(
        "square:4",
        model="plane-strain",
        materials=Material(E=100, nu=0.3),
        supports=Support(name="all", on="*", displacement=["-0.01 * y", "0.01 * x"]),
        loads=Load(body_force=[0, "x"]),
        form=form,
    )
    close(solution.reactions["all"].force, [0, -1 / 2], 1e-6)
    close(solution.reactions["all"].moment, -1 / 3, 1e-6)


@pytest.mark.filterwarnings("ignore:.*the mesh does not resolve")
@pytest.mark.parametrize(
    ("loads", "stress"),
    [
        ([Load(on="ymin", pressure=0.4), Load(body_force=[0, "-1 if y > 0.6 else 0", 0])], -0.4),
        (Load(body_force=[0, "-0.6 if y > 0.6 else 0.4", 0]), -0.12),
    ],
)
def test_what_quadrature_leaves_of_a_free_bodys_loads_is_made_up_with_a_warning(loads, stress):
    with pytest.warns(UserWarning, match="out of balance, and parwg spread the opposite force"):
        solution = parwg.solve("cube:2", materials=Material(E=1e3, nu=0), loads=loads, free_body=True)
    assert solution.imbalance < 1e-10
    close(solution.total_load.force, 0, 1e-10)
    assert solution.at([0.4, 0.3, 0.4]).stress[1, 1] == pytest.approx(stress, rel=0.05)


@pytest.mark.filterwarnings("ignore:free_body. on this mesh")
def test_a_ring_spins_freely_although_its_mesh_is_not_quite_round():
    """With ν = 0 and radii 1 and 2, the hoop stress at the bore is ρω² (3 b² + a²)/4."""

    def unevenly(points):
        turn = 2 * np.pi * points[:, 1:] + 0.5 * np.sin(2 * np.pi * points[:, 1:])
        return (1 + points[:, :1]) * np.hstack([np.cos(turn), np.sin(turn)])

    solution = parwg.solve(
        mapped([3, 16], unevenly, curved=True, merge_nodes=True),
        model="plane-stress",
        materials=Material(E=1e3, nu=0),
        loads=Load(body_force=["x", "y"]),
        free_body=True,
    )
    assert solution.at([-1, 0]).stress[1, 1] == pytest.approx(13 / 4, rel=0.02)


@pytest.mark.filterwarnings("ignore:The solver turned to direct")
@pytest.mark.parametrize("is_held", [True, False])
@pytest.mark.parametrize("mesh", ["square:40", "box:100x2:200x1", "box:10x2:200x1"])
def test_a_free_expansion_balances_although_every_force_is_round_off(mesh, is_held):
    solution = parwg.solve(
        mesh,
        model="plane-stress",
        materials=Material(name="steel", E=2e5, nu=0.3, expansion=1e-5),
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)] if is_held else [],
        free_body=not is_held,
        loads=Load(temperature_change=10 if is_held else "10 + x / 100"),
    )
    assert solution.max_von_mises["steel"].value < 1e-7
    assert 0 <= solution.strain_energy < 1e-18
    assert not [warning for warning in solution.warnings if "direct" not in warning]


def test_a_tiny_force_beside_heat_has_its_reaction():
    solution = parwg.solve(
        "box:20x2x2:20x1x1",
        materials=Material(E=210e3, nu=0.3, expansion=1e-5),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        loads=[Load(temperature_change=100), Load(on="ymax", force=[0, 1e-6, 0])],
    )
    close(solution.reactions["xmin"].force, [0, -1e-6, 0], 1e-9)


@pytest.mark.filterwarnings("ignore:The solver turned to direct|Round-off limits the displacement")
@pytest.mark.parametrize("mesh", ["box:40x2:20x1", "box:100x2:200x1"])
def test_a_slender_incompressible_part_under_water_stays_at_rest(mesh):
    solution = parwg.solve(
        mesh,
        model="plane-strain",
        materials=Material(E=3, nu=0.5),
        supports=Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="*", pressure=1),
    )
    assert solution.max_displacement.value < 1e-6
    close(solution.at([10, 0.3]).stress, -np.eye(3), 1e-8)


@pytest.mark.parametrize(("modulus", "size"), [(1e99, 1), (1e-99, 1), (1e99, 1e29), (1e-99, 1e-29)])
def test_the_most_extreme_units_give_the_same_strain(modulus, size):
    solution = parwg.solve(
        f"box:2x2:{size}x{size}",
        model="plane-stress",
        materials=Material(E=modulus, nu=0.3),
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=Load(on="xmax", pressure=0.01 * modulus),
    )
    assert solution.strain_energy / (modulus * size**2) == pytest.approx(0.5e-4)
    assert not warnings_of(solution)


def test_an_energy_that_would_overflow_is_refused():
    with pytest.raises(parwg.InputError, match="energy"):
        parwg.solve(
            "box:2x2:1e29x1e29",
            model="plane-strain",
            materials=Material(E=1e40, nu=0.3),
            supports=Support(on="xmin", displacement=[0, 0]),
            loads=Load(on="xmax", pressure=1e125),
        )
