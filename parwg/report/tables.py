"""The tables in the summary of `parwg run`. Those of a model with cases or steps have a column for those."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from parwg.model.case import cases_of
from parwg.model.coupling import MOTIONS
from parwg.model.step_ends import at_end
from parwg.problem.bind import Selection
from parwg.reference import tensors
from parwg.results.balance import resultant
from parwg.results.fields.peaks import HotSpot, StressPeak
from parwg.results.prepared import Prepared
from parwg.results.quantities import Record, Results, labelled_rows, numbers_in
from parwg.results.values import ContactValues, CouplingValues, Reaction, Resultant
from parwg.support.columns import Section, barred, barred_vector, figure, vector
from parwg.support.wording import MEASURES, counted, error_percent, to_bar, with_bar

Row = tuple[str, ...]
Static = Mapping[str | None, Results]
"""Several steps, the cases and combinations, or the one solution under None. Empty with no static result."""

_SINGULAR = "singular at"
_TIE = 1e-6
"""If two cases' peaks differ by less than this share, the first governs."""


def by_step(sections: Iterable[Section]) -> list[Section]:
    """Some tables of load cases, with headings for steps in their place."""
    words = {"Case": "Step", "case": "step", "governing case": "governing step"}
    return [replace(each, heading=[words.get(text, text) for text in each.heading]) for each in sections]


def largest_displacement(solution: Results, prepared: Prepared) -> str:
    found = solution.max_displacement
    return f"{barred(found.value, found.error)} at {_place(found.at, prepared)}" + _if_singular(found.error)


def numbers(record: Record, key: str) -> str:
    """The numbers of a result that has a label, with their bars. `record` may be a case's part of one."""
    texts = []
    for name, value, bar in numbers_in(record[key], record.get(f"{key}_error")):
        text = barred(value, bar)
        if f"{key}_error" in record:
            text += _if_singular(bar)
        texts.append(f"{name}: {text}" if name else text)
    return "; ".join(texts)


def _largest_force(solution: Results) -> float:
    state = solution.own_part().state
    return state.fields.force_scale * state.thickness


def _if_singular(error: float | None) -> str:
    return ", singular" if error is None else ""


def _place(at: np.ndarray, prepared: Prepared) -> str:
    return vector(at.tolist(), prepared.mesh.census.size)


def estimate(solution: Results) -> str:
    return error_percent(solution.estimate.energy)


def extent(selection: Selection, prepared: Prepared) -> str:
    if selection.kind == "points":
        return counted(selection.count, "point")
    if selection.kind == "edges":
        return f"edges of length {figure(selection.measure)}"
    dim = prepared.mesh.dim + prepared.mesh.revolved - (selection.kind == "facets")
    return f"{MEASURES[dim]} {figure(selection.measure)}"


def _bound(prepared: Prepared, role: str) -> list[Selection]:
    selections = *prepared.binding.selections, *prepared.load_cases.selections
    return [each for each in selections if each.role == role]


def _stress(found: StressPeak | HotSpot, prepared: Prepared) -> str:
    return f"{with_bar(found.value, found.error)} at {_place(found.at, prepared)}"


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
        rows.append((each.name, extent(each, prepared), *_governing(peaks, prepared)))
    return Section(rows, ("Material", "on", "largest von Mises stress", _SINGULAR, "governing case"))


def hot_spots(prepared: Prepared, static: Static) -> Section:
    """Each material's hot spots: all those of its governing case, and the first of every other case."""
    rows: list[Row] = []
    for material in prepared.binding.structure.material_names:
        spots = {name: [s for s in each.hot_spots if s.material == material] for name, each in static.items()}
        spots = {name: own for name, own in spots.items() if own}
        highest = max((own[0].value for own in spots.values()), default=0.0)
        governing = next((name for name, own in spots.items() if own[0].value >= (1 - _TIE) * highest), None)
        for name in sorted(spots, key=lambda name: name != governing):
            for spot in spots[name] if name == governing else spots[name][:1]:
                governs = "governs" if name is not None and spot is spots[governing][0] else ""
                clear_by = "" if spot.clear_by is None else figure(spot.clear_by)
                rows.append((material, name or "", _stress(spot, prepared), clear_by, governs))
    return Section(rows, ("Hot spot in", "case", "von Mises stress", "clear of singular places by", ""))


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
        state, largest = solution.own_part().state, _largest_force(solution)
        loads = {load: resultant(state, total) for load, total in state.fields.loads.items()}
        for each in selections:
            if total := (loads if each.load else solution.reactions).get(each.name):
                rows.append((name or "", *_force_row(prepared, each, total, largest)))
    if not static and prepared.case.steps:
        for step in prepared.load_cases.steps:
            structure = step.group.structure
            present = {each.owner for each in (*structure.constraints, *structure.springs)}
            own = [*step.selections, *(each for each in _bound(prepared, "support") if each.name in present)]
            rows += [(step.name, *_force_row(prepared, each, each, _largest_stated(own))) for each in own]
    elif not static:
        stated = [*(each.cases for each in _bound(prepared, "load")), *map(cases_of, prepared.case.supports)]
        names = [", ".join(cases) if cases else "all" * any(stated) for cases in stated]
        largest = _largest_stated(selections)
        for name, each in zip(names, selections, strict=True):
            rows.append((name, *_force_row(prepared, each, each, largest)))
    return Section(rows, ("Case", "Load or support", "kind", "on", "force", "moment about the origin"))


