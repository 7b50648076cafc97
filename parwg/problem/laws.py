"""The materials of a mesh's cells, at finite strain. Nothing here is collective."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from parwg.element.moduli import Moduli
from parwg.materials.energies.solids import RUBBERY, is_rubbery, solid_of
from parwg.materials.hyperelastic import BLOCK, Response
from parwg.materials.law import Constants
from parwg.problem.grading import Grading
from parwg.reference import simplex
from parwg.support.chunks import in_chunks


@dataclass(frozen=True)
class Laws:
    """The law of each cell. One that has only elastic constants is St Venant–Kirchhoff, or neo-Hookean if
    its ν is 0.45 or more. An anisotropic one that is as nearly incompressible has ½ E : C′ : E."""

    moduli: Moduli
    grading: Grading
    """Every material with a `law` is among these. For the cells of no such material, the moduli tell all."""

    @cached_property
    def has_pressure(self) -> np.ndarray:
        """(cell,): whether the response lacks κ/2 (J − 1)², which the element's pressure must then carry."""
        return self._is_rubbery & (self.moduli.model != "plane-stress")

    def respond(
        self, cells: np.ndarray, reference: np.ndarray, gradient: np.ndarray, with_tangent: bool
    ) -> Response:
        """The response to H = F − I (cell, point, 3, 3), at reference points (point, dim) of some cells."""
        response = Response.blank(gradient.shape[:2], with_tangent, self.moduli.model == "plane-stress")
        for owner, rubbery, rows in self._alike(cells, max(BLOCK // max(gradient.shape[1], 1), 1)):
            solid = solid_of(self._constants(owner, cells[rows], reference), rubbery)
            response.fill(rows, solid, gradient[rows])
        return response

    def _alike(self, cells: np.ndarray, most: int) -> Iterator[tuple[int, bool, np.ndarray]]:
        """Indices into some cells, a few at a time, with the owner and the kind of energy that they share."""
        owners, are_rubbery = self._owner[cells], self._is_rubbery[cells]
        for owner, rubbery in product(np.unique(owners).tolist(), (False, True)):
            for rows in in_chunks(np.flatnonzero((owners == owner) & (are_rubbery == rubbery)), most):
                yield owner, rubbery, rows

    def _constants(self, owner: int, cells: np.ndarray, reference: np.ndarray) -> Constants:
        if owner < 0:
            with np.errstate(divide="ignore"):
                return {"shear": self.moduli.shear[cells, None], "bulk": 1 / self._inverse_bulk[cells, None]}
        material = self.grading.materials[owner]
        points = np.empty(0)
        if material.varying(material.constants):
            points = material.mesh.maps(cells).points(reference)
        return material.unchecked(cells, points)

    @cached_property
    def _inverse_bulk(self) -> np.ndarray:
        """(cell,): one over the solid's own bulk modulus, if it is isotropic."""
        moduli = self.moduli
        return Moduli(moduli.model, moduli.form, moduli.shear, moduli.inverse_bulk).solid_inverse_bulk

    @cached_property
    def _owner(self) -> np.ndarray:
        """(cell,): an index into the grading's materials, or −1."""
        owner = np.full(len(self.moduli.shear), -1)
        for index, material in enumerate(self.grading.materials):
            owner[material.mask] = index
        return owner

    @cached_property
    def _is_rubbery(self) -> np.ndarray:
        """(cell,): `is_rubbery`, of the cell's mean moduli, or at its centroid if it is anisotropic."""
        rubbery = self.moduli.shear * self._inverse_bulk <= RUBBERY
        centroid = simplex.quadrature(self.moduli.dim, 1)[0][:1]
        for owner, material in enumerate(self.grading.materials):
            if "law" in material.constants or not material.is_isotropic:
                for cells in material.chunks(8):
                    rubbery[cells, None] = is_rubbery(self._constants(owner, cells, centroid))
        return rubbery
