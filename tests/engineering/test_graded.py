"""Materials whose constants vary inside the cells, against closed forms."""

import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped, norm, on_one_and_three_ranks, thick_wall
from scipy.integrate import quad

import parwg
from parwg import Combination, Load, Material, Probe, Support
from parwg.analyses import collector
from parwg.errors import InputError
from parwg.results.fields.constitutive import constitutive_errors

ROLLERS = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]


def bar(young, divisions=(2, 1), **settings):
    """The unit square, pulled by a stress of 1. With ν = 0 its end moves by the integral of 1/E."""
    return parwg.solve(
        mapped(divisions),
        model="plane-stress",
        materials=Material(E=young, nu=0),
        supports=Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="xmax", pressure=-1),
        probes=Probe(name="end", at=[1, 0.5]),
        **settings,
    )


@on_one_and_three_ranks
def test_accuracy_is_reached_for_the_field_that_was_written(ranks):
    solution = bar("1000 * (1 + 9 * x)", accuracy="0.1%")
    assert solution.probes["end"].displacement[0] == pytest.approx(np.log(10) / 9000, rel=1e-4)
    assert solution.doubts == ()
    assert solution.record()["unknowns"]["total"] < 20_000


@on_one_and_three_ranks
@pytest.mark.parametrize(
    "young", ["200 * (1 + 4 * y)", lambda x: 200 + 800 * x[:, 1]], ids=["text", "function"]
)
def test_a_uniform_strain_gives_the_modulus_of_each_point(ranks, young, shared_tmp_path):
    solution = parwg.solve(
        mapped((1, 1)),  # One rank has no cell.
        model="plane-stress",
        materials=Material(E=young, nu=0.3),
        supports=[*ROLLERS, Support(on="xmax", ux=1e-3)],
        save=shared_tmp_path / "run.h5",
    )
    assert solution.doubts == ()
    assert solution.strain_energy == pytest.approx(600e-6 / 2)
    for each in (solution, parwg.load(shared_tmp_path / "run.h5")):
        values = each.at([0.5, 0.99])
        assert values.von_mises == pytest.approx(0.992)
        close(values.strain, np.diag([1e-3, -3e-4, -3e-4]), 1e-10)
    peak = solution.max_von_mises["material1"]
    assert abs(peak.value - 1) <= peak.error < 1e-4


def tube(radius, nu):
    """u_r and σ_θθ in plane strain, for E = r², radii 1 and 2, and a pressure of 1 in the bore."""
    if nu == 0.5:  # u = c/r, and σ_θθ − σ_rr = 4μ c/r² = 4c/3.
        amount = 3 / (4 * np.log(2))
        return amount / radius, 4 / 3 * amount * (1 + np.log(radius)) - 1
    powers = np.roots([1, 2, 2 * nu / (1 - nu) - 1])
    scale = 1 / ((1 + nu) * (1 - 2 * nu))
    radial, hoop = scale * ((1 - nu) * powers + nu), scale * (nu * powers + 1 - nu)
    amounts = np.linalg.solve([radial, radial * 2 ** (powers + 1)], [-1, 0])
    terms = amounts * radius[..., None] ** powers
    return terms.sum(axis=-1), radius * (terms @ hoop)


@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("kind", ["curved", "axisymmetric", "3d"])
def test_a_graded_tube_converges_at_the_full_rate(kind, nu):
    """The quadratic cells are not quite round, so they have order 2, like the solid."""
    order, errors = 3 if kind == "axisymmetric" else 2, []
    for count in (2, 4) if kind == "3d" else (4, 8):
        bore = {"loads": Load(on="xmin", pressure=1)}
        if kind == "curved":
            supports = [Support(on="ymin", uy=0), Support(on="ymax", ux=0)]
            mesh, options = thick_wall(2, count), {"model": "plane-strain", "supports": supports, **bore}
        elif kind == "axisymmetric":
            mesh = mapped((count, count), lambda points: points + np.array([1, 0]))
            options = {"model": kind, "supports": Support(on=["ymin", "ymax"], uy=0), **bore}
        else:  # A block of the wall, which stands on the plane x = 1.
            mesh = mapped((count, count, count), lambda points: points / 2 + [1, 0, 0])
            options = {
                "supports": Support(on=["zmin", "zmax"], uz=0),
                "loads": _on_block(nu),
                "free_body": True,
            }
        young = "x**2" if kind == "axisymmetric" else "x**2 + y**2"
        values = everywhere(parwg.solve(mesh, materials=Material(E=young, nu=nu), order=order, **options))
        plane = values.points[..., : 1 if kind == "axisymmetric" else 2]
        radius = np.linalg.norm(plane, axis=2)
        along = np.array([0, 0, 1]) + 0 * radius[..., None]
        if kind != "axisymmetric":
            along = np.stack([-plane[..., 1], plane[..., 0], 0 * radius], axis=2) / radius[..., None]
        stress, strain = (
            np.einsum("cxi,cxij,cxj->cx", along, t, along) for t in (values.stress, values.strain)
        )
        moved, hoop = tube(radius, nu)
        errors.append([norm(values, stress - hoop), norm(values, strain - moved / radius)])
    assert (np.log2(np.divide(*errors)) > order - 0.3).all()
    assert max(errors[1]) < 0.01


