"""Steel parts whose strains are small, and whose linear answers are wrong by a factor of 1.4 or more."""

import pytest
from finite.bodies import finished

from parwg import Load, Material, Probe, Support

BAR = 0.03
STEEL = {"theory": "finite-strain", "materials": Material(E=210e3, nu=0.3, density=7.85e-9)}
CLAMP = Support(on="xmin", displacement=[0, 0])


def test_a_beam_column():
    """It carries 0.8 of Euler's load. The answers are beam-column theory's."""
    solution = finished(
        "box:10x1:200x4",
        model="plane-stress",
        supports=CLAMP,
        loads=Load(on="xmax", force=[-55.26978465, 0.1381744616]),
        probes=Probe(name="tip", at=[200, 2]),
        **STEEL,
    )
    assert solution.probes["tip"].displacement[1] == pytest.approx(1.626, rel=BAR)
    root = solution.reactions["xmin"]
    assert -(root.moment[0] + 2 * root.force[0]) == pytest.approx(117.5, rel=BAR)


def test_a_clamped_plate_that_acts_as_a_membrane():
    """This is a quarter of it. The answer is CalculiX's, with NLGEOM."""
    solution = finished(
        "box:4x4x1:50x50x0.5",
        supports=[
            Support(on=["xmax", "ymax"], displacement=[0, 0, 0]),
            Support(on="xmin", ux=0),
            Support(on="ymin", uy=0),
        ],
        loads=Load(on="zmax", pressure=0.03815628816),
        probes=Probe(name="centre", at=[0, 0, 0.25]),
        **STEEL,
    )
    assert solution.probes["centre"].displacement[2] == pytest.approx(-0.8113, rel=BAR)


def test_a_taut_strip_s_frequency():
    """The answer is that of a clamped beam under a tension of 100 MPa."""
    pulled = Support(on="xmax", displacement=[0.09523809524, 0])
    solution = finished("box:20x1:200x0.5", model="plane-stress", supports=[CLAMP, pulled], modes=1, **STEEL)
    assert solution.modes[0].frequency == pytest.approx(303.6, rel=BAR)


def test_a_compressed_cantilever_s_frequency():
    """It carries half of Euler's load. The answer is CalculiX's, with a perturbation step."""
    load = Load(on="xmax", force=[-17.27, 0])
    solution = finished("box:20x1:100x2", model="plane-stress", supports=CLAMP, loads=load, modes=1, **STEEL)
    assert solution.modes[0].frequency == pytest.approx(121.4, rel=BAR)
