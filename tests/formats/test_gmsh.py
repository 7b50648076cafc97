"""What Gmsh files may hold, and what is refused in them."""

import struct
from math import pi

import pytest
from mesh.parts import load_text, make_part, places_of, refusal_of
from mesh.saving import FORMATS
from running import ROOT

from parwg.mesh.describe import Description
from parwg.mesh.read import load_mesh

NODES = ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0"]
CELLS = ["1 2 2 5 1 1 2 3", "2 2 2 5 1 1 3 4"]
V4 = (
    "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{entities}$Nodes\n2 4 1 4\n1 1 1 2\n1\n2\n0 0 0 0\n1 0 0 1\n"
    "2 1 0 2\n3\n4\n1 1 0\n0 1 0\n$EndNodes\n$Elements\n4 4 1 4\n1 1 1 1\n1 1 2\n1 2 1 1\n2 1 3\n"
    "2 1 2 1\n3 1 2 3\n2 2 2 1\n4 1 3 4\n$EndElements\n"
)
BOX = "0 0 0 1 1 0"


def v2(elements=CELLS, nodes=NODES, names=()):
    sections = {"PhysicalNames": names, "Nodes": nodes, "Elements": elements}
    return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(
        "\n".join([f"${name}", str(len(rows)), *rows, f"$End{name}\n"]) for name, rows in sections.items()
    )


def sizes(mesh):
    return [(group.name, group.number, group.kind, len(group.members)) for group in mesh.groups]


def test_format_2_lists_an_element_once_for_each_group(tmp_path):
    elements = [*CELLS, "3 2 2 6 1 1 2 3", "4 1 2 5 1 1 3", "5 15 2 5 1 4", "6 1 0 1 2"]
    mesh = load_text(tmp_path, v2(elements, names=['2 5 "a b"', '1 5 "cut"', '0 5 "pin"']))
    assert sizes(mesh) == [("a b", 5, "cells", 2), (None, 6, "cells", 1), ("cut", 5, "facets", 1)]
    assert [(group.name, len(group.loose)) for group in mesh.empty_groups] == [("pin", 1)]


@pytest.mark.parametrize("line", ['5 "sheet 2"', '5"sheet 2"', "5 sheet 2"])
def test_a_name_of_format_2_0_holds_in_every_dimension(tmp_path, line):
    text = v2([*CELLS, "3 1 2 5 1 1 2"], names=[line]).replace("2.2 0 8", "2.0 0 8")
    assert sizes(load_text(tmp_path, text)) == [("sheet 2", 5, "cells", 2), ("sheet 2", 5, "facets", 1)]


def test_entities_may_have_several_tags_negative_ones_or_none(tmp_path):
    entities = (
        f"$Entities\n0 2 2 0\n1 {BOX} 2 -7 8 0\n2 {BOX} 0 0\n1 {BOX} 1 7 0\n2 {BOX} 0 0\n$EndEntities\n"
    )
    mesh = load_text(tmp_path, V4.format(entities=entities) + "$Comments\n$Nodes\n$EndComments\n")
    assert len(mesh.cells) == 2
    assert sizes(mesh) == [(None, 7, "cells", 1), (None, 7, "facets", 1), (None, 8, "facets", 1)]


def partitioned(second):
    curves = f"1 1 1 1 1 {BOX} 1 7 0\n2 2 1 2 1 2 {BOX} 1 9 0\n"
    surfaces = f"1 2 1 1 1 {BOX} 1 9 0\n2 2 1 1 {second} {BOX} 1 9 0\n"
    return V4.format(
        entities=f"$PartitionedEntities\n2\n0\n0 2 2 0\n{curves}{surfaces}$EndPartitionedEntities\n"
    )


def test_the_cut_between_partitions_is_no_group(tmp_path):
    assert sizes(load_text(tmp_path, partitioned(2))) == [(None, 9, "cells", 2), (None, 7, "facets", 1)]


def test_format_2_may_have_parametric_nodes(tmp_path):
    text = v2(nodes=[node + " 1 1 0.5" for node in NODES]).replace("Nodes", "ParametricNodes")
    assert Description(load_text(tmp_path, text)).measure == 1
    nodes = [(1, 0, 0, 0, 0, 1), (2, 1, 0, 0, 1, 1, 0.5), (3, 1, 1, 0, 2, 1, 0.5, 0.5)]
    data = b"$MeshFormat\n2.2 1 8\n\1\0\0\0\n$EndMeshFormat\n$ParametricNodes\n3\n"
    data += b"".join(struct.pack("<i3d2i" + "d" * node[4], *node) for node in nodes)
    data += (
        b"\n$EndParametricNodes\n$Elements\n1\n"
        + struct.pack("<7i", 2, 1, 0, 1, 1, 2, 3)
        + b"\n$EndElements\n"
    )
    assert Description(load_text(tmp_path, data)).measure == 0.5


