"""Which material each cell has, and its constants there."""

from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.material import CONSTANTS, Constants, limits, shear_modulus
from parwg.problem.cell_values import cell_values
from parwg.problem.grading import GradedMaterial, Grading, Quantity
from parwg.problem.loads.load_case import WithCellData
from parwg.selection.misfit import check_materials
from parwg.selection.region import Region
from parwg.selection.select import Selector
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import listed, quoted


@dataclass(frozen=True)
class Materials:
    index: np.ndarray  # (cell,) into case.materials
    regions: dict[int, Region]
    """The cells of each material that has any left."""
    constants: dict[int, Constants | GradedMaterial]
    """Those of the same materials. An array has a value for each of its material's cells."""
    warnings: tuple[str, ...]

    @property
    def grading(self) -> Grading:
        return Grading(tuple(each for each in self.constants.values() if isinstance(each, GradedMaterial)))

    def of_cells(self, quantity: Quantity) -> np.ndarray:
        """Collective. (cell,): a function of the constants, or its mean where that varies inside a cell."""
        values = np.empty(len(self.index))
        for number, region in self.regions.items():
            constants = self.constants[number]
            if isinstance(constants, GradedMaterial):
                values[region.mask] = constants.means(quantity)
            else:
                values[region.mask] = quantity(constants)
        return values


def assign_materials(case: Case, mesh: LocalMesh) -> Materials:
    """Collective."""
    index = np.full(len(mesh.cells), -1)
    selector, selected = Selector(case, mesh), []
    for number in range(len(case.materials)):
        cells = selector.select("material", number, "cells")
        index[cells.mask] = number
        selected.append((cells, selector.cut_by_material(number)))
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
    warnings = check_materials(case, selected)
    regions = {number: Region(mesh, "cells", index == number) for number in range(len(case.materials))}
    regions = {number: region for number, region in regions.items() if region.count}
    constants = {number: _constants(case, number, region) for number, region in regions.items()}
    return Materials(index, regions, constants, warnings)


def _constants(case: Case, number: int, cells: Region) -> Constants | GradedMaterial:
    """Collective. Arrays are held to their limits here, and a graded material wherever it is sampled."""
    constants = {key: each for key in CONSTANTS if (each := getattr(case.materials[number], key)) is not None}
    varying = [key for key, each in constants.items() if not isinstance(each, float)]
    constants |= {
        key: cell_values(constants[key], cells, case.place("material", number, key)) for key in varying
    }
    if any(isinstance(each, UserFunction) for each in constants.values()):
        places = {key: case.place("material", number, key) for key in constants}
        return GradedMaterial(cells.mesh, cells.mask, constants, places)
    constants |= {key: constants[key][cells.mask] for key in varying}
    for key, is_sound, rule in limits(constants) if varying else ():
        mask = cells.mask.copy()
        mask[cells.mask] = np.logical_not(is_sound)
        if (faulty := Region(cells.mesh, "cells", mask)).count:
            found = np.broadcast_to(constants[key], cells.mask.sum())[mask[cells.mask]]
            numbers = cells.mesh.numbers[mask]
            own = [(numbers[each], found[each]) for each in np.argsort(numbers)[:1]]
            others = f", and it is out of range in {faulty.count - 1:,} more" if faulty.count > 1 else ""
            raise InputError(
                f"{case.place('material', number, key)}: {rule} It is "
                f"{min(cells.mesh.comm.allreduce(own))[1]:g} in {faulty.describe_one()}{others}."
            )
    return constants


def nominal_shear(materials: Materials, shear: np.ndarray) -> np.ndarray:
    """Collective. (cell,): one μ for each material, amid its least and its largest."""
    nominal = shear.copy()
    for number, region in materials.regions.items():
        constants = materials.constants[number]
        if isinstance(constants, GradedMaterial) or isinstance(shear_modulus(constants), np.ndarray):
            own = shear[region.mask]
            least, most = parallel.largest(region.mesh.comm, [-own.min(initial=np.inf), own.max(initial=0.0)])
            nominal[region.mask] = np.sqrt(-least * most)
    return nominal


def property_of_cells(
    case: Case, materials: Materials, key: str, cells: Region, place: str
) -> tuple[WithCellData, int | None]:
    """Collective. The density or the expansion, which a load at `place` needs on some cells, and its degree.

    Its values are (cell, point), or (cell, 1) if it varies inside no cell.
    """
    values = [getattr(material, key) for material in case.materials]
    counts = parallel.total(cells.mesh.comm, np.bincount(materials.index[cells.mask], minlength=len(values)))
    for number, value in enumerate(values):
        if value is None and counts[number]:
            raise InputError(
                f"{place}: this acts on the material {quoted(case.names('material')[number])}, which has no "
                f"{key}. Give it one ({case.place('material', number)}), or write {key} = 0 to mean none."
            )
    means = materials.of_cells(lambda constants: constants.get(key, 0.0))
    functions: dict[int, UserFunction] = {}
    for number, each in materials.constants.items():
        if counts[number] and isinstance(each, GradedMaterial) and each.varying([key]):
            functions[number] = each.function(key)
    if not functions:
        return WithCellData(lambda _, own: own[:, None], (means,)), 0

    def at(points: np.ndarray, own: np.ndarray, index: np.ndarray) -> np.ndarray:
        found = own[:, None].repeat(points.shape[1], axis=1)
        for number, function in functions.items():
            found[index == number] = function(points[index == number])[..., 0]
        return found

    degrees = [function.degree for function in functions.values()]
    degree = None if None in degrees else max(each or 0 for each in degrees)
    return WithCellData(at, (means, materials.index)), degree
