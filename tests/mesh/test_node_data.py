"""Temperatures from the nodes, with the mid-side ones, and from the arrays of a mesh file."""

import meshio
import numpy as np
import pytest
from mesh.bricks import brick_mesh
from mpi4py import MPI

import parwg
from parwg import InputError, Load, Material, Support
from parwg.converting import refined_with_groups, write_mesh
from parwg.problem.loads.nodal import nodal_field
from parwg.reference import simplex
from parwg.selection.region import body

on_one_and_three_ranks = pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.mpi)])
NINE = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
KINDS = {"quad9": [range(9)], "quad8": [range(8)], "triangle6": [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]}


def grid(columns, rows, kind="quad9"):
    """The points and the cells of the unit square."""
    points = np.indices([2 * columns + 1, 2 * rows + 1]).reshape(2, -1).T / [2 * columns, 2 * rows]
    quads = np.array(
        [[(2 * i + a) * (2 * rows + 1) + 2 * j + b for a, b in NINE] for i, j in np.ndindex(columns, rows)]
    )
    return points, [(kind, np.vstack([quads[:, own] for own in KINDS[kind]]))]


def quadratic(points):
    return 1 + points[..., 0] * (2 - points[..., 1]) + 3 * points[..., -1] ** 2


def linear(points):
    return 1 + 2 * points[..., 0] - 3 * points[..., -1]


def largest_error(mesh, given, exact):
    local = mesh._local
    field, _ = nodal_field(given, body(local), "heat")
    points = local.maps().points(simplex.quadrature(local.dim, 4)[0])
    errors = np.abs(field(points, np.arange(len(points)))[..., 0] - exact(points))
    return local.comm.allreduce(errors.max(initial=0), MPI.MAX)


def saved(folder, name, mesh, **options):
    if MPI.COMM_WORLD.rank == 0:
        meshio.write(folder / name, mesh, **options)
    MPI.COMM_WORLD.barrier()
    return folder / name


@on_one_and_three_ranks
def test_a_free_strip_with_a_parabolic_temperature(shared_tmp_path, ranks):
    """Its faces have the stress 2/3 E α T, far from the ends (Timoshenko and Goodier)."""
    points, cells = grid(10, 2)
    points = points * [100, 10] - [0, 5]
    heat = 100 * (1 - points[:, 1] ** 2 / 25)
    path = saved(shared_tmp_path, "strip.vtu", meshio.Mesh(points, cells, point_data={"T": heat}))
    for given, refine in (heat, 0), ({"field": "T"}, 1):
        solution = parwg.solve(
            path,
            model="plane-stress",
            free_body=True,
            materials=Material(E=210e3, nu=0.3, expansion=1.2e-5),
            loads=Load(temperature_change=given),
            refine=refine,
        )
        assert solution.at([50, 5]).von_mises == pytest.approx(168, rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_plane_elements_carry_a_quadratic_field(kind):
    """A trapezoid of nine nodes does too, although the middle of its diagonal is no node."""
    points, cells = grid(2, 2, kind)
    points[:, 1] *= 1 + points[:, 0] * (kind == "quad9")
    assert largest_error(parwg.Mesh(meshio.Mesh(points, cells)), quadratic(points), quadratic) < 1e-6


@on_one_and_three_ranks
@pytest.mark.parametrize("order", ["serendipity", "complete"])
@pytest.mark.parametrize("filling", ["hexahedron", "wedges", "tetrahedra"])
def test_solid_elements_carry_a_quadratic_field(filling, order, ranks):
    given = brick_mesh((2, 1, 1), filling, order)
    given.point_data["T"] = quadratic(given.points)
    mesh = parwg.Mesh(given)
    assert largest_error(mesh, given.point_data["T"], quadratic) < 1e-10
    assert largest_error(mesh, {"field": "T"}, quadratic) < 1e-10


@pytest.mark.parametrize("filling", ["hexahedron", "wedges", "pyramids"])
def test_a_linear_field_is_exact_in_distorted_elements(filling):
    """But for the nodes that are taken to be amid their edges, within 1e-5 of a length. The slope is 3.6."""
    given = brick_mesh((2, 2, 2), filling, "serendipity", distortion=0.1)
    given.points[:, 2] += 0.1 * given.points[:, 0] ** 2
    assert largest_error(parwg.Mesh(given), linear(given.points), linear) < 3.6e-5


def test_a_field_across_a_thin_curved_wall_follows_the_wall():
    """Taken as linear between the vertices, it would be off by more than its whole range."""
    unit, cells = grid(1, 8)
    radii, angles = 1 + 0.002 * unit[:, :1], unit[:, 1]
    mesh = parwg.Mesh(meshio.Mesh(radii * np.column_stack([np.cos(angles), np.sin(angles)]), cells))
    assert largest_error(mesh, unit[:, 0], lambda x: (np.linalg.norm(x, axis=2) - 1) / 0.002) < 0.03


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {}),
        ("a.vtk", {"binary": False}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.msh", {"file_format": "gmsh22", "binary": True}),
        ("a.msh", {"file_format": "gmsh", "binary": True}),
    ],
)
def test_node_arrays_are_read(tmp_path, name, options):
    points, cells = grid(2, 1, "triangle6")
    points = np.pad(points, [(0, 0), (0, 1)])
    mesh = meshio.Mesh(points, cells, point_data={"u": points, "T": quadratic(points[:, :2])})
    assert (
        largest_error(parwg.Mesh(saved(tmp_path, name, mesh, **options)), {"field": "T"}, quadratic) < 1e-10
    )


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("refine", "order", "exact"),
    [(0, "serendipity", quadratic), (1, "serendipity", quadratic), (1, "first", linear)],
)
def test_node_arrays_survive_converting(shared_tmp_path, refine, order, exact, ranks):
    given = brick_mesh((2, 1, 1), "hexahedron", order)
    given.point_data = {"other": 0 * given.points[:, 0], "T": exact(given.points)}
    write_mesh(refined_with_groups(parwg.Mesh(given)._local, refine), shared_tmp_path / "a.h5", False)
    mesh = parwg.Mesh(shared_tmp_path / "a.h5")
    assert largest_error(mesh, {"field": "T"}, exact) < 1e-10
    if refine:
        assert largest_error(mesh, np.full(mesh._local.census.vertices, 7.0), lambda _: 7) < 1e-10
    else:
        assert largest_error(mesh, given.point_data["T"], exact) < 1e-10


