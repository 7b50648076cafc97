"""Materials that are refused, each with its place, its cause and a remedy."""

import numpy as np
import pytest
from engineering.shapes import on_one_and_three_ranks
from materials.plies import CARBON, fibre_rubber

import parwg
from parwg import Load, Material, Support


def changed(matrix, entries):
    matrix = np.array(matrix, dtype=float)
    for place, value in entries.items():
        matrix[place] = value
    return matrix


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            CARBON | {"nu12": 4},
            r"nu12=….*not positive definite unless \|nu12\| is below sqrt\(E1/E2\) = 3.74166",
        ),
        (CARBON | {"nu23": 1.05}, r"nu23=….*not positive definite unless nu23 lies from -1.05\d+ to 1.04\d+"),
        (fibre_rubber(30) | {"nu23": 0.98}, r"nu23 lies from -1\S* to 0.978021978\. .* It is 0.98\."),
        (CARBON | {"G23": 0}, "G23=….*above 0"),
        (CARBON | {"E1": 1e12}, "times as stiff against one distortion"),
        ({"E1": 140, "E2": 10, "nu12": 0.3, "G12": 5}, "needs E3, nu13, nu23, G13 and G23 too"),
        (CARBON | {"E": 1}, "For an anisotropic material, give only"),
        (
            {"stiffness": changed(np.eye(6), {(0, 1): 2, (1, 0): 2})},
            "the strain xx = -?1, yy = -?1 stores no energy",
        ),
        ({"stiffness": changed(np.eye(6), {(4, 4): 0})}, "the strain yz = 1 stores no energy"),
        (
            {"stiffness": changed(np.eye(6), {(0, 2): 0.3})},
            "row 1 has 0.3 in column 3, and row 3 has 0 in column 1",
        ),
        ({"stiffness": np.eye(3)}, "six rows of six numbers"),
        (CARBON | {"axes": [[1, 1, 0], [-2, -2, 0]]}, "axes=….*parallel"),
        (CARBON | {"axes": [[0, 0, 0], [0, 1, 0]]}, "first direction is 0"),
        (CARBON | {"axes": [1, 0, 0]}, "takes two directions"),
        (CARBON | {"axes": [[1, 0], [0, 1]]}, "three components.*In 2D the third"),
        ({"E": 1, "nu": 0.3, "axes": [[1, 0, 0], [0, 1, 0]]}, "an isotropic material has none"),
        ({"E": 1, "nu": 0.3, "expansion": ["x", 0, 0]}, "an isotropic material takes one"),
    ],
)
def test_constants_are_refused_at_once(keys, cause):
    with pytest.raises(parwg.InputError, match=cause):
        Material(**keys)


ISOTROPIC = (
    dict.fromkeys(CARBON, 1)
    | dict.fromkeys(["nu12", "nu13", "nu23"], 0)
    | {"G12": 0.5, "G13": 0.5, "G23": 0.5}
)
TILTED = [[1, 0, 1], [0, 1, 0]]


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        (
            "plane-strain",
            CARBON | {"axes": [["x", "y", 0], ["2 * x", "2 * y", 0]]},
            r"axes.*parallel.* in cell \d",
        ),
        (
            "plane-strain",
            CARBON | {"axes": [["max(x - 1, 0)", 0, 0], [0, 1, 0]]},
            r"direction is 0.* in cell \d",
        ),
        ("plane-strain", CARBON | {"nu12": "3 * x"}, r"nu12.*not positive definite.* at \(.*in cell \d"),
        (
            "plane-strain",
            CARBON | {"axes": TILTED},
            r"axes.*shear this material out of it.*3D mesh.*in cell \d",
        ),
        ("plane-stress", CARBON | {"axes": TILTED}, "shear this material out of it"),
        ("axisymmetric", CARBON | {"axes": [[0, 1, 1], [1, 0, 0]]}, "shear this material out of it"),
        (
            "plane-strain",
            {"stiffness": changed(np.eye(6), {(0, 5): 0.1, (5, 0): 0.1})},
            "stiffness.*out of it",
        ),
        ("plane-stress", ISOTROPIC | {"axes": TILTED, "expansion": [1, 0, 0]}, "heat would shear"),
    ],
)
def test_what_only_the_mesh_shows(ranks, model, keys, cause):
    with pytest.raises(parwg.InputError, match=cause):
        parwg.solve(
            "box:4x2:2x1",
            model=model,
            materials=Material(**keys),
            supports=Support(on="ymin", displacement=[0, 0]),
            loads=Load(on="ymax", pressure=0.01),
        )


CASE = """mesh = "box:2x1x1:2x1x1"
[parameters]
angle = "pi / 6"
[[material]]
e1 = 140
E2 = 10
E3 = 10
NU12 = 0.3
nu13 = 0.3
nu23 = 0.4
g12 = 5
G13 = 5
G23 = 3.5
axes = [["cos(angle)", "sin(angle)", 0], ["-sin(angle)", "cos(angle)", 0]]
expansion = [0, "3e-5", 3e-5]
[[support]]
on = "xmin"
displacement = [0, 0, 0]
[[load]]
temperature_change = 10
"""


def test_a_case_file_takes_any_letter_case_and_parameters(tmp_path):
    (tmp_path / "ply.toml").write_text(CASE)
    material = parwg.read_case(tmp_path / "ply.toml").materials[0]
    assert (material.E1, material.nu12, material.G12, material.expansion) == (140, 0.3, 5, (0, 3e-5, 3e-5))
    assert material.axes[0] == pytest.approx((np.sqrt(3) / 2, 0.5, 0))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("nu23 = 0.4", "nu23 = 1.4", "ply.toml, line 10, .*nu23: the material is not positive definite"),
        ('[0, "3e-5", 3e-5]', "[0, 3e-5]", "ply.toml, line 15, .*one for each of three axes"),
        (
            "[parameters]",
            'form = "grad-div"\n[parameters]',
            "form does not go with an anisotropic material",
        ),
    ],
)
def test_a_case_file_names_the_line(tmp_path, old, new, cause):
    (tmp_path / "ply.toml").write_text(CASE.replace(old, new))
    with pytest.raises(parwg.InputError, match=cause):
        parwg.solve(tmp_path / "ply.toml")
