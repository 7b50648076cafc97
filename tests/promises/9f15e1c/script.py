"""Uses each public name that this release added, and prints what it gets as JSON."""

import json

import meshio
import numpy as np

import parwg

found = {}
beam = {
    "mesh": "box:20x2:100x10",
    "model": "plane-stress",
    "thickness": 5,
    "materials": parwg.Material(name="steel", E=210e3, nu=0.3, density=7.85e-9),
    "supports": parwg.Support(name="wall", on="xmin", displacement=[0, 0]),
    "probes": parwg.Probe(name="web", at=[52, 8]),
}
solution = parwg.solve(
    **beam,
    loads=[
        parwg.Load(case="snow", on="ymax", pressure=0.2),
        parwg.Load(case="pull", on="xmax", force=[500, 0]),
        parwg.Load(case="bend", on="xmax", moment=300),
    ],
    combinations=parwg.Combination(name="both", factors={"snow": 1.5, "pull": 1.35}),
    modes=2,
)
solution.save("all.h5")
for name, each in (("solved", solution), ("loaded", parwg.load("all.h5"))):
    both = each.cases["both"]
    found[name] = {
        "cases": list(each.cases),
        "reaction": [both.reactions["wall"].force, both.reactions["wall"].moment],
        "stress": both.probes["web"].stress,
        "has_bars": [both.probes["web"].von_mises_error > 0, both.estimate.energy > 0],
        "singular": both.max_von_mises["steel"].singular,
        "hot_spots": sorted({spot.material for spot in each.cases["bend"].hot_spots}),
        "frequencies": [mode.frequency for mode in each.modes],
        "effective_mass": each.modes[0].effective_mass,
    }

with parwg.Structure(**beam) as structure:
    loads = [parwg.Load(on="ymax", where=f"x <= {x}", pressure=0.2) for x in (50, 100)]
    found["structure"] = [structure.solve(loads=load).strain_energy for load in loads]

pad = parwg.solve(
    "box:4x2:2x1",
    model="plane-stress",
    materials=parwg.Material(E=np.full(16, 3.0), nu=0),
    supports=parwg.Support(on="ymin", displacement=[0, 0]),
    couplings=parwg.Coupling(name="platen", on="ymax", stiffness=True),
    loads=parwg.Load(coupling="platen", force=[0, -0.06]),
)
platen = pad.couplings["platen"]
found["pad"] = [platen.displacement, platen.stiffness]

points = np.array([[1, 0], [2, 0], [3, 0], [1, 1], [2, 1], [3, 1]])
ring = parwg.solve(
    meshio.Mesh(points, [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])], point_sets={"bore": [0, 3]}),
    model="axisymmetric",
    accuracy="1%",
    materials=parwg.Material(name="rubber", shear=1, bulk=np.inf, density=1e-3),
    supports=parwg.Support(where="y == 0 or y == 1", uy=0),
    loads=[parwg.Load(on="bore", pressure=0.01), parwg.Load(spin={"rate": 1})],
)
found["ring"] = {
    "accuracy": [ring.accuracy.asked, ring.accuracy.reached <= 0.01, ring.accuracy.limit],
    "peak": round(ring.max_von_mises["rubber"].value, 3),
    "rubber": [list(ring.max_shear_strain), list(ring.max_hydrostatic_tension)],
    "fields": "displacement" in ring.to_meshio().point_data,
}

print(json.dumps(found, default=lambda value: value.tolist()))
