"""Supports and forces at points and on edges."""

import meshio
import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped, on_one_and_three_ranks, thick_wall
from mesh.bricks import brick_mesh

import parwg
from parwg import Load, Material, Probe, Support
from parwg.errors import InputError

STEEL = Material(E=1e3, nu=0.3)


@pytest.mark.parametrize(("height", "refine"), [(0, 0), (0, 1), (0.5, 0), (0.37, 0)])
def test_a_beam_on_two_points(height, refine):
    """20 long and 1 high, under its own weight, with Timoshenko's share for shear."""
    solution = parwg.solve(
        "box:20x2:20x1",
        model="plane-stress",
        materials=Material(E=1e7, nu=0.3),
        supports=[Support(name="pin", at=[0, height], displacement=[0, 0]), Support(at=[20, height], uy=0)],
        loads=Load(body_force=[0, -1]),
        refine=refine,
    )
    sag = 5 * 20**4 * 12 / 384 / 1e7 + 20**2 / 8 * 1.2 * 2.6 / 1e7
    assert -solution.at([10, 0.5]).displacement[1] == pytest.approx(sag, rel=0.02)
    close(solution.reactions["pin"].force, [0, 10], 1e-5)


def test_a_beam_under_a_point_force():
    """P L³/(48 E I) + P L/(4 k G A), with k = 5/6. Its ends are faces that may slide and turn."""
    solution = parwg.solve(
        "box:80x4:40x2",
        model="plane-stress",
        free_body=True,
        materials=Material(E=2e5, nu=0.3),
        supports=Support(on=["xmin", "xmax"], uy=0),
        loads=Load(where="x == 20 and y == 2", force=[0, -1]),
    )
    assert solution.at([20, 1]).displacement[1] == pytest.approx(-(0.01 + 7.8e-5), rel=2e-3)


RIM = "z == 0 and (x == 0 or x == 1 or y == 0 or y == 1)"


def plate(mesh, **rim):
    return parwg.solve(
        mesh,
        materials=Material(E=1e7, nu=0.3),
        supports=[
            Support(name="rim", uz=0, **rim),
            Support(at=[0, 0, 0], ux=0, uy=0),
            Support(at=[1, 0, 0], uy=0),
        ],
        loads=Load(on="zmax", pressure=1),
    )


def assert_is_simply_supported(solution):
    kirchhoff = 0.00406235 * 12 * (1 - 0.3**2) / 1e7 / 0.05**3
    assert 1 < -solution.at([0.5, 0.5, 0.025]).displacement[2] / kirchhoff < 1.1
    close(solution.reactions["rim"].force, [0, 0, 1], 1e-5)
    close(solution.at([[0.5, 0, 0], [1, 0.3, 0]]).displacement[:, 2], 0, 1e-15)


@on_one_and_three_ranks
def test_a_plate_rests_on_the_edges_that_a_condition_traces(ranks):
    assert_is_simply_supported(plate("box:6x6x1:1x1x0.05", where=RIM))


@pytest.mark.parametrize("by", ["nodes", "lines"])
def test_a_plate_rests_on_the_edges_of_a_group(by):
    mesh = brick_mesh((6, 6, 1), "tetrahedra", shape=lambda points: points * [1, 1, 0.05])
    rim = np.flatnonzero((mesh.points[:, 2] == 0) & (np.abs(mesh.points[:, :2] - 0.5).max(axis=1) == 0.5))
    if by == "nodes":
        mesh.point_sets["rim"] = rim
    else:
        rim = rim[np.argsort(np.arctan2(*(mesh.points[rim, :2] - 0.5).T))]
        mesh.cells.append(meshio.CellBlock("line", np.column_stack([rim, np.roll(rim, 1)])))
        mesh.cell_sets = {"rim": [None, np.arange(24)]}
    solution = plate(mesh, on="rim")
    assert_is_simply_supported(solution)
    assert solution.warnings == ()


