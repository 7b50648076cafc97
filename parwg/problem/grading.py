"""Materials whose constants vary inside cells. They stay functions, and are sampled anew on each mesh."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from parwg.element.law import Law
from parwg.element.revolved import cells_on
from parwg.element.variation import sampling_rule, variation_of
from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.material import Constants, compliance, limits, shear_modulus
from parwg.model.method import Method
from parwg.problem.survey import CHUNK_POINTS, Survey
from parwg.reference import simplex
from parwg.selection.user_function import UserFunction
from parwg.support import parallel
from parwg.support.wording import point

Quantity = Callable[[Constants], Any]

OF_SHEAR = ("E", "nu", "mu", "shear")
ELASTIC = (*OF_SHEAR, "lam", "bulk")


@dataclass(frozen=True)
class GradedMaterial:
    """No call is collective, unless it is said."""

    mesh: LocalMesh
    mask: np.ndarray  # (cell,) bool
    constants: Mapping[str, float | np.ndarray | UserFunction]
    """An array has a value for each of the mesh's cells."""
    places: Mapping[str, str]

    def varying(self, keys: Collection[str]) -> list[str]:
        """Those of some keys whose constants vary inside cells."""
        return [key for key in keys if isinstance(self.constants.get(key), UserFunction)]

    def function(self, key: str) -> UserFunction:
        """A constant that is `varying`."""
        function = self.constants[key]
        assert isinstance(function, UserFunction)
        return function

    def carried_to(self, refined: LocalMesh) -> Self:
        """Collective. From the unrefined mesh."""
        constants = dict(self.constants)
        for key, each in self.constants.items():
            if isinstance(each, np.ndarray):
                constants[key] = refined.cells_from(each)
        return replace(self, mesh=refined, mask=refined.cells_from(self.mask), constants=constants)

    def at(self, cells: np.ndarray, reference: np.ndarray) -> Constants:
        """The constants at reference points of some cells, each (cell, point). Refuses one out of range."""
        points = self.mesh.maps(cells).points(reference)
        constants = self.unchecked(cells, points)
        for key, is_sound, rule in limits(constants):
            if not is_sound.all():
                cell, index = np.argwhere(~is_sound)[0]
                raise InputError(
                    f"{self.places[key]}: {rule} It is {constants[key][cell, index]:g} at "
                    f"{point(points[cell, index])}, in cell {self.mesh.numbers[cells[cell]]}."
                )
        return constants

    def unchecked(self, cells: np.ndarray, points: np.ndarray) -> Constants:
        """The constants at points (cell, point, dim), each (cell, point)."""
        shape, constants = points.shape[:2], {}
        for key, each in self.constants.items():
            if isinstance(each, UserFunction):
                constants[key] = each.evaluate(points.reshape(-1, self.mesh.dim)).reshape(shape)
            elif isinstance(each, np.ndarray):
                constants[key] = np.broadcast_to(each[cells, None], shape)
            else:
                constants[key] = np.broadcast_to(each, shape)
        return constants

    def means(self, quantity: Quantity) -> np.ndarray:
        """Collective. (cell of the material,): the mean of a function of the constants."""
        survey, means = Survey(self.mesh, self.mask), np.empty(len(self.mask))
        with parallel.agreed(self.mesh.comm):
            for cells in survey.chunks():
                values = quantity(self.at(cells, survey.reference))
                means[cells] = survey.means(cells, np.broadcast_to(values, (len(cells), len(survey.weights))))
        return means[self.mask]

    def samples(self, order: int) -> Iterator[tuple[np.ndarray, np.ndarray, Constants]]:
        """In chunks: cells, and the weights (cell, point) and the constants of the element's rule on them."""
        reference, means = simplex.quadrature(self.mesh.dim, sampling_rule(order))
        for cells in self.mesh.chunks(CHUNK_POINTS // len(means), self.mask):
            yield cells, self.mesh.maps(cells).local_measures(reference) * means, self.at(cells, reference)


@dataclass(frozen=True)
class Grading:
    """The graded materials of a structure, which are the same on every rank. As a rule there are none."""

    materials: tuple[GradedMaterial, ...] = ()

    def of(self, keys: Collection[str]) -> list[GradedMaterial]:
        """The materials in which any of these constants varies inside cells."""
        return [each for each in self.materials if each.varying(keys)]

    def carried_to(self, refined: LocalMesh) -> "Grading":
        """Collective. From the unrefined mesh."""
        return Grading(tuple(each.carried_to(refined) for each in self.materials))

    def sampled(self, law: Law, method: Method) -> Law:
        """Collective. The law with the graded cells' own means, and their variations for this method."""
        if graded := self.of(OF_SHEAR):
            shear, variation = _sampled(graded, shear_modulus, law.shear, method, method.order - 1, True)
            law = replace(law, shear=shear, shear_variation=variation)
        if graded := self.of(ELASTIC):
            means, variation = _sampled(
                graded, compliance_in(law), law.compliance, method, method.facet_order
            )
            law = replace(law, compliance=means, compliance_variation=variation)
        return law

    def sampled_density(self, density: np.ndarray, method: Method) -> tuple[np.ndarray, np.ndarray | None]:
        """Collective. The same for the density (cell,): its means, and its variation on P_k if it has one."""
        if graded := self.of(["density"]):
            return _sampled(graded, lambda constants: constants["density"], density, method, method.order)
        return density, None

    def on_sides(self, law: Law) -> np.ndarray:
        """Collective. (cell, side, 2): μ and 1/κ just inside the middle of each of a cell's facets."""
        reference = simplex.beside_facets(law.dim)
        moduli = np.column_stack([law.shear, law.compliance])[:, None]
        if not self.of(ELASTIC):
            return np.broadcast_to(moduli, (len(moduli), law.dim + 1, 2))
        moduli = moduli.repeat(law.dim + 1, axis=1)
        for each in self.of(ELASTIC):
            with parallel.agreed(each.mesh.comm), np.errstate(all="ignore"):
                for cells in each.mesh.chunks(CHUNK_POINTS // len(reference), each.mask):
                    constants = each.unchecked(cells, each.mesh.maps(cells).points(reference))
                    found = np.stack([shear_modulus(constants), compliance_in(law)(constants)], axis=2)
                    # Round-off may put the boundary a hair beyond where a field is defined.
                    moduli[cells] = np.where(np.isfinite(found), found, moduli[cells])
        return moduli


def compliance_in(law: Law) -> Quantity:
    """1/κ, in the law's model and form."""
    return lambda constants: compliance(constants, law.model, law.form)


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
    variation = np.tile(np.eye(simplex.mode_count(mesh.dim, degree)), (len(means), 1, 1))
    with parallel.agreed(mesh.comm):
        for material in materials:
            for cells, weights, constants in material.samples(method.order):
                values = quantity(constants)
                if is_harmonic:
                    mean = 1 / np.average(1 / values, axis=1, weights=weights, keepdims=True)
                else:
                    mean = np.average(values, axis=1, weights=weights, keepdims=True)
                shares = np.divide(values, mean, out=np.ones(values.shape), where=mean > 0)
                chunk = cells_on(mesh.maps(cells), method.order, method.facet_order)
                means[cells], variation[cells] = mean[:, 0], variation_of(chunk, shares, degree)
    return means, variation
