"""What supports leave free, where they clash, and what they enclose."""

from contextlib import nullcontext

import numpy as np
import pytest
from problem.laying import CLAMPED, box, halves, lay, ring, turned

from parwg.errors import InputError
from parwg.mesh.arrays import mesh_from_arrays
from parwg.model.case import Load, Material, Support
from parwg.model.settings import Settings
from parwg.reference.motions import rigid_motions

RUBBER = Material(E=1, nu=0.5, expansion=0.01)
OUTER_ROLLER = Support(where="hypot(x, y) == 2", un=0)


def rollers(*faces):
    return [Support(on=face, un=0) for face in faces]


@pytest.mark.parametrize(("size", "shift"), [(1, 0), (1e-6, 0), (1e3, 0), (1, 1e6)])
def test_a_free_motion_at_any_scale_and_place(size, shift):
    mesh = box("cube:2", lambda points: points * size + shift)
    with pytest.raises(InputError, match=r"the body is free to slide along z\. If the loads"):
        lay(mesh, rollers("xmin", "ymax"))
    assert lay(mesh, rollers("xmin", "ymax", "zmin"))[0].structure.free_pieces == ()


@pytest.mark.parametrize(
    ("mesh", "supports", "motions"),
    [
        ("square:2", [], r"slide along x and y, and to rotate\."),
        ("cube:1", [], r"slide along x, y and z, and to rotate about x, y and z\."),
        ("cube:1", rollers("zmin"), r"slide along x and y, and to rotate about z\."),
        (
            "square:2",
            [Support(on="xmin", uy=0), Support(on="ymax", ux=0)],
            r"rotate about the point \(0, 1\)",
        ),
        (box("square:2", turned(np.pi / 6)), rollers("ymin"), r"slide along \(0.866, 0.5\)\."),
        (
            box("square:9", lambda p: turned(0.5)(p).round(4)),
            rollers("ymin"),
            r"slide along \(0.878, 0.479\)",
        ),
        (ring(12), OUTER_ROLLER, r"rotate about the point \(0, 0\)"),
    ],
)
def test_a_free_motion_is_named(mesh, supports, motions):
    with pytest.raises(InputError, match="is free to " + motions):
        lay(mesh, supports)


def test_a_slender_beam_on_rollers_is_held():
    assert not lay("box:20x1x1:1000x1x1", rollers("xmin", "ymin", "zmin"))[0].structure.free_pieces


def test_a_piece_with_no_support_is_loose():
    mesh = mesh_from_arrays(
        [[0, 0], [0.9, 0], [0, 1], [2, 0], [2, 1], [1, 0]],
        [[0, 1, 2], [5, 3, 4]],
        facet_groups={"xmin": [[0, 2]]},
    )
    with pytest.raises(InputError, match=r"the piece that holds cell 1 at .* free to slide.* merge_nodes"):
        lay(mesh)
    (free,) = lay(mesh, free_body=True)[0].structure.free_pieces
    assert free.centre == pytest.approx([5 / 3, 1 / 3])
    assert free.motions.shape == (3, 3)


def test_the_free_motion_leaves_the_supports_at_rest():
    supports = [Support(on="xmin", uy=0), Support(on="ymax", ux=0)]
    (free,) = lay("square:2", supports, free_body=True)[0].structure.free_pieces
    pivot, corner = rigid_motions(np.array([[0, 1], [1, 1]]) - free.centre) @ free.motions[:, 0]
    assert pivot == pytest.approx([0, 0], abs=1e-12)
    assert abs(corner[1]) > 0.1


@pytest.mark.parametrize(
    ("mesh", "supports", "loads"),
    [
        ("square:2", [], [Load(on="*", pressure="y"), Load(body_force=[0, 1])]),
        ("square:2", [], [Load(on="*", pressure="exp(5*x)"), Load(body_force=["5*exp(5*x)", 0])]),
        ("square:2", [], [Load(on="xmin", moment=[1]), Load(on="ymax", moment=[-1])]),
        ("square:2", rollers("ymin"), [Load(on="ymax", pressure="x")]),
        (ring(24), OUTER_ROLLER, [Load(where="hypot(x, y) == 1", pressure="1 + x")]),
    ],
)
def test_a_free_body_in_balance(mesh, supports, loads):
    assert len(lay(mesh, supports, loads, free_body=True)[0].structure.free_pieces) == 1


