"""Probes, and the solution at many points."""

import numpy as np
import pytest
from mpi4py import MPI
from results import bodies
from results.bodies import close, on_one_and_on_three_ranks
from solving import warnings_of

import parwg
from parwg.mesh.geometry import CellMaps
from parwg.mesh.search import box_tree, locate
from parwg.mesh.search.box_tree import BoxTree
from parwg.mesh.search.inverse_map import pull_back

WORLD = MPI.COMM_WORLD


@pytest.mark.parametrize(("boxes", "points"), [(0, 5), (1, 5), (7, 0), (37, 1), (37, 100), (300, 20)])
def test_the_tree_finds_just_the_boxes_that_hold_each_point(boxes, points):
    random = np.random.default_rng(boxes)
    lower, asked = random.integers(0, 5, (boxes, 3)) / 5, random.integers(0, 11, (points, 3)) / 10
    upper = lower + random.random((boxes, 3))
    expected = np.argwhere(((lower <= asked[:, None]) & (asked[:, None] <= upper)).all(axis=2))
    assert sorted(np.column_stack(BoxTree(lower, upper, points).pairs(asked)).tolist()) == expected.tolist()


def test_work_for_each_point_does_not_grow_with_the_mesh(monkeypatch):
    tried = []

    def counting(points, point, *others):
        tried.append(len(point))
        return holding(points, point, *others)

    holding, work = box_tree._holding, []
    monkeypatch.setattr(box_tree, "_holding", counting)
    points = np.random.default_rng(0).random((20_000, 2))
    for divisions in 10, 100:
        mesh = parwg.Mesh(f"square:{divisions}")._local
        region = locate.Locator(mesh, np.arange(len(mesh.cells)))
        close(region.settle(points, lambda cells, _: np.ones((len(cells), 1)), 1, region)[0], points, 0)
        work.append(sum(tried))
        tried.clear()
    assert work[1] < 3 * work[0]


@on_one_and_on_three_ranks
@pytest.mark.parametrize(("dim", "refine"), [(2, 0), (2, 2), (3, 1)])
def test_each_rank_gets_the_values_at_its_own_points(dim, refine, ranks):
    exact, (vertices, cells) = bodies.polynomial(dim, 2), bodies.jumbled_box(dim, 4 - dim)
    solution = bodies.solve_for(exact, parwg.Mesh.from_arrays(vertices, cells), order=2, refine=refine)
    inside = np.random.default_rng(WORLD.rank).random((200, dim))
    points = np.vstack([inside, vertices, vertices[cells[:, :2]].mean(axis=1)])[
        : 0 if WORLD.rank == 1 else None
    ]
    values = solution.at(points)
    assert values.stress.shape == (len(points), 3, 3)
    close(values.displacement, exact.displacement(points))
    close(values.stress, exact.stress(points))


@on_one_and_on_three_ranks
def test_a_shared_vertex_or_facet_averages_the_cells_that_meet_there(ranks):
    solution = bodies.cantilever(2, materials=parwg.Material(E=1, nu=0.3), order=2)
    sectors = np.radians([20, 70, 135, 200, 250, 315])
    around = np.column_stack([np.cos(sectors), np.sin(sectors)])
    for point, directions in ([0.5, 0.5], around), ([0.5, 0.8], np.array([[1, 0], [-1, 0]])):
        each, mean = solution.at(point + 1e-5 * directions), solution.at(point)
        assert np.ptp(each.stress, axis=0).max() > 1e-3
        close(mean.stress, each.stress.mean(axis=0), 2e-6)
        close(mean.displacement, each.displacement.mean(axis=0), 2e-6)


@on_one_and_on_three_ranks
@pytest.mark.filterwarnings("ignore:The probe")
@pytest.mark.parametrize("dim", [2, 3])
def test_stress_is_never_averaged_across_materials(dim, ranks):
    at = [0.5] * dim
    sides = [parwg.Probe(name=side, at=at, on=side) for side in ("soft", "stiff")]
    solution = bodies.laminate(dim, probes=[sides[0], parwg.Probe(name="both", at=at), sides[1]])
    probes = solution.record()["probes"]
    assert list(probes) == ["soft", "both", "stiff"]
    close(probes["soft"]["stress"], np.diag([0.1, 0, 0]))
    close([probes["stiff"]["von_mises"], probes["stiff"]["pressure"]], [1, -1 / 3])
    close(probes["both"].pop("displacement"), [0.05, 0, 0][:dim])
    close(probes["both"].pop("displacement_error"), 0)
    assert probes["both"] == dict.fromkeys(
        ["stress", "von_mises", "pressure", "von_mises_error", "stress_error"]
    )
    (warning,) = warnings_of(solution)
    assert "'both' is on an interface" in warning
    with pytest.warns(UserWarning, match="NaN on an interface .* 1 of 2"):
        values = solution.at([at, [0.25] * dim])
    close(values.principal_stresses, [[np.nan] * 3, [0.1, 0, 0]])
    close(solution.at(at, on="stiff").von_mises, 1)


@on_one_and_on_three_ranks
@pytest.mark.filterwarnings("ignore:The probe")
@pytest.mark.parametrize(
    ("given", "moved"),
    [
        ([1.01, 0.2], [1, 0.2]),
        ([1.01, -0.01], [1, 0]),
        ([0.3, 0.2, 1.02], [0.3, 0.2, 1]),
        ([0.3, -0.01, 1.02], [0.3, 0, 1]),
    ],
)
def test_a_probe_just_outside_moves_onto_the_boundary(given, moved, ranks):
    solution = bodies.laminate(len(given), probes=parwg.Probe(name="tip", at=given), refine=4 - len(given))
    close(solution.probes["tip"].points, moved)
    close(solution.probes["tip"].displacement[0], 0.1 * moved[0])
    (warning,) = warnings_of(solution)
    assert "'tip' was just outside the body, and was moved by" in warning


