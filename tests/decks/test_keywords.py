"""Each keyword means what CalculiX's manual says, against closed forms."""

import numpy as np
import pytest
from decks.writing import SECTION, STEEL, Block, saved, solved, step
from mpi4py import MPI

import parwg

CUBE = Block("C3D8", (1, 1, 1), (1, 1, 1))
ROLLERS = "*BOUNDARY\nxmin, 1\nymin, 2\nzmin, 3\n"
BAR = CUBE, STEEL, SECTION, ROLLERS
MIDDLE = [[0.5, 0.5, 0.5]]
NLGEOM = "*STEP, NLGEOM"


def pulls(solution):
    """The stress along x at the end of each step."""
    return [each.at(MIDDLE).stress[0, 0, 0] for each in solution.steps.values()]


def stress_of(folder, material, gradient, section=SECTION, head="*STEP"):
    """The stress of a cube whose nodes all move by a gradient."""
    lines = CUBE.lines(CUBE.points @ np.transpose(gradient), range(8), is_boundary=True)
    solution = solved(
        folder, CUBE, "*MATERIAL, NAME=steel\n", material, section, step("*BOUNDARY", lines, head=head)
    )
    return solution.at(MIDDLE).stress[0]


STRAIN = np.array([[1, 2, 3], [2, -4, 5], [3, 5, 6]]) / 1000
PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]


def in_eights(numbers):
    return "".join(", ".join(map(str, numbers[at : at + 8])) + "\n" for at in range(0, len(numbers), 8))


def test_anisotropic_constants_are_in_the_manuals_order(tmp_path):
    matrix = np.random.default_rng(3).integers(1, 30, (6, 6))
    matrix = matrix + matrix.T + 300 * np.eye(6, dtype=int)
    numbers = [matrix[row, column] for column in range(6) for row in range(column + 1)]
    stress = stress_of(tmp_path, "*ELASTIC, TYPE=ANISO\n" + in_eights(numbers), STRAIN)
    expected = matrix @ [STRAIN[i, j] * (1 + (i != j)) for i, j in PAIRS]
    assert [stress[pair] for pair in PAIRS] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "material",
    [
        "*ELASTIC, TYPE=ORTHO\n100, 0, 200, 0, 0, 300, 40, 50\n60, 20\n",
        "*ELASTIC, TYPE=ENGINEERING CONSTANTS\n100, 200, 300, 0, 0, 0, 40, 50\n60\n",
    ],
)
@pytest.mark.parametrize(
    "data", ["0, 1, 0, 0, 0, 1", "0, 0, 1, 0, -1, 0\n2, 90\n", "1, 3, 1, 1, 1, 2, 1, 1, 1"]
)
def test_an_orientation_turns_an_orthotropic_material(tmp_path, material, data):
    section = f"*SOLID SECTION, ELSET=all, MATERIAL=steel, ORIENTATION=ply\n*ORIENTATION, NAME=ply\n{data}\n"
    # The material's axes are y, z and x, or after the turn x, y and z but for their signs.
    moduli = [[300, 100, 120], [100, 100, 80], [120, 80, 200]]
    if "90" in data:
        moduli = [[100, 80, 100], [80, 200, 120], [100, 120, 300]]
    assert stress_of(tmp_path, material, STRAIN, section) == pytest.approx(moduli * STRAIN, rel=1e-6)


def test_a_cylindrical_orientation_is_radial_first(tmp_path):
    material = "*MATERIAL, NAME=steel\n*ELASTIC\n1000, 0\n*EXPANSION, TYPE=ORTHO\n1e-4, 0, 0\n"
    section = (
        SECTION.strip()
        + ", ORIENTATION=far\n*ORIENTATION, NAME=far, SYSTEM=CYLINDRICAL\n0, -1e7, 0, 1, -1e7, 0\n"
    )
    solution = solved(tmp_path, CUBE, material, section, ROLLERS, step("*TEMPERATURE\nall, 10"))
    assert solution.at(MIDDLE).strain[0] == pytest.approx(np.diag([0, 1e-3, 0]), abs=1e-8)


