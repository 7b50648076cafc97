"""The tables in the summary of `parwg run`. Those of a model with load cases have a column for the case."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from parwg.binding.bind import Selection
from parwg.element import tensors
from parwg.layout import Section, figure, vector
from parwg.model.case import cases_of
from parwg.model.coupling import MOTIONS
from parwg.results.peaks import HotSpot, Peak, StressPeak
from parwg.results.prepared import Prepared
from parwg.results.solution import Solution
from parwg.wording import MEASURES, counted, percent, to_bar, with_bar

Row = tuple[str, ...]
Static = Mapping[str | None, Solution]
"""The cases and combinations, or the one solution under None. Empty in a dry run, and with modes alone."""

_SINGULAR = "singular at"
_TIE = 1e-6
"""Of two cases whose peaks are this close, the first governs."""


def peak(found: Peak, prepared: Prepared) -> str:
    return f"{figure(found.value)} at {vector(found.at.tolist(), prepared.mesh.census.size)}"


def estimate(solution: Solution) -> str:
    """Below a millionth, the solver's own error counts as much."""
    return percent(share) if (share := solution.estimate.energy) > 1e-6 else "under 0.0001%"


def _extent(selection: Selection, prepared: Prepared) -> str:
    if selection.kind == "points":
        return counted(selection.count, "point")
    if selection.kind == "edges":
        return f"edges of length {figure(selection.measure)}"
    dim = prepared.mesh.dim + prepared.mesh.revolved - (selection.kind == "facets")
    return f"{MEASURES[dim]} {figure(selection.measure)}"


def _bound(prepared: Prepared, role: str) -> list[Selection]:
    return [
        each for each in (*prepared.binding.selections, *prepared.loadings.selections) if each.role == role
    ]


def _stress(found: StressPeak | HotSpot, prepared: Prepared) -> str:
    return f"{with_bar(found.value, found.error)} at {vector(found.at.tolist(), prepared.mesh.census.size)}"


def _governing(peaks: Mapping[str | None, StressPeak], prepared: Prepared) -> Row:
    """The highest of the cases' peaks, whether it is singular, and its case."""
    highest = max((found.value for found in peaks.values()), default=0.0)
    for name, found in peaks.items():
        if found.value >= highest - _TIE * abs(highest):
            return _stress(found, prepared), found.singular or "", name or ""
    return ()


def materials(prepared: Prepared, static: Static) -> Section:
    rows: list[Row] = []
    for each in _bound(prepared, "material"):
        peaks = {name: solution.max_von_mises[each.name] for name, solution in static.items()}
        rows.append((each.name, _extent(each, prepared), *_governing(peaks, prepared)))
    return Section(rows, ("Material", "on", "largest von Mises stress", _SINGULAR, "governing case"))


def hot_spots(prepared: Prepared, static: Static) -> Section:
    """Of each material, those of the case that has its highest."""
    governing: dict[str, tuple[float, str | None]] = {}
    for name, spot in ((name, spot) for name, solution in static.items() for spot in solution.hot_spots):
        if spot.value > governing.get(spot.material, (0.0,))[0] * (1 + _TIE):
            governing[spot.material] = spot.value, name
    rows = [
        (spot.material, _stress(spot, prepared), name or "")
        for name, solution in static.items()
        for spot in solution.hot_spots
        if governing[spot.material][1] == name
    ]
    return Section(rows, ("Hot spot in", "von Mises stress, clear of singular places", "governing case"))


def other_peaks(prepared: Prepared, static: Static) -> Section:
    rows: list[Row] = []
    for material in prepared.binding.structure.material_names:
        for title in ("principal stress", "shear strain", "hydrostatic tension"):
            peaks = {name: getattr(each, f"max_{title.replace(' ', '_')}") for name, each in static.items()}
            if found := _governing({k: v[material] for k, v in peaks.items() if material in v}, prepared):
                rows.append((material, title, *found))
    return Section(rows, ("Material", "largest", "", _SINGULAR, "governing case"))


def forces(prepared: Prepared, static: Static) -> Section:
    """The loads, then the supports with their reactions: the very totals that the balance compares."""
    selections, rows = _bound(prepared, "load") + _bound(prepared, "support"), []
    for name, solution in static.items():
        totals = [
            (solution._loads if each.load else solution.reactions).get(each.name) for each in selections
        ]
        acting = [(s, t.force, t.moment) for s, t in zip(selections, totals, strict=True) if t is not None]
        largest = solution._state.fields.force_scale * solution._state.thickness
        rows += [(name or "", *row) for row in _force_rows(prepared, acting, largest)]
    if not static:
        stated = [*(each.cases for each in _bound(prepared, "load")), *map(cases_of, prepared.case.supports)]
        names = [", ".join(cases) if cases else "all" * any(stated) for cases in stated]
        largest = max((abs(part) for each in selections for part in each.force or ()), default=0.0)
        given = _force_rows(prepared, [(each, each.force, each.moment) for each in selections], largest)
        rows = [(name, *row) for name, row in zip(names, given, strict=True)]
    return Section(rows, ("Case", "Load or support", "kind", "on", "force", "moment about the origin"))


def _force_rows(
    prepared: Prepared, acting: list[tuple[Selection, Any, Any]], largest: float
) -> Iterator[Row]:
    for each, force, moment in acting:
        # A reaction has the solver's error in it. A load has only round-off, and may well be small.
        scale = largest * (1e-6 if each.load else 1)
        resultant = vector(force, scale), vector(moment, scale * prepared.mesh.census.size)
        kind = (each.load or "support").replace("_", " ")
        yield (
            each.name,
            kind,
            _extent(each, prepared),
            *(() if each.load == "temperature_change" else resultant),
        )


