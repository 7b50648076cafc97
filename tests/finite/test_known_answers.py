"""Finite strain against closed forms, and against other codes' answers for parts with bonded corners."""

import numpy as np
import pytest
from engineering.shapes import everywhere, norm, thick_wall
from finite.bodies import AT_ONCE, WEDGE_ROLLERS, example, finished, neo_hooke, shell, tube, wedge

from parwg import Coupling, Load, Material, Probe, Support

BAR = 0.005
INF = np.inf


def radial_motions(solution, radii):
    points = np.outer(radii, np.eye(len(solution.max_displacement.at))[0])
    return solution.at(points).displacement[:, 0]


def inflated(mesh, model, supports, pressure, bulk=INF, **settings):
    return finished(
        mesh,
        model=model,
        materials=neo_hooke(bulk=bulk),
        supports=supports,
        loads=Load(on="xmin", pressure=pressure),
        steps=AT_ONCE,
        **settings,
    )


@pytest.mark.parametrize(
    ("bulk", "pressure", "outside"), [(INF, 0.42822841, 0.29128785), (50, 0.42469543, 0.29492761)]
)
@pytest.mark.parametrize("model", ["plane-strain", "axisymmetric", None])
def test_an_inflated_cylinder(model, bulk, pressure, outside):
    cuts = Support(on=["ymin", "ymax"], un=0)
    if model == "plane-strain":
        mesh = thick_wall(2, 2)
    elif model == "axisymmetric":
        mesh = tube(2)
    else:
        mesh, cuts = wedge(3, 1, 2), WEDGE_ROLLERS
    solution = inflated(mesh, model, cuts, pressure, bulk)
    assert radial_motions(solution, [1, 2]) == pytest.approx([0.5, outside], rel=BAR)


@pytest.mark.parametrize(
    ("bulk", "pressure", "outside"), [(INF, 0.69842055, 0.13589103), (50, 0.69273319, 0.13865009)]
)
@pytest.mark.parametrize("model", ["axisymmetric", None])
def test_an_inflated_sphere(model, bulk, pressure, outside):
    if model == "axisymmetric":
        mesh, cuts = shell([3, 4], 2), Support(on="ymin", uy=0)
    else:
        mesh, cuts = thick_wall(3, 2), WEDGE_ROLLERS
    solution = inflated(mesh, model, cuts, pressure, bulk)
    assert radial_motions(solution, [1, 2]) == pytest.approx([0.4, outside], rel=BAR)


def rate(errors, sizes):
    return np.log(errors[0] / errors[1]) / np.log(sizes[1] / sizes[0])


@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_order_of_an_inflated_tube(order):
    errors, sizes = [], [6, 12]
    for across in sizes:
        cuts = Support(on=["ymin", "ymax"], uy=0)
        pressure = np.log(1.5 / (5.25**0.5 / 2)) + (4 / 5.25 - 1 / 1.5**2) / 2
        found = everywhere(
            inflated(tube(across), "axisymmetric", cuts, pressure, order=order, rtol=1e-11), 12
        )
        radius = found.points[..., :1]
        exact = (np.sqrt(radius**2 + 1.25) - radius) * [1, 0]
        errors.append(norm(found, found.displacement - exact) / found.weights.sum() ** 0.5)
    assert rate(errors, sizes) > order + 0.8


@pytest.mark.parametrize("order", [2, 3])
def test_the_order_of_a_twisted_cube(order):
    """The cube is cut from Rivlin's cylinder. One face has its motion, and the others their tractions."""
    twist = 0.5

    def turn(points):
        cos, sin, zero = np.cos(twist * points[:, 2]), np.sin(twist * points[:, 2]), 0 * points[:, 2]
        return np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)

    def motion(points):
        return np.einsum("pij,pj->pi", turn(points), points) - points

    def piola(points):
        shear = np.tile(np.eye(3), (len(points), 1, 1))
        shear[:, :2, 2] = twist * points[:, [1, 0]] * [-1, 1]
        pressure = 1 + twist**2 * (1 - points[:, 0] ** 2 - points[:, 1] ** 2) / 2
        return turn(points) @ (shear - pressure[:, None, None] * np.linalg.inv(shear).transpose(0, 2, 1))

    sides = {"xmin": [-1, 0, 0], "xmax": [1, 0, 0], "ymin": [0, -1, 0], "ymax": [0, 1, 0]}
    errors, sizes = [], [2, 3]
    for divisions in sizes:
        solution = finished(
            f"cube:{divisions}",
            materials=neo_hooke(),
            supports=Support(on=["zmin", "zmax"], displacement=motion),
            loads=[Load(on=on, traction=lambda x, n=normal: piola(x) @ n) for on, normal in sides.items()],
            steps=AT_ONCE,
            order=order,
            rtol=1e-10,
        )
        found = everywhere(solution, 10)
        exact = motion(found.points.reshape(-1, 3)).reshape(found.points.shape)
        errors.append(norm(found, found.displacement - exact))
    assert rate(errors, sizes) > order + 0.8


