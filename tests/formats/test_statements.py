"""What a deck states about its body beyond the shape: used where it has one meaning, and else refused."""

import meshio
import pytest
from mesh.parts import load_text
from mpi4py import MPI

import parwg
from parwg import InputError, Load, Material, Support
from parwg.converting import refined_with_groups, write_mesh
from parwg.mesh.describe import Description
from parwg.mesh.read import load_mesh

pytestmark = pytest.mark.filterwarnings("ignore:.*only the mesh and its groups are read")

NODES = "*NODE\n1, 0, 0\n2, 10, 0\n3, 10, 10\n4, 0, 10\n5, 20, 0\n6, 20, 10\n"
GRIDS = "GRID,1,,0.,0.\nGRID,2,,20.,0.\nGRID,3,,20.,10.\nGRID,4,,0.,10.\n"
QUAD = GRIDS + "CQUAD4,1,1,1,2,3,4\n"
ROLLERS = [Support(where="x == 0", ux=0), Support(where="y == 0", uy=0)]
STEEL = Material(E=2e5, nu=0.3, density=1e-8)


def strip(first="CPS4", second=None):
    """Of 20 by 10."""
    elements = f"*ELEMENT, TYPE={first}, ELSET=a\n1, 1, 2, 3, 4\n"
    return f"{NODES}{elements}*ELEMENT, TYPE={second or first}, ELSET=b\n2, 2, 5, 6, 3\n"


def sections(first, second):
    return f"*SOLID SECTION, ELSET=a, MATERIAL=m\n{first}\n*SOLID SECTION, ELSET=b, MATERIAL=m\n{second}\n"


def saved(folder, text):
    path = folder / f"deck-{MPI.COMM_WORLD.rank}"
    path.write_text(text + "ENDDATA\n" * text.startswith("GRID"))
    return MPI.COMM_WORLD.bcast(path)


def pulled(mesh, **more):
    """The stresses xx and zz under a force of 1000."""
    more.setdefault("loads", Load(where="x == 20", force=[1000, 0]))
    stress = parwg.solve(mesh, materials=STEEL, supports=ROLLERS, **more).at([5, 5]).stress
    return pytest.approx([stress[0, 0], stress[2, 2]], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "stresses"),
    [
        (strip() + sections("5", "5.0,"), [20, 0]),
        (strip() + sections("", ","), [100, 0]),
        (strip("CPE4R") + sections("2.", "2"), [50, 15]),
        (strip("CPE4"), [100, 30]),
        (QUAD + "PSHELL,1,1,5.\nPSHELL,2,1,7.\n", [20, 0]),
        (QUAD + "PSHELL,1,1,5.,-1\n", [20, 6]),
        (GRIDS + "CPLSTS4,1,1,1,2,3,4\nPPLANE,1,1,4.\n", [25, 0]),
        (GRIDS + "CPLSTN4,1,1,1,2,3,4\nPPLANE,1,1\n", [100, 30]),
    ],
    ids=range(8),
)
def test_the_decks_model_and_thickness_are_the_defaults(tmp_path, text, stresses):
    assert pulled(saved(tmp_path, text)) == stresses


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
def test_they_survive_converting(shared_tmp_path, ranks):
    mesh = parwg.Mesh(saved(shared_tmp_path, strip("CPE4") + sections(5, 5)))
    write_mesh(refined_with_groups(mesh._local, 1), shared_tmp_path / "strip.h5", False)
    assert pulled(shared_tmp_path / "strip.h5") == [20, 6]


def test_a_structure_has_the_decks_thickness(tmp_path):
    with parwg.Structure(
        saved(tmp_path, strip() + sections(5, 5)), materials=STEEL, supports=ROLLERS
    ) as part:
        solution = part.solve(loads=Load(where="x == 20", force=[1000, 0]))
    assert solution.at([5, 5]).von_mises == pytest.approx(20)


@pytest.mark.parametrize("stated", ["5", "<t>"])
def test_the_cases_thickness_replaces_the_decks(tmp_path, stated):
    assert pulled(saved(tmp_path, strip() + sections(stated, stated)), thickness=2) == [50, 0]


def test_bare_cps_elements_state_nothing(tmp_path):
    assert pulled(saved(tmp_path, strip()), model="plane-strain") == [100, 30]


