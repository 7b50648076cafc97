"""The rough stage of the search for modes: it leaves the exact one little to do, and hides no mode."""

import numpy as np
import pytest
from links.parts import parts, stack

import parwg
from parwg import Coupling, Material, Support, Tie
from parwg.analyses.modes import stages
from parwg.analyses.modes.eigensolver import Eigensolver

pytestmark = pytest.mark.filterwarnings("ignore:.*(pieces|coincident node)")
RANKS = [1, pytest.param(3, marks=pytest.mark.mpi)]
PLANE = {"mesh": "box:24x6:1x0.25", "model": "plane-strain", "theory": "linear"}
SLIDES = [Support(on=["xmin", "ymin", "ymax"], un=0)]


def bar(**others):
    """With E = ρ = 1 and ν = 0, waves run along it at the speed 1."""
    return Material(**{"E": 1, "nu": 0, "density": 1} | others)


def roots(function, count):
    """The first positive zeros of a smooth function."""
    from scipy.optimize import brentq

    points = np.linspace(1e-3, 20, 2000)
    changes = np.flatnonzero(np.diff(np.sign(function(points))))[:count]
    return np.array([brentq(function, *points[each : each + 2]) for each in changes])


def with_end_mass(kind):
    """The mass is twice the bar's, so ω tan ω = 1/2."""
    mass = Coupling(on="xmax", kind=kind, mass=0.5, uy=0, rz=0)
    body = {**PLANE, "materials": bar(), "supports": SLIDES, "couplings": mass}
    return body, roots(lambda omega: 2 * omega * np.sin(omega) - np.cos(omega), 2)


def tied():
    supports = Support(on=[f"{part} {end}" for part in ("lower", "upper") for end in ("xmin", "xmax")], un=0)
    body = {**PLANE, "mesh": stack(2, 7, 6, rows=7), "ties": Tie(between=["lower ymax", "upper ymin"])}
    return {**body, "materials": bar(), "supports": [supports, Support(on="lower ymin", un=0)]}, [np.pi / 4]


def graded():
    """With ρ = (1 + x)⁻⁴, the modes of a bar that is held at both ends are (1 + x) sin(ω x/(1 + x))."""
    supports = [*SLIDES, Support(on="xmax", un=0)]
    return {**PLANE, "materials": bar(density="(1 + x)**-4"), "supports": supports}, [2 * np.pi]


def rubber():
    """The lowest mode of an incompressible box on rollers has ω² = μ π² (1/a² + 1/b²)."""
    sides = Support(on=["xmin", "xmax", "ymin", "ymax"], un=0)
    body = {**PLANE, "mesh": "box:12x10:1x0.8", "materials": bar(E=3, nu=0.5), "supports": sides}
    return body, np.pi * np.hypot([1, 2], 1 / 0.8)


BODIES = {
    "rollers": lambda: ({**PLANE, "materials": bar(), "supports": SLIDES}, [np.pi / 2, 3 * np.pi / 2]),
    "free": lambda: (
        {**PLANE, "materials": bar(), "supports": Support(on=["ymin", "ymax"], un=0), "free_body": True},
        [np.pi, 2 * np.pi],
    ),
    "rigid mass": lambda: with_end_mass("rigid"),
    "distributed mass": lambda: with_end_mass("distributing"),
    "tie": tied,
    "graded": graded,
    "rubber": rubber,
    "solid": lambda: (
        {
            "mesh": "box:12x3x3:1x0.25x0.25",
            "materials": bar(),
            "supports": [*SLIDES, Support(on=["zmin", "zmax"], un=0)],
        },
        [np.pi / 2, 3 * np.pi / 2],
    ),
}


@pytest.fixture
def steps(monkeypatch):
    """For each step of a search, whether it was on the exact pencil."""
    taken, expand = [], Eigensolver._expand

    def counted(solver, *arguments):
        taken.append(solver._pencil.is_exact)
        return expand(solver, *arguments)

    monkeypatch.setattr(Eigensolver, "_expand", counted)
    return taken


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize("name", BODIES)
def test_the_exact_search_has_little_left_to_do(name, ranks, steps):
    body, expected = BODIES[name]()
    modes = parwg.solve(**body, modes=len(expected)).modes
    assert [2 * np.pi * mode.frequency for mode in modes] == pytest.approx(expected, rel=2e-5)
    assert steps.count(False) >= 2 and steps.count(True) <= 2


@pytest.mark.filterwarnings("ignore:.*jumps between cells")
def test_the_mode_of_one_soft_cell_is_not_missed(monkeypatch):
    """Its facets stand still, so the rough pencil has no such mode."""
    soft = Material(where="x < 13/24 and y > 1/8 and x - y > 3/8", E=1e-6, nu=0, density=1)
    body = {**PLANE, "materials": [bar(), soft], "supports": SLIDES, "modes": 2}
    found = [mode.frequency for mode in parwg.solve(**body).modes]
    monkeypatch.setattr(stages, "_CELLS_FOR_A_MODE", np.inf)
    assert found == pytest.approx([mode.frequency for mode in parwg.solve(**body).modes], rel=1e-4)
    assert max(found) < 0.2  # The bar's own begin at 1/4.


@pytest.mark.filterwarnings("ignore:.*later materials replace")
def test_the_mode_of_a_coarse_piece_is_not_missed_just_below_those_of_many_fine_ones():
    """The rough pencil puts it 2% too high, behind the whole block."""
    fine = {f"fine {index}": ([6, 6], [2 * index, 0], [2 * index + 1, 1]) for index in range(8)}
    coarse = {"coarse": ([3, 3], [20, 0], [21, 1])}

    def lowest(pieces, modulus):
        held, materials = [f"{name} xmin" for name in pieces], [bar(nu=0.3)]
        if "coarse" in pieces:
            held += ["coarse xmax", "coarse ymin", "coarse ymax"]
            materials.append(bar(where="x > 19", E=modulus, nu=0.3))
        body = {**PLANE, "mesh": parts(**pieces), "supports": Support(on=held, displacement=[0, 0])}
        return parwg.solve(**body, materials=materials, modes=1).modes[0].frequency

    expected = 0.998 * lowest({"fine 0": fine["fine 0"]}, 1)
    modulus = (expected / lowest(coarse, 1)) ** 2
    assert lowest(fine | coarse, modulus) == pytest.approx(expected, rel=3e-4)