def heated(mesh, **load):
    """A bar between two walls."""
    return parwg.solve(
        mesh,
        model="plane-stress",
        materials=Material(E=1e3, nu=0, expansion=1e-3),
        supports=[Support(where="x == 0 or x == 1", ux=0), Support(where="y == 0", uy=0)],
        loads=Load(**load),
    )


def test_a_cell_array_heats_each_element_evenly():
    """Each layer is kept from growing, and so has the stress −E α T."""
    mesh = parwg.Mesh(meshio.Mesh(*grid(1, 2), cell_data={"T": [[1.5, 4.5]]}))
    stress = heated(mesh, temperature_change={"field": "T"}).at([[0.5, 0.2], [0.5, 0.8]]).stress
    assert stress[:, 0, 0] == pytest.approx([-1.5, -4.5])


def test_a_value_is_needed_only_where_the_load_acts():
    points, cells = grid(1, 2)
    heat = np.where(points[:, 1] <= 0.5, 2.0, np.nan)
    mesh = parwg.Mesh(meshio.Mesh(points, cells, point_data={"Temp": heat}))
    for given, cause in (heat, "index 3 is not finite"), ({"field": "Temp"}, "lacks a finite value in"):
        solution = heated(mesh, temperature_change=given, where="y <= 0.5")
        assert solution.at([0.5, 0.2]).stress[0, 0] == pytest.approx(-2)
        with pytest.raises(InputError, match=cause):
            heated(mesh, temperature_change=given)
    with pytest.raises(InputError, match=r"no node array or cell array 'temp'.* It has 'Temp'"):
        heated(mesh, temperature_change={"field": "temp"})


def test_an_array_with_several_times_is_refused(tmp_path):
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
    text += "$Elements\n1\n1 2 0 1 2 3\n$EndElements\n"
    step = '$NodeData\n1\n"T"\n1\n{0}.0\n3\n{0}\n1\n3\n3 -2\n1 1\n2 3\n$EndNodeData\n'
    (tmp_path / "a.msh").write_text(text + step.format(0))
    assert largest_error(parwg.Mesh(tmp_path / "a.msh"), {"field": "T"}, linear) < 1e-10
    (tmp_path / "a.msh").write_text(text + step.format(0) + step.format(1))
    with pytest.raises(InputError, match="has 'T' at several times"):
        largest_error(parwg.Mesh(tmp_path / "a.msh"), {"field": "T"}, linear)