LAWS = {
    "NEO HOOKE\n2, 0.1": lambda i1, i2, _: 2 * i1,
    "MOONEY-RIVLIN\n2, 1, 0.1": lambda i1, i2, _: 2 * i1 + i2,
    "YEOH\n2, 1, 3, 0.1, 0, 0": lambda i1, i2, _: 2 * i1 + i1**2 + 3 * i1**3,
    "REDUCED POLYNOMIAL, N=2\n2, 1, 0.1": lambda i1, i2, _: 2 * i1 + i1**2,
    "POLYNOMIAL, N=2\n2, 1, 3, 4, 5, 0.1": lambda i1, i2, _: (
        2 * i1 + i2 + 3 * i1**2 + 4 * i1 * i2 + 5 * i2**2
    ),
    "OGDEN, N=2\n2, 3, 1, -2, 0.1": lambda _, __, s: 4 / 9 * (s**3).sum() + (s**-2).sum() / 2,
}


@pytest.mark.parametrize("law", LAWS)
def test_a_hyperelastic_law_has_the_manuals_energy(tmp_path, law):
    def energy(stretches):
        own = stretches / stretches.prod() ** (1 / 3)
        return LAWS[law]((own**2).sum() - 3, (own**-2).sum() - 3, own) + (stretches.prod() - 1) ** 2 / 0.1

    stretches = np.array([1.2, 0.9, 0.95])
    slopes = [energy(stretches + 1e-20j * axis).imag / 1e-20 for axis in np.eye(3)]
    stress = stress_of(tmp_path, f"*HYPERELASTIC, {law}\n", np.diag(stretches - 1))  # It needs no NLGEOM.
    assert stress == pytest.approx(np.diag(slopes * stretches / stretches.prod()), abs=1e-5)


def test_constants_follow_the_temperature(tmp_path):
    material = (
        "*MATERIAL, NAME=steel\n*ELASTIC\n1000, 0, 0\n600, 0, 200\n*EXPANSION, ZERO=20\n1e-5, 0\n3e-5, 200\n"
    )
    model = CUBE, material, SECTION, ROLLERS + "xmax, 1\n*INITIAL CONDITIONS, TYPE=TEMPERATURE\nall, 50\n"
    solution = solved(tmp_path, *model, step("*TEMPERATURE\nall, 100"))
    assert pulls(solution) == pytest.approx([-800 * (2e-5 * 80 - 1.5e-5 * 30)])
    with pytest.raises(
        parwg.InputError, match=r"\*ELASTIC that the temperature changes from step to step \(line"
    ):
        parwg.solve(saved(tmp_path, *model, step("*TEMPERATURE\nall, 100"), step("*TEMPERATURE\nall, 150")))


def test_loads_add_within_a_step_and_are_replaced_or_removed_by_a_later_one(tmp_path):
    steps = [
        step("*CLOAD\nxmax, 1, 1\n*CLOAD\nxmax, 1, 0.5"),
        step("*DSLOAD\nSxmax, P, -10", head="*STEP, NAME=both"),
        step("*CLOAD\nxmax, 1, 0.25"),
        step("*DLOAD\n1, P4, -20\n*DLOAD"),
        step("*CLOAD, OP=NEW"),
        step("*CLOAD\nxmax, 1, 2\n*DLOAD, OP=NEW\n*CLOAD, OP=NEW"),
    ]
    solution = solved(tmp_path, *BAR, *steps)
    assert list(solution.record()["steps"]) == ["step-1", "both", "step-3", "step-4", "step-5", "step-6"]
    assert pulls(solution) == pytest.approx([6, 16, 11, 21, 20, 8])