def _largest_stated(selections: Iterable[Selection]) -> float:
    return max((abs(part) for each in selections for part in each.force or ()), default=0.0)


def _force_row(prepared: Prepared, each: Selection, total: Resultant | Selection, largest: float) -> Row:
    kind, size = (each.load or "support").replace("_", " "), prepared.mesh.census.size
    texts: Row = ()
    if isinstance(total, Reaction):
        texts = _held(total, largest, size)
    elif each.load != "temperature_change":  # A load has only round-off, and may well be small.
        texts = vector(total.force, 1e-6 * largest), vector(total.moment, 1e-6 * largest * size)
    return each.name, kind, extent(each, prepared), *texts


def _held(holder: Reaction | CouplingValues, largest: float, size: float) -> Row:
    force = barred_vector(holder.force, holder.force_error, largest)
    return force, barred_vector(holder.moment, holder.moment_error, largest * size)


def couplings(prepared: Prepared, static: Static) -> Section:
    """How each coupling has moved, and what its fixed directions hold."""
    rows, size = [], prepared.mesh.census.size
    bound = list(zip(prepared.binding.structure.couplings, _bound(prepared, "coupling"), strict=True))
    for case, solution in static.items() or [(None, None)]:
        for each, selection in bound:
            kind = "rigid" if each.is_rigid else "distributing"
            row: Row = case or "", each.name, kind, extent(selection, prepared), _place(each.at, prepared)
            if solution is not None:
                at, motion = solution.couplings[each.name], solution.max_displacement.value
                row += (barred_vector(at.displacement, at.displacement_error, motion),)
                row += (barred_vector(at.rotation, at.rotation_error, motion / size),)
                if each.is_fixed.any():
                    row += _held(at, _largest_force(solution), size)
            rows.append(row)
    readings = "displacement", "rotation", "holds with force", "and moment"
    return Section(rows, ("Case", "Coupling", "kind", "on", "at", *readings))


def contacts(prepared: Prepared, static: Static) -> Section:
    """What each obstacle and pair exerts, where it touches, and how hard."""
    rows: list[Row] = []
    for case, solution in static.items():
        for name, each in solution.contacts.items():
            rows.append((case or "", name, *_contact_row(prepared, each, solution)))
    readings = "moved by", "force", "moment about the origin", "area", "stuck", "largest pressure", _SINGULAR
    return Section(rows, ("Case", "Contact", *readings))


def _contact_row(prepared: Prepared, contact: ContactValues, solution: Results) -> Row:
    peak, moved, stuck = contact.max_pressure, "", ""
    if contact.displacement.any():
        moved = barred_vector(
            contact.displacement, contact.displacement_error, solution.max_displacement.value
        )
    if peak.at is None:
        return moved, "none: it is open"
    if contact.stuck_area:
        stuck = f"{contact.stuck_area:.3g}"
    held = _held(contact, _largest_force(solution), prepared.mesh.census.size)
    return moved, *held, f"{contact.area:.3g}", stuck, _stress(peak, prepared), peak.singular or ""


def stiffnesses(prepared: Prepared, solution: Results | None) -> Iterator[Section]:
    motions = ("uy",) if prepared.mesh.revolved else MOTIONS[prepared.mesh.dim]
    for name, coupling in solution.couplings.items() if solution else ():
        if (matrix := coupling.stiffness) is not None:
            roots = np.sqrt(np.abs(matrix.diagonal()))
            entries = zip(motions, matrix, coupling.stiffness_error, np.outer(roots, roots), strict=True)
            rows = [(motion, *map(barred, *row)) for motion, *row in entries]
            yield Section(rows, (f"Stiffness of {name}", *motions))


def mean_stresses(static: Static) -> Section:
    """The mean stress of a periodic cell."""
    rows, axes = [], tuple[str, ...]()
    for case, solution in static.items():
        if solution.mean_stress is not None:
            axes = _components(solution)
            values, bars = map(tensors.as_components, (solution.mean_stress, solution.mean_stress_error))
            texts = [barred(*each, np.abs(values).max()) for each in zip(values, bars, strict=True)]
            rows.append((case or "", "the cell", *texts[: len(axes)]))
    return Section(rows, ("Case", "Mean stress of", *axes))


