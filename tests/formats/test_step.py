"""STEP files: their units, names and solids, and what is refused."""

import gzip
import importlib.util
import re
import subprocess
import sys

import numpy as np
import pytest
from docs.pages import follow
from formats.step_files import Step, blocks
from mpi4py import MPI
from running import launch

import parwg
from parwg.cli.main import main
from parwg.mesh.describe import Description
from parwg.mesh.meshing import Meshing, describe_solids, size_advice
from parwg.mesh.read import load_mesh

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("gmsh"), reason="the extra cad is not installed")

BAR = (0, 0, 0), (4, 1, 1)
HALVES = ((0, 0, 0), (2, 1, 1)), ((2, 0, 0), (4, 1, 1))
COARSE = Meshing(size=1.5)


def saved(folder, text, name="part.step"):
    (folder / name).write_text(text)
    return folder / name


def groups_of(mesh):
    return {group.name: group for group in Description(mesh).groups}


@pytest.mark.parametrize(("unit", "name"), [("inch", "in"), ("m", "m")])
def test_lengths_keep_the_file_s_unit(tmp_path, unit, name):
    path = saved(tmp_path, blocks(BAR, unit=unit), "PART.STP")
    mesh = load_mesh(path, meshing=Meshing(size=0.5))
    facts = Description(mesh)
    assert mesh.origin.unit == name
    assert facts.bounds == pytest.approx(np.array(BAR))
    assert 0.5 < facts.diameters[1] < 2.5 * 0.5


def test_an_assembly_keeps_its_names_at_their_places(tmp_path):
    """A part in inches stands twice in an assembly in mm, once turned and once in a sub-assembly."""
    step = Step()
    body = step.block((0, 0, 0), (2, 1, 1), "Tom''s \\X2\\00C4\\X0\\; #1", xmax="tip", ymin="face 1")
    pin = step.part("pin 1/4", body, unit="inch")
    arm = step.part("arm", parts=[(pin, step.frame((0, 100, 0), x=(0, 1, 0)))])
    step.part("rig", parts=[(pin, step.frame()), (arm, step.frame((0, 0, 50)))])
    mesh = load_mesh(saved(tmp_path, step.text), meshing=Meshing(size=30))
    groups = groups_of(mesh)

    assert mesh.origin.unit == "mm"
    assert any("drawn in millimetres (mm) and inches (in)" in warning for warning in mesh.warnings)
    for name in "rig", "pin 1/4", "Tom's Ä; #1":
        assert groups[name].measure == pytest.approx(4 * 25.4**3)
    assert groups["arm"].bounds == pytest.approx(np.array([[-25.4, 100, 50], [0, 150.8, 75.4]]))
    assert groups["tip"].measure == pytest.approx(2 * 25.4**2)
    assert groups["tip"].bounds == pytest.approx(np.array([[-25.4, 0, 0], [50.8, 150.8, 75.4]]))
    assert groups["face 1"].measure == pytest.approx(25.4**2)
    assert groups["face 1 (named)"].measure == pytest.approx(4 * 25.4**2)
    assert len(groups) == 2 + 12 + 6


def test_a_name_is_kept_whole_or_not_at_all(tmp_path):
    """One solid lists a face twice, so that its faces cannot be told by their order."""
    step = Step()
    step.part("", step.block(*HALVES[0], ymin="floor"), step.block(*HALVES[1], ymin="floor", xmax="tip"))
    text = re.sub(r"(CLOSED_SHELL\('',\()(#\d+,)", r"\1\2\2", step.text, count=1)
    mesh = load_mesh(saved(tmp_path, text), meshing=COARSE)
    assert [group.name for group in mesh.groups if group.number is None] == ["tip"]
    assert any("these names are lost: 'floor'" in warning for warning in mesh.warnings)


def test_a_face_that_is_covered_in_part_keeps_its_free_part(tmp_path):
    corners = np.array([[(0, 0, 0), (4, 4, 1)], [(1, 1, 1), (2, 2, 3)]])
    mesh = load_mesh(saved(tmp_path, blocks(*corners)), meshing=COARSE)
    groups = groups_of(mesh)
    for number, (solid, axis, side) in enumerate(np.ndindex(2, 3, 2), 1):
        bounds = corners[solid].copy()
        bounds[:, axis] = bounds[side, axis]
        assert groups[f"face {number}"].bounds == pytest.approx(bounds)
    assert mesh.origin.bonds == [[1, 2]]
    assert (groups["face 6"].measure, groups["face 6"].interior) == (pytest.approx(15), 0)
    assert (groups["face 11"].measure, groups["face 11"].interior) == (
        pytest.approx(1),
        groups["face 11"].count,
    )


