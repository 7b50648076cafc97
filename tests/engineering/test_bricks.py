"""Solving on quadrilaterals, hexahedra, wedges and pyramids."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere, model_of, on_one_and_three_ranks
from mesh.bricks import ORDERS, brick_mesh, mixed

import parwg
from parwg import Load, Material, Probe, Support

pytestmark = pytest.mark.filterwarnings("ignore:Round-off limits")


def check_patch(mesh, dim, nu, **settings):
    """Uniform stress, from the displacement on one side and tractions on the others."""
    stress = np.array([[1.0, 0.4, -0.3], [0.4, -0.6, 0.2], [-0.3, 0.2, 0.8]])
    if dim == 2:
        stress[2], stress[:, 2] = 0, [0, 0, nu * np.trace(stress[:2, :2])]
    strain = ((1 + nu) * stress - nu * np.trace(stress) * np.eye(3))[:dim, :dim] / 2
    sides = [(axis, end, sign) for axis in range(dim) for end, sign in [("min", -1), ("max", 1)]]
    solution = parwg.solve(
        mesh,
        model=model_of(dim),
        materials=Material(E=2, nu=nu),
        supports=Support(on="xmin", displacement=lambda x: x @ strain),
        loads=[Load(on="xyz"[a] + end, traction=sign * stress[:dim, a]) for a, end, sign in sides[1:]],
        rtol=1e-12,
        **settings,
    )
    found = everywhere(solution)
    close(found.stress, stress, 1e-7)
    close(found.displacement, found.points @ strain, 1e-7)
    assert found.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("divisions", [(4, 4), (2, 2, 2)])
def test_the_patch_test_on_a_mixed_distorted_mesh_numbered_at_random(divisions, order, nu):
    mesh = brick_mesh(divisions, mixed(divisions), order, distortion=0.2, seed=1 + ORDERS.index(order))
    check_patch(mesh, len(divisions), nu)


@on_one_and_three_ranks
def test_the_patch_test_on_warped_hexahedra_after_refinement(ranks):
    check_patch(brick_mesh((2, 2, 1), "hexahedron", distortion=0.3, seed=4), 3, 0.49, refine=1, order=2)


def tip_deflections(mesh, young, nu, forces, tip):
    """Under each unit force on the end, along that force."""
    solution = parwg.solve(
        mesh,
        materials=Material(E=young, nu=nu),
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        loads=[Load(on="xmax", force=force, case=f"c{index}") for index, force in enumerate(forces)],
        probes=Probe(name="tip", at=tip),
    )
    return [
        case.probes["tip"].displacement @ f for case, f in zip(solution.cases.values(), forces, strict=True)
    ]


@pytest.mark.parametrize("slants", [[0] * 7, [0, 1, -1, 1, -1, 1, 0], [0, 1, 1, 1, 1, 1, 0]])
def test_macneal_and_harders_straight_beam(slants):
    """Rectangles, trapezoids and parallelograms, from Finite Elem. Anal. Des. 1 (1985) 3-20."""

    def beam(points):
        x, y, z = (points * [6, 0.2, 0.1] - [0, 0.1, 0.05]).T
        return np.column_stack([x + y * np.interp(x, range(7), slants), y, z])

    found = tip_deflections(brick_mesh((6, 1, 1), "hexahedron", shape=beam), 1e7, 0.3, np.eye(3), [6, 0, 0])
    assert found == pytest.approx([3e-5, 0.1081, 0.4321], rel=0.01)


@pytest.mark.filterwarnings("ignore:.*it is of first order")
@pytest.mark.parametrize("order", ["first", "serendipity"])
def test_macneal_and_harders_twisted_beam(order):
    def beam(points):
        x, y, z = (points * [12, 1.1, 0.32] - [0, 0.55, 0.16]).T
        cos, sin = np.cos(np.pi / 24 * x), np.sin(np.pi / 24 * x)
        return np.column_stack([x, y * cos - z * sin, y * sin + z * cos])

    mesh = brick_mesh((12, 2, 1), "hexahedron", order, beam)
    found = tip_deflections(mesh, 29e6, 0.22, np.eye(3)[[2, 1]], [12, 0, 0])
    assert found == pytest.approx([0.005424, 0.001754], rel=0.01)


def quarter_cylinder(points):
    radius, angle = 1 + points[:, 0], np.pi / 2 * points[:, 1]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2] / 4])


def under_pressure(mesh, nu):
    """Lamé's cylinder with radii 1 and 2, in plane strain."""
    rollers = [Support(on="ymin", uy=0), Support(on="ymax", ux=0), Support(on=["zmin", "zmax"], uz=0)]
    return parwg.solve(
        mesh, materials=Material(E=1e3, nu=nu), supports=rollers, loads=Load(on="xmin", pressure=1)
    )


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_the_hoop_stress_in_a_cylinder_of_twenty_node_hexahedra(nu):
    solution = under_pressure(brick_mesh((4, 8, 1), "hexahedron", "serendipity", quarter_cylinder), nu)
    along = np.column_stack([np.zeros(65), np.linspace(0, 1, 65), np.linspace(0, 1, 65) * 7 % 1])
    points = quarter_cylinder(along)
    hoop = np.column_stack([-points[:, 1], points[:, 0], along[:, 0]])
    found = np.einsum("pi,pij,pj->p", hoop, solution.at(points).stress, hoop)
    assert found == pytest.approx(5 / 3, rel=0.005)


@pytest.mark.parametrize("filling", ["hexahedron", "wedges", "pyramids", "tetrahedra"])
def test_every_shape_gives_the_cylinders_peak_within_its_bar(filling):
    solution = under_pressure(brick_mesh((2, 4, 1), filling, "complete", quarter_cylinder, seed=2), 0.5)
    (peak,) = solution.max_von_mises.values()
    assert abs(peak.value - 4 / np.sqrt(3)) < peak.error < 0.1 * peak.value