def couplings(prepared: Prepared, static: Static) -> Section:
    """How each has moved, and what its fixed directions hold."""
    rows: list[Row] = []
    bound = list(zip(prepared.binding.structure.couplings, _bound(prepared, "coupling"), strict=True))
    for case, solution in static.items() or [(None, None)]:
        for each, selection in bound:
            results: Row = ()
            if solution is not None:
                at, size = solution.couplings[each.name], prepared.mesh.census.size
                motion = solution.max_displacement.value
                force = solution._state.fields.force_scale * solution._state.thickness
                results = vector(at.displacement, 0.1 * motion), vector(at.rotation, 0.1 * motion / size)
                results += (vector(at.force, force), vector(at.moment, force * size)) * bool(
                    each.is_fixed.any()
                )
            place = vector(each.at.tolist(), prepared.mesh.census.size)
            kind = "rigid" if each.is_rigid else "distributing"
            rows.append((case or "", each.name, kind, _extent(selection, prepared), place, *results))
    heading = (
        "Case",
        "Coupling",
        "kind",
        "on",
        "at",
        "displacement",
        "rotation",
        "holds with force",
        "and moment",
    )
    return Section(rows, heading)


def stiffnesses(prepared: Prepared, solution: Solution | None) -> Iterator[Section]:
    """An entry that the solver's error could account for is written 0."""
    motions = ("uy",) if prepared.mesh.revolved else MOTIONS[prepared.mesh.dim]
    for name, coupling in solution.couplings.items() if solution else ():
        if (matrix := coupling.stiffness) is not None:
            roots = np.sqrt(np.abs(matrix.diagonal()))
            shown = np.where(np.abs(matrix) > 1e-6 * np.outer(roots, roots), matrix, 0)
            rows = [(motion, *map(figure, row)) for motion, row in zip(motions, shown, strict=True)]
            yield Section(rows, (f"Stiffness of {name}", *motions))


def probes(static: Static, names: Iterable[str] | None = None) -> Section:
    """By default, of all of them."""
    rows = []
    for case, solution in static.items():
        # On a fixed face, round-off is all that is left of the displacement.
        scale = 1e-6 * solution.max_displacement.value
        for name, at in ((name, solution.probes[name]) for name in names or solution.probes):
            stresses = "-", "-"
            if not np.isnan(at.von_mises):
                von_mises = with_bar(float(at.von_mises), at.von_mises_error)
                singular = ", singular" * (at.von_mises_error is None)
                stresses = von_mises + singular, with_bar(float(at.pressure), at.stress_error)
            rows.append((case or "", name, vector(at.displacement.tolist(), scale), *stresses))
    return Section(rows, ("Case", "Probe", "displacement", "von Mises", "pressure"))


def probe_stresses(static: Static, names: Iterable[str] | None = None) -> Section:
    rows, axes = [], tuple[str, ...]()
    for case, solution in static.items():
        mesh = solution._mesh
        axes = ("xx", "yy", "hoop" if mesh.revolved else "zz", "xy", "yz", "xz")[: 2 * mesh.dim]
        for name, at in ((name, solution.probes[name]) for name in names or solution.probes):
            if (error := at.stress_error) is not None:
                values = [*tensors.as_components(at.stress)[: len(axes)], at.principal_stresses[0]]
                bar = with_bar(max(map(abs, values)), error).partition("± ")[2]
                rows.append((case or "", name, *(to_bar(float(value), error) for value in values), bar))
    return Section(rows, ("Case", "Stress at", *axes, "largest principal", "each ±"))


def cases(prepared: Prepared, static: Static) -> Section:
    sums = {
        each.name: " + ".join(f"{figure(factor)} × {name}" for name, factor in each.factors.items())
        for each in prepared.case.combinations
    }
    rows = []
    for name in (name for name in prepared.loadings.reported if name is not None):
        results = ("",) * 5
        if solution := static.get(name):
            found = max(solution.max_von_mises.values(), key=lambda each: each.value)
            stress = with_bar(found.value, found.error) + ", singular" * (found.singular is not None)
            motion, energy = peak(solution.max_displacement, prepared), figure(solution.strain_energy)
            results = motion, stress, energy, estimate(solution), f"{solution.imbalance:.0e}"
        rows.append((name, *results, sums.get(name, "").replace("+ -", "- ")))
    return Section(
        rows,
        (
            "Case",
            "largest displacement",
            "von Mises",
            "strain energy",
            "estimated error",
            "balance",
            "combines",
        ),
    )


def modes(prepared: Prepared, solution: Solution | None) -> Section:
    """With each effective mass, the sum of those so far as a share of the body's mass."""
    mass = prepared.binding.mass
    rows, so_far = [], np.zeros(prepared.mesh.dim)
    for number, mode in enumerate(solution.modes if solution else (), 1):
        so_far += mode.effective_mass
        # Under a millionth of the mass, the solver's error is all that there is.
        masses = ", ".join(f"{part:.4g}" if part > 1e-6 * mass else "0" for part in mode.effective_mass)
        shares = ", ".join(f"{part:.1%}" for part in so_far / mass)
        rows.append((str(number), figure(mode.frequency), f"({masses})", f"({shares})"))
    return Section(rows, ("Mode", "frequency", "effective mass", f"summed, of the mass {figure(mass)}"))
