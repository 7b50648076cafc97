"""Materials that are sampled anew on each mesh: those that vary in cells, are anisotropic or have a law."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from parwg.element.moduli import Moduli
from parwg.element.revolved import cells_on
from parwg.element.variation import sampling_rule, variation_of
from parwg.errors import InputError
from parwg.materials import catalogue
from parwg.materials.law import Constants, Limit
from parwg.materials.laws.isotropic import shear_modulus
from parwg.mesh.local import LocalMesh
from parwg.model.material import key_of
from parwg.model.method import Method
from parwg.problem.survey import CHUNK_POINTS, Survey
from parwg.reference import simplex
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import point

Quantity = Callable[[Constants], Any]

OF_SHEAR = ("E", "nu", "mu", "shear", *(key for key in catalogue.KEYS if key not in catalogue.ELASTIC))
ELASTIC = tuple(catalogue.KEYS)


@dataclass(frozen=True)
class GradedMaterial:
    """One material on a mesh, with its constants as the user gave them. A call is collective only if said."""

    mesh: LocalMesh
    mask: np.ndarray  # (cell,) bool
    constants: Mapping[str, Any]
    """Each is fixed, or a `UserFunction`, or an array with a value for each of the mesh's cells."""
    places: Mapping[str, str]
    """Where the user gave each key."""

    @property
    def is_isotropic(self) -> bool:
        return catalogue.is_isotropic(self.constants)

    def varying(self, keys: Collection[str]) -> list[str]:
        """Those of some keys whose constants vary inside cells."""
        return [key for key in keys if isinstance(self.constants.get(key), UserFunction)]

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. The same material on a mesh that comes from this unrefined one."""
        constants = dict(self.constants)
        for key, each in self.constants.items():
            if isinstance(each, np.ndarray):
                constants[key] = refined.cells_from(each)
        return replace(self, mesh=refined, mask=refined.cells_from(self.mask), constants=constants)

    def at(self, cells: np.ndarray, reference: np.ndarray) -> Constants:
        """The constants at reference points of some cells, as from `unchecked`. Refuses one out of range."""
        points = self.mesh.maps(cells).points(reference)
        constants = self.unchecked(cells, points)
        self.check(catalogue.limits(constants), constants, cells, points)
        return constants

    def unchecked(self, cells: np.ndarray, points: np.ndarray) -> Constants:
        """The constants at points (cell, point, dim). Each can be broadcast to (cell, point)."""
        constants = dict(self.constants)
        for key, each in self.constants.items():
            if isinstance(each, UserFunction):
                constants[key] = each.evaluate(points.reshape(-1, self.mesh.dim)).reshape(points.shape[:2])
            elif isinstance(each, np.ndarray):
                constants[key] = each[cells, None]
        return constants

    def check(
        self, limits: Iterable[Limit], constants: Constants, cells: np.ndarray, points: np.ndarray
    ) -> None:
        """Refuse the first limit that does not hold at points (cell, point, dim) of some cells."""
        for key, holds, rule in limits:
            if np.all(holds):
                continue
            cell, index = np.argwhere(~np.broadcast_to(holds, points.shape[:2]))[0]
            found = "That is so"
            if isinstance(constants.get(key), float | np.ndarray):
                found = f"It is {np.broadcast_to(constants[key], points.shape[:2])[cell, index]:g}"
            raise InputError(
                f"{self.places[key_of(key)]}: {rule} {found} at {point(points[cell, index])}, "
                f"in cell {self.mesh.numbers[cells[cell]]}."
            )

    def values(self, quantity: Quantity, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cell, point): a function of the constants, at reference points of some cells."""
        return np.broadcast_to(quantity(self.at(cells, reference)), (len(cells), reference.shape[-2]))

    def means(self, quantity: Quantity) -> np.ndarray:
        """Collective. (cell of the material,): the mean of a function of the constants."""
        survey, means = Survey(self.mesh, self.mask), np.empty(len(self.mask))
        with parallel.agreed(self.mesh.comm):
            for cells in survey.chunks():
                at_two_points = quantity(self.at(cells, survey.reference[:2]))
                if np.shape(at_two_points)[-1:] != (2,):  # It depends on no constant that varies in a cell.
                    means[cells, None] = at_two_points
                else:
                    means[cells] = survey.means(cells, self.values(quantity, cells, survey.reference))
        return means[self.mask]

    def chunks(self, points: int) -> Iterator[np.ndarray]:
        """This rank's cells of the material, a few at a time, for so many points in each."""
        return self.mesh.chunks(CHUNK_POINTS // points, self.mask)


@dataclass(frozen=True)
class Grading:
    """The graded materials of a structure, which are the same on every rank. As a rule there are none."""

    materials: tuple[GradedMaterial, ...] = ()

    def of(self, keys: Collection[str]) -> list[GradedMaterial]:
        """The materials in which any of these constants varies inside cells."""
        return [each for each in self.materials if each.varying(keys)]

    @property
    def anisotropic(self) -> list[GradedMaterial]:
        return [each for each in self.materials if not each.is_isotropic]

    def carried_to(self, refined: LocalMesh) -> "Grading":
        """Collective. The same materials on a mesh that comes from this unrefined one."""
        return Grading(tuple(each.carried_to(refined) for each in self.materials))

    def sampled(self, moduli: Moduli, method: Method) -> Moduli:
        """Collective. The moduli with the graded cells' own means, and their variations for this method."""
        if graded := self.of(OF_SHEAR):
            shear, variation = _sampled(graded, shear_modulus, moduli.shear, method, method.order - 1, True)
            moduli = replace(moduli, shear=shear, shear_variation=variation)
        if graded := self.of(ELASTIC):
            quantity = inverse_bulk_in(moduli)
            means, variation = _sampled(graded, quantity, moduli.inverse_bulk, method, method.facet_order)
            moduli = replace(moduli, inverse_bulk=means, inverse_bulk_variation=variation)
        return moduli

    def sampled_density(self, density: np.ndarray, method: Method) -> tuple[np.ndarray, np.ndarray | None]:
        """Collective. The density's means (cell,), and its variation on P_k if it has one."""
        if graded := self.of(["density"]):
            return _sampled(graded, lambda constants: constants["density"], density, method, method.order)
        return density, None

    def on_sides(self, moduli: Moduli) -> np.ndarray:
        """Collective. (cell, side, 2): μ and 1/κ just inside the middle of each of a cell's facets."""
        means = np.column_stack([moduli.shear, moduli.inverse_bulk])[:, None]
        graded = [each for each in self.of(ELASTIC) if each.is_isotropic]
        return beside_facets(graded, [shear_modulus, inverse_bulk_in(moduli)], means, moduli.dim)


def beside_facets(
    materials: list[GradedMaterial], quantities: list[Quantity], others: np.ndarray, dim: int
) -> np.ndarray:
    """Collective. (cell, side, quantity): functions of the constants, just inside the middle of each facet.

    Cells of other materials keep `others`, which is broadcast.
    """
    reference = simplex.beside_facets(dim)
    values = np.broadcast_to(others, (len(others), dim + 1, len(quantities)))
    if materials:
        values = values.copy()
    for each in materials:
        with parallel.agreed(each.mesh.comm), np.errstate(all="ignore"):
            for cells in each.chunks(len(reference)):
                constants = each.unchecked(cells, each.mesh.maps(cells).points(reference))
                for index, quantity in enumerate(quantities):
                    # Round-off may put the boundary a hair beyond where a field is defined.
                    found = quantity(constants)
                    values[cells, :, index] = np.where(np.isfinite(found), found, values[cells, :, index])
    return values


def inverse_bulk_in(moduli: Moduli) -> Quantity:
    """1/κ, in the model and the form of some moduli."""
    return partial(catalogue.inverse_bulk, model=moduli.model, form=moduli.form)


def _sampled(
    materials: list[GradedMaterial],
    quantity: Quantity,
    others: np.ndarray,
    method: Method,
    degree: int,
    is_harmonic: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Collective. Each cell's mean, and the variation over it. Cells of other materials keep `others`."""
    mesh, means = materials[0].mesh, others.copy()
    reference, rule = simplex.quadrature(mesh.dim, sampling_rule(method.order))
    variation = np.tile(np.eye(simplex.mode_count(mesh.dim, degree)), (len(means), 1, 1))
    with parallel.agreed(mesh.comm):
        for material in materials:
            for cells in material.chunks(len(rule)):
                maps, values = mesh.maps(cells), material.values(quantity, cells, reference)
                weights = maps.local_measures(reference) * rule
                if is_harmonic:
                    mean = 1 / np.average(1 / values, axis=1, weights=weights, keepdims=True)
                else:
                    mean = np.average(values, axis=1, weights=weights, keepdims=True)
                shares = np.divide(values, mean, out=np.ones(values.shape), where=mean > 0)
                chunk = cells_on(maps, method.order, method.facet_order)
                means[cells], variation[cells] = mean[:, 0], variation_of(chunk, shares, degree)
    return means, variation