@pytest.mark.parametrize("shift", [0, 1e6])
@pytest.mark.parametrize(
    ("left", "right", "resultant"),
    [([-1, 0], [1.001, 0], r"force \(0.001, 0\)"), ([0, -1], [0, 1], r"force \(0, 0\) and the moment \(1\)")],
)
def test_a_free_body_out_of_balance(left, right, resultant, shift):
    loads = [Load(on="xmin", force=left), Load(on="xmax", force=right)]
    with pytest.raises(InputError, match="do not balance.*" + resultant):
        lay(box("square:2", lambda points: points + shift), [], loads, free_body=True)


@pytest.mark.parametrize(
    "second",
    [
        Support(on="xmin", un=-0.1),
        Support(on="*", ux="0.1*cos(pi*x)"),
        Support(on="xmin", displacement=[0.1, "sin(pi*(x + 1))"]),
    ],
)
def test_supports_that_agree(second):
    assert lay("square:2", [Support(on="xmin", displacement=[0.1, 0]), second])[0].structure.constraints


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (CLAMPED, Support(on="*", uy=1e-9)),
        (CLAMPED, Support(on="xmin", ux="y*(1 - y)")),
        (Support(on="xmin", ux=0.1), Support(on="xmin", un=0.1)),
    ],
)
def test_supports_that_contradict(first, second):
    with pytest.raises(InputError, match=r"support 2, u.: the supports contradict each other.* 'xmin'"):
        lay("square:2", [first, second])


def test_three_directions_on_a_slope():
    mesh = box("square:2", turned(np.pi / 4))  # the normal of xmax is (1, 1)/√2
    assert lay(mesh, Support(on="xmax", ux=1, uy=2, un="3/sqrt(2)"))[0].structure.constraints
    with pytest.raises(InputError, match="contradict"):
        lay(mesh, Support(on="xmax", ux=1, uy=2, un=3))


def warnings_of(*arguments, **parts):
    return " ".join(lay(*arguments, loads=Load(body_force=[0, 1]), **parts)[0].warnings)


def test_a_roller_on_a_faceted_curve_is_warned_of():
    bore = Support(where="hypot(x, y) == 1", ux=0, uy=0)
    assert "curve made of straight facets" in warnings_of(ring(24, "straight"), OUTER_ROLLER)
    assert not warnings_of(ring(24), [OUTER_ROLLER, bore])
    assert not warnings_of(box("square:3", turned(0.3)), Support(on="*", un=0))


def bent(dim, knots, slopes):
    """A box of 4 × 1 whose lower face changes its slope at each knot."""

    def move(points):
        rise = np.maximum(points[:, :1] - knots, 0) @ slopes
        return points + np.outer(rise, np.eye(dim)[1])

    return box("box:4x1:4x1" if dim == 2 else "box:4x1x2:4x1x1", move)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("slope", [0.0175, 0.5])
@pytest.mark.parametrize(
    ("knots", "where", "is_curve"), [([2], None, False), ([1, 3], None, True), ([2], "1 < x < 3", True)]
)
def test_two_flat_faces_are_no_curve_but_three_or_two_facets_are(dim, slope, knots, where, is_curve):
    supports = [Support(on="ymin", where=where, un=0), Support(on="xmin", displacement=[0] * dim)]
    mesh, load = bent(dim, knots, [slope] * len(knots)), Load(on="ymax", pressure=1)
    warnings = lay(mesh, supports, load)[0].warnings
    assert ["curve made of straight facets" in warning for warning in warnings] == [True] * is_curve


@pytest.mark.parametrize("segments", [4, 8])
def test_a_coarse_circular_roller_is_warned_of(segments):
    assert "almost free to rotate" in warnings_of(ring(segments), OUTER_ROLLER)


def test_enclosed_pieces():
    sides = [Support(on=["xmin", "xmax"], ux=0), Support(on="ymin", un=0)]
    assert lay("square:2", sides)[0].structure.enclosed_pieces == ()
    assert lay("square:2", [*sides, Support(on="ymax", ux=0)])[0].structure.enclosed_pieces == ()
    assert lay("square:2", [*sides, Support(on="ymax", uy=1)])[0].structure.enclosed_pieces == (0,)