def test_names_without_members_point_to_save_all(tmp_path):
    mesh = load_text(tmp_path, v2([cell.replace("2 5 1", "2 0 1") for cell in CELLS], names=['2 5 "a"']))
    assert mesh.groups == () and "Mesh.SaveAll" in mesh.warnings[0]


def test_a_line_off_the_body_is_left_out_with_a_warning(tmp_path):
    mesh = load_text(tmp_path, v2([*CELLS, "3 1 2 7 1 1 2", "4 1 2 7 1 2 5"], [*NODES, "5 2 0 0"]))
    assert places_of(mesh, 7, "facets") == [[(0, 0), (1, 0)]]
    assert "1 line element on no cell's facet, such as element 4 at (1.5, 0, 0)" in mesh.warnings[0]


def test_cubic_cells_are_refused_unless_they_are_taken_as_straight(tmp_path):
    text = v2(["8 21 0 1 2 3" + " 4" * 7])
    assert "element 8 is a triangle with 10 nodes" in refusal_of(tmp_path, text)
    assert len(load_text(tmp_path, text, geometry="straight").cells) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (v2([*CELLS, "7 3 0 1 2 3 4"]), "shared by three cells"),
        (v2(["7 3 0 1 2 3 4", "8 5 0" + " 1" * 8]), "element 8 at (0, 0, 0) crosses itself"),
        (v2(["8 6 0" + " 1" * 6]), "element 8 at (0, 0, 0) crosses itself"),
        (v2(["1 1 0 1 2"]), "only line elements"),
        (v2(["1 999 0 1 2"]), "line 16: parwg does not know element type 999"),
        (v2(["1 2 2 5 1 1 2"]), "line 16: expected 2 tags and 3 nodes"),
        (v2(["6 2 0 1 2 9"]), "element 6 names node 9"),
        (v2(nodes=["1 0,5 0 0"]), "line 9: '0,5' is not a number. Write decimals with a point"),
        (v2().replace("$Nodes\n4", "$Nodes\n99999999999"), "line 8: $Nodes promises 99,999,999,999 entries"),
        (V4.format(entities="").replace("2 1 0 2\n", "2 1 0 99999999999\n"), "promises 99,999,999,999 more"),
        (v2()[:-20], "cut off: it ends inside $Elements"),
        (v2().partition("$Elements")[0], "cut off: it ends before its $Elements"),
        (v2().replace("2.2", "4"), "format 4. Save it in format 4.1 or 2.2"),
        (partitioned(1), "only one of a mesh's partitions"),
        (v2(["1 2 4 5 1 1 2 1 2 3"]), "only one of a mesh's partitions"),
    ],
    ids=lambda value: value[:30] if value[0] != "$" else "",
)
def test_a_faulty_file_is_refused(tmp_path, text, cause):
    assert cause in refusal_of(tmp_path, text)


def test_a_binary_header_cannot_promise_more_than_the_file_holds(tmp_path):
    data = FORMATS["gmsh22-binary"].save(make_part(2), tmp_path).read_bytes()
    assert "promises 900,000,000,000 more" in refusal_of(
        tmp_path, data.replace(b"$Nodes\n9", b"$Nodes\n900000000000")
    )


@pytest.mark.parametrize(
    ("name", "measure", "bore"),
    [
        ("square", 1, None),
        ("cube", 1, None),
        ("ring", 3 * pi / 4, pi / 2),
        ("hollow-sphere", 7 * pi / 6, pi / 2),
    ],
)
def test_the_projects_meshes_have_their_shapes_measures(name, measure, bore):
    path = ROOT / "meshes" / f"{name}.msh"
    facts = Description(load_mesh(path))
    assert facts.measure == pytest.approx(measure, rel=2e-4)
    if bore:
        assert {group.name: group.measure for group in facts.groups}["inner"] == pytest.approx(bore, rel=1e-3)
        assert Description(load_mesh(path, "straight")).measure != pytest.approx(measure, rel=5e-4)
