"""The bars on displacements, forces, the energy, stiffnesses and frequencies, and refinement for them."""

import numpy as np
import pytest
from bars import block_models, blocks, closed_forms, survey
from engineering.shapes import on_one_and_three_ranks
from running import launch, record_of

import parwg
from parwg import Combination, Coupling, Load, Material, Probe, Support
from parwg.support.columns import barred_vector

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BLOCK = {
    "mesh": "box:2x1:40x20",
    "model": "plane-strain",
    "materials": Material(E=3, nu=0.5, density=1.1e-9),
    "supports": Support(on="ymin", displacement=[0, 0]),
}
FREQUENCIES, DIAGONAL = [339.27, 670.69, 781.93, 836.69, 974.85], [1.7693, 16.017, 1532.3]
"""Of that block by NGSolve: when it is free, and for a rigid plate on top."""
BEAM = {
    "mesh": "box:4x2:4x1",
    "model": "plane-stress",
    "materials": Material(E=1e5, nu=0.3),
    "supports": Support(name="wall", on="xmin", displacement=[0, 0]),
}


def test_each_kind_covers_its_errors_on_parts_of_blocks():
    parts = blocks.parts(blocks.FITTED[15:23])
    parts = {name: part for name, part in parts.items() if name.endswith(("2D 0", "2D 1", "3D 0"))}
    cases = list(survey.block_cases(2, 1, parts))
    kinds = {case.kind for case in cases}
    share, _, median = survey.coverage(cases)
    assert len(kinds) == 9 and share >= 0.95 and median <= 8
    for kind in kinds:  # Each has only a few dozen cases here. The manual has the whole survey.
        share, _, median = survey.coverage([case for case in cases if case.kind == kind])
        assert share >= 0.9 and median <= 8, kind


@on_one_and_three_ranks
@pytest.mark.parametrize(("name", "refine"), [("chip 2D 1", 0), ("chip 2D 1", 3), ("chip 2D 3", 0)])
def test_motions_and_stiffnesses_are_covered_where_a_support_ends_at_a_stiffer_material(ranks, name, refine):
    part, true = blocks.parts()[name], block_models.ANSWERS[name]
    mesh = block_models.mesh_of(part, 0.6, np.random.default_rng(0), distorted=False)
    solution = parwg.solve(mesh, **block_models.arguments(part), refine=refine)
    for probe, expected in zip(solution.probes.values(), true["displacements"], strict=True):
        assert (np.abs(probe.displacement - expected) <= probe.displacement_error).all()
    platen = solution.couplings["platen"]
    assert (np.abs(platen.stiffness - true["platen"]["stiffness"]) <= platen.stiffness_error).all()


@pytest.mark.parametrize("settings", [{"refine": 2}, {"accuracy": 0.005}])
def test_a_small_stress_is_covered_where_its_error_comes_from_corners_far_away(settings):
    """The probe lies on a leaf spring's face, near where the bending moment changes its sign."""
    part, true = blocks.parts()["leaf 2D 0"], block_models.ANSWERS["leaf 2D 0"]
    mesh = block_models.mesh_of(part, 0.6, np.random.default_rng(0), distorted=False)
    solution = parwg.solve(mesh, **block_models.arguments(part), **settings)
    probe = list(solution.probes.values())[3]
    assert 1 <= probe.von_mises_error / abs(probe.von_mises - true["von_mises"][3]) <= 8
    assert not solution.doubts


def test_the_force_of_a_coupling_that_is_turned_is_covered_where_it_nearly_cancels():
    part, true = blocks.parts()["axle 2D 0"], block_models.ANSWERS["axle 2D 0"]["platen"]
    mesh = block_models.mesh_of(part, 0.4, np.random.default_rng(0), distorted=False)
    platen = parwg.solve(mesh, **block_models.arguments(part)).couplings["platen"]
    assert 1 <= platen.force_error[1] / abs(platen.force[1] - true["force"][1]) <= 8


def test_probes_on_the_boundary_of_a_coarse_mesh_are_covered():
    cases = survey.closed_form_cases(2, 10, closed_forms.COARSE)
    share, count, median = survey.coverage([case for case in cases if "boundary" in case.kind])
    assert count > 200 and share >= 0.95 and median <= 8


@on_one_and_three_ranks
@pytest.mark.parametrize("accuracy", [None, 0.005])
def test_frequencies_have_bars_and_an_accuracy_needs_no_load(ranks, accuracy):
    solution = parwg.solve(**BLOCK, modes=5, accuracy=accuracy)
    values, bars = np.transpose([(each["frequency"], each["error"]) for each in solution.record()["modes"]])
    errors = np.abs(values - FREQUENCIES)
    assert (errors <= bars).all() and not solution.doubts
    assert (bars <= (accuracy * values if accuracy else 8 * errors)).all()


