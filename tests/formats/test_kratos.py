"""Kratos's files."""

import numpy as np
import pytest
from mesh.parts import load_text, refusal_of
from mesh.saving import lines

from parwg.mesh.describe import Description

CORNERS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (2, 0), (2, 1), (0, 1))], dtype=float)
NODES = (
    "Begin Nodes // corners\n" + lines([[n, *x] for n, x in enumerate(CORNERS.tolist(), 11)]) + "End Nodes\n"
)
BRICK = (
    NODES
    + "Begin Elements SmallDisplacementElement3D8N// GUI group\n7 3 11 12 13 14 15 16 17 18\nEnd Elements\n"
)


def part(name, kind, members, inner=""):
    own = f" Begin SubModelPart{kind}\n{members}\n End SubModelPart{kind}\n"
    return f"Begin SubModelPart {name}\n{own}{inner}End SubModelPart\n"


def measures(mesh):
    return {(group.name or group.number, group.kind): group.measure for group in Description(mesh).groups}


def with_middles(corners, words):
    return np.vstack([corners, [corners[list(map(int, word))].mean(axis=0) for word in words.split()]])


def test_properties_and_parts_are_groups(tmp_path):
    text = BRICK + "Begin Conditions SurfaceLoadCondition3D4N\n7 0 12 13 17 16\nEnd Conditions\n"
    text += part("base", "Nodes", "11\n12\n13\n14") + part("all", "Elements", 7, part("end", "Conditions", 7))
    assert measures(load_text(tmp_path, text)) == pytest.approx(
        {(3, "cells"): 2, ("all", "cells"): 2, ("all.end", "facets"): 1, ("base", "facets"): 2}
    )


def test_a_hexahedron_of_27_nodes_has_gids_order(tmp_path):
    words = "01 12 23 30 04 15 26 37 45 56 67 74 0123 0154 1265 2376 3047 4567 01234567"
    points = with_middles(CORNERS, words)
    points[:, 2] *= 1 + points[:, 0] * (2 - points[:, 0]) / 4
    text = "Begin Nodes\n" + lines([[n, *x] for n, x in enumerate(points.tolist(), 1)]) + "End Nodes\n"
    text += "Begin Geometries Hexahedra3D27\n" + lines([[1, *range(1, 28)]]) + "End Geometries\n"
    assert Description(load_text(tmp_path, text)).measure == pytest.approx(2 + 1 / 3)


def test_a_plane_model_keeps_its_thickness(tmp_path):
    text = "Begin Properties 1\nTHICKNESS 0.5\nEnd Properties\n" + NODES
    text += "Begin Elements Element2D4N\n1 1 11 12 13 14\nEnd Elements\n"
    text += "Begin Conditions LineLoadCondition2D2N\n1 2 12 13\nEnd Conditions\n"
    mesh = load_text(tmp_path, text)
    assert measures(mesh) == pytest.approx({(1, "cells"): 2, (2, "facets"): 1})
    assert list(mesh.origin.thicknesses) == ["0.5"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BRICK.removesuffix("End Elements\n"), "cut off: it ends inside the Elements of line 11"),
        (
            BRICK.replace("End Elements", "8 3 11 12\nEnd Elements"),
            "line 13: expected an element with 8 nodes",
        ),
        (BRICK + "Begin Elements ShellThinElement3D4N\n8 1 11 12 13 14\nEnd Elements\n", "is a shell"),
        (BRICK + "End Nodes\n", "End Nodes ends nothing"),
        (BRICK + part("a", "Elements", 8), "part 'a' names entity 8"),
    ],
    ids=range(5),
)
def test_a_faulty_file_is_refused(tmp_path, text, cause):
    assert cause in refusal_of(tmp_path, text)