def test_amplitudes_give_the_values_at_the_ends_of_steps(tmp_path):
    amplitudes = "*AMPLITUDE, NAME=own\n0, 0, 4, 8\n*AMPLITUDE, NAME=all, TIME=TOTAL TIME\n0, 0\n10, 10\n"
    steps = [
        step("*CLOAD, AMPLITUDE=own, TIME DELAY=1\nxmax, 1, 0.25", procedure="*STATIC\n1, 3"),
        step(),
        step("*CLOAD, AMPLITUDE=all\nxmax, 1, 0.25", procedure="*STATIC\n, 0.5"),
        step(),
        step(procedure="*STATIC, TIME RESET"),
    ]
    assert pulls(solved(tmp_path, *BAR, amplitudes, *steps)) == pytest.approx([4, 4, 4.5, 5.5, 5.5])


@pytest.mark.parametrize("head", ["*STEP", NLGEOM])
def test_steps_may_fix_different_directions(tmp_path, head):
    again = "*BOUNDARY, OP=NEW\nxmin, 1\nymin, 2\nzmin, 3"
    steps = [
        "*BOUNDARY\nxmax, 1, 1, 1e-5\nymax, 2",
        again + "\nxmax, 1, 1, 2e-5",
        again + "\nymax, 2, 2, 1e-5",
    ]
    solution = solved(tmp_path, *BAR, *(step(each, head=head) for each in steps))
    assert pulls(solution) == pytest.approx([0.01 / (1 - 0.25**2), 0.02, 0], abs=1e-6)
    held = [each.reactions["xmax"].force[0] for each in solution.steps.values()]
    assert held == pytest.approx(pulls(solution), abs=1e-6)


def test_a_step_is_linear_unless_it_has_nlgeom(tmp_path):
    pull = "*BOUNDARY\nxmax, 1, 1, 0.5"
    linear, finite = (solved(tmp_path, *BAR, step(pull, head=head)) for head in ("*STEP", NLGEOM))
    assert linear.reactions["xmax"].force[0] == pytest.approx(500)
    assert finite.reactions["xmax"].force[0] == pytest.approx(1000 * 1.5 * (1.5**2 - 1) / 2)


def test_gravity_and_spins_act_on_sets_and_on_masses(tmp_path):
    mass = "*NODE\n20, 3, 0.5, 0.5\n*ELEMENT, TYPE=MASS, ELSET=lump\n2, 20\n*MASS, ELSET=lump\n5\n"
    model = CUBE, STEEL, SECTION, mass, "*RIGID BODY, NSET=xmax, REF NODE=20\n*BOUNDARY\nxmin, 1, 3\n"
    steps = [
        step("*DLOAD\nall, GRAV, 10, 0, 0, -2"),
        step("*DLOAD\nall, GRAV, 1, 0, 0, -1\nlump, GRAV, 1, 0, 0, -1"),
        step("*DLOAD, OP=NEW\nall, CENTRIF, 4, -1, 0.5, 0, 0, 0, 1\nlump, CENTRIF, 1, -1, 0.5, 0, 0, 0, 1"),
    ]
    forces = [each.reactions["xmin"].force for each in solved(tmp_path, *model, *steps).steps.values()]
    assert np.array(forces) == pytest.approx(np.array([[0, 0, 20], [0, 0, 7], [-12 - 20, 0, 0]]), abs=1e-5)


SOFT = STEEL.replace("0.25", "0")
CLAMPED = CUBE, SOFT, SECTION, "*NODE\n20, 1, 0.5, 0.5\n21, 0, 0, 0\n*BOUNDARY\nxmin, 1, 3\n"
COUPLING = "*COUPLING, CONSTRAINT NAME=xmax, REF NODE=20, SURFACE=Sxmax\n"


@pytest.mark.parametrize(
    ("constraint", "about_z"),
    [
        ("*RIGID BODY, NSET=xmax, REF NODE=20, ROT NODE=21\n", "21, 3"),
        ("*RIGID BODY, TIE NSET=xmax, REF NODE=20\n", "20, 6"),
        (COUPLING + "*KINEMATIC\n1, 3\n", "20, 6"),
        (COUPLING + "*DISTRIBUTING\n1, 6\n", "20, 6"),
    ],
)
def test_a_reference_node_is_loaded_moved_and_released(tmp_path, constraint, about_z):
    steps = [
        step(f"*BOUNDARY\n20, 1, 1, 0.002\n*CLOAD\n{about_z}, 0.5"),
        step("*BOUNDARY, OP=NEW\nxmin, 1, 3\n*CLOAD, OP=NEW\n20, 1, 3"),
    ]
    first, second = (
        each.couplings["xmax"] for each in solved(tmp_path, *CLAMPED, constraint, *steps).steps.values()
    )
    assert first.force[0] == pytest.approx(2)
    assert first.rotation == pytest.approx([0, 0, 0.5 * 12 / 1000], abs=1e-7)
    assert second.displacement == pytest.approx([0.003, 0, 0], abs=1e-7)


