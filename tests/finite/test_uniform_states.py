"""Patch tests at finite strain: each law's uniform states come out exactly, on distorted cells."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere
from finite.bodies import AT_ONCE, block, finished, neo_hooke, rollers
from finite.closed_forms import LAWS, deviator, with_free_faces
from scipy.linalg import logm
from scipy.spatial.transform import Rotation

from parwg import Coupling, Load, Material, Step, Support

BAR = 1e-6
INF = np.inf


def check_uniform(solution, F, stress):
    found = everywhere(solution)
    dim = found.points.shape[-1]
    close(found.displacement, found.points @ (F - np.eye(3))[:dim, :dim].T, BAR)
    close(found.stress, stress, BAR * max(1, np.abs(stress).max()))
    close(found.strain, logm(F @ F.T) / 2, BAR)


def material(law, bulk):
    return Material(law=law, bulk=bulk, **LAWS[law][0])


def stretched(law, bulk, model, given, **options):
    """Check a block whose faces are moved to the stretches `given`, or are free where that has None."""
    moved = [
        Support(on=axis + "max", **{"u" + axis: stretch - 1})
        for axis, stretch in zip("xyz", given, strict=True)
        if stretch not in (None, 1)
    ]
    solution = finished(
        block(model, **options),
        model=model,
        materials=material(law, bulk),
        supports=rollers(model) + moved,
        steps=AT_ONCE,
    )
    stretches, stress = with_free_faces(law, bulk, given)
    check_uniform(solution, np.diag(stretches), stress)
    force = stress[1, 1] * stretches[0] * stretches[2]
    if model == "axisymmetric":
        force *= np.pi
    assert solution.reactions["ymax"].force[1] == pytest.approx(force, rel=BAR)


@pytest.mark.parametrize("law", LAWS)
class TestEachLaw:
    def test_tension(self, law):
        stretched(law, INF, None, [None, 2, None])

    def test_compression(self, law):
        stretched(law, 50, None, [None, 0.7, None])

    def test_biaxial_stretch(self, law):
        stretched(law, 2000, None, [1.3, 1.6, None])

    def test_shear(self, law):
        F = np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1.0]])
        sheared = Support(on="*", displacement=["y", 0, 0])
        solution = finished(block(None), materials=material(law, 50), supports=sheared, steps=AT_ONCE)
        check_uniform(solution, F, deviator(law, F))

    def test_plane_strain(self, law):
        stretched(law, 50, "plane-strain", [None, 1.8, 1])

    def test_plane_stress(self, law):
        stretched(law, INF, "plane-stress", [1.3, 1.6, None])

    def test_axisymmetry(self, law):
        stretched(law, INF, "axisymmetric", [None, 0.7, None])


@pytest.mark.parametrize(
    ("model", "given"),
    [("plane-strain", [None, 1.8, 1]), ("axisymmetric", [None, 1.8, None]), (None, [None, 1.8, None])],
)
def test_curved_cells(model, given):
    stretched("neo-hooke", INF, model, given, curved=True)


def test_fibres_in_a_general_deformation():
    F = np.array([[1.2, 0.3, 0], [0.1, 0.9, 0.05], [0, 0.1, 0.95]])
    J, direction, k1, k2, dispersion = np.linalg.det(F), np.array([2, 2, 1]) / 3, 0.7, 3, 0.1
    left, fibre = F @ F.T / J ** (2 / 3), F @ direction / J ** (1 / 3)
    structure = dispersion * left + (1 - 3 * dispersion) * np.outer(fibre, fibre)
    strain = np.trace(structure) - 1
    kirchhoff = left + 2 * k1 * strain * np.exp(k2 * strain**2) * structure
    stress = (kirchhoff - np.trace(kirchhoff) / 3 * np.eye(3)) / J + 50 * (J - 1) * np.eye(3)
    solution = finished(
        block(None),
        materials=neo_hooke(
            bulk=50, fibres=[{"direction": [2, 2, 1], "k1": k1, "k2": k2, "dispersion": dispersion}]
        ),
        supports=Support(on="*", displacement=lambda x: x @ (F - np.eye(3)).T),
        steps=AT_ONCE,
    )
    check_uniform(solution, F, stress)


@pytest.mark.parametrize("model", ["plane-stress", "axisymmetric", None])
def test_st_venant_and_kirchhoff_s_law_in_tension(model):
    E, nu, stretch = 2, 0.3, 1.3
    green = (stretch**2 - 1) / 2
    across = np.sqrt(1 - 2 * nu * green)
    solution = finished(
        block(model),
        model=model,
        theory="finite-strain",
        materials=Material(E=E, nu=nu),
        supports=rollers(model),
        loads=Load(on="ymax", traction=[0, E * green * stretch, 0][: 2 + (model is None)]),
        steps=AT_ONCE,
    )
    stress = np.diag([0, E * green * stretch / across**2, 0])
    check_uniform(solution, np.diag([across, stretch, across]), stress)


@pytest.mark.parametrize("rubber", [True, False])
@pytest.mark.parametrize(("model", "axis"), [("plane-strain", [0, 0, 1]), (None, [2 / 3, -1 / 3, 2 / 3])])
def test_a_rigid_turn_of_90_degrees_gives_no_stress(model, axis, rubber):
    turn = np.pi / 2 * np.array(axis)
    motion = {"ux": 0, "uy": 0, "rz": turn[2]}
    if model is None:
        motion |= {"uz": 0, "rx": turn[0], "ry": turn[1]}
    solution = finished(
        block(model),
        model=model,
        theory="finite-strain",
        materials=neo_hooke() if rubber else Material(E=1, nu=0.3),
        couplings=Coupling(on="xmin", at=[0, 0, 0][: 2 + (model is None)], **motion),
        steps=AT_ONCE,
    )
    check_uniform(solution, Rotation.from_rotvec(turn).as_matrix(), np.zeros((3, 3)))


def test_a_curve_follows_the_law_out_and_back():
    solution = finished(
        block("plane-strain"),
        model="plane-strain",
        materials=neo_hooke(),
        steps=[Step(name="out", points=4), Step(name="back", points=2)],
        supports=[
            *rollers("plane-strain"),
            Support(name="grip", on="ymax", uy=1),
            Support(name="grip", on="ymax", uy=0, step="back"),
        ],
    )
    steps = solution.record()["steps"]
    points = [(1 + point["t"], point) for point in steps["out"]["curve"]]
    points += [(2 - point["t"], point) for point in steps["back"]["curve"]]
    assert {1.25, 1.5, 1.75, 2, 1} <= {stretch for stretch, _ in points}
    for stretch, point in points:
        assert point["reactions"]["grip"]["force"][1] == pytest.approx(stretch - stretch**-3, abs=BAR)
    check_uniform(solution, np.eye(3), np.zeros((3, 3)))
