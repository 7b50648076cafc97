"""Elements that a program writes under the type of another."""

import numpy as np
import pytest
from formats.test_kratos import CORNERS, measures, with_middles
from mesh.parts import load_text
from mesh.saving import lines

from parwg.mesh.describe import Description


def test_salomes_pyramid_has_the_type_of_a_cubic_wedge(tmp_path):
    points = with_middles(np.vstack([CORNERS[:4], [1, 0.5, 3]]), "01 12 23 30 04 14 24 34")
    text = "    -1\n  2411\n" + "".join(f"{n} 1 1 11\n{x} {y} {z}\n" for n, (x, y, z) in enumerate(points, 1))
    text += "    -1\n    -1\n  2412\n1 114 2 1 7 13\n1 6 2 7 3 8 4 9\n10 11 12 13 5\n    -1\n"
    assert Description(load_text(tmp_path, text)).measure == pytest.approx(2)


def test_netgens_faces_of_six_nodes_are_triangles_or_the_sides_of_wedges(tmp_path):
    points = with_middles(CORNERS[[0, 1, 3, 4, 5, 7]], "02 01 12 35 34 45")
    text = "mesh3d\ndimension\n3\nsurfaceelements\n2\n1 1 1 0 6 1 2 3 9 7 8\n2 2 1 0 6 1 2 5 4 8 11\n"
    text += "volumeelements\n1\n" + lines([[1, 12, *range(1, 13)]])
    text += "points\n12\n" + lines(points.tolist()) + "endmesh\n"
    assert measures(load_text(tmp_path, text)) == pytest.approx(
        {(1, "cells"): 1, (1, "facets"): 1, (2, "facets"): 2}
    )
