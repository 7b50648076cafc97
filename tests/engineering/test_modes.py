"""Natural frequencies and mode shapes, against closed forms. With μ = ρ = 1, ω² is the tabulated number."""

from itertools import product

import numpy as np
import pytest
from engineering.shapes import ball, close, everywhere, grid, mapped, model_of, on_one_and_three_ranks
from mpi4py import MPI

import parwg
from parwg import Load, Material, Support
from parwg.analyses.modes import eigensolver

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SIDES = ["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]
for_both_ratios = pytest.mark.parametrize("nu", [0.3, 0.5])


def unit(nu, **others):
    return Material(**{"E": 2 * (1 + nu), "nu": nu, "density": 1} | others)


def squares(solution):
    return np.array([2 * np.pi * mode.frequency for mode in solution.modes]) ** 2


def box_on_rollers(lengths, nu, count):
    """Shear waves, one for each nonzero index beyond the first, and a pressure wave unless ν = 0.5."""
    values = []
    for indices in product(range(7), repeat=len(lengths)):
        if nonzero := np.count_nonzero(indices):
            squared = np.pi**2 * np.sum(np.divide(indices, lengths) ** 2)
            values += [squared] * (nonzero - 1)
            values += [squared * (2 - 2 * nu) / (1 - 2 * nu)] if nu < 0.5 else []
    return np.sort(values)[:count]


def on_rollers(mesh, dim, nu, count, **settings):
    supports = Support(on=SIDES[: 2 * dim], un=0)
    return parwg.solve(
        mesh, model=model_of(dim), materials=unit(nu), supports=supports, modes=count, **settings
    )


@on_one_and_three_ranks
@for_both_ratios
@pytest.mark.parametrize(
    ("mesh", "lengths"),
    [
        ("box:8x6:1x0.7", (1, 0.7)),
        ("square:8", (1, 1)),
        ("cube:3", (1, 1, 1)),
        ("box:4x3x3:1x0.8x0.7", (1, 0.8, 0.7)),
    ],
)
def test_a_box_on_rollers_has_every_mode_and_no_other(ranks, nu, mesh, lengths):
    found = squares(on_rollers(mesh, len(lengths), nu, 10))
    np.testing.assert_allclose(found, box_on_rollers(lengths, nu, 10), rtol=2e-3)  # 1e-3 in the frequency


@pytest.mark.parametrize(
    ("nu", "settings"),
    [
        (0.3, {"solver": "direct"}),
        (0.5, {"solver": "direct"}),
        (0.3, {"solver": "gamg"}),
        (0.3, {"solver": "mixed"}),
        (0.4999, {"order": 4}),
        (0.45, {"order": 2, "refine": 1}),
        (0.5, {"facet_order": 3, "scheme": "standard"}),
    ],
)
def test_each_solver_and_element_finds_them(nu, settings):
    found = squares(on_rollers("box:7x5:1x0.7", 2, nu, 6, **settings))
    np.testing.assert_allclose(found, box_on_rollers((1, 0.7), nu, 6), rtol=2e-3)


def test_many_modes():
    found = squares(on_rollers("box:10x7:1x0.7", 2, 0.3, 40, order=4))
    waves = [(m, n) for m, n in product(range(12), repeat=2) if m or n]
    squared = np.array([np.pi**2 * (m**2 + (n / 0.7) ** 2) for m, n in waves])
    np.testing.assert_allclose(
        found, np.sort([*squared[np.all(waves, axis=1)], *3.5 * squared])[:40], rtol=1e-3
    )


@on_one_and_three_ranks
@for_both_ratios
def test_a_free_square_has_the_mode_of_lame_and_no_rigid_one(ranks, nu):
    solution = parwg.solve("square:6", model="plane-strain", materials=unit(nu), free_body=True, modes=5)
    assert np.abs(squares(solution) / (2 * np.pi**2) - 1).min() < 1e-4
    assert squares(solution)[0] > 10
    close([mode.effective_mass for mode in solution.modes], 0, 1e-12)


@on_one_and_three_ranks
def test_a_clamped_incompressible_square_has_the_eigenvalue_of_stokes(ranks):
    supports = Support(on=SIDES[:4], displacement=[0, 0])
    solution = parwg.solve("square:10", model="plane-strain", materials=unit(0.5), supports=supports, modes=3)
    assert squares(solution)[0] == pytest.approx(52.344691, rel=1e-4)


@pytest.mark.parametrize(("nu", "spheroidal"), [(0.3, 2.6462170), (0.5, 2.6656222)])
def test_a_free_sphere_has_the_fivefold_modes_of_lamb(nu, spheroidal):
    solution = parwg.solve(ball(2), materials=unit(nu), free_body=True, modes=10)
    np.testing.assert_allclose(np.sqrt(squares(solution)), [2.5011326] * 5 + [spheroidal] * 5, rtol=1e-3)


def rod(mesh, materials, count, **others):
    """Held at x = 0, and on rollers along its sides."""
    supports = [Support(on="xmin", ux=0), Support(on=["ymin", "ymax"], uy=0)]
    return parwg.solve(
        mesh, model="plane-stress", materials=materials, supports=supports, modes=count, **others
    )


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("length", "modulus", "density"), [(2, 3, 5), (1e-6, 2e11, 7800), (800, 2.1e5, 7.85e-9)]
)
def test_a_rod_has_its_shapes_and_effective_masses_in_any_units(ranks, length, modulus, density):
    """u = √(2/m) sin(kx) has unit modal mass, with k = (2n − 1) π/(2L). Its effective mass is 2m/(kL)²."""
    material, thickness = Material(E=modulus, nu=0, density=density), length / 50
    solution = rod(f"box:12x1:{length}x{length / 12}", material, 3, thickness=thickness)
    mass = density * length**2 / 12 * thickness
    assert solution.strain_energy is None and solution.cases == {}
    for mode, wave in zip(solution.modes, np.pi * np.array([0.5, 1.5, 2.5]) / length, strict=True):
        omega, values = wave * np.sqrt(modulus / density), everywhere(mode)
        assert mode.frequency == pytest.approx(omega / (2 * np.pi), rel=1e-5)
        assert mode.strain_energy == pytest.approx(omega**2 / 2, rel=1e-3)
        close(mode.effective_mass / mass, [2 / (wave * length) ** 2, 0], 1e-4)
        phase = wave * values.points[..., 0]
        close(values.displacement[..., 0] / np.sqrt(2 / mass), np.sin(phase), 1e-3)
        close(values.stress[..., 0, 0] / (np.sqrt(2 / mass) * modulus * wave), np.cos(phase), 1e-2)


