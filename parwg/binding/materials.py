"""Which material each cell has."""

from dataclasses import dataclass

import numpy as np

from parwg import parallel
from parwg.binding.region import Region
from parwg.binding.selection import Selector
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.wording import listed, quoted


@dataclass(frozen=True)
class Materials:
    index: np.ndarray  # (cell,) into case.materials
    regions: dict[int, Region]
    """The cells of each material that has any left."""
    warnings: tuple[str, ...]


def assign_materials(case: Case, mesh: LocalMesh) -> Materials:
    """Collective."""
    index = np.full(len(mesh.cells), -1)
    warnings: tuple[str, ...] = ()
    selector = Selector(case, mesh)
    for number in range(len(case.materials)):
        cells = selector.select("material", number, "cells")
        index[cells.mask] = number
        warnings += cells.warnings
    bare = Region(mesh, "cells", index < 0)
    if bare.count:
        groups = [group for group in mesh.groups if group.kind == "cells"]
        counts = parallel.total(mesh.comm, [0, *(bare.mask[group.members].sum() for group in groups)])[1:]
        names = [quoted(g.name or g.number) for g, count in zip(groups, counts, strict=True) if count]
        raise InputError(
            f"{case.place()}: {bare.count:,} of the {mesh.census.cells:,} cells have no material, among them "
            f"{bare.describe_one()}. {f'They lie in {listed(names)}. ' if names else ''}"
            "Add a material for them. If they are of the first material, leave out its on and where."
        )
    regions = {number: Region(mesh, "cells", index == number) for number in range(len(case.materials))}
    return Materials(index, {number: region for number, region in regions.items() if region.count}, warnings)


def property_of_cells(case: Case, materials: Materials, key: str, cells: Region, place: str) -> np.ndarray:
    """Collective. (cell,) the density or the expansion, which a load at `place` needs on some cells."""
    values = [getattr(material, key) for material in case.materials]
    counts = parallel.total(cells.mesh.comm, np.bincount(materials.index[cells.mask], minlength=len(values)))
    for number, value in enumerate(values):
        if value is None and counts[number]:
            raise InputError(
                f"{place}: this acts on the material {quoted(case.names('material')[number])}, which has no "
                f"{key}. Give it one ({case.place('material', number)}), or write {key} = 0 to mean none."
            )
    return np.array([value or 0.0 for value in values])[materials.index]
