"""The parts of blocks.py by NGSolve, at high order on meshes that are graded towards every edge. Not a test.

    python tests/bars/ngsolve_blocks.py [NAME ...]

writes blocks.json. It needs `pip install ngsolve scipy`, and not parwg.
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import ngsolve as ng
import numpy as np
from blocks import parts
from netgen import meshing
from scipy.sparse.linalg import LinearOperator, eigsh

ORDER, GRADING = {2: 6, 3: 4}, {2: [2e-4, 1.2e-3, 7e-3, 0.04, 0.2], 3: [0.025, 0.17]}
MODES = 3
ROUND = [[0, 0], [1, 0], [1, 1], [0, 1]]


def graded(planes, dim, unit):
    ticks = []
    for low, high in pairwise(planes):
        near = np.array(GRADING[dim]) * min(high - low, unit)
        count = int(np.ceil((high - low - 2 * near[-1]) / (unit * (0.35 if dim == 2 else 0.6))))
        ticks += [
            low,
            *(low + near),
            *np.linspace(low + near[-1], high - near[-1], count + 1),
            *(high - near),
        ]
    return np.unique(np.round([*ticks, planes[-1]], 12))


def build_mesh(part, faces):
    """Each named face is a boundary of its own. Faces may not overlap."""
    dim, mesh = part.dim, meshing.Mesh(dim=part.dim)
    ticks = [graded(each, dim, 1.0) for each in part.planes]
    corners = np.array(ROUND if dim == 2 else [[*each, z] for z in (0, 1) for each in ROUND])
    numbers = {}

    def place(index):
        return [own[at] for own, at in zip(ticks, index, strict=True)]

    def node(index):
        if (key := tuple(index)) not in numbers:
            numbers[key] = mesh.Add(meshing.MeshPoint(meshing.Pnt(*place(index), *[0] * (3 - dim))))
        return numbers[key]

    regions = [mesh.AddRegion(f"m{each}", dim=dim) for each in range(len(part.materials))]
    sides = {name: mesh.AddRegion(name, dim=dim - 1) for name in faces}
    for block, material in zip(*part.grid(ticks), strict=True):
        kind = meshing.Element2D if dim == 2 else meshing.Element3D
        mesh.Add(kind(regions[material], [node(each) for each in block + corners]))
        for name, box in faces.items():
            places = np.array([place(each) for each in block + corners])
            on = corners[((places > box[0] - 1e-9) & (places < box[1] + 1e-9)).all(axis=1)]
            if len(on) == 2 and dim == 2:
                mesh.Add(meshing.Element1D([node(each) for each in block + on], index=sides[name]))
            elif len(on) == 4:
                on = on[np.lexsort(on.T)][[0, 1, 3, 2]]
                mesh.Add(meshing.Element2D(sides[name], [node(each) for each in block + on]))
    return ng.Mesh(mesh)


def rigid_motions(part, about):
    x, y, z = (each - at for each, at in zip((ng.x, ng.y, ng.z), (*about, 0), strict=False))
    if part.model == "axisymmetric":
        return [(0, 0), (0, 1), (0, 0)]
    if part.dim == 2:
        return [(1, 0), (0, 1), (-y, x)]
    return [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, -z, y), (z, 0, -x), (-y, x, 0)]


def solve(part, order):
    dim, is_ring = part.dim, part.model == "axisymmetric"
    faces = {name: box for name, (box, _) in part.supports.items()}
    faces |= {f"load{number}": box for number, (box, _) in enumerate(part.tractions)}
    held = {name: [each is not None for each in values] for name, (_, values) in part.supports.items()}
    if part.platen:
        faces["platen"], held["platen"] = part.platen[0], [True] * dim
    if is_ring and part.planes[0][0] == 0:
        faces["axis"], held["axis"] = np.array([[0, 0], [0, part.planes[1][-1]]]), [True, False]
    mesh = build_mesh(part, faces)
    names = ["|".join(name for name in held if held[name][axis]) for axis in range(dim)]
    space = ng.VectorH1(mesh, order=order, **{f"dirichlet{'xyz'[i]}": names[i] for i in range(dim)})

    moduli, nus, heats = np.array(part.materials, dtype=float).T
    nus = np.minimum(nus, 0.5 - 2e-7)
    mus = moduli / (2 + 2 * nus)
    lams = 2 * mus * nus / (1 - nus if part.model == "plane-stress" else 1 - 2 * nus)
    swells = (2 * mus + (2 if part.model == "plane-stress" else 3) * lams) * heats
    mu, lam, swell = (ng.CF(each.tolist()) for each in (mus, lams, swells))
    mild = ng.CF(np.minimum(lams, 12 * mus).tolist())
    weight = 2 * np.pi * ng.x if is_ring else 1

    def strain(u):
        plain = ng.Sym(ng.Grad(u))
        hoop = u[0] / ng.x if is_ring else 0
        if dim == 3:
            return plain
        return ng.CF((plain[0, 0], plain[0, 1], 0, plain[0, 1], plain[1, 1], 0, 0, 0, hoop), dims=(3, 3))

    # The rest of λ is integrated with fewer points, which keeps a large one from locking.
    shape = ng.QUAD if dim == 2 else ng.HEX
    few = ng.dx(intrules={shape: ng.IntegrationRule(shape, 2 * order - 3)})
    u, v = space.TnT()
    volumes = ng.Trace(strain(u)) * ng.Trace(strain(v)) * weight
    form = ng.BilinearForm(space, symmetric=True)
    form += (2 * mu * ng.InnerProduct(strain(u), strain(v)) * weight + mild * volumes).Compile() * ng.dx
    form += ((lam - mild) * volumes).Compile() * few
    matrix, mass = form.Assemble().mat, ng.BilinearForm(u * v * weight * ng.dx, symmetric=True).Assemble().mat
    inverse = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    field, work = ng.GridFunction(space), matrix.CreateColVector()

    def times(operator, values):
        field.vec.FV().NumPy()[:] = values
        work.data = operator * field.vec
        return work.FV().NumPy().copy()

    def on_face(name, values):
        field.vec[:] = 0
        field.Set(ng.CF(tuple(values)), definedon=mesh.Boundaries(name))
        return field.vec.FV().NumPy().copy()

    def assembled(*terms):
        load = ng.LinearForm(space)
        for term in terms:
            load += term
        return load.Assemble().vec.FV().NumPy().copy()

    heat = assembled(swell * ng.Trace(strain(v)) * weight * ng.dx)
    terms = [ng.CF(tuple(t)) * v * weight * ng.ds(f"load{n}") for n, (_, t) in enumerate(part.tractions)]
    load = heat + assembled(ng.CF(tuple(part.gravity or [0] * dim)) * v * weight * ng.dx, *terms)
    given = sum(on_face(name, [each or 0 for each in values]) for name, (_, values) in part.supports.items())
    solution, found = given + times(inverse, load - times(matrix, given)), {}
    free_shapes, flexibility = np.zeros((0, len(load))), np.zeros((0, 0))

    if part.platen:
        _, about, fixed, force = part.platen
        shapes = np.array([on_face("platen", each) for each in rigid_motions(part, about)])
        shapes -= [times(inverse, times(matrix, each)) for each in shapes]
        stiffness = shapes @ np.transpose([times(matrix, each) for each in shapes])
        exists = shapes.any(axis=1)
        free, motion = exists & ~np.isin(range(len(shapes)), list(fixed)), np.zeros(len(shapes))
        motion[list(fixed)] = list(fixed.values())
        pushed = np.pad(force, (0, len(shapes) - dim)) + shapes @ (load - times(matrix, solution))
        free_shapes, flexibility = shapes[free], np.linalg.inv(stiffness[np.ix_(free, free)])
        motion[free] = flexibility @ (pushed - stiffness @ motion)[free]
        solution += motion @ shapes
        holding = (stiffness @ motion - pushed) * ~free
        found["platen"] = {"motion": motion, "force": holding, "stiffness": stiffness[np.ix_(exists, exists)]}

    residual = times(matrix, solution) - load
    found["reactions"] = {}
    for name in part.supports:
        motions = [np.multiply(each, held[name]) for each in rigid_motions(part, [0] * dim)]
        if is_ring:  # The outward force, summed round the circle
            motions[0] = np.multiply((1, 0), held[name])
        found["reactions"][name] = [residual @ on_face(name, each) for each in motions]
    at_rest = ng.Integrate(ng.CF((swells * heats).tolist()) * weight, mesh) * (
        3 - (part.model == "plane-stress")
    )
    found["energy"] = solution @ times(matrix, solution) / 2 - solution @ heat + at_rest / 2

    def flexible(values):
        return times(inverse, values) + flexibility @ (free_shapes @ values) @ free_shapes

    def operator(function):
        return LinearOperator((len(load), len(load)), function, dtype=float)

    inertia, start = operator(lambda values: times(mass, values)), flexible(np.cos(np.arange(len(load))))
    squares = eigsh(inertia, MODES, inertia, 0, OPinv=operator(flexible), v0=start, ncv=12, tol=1e-7)[0]
    found["frequencies"] = np.sqrt(np.sort(squares)) / (2 * np.pi)

    field.vec.FV().NumPy()[:] = solution
    stress = 2 * mu * strain(field)
    if part.model == "plane-stress":  # Elsewhere the deviator needs no λ.
        stress += (lam * ng.Trace(strain(field)) - swell) * ng.CF((1, 0, 0, 0, 1, 0, 0, 0, 0), dims=(3, 3))
    deviator = stress - ng.Trace(stress) / 3 * ng.Id(3)
    points = [mesh(*each) for each in part.probes]
    found["displacements"] = [field(each) for each in points]
    found["von_mises"] = [ng.sqrt(1.5 * ng.InnerProduct(deviator, deviator))(each) for each in points]
    rule = ng.IntegrationRule([tuple(each) for each in np.argwhere(np.ones([13] * dim)) / 12], [0] * 13**dim)
    found["max_displacement"] = ng.Norm(field)(mesh.MapToAllElements(rule, ng.VOL)).max()
    return found


if __name__ == "__main__":
    path, everything = Path(__file__).with_name("blocks.json"), parts()
    results = json.loads(path.read_text()) if sys.argv[1:] else {}
    for name in sys.argv[1:] or everything:
        found = json.dumps(solve(everything[name], ORDER[everything[name].dim]), default=np.ndarray.tolist)
        results[name] = json.loads(found, parse_float=lambda text: float(f"{float(text):.8g}"))
        rows = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in results.items())
        path.write_text("{\n" + ",\n".join(rows) + "\n}\n")
