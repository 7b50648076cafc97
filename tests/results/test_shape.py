"""The checks of a deformed shape: surfaces that pass through the body or a plane, and rollers that slide."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from engineering.shapes import grid, mapped, on_one_and_three_ranks, ring

import parwg
from parwg import Coupling, Load, Material, Step, Support
from parwg.reference import simplex
from parwg.reference.nodes import reference_nodes
from parwg.report.summary.contents import of_solution
from parwg.results.shape.crossing import crossing_doubts

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(passes through|slides so far|2 pieces|coincident nodes|straight facets)"
)

RUBBER = {"materials": Material(law="neo-hooke", shear=1, bulk=100), "order": 2}
PLANE = RUBBER | {"model": "plane-strain"}


def deformed(mesh, places, **settings):
    """A state at large strain whose points have gone to the given places, whatever forces that takes."""
    held = Support(on="*", displacement=[0] * mesh.dim)
    load = Load(body_force=[0, 1e-9, 0][: mesh.dim])
    state = parwg.solve(mesh, materials=Material(E=1, nu=0), supports=held, loads=load, **settings).part.state
    nodes = reference_nodes(mesh.dim, state.method.order)
    points = state.mesh.maps().points(nodes)
    modal = np.linalg.inv(simplex.basis(state.method.order, nodes)) @ (places(points) - points)
    large = np.ones((len(modal), 6, len(nodes)))
    fields = replace(state.fields, stress=large, strain=large)
    return replace(state, continuous=modal.swapaxes(1, 2), fields=fields)


def places_in(text):
    return np.array([each.split(",") for each in re.findall(r"\(([^)]*)\)", text)], dtype=float)


@on_one_and_three_ranks
@pytest.mark.parametrize(("dim", "turns"), [(2, 0.995), (3, 1), (3, 1.02)])
def test_a_strip_that_is_rolled_up_passes_through_itself_only_after_a_whole_turn(ranks, dim, turns):
    def rolled(points):
        angle, radius = 2 * np.pi * turns * points[..., :1] / 10, 3 - points[..., 1:2]
        return np.concatenate([radius * np.sin(angle), 3 - radius * np.cos(angle), points[..., 2:]], axis=-1)

    mesh = mapped([9, 2, 1][:dim], lambda units: units * [10, 1, 1][:dim], distorted=True)
    doubts = crossing_doubts(deformed(mesh, rolled, model=[None, "plane-strain"][dim == 2]))
    assert len(doubts) == (turns > 1)
    for doubt in doubts:
        one, other = rolled(places_in(doubt))
        assert one == pytest.approx(other, abs=2e-2) and np.ptp(places_in(doubt)[:, 0]) > 9


@pytest.mark.parametrize(("bore", "crosses"), [(0.001, False), (-0.05, True)])
def test_a_surface_may_not_cross_the_axis(bore, crosses):
    mesh = mapped([2, 2], lambda units: units + np.array([1, 0]))
    state = deformed(mesh, lambda points: points + np.array([bore - 1, 0]), model="axisymmetric")
    assert ["crosses the axis" in doubt for doubt in crossing_doubts(state)] == [True] * crosses


def test_a_closed_fold_excuses_no_slight_overlap_of_two_parts():
    points, cells = grid([2, 2])
    mesh = parwg.Mesh.from_arrays(
        np.vstack([points, points + np.array([1.5, 0])]), np.vstack([cells, cells + 9])
    )
    state = deformed(mesh, lambda at: at - (at[..., :1] > 1.2) * [0.55, 0], model="plane-strain")
    fold = SimpleNamespace(facets=np.flatnonzero(state.mesh.is_surface))
    assert [doubt.cause for doubt in crossing_doubts(state, fold=fold)] == ["touching"]


def two_blocks(travel):
    """The second starts half its width from the first, and both are cut alike."""
    points, cells = grid([2, 2])
    return parwg.solve(
        parwg.Mesh.from_arrays(
            np.vstack([points, points + np.array([1.5, 0])]), np.vstack([cells, cells + 9])
        ),
        supports=[
            Support(where="x == 0", displacement=[0, 0]),
            Support(where="x == 2.5", displacement=[-travel, 0]),
        ],
        steps=Step(name="push", points=4),
        **PLANE,
    )


@pytest.mark.parametrize(("travel", "first"), [(0.5, None), (1, "0.75"), (4, "0.25")])
def test_a_piece_that_passes_through_another_is_doubted_even_if_it_comes_out_again(travel, first):
    solution = two_blocks(travel)
    assert solution.doubts == (("touching",) if first else ())
    assert solution.warnings[-1].startswith(f"At t = {first}: The surface near") == bool(first)


@pytest.mark.parametrize(("strain", "doubts"), [(0.3, ()), (-1e-3, ("touching",))])
def test_a_crack_is_doubted_when_it_is_pressed_shut_but_not_when_it_is_pulled_along(strain, doubts):
    points, cells = grid([4, 2])
    on_crack = np.flatnonzero((points[:, 1] == 0.5) & (points[:, 0] < 0.6))
    twin = np.arange(len(points))
    twin[on_crack] = len(points) + np.arange(len(on_crack))
    cells = np.where(points[cells, 1].mean(axis=1, keepdims=True) > 0.5, twin[cells], cells)
    along, across = "xy" if strain > 0 else "yx"
    solution = parwg.solve(
        parwg.Mesh.from_arrays(np.vstack([points, points[on_crack]]), cells),
        supports=[
            Support(where=f"{along} == 1", **{f"u{along}": strain}),
            Support(where=f"{along} == 0", **{f"u{along}": 0}),
            Support(where=f"{across} == 1", **{f"u{across}": 0}),
        ],
        **PLANE,
    )
    assert solution.doubts == doubts


@on_one_and_three_ranks
@pytest.mark.parametrize(("squeeze", "passed"), [(0.02, set()), (0.25, {"foot", "plate"})])
def test_a_bulge_past_its_plates_gets_a_line_and_no_doubt(ranks, squeeze, passed):
    solution = parwg.solve(
        "box:6x4:4x1",
        supports=Support(name="foot", on="ymin", displacement=[0, 0]),
        couplings=Coupling(name="plate", on="ymax", kind="rigid", ux=0, uy=-squeeze, rz=squeeze / 20),
        **PLANE | {"order": 3},
    )
    assert set(solution.beyond_planes) == passed and not solution.warnings
    labels = [row[0] for section in of_solution(solution) for row in section.rows]
    assert labels.count("Past a plane") == bool(passed)
    if passed:
        turn, peak = squeeze / 20, solution.beyond_planes["plate"]
        from_plate = peak.at + solution.at(peak.at).displacement - [2, 1 - squeeze]
        assert from_plate @ [-np.sin(turn), np.cos(turn)] == pytest.approx(peak.value, abs=1e-3)


def test_a_plane_that_has_turned_or_that_runs_through_the_body_at_rest_is_not_passed():
    turned = Coupling(on="xmin", kind="rigid", ux=0.3, uy=0, rz=2)
    assert not parwg.solve("square:1", couplings=turned, **PLANE).beyond_planes
    points, cells = grid([2, 2])
    l_shape = parwg.Mesh.from_arrays(points, cells[(points[cells].mean(axis=1) < 0.5).any(axis=1)])
    ledge = Support(where="y == 0.5 and x >= 0.5", displacement=[0, 0])
    assert not parwg.solve(l_shape, supports=ledge, loads=Load(body_force=[0, 0.1]), **PLANE).beyond_planes


@pytest.mark.parametrize(
    ("holding", "geometry", "angle"),
    [
        ({"un": 0}, "curved", 0.01),
        ({"normal_spring": 1e4}, "curved", 0.2),
        ({"un": 0}, "straight", 0.2),
        pytest.param({"un": 0}, "straight", 0.25, marks=pytest.mark.mpi),
    ],
)
def test_a_ring_may_turn_only_a_little_on_a_roller(holding, geometry, angle):
    solution = parwg.solve(
        ring([2, 20], geometry=geometry),
        supports=Support(name="pin", on="bore", **holding),
        couplings=Coupling(on="outside", kind="rigid", ux=0, uy=0, rz=angle),
        steps=Step(name="turn", points=1),
        **PLANE,
    )
    assert solution.doubts == (("sliding",) if angle > 0.1 else ())
    if solution.doubts:
        gap = np.linalg.norm(np.add([1, 0], solution.at([1, 0]).displacement)) - 1
        assert float(re.search(r"by ([\d.]+),", solution.warnings[-1])[1]) == pytest.approx(gap, rel=0.15)


def test_a_tube_may_slide_far_along_its_bore():
    solution = parwg.solve(
        mapped([1, 1], lambda units: units + np.array([1, 0])),
        model="axisymmetric",
        supports=[Support(on="xmin", un=0), Support(on="ymax", uy=5)],
        **RUBBER,
    )
    assert not solution.warnings and solution.max_displacement.value == pytest.approx(5)
