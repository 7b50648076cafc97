"""Contact during one step: its points' states, and what they add to the equations. Calls are collective."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parwg.model.contact.shapes import split_vectors
from parwg.problem.contact.overlap import refuse_passed
from parwg.problem.loads.load_case import LoadCase
from parwg.support import parallel
from parwg.system.constraints.rows import ConstraintRows
from parwg.system.contact import law
from parwg.system.contact.drives import Drives
from parwg.system.contact.law import States, Trial
from parwg.system.contact.pair import PairSide
from parwg.system.contact.seating import Drivers, Seating
from parwg.system.contact.sides import Frames, ObstacleSide, Points, Side
from parwg.system.contact.skin import Skin
from parwg.system.contact.spin import Spin
from parwg.system.contact.state import ContactState, Wetting
from parwg.system.finite.configuration import Forces, Moment

_SWINGS = 2
"""A point in a hollow corner goes from one wall to the other. After so many swings it keeps its wall."""
_TURN = 1e-3
"""A normal has not turned by less than this angle."""
_NEW_WALL = 0.99
"""A point has passed to another wall if the cosine between its normals is under this."""
_CHANGES, _LAWFUL = 5, 2e-3
"""After so many changes a point may be kept in its state, if it misses this share of the whole force."""

Loads = Callable[[], Forces]
"""What gives the forces of the loads."""


class Contact:
    drives: Drives
    skin: Skin

    def __init__(self, rows: ConstraintRows, end: LoadCase, before: "Contact | None") -> None:
        """`end` acts at the step's end, and `before` is the contact of the step before."""
        self.discretisation = discretisation = rows.discretisation
        self._mesh, self._before = discretisation.mesh, before
        self.is_finite = discretisation.method.theory == "finite-strain"
        structure = discretisation.structure
        sides: list[Side] = [ObstacleSide(discretisation, each) for each in structure.obstacles]
        sides += [PairSide(discretisation, each) for each in structure.contacts]
        self.points = points = Points(discretisation, sides)
        """As they are at rest. A state has its own, whose jumps and cover may differ."""
        names = [side.name for side in sides]
        self.is_present = np.isin(
            names, [each.name for each in end.drives] + [each.name for each in structure.contacts]
        )
        self.drives = self._mesh.comm.bcast(
            Drives(names, end.drives, self._mesh.dim, before.drives if before else None)
        )
        self.skin = Skin(rows, before.skin.fluids if before else (), end.fluids)
        count = self.skin.jumps.weights.shape[1]
        self.on_skin = (
            np.searchsorted(self.skin.facets, points.facets) * count + np.arange(points.count) % count
        )
        """(point,): each point's index among those of the skin."""
        self._is_free = self._mesh.topology.on_boundary & (rows.fixed.place < 0)
        self.may_close = self._is_free[points.facets] & self.is_present[points.side]
        self._overlaps = np.zeros(len(sides))
        """(side,): the depth that this step takes up."""
        self._holds_spin = False

    def hold_spin(self) -> None:
        """Not collective. Give the rest of the step a spring against spin, if it could need that."""
        self._holds_spin = (
            self.is_finite and self._mesh.dim == 2 and bool(self.discretisation.structure.loose_pieces)
        )

    def _spin(self, moment: Moment) -> Spin | None:
        state, pushes = _state(moment), np.zeros(self.skin.jumps.places.shape)
        if not self._holds_spin:
            return None
        is_smooth = (self.points.friction == 0)[:, None]
        np.add.at(pushes.reshape(-1, 2), self.on_skin, moment.configuration.tractions * is_smooth)
        start = state.start
        if state.spin and not state.is_fresh:
            start = state.spin.start
        spin = Spin.of(self.discretisation, self.skin.jumps, pushes, start)
        return spin and spin.relaxed(moment.configuration.facets)

    def begin(self, moment: Moment) -> Moment:
        """The step's start, from the end of the one before or from rest. Raises InputError."""
        points, dim, configuration = self.points, self._mesh.dim, moment.configuration
        travels, tractions = np.zeros((len(points.sides), dim)), np.zeros((points.count, dim))
        none = np.zeros((points.count, dim))
        is_new, known = self.is_present, moment.contact
        if known is not None:
            points = known.points
        if self._before is not None:
            travels = self._before.drives.travels(1.0, configuration.travels)
            is_new, tractions = (
                is_new & ~self._before.is_present,
                configuration.tractions * self.may_close[:, None],
            )
            self._refuse_passed(configuration.facets, is_new)
        self._before = None
        self.drives.start_from(travels, self.forces_on_body(tractions))
        moment = replace(moment, configuration=replace(configuration, tractions=tractions, travels=travels))
        frames, jumps = (
            points.frames(configuration.facets, travels, none, known.frames if known else None),
            points.jumps(configuration.facets) - self.travels(moment)[points.side],
        )
        if known is None:
            known = ContactState(
                points,
                configuration.facets,
                frames,
                States.open(points.count, dim),
                jumps,
                none,
                np.zeros(points.count),
                np.zeros(points.count),
                {},
            )
        frames = known.frames.renewed(frames, ~known.states.is_closed)
        np.maximum.at(
            self._overlaps, points.side, -frames.gaps(jumps) * (self.may_close & is_new[points.side])
        )
        self._overlaps = parallel.largest(self._mesh.comm, self._overlaps)
        states = known.states
        states = replace(
            states,
            is_closed=states.is_closed & self.may_close,
            is_stuck=states.is_stuck & self.may_close,
            drags=states.drags * self.may_close[:, None],
        )
        touches = self.may_close & ~states.is_closed & (self._gaps(moment, frames, jumps) <= self._round_off)
        states = states.holding(touches, self._friction(states.is_closed | touches) > 0)
        moment = replace(moment, contact=replace(known, frames=frames, states=states))
        moment, _ = self.flooded(moment, may_leak=False)
        state, seating = _state(moment), self._seating(moment)
        slack = seating.slack(seating.free_motions(frames.normals, states)) if seating else None
        return self.accepted(replace(moment, contact=replace(state, slack=slack, spin=None)))

    @property
    def _round_off(self) -> float:
        return 1e-12 * float(np.abs(self._mesh.census.bounds).max())

    def _refuse_passed(self, values: np.ndarray, is_new: np.ndarray) -> None:
        normals = split_vectors(self.skin.area_vectors(values).reshape(-1, self._mesh.dim))[1][self.on_skin]
        places = self.places + self.points.jumps(values)
        for side, obstacle in enumerate(self.discretisation.structure.obstacles):
            if is_new[side]:
                own = self.points.parts[side]
                refuse_passed(
                    self._mesh, obstacle.shape, places[own], normals[own], obstacle.place, obstacle.remedy
                )

    @property
    def places(self) -> np.ndarray:
        """Not collective. (point, dim), at rest."""
        return self.skin.jumps.places.reshape(-1, self._mesh.dim)[self.on_skin]

    def travels(self, moment: Moment) -> np.ndarray:
        """Not collective. (side, dim)."""
        return self.drives.travels(moment.t, moment.configuration.travels)

    def jumps(self, moment: Moment) -> np.ndarray:
        """(point, dim): G u, less the obstacles' travels."""
        return (
            _state(moment).points.jumps(moment.configuration.facets) - self.travels(moment)[self.points.side]
        )

    def _gaps(self, moment: Moment, frames: Frames, jumps: np.ndarray) -> np.ndarray:
        return frames.gaps(jumps) + (1 - moment.t) * self._overlaps[self.points.side]

    def gaps(self, moment: Moment, frames: Frames | None = None) -> np.ndarray:
        """(point,): the gaps in some frames, by default the moment's."""
        return self._gaps(moment, frames or _state(moment).frames, self.jumps(moment))

    def sharers(self, is_closed: np.ndarray) -> np.ndarray:
        """Not collective. (point,): the number of sides on which each one's place is closed."""
        return np.bincount(self.on_skin[is_closed], minlength=self.skin.jumps.weights.size)[self.on_skin]

    def _friction(self, is_closed: np.ndarray) -> np.ndarray:
        """A point in a corner between two sides has none, since both normals hold it."""
        return self.points.friction * (self.sharers(is_closed) <= 1)

    def of_fluids(self, moment: Moment) -> np.ndarray:
        """(facet, point, dim): the fluids' forces on the skin."""
        pressures = self.skin.pressures(moment.t, _state(moment).wettings)
        return -pressures[..., None] * self.skin.area_vectors(moment.configuration.facets)

    def _fluid_tractions(self, moment: Moment) -> np.ndarray:
        if not self.skin.fluids:
            return np.zeros((self.points.count, self._mesh.dim))
        tractions = self.of_fluids(moment) / self.skin.jumps.weights[..., None]
        return tractions.reshape(-1, self._mesh.dim)[self.on_skin]

    def trial(self, moment: Moment) -> Trial:
        """What the law asks of a moment."""
        state, jumps = _state(moment), self.jumps(moment)
        normals = state.frames.normals
        return Trial(
            normals,
            self._gaps(moment, state.frames, jumps),
            law.tangential(jumps - state.origins, normals),
            moment.configuration.tractions,
            self.points.stiffness,
            self._friction(state.states.is_closed),
            (self._fluid_tractions(moment) * normals).sum(axis=1),
        )

    def _reframed(self, moment: Moment) -> ContactState:
        """The state with the frames of its configuration."""
        state, values = _state(moment), moment.configuration.facets
        frames = state.points.frames(values, self.travels(moment), 0 * state.turns, state.frames)
        turns = (frames.normals - state.frames.normals) * state.states.is_closed[:, None]
        last = (state.turns**2).sum(axis=1)
        swings = state.swings + ((last > _TURN**2) & ((turns * state.turns).sum(axis=1) < -last / 2))
        turns = np.where(np.linalg.norm(turns, axis=1, keepdims=True) > _TURN, turns, state.turns)
        return replace(
            state, frames=state.frames.renewed(frames, swings < _SWINGS), turns=turns, swings=swings
        )

    def updated(self, moment: Moment, loads: Loads, may_keep: bool, damping: float) -> tuple[Moment, bool]:
        """The moment with the states that now suit it, and whether any has changed. Raises Unheld.

        If it `may_keep` them, closed points that go to and fro stay as they are.
        """
        moment = self._paired(moment)
        before, state = _state(moment), self._reframed(moment)
        trial = self.trial(replace(moment, contact=state))
        is_kept = may_keep & (state.changes >= _CHANGES) & before.states.is_closed
        is_kept &= self.is_finite | (self.points.friction > 0)  # The rest cannot come round again.
        is_closed = (law.closes(trial) | is_kept) & self.may_close & state.points.is_covered
        trial = trial._replace(friction=self._friction(is_closed))
        state = replace(
            state, states=law.next_states(trial, is_closed, before.states, state.changes, is_kept)
        )
        configuration = replace(moment.configuration, tractions=law.admitted(trial, state.states))
        moment = replace(moment, configuration=configuration, contact=state)
        if seating := self._seating(moment):
            state = self._seated(moment, seating, trial, loads)
        has_jumped = (state.frames.normals * before.frames.normals).sum(axis=1) < _NEW_WALL
        differs = state.states.differs_from(before.states) | (has_jumped & state.states.is_closed)
        has_changed = bool(parallel.largest(self._mesh.comm, differs.any()))
        state = replace(state, changes=state.changes + differs, has_changed=state.has_changed or has_changed)
        return replace(
            moment, contact=replace(state, damping=damping, spin=self._spin(moment), is_fresh=False)
        ), has_changed

    def is_lawful(self, moment: Moment) -> bool:
        """Whether the points that were kept in their states miss the law by a negligible force."""
        trial, is_kept = self.trial(moment), _state(moment).changes >= _CHANGES
        sizes = np.array([law.violations(trial) * is_kept, np.abs(trial.pressures + trial.fluid)])
        missed, whole = parallel.total(self._mesh.comm, sizes @ self.points.weights)
        return bool(self._mesh.comm.bcast(missed <= _LAWFUL * whole))

    def _paired(self, moment: Moment) -> Moment:
        """The moment, with its faces paired anew if they have moved. Its frames are then out of date."""
        state = _state(moment)
        points = state.points.paired(moment.configuration.facets, state.pairings)
        if points is state.points:
            return moment
        pairs = zip(points.sides, state.points.sides, strict=True)
        is_same = np.array([new is old for new, old in pairs])[points.side]
        origins = np.where(is_same[:, None], state.origins, points.jumps(state.start))
        state = replace(state, points=points, origins=origins, swings=state.swings * is_same)
        return replace(moment, contact=replace(state, pairings=state.pairings + 1))

    def _seating(self, moment: Moment) -> Seating | None:
        if not (self.discretisation.structure.loose_pieces or len(self.drives.pushes)):
            return None
        placed = self.discretisation
        if self.is_finite:
            placed = replace(placed, displacement=moment.configuration.facets)
        return Seating(placed, _state(moment).points, self.drives.pushes, self._is_free)

    def _drivers(self, moment: Moment, seating: Seating, loads: Loads) -> Drivers:
        forces = loads()
        if self.skin.fluids:
            self.skin.jumps.add_forces(self.of_fluids(moment), forces.facets)
        displacement = moment.configuration.interior * self.is_finite
        return Drivers.of(seating.placed, forces.facets, forces.interior, displacement)

    def _seated(self, moment: Moment, seating: Seating, trial: Trial, loads: Loads) -> ContactState:
        """The state in which enough points hold to bear the loads."""
        state, values, travels = _state(moment), moment.configuration.facets, self.travels(moment)
        jumps, drivers = self.jumps(moment), None
        moved = np.zeros(jumps.shape)

        def look(shifts: np.ndarray) -> tuple[Frames, np.ndarray]:
            frames = state.points.frames(values, travels, shifts, state.frames)
            return frames, self._gaps(moment, frames, jumps + shifts)

        while (free := seating.free_motions(state.frames.normals, state.states)).size:
            drivers, states = drivers or self._drivers(moment, seating, loads), state.states
            shears = (
                law.tangential(moment.configuration.tractions, trial.normals) * states.is_slipping[:, None]
            )
            work = seating.driven(free, seating.works(drivers, self.drives.forces_at(moment.t), shears))
            if not work.any():
                break
            if stuck := seating.stick(work, trial, states):
                state = replace(state, states=stuck)
                continue
            is_open = self.may_close & state.points.is_covered & ~states.is_closed
            moved, frames, closing = seating.seat(work, moved, is_open, look)
            states = states.holding(closing, self._friction(states.is_closed | closing) > 0)
            state = replace(
                state, frames=state.frames.renewed(frames, closing), states=states, was_seated=True
            )
        return replace(state, slack=seating.slack(free))

    def is_slack_driven(self, moment: Moment, loads: Loads) -> bool:
        """Whether the loads work on a motion that the moment's points do not hold."""
        state, seating = _state(moment), self._seating(moment)
        if seating is None or not (free := seating.free_motions(state.frames.normals, state.states)).size:
            return False
        shears = law.tangential(moment.configuration.tractions, state.frames.normals)
        works = seating.works(self._drivers(moment, seating, loads), self.drives.forces_at(moment.t), shears)
        return bool(seating.driven(free, works).any())

    def flooded(self, moment: Moment, may_leak: bool = True) -> tuple[Moment, bool]:
        """The moment with its fluids spread anew, and whether that has disturbed its balance. Raises Leak."""
        if not self.skin.fluids:
            return moment, False
        state, configuration, shape = _state(moment), moment.configuration, self.skin.jumps.weights.shape
        none = np.zeros(shape, dtype=bool)
        known = {each.name: Wetting(none, none) for each in self.skin.fluids} | state.wettings
        moment = replace(moment, contact=replace(state, wettings=known))
        before, closed = self._fluid_tractions(moment), state.states.is_closed
        areas = np.linalg.norm(self.skin.area_vectors(configuration.facets), axis=2).ravel()[self.on_skin]
        pressures = (
            ((configuration.tractions + before) * state.frames.normals).sum(axis=1)
            * self.points.weights
            / areas
        )
        pressed = np.full(none.size, -np.inf)
        np.maximum.at(pressed, self.on_skin[closed], pressures[closed])
        wettings, has_changed = self.skin.flooded(
            moment.t, configuration.facets, pressed.reshape(shape), known, may_leak
        )
        moment = replace(moment, contact=replace(state, wettings=wettings))
        shares = closed / np.maximum(self.sharers(closed), 1)
        tractions = configuration.tractions + shares[:, None] * (before - self._fluid_tractions(moment))
        return replace(moment, configuration=replace(configuration, tractions=tractions)), has_changed

    def accepted(self, moment: Moment) -> Moment:
        """The same state, as the start of an increment."""
        jumps, none = self.jumps(moment), np.zeros(self.points.count)
        fresh = replace(_state(moment), origins=jumps, turns=0 * jumps, swings=none, changes=none)
        fresh = replace(fresh, start=moment.configuration.facets, pairings=0)
        return replace(moment, contact=replace(fresh, has_changed=False, was_seated=False, is_fresh=True))

    def add_forces(self, moment: Moment, residual: np.ndarray) -> None:
        """Add the forces of contact and of the fluids to a residual (facet, block)."""
        _state(moment).points.add_tractions(moment.configuration.tractions, residual)
        if self.skin.fluids:
            self.skin.jumps.add_forces(self.of_fluids(moment), residual)
        if spin := _state(moment).spin:
            residual[self.skin.facets] += spin.forces(moment.configuration.facets - spin.start)

    def forces_on_body(self, tractions: np.ndarray) -> np.ndarray:
        """(side, dim): the sums of some tractions."""
        sums = np.zeros((len(self.points.sides), self._mesh.dim))
        np.add.at(sums, self.points.side, self.points.weights[:, None] * tractions)
        return self._mesh.comm.bcast(parallel.total(self._mesh.comm, sums))

    def misfits(self, moment: Moment) -> np.ndarray:
        """(point, dim): the gaps along the normals, and the slips."""
        state, jumps = _state(moment), self.jumps(moment)
        normals, gaps = state.frames.normals, self._gaps(moment, state.frames, jumps)
        return gaps[:, None] * normals + law.tangential(jumps - state.origins, normals)

    def doubts(self, moment: Moment) -> list[str]:
        """The doubts about faces that have slid too far for their pairs."""
        state, found = _state(moment), []
        for side, is_closed in zip(
            state.points.sides, self.points.split(state.states.is_closed), strict=True
        ):
            if isinstance(side, PairSide):
                found += side.doubts(moment.configuration.facets, is_closed)
        return found


def _state(moment: Moment) -> ContactState:
    assert moment.contact is not None
    return moment.contact