@pytest.mark.parametrize("head", ["*STEP", NLGEOM])
def test_fixed_keeps_a_face_where_it_is_until_it_is_moved_or_released(tmp_path, head):
    steps = [
        step("*DSLOAD\nSxmax, P, -0.1", head=head),
        step("*DSLOAD, OP=NEW\n*BOUNDARY, FIXED\nxmax, 1"),
        step("*DSLOAD\nSymax, P, -0.2"),
        step("*BOUNDARY\nxmax, 1, 1, 0.0002"),
        step("*BOUNDARY, OP=NEW, FIXED\nxmin, 1\nymin, 2\nzmin, 3\nxmax, 1\n*DSLOAD, OP=NEW"),
        step(ROLLERS.replace("*BOUNDARY", "*BOUNDARY, OP=NEW")),
    ]
    solution = solved(tmp_path, *BAR, *steps)
    assert pulls(solution) == pytest.approx([0.1, 0.1, 0.15, 0.25, 0.2, 0], abs=2e-4)
    assert solution.steps["step-3"].reactions["xmax"].force[0] == pytest.approx(0.15, rel=1e-3)


@pytest.mark.parametrize("ranks", ["one", pytest.param("all", marks=pytest.mark.mpi)])
def test_fixed_keeps_a_bent_face_as_it_is(shared_tmp_path, ranks):
    """A cantilever whose tip is held keeps its whole state as its load goes, and the tip bears that."""
    beam = Block("C3D8", (3, 1, 1), (3, 1, 1)), STEEL, SECTION, "*BOUNDARY\nxmin, 1, 3\n"
    nodes = "".join(f"{node + 1}, 2, 0.25\n" for node in beam[0].nodes("xmax"))
    steps = step("*CLOAD", nodes), step("*CLOAD, OP=NEW\n*BOUNDARY, FIXED\nxmax, 1, 3")
    if MPI.COMM_WORLD.rank == 0:
        saved(shared_tmp_path, *beam, *steps)
    MPI.COMM_WORLD.barrier()
    loaded, held = parwg.solve(shared_tmp_path / "job.inp").steps.values()
    assert held.strain_energy == pytest.approx(loaded.strain_energy, rel=1e-5)
    assert held.reactions["xmax"].force == pytest.approx([0, 1, 0], abs=1e-5)


@pytest.mark.parametrize("head", ["*STEP", NLGEOM])
def test_fixed_keeps_a_reference_node_where_it_is(tmp_path, head):
    rigid = "*RIGID BODY, NSET=xmax, REF NODE=20, ROT NODE=21\n"
    steps = [
        step("*CLOAD\n20, 1, 2\n21, 3, 0.5", head=head),
        step("*CLOAD, OP=NEW\n*BOUNDARY, FIXED\n20, 1\n21, 3"),
    ]
    first, second = (
        each.couplings["xmax"] for each in solved(tmp_path, *CLAMPED, rigid, *steps).steps.values()
    )
    assert second.displacement == pytest.approx(first.displacement, abs=1e-7)
    assert second.rotation == pytest.approx(first.rotation, abs=1e-7)
    assert (second.force[0], second.moment[2]) == pytest.approx((2, 0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (
            step("*BOUNDARY, FIXED\nxmax, 1\n*BOUNDARY\n8, 1, 1, 0.1"),
            "beside nodes that are given new values",
        ),
        (step("*BOUNDARY, FIXED\nxmax, 1") + step(procedure="*BUCKLE\n1"), r"on nodes that were free, with"),
        (step(procedure="*FREQUENCY\n1") + step("*BOUNDARY, FIXED\nxmax, 1"), "in the step after a"),
    ],
)
def test_fixed_is_refused_where_it_cannot_be_kept(tmp_path, later, words):
    with pytest.raises(parwg.InputError, match=rf"FIXED of \*BOUNDARY {words}.*\(line \d+\)"):
        solved(tmp_path, *BAR, step("*DSLOAD\nSxmax, P, -1"), later)