@on_one_and_three_ranks
@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_3_2_1_support_leaves_no_mark(ranks, nu):
    mesh = mapped([2, 2, 2], distorted=True)
    parts = {
        "materials": Material(E=1e3, nu=nu),
        "loads": Load(on=["xmin", "xmax"], pressure="sin(3 * y) + z^3"),
    }
    supports = [
        Support(at=[0, 0, 0], displacement=[0, 0, 0]),
        Support(at=[1, 0.1, 0.2], uy=0, uz=0),
        Support(at=[0.3, 0.8, 0.4], uz=0),
    ]
    held, free = parwg.solve(mesh, supports=supports, **parts), parwg.solve(mesh, free_body=True, **parts)
    close(everywhere(held).stress, everywhere(free).stress, 1e-5)
    assert held.max_von_mises["material1"].singular == free.max_von_mises["material1"].singular
    assert held.estimate.energy == pytest.approx(free.estimate.energy, rel=1e-3)
    close(held.at([0, 0, 0]).displacement, 0, 1e-15)


def test_edges_that_carry_no_load_leave_no_mark():
    solution = parwg.solve(
        mapped([2, 2, 2], distorted=True),
        materials=STEEL,
        supports=[
            Support(on="zmin", uz=0),
            Support(where="x == 0 and y == 0", ux=0, uy=0),
            Support(where="x == 1 and y == 0", uy=0),
        ],
        loads=Load(on="zmax", pressure=1),
        refine=1,
        order=2,
    )
    close(everywhere(solution).stress, np.diag([0, 0, -1]), 1e-6)
    assert solution.max_von_mises["material1"].singular is None


def disc(across):
    def rounded(points):
        x, y = 2 * points.T - 1
        return np.column_stack(
            [x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)]
        ) * 0.999 + 0.001 * np.column_stack([x, y])

    return mapped([across, across], rounded, curved=True)


@pytest.mark.filterwarnings("ignore:.*folded cell", "ignore:.*quality")
@pytest.mark.parametrize("settings", [{}, {"refine": 1}, {"accuracy": 0.005}], ids=str)
@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_disc_between_two_point_forces(nu, settings):
    """At its centre σ_xx = P/πR and σ_yy = −3P/πR."""
    solution = parwg.solve(
        disc(8),
        model="plane-strain",
        free_body=True,
        materials=Material(E=1e3, nu=nu),
        loads=[Load(name="top", at=[0, 1], force=[0, -np.pi]), Load(at=[0, -1], force=[0, np.pi])],
        probes=[Probe(name="centre", at=[0, 0]), Probe(name="top", at=[0, 1])],
        **settings,
    )
    centre = solution.probes["centre"]
    assert centre.stress.diagonal()[:2] == pytest.approx([1, -3], rel=0.01)
    assert np.abs(centre.stress.diagonal()[:2] - [1, -3]).max() < centre.stress_error < 0.3
    assert solution.max_von_mises["material1"].singular.startswith("the point of load")
    assert solution.probes["top"].von_mises_error is None


def test_the_estimate_is_large_if_every_cell_is_near_a_point_force():
    solution = parwg.solve(
        "square:1",
        model="plane-stress",
        materials=STEEL,
        supports=Support(on="ymin", displacement=[0, 0]),
        loads=Load(at=[1, 1], force=[0, -1]),
    )
    assert solution.estimate.energy > 0.05


@pytest.mark.filterwarnings("ignore:.*bears on a point")
def test_a_support_that_carries_a_force_is_singular():
    supports = [Support(name="pin", at=[0, 0], displacement=[0, 0]), Support(on="xmax", ux=0)]
    solution = parwg.solve(
        "square:8",
        model="plane-stress",
        materials=STEEL,
        supports=supports,
        loads=Load(on="ymax", pressure=1),
    )
    assert solution.max_von_mises["material1"].singular == "the point of support pin"
    assert solution.doubts == ("point-support",)


def block(*supports, model="plane-stress", **parts):
    """4 long and 1 high, in cells 1 by 0.5."""
    material = Material(E=1e5, nu=0.3, density=1)
    return parwg.solve("box:4x2:4x1", model=model, materials=material, supports=supports, **parts)