def homogenised(prepared: Prepared, solution: Results | None) -> Section:
    if solution is None or solution.homogenised is None:
        return Section([])
    matrix, strains = solution.homogenised, tensors.STRAINS[prepared.mesh.dim]
    roots = np.sqrt(np.abs(matrix.diagonal()))
    entries = zip(strains, matrix, solution.homogenised_error, np.outer(roots, roots), strict=True)
    return Section(
        [(name, *map(barred, *row)) for name, *row in entries], ("Homogenised stiffness", *strains)
    )


def _components(solution: Results) -> tuple[str, ...]:
    """The names of the entries that a stress has in a solution's model."""
    mesh = solution.run.mesh
    return ("xx", "yy", "hoop" if mesh.revolved else "zz", "xy", "yz", "xz")[: 2 * mesh.dim]


def probes(static: Static, names: Iterable[str] | None = None) -> Section:
    """The readings of the named probes, or by default of all."""
    rows = []
    for case, solution in static.items():
        scale = solution.max_displacement.value
        for name in names or solution.probes:
            at, von_mises, pressure = solution.probes[name], "-", "-"
            if not np.isnan(at.von_mises):
                bar = at.von_mises_error
                von_mises = with_bar(float(at.von_mises), bar) + _if_singular(bar)
                pressure = with_bar(float(at.pressure), at.stress_error)
            motion = barred_vector(at.displacement, at.displacement_error, scale)
            rows.append((case or "", name, motion, von_mises, pressure))
    return Section(rows, ("Case", "Probe", "displacement", "von Mises", "pressure"))


def probe_stresses(static: Static, names: Iterable[str] | None = None) -> Section:
    rows, axes = [], tuple[str, ...]()
    for case, solution in static.items():
        axes = _components(solution)
        for name in names or solution.probes:
            at = solution.probes[name]
            if (error := at.stress_error) is not None:
                values = [*tensors.as_components(at.stress)[: len(axes)], at.principal_stresses[0]]
                bar = with_bar(max(map(abs, values)), error).partition("± ")[2]
                rows.append((case or "", name, *(to_bar(float(value), error) for value in values), bar))
    return Section(rows, ("Case", "Stress at", *axes, "largest principal", "each ±"))


def cases(prepared: Prepared, static: Static, record: Record) -> Section:
    """A row for each step, or each load case and combination, unless one of them is shown alone."""
    if None in static:
        return Section([])
    labelled = dict(labelled_rows("part"))
    columns = "largest displacement", "von Mises", *labelled.values(), "estimated error", "balance"
    sums = {
        each.name: " + ".join(f"{figure(factor)} × {name}" for name, factor in each.factors.items())
        for each in prepared.case.combinations
    }
    rows = []
    for name in (name for name in prepared.load_cases.reported if name is not None):
        results = ("not reached" if static else "", *[""] * (len(columns) - 1))
        if solution := static.get(name):
            found = max(solution.max_von_mises.values(), key=lambda each: each.value)
            stress = with_bar(found.value, found.error) + _if_singular(found.error)
            texts = [numbers((record["cases"] or record["steps"])[name], key) for key in labelled]
            motion = largest_displacement(solution, prepared)
            results = motion, stress, *texts, estimate(solution), f"{solution.imbalance:.0e}"
        rows.append((name, *results, sums.get(name, "").replace("+ -", "- ")))
    return Section(rows, ("Case", *columns, "combines"))


def buckling(prepared: Prepared, solution: Results | None) -> Iterator[Section]:
    """The load factors, and a line if they are fewer than were asked for."""
    asked = prepared.case.settings.buckling
    if not asked or solution is None or solution.factor is not None or solution.frequency is not None:
        return
    shapes = enumerate(solution.buckling, 1)
    rows: list[Row] = [(str(number), barred(each.factor, each.factor_error)) for number, each in shapes]
    yield Section(rows, ("Buckling shape", "load factor"))
    if len(rows) < asked:
        found = "no further factor" if rows else "no factor"
        yield Section([("Buckling", f"{found} was found before the strains are too large for linear theory")])


def modes(prepared: Prepared, solution: Results | None) -> Section:
    """The frequencies and the effective masses, with the running sum of those as a share of the mass."""
    mass = prepared.binding.mass
    of_body = mass - sum(each.mass or 0.0 for each in at_end(prepared.case).couplings)
    rows, so_far = [], np.zeros(prepared.mesh.dim)
    for number, mode in enumerate(solution.modes if solution else (), 1):
        so_far += mode.effective_mass
        # It has the digits of ω². Under a millionth of the mass, the solver's error is all that there is.
        share = 2 * mode.frequency_error / mode.frequency
        least = 1e-6 * max(of_body, *mode.effective_mass)
        parts = [float(to_bar(part, share * part)) * (part > least) for part in mode.effective_mass]
        masses = ", ".join(f"{part:.4g}" for part in parts)
        shares = ", ".join(f"{part:.1%}" for part in so_far / mass)
        rows.append((str(number), barred(mode.frequency, mode.frequency_error), f"({masses})", f"({shares})"))
    return Section(rows, ("Mode", "frequency", "effective mass", f"summed, of the mass {figure(mass)}"))
