"""Supports that are absent from some load cases, against closed forms and the same case solved alone."""

import numpy as np
import pytest
from engineering.shapes import close, on_one_and_three_ranks
from mpi4py import MPI

import parwg
from parwg import Combination, Coupling, Load, Material, Probe, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BAR = {"model": "plane-stress", "materials": Material(E=100, nu=0, density=1)}
WALL = Support(name="wall", on="xmin", displacement=[0, 0])


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("model", "platen", "settings"),
    [
        ("plane-stress", {"uy": -0.2}, {"accuracy": 0.01}),
        ("axisymmetric", {"un": -0.2}, {"refine": 1}),
        (None, {"uy": -0.2}, {}),
    ],
)
def test_a_platen_is_absent_from_the_case_that_presses_its_face(ranks, model, platen, settings):
    supports = [Support(on="ymin", uy=0), Support(on="xmin", ux=0)] + [Support(on="zmin", uz=0)] * (not model)
    cases = parwg.solve(
        "box:2x2:10x10" if model else "box:1x2x1:10x10x10",
        model=model,
        materials=Material(E=3, nu=0.5),
        supports=[*supports, Support(name="platen", case="squeeze", on="ymax", **platen)],
        loads=Load(case="push", on="ymax", pressure=0.1),
        **settings,
    ).cases
    for name, strain in {"push": 0.1 / 3, "squeeze": 0.02}.items():
        top = cases[name].at([5, 10, 5][: 2 if model else 3])
        assert (top.displacement[1], top.von_mises) == pytest.approx((-10 * strain, 3 * strain), rel=1e-5)
    assert not cases["push"].reactions["platen"].force.any()


@on_one_and_three_ranks
def test_a_prop_carries_nothing_in_the_other_case_through_rounds_and_files(ranks, tmp_path):
    """Timoshenko: PL³/3EI + PL/(5GA/6) is 1.92."""
    saved = MPI.COMM_WORLD.bcast(tmp_path) / "beam.h5"
    solution = parwg.solve(
        "box:10x1:100x10",
        model="plane-stress",
        materials=Material(E=210e3, nu=0.3),
        supports=[WALL, Support(name="prop", case="propped", on="xmax", uy=0)],
        loads=[Load(case=["bare", "propped"], on="xmax", force=[0, -100]), Load(on="xmax", force=[7, 0])],
        combinations=[Combination(name=f"2 {name}", factors={name: 2}) for name in ("bare", "propped")],
        probes=Probe(name="tip", at=[100, 5]),
        accuracy=0.005,
        save=saved,
    )
    assert solution.accuracy.rounds > 1
    cases = parwg.load(saved).cases
    assert list(cases) == ["propped", "bare", "2 bare", "2 propped"]
    for name, factor in {"bare": 1, "2 bare": 2}.items():
        assert cases[name].probes["tip"].displacement[1] == pytest.approx(-1.92 * factor, rel=5e-3)
        close(cases[name].reactions["wall"].force, [-7, 100 * factor], 1e-3)
        close(cases[name].reactions["prop"].force, 0, 0)
    close(cases["2 propped"].reactions["prop"].force, [0, 200], 1e-2)
    has_roller = {name: (case.part.acting()[:, 1] == 1).any() for name, case in cases.items()}
    assert not has_roller["bare"] and MPI.COMM_WORLD.allreduce(int(has_roller["propped"]))


@pytest.mark.parametrize(
    ("load", "motion"),
    [
        ({"on": "xmax", "traction": [1, 0]}, 0.02),
        ({"on": "*", "traction": ["x == 2", 0]}, 0.02),
        ({"on": "xmax", "traction": [0, 1e-3]}, 0),
        ({"on": "*", "traction": ["sin(pi * x / 2)", 0]}, 0),
        ({"body_force": [1, 0]}, 0),
    ],
)
def test_only_a_load_on_its_face_and_along_it_removes_a_support_that_moves(load, motion):
    loads = Load(case="other", **load)
    supports = [WALL, Support(on="xmax", ux=0.01, case="pull")]
    other = parwg.solve("box:2x1:2x1", supports=supports, loads=loads, **BAR).cases["other"]
    close(other.at([2, 0.5]).displacement[0], motion, 1e-6)


