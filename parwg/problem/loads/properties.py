"""The materials' density and expansion, as functions of points for the loads that need them."""

import numpy as np

from parwg.errors import InputError
from parwg.materials.axes import AXES, EXPANSIONS, expansion
from parwg.model.case import Case
from parwg.problem.grading import GradedMaterial
from parwg.problem.loads.load_case import WithCellData
from parwg.problem.materials import Materials
from parwg.reference.tensors import IDENTITY
from parwg.selection.region import Region
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import quoted

_OF_EXPANSION = (*AXES, *EXPANSIONS)


def property_of_cells(
    case: Case, materials: Materials, key: str, cells: Region, place: str
) -> tuple[WithCellData, int | None]:
    """Collective. The density or the expansion, which a load at `place` needs on some cells, and its degree.

    Its values can be broadcast to (cell, point, component). An expansion has the `Moduli`'s components.
    """
    values = [getattr(material, key) for material in case.materials]
    counts = parallel.total(cells.mesh.comm, np.bincount(materials.index[cells.mask], minlength=len(values)))
    for number, value in enumerate(values):
        if value is None and counts[number]:
            raise InputError(
                f"{place}: this acts on the material {quoted(case.names('material')[number])}, which has no "
                f"{key}. Give it one ({case.place('material', number)}), or write {key} = 0 to mean none."
            )
    scalar, degree = _scalar_property(materials, key, counts > 0)
    if key == "expansion" and materials.grading.anisotropic:
        directional = [each for each in materials.grading.anisotropic if EXPANSIONS[0] in each.constants]
        if any(each.varying(_OF_EXPANSION) for each in directional):
            degree = None
        return _expansion_tensor(scalar, directional), degree
    return scalar, degree


def _scalar_property(
    materials: Materials, key: str, is_needed: np.ndarray
) -> tuple[WithCellData, int | None]:
    """Collective. A constant, or 0 where there is none, as one component. `is_needed` is (material,)."""
    means = materials.of_cells(lambda constants: constants.get(key, 0.0))
    functions: dict[int, UserFunction] = {}
    for number, each in materials.constants.items():
        if is_needed[number] and isinstance(each, GradedMaterial) and each.varying([key]):
            functions[number] = each.constants[key]
    if not functions:
        return WithCellData(lambda _, own: own[:, None, None], (means,)), 0

    def at(points: np.ndarray, own: np.ndarray, index: np.ndarray) -> np.ndarray:
        found = own[:, None, None].repeat(points.shape[1], axis=1)
        for number, function in functions.items():
            found[index == number] = function(points[index == number])
        return found

    degrees = [function.degree for function in functions.values()]
    degree = None if None in degrees else max(each or 0 for each in degrees)
    return WithCellData(at, (means, materials.index)), degree


def _expansion_tensor(scalar: WithCellData, directional: list[GradedMaterial]) -> WithCellData:
    """The expansion as (cell, point, 6): that of some materials along their axes, and elsewhere a scalar."""
    constants = [
        {key: each.constants[key] for key in _OF_EXPANSION if key in each.constants} for each in directional
    ]
    arrays = list(scalar.arrays)
    for material, own in zip(directional, constants, strict=True):
        arrays += [material.mask, *(value for value in own.values() if isinstance(value, np.ndarray))]

    def at(points: np.ndarray, *rows: np.ndarray) -> np.ndarray:
        tensor = np.zeros((*points.shape[:2], 6))
        tensor += scalar.function(points, *rows[: len(scalar.arrays)]) * IDENTITY
        later_rows = iter(rows[len(scalar.arrays) :])
        for own in constants:
            mask, values = next(later_rows), dict(own)
            for key, value in own.items():
                if isinstance(value, np.ndarray):
                    values[key] = next(later_rows)[mask, None]
                elif isinstance(value, UserFunction):
                    values[key] = value(points[mask])[..., 0]
            tensor[mask] = expansion(values)
        return tensor

    return WithCellData(at, tuple(arrays))
