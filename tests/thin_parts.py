"""Boxes of flat cells, which need the quadratic level."""

import parwg
from parwg import Load, Material, Support

STEEL, RUBBER = Material(E=2e5, nu=0.3), Material(E=3, nu=0.5)
CLAMP, BEND = Support(on="xmin", displacement=[0, 0, 0]), Load(on="zmax", pressure=1e-6)
PARTS = {
    "plate": {"mesh": "box:10x10x1:50x50x0.5", "materials": STEEL, "supports": CLAMP, "loads": BEND},
    "free plate": {
        "mesh": "box:8x8x1:40x40x0.5",
        "materials": STEEL,
        "loads": Load(on=["xmin", "xmax"], pressure="z - 0.25"),
        "free_body": True,
    },
    "rubber sheet": {
        "mesh": "box:8x8x1:20x20x0.4",
        "materials": RUBBER,
        "supports": CLAMP,
        "loads": BEND,
    },
    "strip": {
        "mesh": "box:40x8:100x1",
        "model": "plane-strain",
        "materials": RUBBER,
        "supports": [Support(on="xmin", un=0), Support(on="xmax", displacement=[0, 0])],
        "loads": Load(on="ymax", pressure=1e-9),
    },
    "bearing": {
        "mesh": "box:6x6x5:60x60x5",
        "materials": [RUBBER, Material(where="1 < z < 2 or 3 < z < 4", E=2e5, nu=0.3)],
        "supports": [
            Support(on="zmin", displacement=[0, 0, 0]),
            Support(on="zmax", displacement=[0, 0, -1e-3]),
        ],
    },
}


def thin_part(name, **settings):
    return parwg.solve(**PARTS[name], rtol=1e-8, **settings).record()
