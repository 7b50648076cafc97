"""Each material's response at finite strain, against energies written out here, and differences of them."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

import parwg
from parwg import pipeline
from parwg.mesh.refinement.uniform import refine
from parwg.model.case import Case
from parwg.model.settings import Settings
from parwg.support.progress import Progress

pytestmark = pytest.mark.filterwarnings("error")

FAMILY = {"direction": [0, 3, 4], "k1": 0.7, "k2": 0.4, "dispersion": 0.1}
FIBRES = [FAMILY, FAMILY | {"direction": [0, 3, -4]}]
OGDEN = {"law": "ogden", "moduli": [0.6, 0.01, 0.05], "exponents": [1.3, 5, -2]}
PLY = {"E1": 14, "E2": 2, "E3": 1, "nu12": 0.3, "nu13": 0.2, "nu23": 0.4, "G12": 0.5, "G13": 0.7, "G23": 0.4}
CORDS = {"E1": 30, "E2": 3, "E3": 3, "nu12": 0.5, "nu13": 0.5, "nu23": 0.95, "G12": 1, "G13": 1, "G23": 0.8}
TURNED = {"axes": [[3, 4, 0], [-4, 3, 0]]}
MATERIALS = {
    "neo-hooke": {"law": "neo-hooke", "shear": 0.8},
    "mooney-rivlin": {"law": "mooney-rivlin", "c10": 0.4, "c01": 0.1, "bulk": 20},
    "yeoh": {"law": "yeoh", "c10": 0.5, "c20": -0.02, "c30": 0.004, "bulk": 5},
    "ogden": OGDEN | {"bulk": 9},
    "energy": {"law": "energy", "energy": "2 - 9 * log(1 - (I1 - 3) / 30) + 0.1 * I1 * sqrt(I2)"},
    "fibres": {"law": "neo-hooke", "shear": 0.3, "bulk": 30, "fibres": FIBRES},
    "ogden with fibres": OGDEN | {"fibres": FIBRES},
    "metal": {"E": 2.6, "nu": 0.3},
    "rubber": {"E": 2.9, "nu": 0.45},
    "incompressible rubber": {"E": 3, "nu": 0.5},
    "ply": PLY | TURNED,
    "cords": CORDS | TURNED,
}
WITHOUT_PRESSURE = ("metal", "ply")
UNITS = np.eye(9).reshape(9, 3, 3)


def structure_of(materials, model=None, mesh=None, comm=MPI.COMM_SELF, **settings):
    mesh = mesh or ("square:1" if model else "cube:1")
    held = parwg.Support(on="xmin", displacement=[0] * (2 if model else 3))
    case = Case(settings=Settings(mesh=mesh, **settings), materials=materials, model=model, supports=held)
    return pipeline.check_structure(case, comm, Progress()).binding.structure


def responder(name, model=None):
    """A function from displacement gradients (point, 3, 3) to the energy, the stress and the tangent."""
    structure = structure_of(parwg.Material(**MATERIALS[name]), model)

    def respond(gradients):
        reference = np.full((len(gradients), structure.mesh.dim), 0.2)
        found = structure.laws.respond(np.array([0]), reference, gradients[None], True)
        respond.thickness = found.thickness
        return found.energy[0], found.stress[0], found.tangent[0]

    respond.structure = structure
    return respond


def gradients(plane=False):
    """Random ones, and some with two or three stretches that are equal or nearly so."""
    random = np.random.default_rng(1).uniform(-0.3, 0.4, (6, 3, 3))
    equal = [np.diag(each) for each in ([0.5, -0.1, -0.1], [0.2, 0.2 + 1e-7, -0.3], [0.1, 0.1 + 3e-5, -0.2])]
    found = np.array([*random, *equal])
    if plane:
        found[:, 2] = found[:, :, 2] = 0
    return found


def compliance_of(c):
    """(3, 3, 3, 3), in the mesh's axes."""
    normal = np.diag([1 / c["E1"], 1 / c["E2"], 1 / c["E3"]])
    own = np.zeros((3, 3, 3, 3))
    for i, j in ((0, 1), (0, 2), (1, 2)):
        normal[i, j] = normal[j, i] = -c[f"nu{i + 1}{j + 1}"] / c[f"E{i + 1}"]
        own[i, j, i, j] = own[j, i, i, j] = own[i, j, j, i] = own[j, i, j, i] = 0.25 / c[f"G{i + 1}{j + 1}"]
    np.einsum("iijj->ij", own)[...] = normal
    axes = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]])
    return np.einsum("abcd,ai,bj,ck,dl->ijkl", own, axes, axes, axes, axes)