@on_one_and_three_ranks
@pytest.mark.parametrize("accuracy", [None, 0.005])
def test_a_stiffness_has_bars_and_is_refined_for(ranks, accuracy):
    solution = parwg.solve(
        **BLOCK, couplings=Coupling(name="top", on="ymax", stiffness=True), accuracy=accuracy
    )
    top = solution.couplings["top"]
    assert (np.abs(top.stiffness.diagonal() - DIAGONAL) <= top.stiffness_error.diagonal()).all()
    assert abs(top.stiffness[0, 1]) <= top.stiffness_error[0, 1]  # It is 0 by symmetry.
    assert (top.stiffness_error <= (accuracy or 0.3) * np.sqrt(np.outer(DIAGONAL, DIAGONAL))).all()


@pytest.mark.parametrize("name", ["sandwich 2D 1", "portal 2D 0", "stud 2D 1"])
def test_an_accuracy_holds_for_every_result(name):
    part, true, asked = blocks.parts()[name], block_models.ANSWERS[name], 0.01
    mesh = block_models.mesh_of(part, 0.7, np.random.default_rng(0), distorted=True)
    solution = parwg.solve(mesh, **block_models.arguments(part), accuracy=asked)
    assert solution.accuracy.limit is None and solution.accuracy.rounds > 1

    def assert_within(values, bars, expected, largest):
        allowed = asked * np.maximum(np.abs(values), 0.1 * largest)
        assert (np.abs(np.subtract(values, expected)) <= allowed).all() and (bars <= 1.001 * allowed).all()

    assert_within(solution.strain_energy, np.array(solution.strain_energy_error), true["energy"], 0)
    for probe, expected in zip(solution.probes.values(), true["displacements"], strict=True):
        assert_within(probe.displacement, probe.displacement_error, expected, true["max_displacement"])
    largest = max(np.linalg.norm(each[:2]) for each in true["reactions"].values())
    for key, reaction in solution.reactions.items():
        assert_within(reaction.force, reaction.force_error, true["reactions"][key][:2], 1.5 * largest)


def test_a_reaction_that_statics_gives_has_next_to_no_bar():
    arguments = BEAM | {"loads": Load(on="ymax", pressure=1)}
    wall = parwg.solve(**arguments).reactions["wall"]
    assert (wall.force_error < 1e-4).all() and wall.moment_error < 1e-4
    propped = parwg.solve(
        **arguments | {"supports": [BEAM["supports"], Support(name="prop", on="xmax", uy=0)]}
    )
    assert propped.reactions["wall"].force_error[0] < 1e-4 < propped.reactions["wall"].force_error[1]


def test_a_beam_on_two_points_has_the_reactions_of_statics_with_next_to_no_bar():
    supports = [Support(name="a", at=[0, 0], displacement=[0, 0]), Support(name="b", at=[30, 0], uy=0)]
    solution = parwg.solve(
        **BEAM | {"mesh": "box:8x1:40x1", "supports": supports}, loads=Load(on="ymax", pressure=0.3)
    )
    assert abs(solution.reactions["b"].force[1] - 8) <= solution.reactions["b"].force_error[1] < 1e-3


def test_a_soft_part_with_little_of_the_energy_still_has_its_bar():
    """A bar of steel in plain tension, beside a coarse rubber block that nothing joins it to."""
    part, true = blocks.parts()["slab 2D 0"], block_models.ANSWERS["slab 2D 0"]
    (inner, outer), (_, height) = part.planes
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    points = np.vstack([[inner, 0] + corners * [outer - inner, height], np.add([outer + 1, 0], corners)])
    mesh = parwg.Mesh.from_arrays(
        points, [[0, 1, 2, 3], [4, 5, 6, 7]], shape="quadrilateral", cell_groups={"m0": [0]}
    )
    arguments = block_models.arguments(part)
    arguments["materials"].insert(0, Material(E=1e9, nu=0))
    arguments["supports"] += [Support(where=f"x > {outer + 0.5} and y == {y}", uy=1e-4 * y) for y in (0, 1)]
    solution = parwg.solve(mesh, **arguments, refine=1)
    assert solution.estimate.energy < 1e-3
    assert abs(solution.max_displacement.value - true["max_displacement"]) <= solution.max_displacement.error


