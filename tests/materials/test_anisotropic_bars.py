"""The bars in anisotropic bodies, against closed forms on coarse, distorted meshes.

Their two constants were fitted on fibres at 30° in plane strain, on hoop-wound tubes, and on open holes.
Their rule for displacements was chosen with the tubes below in view.
"""

import numpy as np
import pytest
from bars.closed_forms import von_mises
from engineering.shapes import everywhere, mapped, thick_wall
from materials import plies
from materials.plies import CARBON, OpenHole, Potential, WoundTube, fibre_rubber, in_plane

import parwg
from parwg import Load, Material, Probe, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WOOD = dict(zip(CARBON, [12, 0.9, 0.5, 0.35, 0.45, 0.4, 0.75, 0.7, 0.08], strict=True))
GLASS = dict(zip(CARBON, [40, 9, 9, 0.28, 0.28, 0.4, 3.5, 3.5, 3.2], strict=True))
SIDES = [(0, -1, "xmin"), (0, 1, "xmax"), (1, -1, "ymin")]


def places(random, dim):
    """In the unit box, with a third on its faces."""
    points = random.uniform(0.002, 0.998, (24, dim))
    points[:4, 0] = points[4:8, 1] = 0.002
    return points


def probes(points):
    return [Probe(name=f"p{number}", at=point) for number, point in enumerate(points)]


def block(random, constants, dim):
    """In 3D it is a slice of the plane state, with its faces on rollers."""
    axes, model = in_plane(random.uniform(-20, 20)), "plane-stress" if dim == 2 else "plane-strain"
    exact = Potential(plies.compliance(constants, axes), model, pole=(-0.8, -0.9))
    across, points = random.integers(2, 6 if dim == 2 else 4), places(random, dim)

    def padded(values):
        return np.pad(values, [(0, 0), (0, dim - 2)])

    loads = [
        Load(on=name, traction=lambda at, axis=axis, sign=sign: sign * padded(exact.stress(at)[:, :2, axis]))
        for axis, sign, name in SIDES
    ]
    supports = [Support(on="ymax", displacement=lambda at: padded(exact.displacement(at)))]
    supports += [Support(on=["zmin", "zmax"], uz=0)] * (dim == 3)
    solution = parwg.solve(
        mapped([across] * dim, distorted=True),
        model=model if dim == 2 else None,
        materials=Material(**constants, axes=axes),
        supports=supports,
        loads=loads,
        probes=probes(points),
    )
    return solution, exact.stress(points), padded(exact.displacement(points))


def tube(random, constants, dim):
    """It is stiffest along its radius, as a spoked wheel is, or round its hoop."""
    is_wound = random.random() < 0.5
    turned = {"E1": "E2", "E2": "E1", "nu13": "nu23", "nu23": "nu13", "G13": "G23", "G23": "G13"}
    in_hoop = constants
    if not is_wound:
        in_hoop = {key: constants[turned.get(key, key)] for key in constants}
        in_hoop["nu12"] *= constants["E2"] / constants["E1"]
    exact, unit = WoundTube(in_hoop, "plane-stress"), places(random, 2)
    angles = np.pi / 2 * unit[:, 1]
    points = (1 + unit[:, :1]) * np.column_stack([np.cos(angles), np.sin(angles)])
    solution = parwg.solve(
        thick_wall(2, random.integers(4, 9), distorted=True),
        model="plane-stress",
        materials=Material(**constants, axes=[["-y", "x", 0], ["x", "y", 0]][:: 1 if is_wound else -1]),
        supports=Support(on=["ymin", "ymax"], un=0),
        loads=Load(on="xmin", pressure=1),
        probes=probes(points),
    )
    return solution, exact.stress(points), exact.displacement(points)