FLOOR = Support(name="floor", on="ymin", displacement=[0, 0])


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore:.*bears on a point")
@pytest.mark.parametrize("model", ["plane-strain", "axisymmetric"])
@pytest.mark.parametrize("place", [[2, 1], [1.6, 0.1]], ids=["on top", "just over the floor"])
def test_a_point_that_is_pushed_into_a_block_is_doubted(ranks, model, place):
    solution = block(FLOOR, Support(name="pin", at=place, uy=-1e-3), model=model)
    assert "'pin' bears on a point" in solution.warnings[0]
    assert solution.doubts == ("point-support",)
    assert solution.reactions["pin"].force[1] < 0
    assert solution.reactions["pin"].force[1] == pytest.approx(-solution.reactions["floor"].force[1])


def test_a_block_on_its_corners_is_doubted_in_its_modes_too():
    corners = [Support(at=[x, 0], displacement=[0, 0]) for x in (1, 3)]
    with pytest.warns(UserWarning, match="mode 1: The support"):
        assert block(*corners, modes=1).doubts == ("point-support",)


def test_a_short_beam_on_edges_is_doubted():
    with pytest.warns(UserWarning, match="bears on a point or an edge"):
        solution = parwg.solve(
            "box:2x1x1:2x1x1",
            materials=STEEL,
            supports=Support(where="z == 0 and (x == 0 or x == 2)", displacement=[0, 0, 0]),
            loads=Load(on="zmax", pressure=1),
        )
    assert solution.doubts == ("point-support",)


@pytest.mark.parametrize("solver", ["auto", "gamg", "direct"])
def test_points_in_one_cell_each_hold(solver):
    """They turn it by 0.001, and then stop it from doing anything else."""
    solution = block(
        Support(at=[0.3, 0.1], displacement=[-1e-4, 3e-4]), Support(at=[0.8, 0], uy=8e-4), solver=solver
    )
    close(solution.at([4, 1]).displacement, [-1e-3, 4e-3], 1e-9)
    assert solution.warnings == ()


def test_points_may_move_a_body_far_more_than_it_strains():
    supports = Support(name="pin", at=[0, 0], displacement=[1, 1]), Support(at=[20, 0], uy=1)
    solution = parwg.solve(
        "box:20x2:20x1",
        model="plane-stress",
        materials=Material(E=1e5, nu=0.3),
        supports=supports,
        loads=Load(on="ymax", pressure=1e-6),
    )
    close(solution.reactions["pin"].force / 1e-6, [0, 10], 1e-4)


def test_more_points_than_a_cell_can_follow_are_refused():
    level = [Support(at=[x, 0], displacement=[0, 0]) for x in (0.2, 0.4, 0.6)]
    with pytest.raises(InputError, match="one of 4 at which one cell is held"):
        block(*level, Support(at=[0.8, 0], uy=1e-3))


def test_a_point_inside_a_cell_holds_that_very_place():
    """Under pure bending u = (2 x y, −x² − ν y²)/1000, with y from the middle, which the cells can follow."""
    held = [[0.7, 0.2], [3.4, 0.85]]

    def exact(x, y):
        return np.array([2 * x * (y - 0.5), -(x**2) - 0.3 * (y - 0.5) ** 2]) / 1000

    solution = block(
        Support(at=held[0], displacement=exact(*held[0]).tolist()),
        Support(at=held[1], uy=exact(*held[1])[1]),
        loads=Load(on=["xmin", "xmax"], pressure="-200 * (y - 0.5)"),
    )
    close(solution.at([2, 1]).displacement, exact(2, 1), 1e-8)


def test_a_force_inside_a_cell_acts_where_it_is():
    """NGSolve gives these values, at orders 4 and 6."""
    found = block(FLOOR, loads=Load(at=[1.6, 0.1], force=[0, -10]), refine=3).at([1.6, 0.9])
    assert found.von_mises == pytest.approx(0.7742, rel=2e-3)
    assert found.displacement[1] == pytest.approx(-8.195e-6, rel=2e-3)


