"""Rigid bodies, couplings and point masses, and what acts at their reference nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from parwg.mesh.surface.file_parts import CORNERS, Parts
from parwg.model.coupling import MOTIONS
from parwg.model.deck.acting.distributed import volume_loads
from parwg.model.deck.acting.nodal import Vectors
from parwg.model.deck.acting.supports import idle
from parwg.model.deck.body import Names
from parwg.model.deck.card import Card
from parwg.model.deck.history import Given
from parwg.model.deck.job import DOFS, Entry, Job, Reference, Source, State
from parwg.model.values import stays


def _node(card: Card, parameter: str) -> int:
    nodes = card.find(card.scope.nodes, card.name(parameter))
    if len(nodes) != 1:
        raise card.fault(f"{parameter} must name one node.")
    return int(nodes[0])


def _add(job: Job, source: Source, parts: Parts, keys: np.ndarray, at: np.ndarray, kind: str) -> None:
    """Add a reference point, whose motions have these keys."""
    body, own = job.body, np.unique(keys[keys >= 0] // DOFS)
    if any(np.isin(own, each.keys // DOFS).any() for each in job.references):
        job.lacks.add("a reference node that two constraints share", source.card.keyword)
    source = replace(source, name=Names(*(each.source.name for each in job.references)).new(source.name))
    fixed = body.select(parts, source.name) | {"kind": kind, "at": at[: body.dim].tolist()}
    job.references.append(Reference(source, fixed, keys, np.unique(parts.nodes[parts.has_node])))


def rigid_body(job: Job, card: Card) -> None:
    body, given = job.body, [key for key in ("NSET", "TIENSET", "PINNSET", "ELSET") if card.has(key)]
    if not given:
        raise card.fault("it needs NSET= or ELSET=.")
    is_in = np.zeros(len(body.is_used), dtype=bool)
    for key in given:
        if key == "ELSET":
            is_in |= body.nodes_of(card.find(card.scope.elements, card.name(key)))
        else:
            is_in[card.find(card.scope.nodes, card.name(key))] = True
    keys, at = np.full(DOFS, -1), np.zeros(3)
    if card.has("REFNODE"):
        node = _node(card, "REFNODE")
        keys, at = node * DOFS + np.arange(DOFS), body.raw.points[node]
        if body.is_used[node] and not is_in[node]:
            job.lacks.add("a REF NODE elsewhere on the body", card.keyword)
        is_in[node] &= body.is_used[node]
    if card.has("ROTNODE"):
        keys[3:] = _node(card, "ROTNODE") * DOFS + np.arange(3)
        is_in[keys[3] // DOFS] = False
    if (parts := _rigid_parts(job, card, is_in & body.is_used)) is not None:
        _add(job, Source(card, card.name(given[0])), parts, keys, at, "rigid")


def _rigid_parts(job: Job, card: Card, is_in: np.ndarray) -> Parts | None:
    """The faces of a rigid body, with all those of its whole elements, or else its edges."""
    body, cover = job.body, job.body.cover(is_in)
    if len(cover.points) or bool(len(cover.faces)) == bool(len(cover.edges)):
        job.lacks.add("a *RIGID BODY whose nodes do not make up faces", card.keyword)
        return None
    outer, inner = body.faces_among(is_in)
    if len(inner) and any(is_in[block.nodes].all(axis=1).any() for block in body.blocks):
        job.note(card, "the faces of its elements are rigid, and the stress within them means nothing")
        return Parts.joined([outer, inner])
    return cover.faces if len(cover.faces) else cover.edges


def coupling(job: Job, card: Card) -> None:
    """A *COUPLING, whose kind is the keyword that follows it."""
    keywords = card.scope.instance.keywords
    place = next(index for index, each in enumerate(keywords) if each is card.keyword)
    below = [each for each in keywords[place + 1 : place + 2] if each.name in ("KINEMATIC", "DISTRIBUTING")]
    if not below:
        raise card.fault("*KINEMATIC or *DISTRIBUTING must follow it.")
    kind, node = replace(card, keyword=below[0]), _node(card, "REFNODE")
    is_coupled = np.full(DOFS, not kind.rows)
    for row in range(len(kind.rows)):
        first, last = kind.numbers(row, count=2).clip(0, DOFS).astype(int)
        is_coupled[max(first - 1, 0) : last or first] = True
    if not is_coupled[: job.body.dim].all():
        job.lacks.add(f"{kind.keyword.title} in only some directions", kind.keyword)
    is_rigid, faces = kind.keyword.name == "KINEMATIC", job.body.surface(card, card.name("SURFACE"))
    if job.body.is_used[node] and node not in faces.nodes:
        job.lacks.add("a REF NODE elsewhere on the body", card.keyword)
    keys = np.where(is_coupled | is_rigid, node * DOFS + np.arange(DOFS), -1)
    source = Source(card, card.keyword.options.get("CONSTRAINTNAME") or card.name("SURFACE"))
    _add(job, source, faces, keys, job.body.raw.points[node], "rigid" if is_rigid else "distributing")


def mass(job: Job, card: Card) -> None:
    elements, (value,) = card.find(card.scope.elements, card.name("ELSET")), card.first_line(1)
    if len(card.rows) != 1 or value < 0:
        raise card.fault("it takes one line, with a mass that is not negative.")
    for block, own in job.body.raw.pick(elements):
        if block.shape != "point":
            raise card.fault("its elements must be of type MASS.")
        nodes = block.nodes[elements[own] - block.start, 0].tolist()
        job.masses |= {
            element: (card, node, value) for element, node in zip(elements[own].tolist(), nodes, strict=True)
        }


def weights(job: Job, state: State, is_finite: bool) -> Given:
    """The forces of gravity and spins on the point masses."""
    found = []
    for load, size, source in volume_loads(job, state.volume_loads):
        own = [
            job.masses[each][1:] for each in load.elements[np.isin(load.elements, list(job.masses))].tolist()
        ]
        if not own:
            continue
        nodes, masses = map(np.array, zip(*own, strict=True))
        points, axis = job.body.raw.points[nodes], np.array(load.axis)
        pulls = np.tile(axis, (len(nodes), 1))
        if load.kind == "spin":
            pulls = np.cross(axis, np.cross(points - load.about, axis))
        if load.kind == "spin" and is_finite:
            job.lacks.add("CENTRIF on a *MASS at finite strain", job.sources[source].card.keyword)
        local = [
            job.frames[job.frame[node]].at(point[None])[0] @ pull
            for node, point, pull in zip(nodes, points, pulls, strict=True)
        ]
        keys = (nodes[:, None] * DOFS + np.arange(3)).ravel()
        values = (size * masses[:, None] * local).ravel()
        found.append(Given(keys, values, np.full(len(keys), source), np.full(len(keys), -1)))
    return Given.joined(found)


def attach_masses(job: Job, states: Sequence[State]) -> None:
    """Make each point mass a coupling's, which natural frequencies need. It then has the weight there."""
    body, at_nodes = job.body, dict[int, tuple[Card, float]]()
    for card, node, value in job.masses.values():
        at_nodes[node] = card, value + at_nodes.get(node, (card, 0.0))[1]
    for state in states:
        for load, _, source in volume_loads(job, state.volume_loads):
            if len(load.elements) < body.element_count:
                what = "GRAV or CENTRIF on only some elements, with a *MASS and a *FREQUENCY"
                job.lacks.add(what, job.sources[source].card.keyword)
    for node, (card, value) in at_nodes.items():
        if not any(each.keys[0] == node * DOFS for each in job.references):
            outer, _ = body.faces_among(body.nodes_of(_elements_at(job, node)), slice(CORNERS))
            faces = outer[(outer.nodes == node).any(axis=1)]
            if not len(faces) or any(np.isin(faces.nodes, each.nodes).any() for each in job.references):
                job.lacks.add("a *MASS inside the body, or beside another or a coupling", card.keyword)
                continue
            job.note(card, "a mass on a node of the body is spread over the faces round that node")
            _add(job, Source(card, "mass"), faces, np.full(DOFS, -1), body.raw.points[node], "distributing")
            job.references[-1].fixed["mass"] = value
        for each in job.references:
            if each.keys[0] == node * DOFS:
                each.fixed["mass"] = value


