"""Periodic cells, whose opposite faces have different meshes, against closed forms."""

import numpy as np
import pytest
from engineering.shapes import MODELS, close, dimension, everywhere, grid, mapped, with_mid_side_nodes
from materials.plies import CARBON

import parwg
from parwg import Combination, Load, Material, Probe, Step, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRADIENT = 1e-3 * np.array([[1, 0.7, 0.2], [-0.3, -1, 0.5], [0.4, 0.1, 0]])
"""Its trace is 0, in 2D too."""
LAYERS = [
    Material(on="lower", shear=1, bulk=2, expansion=1e-3),
    Material(on="upper", shear=7, bulk=30, expansion=0),
]
PLANE = {"model": "plane-strain", "periodic": ["x", "y"]}
IN_PLANE = np.ix_([0, 1, 3], [0, 1, 3])


def cell(dim, count=4):
    """A box of 2 × 1 × 1 with its nodes shaken, on its faces too."""
    divisions = [3, count] if dim == 2 else [2, 2, 2]
    return mapped(divisions, lambda points: points * [2, 1, 1][:dim] + 1, distorted=True)


def isotropic(shear, bulk):
    stiffness = shear * np.diag([2.0, 2, 2, 1, 1, 1])
    stiffness[:3, :3] += bulk - 2 / 3 * shear
    return stiffness


def layered(stiffnesses, shares):
    """The stiffness of layers across y, which share the stresses yy, xy and yz, and the other strains."""

    def swapped(matrix):
        """Exchanges those stresses with their strains. It is its own inverse."""
        matrix = matrix.copy()
        for pivot in 1, 3, 4:
            row, column = matrix[pivot] / matrix[pivot, pivot], matrix[:, pivot] / matrix[pivot, pivot]
            inverse = 1 / matrix[pivot, pivot]
            matrix -= np.outer(matrix[:, pivot], row)
            matrix[pivot], matrix[:, pivot], matrix[pivot, pivot] = -row, column, inverse
        return matrix

    return swapped(np.tensordot(shares, [swapped(each) for each in stiffnesses], 1))


def with_a_hole(is_at_corners):
    """A unit square with a round hole in its middle, or the same array of holes cut through their centres."""
    points, cells = with_mid_side_nodes(*grid([2, 16]))
    turn = 2 * np.pi * points[:, 1:]
    rays = np.hstack([np.cos(turn), np.sin(turn)])
    knots = 2 * np.pi * np.arange(17) / 16
    edge = np.array([np.cos(knots), np.sin(knots)])
    edge = np.column_stack(
        [np.interp(turn[:, 0], knots, each) for each in edge / np.abs(edge).max(axis=0) / 2]
    )
    nodes = (0.3 * rays * (1 - points[:, :1]) + edge * points[:, :1])[cells]
    if is_at_corners:
        nodes -= np.sign(nodes.mean(axis=1, keepdims=True)) / 2
    points, cells = np.unique(nodes.reshape(-1, 2).round(12) + 0.0, axis=0, return_inverse=True)
    return parwg.Mesh.from_arrays(points, cells.reshape(-1, 6))


@pytest.mark.parametrize(
    "model, nu", [("plane-strain", 0.3), ("plane-strain", 0.5), ("plane-stress", 0.5), (None, 0.5)]
)
def test_the_patch_test(model, nu):
    dim = dimension(model)
    gradient = np.pad(GRADIENT[:dim, :dim], (0, 3 - dim))
    solution = parwg.solve(
        cell(dim),
        model=model,
        periodic="xyz"[:dim],
        materials=Material(E=2 + 2 * nu, nu=nu),
        loads=Load(mean_strain=gradient[:dim, :dim]),
        rtol=1e-10,
    )
    values = everywhere(solution)
    close(values.stress, gradient + gradient.T, 1e-10)
    close(solution.mean_stress, gradient + gradient.T, 1e-10)
    close(values.displacement, (values.points - [2, 1.5, 1.5][:dim]) @ gradient[:dim, :dim].T, 1e-10)
    assert not solution.doubts


@pytest.mark.parametrize("model", [*MODELS, pytest.param("plane-strain", marks=pytest.mark.mpi, id="ranks")])
def test_a_laminate_s_stiffness(model):
    layers = [isotropic(1, 2), isotropic(7, 30)]
    expected = layered(layers, [0.5, 0.5])
    if model == "plane-strain":
        expected = expected[IN_PLANE]
    if model == "plane-stress":  # Each layer thins by itself.
        layers = [each - np.outer(each[2], each[2]) / each[2, 2] for each in layers]
        expected = layered(layers, [0.5, 0.5])[IN_PLANE]
    dim, thickness = dimension(model), model and 3
    solution = parwg.solve(
        cell(dim), model=model, thickness=thickness, materials=LAYERS, periodic="xyz"[:dim], homogenise=True
    )
    close(solution.homogenised, expected, 1e-6)
    assert solution.record()["homogenised"] == solution.homogenised.tolist()


