"""Parts that touch without being joined: refused, or doubted where only the solution can tell."""

import re

import numpy as np
import pytest
from mpi4py import MPI

import parwg
from parwg import Coupling, InputError, Load, Material, Support
from parwg.converting import refined_with_groups, write_mesh
from parwg.mesh.arrays import mesh_from_arrays
from parwg.mesh.describe import obstacles
from parwg.mesh.read import load_mesh

pytestmark = pytest.mark.filterwarnings("ignore:.*(pieces|coincident node|faces of a crack|meets itself)")
on_one_and_three_ranks = pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])


def blocks(*boxes):
    """The points and cells of some boxes, each given with its shift."""
    points, cells = [], []
    for spec, shift in boxes:
        box = load_mesh(spec)
        cells.append(box.cells + sum(map(len, points)))
        points.append(box.points + shift)
    return np.vstack(points), np.vstack(cells)


def squeezed(mesh, top=-0.01, **more):
    """Between y = 0 and y = 2, with the stress 100 times the strain."""
    supports = [
        Support(name="floor", where="y == 0", displacement=[0] * mesh.dim),
        Support(name="top", where="y == 2", displacement=[0, top, 0][: mesh.dim]),
    ]
    model = more.pop("model", "plane-stress" if mesh.dim == 2 else None)
    return parwg.solve(mesh, model=model, materials=Material(E=100, nu=0), supports=supports, order=2, **more)


def cracked(spec="box:4x4:2x2"):
    """A square or a cube with a crack at y = 1, from x = 0 to its middle."""
    box = load_mesh(spec)
    is_above = box.points[box.cells, 1].mean(axis=1) > 1
    is_doubled = (box.points[:, 1] == 1) & (box.points[:, 0] < 1)
    cells = box.cells + len(box.points) * (is_doubled[box.cells] & is_above[:, None])
    return np.vstack([box.points, box.points]), cells


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("lower", "upper", "shift", "cause"),
    [
        ("square:2", "square:2", [0, 1], "--merge-nodes bonds them"),
        ("square:2", "square:3", [0, 1], "their faces do not match"),
        ("square:1", "square:1", [0.95, 1], "touch"),
        ("square:2", "square:2", [1, 1], r"only at a point or along an edge, at \(1, 1\)"),
        ("box:2x2:1x1.2", "square:3", [0.1, 1], "overlap at"),
        ("cube:1", "cube:1", [0, 1, 0], "--merge-nodes bonds them"),
        ("cube:1", "cube:2", [0, 1, 0], "their faces do not match"),
        ("cube:1", "cube:1", [1, 1, 0], "only at a point or along an edge"),
    ],
)
def test_parts_that_touch_are_refused(lower, upper, shift, cause, ranks):
    with pytest.raises(InputError, match=cause):
        squeezed(parwg.Mesh.from_arrays(*blocks((lower, 0), (upper, shift))))


@on_one_and_three_ranks
def test_merging_bonds_meshes_that_match_and_no_others(ranks):
    mesh = parwg.Mesh.from_arrays(*blocks(("square:2", 0), ("square:2", [0, 1])), merge_nodes=True)
    assert squeezed(mesh).reactions["floor"].force[1] == pytest.approx(0.5)
    for lower, upper in ("square:2", "square:3"), ("square:2", "square:4"), ("cube:1", "cube:2"):
        shift = [0, 1, 0][: load_mesh(upper).dim]
        with pytest.raises(InputError, match="their faces do not match"):
            squeezed(parwg.Mesh.from_arrays(*blocks((lower, 0), (upper, shift)), merge_nodes=True))


def test_a_shared_node_joins_nothing():
    mesh = parwg.Mesh.from_arrays(*blocks(("square:2", 0), ("square:2", [1, 1])), merge_nodes=True)
    with pytest.raises(InputError, match="only at a point"):
        squeezed(mesh)


def test_rings_that_touch_are_refused_too():
    mesh = parwg.Mesh.from_arrays(*blocks(("square:2", 0), ("square:3", [0, 1])))
    with pytest.raises(InputError, match="their faces do not match"):
        squeezed(mesh, model="axisymmetric")


def test_a_part_that_lies_wholly_in_another_is_an_obstacle():
    (cause,) = obstacles(mesh_from_arrays(*blocks(("box:7x7:7x7", 0), ("box:1x1:0.3x0.3", [3.1, 3.5]))))
    assert "overlap at" in cause


@pytest.mark.parametrize(("inner", "outer"), [(3, 16), (16, 3), (5, 7)])
def test_a_shaft_and_a_bore_that_were_meshed_apart_touch_though_their_facets_are_chords(inner, outer):
    points, cells = blocks((f"box:1x{inner}:1x1", [1, 0]), (f"box:1x{outer}:1x1", [2, 0]))
    turned = points[:, :1] * np.column_stack([np.cos(points[:, 1]), np.sin(points[:, 1])])
    assert obstacles(mesh_from_arrays(turned, cells))