@pytest.mark.parametrize("node", ["20", "8"])
def test_a_point_mass_vibrates_on_the_body(tmp_path, node):
    mass = f"*ELEMENT, TYPE=MASS, ELSET=lump\n2, {node}\n*MASS, ELSET=lump\n5\n"
    rigid = "*RIGID BODY, NSET=xmax, REF NODE=20\n*BOUNDARY\n20, 2, 6\n" * (node == "20")
    model = *(str(each).replace("*DENSITY\n2", "*DENSITY\n0") for each in CLAMPED), mass, rigid
    solution = solved(tmp_path, *model, step(procedure=f"*FREQUENCY\n{1 if rigid else 3}"))
    assert sum(mode.effective_mass[0] for mode in solution.modes) == pytest.approx(5, rel=1e-4)
    if rigid:
        assert solution.modes[0].frequency == pytest.approx(np.sqrt(1000 / 5) / (2 * np.pi))


def two_blocks(gap=0.0):
    lower, upper = Block("CPS8", (2, 1), (2, 1)), Block("CPS4", (3, 1), (2, 1), (0, 1 + gap, 0), 100, "2")
    return lower, upper, SOFT, SECTION, SECTION.replace("all", "all2"), "*BOUNDARY\nymin, 1, 2\nymax2, 1\n"


def pair(behaviour, more=""):
    return (
        f"*CONTACT PAIR, INTERACTION=dry, TYPE=SURFACE TO SURFACE{more}\nSymin2, Symax\n"
        f"*SURFACE INTERACTION, NAME=dry\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE={behaviour}\n1e7\n"
    )


@pytest.mark.filterwarnings("ignore:.*within the tie's tolerance")
@pytest.mark.parametrize(
    ("joint", "gap", "forces"),
    [
        ("*TIE, NAME=bond\nSymin2, Symax\n", 0, [-10, 10]),
        (
            "*SURFACE, NAME=N, TYPE=NODE\nymin2\n*TIE, NAME=bond, POSITION TOLERANCE=0.1\nN, Symax\n",
            0.05,
            [-10, 10],
        ),
        (pair("TIED"), 0, [-10, 10]),
        (pair("LINEAR"), 0.004, [-6, 0]),
        (pair("LINEAR", ", ADJUST=0.005"), 0.004, [-10 / 1.002, 0]),
        (pair("LINEAR", ", ADJUST=0.003"), 0.004, [-6, 0]),
    ],
)
def test_ties_and_contact(tmp_path, joint, gap, forces):
    steps = [step(f"*BOUNDARY\nymax2, 2, 2, {move}") for move in (-0.01, 0.01)]
    solution = parwg.solve(saved(tmp_path, *two_blocks(gap), joint, *steps))
    held = [-each.reactions["ymin"].force[1] for each in solution.steps.values()]
    assert held == pytest.approx(forces, abs=1e-4)
    assert ("contact is hard" in str(solution.record()["notes"])) == ("LINEAR" in joint)


def test_with_friction_an_amplitudes_turns_are_followed(tmp_path):
    amplitudes = "*AMPLITUDE, NAME=press\n0, 0, 0.2, 1\n*AMPLITUDE, NAME=drag\n0.2, 0, 0.7, 1, 1, 0.2\n"
    moves = "*BOUNDARY, AMPLITUDE=press\nymax2, 2, 2, -0.001\n*BOUNDARY, AMPLITUDE=drag\nymax2, 1, 1, 0.01"
    solution = parwg.solve(
        saved(tmp_path, *two_blocks(), pair("HARD"), "*FRICTION\n0.1\n", amplitudes, step(moves))
    )
    assert list(solution.steps) == ["step-1 at 0.2", "step-1 at 0.7", "step-1"]
    along, across = solution.reactions["ymin"].force
    assert along == pytest.approx(0.1 * across, rel=1e-3)  # It ends to the right, but slides to the left.


