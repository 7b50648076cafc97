"""Meshes that come through meshio: as objects, and as files in the formats that parwg leaves to it."""

import gzip

import meshio
import numpy as np
import pytest
from mesh.bricks import CUBE, brick_mesh
from mesh.parts import assert_is, make_part
from mesh.saving import FORMATS, lines

from parwg.errors import InputError
from parwg.mesh.arrays import mesh_from_meshio
from parwg.mesh.describe import Description
from parwg.mesh.read import load_mesh

PART = make_part(3)
SU2 = """NDIME= 2
NELEM= 2
9 0 1 4 3 0
9 1 2 5 4 1
NPOIN= 6
0 0\n1 0\n2 0\n0 1\n1 1\n2 1
NMARK= 1
MARKER_TAG= wall
MARKER_ELEMS= 2
3 0 1\n3 1 2
"""
FLAC3D = (
    "* GRIDPOINTS\n"
    + lines([["G", number, *point] for number, point in enumerate([*CUBE, [0.5, 0.5, 4]], 1)])
    + '* ZONES\nZ B8 1 1 2 4 5 3 8 6 7\nZ P5 2 5 6 8 9 7\nZGROUP "roof" SLOT 1\n2\n'
)


def checked(mesh):
    return mesh_from_meshio(mesh, "curved", merge_nodes=False)


def measures(mesh):
    return {group.name or group.number: round(group.measure, 9) for group in Description(mesh).groups}


def dolfin(part=PART):
    vertices = [f'<vertex index="{i}" x="{x}" y="{y}" z="{z}"/>' for i, (x, y, z) in enumerate(part.points)]
    cells = [
        f'<tetrahedron index="{i}" v0="{a}" v1="{b}" v2="{c}" v3="{d}"/>'
        for i, (a, b, c, d) in enumerate(part.cells)
    ]
    return "\n".join(
        [
            '<?xml version="1.0"?>\n<dolfin><mesh celltype="tetrahedron" dim="3">',
            *[f'<vertices size="{len(vertices)}">', *vertices, "</vertices>"],
            *[f'<cells size="{len(cells)}">', *cells, "</cells></mesh></dolfin>\n"],
        ]
    )


def mesh_function(dim, values):
    entities = "".join(f'<entity index="{i}" value="{value}"/>\n' for i, value in enumerate(values))
    attributes = f'type="uint" dim="{dim}" size="{len(values)}"'
    return f"<dolfin><mesh_function {attributes}>{entities}</mesh_function></dolfin>"


def save_tetgen(folder):
    nodes = [[len(PART.points), 3, 0, 0], *([n, *point] for n, point in enumerate(PART.points, 1))]
    cells = np.column_stack([1 + np.arange(len(PART.cells)), 1 + PART.cells, PART.cell_tags])
    (folder / "part.1.node").write_text(lines(nodes))
    (folder / "part.1.ele").write_text(lines([[len(cells), 4, 1], *cells]))
    return folder / "part.1.ele"


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("name", ["gmsh22", "gmsh41", "vtu"])
def test_what_meshio_reads_keeps_its_groups(tmp_path, name, dim, order):
    part, saving = make_part(dim, order), FORMATS[name]
    mesh = meshio.read(saving.save(part, tmp_path), "gmsh" if "gmsh" in name else None)
    assert_is(checked(mesh), part, saving.keys)


def test_sets_and_tags_become_groups():
    mesh = brick_mesh((2, 2, 1), lambda place: "wedges" if place == (1, 1, 0) else "hexahedron")
    mesh.point_sets = {"top": mesh.point_sets["zmax"]}
    mesh.cell_sets = {"corner": [None, np.array([1])], "two": [np.array([0, 2]), np.array([], dtype=int)]}
    mesh.cell_data = {
        "material": [np.array([4, 4, 4]), np.array([5, 5])],
        "density": [np.ones(3), np.ones(2)],
    }
    mesh.field_data = {"rubber": np.array([5, 3]), "of facets": np.array([4, 2])}
    assert measures(checked(mesh)) == {4: 0.75, "rubber": 0.25, "corner": 0.125, "two": 0.5, "top": 1}


def test_the_families_of_med_become_groups():
    mesh = brick_mesh((4, 1), "quadrilateral")
    mesh.point_sets, mesh.cell_data = {}, {"cell_tags": [np.array([-1, -2, -2, 0])]}
    mesh.cell_tags = {-1: ["left", "most"], -2: ["most"]}
    assert measures(checked(mesh)) == {"left": 0.25, "most": 0.75}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cells": [meshio.CellBlock("polygon", [[0, 1, 2, 3, 4]])]}, "element 0 is a 'polygon'"),
        ({"cells": [meshio.CellBlock("tetra", [[0, 1, 2, 3], [0, 1, 2, 8]])]}, "element 1 names node 8"),
        ({"cells": [meshio.CellBlock("tetra", [[0.0, 1, 2, 4]])]}, "rows of 4 or more integers"),
        ({"cells": [meshio.CellBlock("hexahedron", [[0, 1, 2, 4]])]}, "rows of 8 or more integers"),
        ({"cells": []}, "no elements"),
        ({"points": np.zeros((8, 4))}, r"not \(8, 4\)"),
        ({"cell_sets": {"far": [np.array([1])]}}, "its cell set 'far' names cell 1"),
        ({"cell_sets": {"flat": [0]}}, "one array of indices for each block"),
        ({"point_sets": {"mask": np.ones(8, dtype=bool)}}, "'mask' must hold indices"),
    ],
)
def test_a_faulty_object_is_refused(change, cause):
    mesh = meshio.Mesh(CUBE, [("hexahedron", [range(8)])])
    vars(mesh).update(change)
    with pytest.raises(InputError, match=f"^the mesh from meshio: .*{cause}"):
        checked(mesh)


