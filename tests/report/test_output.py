"""Result files, read back with VTK itself."""

import errno
import os
import resource
import signal

import h5py
import meshio
import numpy as np
import pytest
from mpi4py import MPI
from results import bodies
from results.bodies import close, on_one_and_on_three_ranks
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkFiltersCore, vtkIOHDF, vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy

import parwg
from parwg.reference import nodes
from parwg.report.output.grid import Grid
from parwg.results.fields import state

WORLD = MPI.COMM_WORLD
READERS = {
    ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
    ".pvtu": vtkIOXML.vtkXMLPUnstructuredGridReader,
    ".vtkhdf": vtkIOHDF.vtkHDFReader,
}
ROWS, COLUMNS = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]
every_format = pytest.mark.parametrize("suffix", READERS)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(state, "_POINTS_AT_ONCE", 70)


def read(path):
    complaints = vtkCommonCore.vtkStringOutputWindow()
    vtkCommonCore.vtkOutputWindow.SetInstance(complaints)
    reader = READERS[path.suffix.lower()]()
    reader.SetFileName(str(path))
    reader.Update()
    assert not complaints.GetOutput()
    whole = reader.GetOutputDataObject(0)
    if not whole.IsA("vtkPartitionedDataSet"):
        return whole
    joined = vtkFiltersCore.vtkAppendFilter()
    for number in range(whole.GetNumberOfPartitions()):
        joined.AddInputData(whole.GetPartition(number))
    joined.Update()
    return joined.GetOutput()


def by_cell(grid, name):
    """(cell, node, ...)"""
    array = grid.GetPoints().GetData() if name == "points" else grid.GetPointData().GetArray(name)
    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    return vtk_to_numpy(array)[connectivity.reshape(grid.GetNumberOfCells(), -1)]


def interpolate(grid, name, reference):
    """(cell, ...), by VTK's own shape functions."""
    weights = [0.0] * grid.GetCell(0).GetNumberOfPoints()
    grid.GetCell(0).EvaluateLocation(vtkCommonCore.reference(0), reference, [0.0] * 3, weights)
    return np.einsum("n,cn...->c...", weights, by_cell(grid, name))


@pytest.mark.parametrize(("dim", "highest"), [(2, 12), (3, 10)])
def test_nodes_are_in_vtks_order(dim, highest):
    for degree in range(1, highest + 1):
        ours = nodes.reference_nodes(dim, degree)
        cell = vtkCommonDataModel.vtkLagrangeTriangle() if dim == 2 else vtkCommonDataModel.vtkLagrangeTetra()
        cell.GetPointIds().SetNumberOfIds(len(ours))
        cell.GetPoints().SetNumberOfPoints(len(ours))
        cell.Initialize()
        close(ours, np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :dim])


@on_one_and_on_three_ranks
@every_format
@pytest.mark.parametrize(("dim", "order", "divisions"), [(2, 1, 1), (2, 4, 3), (3, 3, 2), (3, 5, 1)])
def test_vtk_interpolates_the_exact_solution(dim, order, divisions, suffix, ranks, shared_tmp_path):
    """The first mesh has two cells, so that a rank has none."""
    exact, (points, cells) = bodies.polynomial(dim, order), bodies.jumbled_box(dim, divisions)
    path = shared_tmp_path / f"result{suffix}"
    bodies.solve_for(exact, parwg.Mesh.from_arrays(points, cells), order=order, output=path)
    grid, inside = read(path), [0.21, 0.37, 0.13 * (dim - 2)]
    assert {grid.GetCellType(cell) for cell in range(len(cells))} == {69 if dim == 2 else 71}
    at = interpolate(grid, "points", inside)[:, :dim]
    close(interpolate(grid, "displacement", inside), np.pad(exact.displacement(at), [(0, 0), (0, 3 - dim)]))
    close(interpolate(grid, "strain", inside), exact.strain(at)[:, ROWS, COLUMNS], 1e-7)
    for name in "stress", "stress_averaged":
        close(interpolate(grid, name, inside), exact.stress(at)[:, ROWS, COLUMNS], 1e-7)

    at = by_cell(grid, "points")[..., :dim]
    stress = exact.stress(at)
    close(by_cell(grid, "von_mises"), bodies.von_mises(stress), 1e-7)
    close(by_cell(grid, "von_mises_averaged"), bodies.von_mises(stress), 1e-7)
    close(by_cell(grid, "pressure"), -np.einsum("...ii", stress) / 3, 1e-7)
    close(by_cell(grid, "principal_stresses"), np.linalg.eigvalsh(stress)[..., ::-1], 1e-7)
    assert (np.linalg.det(at[:, 1 : dim + 1] - at[:, :1]) > 0).all()
    numbers = vtk_to_numpy(grid.GetCellData().GetArray("cell_number"))
    assert sorted(numbers) == list(range(len(cells)))
    close(at[:, : dim + 1].mean(axis=1), points[cells[numbers]].mean(axis=1))


