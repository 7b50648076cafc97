"""Orthotropic and fully anisotropic materials, against closed forms."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped, norm, on_one_and_three_ranks, thick_wall
from materials import plies
from materials.plies import CARBON, Potential, WoundTube, fibre_rubber, in_plane

import parwg
from parwg import Combination, Coupling, Load, Material, Probe, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOOP = [["-y", "x", 0], ["x", "y", 0]]
SKEW = [[3, 2, -1], [1, -1, 2]]
EXPANSIONS = [-1e-3, 3e-2, 2e-2]
SIDES = [(axis, sign, "xyz"[axis] + end) for axis in range(3) for sign, end in ((-1, "min"), (1, "max"))]
materials = pytest.mark.parametrize("constants", [CARBON, fibre_rubber(300)], ids=["carbon", "rubber"])
models = pytest.mark.parametrize("model", [None, "plane-strain", "plane-stress"])


def uniform_stress(stress, dim, **keys):
    return [
        Load(on=name, traction=sign * stress[:dim, axis], **keys) for axis, sign, name in SIDES[: 2 * dim]
    ]


def patch(dim, curved=True):
    return mapped([3, 3] if dim == 2 else [2, 2, 1], distorted=True, curved=curved)


def plane_state(tensor, stress, model, free_strain=0):
    """The whole stress and strain, given the stress in the mesh's axes."""
    stress = stress.copy()
    strain = np.tensordot(tensor, stress) + free_strain
    if model == "plane-strain":
        stress[2, 2] = -strain[2, 2] / tensor[2, 2, 2, 2]
    return stress, np.tensordot(tensor, stress) + free_strain


@on_one_and_three_ranks
@models
@materials
def test_off_axis_tension(ranks, model, constants):
    dim, axes = (2, in_plane(30)) if model else (3, SKEW)
    stress, strain = plane_state(plies.compliance(constants, axes), np.diag([1.0, 0, 0]), model)
    solution = parwg.solve(
        patch(dim),
        model=model,
        materials=Material(**constants, axes=axes),
        loads=uniform_stress(stress, dim),
        free_body=True,
        theory="linear",
        rtol=1e-9,
    )
    values = everywhere(solution)
    close(values.stress, stress, 1e-6)
    close(values.strain, strain, 1e-6 * np.abs(strain).max())
    assert solution.strain_energy == pytest.approx(np.vdot(stress, strain) / 2, rel=1e-6)
    assert not solution.doubts


@models
def test_a_whole_stiffness_matrix(model):
    """In the plane it has only the one plane of symmetry that a plane model needs."""
    dim, root = 2 if model else 3, np.random.default_rng(2).normal(size=(6, 6))
    if model:
        root[:4, 4:] = root[4:, :4] = 0
    matrix, given = root @ root.T + np.eye(6), np.array([[1, 0.3, 0.2], [0.3, -2, 0.5], [0.2, 0.5, 0.7]])
    given[dim:] = given[:, dim:] = 0
    tensor, flexible = np.zeros((3, 3, 3, 3)), np.linalg.inv(matrix)
    for row, (i, j) in enumerate(plies.PAIRS):
        for column, (k, m) in enumerate(plies.PAIRS):
            share = flexible[row, column] / len({i, j}) / len({k, m})
            tensor[i, j, k, m] = tensor[j, i, k, m] = tensor[i, j, m, k] = tensor[j, i, m, k] = share
    axes = in_plane(-50) if model else SKEW
    tensor = np.einsum("abcd,ai,bj,ck,dl->ijkl", tensor, *[plies.frame(*axes)] * 4)
    stress, strain = plane_state(tensor, given, model)
    solution = parwg.solve(
        patch(dim, curved=False),
        model=model,
        materials=Material(stiffness=matrix, axes=axes),
        loads=uniform_stress(stress, dim),
        free_body=True,
        rtol=1e-9,
    )
    values = everywhere(solution)
    close(values.stress, stress, 1e-6)
    close(values.strain, strain, 1e-6)


