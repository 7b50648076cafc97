"""What contact adds to the equations of a small change: the rows of the closed points, and stiffnesses."""

from dataclasses import dataclass, replace

import numpy as np

from parwg.system.contact import law
from parwg.system.contact.contact import Contact
from parwg.system.contact.pair import PairSide
from parwg.system.contact.spin import SpinSpring
from parwg.system.finite.configuration import Moment
from parwg.system.finite.surface import PressureStiffening
from parwg.system.links.link import Link, Links
from parwg.system.terms.springs import FacetSpring
from parwg.system.terms.term import Term

_NEAR = 0.25
"""A point beside a closed one nearly touches if its gap is under this share of its cell."""
_CRUSHED = 3.0
"""Beyond this multiple of μ, a facet that bridges a corner may slide as a ladder does. That harms nothing."""


class SlackAnchor(FacetSpring):
    """The spring that holds the slack motions during a solve. It is no part of the equations."""


@dataclass(frozen=True)
class _SideLink(Link):
    side: int = 0
    """Its index among the sides of contact."""


def links_of(contact: Contact, moment: Moment, is_symmetric: bool) -> list[Link]:
    """The rows of the closed points. In symmetric ones, friction holds every point."""
    state, mesh = moment.contact, contact.discretisation.mesh
    assert state is not None
    (normals, _, curvatures), states, damping = state.frames, state.states, state.damping
    if is_symmetric:
        states, damping = states.holding(states.is_slipping, states.is_slipping), 0.0
    held = law.held_directions(normals, states)
    pushed = held.copy()
    pushed[:, 0] += states.slopes[:, None] * states.drags
    pressures = (moment.configuration.tractions * normals).sum(axis=1) * (states.is_closed & ~states.is_stuck)
    across = np.eye(mesh.dim) - normals[:, :, None] * normals[:, None]
    springs = law.springs_across(normals, states) - pressures[:, None, None] * curvatures
    springs += damping / mesh.census.size * np.maximum(pressures, 0)[:, None, None] * across
    links = list[Link]()
    for index in contact.acting(moment):
        side = state.points.sides[index]
        rows, pushes, own = (state.points.split(each)[index] for each in (held, pushed, springs))
        link = _SideLink(side.name, side.jumps, rows, np.zeros(rows.shape[:3]), springs=own, side=index)
        if side.friction and not is_symmetric:
            link = replace(link, pushed=pushes)
        links.append(link)
    return links


def stiffenings_of(contact: Contact, moment: Moment, is_symmetric: bool) -> list[Term]:
    """Collective. The stiffness of fluids and of masters that turn, and the anchors of the slack motions."""
    state, skin, values, terms = moment.contact, contact.skin, moment.configuration.facets, list[Term]()
    assert state is not None
    if skin.fluids and contact.is_finite:
        blocks = skin.surface.blocks(skin.pressures(moment.t, state.wettings), values)
        terms.append(PressureStiffening(skin.surface, blocks, is_symmetric))
    slides = state.states.is_closed & ~state.states.is_stuck
    if is_symmetric:
        slides &= ~state.states.is_slipping
    tractions = slides[:, None] * moment.configuration.tractions
    for index in contact.acting(moment):
        side, own = state.points.sides[index], state.points.split(tractions)[index]
        if contact.is_finite and isinstance(side, PairSide):
            terms.append(side.turning(values, own, is_symmetric))
    if state.spin:
        terms.append(SpinSpring(contact.discretisation, state.spin))
    if state.slack and state.slack.count:
        terms.append(
            SlackAnchor(contact.discretisation, "an anchor", state.slack.facets, state.slack.anchors)
        )
    return terms


def held_firmly(contact: Contact, moment: Moment) -> Moment:
    """Collective. The moment whose stability is tested, with the neighbours of the closed points closed too.

    The true edge of contact lies between the two. Where the points fall short of it, a round section would
    seem to roll away. Points that are crushed count as stuck.
    """
    state, points, flood, mesh = (
        moment.contact,
        contact.points,
        contact.skin.flood,
        contact.discretisation.mesh,
    )
    assert state is not None
    trial, cells, states = contact.trial(moment), mesh.topology.facet_cell[points.facets], state.states
    is_beside = np.zeros(points.count, dtype=bool)
    for side in range(len(points.sides)):
        is_closed = contact.closed_on_skin(moment, side).ravel()
        is_beside |= (points.side == side) & flood.beside(flood.beside(is_closed))[contact.on_skin]
    is_beside &= contact.may_close & state.points.is_covered & (contact.sharers(states.is_closed) == 0)
    is_near = trial.gaps < _NEAR * mesh.maps(cells).diameters()
    states = states.holding(is_beside & is_near, np.zeros_like(is_near))
    is_crushed = trial.pressures > _CRUSHED * contact.discretisation.moduli.shear[cells]
    states = states.holding(is_crushed & (contact.sharers(states.is_closed) == 1), is_crushed)
    return replace(moment, contact=replace(state, states=states))


class ContactRows:
    """Those of an operator's links that are contact's. They come last. Arrays are (point, dim)."""

    def __init__(self, contact: Contact, links: Links) -> None:
        self._contact, self._points, self._links = contact, contact.points, links
        self._own = [link for link in links if isinstance(link, _SideLink)]

    def along(self, vectors: np.ndarray) -> list[np.ndarray]:
        """The parts of some vectors along each link's rows."""
        parts = self._points.split(vectors)
        return [np.einsum("fqri,fqi->fqr", link.held, parts[link.side]) for link in self._own]

    def of_springs(self, jumps: np.ndarray) -> np.ndarray:
        """The tractions of their springs under some jumps."""
        parts = self._points.split(jumps)
        return -self._joined(
            [np.einsum("fqij,fqj->fqi", np.asarray(link.springs), parts[link.side]) for link in self._own]
        )

    def tractions(self, multipliers: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Collective. The tractions of all links' multipliers, and of u_b."""
        parts = self._links.split(multipliers)[len(self._links) - len(self._own) :]
        forces = self._joined([link.forces(own) for link, own in zip(self._own, parts, strict=True)])
        weights = np.where(self._contact.may_close, self._points.weights, 1)[:, None]
        return forces / weights + self.of_springs(self._joined([link.jumps(values) for link in self._own]))

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        """One array of each link's (facet, point, dim). It is 0 on a side that has no link."""
        whole = np.zeros((self._points.count, self._contact.mesh.dim))
        for link, part in zip(self._own, parts, strict=True):
            whole[self._points.parts[link.side]] = part.reshape(-1, whole.shape[1])
        return whole