def pushed(mesh, **more):
    """How far the end of two blocks in a row moves, under a stress of 1."""
    solution = parwg.solve(
        mesh,
        order=2,
        materials=[parwg.Material(on="solid 1", E=1000, nu=0), parwg.Material(on="solid 2", E=4000, nu=0)],
        supports=parwg.Support(on="face 1", displacement=[0, 0, 0]),
        loads=parwg.Load(on="face 8", pressure=1),
        **more,
    )
    return solution.max_displacement.value


@pytest.mark.mpi
def test_solids_that_touch_are_bonded_on_all_ranks(shared_tmp_path):
    if MPI.COMM_WORLD.rank == 0:
        saved(shared_tmp_path, blocks(*HALVES))
        saved(shared_tmp_path, blocks(BAR)[:2000], "cut.step")
    assert pushed(shared_tmp_path / "part.step", mesh_size=1.5) == pytest.approx(2 / 1000 + 2 / 4000)
    with pytest.raises(parwg.InputError, match="cut off"):
        parwg.Mesh(shared_tmp_path / "cut.step")


@pytest.mark.filterwarnings("ignore")
def test_a_tie_needs_separate_solids(tmp_path):
    path, tie = saved(tmp_path, blocks(*HALVES)), parwg.Tie(between=["face 2", "face 7"])
    with pytest.raises(parwg.InputError, match="unless separate_solids = true"):
        pushed(path, mesh_size=1.5, ties=tie)
    apart = parwg.Mesh(path, mesh_size=1.5, separate_solids=True)
    assert pushed(apart, ties=tie) == pytest.approx(2 / 1000 + 2 / 4000)
    with pytest.raises(parwg.InputError, match="not joined"):
        pushed(apart)


def test_separate_solids_whose_nodes_are_merged_count_as_bonded(tmp_path):
    path, meshing = saved(tmp_path, blocks(*HALVES)), Meshing(1.5, True)
    assert describe_solids(load_mesh(path, meshing=meshing).origin).endswith("2 solids, none bonded")
    merged = load_mesh(path, merge_nodes=True, meshing=meshing)
    assert re.search(r"2 solids, bonded only by \d+ merged nodes", describe_solids(merged.origin))


def test_units_must_agree_with_the_file(tmp_path):
    with pytest.raises(parwg.InputError, match=r"this names mm, but the lengths of .* are in inches"):
        pushed(saved(tmp_path, blocks(*HALVES, unit="inch")), mesh_size=1.5, units="mm, N, MPa")
    pushed(tmp_path / "part.step", mesh_size=1.5, save=tmp_path / "run.h5")
    assert main(["show", str(tmp_path / "run.h5"), "--units", "mm, N, MPa"]) == 2
    assert main(["show", str(tmp_path / "run.h5"), "--units", "in, lbf, psi"]) == 0


def test_the_guide_s_lug(tmp_path):
    """The areas are those of the drawing."""
    described, solved = follow("docs/guides/step.md", "lug", tmp_path)
    areas = {group["name"]: group["measure"] for group in described["groups"]}
    assert (areas["face 6"], areas["face 13"]) == pytest.approx((50 * 40, 2 * np.pi * 9 * 10), rel=1e-3)
    assert solved["reactions"]["face 6"]["force"] == pytest.approx([0, 0, -10000], abs=1)


def test_a_thin_tube_is_meshed(tmp_path):
    """With 12 facets round it, those outside would cut through those inside."""
    drawing = (
        "import gmsh; gmsh.initialize(); occ = gmsh.model.occ; "
        "occ.cut(*([(3, occ.addCylinder(0, 0, 0, 0, 0, 100, r))] for r in (20, 19.7))); "
        "occ.synchronize(); gmsh.write('tube.step')"
    )
    subprocess.run([sys.executable, "-c", drawing], cwd=tmp_path, check=True)
    volume = Description(load_mesh(tmp_path / "tube.step")).measure
    assert volume == pytest.approx(np.pi * (20**2 - 19.7**2) * 100, rel=1e-3)


def test_a_free_form_face_follows_mesh_size(tmp_path):
    """An elliptic hole is no shape that parwg recovers, so half the size must halve its facets too."""
    drawing = (
        "import gmsh; gmsh.initialize(); occ = gmsh.model.occ; "
        "hole = occ.extrude([(2, occ.addDisk(0, 0, 0, 3, 1.5))], 0, 0, 1)[1]; "
        "occ.cut([(3, occ.addBox(-10, -10, 0, 20, 20, 1))], [hole]); "
        "occ.synchronize(); gmsh.write('plate.step')"
    )
    subprocess.run([sys.executable, "-c", drawing], cwd=tmp_path, check=True)
    meshes = [load_mesh(tmp_path / "plate.step", meshing=Meshing(size)) for size in (2, 1)]
    coarse, fine = (groups_of(mesh)["face 7"].count for mesh in meshes)
    assert fine > 2.5 * coarse
    assert size_advice(meshes[0].origin).endswith("mesh_size = 1.")