@pytest.mark.parametrize(
    ("wall", "seam", "foam", "is_sealed"),
    [
        ("x <= 1", {"ux": 0}, None, True),
        ("x <= 1", {"ux": 0}, "x > 1", True),
        ("x <= 1", {"ux": 0}, "x < 0.125 and y < 0.25", False),
        ("x <= 1", {"uy": 0}, None, False),
        ("x <= 1 and (x < 0.75 or y == 0)", {"ux": 0}, None, False),
    ],
)
def test_a_chamber_that_supports_inside_the_body_seal_off(wall, seam, foam, is_sealed):
    block = box("box:16x8:2x1")
    middle = np.flatnonzero(block.points[:, 0] == 1)
    mesh = mesh_from_arrays(block.points, block.cells, facet_groups={"seam": np.c_[middle[:-1], middle[1:]]})
    supports = [Support(where=wall, displacement=[0, 0]), Support(on="seam", **seam)]
    materials = [RUBBER, Material(where=foam, E=1, nu=0.3)] if foam else RUBBER
    warnings = lay(mesh, supports, Load(body_force=[0, -1]), materials=materials)[0].warnings
    assert ["seal off an incompressible chamber" in warning for warning in warnings] == [True] * is_sealed


@pytest.mark.parametrize("wall", ["x <= 1", "x <= 2"])
@pytest.mark.parametrize(
    ("stroke", "heat", "message"),
    [
        (0.1, 0, r"part that holds cell 0 .* \(128 of 256 cells\) .* change its volume by 0\.1\."),
        ("-exp(y)", 0, r"change its volume by -1\.71828\."),
        (0, "x - 1", r"by 0, while its temperature change needs -0\.015\."),
        (-0.015, "x - 1", None),
        ("sin(2*pi*y)", 0, None),
    ],
)
def test_a_chamber_must_keep_its_volume(wall, stroke, heat, message):
    """With a wall all round, the two chambers' changes cancel, and the whole body keeps its volume."""
    block = box("box:16x8:2x1")
    middle = np.flatnonzero(block.points[:, 0] == 1)
    mesh = mesh_from_arrays(block.points, block.cells, facet_groups={"seam": np.c_[middle[:-1], middle[1:]]})
    supports = [Support(where=wall, displacement=[0, 0]), Support(on="seam", ux=stroke)]
    with pytest.raises(InputError, match=message) if message else nullcontext():
        warnings = lay(mesh, supports, Load(temperature_change=heat), materials=RUBBER)[0].warnings
        assert "seal off an incompressible chamber" in warnings[-1]


@pytest.mark.parametrize(
    ("displacement", "heat"),
    [
        (["x", "-y"], 0),
        (["exp(3*x)*cos(3*y)", "-exp(3*x)*sin(3*y)"], 0),
        (["sin(pi*x)*sin(pi*y)"] * 2, 0),
        ([0, 0], "x - 0.5"),
        (["0.03*x", 0], 1),
    ],
)
def test_an_enclosed_incompressible_body_that_keeps_its_volume(displacement, heat):
    supports, loads = Support(on="*", displacement=displacement), Load(temperature_change=heat)
    assert "up to a constant" in lay("square:2", supports, loads, materials=RUBBER)[0].warnings[0]


@pytest.mark.parametrize(
    ("supports", "heat", "message"),
    [
        (Support(on="*", un=-1e-6), 0, r"change its volume by -4e-06\."),
        (Support(on="*", un=0), 2, "by 0, while its temperature change needs 0.06"),
    ],
)
def test_an_enclosed_incompressible_body_that_cannot(supports, heat, message):
    parts = {"supports": supports, "loads": Load(temperature_change=heat)}
    with pytest.raises(InputError, match=message):
        lay("square:2", materials=RUBBER, **parts)
    # It can thin out in plane stress, and one compressible cell gives way.
    assert not lay("square:2", materials=RUBBER, model="plane-stress", **parts)[0].warnings
    foam = Material(where="y > x + 0.5", E=1, nu=0.3, expansion=0)
    assert not lay("square:2", materials=[RUBBER, foam], **parts)[0].warnings


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"supports": CLAMPED}, "whole boundary is fixed"),
        ({"supports": Support(on="*", un=0)}, "whole boundary is fixed"),
        ({"materials": [RUBBER, Material(on=7, E=2, nu=0.5)]}, "shear modulus is constant"),
        ({"materials": RUBBER, "loads": Load(temperature_change=1)}, "no temperature change"),
    ],
)
def test_grad_div_is_refused_where_it_is_not_elasticity(parts, message):
    with pytest.raises(InputError, match=message):
        lay(halves(), settings=Settings(form="grad-div"), **{"supports": Support(on="*", ux=0, uy=0)} | parts)


def test_grad_div_takes_several_values_of_lambda():
    materials = [Material(lam=1, mu=1), Material(on=7, lam=3, mu=1)]
    parts = {"materials": materials, "settings": Settings(form="grad-div")}
    structure = lay(halves(), Support(on="*", ux=0, uy=0), **parts)[0].structure
    np.testing.assert_allclose(structure.moduli.inverse_bulk, np.array([1 / 2, 1 / 4])[structure.material])