def test_a_force_on_a_support_goes_straight_into_it():
    solution = block(FLOOR, loads=[Load(at=[1.6, 0], force=[3, -10]), Load(at=[3, 1], force=[0, 1e-9])])
    close(solution.reactions["floor"].force, [-3, 10], 1e-6)
    close(everywhere(solution).stress, 0, 1e-6)


@pytest.mark.parametrize("key", ["ux", "un"])
def test_a_face_has_the_reaction_of_a_point_that_lies_on_it(key):
    wall = Support(name="wall", on="xmin", **{key: 0})
    pin = Support(name="pin", at=[0, 0.5], displacement=[0, 0])
    solution = block(pin, wall, loads=Load(on="xmax", pressure="1 + (y - 0.5)^4"))
    close(solution.reactions["pin"].force, 0, 1e-6)


@on_one_and_three_ranks
def test_a_plate_on_its_corners(ranks):
    """CalculiX gives 0.03322 with 12 × 12 C3D20, and Kirchhoff's theory 0.03315."""
    solution = parwg.solve(
        "box:4x4x1:100x100x2",
        free_body=True,
        materials=Material(E=210e3, nu=0.3),
        supports=[Support(at=[x, y, 0], uz=0) for x in (0, 100) for y in (0, 100)],
        loads=Load(on="zmax", pressure=0.002),
    )
    assert solution.at([50, 50, 1]).displacement[2] == pytest.approx(-0.03322, rel=0.03)
    assert solution.warnings == ()


@pytest.mark.parametrize("solver", ["auto", "gamg"])
def test_a_thick_plate_on_its_edges(solver):
    """CalculiX gives 0.0025008 with 24 × 24 × 3 C3D20."""
    solution = parwg.solve(
        "box:4x4x1:100x100x10",
        free_body=True,
        materials=Material(E=210e3, nu=0.3),
        supports=Support(where="z == 0 and (x == 0 or x == 100 or y == 0 or y == 100)", uz=0),
        loads=Load(on="zmax", pressure=0.1),
        solver=solver,
    )
    assert solution.at([50, 50, 5]).displacement[2] == pytest.approx(-0.0025008, rel=0.015)
    assert solution.warnings == ()


@on_one_and_three_ranks
def test_turning_a_model_on_three_points_changes_nothing(ranks):
    def sag(turn):
        solution = parwg.solve(
            mapped([4, 4, 1], lambda points: points * [10, 10, 1] @ turn.T),
            materials=STEEL,
            supports=[Support(at=turn @ each, displacement=[0, 0, 0]) for each in feet],
            loads=Load(at=turn @ [5, 2.5, 1], force=turn @ [0, 0, -1e-3]),
        )
        return solution.at(turn @ [5, 5, 0.5]).displacement @ turn

    feet = np.array([[0, 0, 0], [10, 0, 0], [5, 10, 0]])
    upright = sag(np.eye(3))
    close(sag(np.linalg.qr([[1, 2, 3], [-4, 1, 2], [1, -1, 5]])[0]) / upright[2], upright / upright[2], 1e-5)


@pytest.mark.parametrize("raised", [0, 1e-3])
def test_the_lowest_mode_of_a_beam_on_two_points(raised):
    """ω = π² √(EI/ρA)/L², which shear and rotary inertia lower by 0.1%. No support's value counts."""
    solution = parwg.solve(
        "box:20x1:40x1",
        model="plane-stress",
        materials=Material(E=1e7, nu=0.3, density=1),
        supports=[Support(at=[0, 0.5], displacement=[0, 0]), Support(at=[40, 0.5], uy=raised)],
        modes=1,
    )
    assert solution.modes[0].frequency == pytest.approx(np.pi / 2 * (1e7 / 12) ** 0.5 / 1600, rel=3e-3)


