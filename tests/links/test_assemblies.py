"""Tied parts are one body, for its free motions, its chambers, its surface and its results."""

import numpy as np
import pytest
from engineering.shapes import close
from links.parts import parts, polar, stack

import parwg
from parwg import Load, Material, Probe, Support, Tie

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TIED = {"model": "plane-strain", "ties": Tie(), "theory": "linear"}
SOLID, RUBBER = Material(E=2.6, nu=0.3), Material(E=3, nu=0.5, expansion=1e-3)
BASE = Support(on="lower ymin", displacement=[0, 0])


def test_a_free_assembly_under_pressure_all_round(tmp_path):
    """The pressure leaves out the tie, and one shrinking fits both parts."""
    files = {"save": tmp_path / "run.h5", "output": tmp_path / "run.vtu"}
    pressure = Load(on="*", pressure=1e-3)
    solution = parwg.solve(stack(2, 3, 4), materials=SOLID, loads=pressure, free_body=True, **TIED, **files)
    assert not solution.warnings and solution.total_load.force == pytest.approx([0, 0], abs=1e-12)
    points = np.array([[0.2, 0.1], [0.4, 1], [0.9, 1.7]])
    for each in solution, parwg.load(files["save"]):
        close(each.at(points).displacement, -2e-4 * (points - [0.5, 1]), 1e-10)
        close(each.at(points).stress[:, 1, 1], -1e-3, 1e-9)


def test_an_assembly_moves_as_one():
    with pytest.raises(parwg.InputError, match=r"the body is free to slide along x\."):
        parwg.solve(stack(2, 3, 4), materials=SOLID, supports=Support(on="lower ymin", uy=0), **TIED)


def test_a_free_assembly_has_the_modes_of_one_rod():
    rod = {
        "materials": Material(E=16, nu=0, density=1),
        "supports": Support(on=["lower xmin", "upper xmin"], ux=0),
    }
    mesh = parts(lower=([2, 3], [0, 0], [0.1, 1]), upper=([3, 3], [0, 1], [0.1, 2]))
    (mode,) = parwg.solve(mesh, modes=1, free_body=True, **rod, **TIED).modes
    assert mode.frequency == pytest.approx(1, rel=1e-4)


def test_a_sealed_assembly_keeps_its_volume_as_a_whole():
    """One part may swell at the other's cost."""
    sealed = {"materials": RUBBER, "supports": Support(on="*", un=0), **TIED}
    heats = [Load(on="lower", temperature_change=1), Load(on="upper", temperature_change=-1)]
    solution = parwg.solve(stack(2, 3, 4), loads=heats, probes=Probe(at=[0.3, 1], name="tie"), **sealed)
    close(solution.probes["tie"].displacement, [0, 3e-3], 1e-9)
    with pytest.raises(parwg.InputError, match=r"the body is incompressible .* needs 0\.003"):
        parwg.solve(stack(2, 3, 4), loads=heats[0], **sealed)


def test_a_sealed_assembly_shears_evenly_at_finite_strain():
    """Neo-Hookean rubber in simple shear γ has the shear stress μγ, and the normal stresses differ by μγ²."""
    rubber, sheared = Material(law="neo-hooke", shear=1), Support(on="*", displacement=["1.5 * y", 0])
    keys = {"model": "plane-strain", "ties": parwg.Tie(), "steps": parwg.Step(points=1)}
    stress = parwg.solve(stack(2, 3, 4), materials=rubber, supports=sheared, **keys).in_cells().stress
    close(stress[..., :2, :2], [[1.5, 1.5], [1.5, -0.75]], 1e-4)


