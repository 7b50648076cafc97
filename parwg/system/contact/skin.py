"""The whole surface at the points of contact, with its areas and its fluids. Calls are collective."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from parwg.model.contact.shapes import split_vectors
from parwg.problem.contact.fluid import Fluid
from parwg.support import parallel
from parwg.support.wording import listed, quoted
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.contact.facing import Facing
from parwg.system.contact.flood import Flood, Gaps
from parwg.system.contact.state import Wetting
from parwg.system.finite.surface import Surface
from parwg.system.links.jumps import Jumps
from parwg.system.links.points import link_rule


class Leak(Exception):
    """A fluid has passed its seal. Every rank raises it."""

    def __init__(self, at: np.ndarray) -> None:
        self.at = at


class Skin:
    """Arrays are (facet, point, ...)."""

    def __init__(self, rows: ConstraintRows, before: Sequence[Fluid], after: Sequence[Fluid]) -> None:
        """The fluids go evenly from those before the step to those at its end."""
        self._discretisation = discretisation = rows.discretisation
        self._mesh = mesh = discretisation.mesh
        self.facets = np.flatnonzero(mesh.topology.on_boundary & ~mesh.on_axis)
        self.jumps = Jumps(discretisation, self.facets)
        rule = link_rule(mesh.dim, discretisation.method.facet_order)
        self.surface = Surface(discretisation, self.facets, rows.fixed, rule)
        self._is_finite = discretisation.method.theory == "finite-strain"
        self.fluids, self._before = tuple(after), {each.name: each.pressure for each in before}
        structure = discretisation.structure
        taken = [
            *(each.facets for each in structure.springs),
            *(each.face.mask for each in structure.couplings),
        ]
        self.may_wet = ~np.any([rows.fixed.place >= 0, *taken], axis=0)[self.facets]
        """(facet,) bool: those that no support or coupling has."""

    @cached_property
    def flood(self) -> Flood:
        areas, order = self.jumps.weights * self.may_wet[:, None], self._discretisation.method.facet_order
        return Flood(self._mesh, self.facets, self.jumps.rule, order, areas)

    def area_vectors(self, values: np.ndarray) -> np.ndarray:
        """The outward normals times the areas, where u_b has these values. In linear theory, at rest."""
        if self._is_finite:
            return self.surface.area_vectors(values)
        return self.jumps.weights[..., None] * self.jumps.normals

    def pressure_of(self, fluid: Fluid, t: float) -> float:
        return (1 - t) * self._before.get(fluid.name, 0.0) + t * fluid.pressure

    def in_words(self, t: float) -> str:
        """Not collective. The fluids' pressures, as a sentence."""
        each = [
            f"{quoted(each.name)} has a pressure of {self.pressure_of(each, t):.3g}" for each in self.fluids
        ]
        return f"The fluid {listed(each)} then."

    def pressures(self, t: float, wettings: dict[str, Wetting]) -> np.ndarray:
        """The sum of the fluids' pressures."""
        none = np.zeros(self.jumps.weights.shape)
        return sum((self.pressure_of(each, t) * wettings[each.name].is_wet for each in self.fluids), none)

    def flooded(
        self,
        t: float,
        values: np.ndarray,
        pressed: np.ndarray,
        facings: Sequence[Facing],
        known: dict[str, Wetting],
        may_leak: bool,
    ) -> tuple[dict[str, Wetting], bool]:
        """Where the fluids are, and whether that has changed outside their seals. It may raise Leak.

        `pressed` is the true pressure of contact, or −∞ where a point is open.
        """
        comm, places = self._mesh.comm, self.jumps.places + self.jumps(values) * self._is_finite
        normals = split_vectors(self.area_vectors(values).reshape(-1, self._mesh.dim))[1]
        gaps = Gaps(facings, places.reshape(normals.shape), normals)
        wettings, has_changed = dict[str, Wetting](), False
        for fluid in self.fluids:
            before, distances = known.get(fluid.name), np.linalg.norm(places - fluid.at, axis=2)
            shared = [each for each in self.fluids if each is fluid or self._is_in(fluid, each, known)]
            pressure = sum(self.pressure_of(each, t) for each in shared)
            is_sealed = pressed > pressure
            wetting, has_passed = self.flood.spread(distances, is_sealed, gaps, before)
            if not parallel.largest(comm, (self.may_wet[:, None] & ~wetting.is_wet).any()):
                has_passed = wetting.is_wet
            if not (self._has_seals and parallel.largest(comm, has_passed.any())):
                for other in wettings.keys() - {each.name for each in shared}:  # Two fluids share their band.
                    wetting.is_wet[is_sealed & wettings[other].is_wet] = False
            elif may_leak and pressure:
                raise Leak(self._breach(is_sealed, wetting, before, distances))
            else:  # The seal may yet form.
                wetting = Wetting(np.zeros_like(is_sealed), np.zeros_like(is_sealed))
            if before is not None:
                has_changed |= bool(((wetting.is_wet != before.is_wet) & ~is_sealed).any())
            wettings[fluid.name] = wetting
        return wettings, bool(parallel.largest(comm, has_changed))

    @property
    def _has_seals(self) -> bool:
        """Whether anything is meant to seal. A fold that opens again is no leak."""
        return bool(self._discretisation.structure.obstacles or self._discretisation.structure.contacts)

    def _breach(
        self, is_sealed: np.ndarray, now: Wetting, before: Wetting | None, distances: np.ndarray
    ) -> np.ndarray:
        """The place at rest where a fluid has passed a seal's dry half, or else that of its inlet."""
        if before is not None:
            distances = distances - 2 * self._mesh.census.size * (now.is_wet & ~before.is_wet & ~is_sealed)
        places = self.jumps.places.reshape(-1, self._mesh.dim)
        return np.array(parallel.least_row(self._mesh.comm, distances.ravel(), places)[1])

    def _is_in(self, fluid: Fluid, other: Fluid, known: dict[str, Wetting]) -> bool:
        """Whether a fluid is in another's chamber, so that their pressures add up."""
        if other.name not in known:
            return False
        distances = np.linalg.norm(self.jumps.places - fluid.at, axis=2)
        return bool(
            parallel.least_row(self._mesh.comm, distances.ravel(), known[other.name].is_wet.ravel())[1]
        )
