"""A writer for each format: meshio's where it keeps the groups, and otherwise one from the specification."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import h5py
import meshio
import numpy as np
from mesh.parts import NAMES
from scipy.io import netcdf_file


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def numbered(part, label, **options):
    """Each region's tag and dimension, and its rows: an element's number, and its nodes' labels."""
    count = 0
    for tag, dim, elements in part.regions():
        rows = [[count := count + 1, *map(label, row)] for row in part.nodes(elements, **options)]
        yield tag, dim, rows


def scattered(node):
    """Labels with gaps, and in no order."""
    return 1 + node * 7919 % 10007


def gmsh(part, path, version, binary=False, byte_order="<"):
    def pack(layout, rows):
        if not binary:
            return lines(rows).encode()
        kinds = [byte_order + {"i": "i4", "s": "u8", "d": "f8"}[code] for code in layout]
        return b"".join(
            np.array(v, kinds[min(i, len(kinds) - 1)]).tobytes() for row in rows for i, v in enumerate(row)
        )

    def section(name, body):
        return f"${name}\n".encode() + body + b"\n" * binary + f"$End{name}\n".encode()

    regions = list(numbered(part, scattered, edges="01 12 20 03 23 13"))
    types = {(1, 1): 1, (2, 1): 2, (3, 1): 4, (1, 2): 8, (2, 2): 9, (3, 2): 11}
    points, count = part.points.tolist(), len(part.cells) + len(part.facets)
    names = "4\n" + "".join(f'{dim} {tag} "{NAMES[tag]}"\n' for tag, dim, _ in regions)
    data = section("MeshFormat", f"{version} {binary:d} 8\n".encode() + pack("i", [[1]]) * binary)
    data += f"$PhysicalNames\n{names}$EndPhysicalNames\n".encode()
    if version == "2.2":
        nodes = f"{len(points)}\n".encode() + pack("id", [[scattered(n), *x] for n, x in enumerate(points)])
        elements = f"{count}\n".encode()
        for tag, dim, rows in regions:
            kind = types[dim, part.order]
            heads = [[kind, 1, 2, row[0]] if binary else [row[0], kind, 2] for row in rows]
            elements += pack("i", [[*head, tag, 1, *row[1:]] for head, row in zip(heads, rows, strict=True)])
    else:
        entities = pack("s", [[2 * (dim in (part.dim - 1, part.dim)) for dim in range(4)]])
        entities += pack("iddddddsis", [[tag - 10, *[0] * 6, 1, tag, 0] for tag, _, _ in regions])
        data += section("Entities", entities)
        nodes = pack("s", [[1, len(points), 1, 10007]]) + pack("iiis", [[part.dim, 1, 0, len(points)]])
        nodes += pack("s", [[scattered(n)] for n in range(len(points))]) + pack("d", points)
        elements = pack("s", [[4, count, 1, count]])
        for tag, dim, rows in regions:
            elements += pack("iiis", [[dim, tag - 10, types[dim, part.order], len(rows)]]) + pack("s", rows)
    path.write_bytes(data + section("Nodes", nodes) + section("Elements", elements))


def abaqus(part, path):
    kind = {(2, 1): "CPS3", (2, 2): "CPS6M", (3, 1): "C3D4", (3, 2): "C3D10"}[part.dim, part.order]
    text = "*HEADING\nA bar\n*NODE\n"
    text += lines([[scattered(n), *x] for n, x in enumerate(part.points[:, : part.dim].tolist())], ", ")
    text += f"*ELEMENT, TYPE={kind}\n"
    text += lines([[n, *map(scattered, row)] for n, row in enumerate(part.nodes(part.cells), 1)], ", ")
    for tag in (11, 12):
        text += f'*ELSET, ELSET="{NAMES[tag]}"\n' + lines([np.flatnonzero(part.cell_tags == tag) + 1], ", ")
    for tag in (21, 22):
        table = "12 23 31" if part.dim == 2 else "123 142 243 341"
        sides = part.sides(part.cells, part.facets[part.facet_tags == tag], table)
        text += f"*SURFACE, NAME={NAMES[tag]}\n" + lines(sides, ", S")
    path.write_text(text, encoding="utf-8")