@on_one_and_three_ranks
@models
@materials
def test_heat_strains_a_free_body_along_its_axes(ranks, model, constants):
    dim, axes = (2, in_plane(30)) if model else (3, SKEW)
    rows, tensor = plies.frame(*axes), plies.compliance(constants, axes)
    free_strain, pull = rows.T @ np.diag(EXPANSIONS) @ rows, np.diag([0.1, 0, 0])
    solution = parwg.solve(
        patch(dim),
        model=model,
        materials=Material(**constants, axes=axes, expansion=EXPANSIONS),
        loads=[Load(temperature_change=1, case="heat"), *uniform_stress(pull, dim, case="pull")],
        combinations=Combination(name="both", factors={"heat": -2, "pull": 3}),
        free_body=True,
        rtol=1e-9,
    )
    for name, (heat, force) in {"heat": (1, 0), "both": (-2, 3)}.items():
        stress, strain = plane_state(tensor, force * pull, model, heat * free_strain)
        values = everywhere(solution.cases[name])
        close(values.stress, stress, 1e-6)
        close(values.strain, strain, 1e-7)
        energy = np.vdot(stress, strain - heat * free_strain) / 2
        assert solution.cases[name].strain_energy == pytest.approx(energy, rel=1e-6, abs=1e-12)


def test_one_expansion_stresses_a_held_body_by_its_own_moduli():
    tensor = plies.compliance(CARBON, SKEW)
    strain = -2e-3 * np.eye(3)
    stress = np.linalg.lstsq(tensor.reshape(9, 9), strain.ravel())[0].reshape(3, 3)
    solution = parwg.solve(
        "cube:1",
        materials=Material(**CARBON, axes=SKEW, expansion=1e-3),
        supports=Support(name="walls", on="*", displacement=[0, 0, 0]),
        loads=Load(temperature_change=2),
    )
    close(everywhere(solution).stress, stress, 1e-7)
    close(solution.reactions["walls"].force, 0, 1e-7)


def wound_tube(constants, model, across, **keys):
    """A quarter of it, or in axisymmetry its section. In 3D, and in that, its ends slide."""
    walls, axes = ["ymin", "ymax"], HOOP
    if model == "axisymmetric":
        mesh, axes = mapped([across, 1], lambda points: np.add(points, [1, 0])), [[0, 0, 1], [1, 0, 0]]
    elif model:
        mesh = thick_wall(2, across)
    else:

        def quarter(points):
            turn, radius = np.pi / 2 * points[:, 1], 1 + points[:, 0]
            return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), points[:, 2] / 4])

        mesh, walls = mapped([across, 2 * across, 1], quarter, curved=True), [*walls, "zmin", "zmax"]
    keys = {"loads": Load(on="xmin", pressure=1), "theory": "linear"} | keys
    material = Material(**constants, axes=axes, expansion=keys.pop("expansion", None))
    return parwg.solve(mesh, model=model, materials=material, supports=Support(on=walls, un=0), **keys)


@on_one_and_three_ranks
@materials
@pytest.mark.parametrize("model", [None, "plane-strain", "plane-stress", "axisymmetric"])
def test_lekhnitskiis_wound_tube(ranks, model, constants):
    if model == "plane-stress" and constants is not CARBON:
        constants = fibre_rubber(30)  # At 300 the stress falls to a third within a twentieth of the wall.
    exact = WoundTube(constants, "plane-stress" if model == "plane-stress" else "plane-strain")
    solution = wound_tube(constants, model, 16 if model else 8)
    radii = np.array([1, 1.3, 2])
    values = solution.at(np.column_stack([radii, np.zeros((3, 1 if model else 2))]))
    hoop, radial, axial = exact.polar_stress(radii)
    order = [0, 2, 1] if model == "axisymmetric" else [0, 1, 2]
    close(np.einsum("pii->ip", values.stress)[order], [radial, hoop, axial], 5e-3 * hoop[0])
    close(values.displacement[:, 0], exact.widening(radii), 5e-3 * exact.widening(radii[0]))
    assert not solution.doubts


@pytest.mark.parametrize("model", ["plane-stress", "axisymmetric"])
def test_heat_stresses_a_wound_tube(model):
    """With σ_r = A r^(k−1) + B r^(−k−1) + C, compatibility gives C (S_rr − S_θθ) = θ_θ − θ_r."""
    plane = "plane-strain" if model == "axisymmetric" else model
    tube, full, free = (
        WoundTube(CARBON, plane),
        plies.engineering(plies.compliance(CARBON)),
        np.array(EXPANSIONS),
    )
    if plane == "plane-strain":
        free -= full[:3, 2] / full[2, 2] * free[2]
    uniform = (free[0] - free[1]) / (tube.plane[1, 1] - tube.plane[0, 0])
    tube.factors = np.linalg.solve([1.0**tube.powers, 2.0**tube.powers], [-uniform, -uniform])
    radii = np.array([1, 1.5, 2])
    hoop, radial, _ = np.array(tube.polar_stress(radii)) + uniform
    solution = wound_tube(CARBON, model, 8, loads=Load(temperature_change=1), expansion=EXPANSIONS, refine=1)
    values = solution.at(np.column_stack([radii, 0 * radii]))
    around = 2 if model == "axisymmetric" else 1
    close(values.stress[:, around, around], hoop, 2e-3 * np.abs(hoop).max())
    close(values.displacement[:, 0], radii * (tube.plane[0, :2] @ [hoop, radial] + free[0]), 1e-6)