def stated_energy(name, gradient):
    """The energy as the manual states it, without bulk/2 (J − 1)²."""
    f = np.eye(3) + gradient
    green = (f.T @ f - np.eye(3)) / 2
    right = f.T @ f / np.linalg.det(f) ** (2 / 3)
    i1, i2 = np.trace(right), np.trace(np.linalg.inv(right))
    stretches = np.sqrt(np.linalg.eigvalsh(right))
    terms = zip(OGDEN["moduli"], OGDEN["exponents"], strict=True)
    ogden = sum(2 * mu / alpha**2 * ((stretches**alpha).sum() - 3) for mu, alpha in terms)
    strains = [0.1 * (i1 - 3) + 0.7 * (a @ right @ a - 1) for a in np.array([[0, 0.6, 0.8], [0, 0.6, -0.8]])]
    fibres = sum(0.7 / 0.8 * (np.exp(0.4 * max(each, 0) ** 2) - 1) for each in strains)

    def quadratic(constants, strain):
        return (
            strain.ravel()
            @ np.linalg.pinv(compliance_of(constants).reshape(9, 9), 1e-12)
            @ strain.ravel()
            / 2
        )

    return {
        "neo-hooke": 0.4 * (i1 - 3),
        "mooney-rivlin": 0.4 * (i1 - 3) + 0.1 * (i2 - 3),
        "yeoh": 0.5 * (i1 - 3) - 0.02 * (i1 - 3) ** 2 + 0.004 * (i1 - 3) ** 3,
        "ogden": ogden,
        "energy": -9 * np.log(1 - (i1 - 3) / 30) + 0.1 * (i1 * i2**0.5 - 3**1.5),
        "fibres": 0.15 * (i1 - 3) + fibres,
        "ogden with fibres": ogden + fibres,
        "metal": 0.75 * np.trace(green) ** 2 + (green * green).sum(),
        "rubber": (i1 - 3) / 2,
        "incompressible rubber": (i1 - 3) / 2,
        "ply": quadratic(PLY, green),
        "cords": quadratic(CORDS, green),
    }[name]


def bulk_of(name):
    """That of the term bulk/2 (J − 1)²."""
    if name in WITHOUT_PRESSURE:
        return 0
    return (MATERIALS[name] | {"rubber": {"bulk": 29 / 3}}.get(name, {})).get("bulk", np.inf)


@pytest.mark.parametrize("name", MATERIALS)
def test_the_energy_is_the_stated_one(name):
    respond = responder(name)
    assert respond(gradients())[0] == pytest.approx([stated_energy(name, h) for h in gradients()], rel=1e-11)
    assert (respond.structure.laws.has_pressure == (name not in WITHOUT_PRESSURE)).all()