def nastran(part, path, width):
    """`width` is that of a field, or 0 for free field."""

    def card(name, *fields):
        each, star = (4, "*") if width == 16 else (8, "")
        text = ""
        for start in range(0, len(fields), each):
            head = name + star if start == 0 else star or "+"
            some = [str(field) for field in fields[start : start + each]]
            text += (
                head.ljust(8) + "".join(f.rjust(width) for f in some) if width else ",".join([head, *some])
            ) + "\n"
        return text

    text = "SOL 101\nCEND\nBEGIN BULK\n"
    text += "".join(card("GRID", scattered(n), "", *x) for n, x in enumerate(part.points.tolist()))
    for tag, dim, rows in numbered(part, scattered):
        name = {1: "CROD", 2: f"CTRIA{3 * part.order}", 3: "CTETRA"}[dim]
        text += "".join(card(name, row[0], tag, *row[1 : 3 if dim == 1 else None]) for row in rows)
    path.write_text(text + "ENDDATA\n")


def netgen(part, path):
    sections = {"surfaceelements": [], "volumeelements": [], "edgesegmentsgi2": []}
    for tag, dim, elements in part.regions():
        for row in np.array(part.nodes(elements, "12 02 01" if dim == 2 else "01 02 03 12 13 23")) + 1:
            if dim == 1:
                sections["edgesegmentsgi2"].append([tag, 0, *row[:2], -1, -1, 1, 0, 1, 0, 1, 1])
            else:
                head = [tag] if dim == 3 else [2, tag, 0, 0]
                sections["volumeelements" if dim == 3 else "surfaceelements"].append([*head, len(row), *row])
    sections["points"] = part.points.tolist()
    sections["materials"], sections["bcnames"] = (
        [[t, NAMES[t]] for t in tags] for tags in ((11, 12), (21, 22))
    )
    body = "".join(f"# a comment\n{name}\n{len(rows)}\n{lines(rows)}\n" for name, rows in sections.items())
    path.write_text(f"mesh3d\ndimension\n{part.dim}\ngeomtype\n0\n{body}endmesh\n", encoding="utf-8")


def medit(part, path):
    text = f"MeshVersionFormatted 2\n# a comment\nDimension {part.dim}\nVertices\n{len(part.points)}\n"
    text += lines([[*x, 0] for x in part.points[:, : part.dim].tolist()])
    for elements, tags in ((part.facets, part.facet_tags), (part.cells, part.cell_tags)):
        name = {2: "Edges", 3: "Triangles", 4: "Tetrahedra"}[elements.shape[1]] + "P2" * (part.order == 2)
        text += f"{name}\n{len(tags)}\n" + lines(np.column_stack([np.array(part.nodes(elements)) + 1, tags]))
    path.write_text(text + "End\n")


def unv(part, path):
    def record(*numbers):
        return "".join(f"{number:10}" for number in numbers) + "\n"

    nodes = "".join(
        record(scattered(n), 1, 1, 11) + "".join(f"{value:25.16E}" for value in x).replace("E", "D") + "\n"
        for n, x in enumerate(part.points)
    )
    types = {(1, 1): 21, (2, 1): 41, (3, 1): 111, (1, 2): 24, (2, 2): 42, (3, 2): 118}
    places = {1: [0, 2, 1], 2: [0, 3, 1, 4, 2, 5], 3: [0, 4, 1, 5, 2, 6, 7, 8, 9, 3]}
    elements = groups = ""
    for tag, dim, rows in numbered(part, scattered):
        groups += record(tag, *[0] * 6, len(rows)) + NAMES[tag] + "\n"
        for number, *row in rows:
            row = [row[place] for place in places[dim]] if part.order == 2 else row
            elements += record(number, types[dim, part.order], 1, 1, 7, len(row)) + record(0, 1, 1) * (
                dim == 1
            )
            elements += record(*row[:8]) + (record(*row[8:]) if row[8:] else "")
            groups += record(8, number, 0, 0)
    datasets = {2411: nodes, 2412: elements, 2467: groups}
    path.write_text(
        "".join(f"    -1\n{kind:6}\n{body}    -1\n" for kind, body in datasets.items()), encoding="utf-8"
    )


def exodus_variables(part):
    """Each variable's array, and its element type if it has one."""

    def names(*tags):
        return np.array([NAMES[tag].encode() for tag in tags], "S33").view("S1").reshape(-1, 33)

    variables = {f"coord{axis}": (part.points[:, i], None) for i, axis in enumerate("xyz"[: part.dim])}
    variables |= {"eb_prop1": (np.int32([11, 12]), None), "eb_names": (names(11, 12), None)}
    variables |= {"ss_prop1": (np.int32([21, 22]), None), "ss_names": (names(21, 22), None)}
    blocks = [part.cells[part.cell_tags == tag] for tag in (11, 12)]
    for index, cells in enumerate(blocks, 1):
        nodes = np.int32(part.nodes(cells)) + 1
        variables[f"connect{index}"] = nodes, f"{'TRI' if part.dim == 2 else 'TETRA'}{nodes.shape[1]}"
        table = "12 23 31" if part.dim == 2 else "124 234 143 132"
        sides = np.int32(part.sides(np.vstack(blocks), part.facets[part.facet_tags == 20 + index], table))
        variables |= {f"elem_ss{index}": (sides[:, 0], None), f"side_ss{index}": (sides[:, 1], None)}
    return variables


