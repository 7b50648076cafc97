"""A floor that stays closed is a roller, and `tests/pairs` holds rollers to an independent code."""

import numpy as np
import pytest

import parwg
from parwg import Coupling, Load, Material, Obstacle, Probe, Step, Support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RUBBER = {"E": 3, "nu": 0.45, "density": 1, "expansion": 0.01}
WALL = Support(on="xmin", ux=0, name="wall")
PRESS = Load(on="ymax", pressure="0.1 + 0.02 * x")
PLIES = {"E1": 9, "E2": 3, "E3": 3, "nu12": 0.3, "nu13": 0.3, "nu23": 0.3, "G12": 1, "G13": 1, "G23": 1}


def platen(kind):
    return {
        "couplings": Coupling(on="ymax", kind=kind, name="platen"),
        "loads": Load(coupling="platen", force=[0, -0.2]),
    }


FEATURES = {
    "heat": {"loads": [PRESS, Load(temperature_change="1 + y * y")]},
    "gravity": {"loads": [PRESS, Load(gravity=[0.02, -0.1])]},
    "a force at a point": {"loads": [PRESS, Load(at=[1, 1], force=[0.003, -0.003])]},
    "a spring": {"supports": [WALL, Support(on="xmax", spring=[0.5, 0])]},
    "a rigid coupling": platen("rigid"),
    "a distributing coupling": platen("distributing"),
    "a moved support": {"supports": [WALL, Support(on="ymax", displacement=[0, -0.03])], "loads": []},
    "anisotropy": {"materials": Material(**PLIES, axes=[[1, 1, 0], [-1, 1, 0]])},
    "no change of volume": {"materials": Material(E=3, nu=0.5)},
    "a graded modulus": {"materials": Material(E="3 + x", nu=0.3)},
    "plane stress": {"model": "plane-stress", "thickness": 3},
    "axisymmetry": {"model": "axisymmetric", "supports": []},
    "load cases": {
        "loads": [PRESS, Load(on="xmax", pressure=0.03, case="side"), Load(case="last", gravity=[0, -0.1])]
    },
    "steps": {
        "steps": [Step(name="first", points=1), Step(name="last", points=1)],
        "loads": [PRESS, Load(on="xmax", pressure=0.03, step="last")],
    },
    "gamg": {"solver": "gamg"},
    "direct": {"solver": "direct"},
    "refinement": {"refine": 1, "order": 2},
}


@pytest.mark.parametrize("theory", ["linear", "finite-strain"])
@pytest.mark.parametrize("feature", FEATURES)
def test_a_closed_floor_is_a_roller(feature, theory):
    keys = {"model": "plane-strain", "materials": Material(**RUBBER), "supports": [WALL], "loads": PRESS}
    keys |= {"theory": theory, "probes": Probe(at=[1.7, 0.4], name="inside")} | FEATURES[feature]
    if feature not in ("steps", "load cases"):
        keys["steps"] = Step(points=1)
    floor = Obstacle(name="floor", plane={"through": [0, 0], "normal": [0, 1]})
    on_floor = parwg.solve("box:4x2:2x1", obstacles=floor, **keys)
    keys["supports"] = [*keys["supports"], Support(on="ymin", uy=0, name="floor")]
    on_roller = parwg.solve("box:4x2:2x1", **keys)
    found, true = ((each.cases or {}).get("last", each) for each in (on_floor, on_roller))
    assert found.stopped is None
    assert found.contacts["floor"].force[1] == pytest.approx(true.reactions["floor"].force[1], rel=1e-4)
    for name in ("displacement", "stress"):
        values, answers = (getattr(each.probes["inside"], name) for each in (found, true))
        assert np.abs(values - answers).max() < 1e-4 * np.abs(answers).max()