@on_one_and_three_ranks
def test_a_prop_under_a_cantilever_in_a_combination(ranks):
    """It takes 3/8 of an even load, and 3 E I δ/L³ as it is raised by δ."""
    solution = parwg.solve(
        "box:20x1:40x1",
        model="plane-stress",
        materials=Material(E=1e7, nu=0),
        supports=[
            Support(on="xmin", displacement=[0, 0]),
            Support(name="prop", at=[40, 0], uy=0.01, case="raise"),
        ],
        loads=Load(body_force=[0, -0.01], case="weight"),
        combinations=parwg.Combination(name="both", factors={"raise": 2, "weight": 3}),
    )
    wanted = 3 * 0.4 * 3 / 8 + 2 * 3 * 1e7 / 12 * 0.01 / 40**3
    assert solution.cases["both"].reactions["prop"].force[1] == pytest.approx(wanted, rel=3e-3)


def test_a_point_of_a_rigid_face_may_be_held():
    """A prop under a cantilever's end takes 3 M/2 L of a moment there."""
    solution = parwg.solve(
        "box:20x1:40x1",
        model="plane-stress",
        materials=Material(E=1e7, nu=0),
        supports=[Support(on="xmin", displacement=[0, 0]), Support(name="prop", at=[40, 0.3], uy=0)],
        couplings=parwg.Coupling(name="end", on="xmax"),
        loads=Load(coupling="end", moment=1),
    )
    assert solution.reactions["prop"].force[1] == pytest.approx(-1.5 / 40, rel=3e-3)


def cantilever(coupling, *loads, size="40x10x10", **settings):
    return parwg.solve(
        f"box:4x1x1:{size}",
        materials=Material(E=210e3, nu=0, density=1e-9),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        couplings=parwg.Coupling(name="edge", **{"where": "x == 40 and z == 10", **coupling}),
        loads=[Load(coupling="edge", **load) for load in loads],
        **settings,
    )


@on_one_and_three_ranks
@pytest.mark.parametrize("kind", ["rigid", "distributing"])
def test_a_coupling_on_the_edge_of_a_cantilever(ranks, kind):
    """It gives way by L³/3EI + L/kGA, with k = 5/6, and turns by M L/EI."""
    loads = {"force": [0, 0, -1], "case": "force"}, {"moment": [0, 0, 100], "case": "moment"}
    solution = cantilever({"kind": kind}, *loads, refine=1)
    pushed, turned = (solution.cases[name] for name in ("force", "moment"))
    beam = 40**3 * 4 / 210e3 / 1e4 + 40 * 1.2 / 105e3 / 100
    assert pushed.couplings["edge"].displacement[2] == pytest.approx(-beam, rel=0.03)
    close(turned.reactions["xmin"].moment, [0, 0, -100], 1e-3)
    assert turned.at([20, 5, 5]).displacement[1] == pytest.approx(100 * 20**2 / 2 / (210e7 / 12), rel=0.01)


@pytest.mark.parametrize("solver", ["auto", "gamg", "direct"])
def test_a_rigid_edge_stays_straight(solver):
    """A force at its middle would bend a plate's edge."""

    def bow(kind):
        solution = parwg.solve(
            "box:2x4x1:10x40x1",
            materials=STEEL,
            supports=Support(on="xmin", displacement=[0, 0, 0]),
            couplings=parwg.Coupling(where="x == 10 and z == 1", kind=kind),
            loads=Load(at=[10, 20, 1], force=[0, 0, -1e-3]),
            solver=solver,
        )
        ends, middle = solution.at([[10, 5, 1], [10, 15, 1]]).displacement[:, 2]
        return abs(ends / middle - 1)

    assert bow("rigid") < 0.01 < 0.5 < bow("distributing")


def test_a_rigid_edge_hardly_changes_a_beam_s_mode():
    """A beam 20 times as long as thick has ω = 3.516 √(EI/ρA)/L²."""
    solution = cantilever({"where": "x == 40 and z == 2"}, size="40x10x2", modes=1)
    omega = 3.516 * (210e3 * 4 / 12 / 1e-9) ** 0.5 / 1600
    assert 2 * np.pi * solution.modes[0].frequency == pytest.approx(omega, rel=0.01)