def test_a_converted_mesh_keeps_the_unit_and_the_bonds(tmp_path):
    saved(tmp_path, blocks(*HALVES, unit="inch"))
    assert launch("convert", "part.step", "part.h5", "--mesh-size", "1.5", cwd=tmp_path).returncode == 0
    assert (
        "lengths in inches (in); mesh_size 1.5; 2 solids, bonded where they touch: 1 to 2"
        in launch("info", tmp_path / "part.h5").stdout
    )


def test_a_file_as_it_is_saved_gives_the_same_mesh(tmp_path):
    text = blocks(BAR)
    messy = "\ufeff/* it's\nsaved */\n" + text.replace(",#", ", /* it's #9; */ #")
    (tmp_path / "part.brep").write_bytes(gzip.compress(messy.replace("\n", "\r\n").encode()))
    clean, other = (
        load_mesh(path, meshing=COARSE) for path in (saved(tmp_path, text), tmp_path / "part.brep")
    )
    assert np.array_equal(clean.points, other.points)
    assert np.array_equal(clean.cells, other.cells)


def test_no_script_is_run(tmp_path, monkeypatch):
    script = f'Printf("ran") > "{tmp_path}/ran";\n'
    for name in "part.step.opt", ".gmshrc", ".gmsh-options":
        saved(tmp_path, script, name)
    path = saved(tmp_path, blocks(BAR) + script)
    before = set(tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    for name in "HOME", "GMSH_HOME":
        monkeypatch.setenv(name, str(tmp_path))
    load_mesh(path, meshing=COARSE)
    with pytest.raises(parwg.InputError, match="does not begin with ISO-10303-21"):
        load_mesh(saved(tmp_path, script))
    assert set(tmp_path.iterdir()) == before


def sheets(*solids):
    step = Step()
    step.part("", step.sheet((5, 0, 0), (6, 1, 1)), *(step.block(*each) for each in solids))
    return step.text


BAD = {
    "cut off": blocks(BAR)[:-30],
    "entity #12, which is not defined": re.sub(r"#12 = .*\n", "", blocks(BAR)),
    "Gmsh cannot read it: Incorrect Syntax": blocks(BAR).replace("#2 = ", "#2 = ?"),
    "holds no solid: Gmsh finds 5 faces": sheets(),
    "2 solids, of which Gmsh could close 1": re.sub(
        r"(CLOSED_SHELL\('',\()#\d+,", r"\1", blocks(*HALVES), count=1
    ),
    r"solid 1 and solid 2 overlap round \(3.5, 0.5, 0.5\), by a volume of 1": blocks(
        BAR, ((3, 0, 0), (5, 1, 1))
    ),
    "in other STEP files": blocks(BAR).replace(
        "DATA;", "DATA;#999 = DOCUMENT_FILE('bolt.stp','','',#1,'',$);"
    ),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(parwg.InputError, match=f"part.step: .*{cause}"):
        load_mesh(saved(tmp_path, BAD[cause]))


def test_a_sheet_beside_the_solids_draws_a_doubt(tmp_path):
    (warning,) = load_mesh(saved(tmp_path, sheets(BAR)), meshing=COARSE).warnings
    assert warning.cause == "mesh"


def test_a_size_is_refused_if_it_is_tiny_or_for_a_mesh(tmp_path):
    with pytest.raises(parwg.InputError, match=r"mesh_size of 0\.001 would give about 2e\+10 cells"):
        parwg.Mesh(saved(tmp_path, blocks(BAR)), mesh_size=0.001)
    with pytest.raises(parwg.InputError, match="mesh_size is for a STEP file"):
        parwg.Mesh("cube:1", mesh_size=0.5)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("raise ImportError", r"pip install '\.\[cad\]'"),
        ("raise OSError('libGLU.so.1')", "cannot start: libGLU.so.1"),
        ("import os; os.abort()", "Gmsh crashed"),
    ],
)
def test_a_missing_or_broken_gmsh_is_reported(tmp_path, monkeypatch, module, message):
    saved(tmp_path, module, "gmsh.py")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(parwg.InputError, match=message):
        load_mesh(saved(tmp_path, blocks(BAR)))