@pytest.mark.filterwarnings("ignore:.*it is of first order")
def test_every_point_of_a_circle_reaches_a_polygon_of_twelve_sides():
    angles = np.arange(12) * np.pi / 6
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    mesh = parwg.Mesh.from_arrays(points, [[side, (side + 1) % 12, 12] for side in range(12)])
    solution, angles = bodies.solve_for(bodies.polynomial(2, 1), mesh), np.linspace(0.01, 0.5, 30)
    with pytest.warns(UserWarning, match="moved onto it: 30 of 30"):
        values = solution.at(np.column_stack([np.cos(angles), np.sin(angles)]))
    close(values.points @ [np.cos(np.pi / 12), np.sin(np.pi / 12)], np.cos(np.pi / 12))


@on_one_and_on_three_ranks
@pytest.mark.parametrize(
    ("probe", "message"),
    [
        ({"at": [1.1, 0.5]}, r"probe 1, at: the probe 'probe1' at \(1.1, 0.5\) is outside the body"),
        ({"at": [1e300, 0]}, "is outside the body"),
        ({"at": [0.5, 0.9], "on": "soft"}, "outside the cells that 'on' selects"),
        ({"at": [0.5, 0.9], "on": "sotf"}, "probe 1, on: .*soft"),
        ({"at": [0, 0, 0]}, "the mesh is 2D, so give 2 coordinates"),
    ],
)
def test_a_bad_probe_is_refused_before_the_solve(probe, message, ranks, monkeypatch):
    monkeypatch.setattr("parwg.analyses.operators.Operator", lambda *_: pytest.fail("the solve began"))
    with pytest.raises(parwg.InputError, match=message):
        bodies.laminate(2, probes=parwg.Probe(**probe))


@on_one_and_on_three_ranks
def test_one_ranks_bad_points_are_refused_on_all(ranks):
    solution, is_last = bodies.laminate(2), WORLD.rank == WORLD.size - 1
    for points, message in [
        ([[0, 0], [3, 0]], r"outside the body.* 1 of 2, such as \(3, 0\)"),
        ([[0, 0, 0]], r"must be \(..., 2\)"),
        ([[0, np.nan]], "not finite"),
        ("tip", "array of numbers"),
    ]:
        with pytest.raises(parwg.InputError, match=message):
            solution.at(points if is_last else [])
    close(solution.at([[1, 0], [3, 0]], outside="nan").displacement, [[0.1, 0], [np.nan] * 2])


@on_one_and_on_three_ranks
@pytest.mark.parametrize(("dim", "refine"), [(2, 0), (2, 1), (3, 0), (3, 1)])
def test_points_are_found_in_curved_cells(dim, refine, ranks):
    exact = bodies.polynomial(dim, 1)
    solution = bodies.solve_for(exact, bodies.bent_mesh(dim, 1), refine=refine)
    flat = np.random.default_rng(0).uniform(-0.2, 1.2, (400, dim)).clip(0, 1)  # many on the boundary
    values = solution.at(bodies.bend(flat))
    close(values.points, bodies.bend(flat), 0)
    close(values.displacement, exact.displacement(values.points))
    close(values.stress, exact.stress(values.points), 1e-7)

    # The face x = 0 is hollow, with its deepest line along the middle. Its chord is far outside.
    deepest = bodies.bend(np.array([0, *[0.5] * (dim - 1)]))
    with pytest.warns(UserWarning, match="moved"):
        values = solution.at(deepest - np.outer([0.01, 0.07], np.eye(dim)[0]), outside="nan")
    close(values.points, [deepest, [np.nan] * dim])


def test_points_are_found_in_a_sliver_that_is_bent_by_more_than_its_height():
    corners = [[0, 0, 0], [0, 0, 6.23], [1.098, -2.651, 3.113], [-0.375, 2.846, 3.113]]
    bulge = [[0, 0, 0], *[[-0.083, -0.034, 0], [-0.089, -0.012, 0]] * 2, [-0.348, -0.093, 0]]
    reference = np.random.default_rng(0).dirichlet(np.ones(4), 2000)[:, 1:]
    maps = CellMaps(np.tile(corners, (2000, 1, 1)), np.tile(bulge, (2000, 1, 1)))
    found, is_inside = pull_back(maps, maps.points(reference[:, None])[:, 0], 1e-9)
    assert is_inside.all()
    close(found, reference)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e3, 0), (1, 1e6)])
def test_probes_do_not_depend_on_the_units_or_the_origin(scale, shift):
    points, cells = bodies.jumbled_box(2, 3)
    solution = parwg.solve(
        parwg.Mesh.from_arrays(scale * points + shift, cells),
        model="plane-strain",
        materials=parwg.Material(E=1, nu=0),
        supports=parwg.Support(on="*", displacement=[f"x - {shift}", 0]),
        probes=[parwg.Probe(at=scale * np.array(at) + shift) for at in [(1, 1), (1 / 3, 0), points[5]]],
    )
    assert not warnings_of(solution)
    close(
        [probe.displacement[0] / scale for probe in solution.probes.values()], [1, 1 / 3, points[5, 0]], 1e-6
    )
