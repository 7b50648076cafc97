"""A case's probes: checked before the solve, and read after it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from parwg.errors import InputError
from parwg.mesh.local import LocalMesh
from parwg.model.case import Case, Material, Probe
from parwg.model.settings import Settings
from parwg.model.values import comma_hint
from parwg.results.bars.at_points import PointBars
from parwg.results.fields.state import State
from parwg.results.points import place_points, values_at
from parwg.results.values import ProbeValues, Values
from parwg.selection.select import select_cells
from parwg.support import wording


@dataclass(frozen=True)
class Reading:
    """A probe's values, with what an accuracy needs to judge them."""

    values: ProbeValues
    material: int
    of_geometry: float
    """The part of the bar on the von Mises stress that refinement does not lessen."""


def check_probes(case: Case, mesh: LocalMesh, material: np.ndarray) -> tuple[str, ...]:
    """Collective. Refuse a probe that is not in the unrefined mesh. Returns warnings."""
    names, warnings = case.names("probe"), []
    for indices, selected, points in _batches(case, mesh):
        placement = mesh.comm.bcast(place_points(mesh, material, selected, points))
        for index, place, on_interface in zip(indices, placement.places, placement.on_interface, strict=True):
            probe, name = case.probes[index], wording.quoted(names[index])
            body = "the body" if probe.on is None else "the cells that 'on' selects"
            if np.isnan(place[0]):
                lower, upper = map(wording.point, mesh.census.bounds)
                raise InputError(
                    f"{case.place('probe', index, 'at')}: the probe {name} at {wording.point(probe.at)} is "
                    f"outside {body}. Move it inside, and check its units: the mesh spans {lower} to {upper}."
                )
            if distance := np.linalg.norm(place - probe.at):
                warnings.append(
                    f"The probe {name} was just outside {body}, and was moved by {distance:.3g} "
                    f"onto the boundary, to {wording.point(place)}."
                )
            if on_interface:
                warnings.append(
                    f"The probe {name} is on an interface between materials, where the stress has no one "
                    "value, so it reports the displacement alone. Name a cell group with 'on' to pick a side."
                )
    return tuple(warnings)


def read_probes(case: Case, state: State, bars: PointBars) -> dict[str, Reading]:
    """Collective. Read the probes, with the same result on every rank."""
    readings: dict[int, Reading] = {}
    for indices, selected, points in _batches(case, state.unrefined):
        found, _, rows = state.mesh.comm.bcast(values_at(state, selected, points, partial(bars.at, state)))
        for row, index in enumerate(indices):
            of_von_mises, of_stress, of_geometry, material, singular, of_cells = rows[row].tolist()
            has_bars = singular == 0 and not np.isnan(found.stress[row]).any()
            of_displacement = bars.on_displacement(found.displacement[row], of_cells)
            values = ProbeValues(
                **{name: array[row] for name, array in vars(found).items()},
                von_mises_error=of_von_mises if has_bars else None,
                stress_error=of_stress if has_bars else None,
                displacement_error=of_displacement if np.isfinite(of_displacement).all() else None,
            )
            readings[index] = Reading(values, round(material) if has_bars else 0, of_geometry)
    return {name: readings[index] for index, name in enumerate(case.names("probe"))}


def probe_values(case: Case, state: State) -> dict[str, Values]:
    """Collective. Read the probes without their bars, with the same result on every rank."""
    values: dict[int, Values] = {}
    for indices, selected, points in _batches(case, state.unrefined):
        found = state.mesh.comm.bcast(values_at(state, selected, points)[0])
        for row, index in enumerate(indices):
            values[index] = Values(**{name: array[row] for name, array in vars(found).items()})
    return {name: values[index] for index, name in enumerate(case.names("probe"))}


def further_probes(
    places: Mapping[str, Sequence[float]], state: State, bars: PointBars
) -> tuple[dict[str, ProbeValues], tuple[str, ...]]:
    """Collective. Checks and reads probes that are asked for after the solve. Returns warnings too."""
    probes = [Probe(name=name, at=at) for name, at in places.items()]
    case = Case(settings=Settings(), materials=[Material(E=1, nu=0)], probes=probes)  # Only its probes count.
    warnings = check_probes(case, state.mesh, state.material)
    return {name: each.values for name, each in read_probes(case, state, bars).items()}, warnings


def cells_of_probes(case: Case, state: State, names: Collection[str]) -> np.ndarray:
    """Collective. (cell,) bool: those from which the named probes are read."""
    is_read, is_named = np.zeros(len(state.mesh.cells), dtype=bool), np.isin(case.names("probe"), list(names))

    def mark(cells: np.ndarray, _: np.ndarray) -> np.ndarray:
        is_read[cells] = True
        return np.zeros((len(cells), 0))

    for indices, selected, points in _batches(case, state.unrefined):
        values_at(state, selected, points[is_named[indices][: len(points)]], mark)
    return is_read


def _batches(case: Case, mesh: LocalMesh) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
    """The probes that have the same `on`: their indices, the cells (cell,) selected, and their points.

    Only rank 0 gets the points. It asks for the values there, and tells the others.
    """
    by_side: dict[object, list[int]] = {}
    for index, probe in enumerate(case.probes):
        if len(probe.at) != mesh.dim:
            hint = comma_hint(probe.at) if len(probe.at) > mesh.dim else ""
            raise InputError(
                f"{case.place('probe', index, 'at')}: the mesh is {mesh.dim}D, so give {mesh.dim} "
                f"coordinates. There are {len(probe.at)}. {hint}".strip()
            )
        by_side.setdefault(probe.on, []).append(index)
    for probes in by_side.values():
        selected = select_cells(mesh, case.probes[probes[0]].on, case.place("probe", probes[0], "on"))
        points = np.array([case.probes[index].at for index in probes])
        yield probes, selected, points if mesh.comm.rank == 0 else points[:0]