def test_a_support_at_rest_stays_where_another_moves_the_same_face():
    supports = [
        WALL,
        Support(name="stop", on="xmax", displacement=[0, 0], case="held"),
        Support(on="xmax", ux=0.01, case="pull"),
    ]
    loads = Load(gravity=[0, -1], case=["held", "pull"])
    both = Combination(name="both", factors={"held": 1, "pull": 1})
    cases = parwg.solve("box:4x2:2x1", supports=supports, loads=loads, combinations=both, **BAR).cases
    close(cases["both"].at([2, 0.5]).displacement, [0.01, 0], 1e-8)


@on_one_and_three_ranks
@pytest.mark.parametrize(("force_at", "carried"), [([2, 0], 0), ([1, 0], 0.5)])
def test_a_jack_at_a_point_is_absent_only_under_a_force_at_that_point(ranks, force_at, carried):
    supports = [
        Support(at=[0, 0], displacement=[0, 0]),
        Support(name="jack", at=[2, 0], uy=0.01, case="lift"),
    ]
    loads = [Load(at=force_at, force=[0, -1], case="load")]
    if not carried:
        supports[0] = WALL
    case = parwg.solve("box:4x2:2x1", supports=supports, loads=loads, **BAR).cases["load"]
    close(case.reactions["jack"].force, [0, carried], 1e-6)


@on_one_and_three_ranks
@pytest.mark.parametrize("kind", ["rigid", "distributing"])
@pytest.mark.parametrize(
    ("ux", "load"),
    [
        (0.01, {"coupling": "end", "force": [1, 0]}),
        (0.01, {"on": "xmax", "pressure": -1}),
        (0, {"gravity": [1, 0]}),
    ],
)
def test_a_coupling_is_free_in_a_case_as_a_support_is_absent(ranks, kind, ux, load):
    solution = parwg.solve(
        "box:2x1:2x1",
        supports=WALL,
        couplings=Coupling(name="end", on="xmax", kind=kind, ux=ux, case="moved", stiffness=True),
        loads=Load(case="loaded", **load),
        **BAR,
    )
    moved, loaded = (solution.cases[name].couplings["end"] for name in ("moved", "loaded"))
    close([moved.displacement[0], moved.force[0]], [ux, 50 * ux], 1e-6)
    close([loaded.displacement[0], loaded.force[0]], [0.02, 0], 1e-6)
    assert solution.couplings["end"].stiffness[0, 0] == pytest.approx(50, rel=1e-6)


def test_a_structure_follows_the_supports_from_solve_to_solve():
    """A bar of length 2 has the axial frequency c/8 with a free end, and c/4 with a held one."""
    supports = [WALL, Support(on="*", uy=0), Support(on="xmax", ux=0.01, case="pull")]
    with parwg.Structure("box:8x1:2x0.1", supports=supports, **BAR) as structure:
        for load, motion in 2 * [({"on": "xmax", "traction": [1, 0]}, 0.02), ({"gravity": [1, 0]}, 0)]:
            cases = structure.solve(loads=Load(case="other", **load)).cases
            close([cases[name].at([2, 0.05]).displacement[0] for name in cases], [0.01, motion], 1e-7)
        assert structure.solve(modes=1).modes[0].frequency == pytest.approx(2.5, rel=1e-4)


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"combinations": Combination(name="sum", factors={"a": 1, "b": 1})}, "'a' and 'b'.*'prop'.*sum"),
        ({"modes": 1}, "modes.*held differently"),
        (
            {"couplings": Coupling(on="ymax", kind="distributing", stiffness=True)},
            "stiffness.*held differently",
        ),
        ({"supports": Support(on="xmin", uy=0)}, "case 'b', which is without the support 'prop'.*free to"),
    ],
)
def test_what_needs_one_set_of_supports_is_refused(ranks, more, cause):
    more = dict(more)
    supports = [more.pop("supports", WALL), Support(name="prop", on="xmax", ux=0, case="a")]
    with pytest.raises(parwg.InputError, match=cause):
        parwg.solve("square:2", supports=supports, loads=Load(gravity=np.ones(2), case="b"), **BAR, **more)
