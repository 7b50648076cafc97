"""Draws bonded rubber parts from seeds, and writes each one's case file and Gmsh mesh. In mm, N and MPa.

A part is bonded at its faces `fixed` and `moved`. It is squeezed by 15% of its rubber's thickness, or sheared
by 100%. None is taller than wide, and the moved face cannot tilt, so that none buckles as a column.
"""

from dataclasses import dataclass, field
from functools import partial

import gmsh
import numpy as np
from drawing import main, table

occ = gmsh.model.occ
SQUEEZE = 0.15
MODELS = ["plane-strain", "axisymmetric", "plane-strain", "axisymmetric", None]
SHAPES = ["block", "waisted mount", "barrelled mount", "cone", "pad with holes", "laminate", "bush"]
LAWS = ["neo-hooke", "mooney-rivlin", "yeoh", "ogden", "energy", "elastic constants"]


@dataclass
class Part:
    """A part's shapes in Gmsh, and what its case file must know of them."""

    rubber: list = field(default_factory=list)
    steel: list = field(default_factory=list)
    thickness: float = 0
    """That of all the rubber between the two faces."""
    level: object = None
    """A function of points that is least on the face `fixed`, and greatest on `moved`."""
    twist: float = 0
    """The angle that shears a bush by 100% half way through its wall."""


def section(left, right, bottom, top, bulge):
    """A face between two heights. `left` and `right` have its x at both, and its sides bow out by `bulge`."""
    corners = [(left[0], bottom), (right[0], bottom), (right[1], top), (left[1], top)]
    points = [occ.addPoint(x, y, 0) for x, y in corners]

    def side(start, end, x, bow):
        if not bow:
            return occ.addLine(start, end)
        middle = occ.addPoint(np.mean(x) + bow, (bottom + top) / 2, 0)
        return occ.addCircleArc(start, middle, end, center=False)

    lines = [
        occ.addLine(points[0], points[1]),
        side(points[1], points[2], right, bulge),
        occ.addLine(points[2], points[3]),
        side(points[3], points[0], left, -bulge * (left[0] < 0)),
    ]
    return 2, occ.addPlaneSurface([occ.addCurveLoop(lines)])


def solid(face, depth):
    """A face drawn out along z, or with no depth turned round the y axis. Gmsh's shapes are (dim, tag)."""
    if depth:
        return max(occ.extrude([face], 0, 0, depth))
    return max(occ.revolve([face], 0, 0, 0, 0, 1, 0, 2 * np.pi))


def stack(shape, model, has_plates, random):
    """Layers of rubber and steel, one above the other along y."""
    height = random.uniform(8, 40)
    half_width = height * random.uniform(0.6, 2.5)
    bulge, taper, bore = 0, 1, 0
    layers = [("rubber", height)]
    if shape == "waisted mount":
        half_width = height * random.uniform(0.7, 1.2)
        bulge = -height * random.uniform(0.08, 0.2)
    if shape == "barrelled mount":
        half_width = height * random.uniform(0.6, 1.2)
        bulge = height * random.uniform(0.05, 0.2)
    if shape == "cone":
        half_width = height * random.uniform(0.8, 1.5)
        taper = random.uniform(0.6, 0.9)
    if shape == "pad with holes":
        half_width = height * random.uniform(1.2, 2.5)
    if shape == "laminate":
        half_width = height * random.uniform(0.9, 1.6)
        count = random.integers(2, 4)
        layers = ([("rubber", height / count), ("steel", height / 12)] * count)[:-1]
    if has_plates:
        layers = [("steel", height / 8), *layers, ("steel", height / 8)]

    depth = 0
    if model is None and shape in ("block", "laminate", "pad with holes") and random.random() < 0.6:
        depth = 2 * half_width * random.uniform(0.7, 1)
    is_round = model != "plane-strain" and not depth
    if shape == "pad with holes" and is_round:
        bore = half_width * random.uniform(0.15, 0.4)

    part = Part(thickness=height, level=lambda points: points[:, 1])
    bottom, right = 0, np.array([half_width, half_width])
    for material, thickness in layers:
        bow = 0
        right = np.array([right[1], right[1]])
        if material == "rubber":
            bow, right = bulge, right * [1, taper]
        left = -right
        if is_round:
            left = [bore, bore]
        made = section(left, right, bottom, bottom + thickness, bow)
        if model is None:
            made = solid(made, depth)
        getattr(part, material).append(made)
        bottom += thickness

    if shape == "pad with holes" and not is_round:
        count, radius = random.integers(1, 3), height * random.uniform(0.12, 0.22)
        places = half_width * ((2 * np.arange(count) + 1) / count - 1)
        if depth:
            holes = [(3, occ.addCylinder(x, 0, depth / 2, 0, bottom, 0, 2 * radius)) for x in places]
        else:
            holes = [(2, occ.addDisk(x, bottom / 2, 0, radius, radius)) for x in places]
        part.rubber = occ.cut(part.rubber, holes, removeTool=False)[0]
        if part.steel:
            part.steel = occ.cut(part.steel, holes, removeTool=False)[0]
        occ.remove(holes, recursive=True)
    return part


def bush(model, has_plates, random):
    """Rubber between two sleeves. Its axis is z in the plane, and otherwise y."""
    inner = random.uniform(6, 20)
    wall = inner * random.uniform(0.5, 1.2)
    length = wall * random.uniform(1.5, 4)
    rings = [("rubber", inner, inner + wall)]
    if has_plates:
        rings += [("steel", 0.8 * inner, inner), ("steel", inner + wall, 1.2 * inner + wall)]
    across = [0, 2]
    if model == "plane-strain":
        across = [0, 1]
    part = Part(thickness=wall, twist=wall / (inner + wall / 2))
    part.level = lambda points: -np.linalg.norm(points[:, across], axis=1)
    for material, start, end in rings:
        if model == "plane-strain":
            disc, hole = ([(2, occ.addDisk(0, 0, 0, radius, radius))] for radius in (end, start))
            (made,) = occ.cut(disc, hole)[0]
        else:
            made = section([start, start], [end, end], 0, length, 0)
        if model is None:
            made = solid(made, 0)
        getattr(part, material).append(made)
    return part