@pytest.mark.parametrize("contrast", [1e5, 1e9])
@for_both_ratios
def test_a_stiff_mass_on_a_spring_with_none(nu, contrast):
    """The layer is sheared evenly, so ω² = μ/(h m), with h = 1/2 and the mass m = 4."""
    materials = [unit(nu, on="lower", density=0), Material(on="upper", E=contrast, nu=0.3, density=8)]
    supports = [Support(on="ymin", displacement=[0, 0]), Support(on=["xmin", "xmax"], uy=0)]
    solution = parwg.solve(
        mapped([4, 4]), model="plane-strain", materials=materials, supports=supports, modes=2
    )
    assert squares(solution)[0] == pytest.approx(0.5, rel=1e-4)
    close(solution.modes[0].effective_mass, [4, 0], 1e-3)


@for_both_ratios
def test_a_slender_cantilever_has_the_frequencies_of_beam_theory(nu):
    supports = Support(on="xmin", displacement=[0, 0])
    solution = parwg.solve(
        "box:100x2:100x1", model="plane-strain", materials=unit(nu), supports=supports, modes=3
    )
    theory = np.array([1.875104, 4.694091, 7.854757]) ** 2 * np.sqrt(2 / (1 - nu) / 12) / 100**2
    np.testing.assert_allclose(np.sqrt(squares(solution)), theory, rtol=8e-3)


def test_the_reactions_of_a_slender_rubber_strip_balance_its_inertia():
    supports = Support(on="xmin", displacement=[0, 0])
    strip = {"model": "plane-strain", "materials": unit(0.5), "supports": supports}
    assert parwg.solve("box:80x1:80x1", **strip, modes=5).doubts == ()


@on_one_and_three_ranks
def test_equal_pieces_repeat_each_frequency(ranks):
    """Four free squares, far apart. Lamé's mode is then fourfold."""
    points, cells = grid([3, 3])
    mesh = parwg.Mesh.from_arrays(
        np.vstack([points + np.array([3 * copy, 0]) for copy in range(4)]),
        np.vstack([cells + len(points) * copy for copy in range(4)]),
    )
    found = squares(parwg.solve(mesh, model="plane-strain", materials=unit(0.3), free_body=True, modes=16))
    close(np.ptp(found.reshape(4, 4), axis=1), 0, 1e-5)
    assert np.isclose(found, 2 * np.pi**2, rtol=1e-3).sum() == 4


@pytest.mark.mpi
@for_both_ratios
def test_shapes_do_not_depend_on_the_ranks_even_if_one_has_no_cell(nu):
    def shapes(mesh, comm):
        supports = Support(on="xmin", displacement=[0, 0])
        modes = parwg.solve(
            mesh, model="plane-strain", materials=unit(nu), supports=supports, modes=3, comm=comm
        ).modes
        return [[mode.frequency, *mode.at([0.8, 0.9]).displacement] for mode in modes]

    for mesh in ("square:1", "square:5"):
        close(shapes(mesh, MPI.COMM_WORLD), shapes(mesh, MPI.COMM_SELF), 1e-3)