def test_parts_with_a_small_gap_do_not_touch():
    mesh = parwg.Mesh.from_arrays(*blocks(("box:2x2:1x0.999", 0), ("square:3", [0, 1])))
    assert squeezed(mesh).reactions["floor"].force[1] == pytest.approx(0, abs=1e-9)


@on_one_and_three_ranks
def test_faces_that_the_case_holds_may_touch(ranks):
    mesh = parwg.Mesh.from_arrays(*blocks(("square:2", 0), ("square:3", [0, 1])))
    joined = squeezed(mesh, couplings=Coupling(where="y == 1"))
    assert joined.reactions["floor"].force[1] == pytest.approx(0.5)
    arguments = {"model": "plane-stress", "materials": Material(E=100, nu=0)}
    loads = Load(where="y == 0 or y == 2", traction=[0, 1])
    wall = parwg.solve(mesh, supports=Support(where="y == 1", displacement=[0, 0]), loads=loads, **arguments)
    assert wall.at([[0.5, 0], [0.5, 2]]).displacement[:, 1] == pytest.approx([0.01, 0.01])


def test_one_held_face_does_not_stop_the_other():
    points, cells = blocks(("square:1", 0), ("square:1", [0, 1]))
    top = np.flatnonzero(points[:4, 1] == 1)
    mesh = parwg.Mesh.from_arrays(points, cells, facet_groups={"top": [top]})
    supports = [Support(on="top", displacement=[0, 0]), Support(where="y == 2", displacement=[0, -0.01])]
    with pytest.raises(InputError, match="pass through each other"):
        parwg.solve(mesh, model="plane-stress", materials=Material(E=1, nu=0), supports=supports)


def test_a_mesh_whose_parts_touch_can_be_converted_and_is_refused_when_it_is_solved(tmp_path):
    mesh = parwg.Mesh.from_arrays(*blocks(("square:2", 0), ("square:3", [0, 1])), comm=MPI.COMM_SELF)
    write_mesh(refined_with_groups(mesh._local, 1), tmp_path / "parts.h5", False)
    with pytest.raises(InputError, match="their faces do not match"):
        squeezed(parwg.Mesh(tmp_path / "parts.h5", comm=MPI.COMM_SELF))


@on_one_and_three_ranks
@pytest.mark.parametrize(("spec", "refine"), [("box:4x4:2x2", 1), ("box:2x2x1:2x2x1", 0)])
def test_a_crack_may_open_and_is_doubted_if_it_closes(spec, refine, ranks):
    mesh = parwg.Mesh.from_arrays(*cracked(spec))
    assert not squeezed(mesh, top=0.01, refine=refine).doubts
    closed = squeezed(mesh, refine=refine)
    assert closed.doubts == ("touching",)
    assert any(re.search(r"faces of a crack pass .* at \(0, 1", text) for text in closed.warnings)


def test_a_crack_along_the_stress_changes_nothing():
    points, cells = cracked()
    solution = squeezed(parwg.Mesh.from_arrays(points[:, ::-1], cells))
    assert (solution.reactions["floor"].force[1], solution.doubts) == (pytest.approx(1), ())


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore:Over half of the energy")
def test_a_hinge_within_one_piece_is_doubted_if_it_parts(ranks):
    """A frame of squares, whose ends meet at the corner (1, 1)."""
    squares = [(1, 0), (2, 0), (3, 0), (3, 1), (3, 2), (2, 2), (1, 2), (0, 2), (0, 1)]
    mesh = parwg.Mesh.from_arrays(*blocks(*(("square:1", at) for at in squares)), merge_nodes=True)
    arguments = {"model": "plane-stress", "materials": Material(E=1e3, nu=0, expansion=1e-3, density=1)}
    floor = Support(where="y == 0", displacement=[0, 0])
    stiffness = {"couplings": Coupling(where="y == 3", stiffness=True)}
    for job in {"loads": Load(where="y == 3", pressure=0.01)}, {"modes": 1}, stiffness:
        solution = parwg.solve(mesh, supports=floor, **job, **arguments)
        assert solution.doubts == ("touching",)
        assert any("only at a point or along an edge, at (1, 1)" in text for text in solution.warnings)
    limp = parwg.solve(mesh, supports=floor, modes=6, stabilizer=1e-3, **arguments)
    assert limp.doubts == ("modes", "touching") and len(set(limp.warnings)) == len(limp.warnings)
    assert not parwg.solve(mesh, free_body=True, loads=Load(temperature_change=1), **arguments).doubts