def mesh(part, dim, order, random):
    """Mesh the part, at one size of cell, and name its groups."""
    shapes = part.rubber + part.steel
    if len(shapes) > 1:
        shapes = [pieces[0] for pieces in occ.fragment(shapes, [])[1]]
    occ.synchronize()
    measure = sum(occ.getMass(*shape) for shape in shapes)
    if dim == 2:
        size = min(part.thickness / 3, (measure / random.uniform(80, 400) / 0.433) ** 0.5)
        gmsh.option.setNumber("Mesh.RecombineAll", random.random() < 0.3)
    else:
        size = (measure / random.uniform(100, 250) / 0.118) ** (1 / 3)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", False)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", {2: 12, 3: 7}[dim])
    gmsh.option.setNumber("Mesh.ElementOrder", order)
    gmsh.model.mesh.generate(dim)

    tags = [tag for _, tag in shapes]
    gmsh.model.addPhysicalGroup(dim, tags[: len(part.rubber)], name="rubber")
    if part.steel:
        gmsh.model.addPhysicalGroup(dim, tags[len(part.rubber) :], name="steel")
    levels = {
        tag: part.level(gmsh.model.mesh.getNodes(dim - 1, tag, includeBoundary=True)[1].reshape(-1, 3))
        for _, tag in gmsh.model.getBoundary(shapes, oriented=False)
    }
    everywhere = np.concatenate(list(levels.values()))
    for name, level in ("fixed", everywhere.min()), ("moved", everywhere.max()):
        faces = [tag for tag, values in levels.items() if np.allclose(values, level, atol=1e-5)]
        gmsh.model.addPhysicalGroup(dim - 1, faces, name=name)


def rubber(law, random):
    """A material's keys. Ogden's constants are his fit to Treloar's rubber, scaled."""
    shear, share = random.uniform(0.4, 2), random.uniform(0.05, 0.25)
    if law == "elastic constants":
        return {"E": 3 * shear, "nu": random.choice([0.49, 0.4995, 0.5])}
    limit = random.uniform(30, 100)
    keys = {
        "neo-hooke": {"shear": shear},
        "mooney-rivlin": {"c10": (1 - share) * shear / 2, "c01": share * shear / 2},
        "yeoh": {"c10": shear / 2, "c20": -0.2 * share * shear, "c30": 0.04 * share * shear},
        "ogden": {"moduli": [0.969 * shear, 0.007 * shear, 0.024 * shear], "exponents": [1.3, 5, -2]},
        "energy": {"energy": f"-{shear * limit / 2:.4g} * log(1 - (I1 - 3) / {limit:.4g})"},
    }[law]
    if random.random() < 0.6:
        keys["bulk"] = random.uniform(1000, 3000)
    return {"law": law, **keys}


def motion(shape, model, is_sheared, part, random):
    """The table that moves the face `moved`, and its keys."""
    dim = 2 + (model is None)
    across, along = "uy", "ux"
    if shape == "bush":
        across, along = "ux", "uy"
    names = {"plane-strain": ["ux", "uy", "rz"], "axisymmetric": ["uy"]}
    values = dict.fromkeys(names.get(model, ["ux", "uy", "uz", "rx", "ry", "rz"]), 0)
    if not is_sheared:
        values[across] = -SQUEEZE * part.thickness
    elif shape == "bush" and model == "plane-strain":
        return "coupling", values | {"rz": part.twist}
    else:
        values[along] = part.thickness
    if random.random() < 0.5:
        return "support", {"displacement": [values.get("u" + axis, 0) for axis in "xyz"[:dim]]}
    if is_sheared and shape != "bush" and random.random() < 0.5:
        del values[across]  # The plate finds its own height.
    return "coupling", values


def write(seed, folder):
    random = np.random.default_rng(seed)
    model, shape = MODELS[seed % len(MODELS)], SHAPES[seed % len(SHAPES)]
    law, order = random.choice(LAWS), int(random.integers(1, 3))
    has_plates, is_sheared = random.random() < 0.4, random.random() < 0.6
    if model == "axisymmetric":
        is_sheared = shape == "bush"

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 1)
    draw = {"bush": bush}.get(shape, partial(stack, shape))
    part = draw(model, has_plates, random)
    mesh(part, 2 + (model is None), order, random)
    gmsh.write(str(folder / f"{seed}.msh"))
    gmsh.finalize()

    load = ["squeezed", "sheared"][is_sheared]
    plates = ["no end plates", "end plates"][has_plates]
    lines = [f"# {shape}, {model or '3D'}, {load}, {law}, {plates}, order {order}", f'mesh = "{seed}.msh"']
    if model:
        lines.append(f'model = "{model}"')
    if law == "elastic constants":
        lines.append('theory = "finite-strain"')
    lines.append(table("material", on="rubber", **rubber(law, random)))
    if part.steel:
        lines.append(table("material", on="steel", E=210e3, nu=0.3))
    lines.append(table("support", on="fixed", displacement=[0] * (2 + (model is None))))
    kind, keys = motion(shape, model, is_sheared, part, random)
    lines.append(table(kind, on="moved", **keys))
    (folder / f"{seed}.toml").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(write, __doc__)