def _elements_at(job: Job, node: int) -> np.ndarray:
    return np.concatenate([each.start + np.nonzero(each.nodes == node)[0] for each in job.body.blocks])


def _at_reference(job: Job, reference: Reference, given: Given, verb: str) -> tuple[np.ndarray, np.ndarray]:
    """(motion,) each: a reference point's six values in the mesh's axes, and their sources, or −1."""
    nodes = reference.keys[reference.keys >= 0] // DOFS
    own = given[np.isin(given.keys // DOFS, nodes)]
    for index in np.flatnonzero(~np.isin(own.keys, reference.keys) & (np.abs(own.values) > 0))[:1]:
        raise idle(job, own, index, verb)
    values, sources = np.zeros((2, 3)), np.full((2, 3), -1)
    for half, keys in enumerate(reference.keys.reshape(2, 3)):
        vectors = Vectors.of(job, own[np.isin(own.keys, keys)], int(keys.max() % DOFS))
        if not len(vectors.nodes):
            continue
        values[half] = vectors.values[0]
        sources[half] = [vectors.along(axis[None])[1][0] for axis in np.eye(3)]
        if verb == "moves" and (sources[half] >= 0).sum() < (vectors.sources >= 0).sum():
            job.lacks.add("*BOUNDARY along a slanted axis at a reference node", reference.source.card.keyword)
    return values.ravel(), sources.ravel()


def coupling_entries(job: Job, displacements: Given, forces: Given) -> Iterator[Entry]:
    """The couplings, each followed by its force and its moment."""
    dim, names = job.body.dim, MOTIONS[job.body.dim]
    if job.body.raw.origin.axisymmetric:
        names = ("uy",)
    exists = np.isin(MOTIONS[3], names)
    for index, each in enumerate(job.references):
        motions, sources = _at_reference(job, each, displacements, "moves")
        loads, _ = _at_reference(job, each, forces, "loads")
        if (motions[~exists] != 0).any() or (loads[~exists] != 0).any():
            raise each.source.card.fault(
                f"in this model it can be moved and loaded only in {', '.join(names)}."
            )
        is_held = (sources >= 0) & exists
        values: dict[str, Any] = {key: float(motions[at]) for at, key in enumerate(MOTIONS[3]) if is_held[at]}
        values |= dict.fromkeys(values.keys() & _staying(job, each, displacements), stays)
        yield Entry("coupling", each.source, values, index, partial(dict, each.fixed))
        loads[is_held] = 0  # The support takes them.
        for key, value in ("force", loads[:dim]), ("moment", loads[9 - 2 * dim :]):
            if value.any():
                source = Source(each.source.card, f"{key} on {each.source.name}")
                yield Entry("load", source, {key: value.tolist()}, index, partial(_on, each))


def _staying(job: Job, reference: Reference, given: Given) -> set[str]:
    """The motions of a reference point that stay where an earlier step has left them."""
    is_staying = np.isin(reference.keys, given.keys[np.isnan(given.values)])
    if not is_staying.any():
        return set()
    keyword = job.sources[given.sources[given.keys == reference.keys[is_staying][0]][0]].card.keyword
    if job.frame[reference.keys[is_staying] // DOFS].any():
        job.lacks.add("FIXED of *BOUNDARY at a reference node with a *TRANSFORM", keyword)
    if np.isin(given.keys // DOFS, np.setdiff1d(reference.nodes, reference.keys // DOFS)).any():
        job.lacks.add("FIXED of *BOUNDARY at a reference node whose face has a *BOUNDARY too", keyword)
    return set(compress(MOTIONS[3], is_staying))


def _on(reference: Reference) -> dict[str, str]:
    return {"coupling": reference.source.name}