def write_netcdf(variables, path, version=2):
    """Version 4 is HDF5."""
    if version == 4:
        with h5py.File(path, "w") as file:
            for name, (values, kind) in variables.items():
                file.create_dataset(name, data=values).attrs["elem_type"] = np.bytes_(kind or "")
        return
    with netcdf_file(path, "w", version=version) as file:
        for name, (values, kind) in variables.items():
            axes = [f"{name}_{axis}" for axis in range(values.ndim)]
            for axis, size in zip(axes, values.shape, strict=True):
                file.createDimension(axis, size)
            variable = file.createVariable(name, values.dtype, axes)
            variable[:] = values
            if kind:
                variable.elem_type = kind


def exodus(part, path, version):
    write_netcdf(exodus_variables(part), path, version)


def with_meshio(part, path, file_format, **options):
    shapes = {2: ["line", "line3"], 3: ["triangle", "triangle6"], 4: ["tetra", "tetra10"]}
    cells = [(shapes[rows.shape[1]][part.order - 1], part.nodes(rows)) for rows in (part.facets, part.cells)]
    tags = [part.facet_tags.astype(np.int32), part.cell_tags.astype(np.int32)]
    mesh = meshio.Mesh(part.points, cells, cell_data={"material": tags})
    if file_format == "med":
        mesh.cell_data = {"cell_tags": [-values for values in tags]}
    meshio.write(path, mesh, file_format=file_format, **options)
    if file_format == "med":
        # meshio cannot write an accent.
        with h5py.File(path, "r+") as file:
            for tag, name in NAMES.items():
                family = file.create_group(f"FAS/mesh/ELEME/FAM_{tag}")
                family.attrs["NUM"] = -tag
                family["GRO/NOM"] = np.frombuffer(name.encode().ljust(80), np.int8)[None]


@dataclass(frozen=True)
class Format:
    suffix: str
    write: Callable
    keys: str
    """Whether its groups have "names", "numbers" or "both"."""
    is_text: bool = True
    is_hdf5: bool = False
    orders: tuple = (1, 2)

    def save(self, part, folder):
        path = folder / f"part.{self.suffix}"
        self.write(part, path)
        return path


def _meshio(suffix, file_format, options, keys="numbers", **traits):
    return Format(suffix, partial(with_meshio, file_format=file_format, **options), keys, **traits)


FORMATS = {
    "gmsh22": Format("msh", partial(gmsh, version="2.2"), "both"),
    "gmsh41": Format("msh", partial(gmsh, version="4.1"), "both"),
    "gmsh22-binary": Format("msh", partial(gmsh, version="2.2", binary=True), "both", False),
    "gmsh41-binary": Format("msh", partial(gmsh, version="4.1", binary=True), "both", False),
    "gmsh41-big-endian": Format(
        "msh", partial(gmsh, version="4.1", binary=True, byte_order=">"), "both", False
    ),
    "abaqus": Format("inp", abaqus, "names"),
    "nastran-free": Format("bdf", partial(nastran, width=0), "numbers"),
    "nastran-small": Format("bdf", partial(nastran, width=8), "numbers"),
    "nastran-large": Format("bdf", partial(nastran, width=16), "numbers"),
    "netgen": Format("vol", netgen, "both"),
    "medit": Format("mesh", medit, "numbers"),
    "medit-binary": _meshio("meshb", "medit", {}, is_text=False, orders=(1,)),
    "unv": Format("unv", unv, "both"),
    "exodus-classic": Format("exo", partial(exodus, version=1), "both", False),
    "exodus-64-bit": Format("exo", partial(exodus, version=2), "both", False),
    "exodus-hdf5": Format("exo", partial(exodus, version=4), "both", False, True),
    "med": _meshio("med", "med", {}, "names", is_text=False, is_hdf5=True),
    "xdmf": _meshio("xdmf", "xdmf", {"data_format": "XML"}),
    "xdmf-hdf5": _meshio("xdmf", "xdmf", {"data_format": "HDF"}, is_text=False, is_hdf5=True),
    "vtu": _meshio("vtu", "vtu", {"binary": False}),
    "vtu-compressed": _meshio("vtu", "vtu", {}),
    "vtk42": _meshio("vtk", "vtk42", {"binary": False}),
    "vtk51-binary": _meshio("vtk", "vtk51", {}, is_text=False),
}
