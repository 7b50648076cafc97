"""The response to vibration, against closed forms: amplitudes and phases, at every frequency of a sweep."""

import numpy as np
import pytest
from engineering.shapes import on_one_and_three_ranks
from links.parts import parts
from response.rods import BASE, SIDES, WIDTH, closed_form, materials_of, miss, solve_rod, swings, transfer

import parwg
from parwg import Coupling, Load, Material, Obstacle, Probe, Response, Step, Support, Tie

ROD = [(1, 100, 1, 0.02)]
TWO = [(0.5, 100, 1, 0.02), (0.5, 30, 2, 0.4)]
MASS = Coupling(on="ymax", mass=2, name="mass")
PULL = Load(on="ymax", force=[0, 3], case="vibration")
SWEEP = np.linspace(0.05, 5, 200)
"""It passes the first resonance of `ROD`, and two of `TWO`."""


def assert_matches(solution, expected, tolerance=0.01):
    assert miss(swings(solution, "probes", "top"), expected[0]) < tolerance
    assert miss(swings(solution, "reactions", "base"), expected[1]) < tolerance
    assert not solution.doubts


@pytest.mark.parametrize("dim", [2, 3])
def test_a_mass_on_a_damped_block_has_the_textbook_transmissibility(dim):
    ratios, loss = np.append(np.geomspace(0.01, 1000, 50), 1), 0.1
    solution = parwg.solve(
        {2: "square:1", 3: "cube:1"}[dim],
        **({"model": "plane-stress", "thickness": 3} if dim == 2 else {}),
        materials=Material(E=8 * np.pi**2 / (3 if dim == 2 else 1), nu=0, density=0, loss_factor=loss),
        supports=Support(on="ymin", displacement=[0] * dim, name="base"),
        couplings=MASS,
        response=Response(frequencies=ratios, shake=[0, 0.5, 0][:dim]),
    )
    motion = 0.5 * (1 + 1j * loss) / (1 + 1j * loss - ratios**2)
    assert miss(swings(solution, "couplings", "mass"), motion) < 1e-3
    assert miss(swings(solution, "reactions", "base"), -2 * (2 * np.pi * ratios) ** 2 * motion) < 1e-3
    (resonance,) = solution.resonances
    assert (resonance.frequency, resonance.loss_factor) == pytest.approx((1, loss), rel=1e-4)
    assert not solution.modes


@pytest.mark.parametrize("drive", ["shake", "force"])
@pytest.mark.parametrize(("layers", "top"), [(ROD, 14), (TWO, 7)], ids=["one material", "two"])
def test_damped_rods(layers, top, drive):
    frequencies = np.linspace(0, top, 200)[1:]
    if drive == "shake":
        solution = solve_rod(layers, frequencies, shake=1)
        assert_matches(solution, closed_form(frequencies, layers, shake=1))
    else:
        solution = solve_rod(layers, frequencies, loads=PULL)
        assert_matches(solution, closed_form(frequencies, layers, force=3))
    assert len(solution.resonances) == 3


def test_unlike_damping_in_series_is_no_mean_loss_factor():
    """The one mode alone would be 25% too stiff."""
    layers = [(0.5, 100, 0, 0), (0.5, 100, 0, 1)]
    solution = solve_rod(layers, SWEEP, loads=PULL, couplings=MASS, cells=2)
    assert_matches(solution, closed_form(SWEEP, layers, force=3, mass=2), 1e-3)


def test_a_heavy_mass_is_isolated_up_to_the_surges_of_its_spring():
    layers, frequencies = [(1, 100, 1e-3, 0.1)], np.geomspace(0.01, 400, 200)
    solution = solve_rod(layers, frequencies, shake=1, couplings=MASS)
    assert_matches(solution, closed_form(frequencies, layers, shake=1, mass=2))


@on_one_and_three_ranks
def test_a_spring_is_shaken_at_its_far_end_and_has_no_damping(ranks):
    bed = Support(on="ymin", ux=0, spring=[0, 200], name="base")
    solution = solve_rod(TWO, SWEEP[:100], shake=1, supports=[bed, SIDES], couplings=MASS, cells=4)
    assert_matches(solution, closed_form(SWEEP[:100], TWO, shake=1, mass=2, spring=200 * WIDTH))


def both_ends_shaken(frequencies, layers):
    """The reactions (2, frequency) at the foot and at the top."""
    matrices = np.array([transfer(each, *layers) for each in frequencies])
    tension = (1 - matrices[:, 0, 0]) / matrices[:, 0, 1]
    return -tension, matrices[:, 1, 0] + matrices[:, 1, 1] * tension