ROD = Block("CPS8", (4, 1), (20, 1)), SOFT, SECTION
EULER = np.pi**2 * 1000 / 12 / 40**2
BENDING = np.sqrt(1000 / 12 / 2) / 20**2 / (2 * np.pi)


def test_a_free_body_needs_no_support_and_its_rigid_motions_count(tmp_path):
    solution = solved(tmp_path, *ROD, step(procedure="*FREQUENCY\n4"))
    assert [mode.frequency for mode in solution.modes] == pytest.approx([22.37 * BENDING], rel=0.015)
    with pytest.raises(parwg.InputError, match=r"line \d+, \*STEP: .* 3 rigid motions"):
        parwg.solve(saved(tmp_path, *ROD, step(procedure="*FREQUENCY\n3")))


@pytest.mark.parametrize("head", ["*STEP", NLGEOM])
def test_only_a_perturbation_feels_the_preload(tmp_path, head):
    preload = step(
        f"*BOUNDARY\nxmin, 1, 2\n*CLOAD\n{ROD[0].lines(-EULER / 2 * ROD[0].areas('xmax')[:, None])}",
        head=head,
    )
    found = [
        solved(tmp_path, *ROD, preload, step(head=each, procedure="*FREQUENCY\n1")).modes[0].frequency
        for each in ("*STEP", "*STEP, PERTURBATION")
    ]
    assert found[0] == pytest.approx(3.516 * BENDING, rel=0.005)
    assert found[1] == pytest.approx(2.535 * BENDING, rel=0.01)


def test_a_buckling_step_multiplies_only_its_own_loads(tmp_path):
    push = "*CLOAD\n" + ROD[0].lines(-ROD[0].areas("xmax")[:, None])
    steps = step("*BOUNDARY\nxmin, 1, 2\n*DSLOAD\nSxmax, P, 0.2"), step(push, procedure="*BUCKLE\n1")
    assert solved(tmp_path, *ROD, *steps).buckling[0].factor == pytest.approx(EULER, rel=0.005)


ASSEMBLY = f"""*Heading
A turned block
*Part, name=Block
{CUBE}*Orientation, name=ply
1, 0, 0, 0, 1, 0
3, 0.
*Solid Section, elset=all, orientation=ply, material=wood
,
*End Part
*Assembly, name=Assembly
*Instance, name=Block-1, part=Block
0, 0, 0
0, 0, 0, 0, 0, 1, 90
*End Instance
*End Assembly
*Material, name=wood
*Elastic, type=ENGINEERING CONSTANTS
100, 20, 30, 0, 0, 0, 4, 5
6,
*Boundary
Block-1.xmin, ENCASTRE
*Step, name=Pull, nlgeom=NO
Its title
*Static
1., 1., 1e-05, 1.
*Dsload
Block-1.Sxmax, P, -2.
*Restart, write, frequency=0
*Output, field, variable=PRESELECT
*End Step
"""


def test_an_assembly_turns_its_parts_orientations(tmp_path):
    solution = solved(tmp_path, ASSEMBLY)
    assert solution.steps["Pull"].max_displacement.value == pytest.approx(0.02)
    assert solution.record()["settings"]["title"] == "A turned block"