@pytest.mark.parametrize("model", [None, "plane-stress"])
@pytest.mark.parametrize("name", MATERIALS)
def test_the_stress_and_the_tangent_are_its_derivatives(name, model):
    respond, step = responder(name, model), 1e-5
    at = gradients(plane=model is not None)
    _, stress, tangent = respond(at)
    for unit in UNITS:
        ahead, behind = respond(at + step * unit), respond(at - step * unit)
        slopes = [(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
        assert np.tensordot(stress, unit) == pytest.approx(slopes[0], abs=1e-7 * np.abs(stress).max())
        assert np.tensordot(tangent, unit) == pytest.approx(slopes[1], abs=1e-7 * np.abs(tangent).max())


@pytest.mark.parametrize("name", MATERIALS)
def test_in_plane_stress_the_thickness_minimises_the_energy(name):
    respond, bulk = responder(name, "plane-stress"), bulk_of(name)
    gradient = np.array([[0.3, 0.2, 0], [-0.1, -0.15, 0], [0, 0, 0]])
    area = np.linalg.det(np.eye(3) + gradient)

    def whole(thickness):
        energy = stated_energy(name, gradient + (thickness - 1) * UNITS[8])
        return energy + np.nan_to_num(bulk, posinf=0) / 2 * (area * thickness - 1) ** 2

    thickness = 1 / area
    if bulk < np.inf:
        thickness = minimize_scalar(whole, bracket=(0.8, 1), tol=1e-10).x
    assert respond(gradient[None])[0] == pytest.approx(whole(thickness), rel=1e-10)
    assert respond.thickness == pytest.approx(thickness, rel=1e-6)
    assert not respond.structure.laws.has_pressure.any()


@pytest.mark.parametrize("name", MATERIALS)
def test_a_rotation_only_turns_the_stress(name):
    respond, turn = responder(name), Rotation.from_rotvec([1, -2, 0.5]).as_matrix()
    energy, stress, _ = respond(gradients())
    turned = respond(turn @ (np.eye(3) + gradients()) - np.eye(3))
    assert turned[0] == pytest.approx(energy, rel=1e-11)
    assert turned[1] == pytest.approx(turn @ stress, abs=1e-10)


@pytest.mark.parametrize("model", [None, "plane-strain", "plane-stress"])
@pytest.mark.parametrize("name", MATERIALS)
def test_at_rest_the_moduli_are_the_linear_ones(name, model):
    respond = responder(name, model)
    moduli, dim = respond.structure.moduli[np.array([0])], respond.structure.mesh.dim
    energy, stress, tangent = (each[0] for each in respond(np.zeros((1, 3, 3))))
    assert energy == 0
    assert not stress.any()
    linear = moduli.shear[0] * moduli.tangent()[0, 0].reshape((dim,) * 4).transpose(1, 0, 3, 2)
    if not respond.structure.laws.has_pressure[0]:
        linear = linear + np.multiply.outer(np.eye(dim), np.eye(dim)) / moduli.inverse_bulk[0]
    assert tangent[:dim, :dim, :dim, :dim] == pytest.approx(linear, abs=1e-12)


@pytest.mark.parametrize("model", [None, "plane-stress"])
@pytest.mark.parametrize("name", [name for name in MATERIALS if "fibres" not in name])
def test_tiny_strains_keep_their_digits(name, model):
    respond, small = responder(name, model), 1e-12 * gradients(plane=model is not None)
    linear = np.einsum("ijkl,pkl->pij", respond(np.zeros((1, 3, 3)))[2][0], small)
    energy, stress, _ = respond(small)
    assert stress == pytest.approx(linear, abs=1e-10 * np.abs(linear).max())
    assert energy == pytest.approx((linear * small).sum(axis=(1, 2)) / 2, rel=1e-10, abs=0)


@pytest.mark.parametrize("model", [None, "plane-stress"])
@pytest.mark.parametrize("name", MATERIALS)
def test_a_body_that_is_inside_out_has_no_energy(name, model):
    energy, stress, _ = responder(name, model)(np.array([-1.5 * UNITS[0], -UNITS[0], 0.1 * UNITS[0]]))
    assert (
        np.isfinite(energy).tolist() == np.isfinite(stress).all(axis=(1, 2)).tolist() == [False, False, True]
    )


@pytest.mark.parametrize("name", ["fibres", "energy"])
def test_so_has_one_past_what_its_law_can_reach(name):
    energy, stress, _ = responder(name)(np.diag([-0.9, 99, -0.9])[None])
    assert not np.isfinite(energy).any()
    assert not np.isfinite(stress).all()


@pytest.mark.mpi
def test_mixed_and_varying_materials_follow_refinement():
    """In simple shear by γ, the energy is μ γ²/2, and (λ + 2μ) γ⁴/8 more if it is St Venant–Kirchhoff's."""
    along = {"direction": lambda points: np.tile([0, 2, 0], (len(points), 1)), "k1": "1 + x", "k2": 0.5}
    materials = [
        parwg.Material(lam=0, mu="1 + y"),
        parwg.Material(where="x > 0.25", law="mooney-rivlin", c10="0.2 + y / 2", c01=0.3),
        parwg.Material(where="x > 0.5", law="neo-hooke", shear=np.full(32, 2.0), fibres=along),
        parwg.Material(where="x > 0.75", bulk=1e3, shear=3),
    ]
    coarse = structure_of(materials, "plane-strain", "square:4", MPI.COMM_WORLD)
    structure = coarse.carried_to(refine(coarse.mesh, 1))
    cells, reference = np.arange(len(structure.material))[::-1], np.array([[0.2, 0.3], [0.6, 0.1]])
    x, y = np.moveaxis(structure.mesh.maps(cells).points(reference), -1, 0)
    found = structure.laws.respond(cells, reference, np.tile(UNITS[1], (len(cells), 2, 1, 1)), False)
    expected = [0.75 * (1 + y), (1 + y) / 2, 1 + (1 + x) * np.expm1(0.5), 1.5]
    assert found.energy == pytest.approx(np.choose((4 * x).astype(int), expected))
    assert found.tangent is None
    assert (structure.laws.has_pressure[cells] == (x[:, 0] > 0.25)).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"law": "mooney-rivlin", "c10": "0.2 + y / 2", "c01": 0.3},
        {"law": "yeoh", "c10": "(1 + y) / 2", "c20": 7, "c30": 1},
    ],
)
def test_in_linear_theory_a_law_stands_for_its_moduli_at_rest(keys):
    """Layers in series, with μ = 1 + y, shear by ln 2 for each unit of stress."""
    solution = parwg.solve(
        "square:2",
        model="plane-strain",
        theory="linear",
        materials=parwg.Material(**keys),
        supports=[parwg.Support(on="ymin", ux=0), parwg.Support(on="*", uy=0)],
        loads=parwg.Load(on="ymax", traction=[0.01, 0]),
    )
    assert solution.max_displacement.value == pytest.approx(0.01 * np.log(2), rel=1e-3)
    assert solution.record()["settings"]["theory"] == "linear"


@pytest.mark.parametrize(
    ("name", "arguments", "theory", "facet_order"),
    [
        ("yeoh", {}, "finite-strain", 3),
        ("yeoh", {"exact": [0, 0, 0]}, "linear", 2),
        ("metal", {}, "linear", 2),
        ("metal", {"settings": Settings(mesh="cube:1", theory="finite-strain")}, "finite-strain", 3),
    ],
)
def test_the_theory_and_its_facet_order(name, arguments, theory, facet_order):
    arguments = {"settings": Settings(mesh="cube:1")} | arguments
    held = parwg.Support(on="xmin", displacement=[0, 0, 0])
    case = Case(materials=parwg.Material(**MATERIALS[name]), supports=held, **arguments)
    method = pipeline.check_structure(case, MPI.COMM_SELF, Progress()).method
    assert (method.theory, method.facet_order) == (theory, facet_order)
