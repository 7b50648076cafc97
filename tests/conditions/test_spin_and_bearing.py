"""The loads of a spinning body, and of a pin in a bore."""

import numpy as np
import pytest
from engineering.shapes import close, mapped, model_of, ring, rotation, thick_wall

import parwg
from parwg import Load, Material, Support
from parwg.errors import InputError

STEEL = Material(E=1e3, nu=0.3, density=2)


def test_a_spinning_disc_with_a_hole():
    """Radii 1 and 2, in plane stress. The hoop stress at the bore is ρω² ((3 + ν) b² + (1 − ν) a²)/4."""
    solution = parwg.solve(
        thick_wall(2, 4),
        model="plane-stress",
        materials=STEEL,
        supports=[Support(on="ymin", uy=0), Support(on="ymax", ux=0)],
        loads=Load(spin={"rate": 0.5}),
    )
    assert solution.at([1, 0]).stress[1, 1] == pytest.approx(0.5 * (3.3 * 4 + 0.7) / 4, rel=0.003)


def test_a_spinning_cylinder_in_axisymmetry():
    solution = parwg.solve(
        "square:2",
        model="axisymmetric",
        materials=STEEL,
        supports=Support(on=["ymin", "ymax"], uy=0),
        loads=Load(spin={"rate": 3}),
    )
    assert solution.at([0, 0.5]).stress[0, 0] == pytest.approx(18 * (3 - 0.6) / (8 * 0.7))


def test_the_force_of_a_spin_about_a_slanted_axis_is_that_of_the_centre_of_mass():
    axis, about = np.array([1.0, 2, 2]), np.array([-1.0, 0, 1])
    solution = parwg.solve(
        "cube:1",
        materials=STEEL,
        supports=Support(on="xmin", displacement=[0, 0, 0]),
        loads=Load(spin={"axis": axis, "about": about, "rate": -0.1}),
    )
    arm = 0.5 - about
    close(solution.reactions["xmin"].force, -2 * 0.01 * (arm - axis * (arm @ axis) / 9), 1e-8)


def pinned(mesh, force, on="bore", held="outside"):
    dim = len(force)
    return parwg.solve(
        mesh,
        model=model_of(dim),
        materials=STEEL,
        supports=Support(on=held, displacement=[0] * dim),
        loads=Load(on=on, bearing=force),
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_a_pin_presses_half_of_its_bore_with_a_cosine(dim):
    force = np.array([0.6, -0.8, 0])[:dim]
    solution = pinned(ring([3, 24] if dim == 2 else [2, 16, 1]), force)
    close(solution.total_load.force, force, 2e-5)
    close(solution.reactions["outside"].force, -force, 2e-5)
    for turn in np.radians([0, 50, 130, 180]):
        angle = np.arctan2(force[1], force[0]) + turn
        outward = np.array([np.cos(angle), np.sin(angle), 0])
        stress = solution.at((outward * 1.0001 + [0, 0, 0.5])[:dim]).stress
        assert -outward @ stress @ outward == pytest.approx(2 / np.pi * max(np.cos(turn), 0), abs=0.02)


def test_half_of_a_symmetric_part_takes_half_of_the_force():
    with pytest.raises(parwg.InputError, match=r"would also have the force \(0, 0.6366\)"):
        pinned(thick_wall(2, 3), [1, 0], "xmin", "xmax")
    solution = parwg.solve(
        thick_wall(2, 3),
        model="plane-strain",
        materials=STEEL,
        supports=[Support(on="xmax", displacement=[0, 0]), Support(on="ymin", un=0)],
        loads=Load(on="xmin", bearing=[1, 0]),
    )
    close(solution.total_load.force, [1, 2 / np.pi], 1e-4)


@pytest.mark.parametrize(
    ("mesh", "on", "force", "cause"),
    [
        (lambda: mapped([2, 2], lambda p: p @ rotation(2)), "xmin", [1, 0], "no bore, since it is flat"),
        (lambda: mapped([2, 2]), ["xmin", "ymin"], [1, 0], "no bore"),
        (lambda: thick_wall(2, 2), "xmax", [-1, 0], "no bore, since it is the outside of a shaft"),
        (lambda: thick_wall(3, 2), "xmin", [1, 0, 0], "no bore, since it is not parallel to one axis"),
        (lambda: thick_wall(2, 2), "xmin", [-1, -1], "would press on the other side"),
        (
            lambda: ring([1, 8, 1]),
            "bore",
            [1, 0, 1],
            r"\(0, 0, 1\), lies along the bore|e-.*lies along the bore",
        ),
    ],
)
def test_a_bearing_needs_a_bore(mesh, on, force, cause):
    with pytest.raises(InputError, match=cause):
        pinned(mesh(), force, on, "*")


@pytest.mark.parametrize(
    ("model", "load", "cause"),
    [
        (None, {"spin": {"rate": 1}}, "give the direction of its axis"),
        (None, {"spin": {"rate": 1, "axis": [0, 1]}}, "axis: the mesh is 3D, so this needs 3 components"),
        (None, {"spin": 100}, "takes rate, in radians per unit time"),
        (None, {"spin": {"rpm": 100}}, "takes rate, in radians per unit time"),
        ("plane-stress", {"spin": {"rate": 1, "axis": [0, 0, 1]}}, "normal to the plane, so leave out axis"),
        ("axisymmetric", {"spin": {"rate": 1, "about": [0, 0]}}, "the axis is y, so leave out about"),
        ("axisymmetric", {"on": "xmax", "bearing": [1, 0]}, "not axisymmetric"),
    ],
)
def test_a_load_that_the_model_cannot_have_is_refused(model, load, cause):
    with pytest.raises(InputError, match=cause):
        parwg.solve(
            "square:1" if model else "cube:1",
            model=model,
            materials=STEEL,
            supports=Support(on="ymin", displacement=[0] * (2 if model else 3)),
            loads=Load(**load),
        )
