"""What `on` and `where` select, and which material each cell gets."""

import numpy as np
import pytest
from mpi4py import MPI
from problem.laying import box, halves, lay, ring, selections

from parwg.errors import InputError
from parwg.mesh.arrays import mesh_from_arrays
from parwg.mesh.distribution.distribute import distribute
from parwg.mesh.refinement.uniform import refine
from parwg.model.case import Case, Load, Material, Support
from parwg.model.settings import Settings
from parwg.problem.bind import bind
from parwg.problem.loads.load_cases import bind_loads


def measure(mesh, **selection):
    held = Support(on="*", ux=0, uy=0)
    return selections(mesh, held, Load(traction=[1, 0], name="it", **selection))["it"].measure


@pytest.mark.parametrize(
    ("selection", "length"),
    [
        ({"on": "*"}, 6),
        ({"on": ["XMAX", "ymin", "xmax"]}, 3),
        ({"where": "x > 1"}, 3),
        ({"where": "x > 1.1"}, 2.8),
        ({"on": "ymax", "where": "x < 0.5"}, 0.5),
        ({"where": lambda points: points[:, 1] > 0.99}, 2),
    ],
)
def test_facets(selection, length):
    assert measure("box:4x2:2x1", **selection) == pytest.approx(length)


@pytest.mark.parametrize(("size", "shift"), [(1e-6, 0), (1e3, 0), (1e-3, 1e3), (0.7, 0.7e6)])
def test_where_at_any_scale_and_place(size, shift):
    mesh = box("square:10", lambda points: points * size + shift)
    where = f"x <= {shift} + 0.3*{size} and y == {shift + size}"
    assert measure(mesh, where=where) == pytest.approx(0.3 * size)


def test_a_curved_boundary_has_its_true_length():
    assert measure(ring(24), where="hypot(x, y) == 2") == pytest.approx(4 * np.pi, rel=1e-5)


def test_a_facet_between_ranks_counts_once():
    assert measure(halves(), on="seam") == pytest.approx(1)


def test_an_exact_name_beats_another_case():
    mesh = halves(Edge=[[0, 1]], EDGE=[[0, 1], [1, 2]], côté=[[2, 5]])
    assert [measure(mesh, on=name) for name in ("Edge", "EDGE", "CO\u0302TE\u0301")] == pytest.approx(
        [1, 2, 1]
    )
    with pytest.raises(InputError, match="'edge' could be 'Edge' or 'EDGE'"):
        measure(mesh, on="edge")


def test_a_later_material_replaces_an_earlier_one():
    materials = [
        Material(on=7, E=9, nu=0),
        Material(E=2, nu=0),
        Material(where="x > 1", E=3, nu=0.5, name="soft"),
    ]
    binding, mesh = lay(halves(), materials=materials)
    structure, on_right = binding.structure, mesh.points[mesh.cells].mean(axis=1)[:, 0] > 1
    assert structure.material_names == ("material2", "soft")
    assert structure.material.tolist() == on_right.tolist()
    assert structure.moduli.inverse_bulk.tolist() == np.where(on_right, 0, 1.5).tolist()
    assert "material 1: later materials replace this one" in binding.warnings[0]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            {"supports": Support(on="xmn", ux=0)},
            r"support 1, on: .* Did you mean 'xmin'\? .* 'xmin' and 'seam'",
        ),
        ({"supports": Support(on="left", ux=0)}, "'left' is a group of cells"),
        ({"materials": Material(on=8, E=1, nu=0)}, "no cell group 8.* are 'Left' and 7"),
        (
            {"materials": Material(on="left", E=1, nu=0)},
            "2 of the 4 cells have no material, among them cell 2 .* in 7",
        ),
        ({"supports": Support(where="x == 3", ux=0)}, "selects nothing.* x from 0 to 2"),
        ({"supports": Support(where="x == 0 and y == 0", un=0)}, "un needs a face.* only 1 point"),
        ({"supports": Support(where="z == 0", ux=0)}, "uses z, but the mesh is 2D"),
        ({"supports": Support(where="sqrt(x - 1) < 5", ux=0)}, "neither true nor false"),
        ({"supports": Support(on="xmin", uz=0)}, "the mesh is 2D"),
        ({"supports": Support(on="xmin", displacement=[0, 0, 0])}, "needs 2 components, and it has 3"),
        ({"supports": Support(on="seam", un=0)}, "inside the body"),
        ({"loads": Load(on="seam", pressure=1)}, r"inside the body, among them the facet at \(1, 0.5\)"),
        ({"loads": Load(on="xmin", moment=[0, 0, 1])}, "needs 1 component,"),
        ({"exact": ["x"]}, "exact, displacement: .* needs 2 components"),
        ({"model": None}, "plane-strain.*plane-stress"),
    ],
)
def test_refusal(parts, message):
    with pytest.raises(InputError, match=message):
        lay(halves(), **parts)


@pytest.mark.parametrize(
    "parts", [{"model": "plane-strain"}, {"thickness": 2}, {"settings": Settings(order=11)}]
)
def test_refusal_in_3d(parts):
    with pytest.raises(InputError, match="3D"):
        lay("cube:1", **parts)


def test_a_node_set_with_no_facet_means_its_points(shared_tmp_path):
    nodes = "*NODE\n1, 0, 0\n2, 1, 0\n3, 0, 1\n"
    path = shared_tmp_path / f"deck-{MPI.COMM_WORLD.rank}.inp"
    path.write_text(nodes + "*ELEMENT, TYPE=CPE3\n1, 1, 2, 3\n*NSET, NSET=TIP\n2\n")
    tip = lay(str(path), Support(on="tip", ux=0), free_body=True)[0].selections[1]
    assert (tip.kind, tip.count) == ("points", 1)


def test_a_number_that_only_stands_in_a_warning_is_no_group_of_points():
    apart = mesh_from_arrays([[0, 0], [1, 0], [0, 1], [3, 0], [4, 0], [3, 1]], [[0, 1, 2], [3, 4, 5]])
    assert "2 pieces" in apart.warnings[0]
    with pytest.raises(InputError, match="has no facet group 2"):
        lay(apart, Support(on=2, ux=0))


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
def test_what_groups_select_on_the_coarse_mesh_comes_down_to_a_refined_one(ranks):
    case = Case(
        model="plane-strain",
        materials=[Material(on="Left", E=1, nu=0.3), Material(on=7, E=2, nu=0.3)],
        supports=Support(on="xmin", ux=0, uy=0),
        loads=Load(on="seam", traction=[4, 0]),
    )
    binding = bind(case, coarse := distribute(halves(), MPI.COMM_WORLD))
    mesh = refine(coarse, 2)
    structure, loads = (
        binding.structure.carried_to(mesh),
        bind_loads(case, binding).groups[0].carried_to(mesh),
    )
    np.testing.assert_array_equal(structure.material, mesh.points[mesh.cells, 0].mean(axis=1) > 1)
    along = mesh.points[mesh.topology.facets, 0]
    np.testing.assert_array_equal(structure.constraints[0].facets, (along == 0).all(axis=1))
    np.testing.assert_array_equal(loads.cases[None].loads[0].mask, (along == 1).all(axis=1))