@pytest.mark.parametrize("dim", [2, 3])
def test_curved_cells_keep_their_shape(dim, tmp_path):
    exact = bodies.polynomial(dim, 1)
    bodies.solve_for(exact, bodies.bent_mesh(dim, 1), refine=1).write(tmp_path / "bent.vtu")
    grid, inside = read(tmp_path / "bent.vtu"), [0.21, 0.37, 0.13 * (dim - 2)]
    corners = bodies.unbend(by_cell(grid, "points")[:, : dim + 1, :dim])
    expected = bodies.bend(np.array([1 - sum(inside), *inside[:dim]]) @ corners)
    close(interpolate(grid, "points", inside)[:, :dim], expected)
    close(interpolate(grid, "displacement", inside)[:, :dim], exact.displacement(expected))
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()


@on_one_and_on_three_ranks
@pytest.mark.parametrize(("dim", "order", "refine"), [(2, 3, 1), (3, 4, 0)])
def test_stress_is_averaged_at_each_node_within_each_material(dim, order, refine, ranks, shared_tmp_path):
    solution = bodies.cantilever(dim, order=order, refine=refine, output=shared_tmp_path / "beam.vtkhdf")
    grid = read(shared_tmp_path / "beam.vtkhdf")
    points, own = by_cell(grid, "points"), by_cell(grid, "stress").reshape(-1, 6)
    material = vtk_to_numpy(grid.GetCellData().GetArray("material"))
    assert (material == (points[..., 1].mean(axis=1) > 0.5)).all()
    keys = np.column_stack([points.reshape(-1, 3).round(9) + 0.0, np.repeat(material, points.shape[1])])
    _, node, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), 6))
    np.add.at(sums, node, own)
    averaged = by_cell(grid, "stress_averaged").reshape(-1, 6)
    close(averaged, (sums / counts[:, None])[node], 1e-13)
    assert np.abs(averaged - own).max() > 1e-3
    for index, name in enumerate(solution.materials):
        close(by_cell(grid, "von_mises")[material == index].max(), solution.max_von_mises[name].value, 1e-13)


@pytest.mark.mpi
@every_format
def test_files_agree_on_one_rank_and_on_three(suffix, shared_tmp_path):
    tables = []
    for comm, name in (WORLD, "together"), (MPI.COMM_SELF, f"alone{WORLD.rank}"):
        path = shared_tmp_path / f"{name}{suffix}"
        bodies.cantilever(3, comm=comm, output=path)
        grid = read(path)
        order = np.argsort(vtk_to_numpy(grid.GetCellData().GetArray("cell_number")))
        names = ("points", "displacement", "stress", "stress_averaged")
        tables.append(np.concatenate([by_cell(grid, name)[order] for name in names], axis=2))
    close(*tables)


@pytest.mark.mpi
def test_a_pvtu_of_fewer_ranks_removes_the_earlier_pieces_and_nothing_else(shared_tmp_path):
    path = shared_tmp_path / "a+b.pvtu"
    bodies.laminate(2, output=path)
    if WORLD.rank == 0:
        (shared_tmp_path / "a+b_rank0007.vtu").write_text("the user's own")
        bodies.laminate(2, output=path, comm=MPI.COMM_SELF)
    WORLD.Barrier()
    assert sorted(os.listdir(shared_tmp_path)) == ["a+b.pvtu", "a+b_rank0000.vtu", "a+b_rank0007.vtu"]
    assert read(path).GetNumberOfCells() == 8


