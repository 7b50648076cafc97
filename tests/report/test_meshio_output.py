"""Results at shared nodes: as a meshio.Mesh, and in the files that meshio writes."""

import fcntl
import resource
import signal
from contextlib import ExitStack

import h5py
import meshio
import numpy as np
import pytest
from engineering.shapes import close, mapped, model_of, on_one_and_three_ranks
from mesh.bricks import brick_mesh
from mpi4py import MPI
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader
from vtkmodules.vtkIOIOSS import vtkIOSSReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import parwg
from parwg import Material, Support
from parwg.errors import InputError
from parwg.files import whole
from parwg.files.kinds import MESHIO_RESULTS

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
        names = "xx", "yy", "zz", "xy", "yz", "xz" if suffix in ("dat", "tec") else "zx"
        close([values[f"stress_{axes}"].mean() for axes in names], STRESS, 1e-9)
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


def test_vtks_ioss_reader_joins_the_tensor_of_an_exodus_file(strained, tmp_path):
    strained.write(tmp_path / "out.e")
    reader = vtkIOSSReader()
    reader.SetFileName(str(tmp_path / "out.e"))
    reader.Update()
    grid = reader.GetOutputDataObject(0).GetPartition(0, 0)
    assert grid.GetNumberOfCells() == 24
    close(vtk_to_numpy(grid.GetPointData().GetArray("stress")), STRESS, 1e-9)


def test_the_components_in_a_med_file_have_their_names(strained, tmp_path):
    strained.write(tmp_path / "out.med")
    mesh = meshio.read(tmp_path / "out.med")
    with h5py.File(tmp_path / "out.med") as file:
        names = file["CHA/stress"].attrs["NOM"].decode().split()
    expected = [GRADIENT["XYZ".index(row), "XYZ".index(column)] for row, column in names]
    close(mesh.point_data["stress"], expected, 1e-9)


@pytest.mark.parametrize("stem", ["12:30 run", " é <&> |"])
def test_an_xdmf_of_any_name_finds_its_data(strained, tmp_path, stem):
    path = tmp_path / f"{stem}.xdmf"
    strained.write(path)
    strained.write(path)
    close(meshio.read(path).point_data["pressure"], -0.002, 1e-9)
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.Update()
    close(vtk_to_numpy(reader.GetOutputDataObject(0).GetPointData().GetArray("pressure")), -0.002, 1e-9)


def test_two_runs_that_write_one_xdmf_at_once_give_no_mixture(strained, tmp_path, monkeypatch):
    def overtaken(draft, destination):
        publish(draft, destination)
        monkeypatch.undo()
        parwg.solve(
            mapped([2, 2, 1], distorted=True, comm=MPI.COMM_SELF),
            materials=Material(E=2, nu=0),
            supports=Support(where="x > -1", displacement=lambda x: x @ GRADIENT),
            order=2,
            output=path,
        )

    path, publish = tmp_path / "out.xdmf", whole.publish
    monkeypatch.setattr(whole, "publish", overtaken)
    with pytest.raises(InputError, match=r"out\.h5: another run wrote it at the same time"):
        strained.write(path)
    with pytest.raises(KeyError):
        meshio.read(path)


@pytest.mark.parametrize("suffix", ["xdmf", "e", "med", "msh", "vtk", "dat"])
def test_a_full_disk_gets_a_message_and_leaves_the_earlier_files(strained, tmp_path, suffix):
    strained.write(tmp_path / f"out.{suffix}")
    earlier = {path: path.read_bytes() for path in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot be written"):
            strained.write(tmp_path / f"out.{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier


@pytest.mark.parametrize("suffix", ["xdmf", "e", "med"])
def test_hdf5_opens_no_file_and_every_draft_can_be_swept(strained, tmp_path, suffix, monkeypatch):
    """HDF5 would fail on a lock that another holds, as it does where the file system has none."""

    def create_locked(draft, *models):
        create_draft(draft, *models)
        assert set(tmp_path.glob(".*")) <= set(watched)
        fcntl.flock(stack.enter_context(draft.open()), fcntl.LOCK_EX)

    watched, create_draft = [], whole.create_draft
    monkeypatch.setattr(whole, "draft_watchers", [watched.append])
    monkeypatch.setattr(whole, "create_draft", create_locked)
    with ExitStack() as stack:
        strained.write(tmp_path / f"out.{suffix}")
    close(meshio.read(tmp_path / f"out.{suffix}").point_data["pressure"], -0.002, 1e-9)


@pytest.mark.parametrize(("name", "taken"), [("a.xdmf", "a.xdmf"), ("a.xdmf", "a.h5"), ("a.e", "a.e")])
def test_a_users_own_mesh_is_not_overwritten(strained, tmp_path, name, taken):
    values = dict.fromkeys(("von_mises", "principal_stresses"), np.ones(3))
    meshio.write(tmp_path / name, meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])], values))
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