def test_a_coupling_that_is_pressed_into_a_block_is_doubted():
    with pytest.warns(UserWarning, match="The coupling 'edge' bears on"):
        solution = cantilever({"where": "x == 10 and z == 10"}, {"force": [0, 0, -1]}, size="10x10x10")
    assert solution.doubts == ("point-support",)


@pytest.mark.parametrize(
    ("coupling", "load", "cause"),
    [
        ({"uz": 0}, {"force": [1, 0, 0]}, "takes only loads"),
        ({"at": [50, 5, 10]}, {"force": [0, 0, 1]}, "would swing freely"),
        ({}, {"moment": [0, 1, 0]}, "cannot pass on the moment"),
        ({"where": "y == 0 and z == 10"}, {"force": [0, 0, 1]}, "reach the face of 'xmin'"),
        ({"where": "x == 40 and y == 0 and z == 0"}, {"force": [0, 0, 1]}, "needs a face"),
    ],
)
def test_a_bad_coupling_on_edges_is_refused(coupling, load, cause):
    with pytest.raises(InputError, match=cause):
        cantilever(coupling, load)


@pytest.mark.parametrize(
    ("supports", "loads", "cause"),
    [
        ([Support(at=[0, 1], ux=0.01)], [], "lies on the axis, so it cannot move outward"),
        ([], [Load(at=[0, 1], force=[1, 0])], "on the axis a force can only act along it"),
    ],
)
def test_a_point_on_the_axis_stays_there(supports, loads, cause):
    with pytest.raises(InputError, match=cause):
        block(FLOOR, *supports, model="axisymmetric", loads=loads)


@on_one_and_three_ranks
def test_a_force_on_an_edge_or_inside_has_its_resultant(ranks):
    solution = parwg.solve(
        thick_wall(3, 2),
        materials=STEEL,
        supports=Support(on="ymin", displacement=[0, 0, 0]),
        loads=[
            Load(where="x^2 + y^2 + z^2 >= 4 and z == 0", force=[0, 0, 1], case="edge"),
            Load(at=[1.4, 0.5, 0.3], force=[1, 2, 3], case="inside"),
        ],
        refine=1,
        order=2,
    )
    edge, inside = (solution.cases[name].reactions["ymin"] for name in ("edge", "inside"))
    centroid = 8 / np.pi * np.array([np.sin(np.pi / 4), 1 - np.cos(np.pi / 4), 0])
    close(edge.force, [0, 0, -1], 1e-6)
    close(edge.moment, -np.cross(centroid, [0, 0, 1]), 1e-3)
    close([inside.force, inside.moment], [[-1, -2, -3], -np.cross([1.4, 0.5, 0.3], [1, 2, 3])], 1e-5)


def test_a_thin_strip_turns_freely_on_lines_under_it():
    """6 between the lines and 1 beyond each, in beam theory."""
    solution = parwg.solve(
        "box:8x2x1:8x2x0.03",
        materials=Material(E=1e7, nu=0),
        supports=[
            Support(where="z == 0 and (x == 1 or x == 7)", uz=0),
            Support(at=[0, 0, 0], ux=0, uy=0),
            Support(at=[8, 0, 0], uy=0),
        ],
        loads=Load(on="zmax", pressure=1),
    )
    sag = 36 * (5 * 36 - 24) / 384 / (1e7 * 0.03**3 / 12)
    assert solution.at([4, 1, 0.015]).displacement[2] == pytest.approx(-sag, rel=0.01)


