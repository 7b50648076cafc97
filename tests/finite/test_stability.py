"""A stable state is never called unstable, and a run stops where the true body buckles or snaps."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped
from finite.bodies import AT_ONCE, block, example, finished, neo_hooke, rollers, shell
from finite.closed_forms import LAWS, balloon_pressure
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ellipk

import parwg
from parwg import Load, Material, Probe, Support

INF = np.inf
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
in_every_model = pytest.mark.parametrize("model", ["plane-strain", "axisymmetric", None])


@pytest.mark.parametrize("bulk", [1e4, INF])
@in_every_model
def test_confined_compression_to_1000_times_the_shear_modulus(model, bulk):
    walls = [*rollers(model), Support(on="xmax", ux=0)]
    if model is None:
        walls.append(Support(on="zmax", uz=0))
    solution = finished(
        block(model),
        model=model,
        materials=neo_hooke(bulk=bulk),
        supports=walls,
        loads=Load(on="ymax", pressure=1000),
        steps=AT_ONCE,
    )
    J = brentq(lambda J: J - 1 + (1000 + 2 / 3 * J ** (-5 / 3) * (J**2 - 1)) / bulk, 0.5, 1.5)
    found = everywhere(solution)
    close(found.displacement[..., 1], (J - 1) * found.points[..., 1], 1e-6)
    close(found.stress[..., 1, 1], -1000, 1e-3)


@in_every_model
def test_tension_to_a_stretch_of_5(model):
    grips = [*rollers(model), Support(on="ymax", uy=4)]
    solution = finished(block(model), model=model, materials=neo_hooke(), supports=grips, steps=AT_ONCE)
    force = {"plane-strain": 5 - 5**-3, "axisymmetric": np.pi * (5 - 5**-2), None: 5 - 5**-2}[model]
    assert solution.reactions["ymax"].force[1] == pytest.approx(force, rel=1e-6)


@pytest.mark.parametrize("bulk", [1000, INF])
@pytest.mark.parametrize("model", ["plane-strain", None])
def test_shear_to_300_percent(model, bulk):
    sheared = Support(on="*", displacement=["3 * y", 0, 0][: 2 + (model is None)])
    solution = finished(
        block(model), model=model, materials=neo_hooke(bulk=bulk), supports=sheared, steps=AT_ONCE
    )
    close(everywhere(solution).stress, [[6, 3, 0], [3, -3, 0], [0, 0, -3]], 1e-5)


def share_reached(solution):
    assert "stopped" in solution.doubts
    return solution.record()["stopped"]["t"]


def test_biot_s_stretch():
    assert 1 - 0.5 * share_reached(example("biot")) == pytest.approx(0.5437, rel=0.03)


def test_euler_s_load():
    assert 100 * share_reached(example("euler")) == pytest.approx(69.09, rel=0.01)


def test_euler_s_load_in_3d():
    """A square column has two modes at one load, so the tangent's determinant keeps its sign."""
    euler = np.pi**2 * 210e3 * 4**4 / 12 / 400**2
    solution = parwg.solve(
        "box:6x1x1:200x4x4",
        theory="finite-strain",
        materials=Material(E=210e3, nu=0),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        loads=Load(on="xmax", force=[-1.5 * euler, 0, 0]),
    )
    assert 1.5 * share_reached(solution) == pytest.approx(1, rel=0.01)


def test_a_column_that_is_pushed_aside_bends_that_way_or_stops():
    """At three times Euler's load there is also an unstable state, which is almost straight."""
    solution = parwg.solve(
        "box:10x1:200x4",
        model="plane-stress",
        theory="finite-strain",
        materials=Material(E=210e3, nu=0.3),
        supports=Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="xmax", force=[-207.26, 0.138]),
        probes=Probe(name="tip", at=[200, 2]),
    )
    sway = solution.probes["tip"].displacement[1]
    if solution.doubts:
        assert 3 * share_reached(solution) == pytest.approx(1, rel=0.05)
        assert sway > 0
    else:
        parameter = brentq(lambda m: ellipk(m) - np.pi / 2 * 3**0.5, 0, 0.999)
        assert sway == pytest.approx(400 * parameter**0.5 / ellipk(parameter), rel=0.01)


@pytest.mark.parametrize("law", ["neo-hooke", "mooney-rivlin"])
def test_a_balloon_stops_at_its_highest_pressure(law):
    """The second law stiffens again, and so has a far larger stable state under the whole load."""
    peak = minimize_scalar(lambda stretch: -balloon_pressure(law, stretch, 1.1), bounds=(1.1, 2))
    solution = parwg.solve(
        shell([1, 6], 1.1),
        model="axisymmetric",
        materials=Material(law=law, **LAWS[law][0]),
        supports=Support(on="ymin", uy=0),
        loads=Load(on="xmin", pressure=-1.2 * peak.fun),
        steps=AT_ONCE,
    )
    assert 1.2 * share_reached(solution) == pytest.approx(1, rel=0.01)
    assert 1.2 < 1 + solution.max_displacement.value < 1.01 * peak.x


@pytest.mark.parametrize("overload", [1.1, 4])
def test_a_shallow_arch_stops_and_does_not_snap_through(overload):
    """Half of a clamped arch, whose shape and load are both cosines, so that it keeps its shape."""
    E, rise, k = 210e3, 2, np.pi / 100

    def load(height):
        thrust = E * k**2 * (rise**2 - height**2) / 16
        return k**2 / 2 * (E / 12 * k**2 * (rise - height) + thrust * height)

    def arched(points):
        x = 100 * points[:, 0]
        return np.column_stack([x, points[:, 1] + rise * (1 - np.cos(k * x)) / 2])

    height = np.sqrt((rise**2 - 4 / 3) / 3)
    solution = parwg.solve(
        mapped([12, 1], arched, curved=True),
        model="plane-stress",
        theory="finite-strain",
        materials=Material(E=E, nu=0),
        supports=[Support(on="xmin", displacement=[0, 0]), Support(on="xmax", ux=0)],
        loads=Load(body_force=[0, f"{overload * load(height)} * cos({k} * x)"]),
        steps=AT_ONCE,
    )
    assert overload * share_reached(solution) == pytest.approx(1, rel=0.01)
    assert solution.max_displacement.value < 1.01 * (rise - height)
