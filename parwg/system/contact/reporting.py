"""From a state in balance to what the results get of its contacts and its fluids. Calls are collective."""

from dataclasses import dataclass, field, replace

import numpy as np

from parwg.reference.motions import moved_centre, resultants
from parwg.support import parallel
from parwg.system.contact import law
from parwg.system.contact.contact import Contact
from parwg.system.contact.pair import PairSide
from parwg.system.contact.touch import Touch
from parwg.system.finite.configuration import Moment


@dataclass(frozen=True)
class Touches:
    """Resultants are about the mesh's centre."""

    each: dict[str, Touch] = field(default_factory=dict)
    held: list[np.ndarray] = field(default_factory=list)
    """The resultant (motion,) of each."""
    fluids: dict[str, np.ndarray] = field(default_factory=dict)
    """What each fluid does beside its share in those, as in `Resultants`."""


def touches_of(contact: Contact | None, moment: Moment) -> Touches:
    if contact is None or moment.contact is None:
        return Touches()
    mesh, points, skin, state = (
        contact.discretisation.mesh,
        moment.contact.points,
        contact.skin,
        moment.contact,
    )
    values, closed, normals = moment.configuration.facets, state.states.is_closed, state.frames.normals
    vectors = skin.area_vectors(values).reshape(-1, mesh.dim)
    arms = (skin.jumps.places + contact.is_finite * skin.jumps(values)).reshape(
        vectors.shape
    ) - mesh.census.centre
    areas = np.linalg.norm(vectors, axis=1)[contact.on_skin]
    fluid = skin.pressures(moment.t, state.wettings).ravel()[contact.on_skin]
    # What a unit pressure of a fluid adds to the force of contact.
    of_fluid = -(closed * (vectors[contact.on_skin] * normals).sum(axis=1))[:, None] * normals
    forces = points.weights[:, None] * moment.configuration.tractions + fluid[:, None] * of_fluid
    works = resultants(forces, arms[contact.on_skin])
    is_rough = points.friction > 0
    shears = law.tangential(moment.configuration.tractions, normals) * (is_rough * points.weights)[:, None]
    columns = {
        "points": contact.places,
        "normals": normals,
        "areas": areas,
        "gaps": contact.gaps(moment),
        "is_closed": closed,
        "is_stuck": state.states.is_stuck,
        "pressure": np.maximum((forces * normals).sum(axis=1), 0) / areas,
        "shear": shears / areas[:, None],
        "fluid": fluid,
    }
    found, travels = Touches(), contact.travels(moment)
    for index in np.flatnonzero(contact.is_present).tolist():
        side, total = points.sides[index], parallel.total(mesh.comm, works[points.parts[index]].sum(axis=0))
        own = {key: points.split(column)[index] for key, column in columns.items()}
        net = total
        if isinstance(side, PairSide):
            placed = replace(contact.discretisation, displacement=contact.is_finite * values)
            net = side.net_resultant(placed, moment.configuration.tractions[points.parts[index]])
            if side.contact.meets_itself:
                total = net
            elif not side.contact.is_first:
                total = net - total
        own |= {"resultant": total @ moved_centre(mesh.census.centre), "motion": travels[index]}
        found.each[side.name] = Touch(side.jumps.facets, side.jumps.rule, **own)
        found.held.append(net)
    np.add.at(vectors, contact.on_skin, of_fluid)
    for each in skin.fluids:
        is_loaded = state.wettings[each.name].is_wet.ravel()
        pushes = -skin.pressure_of(each, moment.t) * vectors[is_loaded]
        total = np.append(resultants(pushes, arms[is_loaded]).sum(axis=0), np.abs(pushes).sum())
        found.fluids[each.name] = parallel.total(mesh.comm, total)
    return found
