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
    placed = replace(contact.discretisation, displacement=contact.is_finite * values)
    for index in (each for each in contact.acting(moment) if contact.is_present[each]):
        side, total = points.sides[index], parallel.total(mesh.comm, works[points.parts[index]].sum(axis=0))
        own = {key: points.split(column)[index] for key, column in columns.items()}
        net = total
        if isinstance(side, PairSide):
            net = side.net_resultant(placed, moment.configuration.tractions[points.parts[index]])
            if side.contact.meets_itself:
                total = net
            elif not side.contact.is_first:
                total = net - total
        own |= {"resultant": total @ moved_centre(mesh.census.centre), "motion": travels[index]}
        found.each[side.name] = Touch(side.jumps.facets, side.jumps.rule, **own)
        found.held.append(net)
    # Between two faces, the fluid's shares cancel.
    on_obstacles, outside = points.side < len(placed.structure.obstacles), vectors.copy()
    np.add.at(outside, contact.on_skin[on_obstacles], of_fluid[on_obstacles])
    motions = placed.facet_motions(skin.facets, mesh.census.centre)
    for each in skin.fluids:
        pressures = skin.pressure_of(each, moment.t) * state.wettings[each.name].is_wet
        pushes, lacking = -pressures.reshape(-1, 1) * outside, np.zeros(values.shape)
        contact.add_lacking(moment, pressures, vectors.reshape(skin.jumps.places.shape), lacking)
        total = resultants(pushes, arms).sum(axis=0) + np.einsum("fb,fbr->r", lacking[skin.facets], motions)
        found.fluids[each.name] = parallel.total(mesh.comm, np.append(total, np.abs(pushes).sum()))
    return found
