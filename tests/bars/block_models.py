"""The parts of blocks.py as parwg's models, on coarse meshes, with NGSolve's answers."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from engineering.shapes import grid

import parwg
from parwg import Coupling, Load, Material, Probe, Support
from parwg.model.coupling import MOTIONS

ANSWERS = json.loads(Path(__file__).with_name("blocks.json").read_text())


def mesh_of(part, size, random, distorted):
    """With cells of about this size. Distortion moves no node off the side of a block."""
    ticks = [
        np.unique(
            [*(t for a, b in pairwise(own) for t in np.linspace(a, b, 1 + max(1, round((b - a) / size))))]
        )
        for own in part.planes
    ]
    counts = np.array([len(each) - 1 for each in ticks])
    units, cells = grid(counts)
    # A mirrored grid has the other diagonals.
    places = np.rint(np.where(random.random(part.dim) < 0.5, units, 1 - units) * counts)
    materials = np.full(counts, -1)
    blocks, kinds = part.grid(ticks)
    materials[tuple(blocks.T)] = kinds
    material = materials[tuple(places[cells].min(axis=1).astype(int).T)]
    points = np.empty_like(places)
    for axis, own in enumerate(ticks):
        may_move = distorted & ~np.isin(own, part.planes[axis])[places[:, axis].astype(int)]
        moved = places[:, axis] + may_move * random.uniform(-0.22, 0.22, len(places))
        points[:, axis] = np.interp(moved, np.arange(len(own)), own)
    used, cells = np.unique(cells[material >= 0], return_inverse=True)
    groups = {f"m{each}": material[material >= 0] == each for each in range(len(part.materials))}
    return parwg.Mesh.from_arrays(points[used], cells.reshape(-1, part.dim + 1), cell_groups=groups)


def _where(box):
    return " and ".join(f"{low} <= {x} <= {high}" for x, low, high in zip("xyz", *box, strict=False))


def arguments(part):
    """For parwg.solve, without the mesh."""
    materials = [
        Material(name=f"m{number}", on=f"m{number}", E=modulus, nu=nu, expansion=strain, density=1)
        for number, (modulus, nu, strain) in enumerate(part.materials)
    ]
    supports = [
        Support(name=name, where=_where(box), **dict(zip(("ux", "uy", "uz"), values, strict=False)))
        for name, (box, values) in part.supports.items()
    ]
    loads = [Load(where=_where(box), traction=traction) for box, traction in part.tractions]
    if part.gravity:
        loads.append(Load(gravity=part.gravity))
    if any(strain for *_, strain in part.materials):
        loads.append(Load(temperature_change=1))
    couplings = []
    if part.platen:
        box, at, fixed, force = part.platen
        motions = {MOTIONS[part.dim][place]: value for place, value in fixed.items()}
        couplings.append(Coupling(name="platen", where=_where(box), at=at, stiffness=True, **motions))
        if any(force):
            loads.append(Load(coupling="platen", force=force))
    probes = [Probe(at=each) for each in part.probes]
    return {
        "model": part.model,
        "materials": materials,
        "supports": supports,
        "couplings": couplings,
        "loads": loads,
        "probes": probes,
    }


def solve(part, random, **settings):
    """On a random coarse mesh, at a random order."""
    size = np.exp(random.uniform(*np.log([0.2, 0.8] if part.dim == 2 else [0.5, 1.1])))
    order = int(random.choice([2, 3, 3, 3, 4] if part.dim == 2 else [2, 3, 3]))
    mesh = mesh_of(part, size, random, distorted=random.random() < 0.6)
    return parwg.solve(mesh, **arguments(part), **{"order": order} | settings)