@pytest.mark.mpi
def test_each_rank_of_a_viewer_reads_its_own_part_of_a_vtkhdf(shared_tmp_path):
    path = shared_tmp_path / "parts.vtkhdf"
    counts = WORLD.allgather(len(bodies.laminate(2, output=path).in_cells().number))
    reader = vtkIOHDF.vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdatePiece(WORLD.rank, WORLD.size, 0)
    assert reader.GetOutputDataObject(0).GetNumberOfCells() == counts[WORLD.rank] < sum(counts)
    with h5py.File(path) as file:
        assert list(file["VTKHDF"].attrs["Version"]) == [1, 0]


def test_meshio_reads_a_vtu(tmp_path):
    bodies.laminate(2, output=tmp_path / "plies.vtu")
    mesh = meshio.read(tmp_path / "plies.vtu")
    close(mesh.point_data["displacement"][:, 0], 0.1 * mesh.points[:, 0])


@on_one_and_on_three_ranks
@every_format
def test_an_odd_name_stays_a_name(suffix, ranks, shared_tmp_path):
    path = shared_tmp_path / "run 12:30" / f'é <&"|> v1.2{suffix.upper()}'
    path.parent.mkdir(exist_ok=True)
    bodies.laminate(2, output=path)
    assert read(path).GetNumberOfCells() == 8


@on_one_and_on_three_ranks
@every_format
@pytest.mark.parametrize("stem", [b"b\xe9ton", b"bell\x07"])
def test_a_name_that_xml_cannot_hold_is_written(stem, suffix, ranks, shared_tmp_path):
    folder = shared_tmp_path / os.fsdecode(stem)
    folder.mkdir(exist_ok=True)
    for _ in range(2):
        bodies.laminate(2, output=folder / (os.fsdecode(stem) + suffix))
    if WORLD.rank == 0:
        # VTK's Python interface takes names in UTF-8 only.
        (folder / (os.fsdecode(stem) + suffix)).rename(folder / f"plain{suffix}")
        assert read(folder.rename(shared_tmp_path / "plain") / f"plain{suffix}").GetNumberOfCells() == 8


@on_one_and_on_three_ranks
@every_format
def test_a_failure_on_one_rank_leaves_the_earlier_files_as_they_were(
    suffix, ranks, shared_tmp_path, monkeypatch
):
    def contents():
        return {path.name: path.read_bytes() for path in shared_tmp_path.iterdir()}

    def full_disk(*arguments, **options):
        yield next(of_grid(*arguments, **options))
        raise OSError(errno.ENOSPC, "")

    path, of_grid = shared_tmp_path / f"result{suffix}", Grid.contents
    bodies.laminate(2, output=path)
    earlier, solution = contents(), bodies.cantilever(2, refine=1)
    if WORLD.rank == WORLD.size - 1:
        monkeypatch.setattr(Grid, "contents", full_disk)
    with pytest.raises(parwg.InputError, match=f"cannot be written: {os.strerror(errno.ENOSPC)}"):
        solution.write(path)
    WORLD.Barrier()
    assert contents() == earlier


@every_format
def test_a_file_that_the_system_cuts_short_gets_a_message(suffix, tmp_path):
    solution, limits = bodies.laminate(2), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        with pytest.raises(parwg.InputError, match=os.strerror(errno.EFBIG)):
            solution.write(tmp_path / f"result{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert not list(tmp_path.iterdir())


@on_one_and_on_three_ranks
@pytest.mark.parametrize(
    ("setting", "name", "message"),
    [
        ("output", "missing/result.pvtu", "does not exist"),
        ("output", "folder.vtu", "is a folder"),
        ("output", "absent.vtu", "would overwrite the mesh"),
        ("output", "result.inp", "must end in"),
        ("output", "x" * 300 + ".vtkhdf", "too long"),
        ("plot", "missing/shape.png", "does not exist"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_path_is_refused_before_the_mesh_is_read(setting, name, message, ranks, shared_tmp_path):
    (shared_tmp_path / "folder.vtu").mkdir(exist_ok=True)
    with pytest.raises(parwg.InputError, match=message):
        parwg.solve(
            shared_tmp_path / "absent.vtu",
            materials=parwg.Material(E=1, nu=0),
            **{setting: shared_tmp_path / name},
        )
