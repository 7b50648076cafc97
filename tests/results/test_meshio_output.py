"""Results at shared nodes: as a meshio.Mesh, and in the files that meshio writes."""

import meshio
import numpy as np
import pytest
from engineering.shapes import close, mapped, model_of, on_one_and_three_ranks
from mesh.bricks import brick_mesh
from mpi4py import MPI
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import parwg
from parwg import Material, Support
from parwg.errors import InputError
from parwg.file_kinds import MESHIO_RESULTS

GRADIENT = np.array([[1.0, 4, 6], [4, 2, 5], [6, 5, 3]]) / 1000
STRESS = GRADIENT[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
"""With E = 1 and ν = 0 it is the strain too."""


@pytest.fixture(scope="module")
def strained():
    return parwg.solve(
        mapped([2, 2, 1], distorted=True, comm=MPI.COMM_SELF),
        materials=Material(E=1, nu=0),
        supports=Support(where="x > -1", displacement=lambda x: x @ GRADIENT),
        order=2,
    )


def volumes(mesh):
    corners = mesh.points[mesh.cells[0].data]
    return np.linalg.det(corners[:, 1:4] - corners[:, :1]) / 6


@on_one_and_three_ranks
@pytest.mark.parametrize(("dim", "kind"), [(2, "triangle6"), (3, "tetra10")])
def test_materials_share_their_displacement_and_keep_their_own_stress(ranks, dim, kind, shared_tmp_path):
    """Two layers are stretched side by side."""
    solution = parwg.solve(
        mapped([2] * dim),
        model=model_of(dim),
        materials=[Material(on="lower", E=1, nu=0), Material(on="upper", E=7, nu=0)],
        supports=[Support(on="xmin", displacement=[0] * dim), Support(on="xmax", ux=0.01)],
        output=shared_tmp_path / "out.xdmf",
    )
    mesh = solution.to_meshio()
    assert (mesh is None) == (MPI.COMM_WORLD.rank > 0)
    for each in (mesh, meshio.read(shared_tmp_path / "out.xdmf")) if mesh else ():
        ((block,), (material,)) = each.cells, each.cell_data["material"]
        assert (block.type, len(each.points)) == (kind, 6 * 5 ** (dim - 1))
        assert len(np.unique(block.data)) == len(each.points)
        nodes = each.points[block.data]
        close(nodes[:, dim + 1], nodes[:, :2].mean(axis=1), 1e-15)
        close(each.point_data["displacement"], each.points * [0.01, 0, 0], 1e-9)
        close(each.point_data["stress"][block.data, 0], np.where(material == 0, 0.01, 0.07)[:, None], 1e-8)
        assert ((nodes[:, :, 1].mean(axis=1) > 0.5) == material).all()


@pytest.mark.parametrize("suffix", MESHIO_RESULTS)
def test_each_format_holds_the_values_and_may_be_written_again(strained, tmp_path, suffix, capfd):
    path = tmp_path / f"out.{suffix}"
    strained.write(path)
    strained.write(path)
    assert capfd.readouterr() == ("", "")
    assert {each.suffix for each in tmp_path.iterdir()} - {".h5"} == {path.suffix}
    mesh = meshio.read(path, "gmsh" if suffix == "msh" else None)
    values = mesh.point_data
    close(values["pressure"], -0.002, 1e-9)
    close(
        values.get("displacementX", values.get("displacement")).reshape(len(mesh.points), -1)[:, 0],
        mesh.points @ GRADIENT[0],
        1e-9,
    )
    if "stress" in values:
        close(values["stress"], STRESS if values["stress"].shape[1] == 6 else GRADIENT.ravel(), 1e-9)
    else:
        close(
            [values[f"stress_{axes}"].mean() for axes in ("xx", "yy", "zz", "xy", "yz", "xz")], STRESS, 1e-9
        )
    assert (volumes(mesh) * (-1 if suffix == "med" else 1)).min() > 0
    assert abs(volumes(mesh).sum()) == pytest.approx(1)


def test_vtk_finds_the_displacement_in_exodus_and_the_tensor_in_xdmf(strained, tmp_path):
    exodus, xdmf = vtkExodusIIReader(), vtkXdmfReader()
    for reader, name in ((exodus, "out.e"), (xdmf, "out.xdmf")):
        strained.write(tmp_path / name)
        reader.SetFileName(str(tmp_path / name))
        reader.UpdateInformation()
    exodus.SetAllArrayStatus(exodus.NODAL, 1)
    exodus.ApplyDisplacementsOff()
    exodus.Update()
    xdmf.Update()
    grid = exodus.GetOutput().GetBlock(0).GetBlock(0)
    points = vtk_to_numpy(grid.GetPoints().GetData())
    close(vtk_to_numpy(grid.GetPointData().GetArray("displacement")), points @ GRADIENT, 1e-8)
    close(vtk_to_numpy(xdmf.GetOutputDataObject(0).GetPointData().GetArray("stress")), GRADIENT.ravel(), 1e-9)


@pytest.mark.parametrize(("name", "taken"), [("a.xdmf", "a.xdmf"), ("a.xdmf", "a.h5"), ("a.e", "a.e")])
def test_a_users_own_mesh_is_not_overwritten(strained, tmp_path, name, taken):
    meshio.write(tmp_path / name, meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])]))
    for path in tmp_path.iterdir():
        if path.name != taken:
            path.unlink()
    before = (tmp_path / taken).read_bytes()
    with pytest.raises(InputError, match=f"{taken}: output would overwrite this file"):
        strained.write(tmp_path / name)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_format_that_holds_no_values_is_refused(strained, tmp_path):
    with pytest.raises(InputError, match=r"must end in \.vtu, .*\.xdmf"):
        strained.write(tmp_path / "out.inp")


def test_a_result_serves_as_a_mesh_again(strained):
    assert parwg.Mesh(strained.to_meshio()).cell_count == 24


def test_the_settings_of_a_call_or_a_case_say_how_an_object_is_read(tmp_path):
    mesh = brick_mesh(
        (1, 1), "quadrilateral", "complete", lambda p: p + [0, 1] * p[:, :1] * (1 - p[:, :1]) * p[:, 1:]
    )
    (tmp_path / "case.toml").write_text(
        'mesh = "square:1"\nmodel = "plane-stress"\ngeometry = "straight"\n[[material]]\nE = 1e3\nnu = 0.3\n'
        '[[support]]\non = "ymin"\ndisplacement = [0, 0]\n[[load]]\nbody_force = [0, 1]\n'
    )
    for settings, area in (({}, 1), ({"geometry": "curved"}, 7 / 6)):
        solution = parwg.solve(tmp_path / "case.toml", mesh=mesh, **settings)
        assert solution.total_load.force[1] == pytest.approx(area)