def curvatures(solution, reach):
    """κ_xx, κ_yy and κ_xy of the mid-plane round the origin, by differences."""
    steps = np.array([-1, 0, 1])
    points = np.stack(np.meshgrid(reach * steps, reach * steps, [0.0], indexing="ij"), axis=-1)[:, :, 0]
    w = solution.at(points, on="lower").displacement[..., 2]
    return -np.array([w[:, 1] @ [1, -2, 1], w[1] @ [1, -2, 1], steps @ w @ steps / 2]) / reach**2


@pytest.mark.parametrize("angles", [(0, 90), (45, -45), pytest.param((0, 60), marks=pytest.mark.mpi)])
def test_a_laminate_bends_and_warps_as_in_laminate_theory(angles):
    """The theory has no free edges, which make this plate twist 0.3% more."""
    thickness, stack = 0.01, [(CARBON, degrees, EXPANSIONS) for degrees in angles]

    def plate(points):
        sides = np.sin(np.pi * (points[:, [0, 2]] - 0.5)) / 2  # finer towards the free edges
        return np.column_stack([sides, thickness * (points[:, 1] - 0.5)])

    bending = f"12 * z / {thickness}^3 * 1e-6"
    solution = parwg.solve(
        mapped([10, 2, 10], plate),
        materials=[
            Material(on=on, **CARBON, axes=in_plane(degrees), expansion=EXPANSIONS)
            for on, degrees in zip(["lower", "upper"], angles, strict=True)
        ],
        loads=[
            Load(temperature_change=0.01, case="heat"),
            Load(on="xmax", traction=[bending, 0, 0], case="moment"),
            Load(on="xmin", traction=[f"-{bending}", 0, 0], case="moment"),
        ],
        free_body=True,
    )
    for name, load in {"heat": {"heat": 0.01}, "moment": {"moment": (1e-6, 0, 0)}}.items():
        expected = plies.laminate(stack, thickness, **load)[1]
        close(curvatures(solution.cases[name], 0.15), expected, 0.01 * np.abs(expected).max())


def on_potential(constants, across, degrees=30, model="plane-strain", mesh=None, **keys):
    axes = in_plane(degrees)
    exact = Potential(plies.compliance(constants, axes), model)
    loads = [
        Load(on=name, traction=lambda points, axis=axis, sign=sign: sign * exact.stress(points)[:, :2, axis])
        for axis, sign, name in SIDES[:3]
    ]
    return exact, parwg.solve(
        mesh or mapped([across] * 2, distorted=True),
        model=model,
        materials=Material(**constants, axes=axes),
        supports=Support(on="ymax", displacement=exact.displacement),
        loads=loads,
        **keys,
    )


def test_fibres_do_not_lock():
    """The error keeps its order, and does not grow with the fibres' stiffness."""

    def errors(ratio, across):
        exact, solution = on_potential(fibre_rubber(ratio), across)
        values = everywhere(solution)
        pairs = (
            (values.displacement, exact.displacement(values.points)),
            (values.stress, exact.stress(values.points)),
        )
        return np.array([norm(values, found - true) / norm(values, true) for found, true in pairs])

    coarse, fine = errors(300, 4), errors(300, 8)
    assert (np.log2(coarse / fine) > [3.3, 2.5]).all()
    assert (errors(3000, 8) < 3 * fine).all() and (fine < 1e-3).all()


