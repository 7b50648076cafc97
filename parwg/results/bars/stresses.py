"""Bars on the stresses that a run reports: each material's peaks, its hot spots, and the probes."""

import numpy as np

from parwg import parallel
from parwg.element import tensors
from parwg.reference import simplex
from parwg.results import peaks
from parwg.results.averaging import SharedNodes
from parwg.results.bars.at_points import PointBars
from parwg.results.bars.estimate import estimate_errors
from parwg.results.bars.kinks import Kinks
from parwg.results.bars.neighbours import Neighbours
from parwg.results.bars.singular import Singular
from parwg.results.bars.summits import Field, Summits
from parwg.results.nodes import reference_nodes
from parwg.results.peaks import HotSpot, StressPeak
from parwg.results.state import State
from parwg.skeleton.discretisation import Discretisation

_OF_DEFECT, _OF_JUMPS = 2.0, 1.0
"""A peak's bar is the larger of these multiples of δ and ρ, and the terms below."""
_SPOT_DEFECT, _SPOT_JUMPS = 1.0, 1.0
"""The same as for a peak, for the averaged stress of a hot spot. Its δ is a mean round each vertex."""
_SMOOTH = 1e-4
"""A stress whose own bar is a smaller share of it shows no singularity, even where the shape allows one."""
_DEEP = 2.5
"""Halvings. Round singular cells that are so small, two rings of cells have only that place's ripples."""
_SPOTS_PER_MATERIAL = 3
_RUBBER = 9.5
"""κ/μ at a Poisson's ratio of just under 0.45."""