@pytest.mark.parametrize(
    "master", ["*BOUNDARY\nall, 1, 3\n", "*RIGID BODY, ELSET=all, REF NODE=1\n*BOUNDARY\n1, 1, 6\n"]
)
def test_a_slice_of_a_long_body_rests_on_a_master_that_is_held(tmp_path, master):
    lower, upper = (
        Block("C3D8", (1, 1, 1), (1, 1, 1)),
        Block("C3D20", (1, 1, 1), (1, 1, 1), (0, 1, 0), 100, "2"),
    )
    model = lower, upper, STEEL, SECTION, SECTION.replace("all", "all2"), pair("HARD"), master
    solution = parwg.solve(
        saved(tmp_path, *model, step("*BOUNDARY\nall2, 3\nxmin2, 1\n*DSLOAD\nSymax2, P, 4"))
    )
    assert solution.at([[0.5, 1.2, 0.5]]).stress[0] == pytest.approx(np.diag([0, -4, -1]), abs=1e-4)


def test_a_set_with_undefined_nodes_is_refused_only_where_something_acts_on_it(tmp_path):
    model = *BAR, "*NSET, NSET=old\n8, 29\n*NSET, NSET=older\n1\n"
    with pytest.warns(UserWarning, match="set 'old' lists nodes that are not defined"):
        solution = parwg.solve(saved(tmp_path, *model, step("*CLOAD\nxmax, 1, 1\n*NODE PRINT, NSET=old\nU")))
    assert pulls(solution) == pytest.approx([4])
    for more, name in ("", "old"), ("old\n", "older"):
        with pytest.raises(parwg.InputError, match=r"\*NSET on line \d+: it names node 29"):
            parwg.solve(saved(tmp_path, *model, more, step(f"*CLOAD\n{name}, 1, 1")))


@pytest.mark.parametrize("members", ["5, 6, 7, 8, 5", "xmax, 5", "5\n*NSET, NSET=end\n5, 6, 7, 8", "xmax"])
def test_a_node_that_a_set_lists_twice_is_loaded_once_and_the_summary_says_so(tmp_path, members):
    solution = solved(tmp_path, *BAR, f"*NSET, NSET=end\n{members}\n", step("*CLOAD\nend, 1, 1"))
    assert pulls(solution) == pytest.approx([4])
    assert ("'end' lists twice" in str(solution.record()["notes"])) == (members != "xmax")


def pushed(share):
    return "*CLOAD\n" + ROD[0].lines(-share * EULER * ROD[0].areas("xmax")[:, None])


def preloaded(preload, more=""):
    buckle = step(pushed(0.1), more, head="*STEP, PERTURBATION", procedure="*BUCKLE\n2")
    return *ROD, "*BOUNDARY\nxmin, 1, 2\n", step(preload), buckle


@pytest.mark.parametrize("share", [0.6, -3])
def test_a_perturbation_buckles_under_the_preload_and_a_multiple_of_its_own_loads(tmp_path, share):
    first, second = solved(tmp_path, *preloaded(pushed(share))).buckling
    assert first.factor == pytest.approx(10 * (1 - share), abs=first.factor_error)
    assert first.factor_error < 0.1
    engesser = 9 / (1 + 9 * EULER / (500 * 5 / 6))  # Shear counts in the second shape.
    assert second.factor == pytest.approx(10 * (engesser - share), rel=0.01)


def test_a_columns_own_weight_lowers_the_load_that_it_carries(tmp_path):
    """By Timoshenko and Gere, a weight of Euler's load leaves 1.72 EI/L²."""
    solution = solved(tmp_path, *preloaded(f"*DLOAD\nall, GRAV, {EULER / 40}, -1, 0, 0"))
    assert solution.buckling[0].factor / 10 == pytest.approx(1.72 / (np.pi**2 / 4), rel=0.005)


def test_a_preload_that_buckles_the_body_leaves_no_factor(tmp_path):
    with pytest.warns(UserWarning, match="preload alone buckles"):
        solution = parwg.solve(saved(tmp_path, *preloaded(pushed(1.05))))
    assert (solution.buckling, solution.doubts) == ((), ("buckling",))
    with pytest.raises(parwg.InputError, match="preload's supports"):
        parwg.solve(saved(tmp_path, *preloaded(pushed(0.5), "*BOUNDARY\nxmax, 2")))
    with pytest.raises(parwg.InputError, match="moves in this step too"):
        parwg.solve(saved(tmp_path, *preloaded("*BOUNDARY\nxmax, 1, 1, -0.001")))