@pytest.mark.parametrize("suffix", ["avs", "dato", "hmf", "mdpa", "tec"])
def test_a_format_with_no_reader_here_goes_through_meshio(tmp_path, suffix):
    points = brick_mesh((2, 1, 1), "hexahedron")
    mesh = meshio.Mesh(3 * points.points, [("hexahedron", points.cells[0].data)])
    meshio.write(tmp_path / f"part.{suffix}", mesh)
    facts = Description(load_mesh(tmp_path / f"part.{suffix}"))
    assert (facts.elements, facts.measure) == ({"hexahedron": 2}, pytest.approx(27))


def test_a_text_file_may_be_packed_and_in_any_encoding(tmp_path):
    (tmp_path / "Part.SU2.gz").write_bytes(gzip.compress(SU2.replace("\n", "\r\n").encode("utf-16")))
    mesh = load_mesh(tmp_path / "Part.SU2.gz")
    assert measures(mesh) == {1: 2}
    assert "wall will be replaced by 1" in mesh.warnings[0]


def test_the_groups_of_flac3d_are_found_in_every_block(tmp_path):
    (tmp_path / "part.f3grid").write_text(FLAC3D)
    assert measures(load_mesh(tmp_path / "part.f3grid")) == {"zone:roof:1": 1}


def test_a_structured_vtk_file_becomes_hexahedra(tmp_path):
    (tmp_path / "voxels").write_text(
        "# vtk DataFile Version 3.0\nvoxels\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 2\n"
        "ORIGIN 0 0 0\nSPACING 1 2 3\nCELL_DATA 2\nSCALARS label int 1\nLOOKUP_TABLE default\n1 2\n"
    )
    assert measures(load_mesh(tmp_path / "voxels")) == {1: 6, 2: 6}


def test_both_files_of_tetgen_are_read_and_noted(tmp_path):
    mesh = load_mesh(save_tetgen(tmp_path))
    assert measures(mesh) == {11: 1, 12: 1}
    assert {str(tmp_path / f"part.1.{suffix}") for suffix in ("node", "ele")} == set(mesh.files)
    (tmp_path / "part.1.node").unlink()
    with pytest.raises(InputError, match=r"it goes with part\.1\.node: there is no such file"):
        load_mesh(tmp_path / "part.1.ele")


def test_dolfins_tags_of_cells_are_read_and_those_of_facets_are_said_to_be_left(tmp_path):
    (tmp_path / "part.xml.gz").write_bytes(gzip.compress(dolfin().encode()))
    (tmp_path / "part_physical_region.xml").write_text(mesh_function(3, PART.cell_tags))
    (tmp_path / "part_facet_region.xml").write_text(mesh_function(2, [0] * 34))
    (tmp_path / "part_fine.xml").write_text(dolfin())
    mesh = load_mesh(tmp_path / "part.xml.gz")
    assert measures(mesh) == {11: 1, 12: 1}
    assert "part_facet_region.xml is left out" in mesh.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.su2", SU2[:60], "meshio cannot read it as SU2"),
        (
            "a.xml",
            dolfin().replace('<vertex index="3"', '<vertex index="4"'),
            "line 3: <vertices> does not list",
        ),
        ("a.xml", '<!DOCTYPE d [<!ENTITY a "1">]><dolfin/>', "does not expand XML entities"),
        ("a.tec", 'VARIABLES = "X", "Y"\nZONE N=3\nZONE N=3\n', "it has several zones"),
        (
            "a.msh",
            '(0 "a")\n(2 2)\n(10 (1 1 2 1 2)(\n0 0\n1 0\n))\n(13 (1 1 1 3 2)(\n1 2 1 0\n))\n',
            "faces and no cells",
        ),
        (
            "a.off",
            "OFF\n4 2 0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n3 0 1 2\n3 0 1 3\n",
            "surface that is not plane",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_what_meshio_would_misread_is_refused(tmp_path, capfd, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        load_mesh(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_a_file_on_which_meshio_would_spin_is_refused(tmp_path):
    path = save_tetgen(tmp_path)
    path.write_text("# nothing follows\n")
    with pytest.raises(InputError, match="meshio crashed on it, or made no progress"):
        load_mesh(path)