def test_rivlin_s_torsion():
    top = example("torsion", steps=AT_ONCE).couplings["top"]
    assert [top.moment[2], top.force[2]] == pytest.approx([np.pi / 2, -np.pi / 4], rel=BAR)


ELASTICA = [-16.0642, 49.3457, 0.781750]


def test_the_elastica():
    tip = example("elastica", steps=AT_ONCE).couplings["tip"]
    assert [*tip.displacement, *tip.rotation] == pytest.approx(ELASTICA, rel=BAR)


def test_the_elastica_in_3d():
    """A square bar bends alike in every plane, so it is loaded askew."""
    down = np.array([0, 0.6, 0.8])
    solution = finished(
        "box:8x1x1:100x2x2",
        theory="finite-strain",
        materials=Material(E=7500, nu=0),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        couplings=Coupling(name="tip", on="xmax"),
        loads=Load(coupling="tip", force=2 * down),
        steps=AT_ONCE,
    )
    tip, axis = solution.couplings["tip"], np.cross([1, 0, 0], down)
    found = [tip.displacement[0], tip.displacement @ down, tip.rotation @ axis]
    assert found == pytest.approx(ELASTICA, rel=BAR)
    # The root's moment is that of the load where it has come to be.
    assert solution.reactions["xmin"].moment @ axis == pytest.approx(-2 * (100 + ELASTICA[0]), rel=BAR)


ARTERY = {0.0133: [0.881507, 0.728366, 0.132015], 0.05: [1.314346, 1.104445, 1.035905]}
"""By pressure: the radial motions inside and outside, and the hoop stress inside. They are by quadrature."""


@pytest.mark.parametrize("pressure", ARTERY)
def test_a_tube_with_fibres(pressure):
    probes = example("artery", {"p": pressure}, steps=AT_ONCE).probes
    found = [probes["bore"].displacement[0], probes["outside"].displacement[0], probes["bore"].stress[2, 2]]
    assert found == pytest.approx(ARTERY[pressure], rel=BAR)


def test_a_tube_with_fibres_in_3d():
    along = np.tan(np.radians(35))
    fibres = [
        {"direction": ["-y", "x", f"{sign * along} * hypot(x, y)"], "k1": 0.02, "k2": 5} for sign in (1, -1)
    ]
    solution = finished(
        wedge(6, 3, 3.8, angle=0.05),
        materials=Material(law="neo-hooke", shear=0.03, fibres=fibres),
        supports=WEDGE_ROLLERS,
        loads=Load(on="xmin", pressure=0.05),
        probes=Probe(name="bore", at=[3, 0, 0.07]),
        steps=AT_ONCE,
    )
    found = [*radial_motions(solution, [3, 3.8]), solution.probes["bore"].stress[1, 1]]
    assert found == pytest.approx(ARTERY[0.05], rel=BAR)


# The answers from here on are extrapolated from NGSolve 6.2's, with Taylor–Hood elements of high order.


@pytest.fixture(scope="module")
def pad():
    return example("bonded-pad").record()["steps"]


@pytest.mark.parametrize(("step", "answer"), [("half", [0.927, 0.1426]), ("full", [2.22, 0.288])])
def test_the_bonded_pad(pad, step, answer):
    force = pad[step]["reactions"]["ymin"]["force"][1]
    bulge = pad[step]["probes"]["bulge"]["displacement"][0]
    assert [force, bulge] == pytest.approx(answer, rel=0.015)


def test_cook_s_membrane():
    tip = example("rubber-cook", steps=AT_ONCE).probes["tip"]
    assert tip.displacement == pytest.approx([-4.643, 8.667], rel=0.01)


def test_the_bonded_cylinder():
    curve = example("bonded-cylinder").record()["steps"]["squeeze"]["curve"]
    forces = {point["t"]: point["reactions"]["ymin"]["force"][1] for point in curve}
    assert forces[0.5] == pytest.approx(733, rel=0.01)
    assert forces[1] == pytest.approx(1612, rel=0.03)


@pytest.mark.parametrize(
    ("gravity", "answer", "bar"), [(1e-3, [0, 220.4, 7.47], 0.01), (9810, [3.90, 282, 8.45], 0.03)]
)
def test_the_bonded_cylinder_under_a_mass(gravity, answer, bar):
    solution = finished(
        "box:8x8:25x30",
        model="axisymmetric",
        materials=Material(law="neo-hooke", shear=0.8, bulk=2000, density=1.1e-9),
        supports=Support(on="ymin", displacement=[0, 0]),
        couplings=Coupling(name="mass", on="ymax", mass=0.1, stiffness=True),
        loads=Load(gravity=[0, -gravity]),
        steps=AT_ONCE,
        modes=1,
    )
    mass = solution.couplings["mass"]
    found = [-mass.displacement[-1], mass.stiffness[0, 0], solution.modes[0].frequency]
    assert found == pytest.approx(answer, rel=bar, abs=1e-5)