def test_two_supports_share_the_inertia_and_the_damping():
    lid = Support(on="ymax", uy=0, name="lid")
    solution = solve_rod(TWO, SWEEP, shake=1, supports=[BASE, SIDES, lid])
    for name, expected in zip(("base", "lid"), both_ends_shaken(SWEEP, TWO), strict=True):
        assert miss(swings(solution, "reactions", name), expected) < 0.01


def test_a_soft_layer_on_a_far_stiffer_one_has_the_right_reaction():
    layers = [(0.5, 3e6, 7, 0.01), (0.5, 30, 1, 0.1)]
    frequencies = np.linspace(0.1, 9, 100)
    assert_matches(solve_rod(layers, frequencies, shake=1), closed_form(frequencies, layers, shake=1))


def test_a_closed_contact_is_shaken_as_a_support_is():
    lid = Obstacle(plane={"through": [0, 0.999], "normal": [0, -1]})
    solution = solve_rod(TWO, SWEEP, shake=1, obstacles=lid)
    assert miss(swings(solution, "reactions", "base"), both_ends_shaken(SWEEP, TWO)[0]) < 0.01


@pytest.mark.filterwarnings("ignore:.*(pieces|coincident node)")
def test_a_tie_passes_the_vibration_on():
    solution = parwg.solve(
        parts(lower=([1, 3], [0, 0], [WIDTH, 0.5]), upper=([2, 5], [0, 0.5], [WIDTH, 1])),
        model="plane-stress",
        materials=materials_of(TWO),
        ties=Tie(),
        supports=[
            Support(on="lower ymin", uy=0, name="base"),
            Support(where=f"x == 0 or x == {WIDTH}", ux=0),
        ],
        probes=Probe(at=[0.1, 1], name="top"),
        response=Response(frequencies=SWEEP, shake=[0, 1]),
    )
    assert_matches(solution, closed_form(SWEEP, TWO, shake=1))


def test_a_round_rod_under_harmonic_gravity_moves_as_if_shaken():
    radius = np.sqrt(WIDTH / np.pi)
    solution = parwg.solve(
        f"box:1x4:{radius}x1",
        model="axisymmetric",
        refine=1,
        materials=materials_of(ROD),
        supports=[BASE, Support(on="xmax", ux=0)],
        couplings=Coupling(on="ymax", mass=0.5),
        loads=Load(gravity=[0, 1], case="vibration"),
        probes=Probe(at=[0.1, 1], name="top"),
        response=Response(frequencies=SWEEP),
    )
    shake = 1 / (2 * np.pi * SWEEP) ** 2
    top, reaction = closed_form(SWEEP, ROD, shake=1, mass=0.5)
    assert_matches(solution, (shake * (top - 1), shake * reaction))


@pytest.mark.filterwarnings("ignore:An incompressible body")
def test_the_walls_of_an_incompressible_body_bear_its_whole_inertia_and_a_held_mass():
    solution = parwg.solve(
        "square:2",
        model="plane-strain",
        materials=Material(shear=100, bulk=np.inf, density=3, loss_factor=0.1),
        supports=Support(on=["xmin", "xmax", "ymin"], displacement=[0, 0], name="walls"),
        couplings=Coupling(on="ymax", mass=2, name="lid"),
        response=Response(frequencies=[0, 0.5, 1], shake=[1, 0]),
    )
    expected = -(3 + 2) * (2 * np.pi * np.array([0, 0.5, 1])) ** 2
    assert swings(solution, "reactions", "walls", 0) == pytest.approx(expected, rel=1e-3)


def test_incompressible_layers_carry_a_shear_wave():
    layers = [
        Material(where=f"y > {start}", shear=shear, bulk=np.inf, density=density, loss_factor=loss)
        for start, (_, shear, density, loss) in zip((0, 0.5), TWO, strict=True)
    ]
    solution = parwg.solve(
        f"box:1x8:{WIDTH}x1",
        model="plane-strain",
        materials=layers,
        supports=[BASE, Support(on=["xmin", "xmax"], uy=0)],
        probes=Probe(at=[0.1, 1], name="top"),
        response=Response(frequencies=SWEEP, shake=[1, 0]),
    )
    top, reaction = closed_form(SWEEP, TWO, shake=1)
    assert miss(swings(solution, "probes", "top", 0), top) < 0.01
    assert miss(swings(solution, "reactions", "base", 0), reaction) < 0.01