@pytest.mark.parametrize(
    ("text", "case", "cause"),
    [
        (strip() + sections(5, 1.25), {"thickness": 5}, r"5 \(\*SOLID SECTION on line 12\) and 1.25"),
        (strip() + sections(5, ""), {}, "different thicknesses"),
        (strip() + sections("2,5", "2,5"), {}, "its thickness is 2,5"),
        (strip() + sections("<t>", "<t>"), {}, "its thickness is <t>"),
        (strip() + sections(5, 5), {"model": "plane-strain"}, 'needs model = "plane-stress"'),
        (strip("CPE4"), {"model": "plane-stress"}, r'\(CPE4 on line 8\), so it needs model = "plane-strain"'),
        (strip("CPE4", "CPS4"), {"model": "plane-strain"}, "plane strain elements .* and plane stress"),
        (strip("CPEG4"), {"model": "plane-strain"}, "generalised plane strain"),
        (strip() + "*NODAL THICKNESS\n1, 2.\n", {}, r"\*NODAL THICKNESS on line 12"),
        (strip() + "*MODEL CHANGE, REMOVE\nb\n", {}, r"\*MODEL CHANGE on line 12"),
        (strip() + "*EQUATION\n2\n5, 1, 1., 6, 1, -1.\n", {"merge_nodes": True}, "cannot apply: .EQUATION"),
        (QUAD + ",,,1.,2.,2.,1.\nPSHELL,1,1,5.\n", {}, "thicknesses at the corners of CQUAD4 on line 5"),
        (QUAD + "RBE3,9,,3,12,1.,12,1,2\n", {}, "RBE3 on line 6"),
        (QUAD + "CELAS2,9,1.,3,1\n", {}, "CELAS2 on line 6"),
    ],
    ids=range(14),
)
def test_what_the_job_cannot_honour_is_refused(tmp_path, text, case, cause):
    with pytest.raises(InputError, match=cause):
        pulled(saved(tmp_path, text), **case)


def test_an_rbe3_that_only_spreads_a_load_is_left_out_with_the_loads(tmp_path):
    assert load_text(tmp_path, QUAD + "GRID,8,,30.,5.\nRBE3,9,,8,12,1.,12,2,3\nENDDATA\n").refusal is None


@pytest.mark.parametrize(
    "text",
    [
        strip() + "*ELEMENT, TYPE=MASS, ELSET=m\n9, 5\n*MASS, ELSET=m\n1.\n",
        strip() + "*NONSTRUCTURAL MASS, ELSET=a, UNITS=TOTAL MASS\n1.\n",
        QUAD + "CONM2,9,3,,1.\n",
        QUAD + "PSHELL,1,1,1.,,,,,0.5\n",
    ],
    ids=range(4),
)
def test_masses_are_refused_where_they_matter(tmp_path, text):
    deck = saved(tmp_path, text)
    assert pulled(deck, model="plane-stress") == [100, 0]
    for job in {"modes": 1}, {"loads": Load(gravity=[0, -1])}, {"loads": Load(spin={"rate": 1})}:
        with pytest.raises(InputError, match="depends on the masses"):
            pulled(deck, model="plane-stress", **job)


@pytest.mark.parametrize(
    ("kind", "nodes", "area"),
    [
        ("quad", range(4), 4),
        ("quad8", range(8), 4),
        ("quad9", range(9), 4),
        ("triangle6", [0, 1, 2, 4, 5, 8], 2),
    ],
)
def test_the_types_that_meshio_writes_state_nothing(tmp_path, kind, nodes, area):
    points = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 1], [1, 2], [0, 1], [1, 1]]
    cells = [(kind, [nodes]), ("line3", [[0, 1, 4]])]
    meshio.write(
        tmp_path / "part.inp", meshio.Mesh(points, cells, cell_sets={"all": [[0], []], "edge": [[], [0]]})
    )
    mesh = load_mesh(tmp_path / "part.inp")
    assert (mesh.origin.axisymmetric, mesh.origin.plane_models) == (None, {})
    assert {group.name: group.measure for group in Description(mesh).groups} == pytest.approx(
        {"all": area, "edge": 2}
    )


def test_meshios_faces_beside_its_solids_are_facets(tmp_path):
    points = [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
    meshio.write(
        tmp_path / "part.inp", meshio.Mesh(points, [("hexahedron", [range(8)]), ("quad", [range(4)])])
    )
    assert Description(load_mesh(tmp_path / "part.inp")).measure == pytest.approx(1)
