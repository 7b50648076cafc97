"""Draws seals from seeds, and writes each one's case file and Gmsh mesh. In mm, N and MPa.

A lid squeezes a section in its groove, and a fluid then presses it with 5 times its shear modulus. The
section is drawn with its middle at the origin, the lid above it and the fluid to its left. It is then turned
and moved, so that the lid is a flange, a bore or a rod, and the fluid comes from either side.
"""

import gmsh
import numpy as np
from drawing import main, table

occ = gmsh.model.occ
PRESSURE = 5
SECTIONS = ["round", "oval", "square", "D-shaped", "X-shaped"]
GROOVES = ["square", "filleted", "tapered", "dovetail"]
LAWS = ["neo-hooke", "mooney-rivlin", "yeoh"]


def rounded(outline, radii):
    """A polygon's face, with each corner rounded to its radius."""
    arcs = []
    around = np.roll(outline, 1, axis=0), outline, np.roll(outline, -1, axis=0), radii
    for before, corner, after, radius in zip(*around, strict=True):
        back, ahead = ((each - corner) / np.linalg.norm(each - corner) for each in (before, after))
        half = np.arccos(back @ ahead) / 2
        centre = corner + radius / np.sin(half) * (back + ahead) / np.linalg.norm(back + ahead)
        places = corner + back * radius / np.tan(half), centre, corner + ahead * radius / np.tan(half)
        arcs.append([occ.addPoint(*each, 0) for each in places])
    curves = []
    for arc, following in zip(arcs, np.roll(arcs, -1, axis=0), strict=True):
        curves += [occ.addCircleArc(*arc), occ.addLine(arc[2], following[0])]
    return occ.addPlaneSurface([occ.addCurveLoop(curves)])


def lobed(half, random):
    """Four round lobes, with a hollow between each two."""
    lobe = half * random.uniform(0.4, 0.5)
    hollow = lobe * random.uniform(0.8, 1.2)
    at_lobe = half - lobe
    at_hollow = at_lobe + np.sqrt((lobe + hollow) ** 2 - at_lobe**2)
    turns = [np.linalg.matrix_power([[0, -1], [1, 0]], count) for count in range(4)]
    centres = [turn @ each for turn in turns for each in ([at_hollow, 0], [at_lobe, at_lobe])]
    radii, joints = [hollow, lobe] * 4, []
    for index, centre in enumerate(centres):
        joint = centre + (centres[index - 1] - centre) * radii[index] / (lobe + hollow)
        joints.append(occ.addPoint(*joint, 0))
    arcs = []
    for index, centre in enumerate(centres):
        outward = centre / np.linalg.norm(centre) * [-1, 1][index % 2]
        middle = occ.addPoint(*(centre + radii[index] * outward), 0)
        arcs.append(occ.addCircleArc(joints[index], middle, joints[(index + 1) % 8], center=False))
    return occ.addPlaneSurface([occ.addCurveLoop(arcs)])


def section(kind, height, random):
    """A section's face, and its width."""
    if kind == "X-shaped":
        return lobed(height / 2, random), height
    width = height * random.uniform(0.85, 1.3)
    if kind == "round":
        width = height
    if kind in ("round", "oval"):
        axes = sorted([width / 2, height / 2], reverse=True)
        along = [int(width >= height), int(width < height), 0]
        return occ.addDisk(0, 0, 0, *axes, zAxis=[0, 0, 1], xAxis=along), width
    outline = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [width, height] / 2
    radii = np.full(4, height * random.uniform(0.12, 0.25))
    if kind == "D-shaped":
        radii[2:] = 0.45 * width
    return rounded(outline, radii), width