def test_loads_and_moving_supports_do_not_change_the_modes():
    supports = [Support(on="xmin", ux=0.01), Support(on=["ymin", "ymax"], uy=0)]
    solution = parwg.solve(
        "box:6x1:1x0.2",
        model="plane-stress",
        materials=Material(E=1, nu=0, density=1),
        supports=supports,
        loads=Load(on="xmax", traction=[0.02, 0]),
        modes=1,
    )
    assert solution.at([1, 0.1]).displacement[0] == pytest.approx(0.03, rel=1e-6)
    assert solution.modes[0].frequency == pytest.approx(0.25, rel=1e-5)
    close(solution.modes[0].at([0, 0.1]).displacement[0], 0, 1e-12)


def test_a_mode_of_the_stabiliser_draws_a_warning():
    supports = Support(on=SIDES[:4], displacement=[0, 0])
    arguments = {"model": "plane-strain", "materials": unit(0.3), "supports": supports, "modes": 2}
    assert not parwg.solve("square:4", **arguments).warnings
    (warning,) = [w for w in parwg.solve("square:4", stabilizer=0.1, **arguments).warnings if "jumps" in w]
    assert "Over half of the energy of modes 1 and 2" in warning


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("material", "count", "cause"),
    [
        (Material(E=1, nu=0.3), 2, "natural frequencies need a density"),
        (Material(E=1, nu=0.3, density=0), 2, "every density is 0"),
        (unit(0.3), 41, "this mesh can hold 40 modes, and 41 are asked for"),
        (unit(0.3), -1, "modes"),
        (unit(0.3), 2.5, "modes"),
        (unit(0.3), 501, "500"),
    ],
)
def test_bad_input(ranks, material, count, cause):
    with pytest.raises(parwg.InputError, match=cause):
        rod("square:1", material, count)


@for_both_ratios
def test_a_mesh_gives_all_the_modes_that_it_is_said_to_hold(nu):
    supports, count = Support(on="xmin", displacement=[0, 0]), 40 if nu < 0.5 else 28
    solution = parwg.solve(
        "square:1", model="plane-strain", materials=unit(nu), supports=supports, modes=count
    )
    assert len(solution.modes) == count and (np.diff(squares(solution)) >= 0).all()
    assert (sum(mode.effective_mass for mode in solution.modes) <= 1 + 1e-6).all()


def test_a_body_that_can_move_must_be_declared_free():
    with pytest.raises(parwg.InputError, match="free_body = true"):
        parwg.solve("square:2", model="plane-strain", materials=unit(0.3), modes=2)


@on_one_and_three_ranks
def test_modes_that_do_not_converge_are_no_result(ranks, monkeypatch):
    monkeypatch.setattr(eigensolver, "_PATIENCE", -1)
    with pytest.raises(parwg.ConvergenceError, match=r"the error of mode \d stays at"):
        rod("square:4", unit(0.3), 3)


@on_one_and_three_ranks
def test_a_shape_is_the_same_if_its_twin_is_not_asked_for(ranks):
    """This mesh is symmetric about the cube's diagonal. So are the two shapes of its second frequency."""
    supports = Support(on=SIDES, displacement=[0, 0, 0])
    two, three = (
        parwg.solve("cube:2", materials=unit(0.3), supports=supports, order=2, modes=n) for n in (2, 3)
    )
    assert three.modes[1].frequency == pytest.approx(three.modes[2].frequency, rel=1e-7)
    close(two.modes[1].effective_mass, three.modes[1].effective_mass, 1e-3)
    close(three.modes[2].effective_mass[0], 0, 1e-6)


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_modes_stop_within_their_bars_unless_a_tolerance_is_given(nu):
    """A clamp's corners make the mesh's error far larger than the tightest default tolerance."""
    arguments = {
        "model": "plane-strain",
        "materials": parwg.Material(E=1, nu=nu, density=1),
        "supports": parwg.Support(on="xmin", displacement=[0, 0]),
        "probes": parwg.Probe(at=[0.8, 0.1], name="p"),
        "modes": 4,
    }
    usual, asked, tight = (parwg.solve("box:6x2:1x0.4", rtol=r, **arguments) for r in (None, 1e-8, 1e-12))
    assert usual.solver.iterations < asked.solver.iterations
    assert squares(asked) == pytest.approx(squares(tight), rel=1e-8)
    for mode, exact in zip(usual.modes, tight.modes, strict=True):
        found, expected = mode.probes["p"], exact.probes["p"]
        assert abs(mode.frequency - exact.frequency) < mode.frequency_error / 100
        assert (abs(found.displacement - expected.displacement) < found.displacement_error / 3).all()
        assert (abs(found.stress - expected.stress) < found.stress_error / 3).all()
    assert not usual.doubts
