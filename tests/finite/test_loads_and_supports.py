"""Loads and supports at finite strain: linear theory's answer when small, and closed forms when large."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped, ring
from finite.bodies import AT_ONCE, block, example, finished, neo_hooke, rollers, tube
from mpi4py import MPI
from scipy.integrate import quad
from scipy.optimize import brentq

import parwg
from parwg import Combination, Coupling, Load, Material, Probe, Support

SMALL = 1e-7
CLAMP = Support(on="xmin", displacement=[0, 0])
PULL = Load(on="ymax", traction=[SMALL, SMALL])
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def check_as_linear(mesh, **model):
    """Two materials: below is rubber, and above one of St Venant and Kirchhoff."""
    materials = [
        neo_hooke(bulk=1000, density=1, expansion=1),
        Material(where="y > 0.5", E=10, nu=0.3, density=2, expansion=0.5),
    ]
    model = {"materials": materials} | model
    finite = parwg.solve(mesh, **model)
    linear = parwg.solve(mesh, **model, theory="linear", facet_order=3, rtol=1e-9)
    assert finite.record()["settings"]["theory"] == "finite-strain"
    assert finite.doubts == linear.doubts
    found, expected = everywhere(finite), everywhere(linear)
    # In plane stress each theory finds the thickness' strain in its own way. They meet only as cells shrink.
    dim = found.points.shape[-1] + (model.get("model") != "plane-stress")
    found.strain, expected.strain = found.strain[..., :dim, :dim], expected.strain[..., :dim, :dim]
    for name in "displacement", "stress", "strain":
        close(getattr(found, name), getattr(expected, name), 1e-5 * np.abs(getattr(expected, name)).max())
    for name, reaction in linear.reactions.items():
        close(finite.reactions[name].force, reaction.force, 1e-5 * np.abs(expected.stress).max())
    assert finite.strain_energy == pytest.approx(linear.strain_energy, rel=1e-5, abs=0)


IN_THE_PLANE = {
    "pressure": {"loads": Load(on="ymax", pressure=f"{SMALL} * x")},
    "traction": {"loads": PULL},
    "force": {"loads": Load(on="xmax", force=[0, SMALL])},
    "point force": {"loads": Load(at=[0.8, 0.7], force=[0, SMALL])},
    "moment": {"loads": Load(on="xmax", moment=SMALL)},
    "body force": {"loads": Load(body_force=[f"{SMALL} * y^2", f"{SMALL} * x"])},
    "gravity": {"loads": Load(gravity=[0, -SMALL])},
    "spin": {"loads": Load(spin={"rate": SMALL**0.5})},
    "heat": {"loads": Load(temperature_change=f"{SMALL} * x")},
    "moved support": {"supports": [CLAMP, Support(on="xmax", uy=SMALL)]},
    "roller": {"supports": [CLAMP, Support(on="xmax", un=SMALL)], "loads": PULL},
    "point support": {"supports": [CLAMP, Support(at=[1, 1], uy=0)], "loads": PULL},
    "spring": {"supports": Support(on="xmin", spring=[20, 30]), "loads": PULL},
    "normal spring": {"supports": [CLAMP, Support(on="xmax", normal_spring=3)], "loads": PULL},
    "moved coupling": {"couplings": Coupling(on="xmax", at=[2, 1], rz=SMALL)},
    "rigid coupling": {
        "couplings": Coupling(on="xmax", at=[2, 1], mass=1),
        "loads": [Load(coupling="xmax", moment=SMALL), Load(gravity=[0, -SMALL / 5])],
    },
    "distributing coupling": {
        "couplings": Coupling(on="xmax", at=[2, 1], kind="distributing", ux=0),
        "loads": Load(coupling="xmax", force=[0, SMALL]),
    },
}


@pytest.mark.parametrize("kind", IN_THE_PLANE)
def test_a_small_load_gives_the_linear_answer(kind):
    check_as_linear(
        mapped([2, 2], distorted=True), model="plane-strain", **{"supports": CLAMP} | IN_THE_PLANE[kind]
    )


@pytest.mark.parametrize("model", ["plane-stress", "axisymmetric", None])
def test_small_loads_together_give_the_linear_answer(model):
    up = SMALL * np.eye(2 + (model is None))[1]
    check_as_linear(
        mapped([2, 2, 1][: len(up)], distorted=True),
        model=model,
        supports=[Support(on="ymin", displacement=0 * up), Support(on="xmax", normal_spring=0.5)],
        couplings=Coupling(on="ymax"),
        loads=[
            Load(on="xmax", pressure=SMALL),
            Load(coupling="ymax", force=up),
            Load(gravity=-up),
            Load(temperature_change=f"{SMALL} * x"),
        ],
    )


def test_a_small_bearing_load_gives_the_linear_answer_on_curved_cells():
    check_as_linear(
        ring([1, 8]),
        model="plane-strain",
        materials=neo_hooke(),
        supports=Support(on="outside", displacement=[0, 0]),
        loads=Load(on="bore", bearing=[SMALL, SMALL]),
    )


@pytest.mark.parametrize(("mesh", "model"), [("box:10x2:5x1", "plane-strain"), ("box:3x1x1:3x1x1", None)])
def test_an_ambient_pressure_changes_an_incompressible_body_only_within_its_bar(mesh, model):
    """In theory it changes nothing. But the stabiliser's weights grow with it."""
    dim = 2 + (model is None)
    bend = Load(on="xmax", force=0.02 * np.eye(dim)[1])
    ambient = Load(on=["xmax", "ymin", "ymax", "zmin", "zmax"][: 2 * dim - 1], pressure=10)
    clamp = Support(on="xmin", displacement=[0] * dim)
    in_air, in_water = (
        finished(mesh, model=model, materials=neo_hooke(), supports=clamp, loads=loads, steps=AT_ONCE)
        for loads in ([bend], [bend, ambient])
    )
    before, after = everywhere(in_air), everywhere(in_water)
    assert in_water.max_displacement.error < 0.1 * in_water.max_displacement.value
    close(after.displacement, before.displacement, in_water.max_displacement.error)
    assert np.median(after.pressure - before.pressure) == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("rubber", [True, False])