def _on_block(nu):
    """The tube's own tractions on four faces."""
    points, weights = np.polynomial.legendre.leggauss(12)

    def stress(places):
        radius = np.hypot(places[:, 0], places[:, 1])
        inside = 1 + (radius[:, None] - 1) * (points + 1) / 2
        radial = (tube(inside, nu)[1] @ weights * (radius - 1) / 2 - 1) / radius  # (r σ_rr)′ = σ_θθ
        out, hoop = places * [1, 1, 0] / radius[:, None], tube(radius, nu)[1]
        return hoop[:, None, None] * np.diag([1, 1, 0]) + np.einsum("x,xi,xj->xij", radial - hoop, out, out)

    return [
        Load(on=name + end, traction=lambda places, axis=axis, sign=sign: sign * stress(places)[:, axis])
        for axis, name in enumerate("xy")
        for end, sign in (("min", -1), ("max", 1))
    ]


@on_one_and_three_ranks
def test_a_cell_may_be_incompressible_in_part(ranks):
    """Between rollers, layers in series stretch by 1/(λ + 2μ). An array's values go with the function's."""
    moduli = np.repeat([1e3, 2e3], 2)
    solution = parwg.solve(
        mapped((2, 1)),
        model="plane-strain",
        materials=Material(E=moduli, nu="0.5 - max(x - 0.3, 0)**3"),
        supports=[*ROLLERS, Support(on="ymax", uy=0)],
        loads=[Load(on="xmax", pressure=-1, case="pull")],
        combinations=Combination(name="twice", factors={"pull": 2}),
        refine=2,
    )

    def strain(x):
        nu = 0.5 - (x - 0.3) ** 3
        return (1 + nu) * (1 - 2 * nu) / (1 - nu) / (1e3 if x < 0.5 else 2e3)

    stretch = quad(strain, 0.3, 1, points=[0.5])[0]
    assert solution.doubts == ()
    assert solution.cases["pull"].at([1, 0.5]).displacement[0] == pytest.approx(stretch, rel=1e-4)
    assert solution.cases["pull"].strain_energy == pytest.approx(stretch / 2, rel=1e-4)
    assert solution.cases["twice"].strain_energy == pytest.approx(2 * stretch, rel=1e-4)


@on_one_and_three_ranks
def test_loads_have_the_density_of_each_point(ranks):
    solution = parwg.solve(
        mapped((2, 2)),
        model="plane-stress",
        materials=[
            Material(on="lower", E=1e3, nu=0, density="1 + x"),
            Material(on="upper", E=1e3, nu=0, density=lambda x: 1 + x[:, 0]),
        ],
        supports=ROLLERS,
        loads=[
            Load(gravity=[1, 0], case="weight"),
            Load(spin={"rate": 1}, case="spin"),
        ],
        refine=1,
    )
    assert solution.cases["weight"].at([0.3, 0.2]).stress[0, 0] == pytest.approx(1.5 - 0.3 - 0.3**2 / 2)
    assert solution.cases["spin"].total_load.force == pytest.approx([1 / 2 + 1 / 3, 1.5 / 2])


def test_a_linear_expansion_causes_no_stress():
    solution = parwg.solve(
        mapped((1, 1)),
        model="plane-stress",
        materials=Material(E="1e3 * (1 + y)", nu=0.3, expansion="1e-4 * (1 + x)"),
        loads=Load(temperature_change=2),
        free_body=True,
    )
    values = everywhere(solution)
    close(values.stress, 0, 1e-7)
    close(values.strain, 2e-4 * (1 + values.points[..., 0, None, None]) * np.eye(3), 1e-10)


@on_one_and_three_ranks
@pytest.mark.parametrize("is_free", [False, True])
def test_a_bar_with_an_exponential_section_vibrates_as_a_horn(ranks, is_free):
    """With E = ρ = exp(2x), a mode is exp(−x) times a wave of number k, and ω² = k² + 1."""
    supports = [Support(on=["ymin", "ymax"], uy=0)]
    if not is_free:
        supports.append(Support(on="xmin", ux=0))
    solution = parwg.solve(
        mapped((2, 1), lambda points: points * [1, 0.2]),
        model="plane-stress",
        materials=Material(E="exp(2 * x)", nu=0, density="exp(2 * x)"),
        supports=supports,
        free_body=is_free,
        modes=1,
        refine=1,
    )
    (mode,), mass = solution.modes, 0.1 * (np.e**2 - 1)
    assert f"of the mass {mass:.4f}" in str(solution.run.summary(solution))
    if is_free:
        assert 2 * np.pi * mode.frequency == pytest.approx(np.hypot(np.pi, 1), rel=1e-4)
        assert mode.effective_mass[0] < 1e-10 * mass
    else:  # tan k = k has no small root, and in the limit the mode is x exp(−x).
        assert 2 * np.pi * mode.frequency == pytest.approx(1, rel=1e-4)
        assert mode.effective_mass[0] == pytest.approx(0.2 * 3, rel=1e-3)
    assert solution.doubts == ()


