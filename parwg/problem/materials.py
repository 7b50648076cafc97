"""Which material each cell has, and its constants there."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parwg.element.moduli import Moduli
from parwg.errors import InputError
from parwg.fitting.fits import Fit, fit_materials, fit_warnings
from parwg.materials import catalogue, fibres
from parwg.materials.forms import Form, Model
from parwg.materials.law import Constants
from parwg.materials.laws.isotropic import shear_modulus
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case
from parwg.model.material import Component, constants_of, is_fixed, key_of
from parwg.problem.anisotropy import with_anisotropy
from parwg.problem.cell_values import cell_values
from parwg.problem.grading import GradedMaterial, Grading, Quantity
from parwg.problem.survey import Survey
from parwg.selection.misfit import check_materials
from parwg.selection.region import Region
from parwg.selection.select import Selector
from parwg.selection.user_function import UserFunction, call
from parwg.support import parallel
from parwg.support.wording import listed, quoted


@dataclass(frozen=True)
class Materials:
    index: np.ndarray  # (cell,) into case.materials
    regions: dict[int, Region]
    """The cells of each material that has any left."""
    constants: dict[int, Constants | GradedMaterial]
    """The constants of the same materials. An array has a value for each of its material's cells."""
    fits: dict[str, Fit]
    """The laws that were fitted to tests, by the names of their materials."""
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

    def moduli(self, model: Model, form: Form) -> Moduli:
        """Collective. The moduli of the cells, with only their means where they vary inside."""

        def of_isotropic(constants: Constants) -> Any:
            return shear_modulus(constants) if catalogue.is_isotropic(constants) else 1.0

        inverse_bulk = self.of_cells(partial(catalogue.inverse_bulk, model=model, form=form))
        return with_anisotropy(Moduli(model, form, self.of_cells(of_isotropic), inverse_bulk), self.grading)


def assign_materials(case: Case, mesh: LocalMesh) -> Materials:
    """Collective. Each cell gets the last material that selects it."""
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
    fits = fit_materials(case, mesh.comm)
    fitted = [fits.get(name) for name in case.names("material")]
    constants = {
        number: _constants(case, number, region, fitted[number]) for number, region in regions.items()
    }
    idle = [case.place("material", number) for number in range(len(case.materials)) if number not in regions]
    notes = [f"{place}: later materials replace this one on all of its cells." for place in idle]
    return Materials(index, regions, constants, fits, (*notes, *warnings, *fit_warnings(case, fits)))


def _constants(case: Case, number: int, cells: Region, fit: Fit | None) -> Constants | GradedMaterial:
    """Collective. One material's constants. Arrays are checked here, and functions where they are sampled."""
    constants = dict(constants_of(case.materials[number]))
    if fit:
        constants |= fit.as_constants()
    places = {key_of(key): case.place("material", number, key_of(key)) for key in constants}
    varying = [key for key, each in constants.items() if not is_fixed(each)]
    for key in varying:
        value, place = constants[key], places[key_of(key)]
        if isinstance(value, Component):
            value = partial(_component, value, place)
        constants[key] = cell_values(value, cells, place)
    varies_inside = any(isinstance(each, UserFunction) for each in constants.values())
    if varies_inside or "law" in constants or not catalogue.is_isotropic(constants):
        material = GradedMaterial(cells.mesh, cells.mask, constants, places)
        if fibres.families(constants):
            _check_fibres(material)
        return material
    constants |= {key: constants[key][cells.mask] for key in varying}
    for key, is_sound, rule in catalogue.limits(constants) if varying else ():
        mask = cells.mask.copy()
        mask[cells.mask] = np.logical_not(is_sound)
        if (faulty := Region(cells.mesh, "cells", mask)).count:
            found = np.broadcast_to(constants[key], cells.mask.sum())[mask[cells.mask]]
            _, value = parallel.least_row(cells.mesh.comm, cells.mesh.numbers[mask], found)
            place = places[key_of(key)]
            others = f", and it is out of range in {faulty.count - 1:,} more" if faulty.count > 1 else ""
            raise InputError(f"{place}: {rule} It is {value:g} in {faulty.describe_one()}{others}.")
    return constants


def _component(component: Component, place: str, points: np.ndarray) -> np.ndarray:
    """The values (point,) of one component of a direction that the user gave as a function."""
    return call(component.direction, points, 3, place)[:, component.index]


def _check_fibres(material: GradedMaterial) -> None:
    """Collective. Refuse fibres that are out of range anywhere, or that a 2D model cannot follow."""
    mesh, survey = material.mesh, Survey(material.mesh, material.mask)
    with parallel.agreed(mesh.comm):
        for cells in survey.chunks():
            constants = material.at(cells, survey.reference)
            if mesh.dim == 2:
                points = mesh.maps(cells).points(survey.reference)
                material.check(fibres.plane_limits(constants), {}, cells, points)


def nominal_shear(materials: Materials, shear: np.ndarray) -> np.ndarray:
    """Collective. (cell,): one μ for each material, amid its least and its largest."""
    nominal = np.empty_like(shear)
    for region in materials.regions.values():
        least, most = parallel.extremes(region.mesh.comm, shear[region.mask])
        nominal[region.mask] = np.sqrt(least * most)
    return nominal
