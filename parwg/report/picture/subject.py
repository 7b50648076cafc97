"""What a picture shows: which field, of which material, and whether the body is cut open."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.settings import Settings
from parwg.model.values import sides_of_plane
from parwg.reference import tensors
from parwg.reference.nodes import reference_nodes
from parwg.results.fields.state import State
from parwg.selection import user_function
from parwg.support import parallel
from parwg.support.wording import listed, point, quoted, suggestion

_STRESSES = ("sxx", "syy", "szz", "sxy", "syz", "sxz")
_TITLES = {
    "von_mises": "von Mises stress",
    "pressure": "pressure",
    "principal_stress": "largest principal stress",
    "shear_strain": "largest shear strain",
    "displacement": "displacement",
    "contact_pressure": "contact pressure",
    "error": "each cell's error in the energy norm, as a share",
}
ON_THE_PLANE = 1e-7
"""A point lies on a cutting plane if it is within this share of the body's size."""


@dataclass(frozen=True)
class Subject:
    field: str
    material: int | None
    plane: np.ndarray | None
    """(4,): a unit normal n, and the c of n · x = c."""

    def title(self, state: State) -> str:
        """The label of the colour scale."""
        title = _TITLES.get(self.field, f"displacement {self.field[1:]}")
        if self.field in _STRESSES:
            title = f"stress {self.field[1:]}"
        if state.is_cauchy and self.is_stress:
            title += " (Cauchy)"
        if state.is_cauchy and self.field == "shear_strain":
            title += " (logarithmic)"
        return title

    @property
    def has_sign(self) -> bool:
        return self.field not in ("von_mises", "shear_strain", "displacement", "error", "contact_pressure")

    @property
    def is_stress(self) -> bool:
        return self.field in ("von_mises", "pressure", "principal_stress", *_STRESSES)

    @property
    def is_contact(self) -> bool:
        return self.field == "contact_pressure"

    def shown(self, material: np.ndarray) -> np.ndarray:
        """(cell,) bool"""
        return np.ones(len(material), dtype=bool) if self.material is None else material == self.material

    def values(self, state: State, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cell, point). The contact pressure is on the surface alone, and is 0 here."""
        if self.is_contact:
            return np.zeros((len(cells), reference.shape[-2]))
        if self.field == "error":
            return np.repeat(state.cell_errors[cells, None], reference.shape[-2], axis=1)
        if self.field == "displacement":
            return np.linalg.norm(state.displacement(cells, reference), axis=2)
        if self.field.startswith("u"):
            return state.displacement(cells, reference)[..., "xyz".index(self.field[1])]
        if self.field == "shear_strain":
            return np.ptp(tensors.principal_values(state.strain(cells, reference)), axis=2)
        stress = state.stress(cells, reference)
        if self.field == "principal_stress":
            return tensors.principal_values(stress)[..., 0]
        if self.field in _STRESSES:
            return stress[..., _STRESSES.index(self.field)]
        return tensors.pressure(stress) if self.field == "pressure" else tensors.von_mises(stress)


def choose_subject(
    settings: Settings,
    mesh: LocalMesh,
    material: np.ndarray,
    names: Sequence[str],
    place: Callable[[str], str],
) -> Subject:
    """Collective. `material` (cell,) indexes `names`, and `place` says where a key was given."""
    field, name = settings.plot_field, settings.plot_material
    if mesh.dim == 2 and field in ("uz", "syz", "sxz"):
        raise InputError(f"{place('plot_field')}: the mesh is 2D, so {field} is 0 everywhere.")
    if name is not None and name not in names:
        name = unicodedata.normalize("NFC", name)  # as a case file's names are
    if name is not None and name not in names:
        raise InputError(
            f"{place('plot_material')}: there is no material {quoted(name)}.{suggestion(name, names)} "
            f"The model has {listed(list(map(quoted, names)))}."
        )
    subject = Subject(field, None if name is None else names.index(name), None)
    if settings.plot_cut is None:
        return subject
    cells = np.flatnonzero(subject.shown(material))
    return Subject(field, subject.material, _plane(settings.plot_cut, mesh, cells, place("plot_cut")))


def check_contact(settings: Settings, has_contact: bool, place: str) -> None:
    """Refuse a picture of the contact pressure, in a run that has no contact."""
    if settings.plot_field == "contact_pressure" and not has_contact:
        raise InputError(
            f"{place}: the model has no obstacle or contact, so contact_pressure is 0 everywhere."
        )


def _plane(text: str, mesh: LocalMesh, cells: np.ndarray, place: str) -> np.ndarray:
    if mesh.dim == 2:
        raise InputError(f"{place}: the mesh is 2D, so all of it is seen already. Leave this out.")
    left, right = (user_function.scalar(side, 3, place) for side in sides_of_plane(text))
    centre, size = mesh.census.centre, mesh.census.size
    corners = centre + size * np.eye(4, 3)
    *ahead, middle = (left(corners) - right(corners))[:, 0]
    normal = (np.array(ahead) - middle) / size
    if not ({left.degree, right.degree} <= {0, 1} and normal.any()):
        raise InputError(
            f'{place}: must be a plane, such as "y = 100" or "x = y", and {quoted(text)} is not.'
        )
    plane = np.append(normal, normal @ centre - middle) / np.linalg.norm(normal)
    heights = (mesh.maps(cells).points(reference_nodes(3, 2)) @ plane[:3] - plane[3]) / (ON_THE_PLANE * size)
    lowest, highest = heights.min(axis=1), heights.max(axis=1)
    found = [(lowest < -2).any(), (highest > 2).any(), ((lowest < 1) & (highest > -1)).any()]
    if not parallel.largest(mesh.comm, found).all():
        lower, upper = map(point, mesh.census.bounds)
        raise InputError(
            f"{place}: the plane {quoted(text)} does not pass through what is drawn. The mesh spans {lower} "
            f"to {upper}."
        )
    return plane
