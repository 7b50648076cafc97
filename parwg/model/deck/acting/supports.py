"""From displacements at nodes to supports on faces, on edges and at points."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from parwg.mesh.surface.file_parts import NodalField, Parts
from parwg.model.case import DIRECTIONS
from parwg.model.deck.acting.nodal import Vectors, by_name, identity
from parwg.model.deck.body import Cover, reach, unit
from parwg.model.deck.frames import Frame
from parwg.model.deck.history import Given
from parwg.model.deck.job import DOFS, Entry, Job, Source
from parwg.model.values import stays

_ALONG = 1e-3
"""A direction within this angle of a face lies along it."""
_UNIFORM = 1e-12
"""Values that differ by this share of the largest are the same."""


def support_entries(job: Job, given: Given, before: Given) -> Iterator[Entry]:
    """The supports. Each node's set holds it, but a face belongs to the earliest set among its nodes'.

    `before` are the displacements of the state before.
    """
    body, given = job.body, _of_the_body(job, given)
    held, is_unknown = Vectors.of(job, given), np.isnan(given.values)
    staying, moving = given[is_unknown], given[~is_unknown & (given.values != before.at(given.keys))]
    for each in job.references:
        for source in staying.sources[np.isin(staying.keys // DOFS, each.nodes)][:1]:
            job.lacks.add("FIXED of *BOUNDARY on nodes of a coupling", job.sources[source].card.keyword)
    is_whole = (held.sources[:, : body.dim] >= 0).all(axis=1)
    frames = np.unique(np.append(job.frame[held.nodes[~is_whole]], 0)).tolist()
    covers: dict[bytes, Cover] = {}
    entries: dict[object, Entry] = {}
    for frame, axis in product(frames, range(body.dim)):
        directions = job.frames[frame].at(body.raw.points[held.nodes])[:, axis]
        values, sources = held.along(directions)
        is_staying, is_moving = (held.involve(each.keys, directions) for each in (staying, moving))
        # Nodes of other frames only help to complete this one's faces.
        is_own = np.where(is_whole, frame == 0, job.frame[held.nodes] == frame) & (sources >= 0)
        if not is_own.any():
            continue
        is_in = body.mask(held.nodes[sources >= 0])
        spared = _sliding_faces(job, job.frames[frame], axis, is_in, body.mask(held.nodes[is_whole]))
        if (key := np.packbits(is_in).tobytes() + identity(spared)) not in covers:
            covers[key] = body.cover(is_in, spared)
        for parts in vars(covers[key]).values():
            parts = parts[(is_own[held.rows(parts)] & parts.has_node).any(axis=1)]
            rows = held.rows(parts)
            earliest = sources[rows].min(axis=1, where=parts.has_node, initial=len(job.sources))
            for source, own in by_name(job, earliest):
                entry = _entry(job, source, parts[own], frame)
                entry = entries.setdefault((source.name, entry.identity), entry)
                entry.values[DIRECTIONS[axis]] = _value(parts[own], values[rows[own]], held)
                its_rows = rows[own][parts.has_node[own]]
                if is_staying[its_rows].any():
                    entry.values[DIRECTIONS[axis]] = stays
                    if is_moving[its_rows].any():
                        card = job.sources[sources[its_rows[is_staying[its_rows]][0]]].card
                        job.lacks.add(
                            "FIXED of *BOUNDARY beside nodes that are given new values", card.keyword
                        )
    yield from sorted(entries.values(), key=lambda each: each.source.card.keyword.head.start)


def _sliding_faces(job: Job, frame: Frame, axis: int, is_in: np.ndarray, is_whole: np.ndarray) -> Parts:
    """The faces of ties and contacts whose nodes (node,) bool are held along them, and not in all directions.

    So they are in a slice of a long body. Such a face cannot be held itself, and its edges stand for it.
    """
    faces = Parts.joined(job.joined_faces)
    faces = faces[~reach(faces, ~is_in) & reach(faces, ~is_whole)]
    normals = unit(faces.normals(faces.slot_places[:, -1:])[:, 0])
    faces = faces[np.abs((frame.at(faces.places[:, 0])[:, axis] * normals).sum(axis=1)) < _ALONG]
    if len(faces):
        job.note(job.joints[0].source.card, "a face whose nodes are held along it is held only at its edges")
    return faces


def _entry(job: Job, source: Source, parts: Parts, frame: int) -> Entry:
    return Entry("support", source, {}, (identity(parts), frame), partial(_place, job, source, parts, frame))


def _place(job: Job, source: Source, parts: Parts, frame: int) -> dict[str, Any]:
    keys = job.body.select(parts, source.name)
    if frame:
        keys["axes"] = job.frames[frame].axes
    return keys


def _value(parts: Parts, values: np.ndarray, held: Vectors) -> float | NodalField:
    """Values (part, slot) as one number, or else as a field."""
    own, noise = values[parts.has_node], _UNIFORM * np.abs(held.values).max()
    if np.ptp(own) > noise:
        return NodalField.continued(parts, values[..., None])
    return float(own[0] * (abs(own[0]) > noise))


def _of_the_body(job: Job, given: Given) -> Given:
    """The displacements of the body's nodes. Any other direction or node may only be held still."""
    nodes, directions = np.divmod(given.keys, DOFS)
    is_coupled = np.isin(nodes, [key // DOFS for each in job.references for key in each.keys])
    is_own = job.body.is_used[nodes] & (directions < job.body.dim) & ~is_coupled
    for index in np.flatnonzero(~is_own & ~is_coupled & (np.abs(given.values) > 0))[:1]:
        raise idle(job, given, index, "moves")
    return given[is_own]


def idle(job: Job, given: Given, index: int, verb: str) -> Exception:
    """The refusal of a value that nothing would feel."""
    node, direction = divmod(int(given.keys[index]), DOFS)
    cause = "which this node does not have"
    if not job.body.is_used[node] and not any(node in each.keys // DOFS for each in job.references):
        cause = "but that node belongs to no element, rigid body or coupling"
    return job.sources[given.sources[index]].card.fault(
        f"it {verb} node {job.body.number(node)} along degree of freedom {direction + 1}, {cause}."
    )