@pytest.mark.parametrize("width, stiffer, is_singular", [(1, 1, False), (1, 5, True), (0.55, 1, True)])
def test_a_tie_s_rim_is_singular_only_where_one_mesh_would_be(width, stiffer, is_singular):
    mesh = parts(lower=([4, 3], [0, 0], [1, 1]), upper=([3, 3], [0, 1], [width, 2]))
    materials = [Material(on="lower", E=1, nu=0.3), Material(on="upper", E=stiffer, nu=0.3)]
    rim, push = Probe(at=[width, 1], on="upper", name="rim"), Load(on="upper ymax", force=[1, 0])
    solution = parwg.solve(mesh, materials=materials, supports=BASE, loads=push, probes=rim, **TIED)
    assert (solution.probes["rim"].von_mises_error is None) == is_singular


def test_a_load_on_a_facet_that_is_tied_in_part_is_doubted():
    mesh = parts(lower=([4, 1], [0, 0], [1, 1]), upper=([3, 1], [0, 1], [0.6, 2]))
    for on, where, doubts in ("*", None, ("geometry",)), ("lower ymax", "x > 0.6", ()):
        pressure = Load(on=on, where=where, pressure=1)
        assert parwg.solve(mesh, materials=SOLID, supports=BASE, loads=pressure, **TIED).doubts == doubts


def test_faceted_rings_are_tied_into_their_corners():
    rings = parts(polar, inner=([1, 4, 2], [1, 0, 0], [1.5, 1, 1]), outer=([1, 5, 3], [1.5, 0, 0], [2, 1, 1]))
    held = Support(on="inner xmin", displacement=[0, 0, 0])
    with pytest.raises(parwg.InputError, match="30 of the selected facets lie inside the body"):
        parwg.solve(
            rings, materials=SOLID, ties=Tie(), supports=held, loads=Load(on="outer xmin", pressure=1)
        )


def test_a_flat_layer_is_known_by_what_it_is_tied_to():
    layers = {name: ([count, 1], [0, y], [20, y + 1]) for name, count, y in [("lower", 3, 0), ("pad", 4, 1)]}
    materials = [Material(E=1e3, nu=0.3), Material(on="pad", E=1, nu=0.5, name="rubber")]
    solution = parwg.solve(parts(**layers), materials=materials, supports=BASE, **TIED)
    assert "rubber" in solution.record()["settings"]["flat_materials"]


def pole(points):
    """The displacement and the von Mises stress of Goursat's function 1/(z − z₀), with μ = 1 and ν = 0.3."""
    z = points @ [1, 1j]
    f = 1 / (z + 0.5 - 0.7j)
    moved, trace, shear = (1.8 * f + z * np.conj(f * f)) / 2, -4 * (f * f).real, np.abs(2 * z * f**3)
    return np.column_stack([moved.real, moved.imag]), np.sqrt(3 * shear**2 + (0.2 * trace) ** 2)


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
def test_the_bars_of_fine_cells_hold_the_error_of_coarse_ones_across_a_tie(ranks):
    mesh = parts(lower=([3, 2], [0, 0], [1, 0.5]), upper=([14, 7], [0, 0.5], [1, 1]))
    points = np.column_stack([np.linspace(0.03, 0.97, 30), np.resize([0.501, 0.52, 0.56, 0.62], 30)])
    given = {"supports": Support(on="*", displacement=lambda points: pole(points)[0]), "materials": SOLID}
    solution = parwg.solve(mesh, probes=[Probe(at=each) for each in points], **given, **TIED)
    for probe, exact in zip(solution.probes.values(), pole(points)[1], strict=True):
        assert abs(probe.von_mises - exact) < probe.von_mises_error < 0.3 * exact


def test_an_accuracy_refines_the_coarse_side_for_a_probe_on_the_fine_one():
    mesh = parts(lower=([2, 1], [0, 0], [1, 0.5]), upper=([8, 4], [0, 0.5], [1, 1]))
    given = {"supports": Support(on="*", displacement=lambda points: pole(points)[0]), "materials": SOLID}
    at = np.array([0.3, 0.55])
    solution = parwg.solve(mesh, probes=Probe(at=at, name="near"), accuracy=2e-3, **given, **TIED)
    assert not solution.doubts
    assert solution.probes["near"].von_mises == pytest.approx(pole(at[None])[1][0], rel=2e-3)