@on_one_and_three_ranks
@pytest.mark.parametrize("body", ["block", "ring", "cube"])
def test_fibres_cost_few_iterations(ranks, body):
    mesh, axes, held, load = {
        "block": lambda: (
            mapped([24, 24], distorted=True),
            in_plane(30),
            "ymin",
            Load(on="ymax", traction=[1, -1]),
        ),
        "ring": lambda: (thick_wall(2, 12), HOOP, "ymin", Load(on="xmin", pressure="1 + x")),
        "cube": lambda: (
            mapped([4, 4, 4], distorted=True),
            SKEW,
            "ymin",
            Load(on="ymax", traction=[1, -1, 0]),
        ),
    }[body]()
    dim = 3 if body == "cube" else 2

    def iterations(material):
        support, model = Support(on=held, displacement=[0] * dim), "plane-strain" if dim == 2 else None
        solver = parwg.solve(mesh, model=model, materials=material, supports=support, loads=load).record()[
            "solver"
        ]
        assert solver["name"] == "mixed"
        return solver["iterations"]

    isotropic = iterations(Material(E=3, nu=0.5))
    assert iterations(Material(**fibre_rubber(30), axes=axes)) <= 2 * isotropic
    assert iterations(Material(**fibre_rubber(300), axes=axes)) <= 4 * isotropic


@pytest.mark.parametrize("model", [None, "plane-strain", "plane-stress", "axisymmetric"])
def test_isotropic_constants_give_the_isotropic_element(model):
    """Its neighbour is graded and incompressible, and its axes turn, which does nothing."""
    dim = 2 if model else 3
    same = dict.fromkeys(["E1", "E2", "E3"], 2.6) | dict.fromkeys(["G12", "G13", "G23"], 1)
    same |= dict.fromkeys(["nu12", "nu13", "nu23"], 0.3)
    mesh = mapped([2] * dim, lambda points: points + 1, distorted=True)
    solutions = [
        parwg.solve(
            mesh,
            model=model,
            materials=[
                Material(E="1 + x * y", nu=0.5, expansion=0.1),
                Material(on="upper", expansion=0.2, **keys),
            ],
            supports=Support(on="ymin", displacement=[0] * dim),
            loads=[Load(on="xmax", pressure=1), Load(temperature_change="x")],
            rtol=1e-10,
        )
        for keys in ({"E": 2.6, "nu": 0.3}, same | {"axes": HOOP})
    ]
    expected, found = map(everywhere, solutions)
    for name in ("displacement", "stress", "strain"):
        close(getattr(found, name), getattr(expected, name), 1e-7)
    # On a ring only the general element's estimate weighs a cell's stress by the radius.
    share = 0.1 if model == "axisymmetric" else 1e-5
    assert solutions[1].estimate.energy == pytest.approx(solutions[0].estimate.energy, rel=share)


@on_one_and_three_ranks
def test_frequencies_and_a_platens_stiffness(ranks):
    """A periodic strip, in effect: with its sides on rollers, a wave along x feels only C_xxxx."""
    axes = [[0, 1, 0], [0, 0, 1]]
    modulus = np.linalg.inv(plies.engineering(plies.compliance(CARBON, axes)))[0, 0]
    shared = {"materials": Material(**CARBON, axes=axes, density=2)}
    shared["supports"] = [Support(on="xmin", ux=0), Support(on=["ymin", "ymax", "zmin", "zmax"], un=0)]
    mode = parwg.solve("box:4x1x1:2x0.3x0.3", modes=1, **shared).modes[0]
    assert abs(mode.frequency - np.sqrt(modulus / 2) / 8) < mode.frequency_error < 1e-4 * mode.frequency
    platen = Coupling(on="xmax", kind="rigid", stiffness=True)
    found = parwg.solve("box:4x1x1:2x0.3x0.3", couplings=platen, **shared).couplings["xmax"]
    assert found.stiffness[0, 0] == pytest.approx(modulus * 0.09 / 2, rel=1e-6)


@on_one_and_three_ranks
def test_an_accuracy_is_reached(ranks):
    exact = WoundTube(CARBON, "plane-strain")
    solution = wound_tube(CARBON, "plane-strain", 3, accuracy="2%", probes=Probe(name="bore", at=[1, 0]))
    probe, hoop = solution.probes["bore"], exact.polar_stress(np.array(1.0))[0]
    assert solution.accuracy.rounds > 1 and not solution.doubts
    assert abs(probe.stress[1, 1] - hoop) < min(0.02 * hoop, np.max(probe.stress_error))