@on_one_and_three_ranks
def test_the_largest_displacement_is_found_between_nodes(ranks):
    """A bonded layer that is one cell thick bulges by 0.05792, as NGSolve finds."""
    supports = [Support(on="ymin", displacement=[0, 0]), Support(on="ymax", displacement=[0, -0.002])]
    solution = parwg.solve(**BLOCK | {"mesh": "box:8x1:200x5", "supports": supports})
    largest, side = solution.max_displacement, np.linspace([200, 0], [200, 5], 201)
    assert np.linalg.norm(solution.at(side).displacement, axis=1).max() <= (1 + 1e-4) * largest.value
    assert abs(largest.value - 0.05792) <= largest.error and abs(largest.at[1] - 2.5) < 0.1


def test_a_combination_that_cancels_is_judged_against_its_cases():
    loads = [Load(case="a", on="ymax", pressure=1), Load(case="b", on="ymax", traction=[0, -3])]
    nothing = Combination(name="z", factors={"a": 3, "b": -1})
    solution = parwg.solve(**BEAM, loads=loads, combinations=nothing, accuracy=0.01)
    assert not solution.doubts
    assert solution.accuracy.rounds == parwg.solve(**BEAM, loads=loads, accuracy=0.01).accuracy.rounds


def test_what_a_point_force_makes_infinite_has_no_bar_and_a_probe_beside_it_gets_one():
    probes = [Probe(name="on", at=[3.4, 1]), Probe(name="beside", at=[3.2, 0.9])]
    solution = parwg.solve(**BEAM, loads=Load(at=[3.4, 1], force=[0, -1]), probes=probes, accuracy=0.05)
    assert solution.strain_energy_error is None and solution.probes["on"].displacement_error is None
    assert not solution.doubts and solution.probes["beside"].von_mises_error > 0
    on_top = Probe(name="p", at=[3.1, 0.9])
    assert (
        parwg.solve(**BEAM, loads=Load(at=[3, 1], force=[0, -1]), probes=on_top).probes["p"].von_mises_error
        > 0
    )


@on_one_and_three_ranks
def test_a_saved_solution_keeps_its_bars_and_its_doubts(ranks, shared_tmp_path):
    path, top = shared_tmp_path / "run.h5", Coupling(name="top", on="ymax", uy=-0.1, stiffness=True)
    solution = parwg.solve(**BLOCK, couplings=top, modes=1, accuracy=1e-4, max_unknowns=300, save=path)
    loaded = parwg.load(path)
    assert loaded.doubts == solution.doubts == ("accuracy",)
    for key in ("strain_energy_error", "max_displacement", "reactions", "couplings", "modes", "hot_spots"):
        assert loaded.record()[key] == solution.record()[key]


def test_the_summary_says_first_what_is_in_doubt_and_a_study_follows_every_bar(tmp_path):
    (tmp_path / "a.toml").write_text(
        'mesh = "box:2x1:40x20"\nmodel = "plane-strain"\nmaterial = [{E = 3, nu = 0.5}]\n'
        'support = [{on = "ymin", displacement = [0, 0]}]\n'
        'coupling = [{name = "top", on = "ymax", stiffness = true}]\n'
    )
    done = launch("run", "a.toml", "--accuracy", "0.1%", "--max-unknowns", 200, cwd=tmp_path)
    assert done.returncode == 5 and done.stdout.startswith("Do not trust   The accuracy 0.1% was not reached")
    (verdict,) = record_of("study", "a.toml", cwd=tmp_path)["verdicts"]
    assert "stiffness uy uy of top" in str(verdict)

    with (tmp_path / "a.toml").open("a") as file:
        file.write('load = [{coupling = "top", force = [0, -0.1]}]\n')
    table = launch("study", "a.toml", cwd=tmp_path).stdout
    assert all(row in table for row in ("largest displacement", "uy of top", "force y of ymin"))


@pytest.mark.parametrize(
    ("values", "errors", "text"),
    [
        ([0.54738, 6.0000003], [0.0026, 6e-6], "(0.547 ± 0.003, 6)"),
        ([3e-9, -123.456789], [1e-4, 1e-4], "(0, -123.457)"),
        ([0.54738], None, "0.55"),
        ([-5.7e-33, 1e-9, -0.2], [0, 0, 0], "(0, 1e-09, -0.2)"),
    ],
)
def test_a_vector_is_printed_with_the_digits_that_its_bars_support(values, errors, text):
    assert barred_vector(values, errors, scale=max(map(abs, values))) == text