def test_a_ring_load_on_a_tube_in_axisymmetry():
    """A long, thin tube gives way by (cos βy + sin βy) exp(−βy) P β R²/2Et. Here β⁴ = 3 (1 − ν²)."""
    solution = parwg.solve(
        mapped([2, 40], lambda points: points * [0.1, 20] + [9.95, -10]),
        model="axisymmetric",
        materials=Material(E=1e6, nu=0.3),
        supports=Support(at=[10, -10], uy=0),
        loads=Load(at=[10, 0], force=[20 * np.pi, 0]),
    )
    beta = (3 * 0.91) ** 0.25
    wanted = (np.cos(beta / 2) + np.sin(beta / 2)) * np.exp(-beta / 2) * beta * 100 / 2e5
    assert solution.at([10, 0.5]).displacement[0] == pytest.approx(wanted, rel=0.01)


def test_the_values_of_points_may_belong_to_cases():
    solution = parwg.solve(
        "square:2",
        model="plane-stress",
        materials=STEEL,
        supports=[Support(at=[0, 0], displacement=[0, 0]), Support(at=[1, 0], uy="0.01 * x", case="turn")],
        loads=Load(on=["xmin", "xmax"], pressure=1, case="press"),
    )
    close(solution.cases["turn"].at([0, 1]).displacement, [-0.01, 0], 1e-9)
    close(solution.cases["press"].at([1, 0]).displacement, [-1e-3, 0], 1e-9)


def test_a_node_set_keeps_its_mid_side_nodes_and_shares_the_force():
    mesh = brick_mesh((2, 2), "quadrilateral", "serendipity")
    mesh.point_sets["two"] = np.flatnonzero(
        (mesh.points == [0.25, 1]).all(axis=1) | (mesh.points == [1, 1]).all(axis=1)
    )
    clamp = Support(on="ymin", displacement=[0, 0])
    solution = parwg.solve(
        mesh, model="plane-stress", materials=STEEL, supports=clamp, loads=Load(on="two", force=[0, -1])
    )
    assert solution.reactions["ymin"].moment[0] == pytest.approx(0.625)


@pytest.mark.parametrize(
    ("supports", "load", "cause"),
    [
        ([{"at": [0, 0, 2], "uz": 0}], None, r"at: the point \(0, 0, 2\) is outside the body"),
        ([{"at": [0, 0], "uz": 0}], None, "needs 3 components"),
        ([{"at": [0, 0, 0], "on": "xmin", "uz": 0}], None, "leave out on"),
        ([{"at": [0, 0, 0], "un": 0}], None, "un needs a face"),
        (
            [{"at": [0, 0, 0], "displacement": [0, 0, 0]}, {"at": [1, 0, 0], "uy": 0, "uz": 0}],
            None,
            "free to rotate",
        ),
        ([{"where": "y == 0 and z == 0", "displacement": [0, 0, 0]}], None, "free to rotate"),
        ([{"on": "zmin", "uz": 0}, {"at": [0.3, 0.4, 0], "uz": 1}], None, "contradict each other"),
        (
            [{"where": "x == 1 and z == 1", "uz": 0}, {"at": [1, 0.3, 1], "uz": 1}],
            None,
            "contradict each other",
        ),
        ([{"at": [1, 1, 1], "uz": 0}, {"at": [1, 1, 1], "uz": 1}], None, "contradict each other"),
        (
            [{"where": "z == 0 or (z == 1 and x == 0)", "uz": 0}],
            None,
            "names 30 vertices, and its facets leave out 5",
        ),
        (
            [{"where": "z == 0 and (x == 0 or (x == 1 and y == 0))", "uz": 0}],
            None,
            "5 lie on edges and 1 stand",
        ),
        (
            [{"on": "zmin", "displacement": [0, 0, 0]}],
            {"where": "x == 1 and z == 1", "pressure": 1},
            "only 4 edges",
        ),
        (
            [{"on": "zmin", "displacement": [0, 0, 0]}],
            {"at": [1, 1, 1], "moment": [1, 0, 0]},
            "a point takes only a force",
        ),
    ],
)
def test_a_bad_point_or_edge_is_refused(supports, load, cause):
    with pytest.raises(InputError, match=cause):
        parwg.solve(
            "cube:4",
            materials=STEEL,
            supports=[Support(**each) for each in supports],
            loads=[Load(**load)] if load else [],
        )
