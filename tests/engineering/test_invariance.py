"""The answer does not depend on the units, on the place of the origin, or on the number of ranks."""

from functools import cache

import numpy as np
import pytest
from engineering.shapes import EXAMPLES, close, mapped, model_of
from mpi4py import MPI

import parwg
from parwg import Load, Material, Probe, Support


def bent(points):
    return points * [2, 1, 1][: points.shape[-1]] + 0.1 * np.sin(2 * np.roll(points, 1, axis=-1))


@cache
def rubber_on_steel(dim, curved, length=1.0, modulus=1.0, offset=0.0, alone=False):
    """Results in units of `length` and `modulus`, on a part that lies `offset` lengths from the origin."""
    area = length**2

    def placed(points):
        return (bent(np.array(points)[..., :dim]) + offset) * length

    solution = parwg.solve(
        mapped(
            [4, 4] if dim == 2 else [2, 2, 2], placed, curved=curved, comm=MPI.COMM_SELF if alone else None
        ),
        model=model_of(dim),
        thickness=length if dim == 2 else None,
        materials=[
            Material(on="lower", E=1e3 * modulus, nu=0.3, density=8 * modulus / length, expansion=1e-3),
            Material(on="upper", E=modulus, nu=0.5, density=modulus / length, expansion=1e-2),
        ],
        supports=[Support(on="xmin", displacement=[0] * dim), Support(on="xmax", uy=-0.01 * length)],
        loads=[
            Load(on="ymax", pressure=0.1 * modulus),
            Load(on="xmax", force=np.array([0.02, 0.01, 0.03][:dim]) * modulus * area),
            Load(on="ymax", moment=np.array([0.01, 0.02, 0.03][: 2 * dim - 3]) * modulus * area * length),
            Load(gravity=[0, -0.1, 0][:dim]),
            Load(temperature_change=2),
        ],
        probes=[Probe(at=placed([0.6, 0.85, 0.3])), Probe(at=placed([0.5, 0.5, 0.5]), on="lower")],
    )
    force = solution.reactions["xmin"].force / (modulus * area)
    shift = np.cross(np.pad([offset] * dim, (0, 3 - dim)), np.pad(force, (0, 3 - dim)))[6 - 2 * dim :]
    results = {
        "energy": solution.strain_energy / (modulus * area * length),
        "largest displacement": solution.max_displacement.value / length,
        "force": force,
        "other force": solution.reactions["xmax"].force / (modulus * area),
        "moment": solution.reactions["xmin"].moment / (modulus * area * length) - shift,
    }
    for name, probe in solution.probes.items():
        results |= {
            f"{name} displacement": probe.displacement / length,
            f"{name} stress": probe.stress / modulus,
        }
    return results | {name: peak.value / modulus for name, peak in solution.max_von_mises.items()}


def agree(found, expected, tolerance):
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, 0, tolerance * np.abs(value).max(), err_msg=name)


bodies = pytest.mark.parametrize(("dim", "curved"), [(2, False), (2, True), (3, False), (3, True)])


@bodies
@pytest.mark.parametrize(
    "units",
    [
        {"length": 1e-3, "modulus": 1e6},
        {"length": 1e-6, "modulus": 1e9},
        {"length": 1e3, "modulus": 1e6},
        {"length": 1e6, "modulus": 1e-6},
        {"offset": 2e6},
        {"length": 1e-6, "modulus": 1e6, "offset": -2e6},
    ],
    ids=str,
)
def test_units_and_origin(dim, curved, units):
    agree(rubber_on_steel(dim, curved, **units), rubber_on_steel(dim, curved), 1e-5)


@bodies
@pytest.mark.mpi
def test_three_ranks_agree_with_one(dim, curved):
    agree(rubber_on_steel(dim, curved), rubber_on_steel(dim, curved, alone=True), 1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("mesh", ["box:12x1x1:6x1x1", "box:1x1:6x1"])
def test_ranks_that_hold_no_support_or_no_cell(mesh):
    dim = mesh.count("x") // 2 + 1
    together, alone = (
        parwg.solve(
            mesh,
            model=model_of(dim),
            materials=Material(E=1, nu=0.5),
            supports=Support(on="xmin", displacement=[0] * dim),
            loads=Load(on="xmax", force=np.eye(dim)[1]),
            comm=comm,
        )
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
    )
    assert together.max_displacement.value == pytest.approx(alone.max_displacement.value, rel=1e-6)
    close(together.reactions["xmin"].force, -np.eye(dim)[1], 1e-6)


def fields_in(path):
    """Every array at the nodes, as ParaView reads it, in an order that no partition changes."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOHDF import vtkHDFReader
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

    readers = {".vtu": vtkXMLUnstructuredGridReader, ".pvtu": vtkXMLPUnstructuredGridReader}
    reader = readers.get(path.suffix, vtkHDFReader)()
    reader.SetFileName(str(path))
    reader.Update()
    whole = reader.GetOutputDataObject(0)
    is_split = hasattr(whole, "GetPartition")
    parts = []
    for part in map(whole.GetPartition, range(whole.GetNumberOfPartitions())) if is_split else [whole]:
        nodes = vtk_to_numpy(part.GetCells().GetConnectivityArray()).reshape(part.GetNumberOfCells(), -1)
        data, points = part.GetPointData(), vtk_to_numpy(part.GetPoints().GetData())[nodes]
        arrays = {
            data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(data.GetNumberOfArrays())
        }
        keys = np.concatenate([np.broadcast_to(points.mean(axis=1, keepdims=True), points.shape), points], 2)
        parts.append(
            {"keys": keys.reshape(-1, 6)} | {name: array[nodes.ravel()] for name, array in arrays.items()}
        )
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort((fields["keys"] + np.pi).round(4).T)
    return {name: array[order] for name, array in fields.items()}


@pytest.mark.mpi
@pytest.mark.parametrize("suffix", [".vtu", ".pvtu", ".vtkhdf"])
def test_files_from_three_ranks_agree_with_one(suffix, shared_tmp_path):
    case, world = EXAMPLES / "bush/bush.toml", MPI.COMM_WORLD
    together, alone = shared_tmp_path / f"together{suffix}", shared_tmp_path / "alone.vtu"
    parwg.solve(case, output=together)
    if world.rank == 0:
        parwg.solve(case, output=alone, comm=MPI.COMM_SELF)
        expected = fields_in(alone)
        assert {"displacement", "stress"} <= expected.keys()
        agree(fields_in(together), expected, 1e-5)