@pytest.mark.parametrize(("family", "dim"), [(block, 2), (block, 3), (tube, 2)])
def test_the_probes_bars_cover_their_errors(family, dim):
    random, ratios = np.random.default_rng(11), []
    for constants in [CARBON, WOOD, fibre_rubber(10), fibre_rubber(100)] * 3:
        solution, stresses, displacements = family(random, constants, dim)
        for probe, stress, displacement in zip(
            solution.probes.values(), stresses, displacements, strict=True
        ):
            errors = (
                abs(probe.von_mises - von_mises(stress[None])[0]),
                np.abs(probe.displacement - displacement),
            )
            ratios.append(
                [probe.von_mises_error / errors[0], probe.displacement_error.max() / errors[1].max()]
            )
    covered, medians = (np.array(ratios) > 1).mean(axis=0), np.median(ratios, axis=0)
    assert (covered >= 0.95).all()
    assert (medians < [20 if family is tube else 10, 10]).all()  # A curved face might hide a hole's peak.


@pytest.mark.parametrize("constants", [GLASS, CARBON, WOOD, fibre_rubber(30)])
@pytest.mark.parametrize(("degrees", "across"), [(0, 4), (0, 12), (35, 6), (90, 8)])
def test_the_peak_at_an_open_hole_lies_within_its_bar(constants, degrees, across):
    """It is far sharper than the hole, so these meshes miss up to half of it."""

    def shape(points):
        radius, turn = 4 ** points[:, 0], 2 * np.pi * points[:, 1]
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])

    exact = OpenHole(plies.compliance(constants, in_plane(degrees)), "plane-stress")
    solution = parwg.solve(
        mapped([across, 6 * across], shape, curved=True, merge_nodes=True, sides={"xmax": "outside"}),
        model="plane-stress",
        materials=Material(**constants, axes=in_plane(degrees)),
        supports=Support(on="outside", displacement=exact.displacement),
    )
    peak = von_mises(exact.stress(shape(np.linspace([0, 0], [0, 0.5], 20_001)))).max()
    for found in (solution.hot_spots[0], *solution.max_von_mises.values()):
        assert abs(found.value - peak) < found.error


def test_an_open_hole_to_an_accuracy():
    """A quarter of a wide plate. Lekhnitskii's factor is 1 + √(2 (√(E1/E2) − ν12) + E1/G12)."""

    def shape(points):
        radius, turn = 200 ** points[:, 0], np.pi / 2 * points[:, 1]
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])

    solution = parwg.solve(
        mapped([24, 24], shape, curved=True),
        model="plane-stress",
        materials=Material(**CARBON),
        supports=Support(on=["ymin", "ymax"], un=0),
        loads=Load(on="xmax", traction=["x / 200", 0]),
        accuracy="1%",
    )
    factor, spot = 1 + np.sqrt(2 * (np.sqrt(14) - 0.3) + 140 / 5), solution.hot_spots[0]
    assert abs(spot.value - factor) < spot.error < 0.01 * factor and not solution.doubts


@pytest.mark.parametrize("constants", [CARBON, WOOD, fibre_rubber(300)])
def test_the_estimate_is_near_the_error_in_energy(constants):
    axes = in_plane(-10)
    tensor = plies.compliance(constants, axes)
    exact = Potential(tensor, "plane-strain", pole=(-0.8, -0.9))
    solution = parwg.solve(
        mapped([5, 5], distorted=True),
        model="plane-strain",
        materials=Material(**constants, axes=axes),
        supports=Support(on="ymax", displacement=exact.displacement),
        loads=[
            Load(on=name, traction=lambda at, axis=axis, sign=sign: sign * exact.stress(at)[:, :2, axis])
            for axis, sign, name in SIDES
        ],
    )
    values = everywhere(solution, 10)
    true = exact.stress(values.points)
    error, whole = (
        np.einsum("cx,cxij,ijkl,cxkl", values.weights, each, tensor, each, optimize=True)
        for each in (values.stress - true, true)
    )
    assert 0.7 < solution.estimate.energy / np.sqrt(error / whole) < 1.5