def groove(kind, width, height, depth, area, random):
    """The profile of a groove whose walls rise past the lid, and a point in the fluid."""
    slope = {"tapered": 1, "dovetail": -0.6}.get(kind, 0) * np.tan(np.radians(random.uniform(5, 20)))
    # The section clears the downstream wall, and fills 60% to 85% of the groove unless that is too narrow.
    right = width / 2 + max(0, -slope) * height + random.choice([0, random.uniform(0, 0.1)]) * width
    left = min(right + slope * depth - area / depth / random.uniform(0.6, 0.85), -right - 0.15 * width)
    floor, rise = -height / 2, 1.1 * height
    top = floor + rise
    profile = [[left - slope * rise, top], [left, floor], [right, floor], [right + slope * rise, top]]
    return np.array(profile), np.array([left - slope * depth / 2 + 0.03 * width, floor + depth / 2])


def mesh(face, random):
    """Mesh a section, at one size of cell. Returns the order."""
    order = int(random.choice([1, 2, 2]))
    gmsh.option.setNumber("Mesh.MeshSizeMax", (occ.getMass(2, face) / random.uniform(60, 200) / 0.433) ** 0.5)
    gmsh.option.setNumber("Mesh.RecombineAll", random.random() < 0.25)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", False)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", {1: 16, 2: 8}[order])
    gmsh.option.setNumber("Mesh.ElementOrder", order)
    gmsh.model.mesh.generate(2)
    gmsh.model.addPhysicalGroup(2, [face], name="rubber")
    return order


def rubber(law, shear, random):
    share = random.uniform(0.05, 0.25)
    keys = {
        "neo-hooke": {"shear": shear},
        "mooney-rivlin": {"c10": (1 - share) * shear / 2, "c01": share * shear / 2},
        "yeoh": {"c10": shear / 2, "c20": -0.2 * share * shear, "c30": 0.04 * share * shear},
    }[law]
    if random.random() < 0.6:
        keys["bulk"] = random.uniform(1000, 3000)
    return {"law": law, **keys}


def write(seed, folder):
    random = np.random.default_rng(seed)
    kind, groove_kind = SECTIONS[seed % len(SECTIONS)], GROOVES[seed % len(GROOVES)]
    model, law = random.choice(["axisymmetric", "axisymmetric", "plane-strain"]), random.choice(LAWS)
    height, squeeze, shear = random.uniform(1.5, 7), random.uniform(0.1, 0.3), random.uniform(0.7, 3)
    friction = random.choice([0, random.uniform(0.02, 0.15), random.uniform(0.15, 0.6)])
    quarters, shift = int(random.integers(4)), np.array([height * random.uniform(4, 15), 0])
    turn = np.linalg.matrix_power([[0, -1], [1, 0]], quarters).T

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 1)
    face, width = section(kind, height, random)
    area = occ.getMass(2, face)
    occ.rotate([(2, face)], 0, 0, 0, 0, 0, 1, quarters * np.pi / 2)
    occ.translate([(2, face)], *shift, 0)
    occ.synchronize()
    order = mesh(face, random)
    gmsh.write(str(folder / f"{seed}.msh"))
    gmsh.finalize()

    profile, inlet = groove(groove_kind, width, height, (1 - squeeze) * height, area, random)
    walls = {"profile": profile @ turn + shift}
    if groove_kind == "filleted":
        walls["fillet"] = height * random.uniform(0.05, 0.11)
    lid = {"through": [0, height / 2] @ turn + shift, "normal": [0, -1] @ turn}
    facts = f"{groove_kind} groove, {model}, {law}, by {squeeze:.0%}, friction {friction:.2f}, order {order}"
    lines = [
        f"# {kind}, {facts}",
        f'mesh = "{seed}.msh"',
        f'model = "{model}"',
        table("material", **rubber(law, shear, random)),
        table("step", name="squeeze"),
        table("step", name="pressurise"),
        table("obstacle", name="groove", **walls, friction=friction),
        table("obstacle", name="lid", plane=lid, move=[0, -squeeze * height] @ turn, friction=friction),
        table("load", step="pressurise", pressure=PRESSURE * shear, fluid_at=inlet @ turn + shift),
    ]
    (folder / f"{seed}.toml").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(write, __doc__)