@pytest.mark.parametrize("model", ["plane-stress", "axisymmetric", None])
def test_free_thermal_expansion_gives_no_stress(model, rubber):
    solution = finished(
        block(model),
        model=model,
        theory="finite-strain",
        materials=neo_hooke(expansion=1e-3) if rubber else Material(E=1, nu=0.3, expansion=1e-3),
        supports=rollers(model),
        loads=Load(temperature_change=100),
        steps=AT_ONCE,
    )
    found = everywhere(solution)
    close(found.displacement, 0.1 * found.points, 1e-6)
    close(found.stress, 0, 1e-6)


def test_a_bar_that_hangs_under_its_weight():
    """With ν = 0, the force on a section at rest is E λ (λ² − 1)/2."""
    solution = finished(
        "box:1x4:0.25x1",
        model="plane-stress",
        theory="finite-strain",
        materials=Material(E=1, nu=0, density=2),
        supports=Support(on="ymax", displacement=[0, 0]),
        loads=Load(gravity=[0, -0.5]),
        steps=AT_ONCE,
    )
    length = quad(lambda y: brentq(lambda stretch: stretch * (stretch**2 - 1) / 2 - y, 0.9, 2), 0, 1)[0]
    assert solution.max_displacement.value == pytest.approx(length - 1, rel=1e-4)
    assert solution.reactions["ymax"].force[1] == pytest.approx(0.25, rel=1e-6)


def test_a_spinning_tube_feels_its_new_radius():
    """Whatever its radii, an incompressible tube's spin acts as a pressure of ρω² (2² − 1²)/2 inside."""
    solution = finished(
        tube(3),
        model="axisymmetric",
        materials=neo_hooke(density=1),
        supports=Support(on=["ymin", "ymax"], uy=0),
        loads=Load(spin={"rate": (0.42822841 / 1.5) ** 0.5}),
        steps=AT_ONCE,
    )
    assert solution.max_displacement.value == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize("spring", [{"spring": [0, 2]}, {"normal_spring": 2}])
def test_a_block_on_a_spring(spring):
    solution = finished(
        block("plane-strain"),
        model="plane-strain",
        materials=neo_hooke(),
        supports=[Support(on="xmin", ux=0), Support(on="ymin", **spring), Support(on="ymax", uy=1.5)],
        steps=AT_ONCE,
    )
    stretch = brentq(lambda stretch: stretch - stretch**-3 - 2 * (2.5 - stretch), 1, 2.5)
    assert solution.reactions["ymin"].force[1] == pytest.approx(stretch**-3 - stretch, rel=1e-6)


def test_each_case_starts_from_rest_and_a_combination_is_one_load():
    solution = finished(
        block("plane-strain"),
        model="plane-strain",
        materials=neo_hooke(),
        supports=rollers("plane-strain"),
        loads=[Load(case="pull", on="ymax", force=[0, 1]), Load(case="push", on="ymax", force=[0, -0.5])],
        combinations=Combination(name="both", factors={"pull": 3, "push": 2}),
        probes=Probe(name="top", at=[0, 1]),
    )
    for name, force in ("pull", 1), ("push", -0.5), ("both", 2):
        stretch = 1 + solution.cases[name].probes["top"].displacement[1]
        assert stretch - stretch**-3 == pytest.approx(force, rel=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("mesh", ["box:1x1:2x1", "box:6x3:2x1", "box:3x2x1:2x1x1"])
def test_three_ranks_give_the_answer_of_one(mesh):
    """The first mesh leaves a rank with no cells. The stabiliser's weights depend a little on the path."""
    dim = mesh.count("x") // 2 + 1
    together, alone = (
        finished(
            mesh,
            model={2: "plane-strain", 3: None}[dim],
            materials=neo_hooke(bulk=1000, density=1),
            supports=Support(on="xmin", displacement=[0] * dim),
            couplings=Coupling(name="end", on="xmax", mass=1, stiffness=True),
            loads=[Load(on="ymax", pressure=0.1), Load(coupling="end", force=0.3 * np.eye(dim)[0])],
            steps=AT_ONCE,
            modes=1,
            comm=comm,
        )
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
    )
    for name in "displacement", "rotation", "stiffness":
        close(getattr(together.couplings["end"], name), getattr(alone.couplings["end"], name), 1e-4)
    close(together.reactions["xmin"].force, alone.reactions["xmin"].force, 1e-4)
    assert together.modes[0].frequency == pytest.approx(alone.modes[0].frequency, rel=1e-4)


@pytest.mark.mpi
def test_three_ranks_stop_at_euler_s_load():
    assert example("euler").record()["stopped"]["t"] == pytest.approx(0.6909, rel=0.01)