def test_a_step_on_facets_is_just_an_array():
    step, array = bar("1e3 * (1 + 9 * (x > 0.5))", refine=1), bar(np.repeat([1e3, 1e4], 2), refine=1)
    assert step.part.state.moduli.shear_variation is None and step.doubts == ()
    assert step.strain_energy == array.strain_energy == pytest.approx(0.55e-3 / 2)


@on_one_and_three_ranks
def test_a_graded_material_may_jump_on_facets(ranks):
    solution = parwg.solve(
        mapped((2, 2)),
        model="plane-stress",
        materials=Material(E="1e3 * (1 + y) * (1 + 9 * (y > 0.5))", nu=0),
        supports=[*ROLLERS, Support(on="xmax", ux=1e-3)],
        probes=Probe(name="near", at=[0.3, 0.49]),
    )
    assert solution.doubts == ()
    assert abs(solution.probes["near"].von_mises - 1.49) <= solution.probes["near"].von_mises_error < 1e-4


@pytest.mark.parametrize("count", [2, 8])
def test_the_misfit_in_hookes_law_is_about_the_error_of_the_energy(count, monkeypatch):
    structures, doubts = [], collector.grading_doubts
    monkeypatch.setattr(
        collector, "grading_doubts", lambda *given: structures.append(given[0]) or doubts(*given)
    )
    solution = bar("1e3 * (1 + 9 * x)", (count, count))
    error = np.log(10) / 9000 - 2 * solution.strain_energy
    assert error < constitutive_errors(solution.part.state, structures[0].grading).sum() < 3 * error


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("young", "fault"),
    [
        ("1e3 * (1 + 9 * (x > 0.4))", "jumps"),
        ("1e3 * (1 + 9 * (x > 0.497))", "jumps"),
        ("1e3 * (1 + 5 * x + 0.02 * (x > 0.4))", "jumps"),
        (lambda x: np.where(abs(x[:, 0] - 0.4) < 0.002, 10, 1e3), "jumps"),
        ("1e3 * (1 + 999 * x)", "varies too steeply"),
    ],
    ids=["step", "beside a facet", "on a slope", "thin layer", "steep"],
)
def test_a_field_that_the_cells_cannot_follow_is_doubted(ranks, young, fault):
    solution = bar(young)
    assert "grading" in solution.doubts
    assert any(f"E: the value {fault} inside the cell at (0." in warning for warning in solution.warnings)


@pytest.mark.parametrize(
    ("constants", "settings", "is_doubted"),
    [
        ({"nu": "0.5 if x > 0.4 else 0.3"}, {}, True),
        ({"nu": 0, "density": "1 + (x > 0.4)"}, {"modes": 1}, True),
        ({"nu": 0, "density": "1 + (x > 0.4)"}, {}, False),
    ],
)
def test_other_constants_are_doubted_where_they_matter(constants, settings, is_doubted):
    solution = parwg.solve(
        mapped((2, 1)),
        model="plane-strain",
        materials=Material(E=1e3, **constants),
        supports=ROLLERS,
        loads=Load(on="xmax", pressure=-1),
        **settings,
    )
    assert ("grading" in solution.doubts) == is_doubted


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("constants", "settings", "cause"),
    [
        ({"E": "x - 0.01"}, {}, r"E: must be above 0\. It is -0\.0\d+ at \(0\.00"),
        ({"E": "1 + sqrt(0.99 - x)"}, {}, r"E: must be a finite number\. It is nan at \(0\.99"),
        ({"E": 1, "nu": "0.51 * x"}, {}, r"nu: Poisson's ratio must be .* It is 0\.50\d+ at .*, in cell \d"),
        ({"E": 1, "density": "x - 0.01"}, {}, r"density: cannot be negative"),
        ({"E": "2 + sin(4 * pi * x)**2"}, {"form": "grad-div"}, "shear modulus is constant"),
    ],
)
def test_a_field_is_held_to_its_limits_all_over_its_cells(ranks, constants, settings, cause):
    with pytest.raises(InputError, match=cause):
        parwg.solve(
            mapped((2, 1)),
            model="plane-strain",
            materials=Material(**{"nu": 0.3} | constants),
            supports=Support(on=["xmin", "xmax", "ymin", "ymax"], displacement=["x", 0]),
            **settings,
        )
