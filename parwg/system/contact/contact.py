"""Contact during one step: its points, their gaps, and their forces in some state. Calls are collective."""

from dataclasses import replace

import numpy as np

from parwg.problem.contact.folds import bind_folds
from parwg.problem.loads.load_case import LoadCase
from parwg.support import parallel
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.contact import law
from parwg.system.contact.drives import Drives
from parwg.system.contact.facing import Facing
from parwg.system.contact.law import Trial
from parwg.system.contact.pair import FoldSide, PairSide
from parwg.system.contact.sides import Frames, ObstacleSide, Points, Side
from parwg.system.contact.skin import Skin
from parwg.system.contact.state import ContactState
from parwg.system.finite.configuration import Moment


class Contact:
    drives: Drives
    points: Points
    skin: Skin

    def __init__(self, rows: ConstraintRows, end: LoadCase, before: "Contact | None") -> None:
        """`end` acts at the step's end, and `before` is the contact of the step before."""
        self.discretisation = discretisation = rows.discretisation
        self.mesh, self.before = discretisation.mesh, before
        self.is_finite = discretisation.method.theory == "finite-strain"
        structure = discretisation.structure
        self.is_free = self.mesh.topology.on_boundary & (rows.fixed.place < 0)
        sides: list[Side] = [ObstacleSide(discretisation, each) for each in structure.obstacles]
        sides += [PairSide(discretisation, each) for each in structure.contacts]
        if self.is_finite and before:  # A step keeps the points of the one before.
            sides.append(before.points.sides[-1])
        elif self.is_finite:
            sides.append(FoldSide(discretisation, bind_folds(structure, self.is_free)))
        self.points = points = Points(discretisation, sides)
        """As they are at rest. A state has its own, whose jumps and cover may differ."""
        names = [side.name for side in sides]
        self.is_present = np.isin(
            names, [each.name for each in end.drives] + names[len(structure.obstacles) :]
        )
        self.drives = self.mesh.comm.bcast(
            Drives(names, end.drives, self.mesh.dim, before.drives if before else None)
        )
        self.skin = Skin(rows, before.skin.fluids if before else (), end.fluids)
        count = self.skin.jumps.weights.shape[1]
        self.on_skin = (
            np.searchsorted(self.skin.facets, points.facets) * count + np.arange(points.count) % count
        )
        """(point,): each point's index among those of the skin."""
        self.may_close = self.is_free[points.facets] & self.is_present[points.side]
        self.overlaps = np.zeros(len(sides))
        """(side,): the depth that this step takes up."""
        self.round_off = 1e-12 * float(np.abs(self.mesh.census.bounds).max())
        """That of a gap."""
        self.holds_spin = False

    def hold_spin(self) -> None:
        """Not collective. Give the rest of the step a spring against spin, if it could need that."""
        self.holds_spin = (
            self.is_finite and self.mesh.dim == 2 and bool(self.discretisation.structure.loose_pieces)
        )

    @property
    def places(self) -> np.ndarray:
        """Not collective. (point, dim), at rest."""
        return self.skin.jumps.places.reshape(-1, self.mesh.dim)[self.on_skin]

    def travels(self, moment: Moment) -> np.ndarray:
        """Not collective. (side, dim)."""
        return self.drives.travels(moment.t, moment.configuration.travels)

    def jumps(self, moment: Moment) -> np.ndarray:
        """(point, dim): G u, less the obstacles' travels."""
        return (
            state_of(moment).points.jumps(moment.configuration.facets)
            - self.travels(moment)[self.points.side]
        )

    def gaps_of(self, moment: Moment, frames: Frames, jumps: np.ndarray) -> np.ndarray:
        return frames.gaps(jumps) + (1 - moment.t) * self.overlaps[self.points.side]

    def gaps(self, moment: Moment, frames: Frames | None = None) -> np.ndarray:
        """(point,): the gaps in some frames, by default the moment's."""
        return self.gaps_of(moment, frames or state_of(moment).frames, self.jumps(moment))

    def sharers(self, is_closed: np.ndarray) -> np.ndarray:
        """Not collective. (point,): the number of sides on which each one's place is closed."""
        return np.bincount(self.on_skin[is_closed], minlength=self.skin.jumps.weights.size)[self.on_skin]

    def friction(self, is_closed: np.ndarray) -> np.ndarray:
        """A point in a corner between two sides has none, since both normals hold it."""
        return self.points.friction * (self.sharers(is_closed) <= 1)

    def is_folded(self, is_closed: np.ndarray) -> bool:
        """Whether any fold is closed. At finite strain, the folds are the last side."""
        return self.is_finite and bool(
            parallel.largest(self.mesh.comm, is_closed[self.points.parts[-1]].any())
        )

    def acting(self, moment: Moment) -> range:
        """The indices of all sides, but for that of the folds while they are all open."""
        if self.is_finite and not self.is_folded(state_of(moment).states.is_closed):
            return range(len(self.points.sides) - 1)
        return range(len(self.points.sides))

    def facings(self, moment: Moment) -> dict[int, Facing]:
        """How the faces of each pair that acts lie over each other, by its index."""
        sides = {index: state_of(moment).points.sides[index] for index in self.acting(moment)}
        return {
            index: side.facing(self.skin.facets)
            for index, side in sides.items()
            if isinstance(side, PairSide)
        }

    def closed_on_skin(self, moment: Moment, side: int) -> np.ndarray:
        """Not collective. (facet, point) bool: the points of the skin at which one side is closed."""
        is_closed = np.zeros(self.skin.jumps.weights.shape, dtype=bool)
        is_closed.flat[self.on_skin[(self.points.side == side) & state_of(moment).states.is_closed]] = True
        return is_closed

    def add_fluids(self, moment: Moment, residual: np.ndarray) -> None:
        """Add the fluids' forces to a residual (facet, block)."""
        if not self.skin.fluids:
            return
        pressures = self.skin.pressures(moment.t, state_of(moment).wettings)
        areas = self.skin.area_vectors(moment.configuration.facets)
        self.skin.jumps.add_forces(-pressures[..., None] * areas, residual)
        self.add_lacking(moment, pressures, areas, residual)

    def add_lacking(
        self, moment: Moment, pressures: np.ndarray, areas: np.ndarray, residual: np.ndarray
    ) -> None:
        """Add what the masters lack of some pressures on the skin, which has these area vectors."""
        for side, facing in self.facings(moment).items():
            stretched, is_closed = (
                areas / self.skin.jumps.weights[..., None],
                self.closed_on_skin(moment, side),
            )
            facing.add_lacking(pressures, stretched, is_closed, self.skin.may_wet, residual)

    def fluid_tractions(self, moment: Moment) -> np.ndarray:
        """(point, dim): the fluids' forces, for each area at rest."""
        if not self.skin.fluids:
            return np.zeros((self.points.count, self.mesh.dim))
        pressures = self.skin.pressures(moment.t, state_of(moment).wettings) / self.skin.jumps.weights
        tractions = -pressures[..., None] * self.skin.area_vectors(moment.configuration.facets)
        return tractions.reshape(-1, self.mesh.dim)[self.on_skin]

    def trial(self, moment: Moment) -> Trial:
        """What the law asks of a moment."""
        state, jumps = state_of(moment), self.jumps(moment)
        normals = state.frames.normals
        return Trial(
            normals,
            self.gaps_of(moment, state.frames, jumps),
            law.tangential(jumps - state.origins, normals),
            moment.configuration.tractions,
            self.points.stiffness,
            self.friction(state.states.is_closed),
            (self.fluid_tractions(moment) * normals).sum(axis=1),
        )

    def accepted(self, moment: Moment) -> Moment:
        """The same state, as the start of an increment."""
        jumps, none = self.jumps(moment), np.zeros(self.points.count)
        fresh = replace(state_of(moment), origins=jumps, turns=0 * jumps, swings=none, changes=none)
        fresh = replace(fresh, start=moment.configuration.facets, pairings=0)
        fresh = replace(fresh, has_changed=False, was_seated=False, has_spread=False, is_fresh=True)
        return replace(moment, contact=fresh)

    def add_forces(self, moment: Moment, residual: np.ndarray) -> None:
        """Add the forces of contact and of the fluids to a residual (facet, block)."""
        state_of(moment).points.add_tractions(moment.configuration.tractions, residual)
        self.add_fluids(moment, residual)
        if spin := state_of(moment).spin:
            residual[self.skin.facets] += spin.forces(moment.configuration.facets - spin.start)

    def forces_on_body(self, tractions: np.ndarray) -> np.ndarray:
        """(side, dim): the sums of some tractions."""
        sums = np.zeros((len(self.points.sides), self.mesh.dim))
        np.add.at(sums, self.points.side, self.points.weights[:, None] * tractions)
        return self.mesh.comm.bcast(parallel.total(self.mesh.comm, sums))

    def misfits(self, moment: Moment) -> np.ndarray:
        """(point, dim): the gaps along the normals, and the slips."""
        state, jumps = state_of(moment), self.jumps(moment)
        normals, gaps = state.frames.normals, self.gaps_of(moment, state.frames, jumps)
        return gaps[:, None] * normals + law.tangential(jumps - state.origins, normals)

    def doubts(self, moment: Moment) -> list[str]:
        """The doubts about faces that have slid too far for their pairs."""
        state, found = state_of(moment), []
        for side, is_closed in zip(
            state.points.sides, self.points.split(state.states.is_closed), strict=True
        ):
            if isinstance(side, PairSide):
                found += side.doubts(moment.configuration.facets, is_closed)
        return found


def state_of(moment: Moment) -> ContactState:
    """The state of contact in a moment that has one."""
    assert moment.contact is not None
    return moment.contact