def test_an_anisotropic_layer_beside_a_graded_one():
    compliance = np.diag([1 / CARBON[key] for key in ("E1", "E2", "E3", "G12", "G23", "G13")])
    for first, second in (0, 1), (0, 2), (1, 2):
        ratio = -CARBON[f"nu{first + 1}{second + 1}"] * compliance[first, first]
        compliance[first, second] = compliance[second, first] = ratio
    places, weights = np.polynomial.legendre.leggauss(8)
    layers = [np.linalg.inv(compliance), *(isotropic((1.75 + each / 4) ** 2, 9) for each in places)]
    materials = [Material(on="lower", **CARBON), Material(on="upper", shear="y^2", bulk=9)]
    solution = parwg.solve(cell(2), materials=materials, homogenise=True, **PLANE)
    errors = np.abs(solution.homogenised - layered(layers, [0.5, *weights / 4])[IN_PLANE])
    assert (errors <= solution.homogenised_error).all()
    assert solution.homogenised_error.max() < 0.01


def test_heat_load_cases_and_a_saved_file(tmp_path):
    loads = [Load(mean_strain=[[0, 1e-3], [0, 0]], case="shear"), Load(temperature_change=1, case="heat")]
    both = Combination(name="both", factors={"shear": 2, "heat": 3})
    files = {"save": tmp_path / "cell.h5", "output": tmp_path / "cell.vtu"}
    parwg.solve(cell(2), materials=LAYERS, loads=loads, combinations=both, homogenise=True, **PLANE, **files)
    loaded = parwg.load(files["save"])
    # Held at its size, the heated layer presses on the other one as on a spring in series.
    across = -3 * 2e-3 / (2 + 4 / 3) / (1 / (2 + 4 / 3) + 1 / (30 + 28 / 3))
    close(loaded.cases["both"].mean_stress[1, :2], [2 * 1.75e-3, 3 * across], 1e-9)
    close(loaded.homogenised[2, 2], 1.75, 1e-6)


def test_holes_that_cut_the_faces_give_what_whole_ones_do():
    """The peak lies on a periodic face, where the hole's rim runs on and nothing is singular."""
    rubber, pull = Material(E=1, nu=0.5), Load(mean_strain=[[1e-3, 0], [0, 0]])
    whole, cut = (
        parwg.solve(with_a_hole(each), materials=rubber, loads=pull, homogenise=True, **PLANE)
        for each in (False, True)
    )
    close(cut.homogenised, whole.homogenised, 1e-6)
    close(cut.mean_stress[0, 0], 1e-3 * whole.homogenised[0, 0], 1e-8)
    (peak,), (expected,) = cut.max_von_mises.values(), whole.max_von_mises.values()
    assert peak.singular is None and peak.value == pytest.approx(expected.value, rel=1e-4)


def test_an_endless_layer_on_a_slope():
    """Its weight shears it, and the cells beside it bear the moment."""
    solution = parwg.solve(
        cell(2),
        model="plane-strain",
        periodic=["x"],
        materials=Material(E=3e3, nu=0.5, density=1),
        supports=Support(on="ymin", displacement=[0, 0]),
        loads=[Load(gravity=[2, -1]), Load(on="*", pressure=1)],
        probes=Probe(at=[1, 2], name="top"),
    )
    close(solution.probes["top"].displacement, [1e-3, 0], 1e-9)
    close(solution.mean_stress[1, :2], [1, -1.5], 1e-6)
    assert not solution.warnings and solution.hot_spots[0].clear_by is None


def test_a_chamber_reaches_across_the_faces():
    """A wall through the cell's middle leaves one chamber, so one side may swell at the other's cost."""
    points, cells = grid([4, 1])
    mesh = parwg.Mesh.from_arrays(points, cells, facet_groups={"wall": [[4, 5]]})
    solution = parwg.solve(
        mesh,
        model="plane-strain",
        periodic="x",
        materials=Material(E=3, nu=0.5, expansion=1e-3),
        supports=[Support(on="*", uy=0), Support(on="wall", ux=0)],
        loads=[Load(where="x > 0.5", temperature_change=1), Load(where="x < 0.5", temperature_change=-1)],
    )
    close(solution.at([[0, 0.3], [1, 0.6]]).displacement, [1.5e-3, 0], 1e-9)