@on_one_and_three_ranks
@pytest.mark.parametrize("form", ["expressions", "functions", "arrays"])
def test_plies_within_one_material_are_a_true_jump(ranks, form):
    """Strips at 0° and 90°, side by side, are stretched alike. With no Poisson's ratio each is uniform."""
    constants, mesh = CARBON | dict.fromkeys(["nu12", "nu13", "nu23"], 0), "box:2x2:1x1"
    if form == "expressions":
        axes = [["(1 + sign(y - 0.5)) / 2", "(1 - sign(y - 0.5)) / 2", 0], [1, 1, 0]]
    elif form == "functions":
        axes = [lambda points: np.eye(3)[1 * (points[:, 1] < 0.5)], [1, 1, 0]]
    else:
        points = [[x, y] for y in (0, 0.5, 1) for x in (0, 1)]
        mesh = parwg.Mesh.from_arrays(points, [[0, 1, 3], [0, 3, 2], [2, 3, 5], [2, 5, 4]])
        axes = [np.eye(3)[[1, 1, 0, 0]], [1, 1, 0]]
    solution = parwg.solve(
        mesh,
        model="plane-stress",
        materials=Material(**constants, axes=axes, expansion=[0.001, 0, 0]),
        supports=[
            Support(where="x == 0", ux=0),
            Support(where="x == 1", ux=0.01),
            Support(where="y == 0", uy=0),
        ],
        loads=Load(temperature_change=2),
        refine=1,
        accuracy="1%",
    )
    values = everywhere(solution)
    close(values.stress[..., 0, 0], np.where(values.points[..., 1] > 0.5, 140 * 0.008, 10 * 0.01), 1e-5)
    assert solution.accuracy.rounds == 1 and solution.estimate.energy < 1e-5


def test_axes_that_jump_inside_cells_are_doubted():
    axes = [["1 + sign(y - 0.4)", "1 - sign(y - 0.4)", 0], [1, 1, 0]]
    solution = parwg.solve(
        "square:2",
        model="plane-stress",
        materials=Material(**CARBON, axes=axes),
        supports=Support(on="ymin", displacement=[0, 0]),
        loads=Load(on="ymax", pressure=0.01),
    )
    assert "grading" in solution.doubts


def test_constants_that_vary_inside_the_cells():
    """A bar in series stretches by ∫ σ/E dx."""
    constants = CARBON | {"E1": "140 * (1 + x)", "nu12": 0, "nu13": 0}
    solution = parwg.solve(
        "box:4x1x1:1x0.3x0.3",
        materials=Material(**constants),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        loads=Load(on="xmax", pressure=-1),
        probes=Probe(name="end", at=[1, 0.1, 0.1]),
    )
    end = solution.probes["end"]
    assert abs(end.displacement[0] - np.log(2) / 140) < end.displacement_error[0] < 1e-3 * np.log(2) / 140


@on_one_and_three_ranks
@pytest.mark.parametrize("model", ["plane-stress", None])
def test_a_saved_solution_has_the_same_stress_and_strain(ranks, model, shared_tmp_path):
    loads = [Load(on="xmin", pressure=1), Load(temperature_change="0.1 * x")]
    solution = wound_tube(
        CARBON, model, 2, loads=loads, expansion=EXPANSIONS, save=shared_tmp_path / "tube.h5"
    )
    points = np.array([[1.2, 0.3, 0.1], [0.4, 1.7, 0.2]])[:, : 2 if model else 3]
    expected, found = solution.at(points), parwg.load(shared_tmp_path / "tube.h5").at(points)
    close(found.stress, expected.stress, 1e-12)
    close(found.strain, expected.strain, 1e-12)


def test_a_helical_winding_twists_a_tube():
    """In a thin wall the stress is that of statics, and the twist is the shear strain over the radius."""

    def thin(points):
        radius, turn = 1 + (points[:, 0] - 0.5) / 50, 2 * np.pi * points[:, 1]
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), points[:, 2]])

    strain = np.tensordot(
        plies.compliance(CARBON, in_plane(30)), np.diag([0, 1e-3, 0])
    )  # hoop, axial, radial
    solution = parwg.solve(
        mapped([1, 24, 4], thin, curved=True, sides={"zmin": "foot", "zmax": "top"}, merge_nodes=True),
        materials=Material(**CARBON, axes=[["-y", "x", "sqrt((x^2 + y^2) / 3)"], [0, 0, 1]]),
        loads=Load(on=["foot", "top"], pressure=-1e-3),
        free_body=True,
    )
    low, high = solution.at([[1, 0, 0.25], [1, 0, 0.75]]).displacement
    close((high - low)[1:] / 0.5, [2 * strain[0, 1], strain[1, 1]], 0.01 * strain[1, 1])