def test_static_loads_and_cases_are_solved_beside_it_and_are_no_amplitudes():
    loads = [PULL, Load(on="ymax", force=[0, 0.01]), Load(on="ymax", force=[0, 0.02], case="more")]
    solution = solve_rod(ROD, SWEEP, loads=loads, modes=1)
    assert_matches(solution, closed_form(SWEEP, ROD, force=3))
    assert list(solution.cases) == ["more"]
    assert solution.cases["more"].reactions["base"].force[1] == pytest.approx(-0.03)
    assert [mode.frequency for mode in solution.modes] == pytest.approx([2.5], rel=1e-4)


@pytest.mark.parametrize("drive", ["shake", "force", "pressure"])
def test_under_a_preload_it_is_about_the_stretched_state(drive):
    """In plane strain, the nominal stress of a neo-Hookean strip is μ (λ − λ⁻³)."""
    stretch, loss, frequencies = 1.5, 0.2, np.linspace(0.05, 1, 20)
    loads = [Load(name="pull", coupling="mass", force=[0, 1])]
    loads.append(Load(name="pull", force=[0, 10 * (stretch - stretch**-3)], step="pull"))
    if drive == "force":
        loads.append(Load(coupling="mass", force=[0, 1], case="vibration"))
    if drive == "pressure":  # The face has shrunk.
        loads.append(Load(on="ymax", pressure=-stretch, case="vibration"))
    solution = parwg.solve(
        "square:1",
        model="plane-strain",
        materials=Material(law="neo-hooke", shear=10, density=0, loss_factor=loss),
        supports=[Support(on="ymin", uy=0, name="base"), Support(on="xmin", ux=0)],
        couplings=Coupling(on="ymax", kind="distributing", at=[0, 1], mass=2, name="mass"),
        steps=[Step(name="start", points=1), Step(name="pull", points=2)],
        loads=loads,
        probes=Probe(at=[1, 0.5], name="middle"),
        response=Response(frequencies=frequencies, shake=[0, 1] if drive == "shake" else None),
    )
    stiffness, inertia = 10 * (1 + 3 * stretch**-4) * (1 + 1j * loss), 2 * (2 * np.pi * frequencies) ** 2
    shake = float(drive == "shake")
    stretching = (inertia * shake + 1 - shake) / (stiffness - inertia)
    assert miss(swings(solution, "couplings", "mass"), shake + stretching) < 1e-3
    assert miss(swings(solution, "probes", "middle", 0), -stretching / stretch**2) < 1e-3
    assert miss(swings(solution, "reactions", "base"), -stiffness * stretching) < 1e-3
    assert solution.couplings["mass"].displacement[1] == pytest.approx(stretch - 1, rel=1e-4)


def test_without_damping_it_is_found_away_from_the_resonances():
    layers, frequencies = [(1, 100, 1, 0)], [1, 2, 4]
    assert_matches(solve_rod(layers, frequencies, shake=1), closed_form(frequencies, layers, shake=1))


@pytest.mark.parametrize("top", [14, 1e9])
def test_frequencies_that_the_mesh_does_not_resolve_draw_a_doubt(top):
    with pytest.warns(UserWarning, match="not resolve"):
        solution = solve_rod([(1, 100, 1, 0.1)], {"from": 1, "to": top, "count": 50}, shake=1, cells=2)
    assert solution.doubts == ("response",)
    assert miss(swings(solution, "probes", "top")[0], closed_form([1], [(1, 100, 1, 0.1)], shake=1)[0]) < 0.01


def test_an_accuracy_refines_until_they_are_resolved():
    layers, frequencies = [(1, 100, 1, 0.1)], np.linspace(1, 14, 50)
    solution = solve_rod(layers, frequencies, shake=1, cells=2, accuracy=0.001)
    assert_matches(solution, closed_form(frequencies, layers, shake=1))


def test_a_structure_keeps_its_modes_for_other_loads():
    arguments = {"materials": materials_of(ROD), "supports": [BASE, SIDES], "couplings": MASS}
    with parwg.Structure(f"box:1x4:{WIDTH}x1", model="plane-stress", **arguments) as rod:
        shaken = rod.solve(response=Response(frequencies=SWEEP, shake=[0, 1]))
        pulled = rod.solve(response=Response(frequencies=SWEEP), loads=PULL)
    assert miss(swings(shaken, "couplings", "mass"), closed_form(SWEEP, ROD, shake=1, mass=2)[0]) < 0.01
    assert miss(swings(pulled, "couplings", "mass"), closed_form(SWEEP, ROD, force=3, mass=2)[0]) < 0.01
    assert "modes" not in pulled.record()["seconds"]