def test_an_endless_tube():
    pull = Load(mean_strain=[[0, 0], [0, 1e-3]])
    solution = parwg.solve(
        cell(2), model="axisymmetric", periodic="y", materials=Material(E=5, nu=0.3), loads=pull
    )
    close(solution.mean_stress, np.diag([0, 5e-3, 0]), 1e-9)


def test_the_lowest_waves_are_as_long_as_the_cell():
    solid = Material(shear=4, bulk=100, density=1)
    modes = parwg.solve(cell(2), materials=solid, modes=2, **PLANE).modes
    assert all(abs(mode.frequency - 1) < mode.frequency_error < 0.03 for mode in modes)


def test_steps_at_finite_strain():
    """Layers of neo-Hookean rubber shear as springs in series, however far."""
    layers = [Material(on="lower", law="neo-hooke", shear=1), Material(on="upper", law="neo-hooke", shear=3)]
    shears = {"there": 0.6, "back": 0.2}
    loads = [Load(name="shear", step=name, mean_strain=[[0, each], [0, 0]]) for name, each in shears.items()]
    steps = [Step(name=name, points=1) for name in shears]
    solution = parwg.solve(cell(2, 2), materials=layers, loads=loads, steps=steps, **PLANE)
    close([each.mean_stress[0, 1] for each in solution.steps.values()], [0.9, 0.3], 1e-5)
    with pytest.raises(parwg.InputError, match="only a simple shear"):
        parwg.solve(cell(2, 2), materials=layers, loads=Load(mean_strain=[[0.1, 0], [0, -0.1]]), **PLANE)


def test_linear_theory_is_doubted_under_a_large_mean_strain():
    pull = Load(mean_strain=[[0.2, 0], [0, 0]])
    assert parwg.solve(cell(2, 2), materials=Material(E=1, nu=0), loads=pull, **PLANE).doubts == (
        "linear-theory",
    )


def test_a_sheet_at_finite_strain():
    pull = Load(mean_strain=[[0.5, 0], [0, 0]])
    rubber = Material(law="neo-hooke", shear=1)
    solution = parwg.solve(cell(2, 2), model="plane-stress", periodic="xy", materials=rubber, loads=pull)
    close(solution.mean_stress, np.diag([1.5**2 - 1.5**-2, 1 - 1.5**-2, 0]), 1e-5)
    close(solution.at([[2, 1.5]]).displacement, 0, 1e-6)


def two_squares(offset):
    points, cells = grid([1, 1])
    return parwg.Mesh.from_arrays(np.vstack([points, points + offset]), np.vstack([cells, cells + 4]))


@pytest.mark.parametrize(
    "arguments, message",
    [
        (
            {"mesh": lambda: mapped([2, 2], lambda p: p * (1 + p[:, :1] * [0, 0.01])), "periodic": "x"},
            r"none at \(0, 1\.0",
        ),
        ({"mesh": lambda: two_squares([0, 2])}, "does not run on from cell to cell"),
        ({"periodic": "xz"}, "the mesh is 2D"),
        ({"periodic": "xw"}, "must be 'x', 'y' or 'z'"),
        ({"model": "axisymmetric"}, "only along its axis"),
        ({"periodic": None, "free_body": True}, "there are none. Set periodic"),
        ({"periodic": "y"}, "nothing can impose xx"),
        ({"periodic": "x", "homogenise": True}, "must repeat in every direction"),
        ({"supports": Support(on="xmin", ux=0)}, "lies on a periodic face"),
        ({"loads": Load(body_force=[1, 0])}, "periodic: the loads do not balance"),
        ({"materials": Material(E=1, nu=0.5)}, "change its volume by 0.002"),
        ({"materials": Material(E=1, nu=0.5), "loads": [], "homogenise": True}, "stiffness is infinite"),
        ({"supports": [Support(at=[2, y], ux=0) for y in (1.2, 1.6)], "homogenise": True}, "would stiffen"),
    ],
)
def test_refusals(arguments, message):
    given = (
        PLANE
        | {"materials": Material(E=1, nu=0.3), "loads": Load(mean_strain=[[1e-3, 0], [0, 0]])}
        | arguments
    )
    with pytest.raises(parwg.InputError, match=message):
        parwg.solve(given.pop("mesh", lambda: cell(2))(), **given)