class Stresses:
    """One solution's errors. Arrays are (cell,) unless said, and all calls are collective."""

    def __init__(
        self,
        state: State,
        discretisation: Discretisation,
        nodes: SharedNodes,
        kinks: Kinks,
        singular: Singular,
        rtol: float,
    ) -> None:
        self._state, self._nodes, self._singular, self._tie = state, nodes, singular, peaks.tie(rtol)
        self._nominal_shear = discretisation.structure.nominal_shear
        self._noise = peaks.stress_noise(state, rtol)
        self.neighbours = neighbours = Neighbours(state, nodes)
        self.negligible = 1e3 * self._noise + 1e-4 * self.neighbours.largest(
            np.abs(state.fields.mean_stress[:, 0])
        )
        """(material,): a von Mises stress beside which the solver's own error may show."""
        self.errors = errors = estimate_errors(
            state, discretisation, nodes, kinks, self.negligible, ~singular.is_dented
        )
        self.halvings = kinks.halvings
        self.of_kinks = kinks.stress + errors.in_slivers
        """The share of a stress by which the geometry may put it off."""
        self._share = self.of_kinks + errors.in_mesh + self._tie
        self.at_peaks = np.maximum(_OF_DEFECT * errors.defect, _OF_JUMPS * errors.jump_stress)
        """The part of a peak's bar that comes from the cells round it."""
        is_rough = self.at_peaks > _SMOOTH * errors.von_mises + self.negligible[state.material]
        self.reason = singular.reason * is_rough

        smoothed = np.maximum(
            _SPOT_DEFECT * neighbours.smoothed(errors.defect), _SPOT_JUMPS * errors.jump_stress
        )
        is_clear = self.reason == 0
        if parallel.largest(state.mesh.comm, (is_deep := ~is_clear & (kinks.halvings > _DEEP)).any()):
            is_clear &= neighbours.around(neighbours.around(is_deep)) == 0
        self.own, self.averaged = (
            Summits(
                state,
                neighbours,
                Field(evaluate, values, self.bars(own, values), self.of_kinks * values),
                is_clear,
                self._noise,
                self._tie,
            )
            for evaluate, values, own in (
                (self._von_mises, errors.von_mises, self.at_peaks),
                (self._averaged_von_mises, errors.averaged_von_mises, smoothed),
            )
        )

    def bars(self, own: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Whole bars on stresses of these sizes, from the part that the cells round them cause."""
        return own + self._share * np.abs(sizes) + self._noise[self._state.material]

    def _von_mises(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        return tensors.von_mises(self._state.stress(cells, reference))

    def _averaged_von_mises(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        order, dim = self._state.method.order, self._state.mesh.dim
        shapes = simplex.basis(order, reference) @ np.linalg.inv(
            simplex.basis(order, reference_nodes(dim, order))
        )
        stress = shapes @ self.errors.averaged[self._nodes.of_cell[cells]]
        return tensors.von_mises(stress) * np.sqrt(self._nominal_shear[cells, None])

    def typical(self) -> np.ndarray:
        """(material,): the highest hot spot, or the mean of the cells' peaks where there is none."""
        means = self.neighbours.mean(self.errors.von_mises)
        return np.where(self.averaged.highest.values > 0, self.averaged.highest.values, means)

    def hot_spots(self) -> tuple[HotSpot, ...]:
        """One that only repeats the value of the last, as its mirror image does, is left out."""
        spots, last = [], np.full(len(self._noise), np.inf)
        for each in self.averaged.leading(_SPOTS_PER_MATERIAL):
            for material in np.flatnonzero((each.values > 0) & (each.values < (1 - 10 * self._tie) * last)):
                value, error = float(each.values[material]), float(each.errors[material])
                spots.append(
                    HotSpot(self._state.material_names[material], value, error, each.places[material])
                )
            last = each.values
        # Values that only the solver's error tells apart keep their order.
        return tuple(sorted(spots, key=lambda spot: -round(np.log(spot.value) / self._tie)))

    def von_mises_peaks(self) -> dict[str, StressPeak]:
        values = self.errors.von_mises
        least = self.own.highest.errors
        return self._peaks(self._von_mises, values, self.bars(self.at_peaks, values), least)

    def principal_peaks(self) -> dict[str, StressPeak]:
        """σ₁ lies from 1/3 to 2/3 of the von Mises stress above the mean stress."""
        errors = self.errors

        def principal(cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
            return tensors.principal_values(self._state.stress(cells, reference))[..., 0]

        values = self._screened(principal, errors.mean_stress + 2 / 3 * errors.von_mises)
        own = 2 / 3 * self.at_peaks + _OF_DEFECT * errors.mean_defect
        return self._peaks(principal, values, self.bars(own, np.abs(errors.mean_stress) + errors.von_mises))

    def rubber_peaks(self) -> tuple[dict[str, StressPeak], dict[str, StressPeak]]:
        """The shear strain ε₁ − ε₃, and the mean stress, of the nearly incompressible materials."""
        state, errors, law = self._state, self.errors, self._state.law
        is_rubber = self.neighbours.largest(1.0 * (_RUBBER * law.shear * law.bulk_compliance < 1)) > 0
        if not is_rubber.any():
            return {}, {}

        def shear_strain(cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
            return np.ptp(tensors.principal_values(state.stress(cells, reference)), axis=2) / (
                2 * law.shear[cells, None]
            )

        def tension(cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
            return -tensors.pressure(state.stress(cells, reference))

        most = 1 / (np.sqrt(3) * law.shear)  # of the von Mises stress
        strains = self._screened(shear_strain, most * errors.von_mises)
        bars = most * self.bars(self.at_peaks, errors.von_mises)
        own = _OF_DEFECT * errors.mean_defect + self.at_peaks / 2
        both = (
            self._peaks(shear_strain, strains, bars, noise=self._noise * self.neighbours.largest(most)),
            self._peaks(tension, errors.mean_stress, self.bars(own, errors.mean_stress)),
        )
        names = [name for name, counts in zip(state.material_names, is_rubber, strict=True) if counts]
        return {name: both[0][name] for name in names}, {name: both[1][name] for name in names}

    def _screened(self, quantity: peaks.Quantity, bounds: np.ndarray) -> np.ndarray:
        """Each cell's largest value, or -inf where its upper bound shows that it is not its material's."""
        state = self._state
        nodes, values = reference_nodes(state.mesh.dim, state.method.order), np.full(len(bounds), -np.inf)

        def evaluate(least: np.ndarray) -> None:
            least = (least - self._tie * np.abs(least) - self._noise)[state.material]
            for cells in state.chunks(len(nodes), np.flatnonzero((bounds >= least) & np.isinf(values))):
                values[cells] = quantity(cells, nodes).max(axis=1)

        evaluate(self.neighbours.largest(bounds, -np.inf))
        evaluate(self.neighbours.largest(values, -np.inf))
        return values

    def _peaks(
        self,
        quantity: peaks.Quantity,
        values: np.ndarray,
        bars: np.ndarray,
        least_error: np.ndarray | float = 0.0,
        noise: np.ndarray | None = None,
    ) -> dict[str, StressPeak]:
        state = self._state
        found = peaks.find(state, quantity, values, self._noise if noise is None else noise, self._tie)
        errors = np.maximum(self.neighbours.largest(bars * found.cells), least_error)
        reasons = [
            self._singular.reasons[int(code)]
            for code in self.neighbours.largest(1.0 * self.reason * found.cells)
        ]
        rows = zip(
            state.material_names, found.values.tolist(), found.places, errors.tolist(), reasons, strict=True
        )
        return {
            name: StressPeak(value, place, None if reason else error, reason)
            for name, value, place, error, reason in rows
        }

    def at_points(self) -> PointBars:
        """Not collective."""
        errors, ends, ridges = self.errors, self._singular.ridges, np.zeros(len(self.reason), dtype=np.int64)
        cell, ridge, vertex = np.nonzero(ends & (self.reason > 0)[:, None, None])
        np.add.at(ridges, cell, 1 << (ridge * ends.shape[2] + vertex))
        noise, kinks = self._noise[self._state.material], self.of_kinks - errors.in_slivers
        terms = np.column_stack([errors.defect, errors.mean_defect, errors.jump_stress, noise, kinks])
        return PointBars(terms, ridges, float(errors.in_slivers), float(errors.in_mesh + self._tie))
