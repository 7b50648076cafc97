"""Each format's order of nodes and of sides, against what Gmsh writes and what VTK reads."""

from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest
from mesh.bricks import CUBE, ORDERS, brick_mesh
from mesh.parts import group_of, load_text
from mesh.saving import lines
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader
from vtkmodules.vtkIOIOSS import vtkIOSSWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from parwg.mesh.arrays import mesh_from_meshio
from parwg.mesh.describe import Description
from parwg.mesh.read import load_mesh

EXPORTED = Path(__file__).parent / "exported"
SECTOR = {
    (11, "inner"): np.pi / 24 * (1.5**2 - 1),
    (12, "outer"): np.pi / 24 * (2**2 - 1.5**2),
    (21, "bore"): np.pi / 12,
    (22, "base"): np.pi / 4,
}
CORNERS = {
    "quad": CUBE[:4, :2],
    "hexahedron": CUBE,
    "wedge": CUBE[[0, 1, 3, 4, 5, 7]],
    "pyramid": np.vstack([CUBE[:4], [0.5, 0.5, 1]]),
}


def assert_is_the_sector(mesh):
    """A parabola through 30° of a circle misses its measures by 2e-4, and a chord by 1e-2 or more."""
    groups = Description(mesh).groups
    for (number, name), measure in SECTOR.items():
        (found,) = [group.measure for group in groups if group.number == number or group.name == name]
        assert found == pytest.approx(measure, rel=1e-3)
    assert mesh.warnings == ()


@pytest.mark.parametrize("path", sorted(EXPORTED.glob("*-*")), ids=lambda path: path.name)
def test_what_gmsh_exports_has_the_sectors_measures(path):
    assert_is_the_sector(load_mesh(path))


@pytest.mark.parametrize("name", ["wedges-complete.msh", "pyramids-complete.msh"])
def test_elements_that_meshio_leaves_in_gmshs_order_are_read(name):
    assert_is_the_sector(mesh_from_meshio(meshio.read(EXPORTED / name, "gmsh"), "curved", False))


def curved(points):
    return points + 0.1 * np.roll(points, 1, axis=1) ** 2 * [1, 0, 1]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf", "e", "exo"])
def test_hexahedra_from_meshio_or_vtk_keep_their_shape(tmp_path, order, suffix):
    """VTK writes the .exo file, with the nodes in the order of Exodus. meshio does not keep to that."""
    mesh = brick_mesh((2, 1, 1), "hexahedron", order, curved)
    nodes, path = mesh.cells[0].data, tmp_path / f"part.{suffix}"
    plain = meshio.Mesh(mesh.points, [("hexahedron" + f"{nodes.shape[1]}" * (order != "first"), nodes)])
    meshio.write(path.with_suffix(".vtu") if suffix == "exo" else path, plain)
    if suffix == "exo":
        reader, writer = vtkXMLUnstructuredGridReader(), vtkIOSSWriter()
        reader.SetFileName(str(path.with_suffix(".vtu")))
        writer.SetInputConnection(reader.GetOutputPort())
        writer.SetFileName(str(path))
        writer.Write()
    found, wanted = load_mesh(path), mesh_from_meshio(mesh, "curved", False)
    assert Description(found).measure == pytest.approx(Description(wanted).measure, rel=1e-6)
    assert found.warnings == ()


def corners_of(mesh, key):
    return {tuple(point) for point in mesh.points[np.unique(group_of(mesh, key, "facets").members)].tolist()}


@pytest.mark.parametrize(("kind", "sides"), [("quad", 4), ("hexahedron", 6), ("wedge", 5), ("pyramid", 5)])
def test_the_sides_of_exodus_are_those_that_vtk_finds(tmp_path, kind, sides):
    points, path = CORNERS[kind].astype(float), tmp_path / "part.e"
    meshio.write(path, meshio.Mesh(points, [(kind, [range(len(points))])]))
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("num_side_sets", sides)
        for name, values in (("ss_prop1", np.arange(1, sides + 1)), ("ss_status", 1)):
            file.createVariable(name, "i4", "num_side_sets")[:] = values
        file["ss_prop1"].setncattr("name", "ID")
        for side in range(1, sides + 1):
            file.createDimension(f"num_side_ss{side}", 1)
            for name, value in (("elem", 1), ("side", side)):
                file.createVariable(f"{name}_ss{side}", "i4", f"num_side_ss{side}")[:] = value
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for side in range(sides):
        reader.SetObjectStatus(reader.SIDE_SET, side, 1)
    reader.Update()
    mesh, side_sets = load_mesh(path), reader.GetOutput().GetBlock(4)
    for side in range(sides):
        wanted = vtk_to_numpy(side_sets.GetBlock(side).GetPoints().GetData())[:, : points.shape[1]]
        assert corners_of(mesh, side + 1) == set(map(tuple, wanted.tolist()))


@pytest.mark.parametrize(
    ("name", "kind", "faces"),
    [
        ("CPE4R", "quad", "12 23 34 41"),
        ("C3D8H", "hexahedron", "1234 5876 1562 2673 3784 4851"),
        ("C3D6", "wedge", "123 456 1254 2365 3146"),
    ],
)
def test_the_faces_of_a_deck_are_those_of_calculixs_manual(tmp_path, name, kind, faces):
    points = CORNERS[kind]
    text = "*NODE\n" + lines([[number, *point] for number, point in enumerate(points, 1)], ", ")
    text += f"*ELEMENT, TYPE={name}\n" + lines([[7, *range(1, len(points) + 1)]], ", ")
    text += "".join(f"*SURFACE, NAME=face{side}\n7, S{side}\n" for side in range(1, len(faces.split()) + 1))
    mesh = load_text(tmp_path, text)
    for side, face in enumerate(faces.split(), 1):
        assert corners_of(mesh, f"face{side}") == {tuple(points[int(node) - 1]) for node in face}
    assert set(mesh.numbers) == {7}
