"""What a script reads from run.h5, as JSON."""

import json

import parwg

solution = parwg.load("run.h5")
found = {"record": solution.record(), "frequency": solution.modes[0].frequency}
for name, part in {"case": solution.cases["inflate"], "mode": solution.modes[0]}.items():
    at, cells, facets = part.at([[1.2, 0.3], [0.5, 1.7]]), part.in_cells(), part.on_facets()
    found[name] = {
        "displacement": at.displacement.tolist(),
        "stress": at.stress.tolist(),
        "strain": at.strain.tolist(),
        "in cells": float((cells.weights[..., None] * cells.displacement**2).sum()),
        "on facets": float((facets.weights[..., None] * facets.displacement**2).sum()),
        "numbers": int(cells.number.sum()),
    }
print(json.dumps(found, indent=1))
