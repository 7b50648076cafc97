"""What `parwg run` prints at its end."""

from collections.abc import Iterator

from parwg.cli import tables
from parwg.cli.layout import Section, figure
from parwg.resources.fitting import amount
from parwg.results.prepared import Prepared
from parwg.results.record import Record
from parwg.results.solution import Solution
from parwg.wording import CELLS, counted, listed, percent

Row = tuple[str, ...]

_MEBIBYTE = 2**20


def sections(
    title: str, record: Record, prepared: Prepared, solution: Solution | None, seconds: float
) -> list[Section]:
    """`solution` is None in a dry run. Of a built-in problem, only the errors are of interest."""
    parts, is_real = [Section(list(_setting(title, record, prepared)))], prepared.case.title is None
    static = {} if solution is None else solution._parts()
    static = {name: part for name, part in static.items() if part.frequency is None}
    if is_real:
        parts += [
            table(prepared, static) for table in (tables.materials, tables.hot_spots, tables.other_peaks)
        ]
        parts += [
            tables.forces(prepared, static),
            tables.probes(static),
            tables.probe_stresses(prepared, static),
        ]
    parts += [tables.cases(prepared, static), tables.modes(prepared, solution)]
    if None in static:
        parts.append(Section(list(_outcome(prepared, static[None]))))
    return [*parts, Section(list(_cost(record, prepared, seconds)))]


def _setting(title: str, record: Record, prepared: Prepared) -> Iterator[Row]:
    settings, mesh, unknowns, solver = (record[key] for key in ("settings", "mesh", "unknowns", "solver"))
    if prepared.case.title is not None:
        material = prepared.case.materials[0]
        yield "Problem", f"{title}, lam {figure(material.lam)}, mu {figure(material.mu)}"
    elif mesh["dim"] == 2:
        yield (
            "Case",
            f"{title}, {settings['model'].replace('-', ' ')}, thickness {figure(settings['thickness'])}",
        )
    else:
        yield "Case", title
    refined = f", refined {counted(settings['refine'], 'time')}" if settings["refine"] else ""
    if record["accuracy"] and record["accuracy"]["rounds"] > 1:
        refined += ", adapted"
    cells = counted(mesh["cells"], *CELLS[mesh["dim"]])
    curved = ", some curved" if prepared.mesh.census.curved_cells else ""
    yield ("Mesh", f"{settings['mesh']}{refined}: {cells}{curved}, h {mesh['h']:.3g}")
    orders = f"order {settings['order']}, facet order {settings['facet_order']}"
    yield (
        "Method",
        f"{settings['form']}, {orders}, {settings['scheme']}, stabilizer {figure(settings['stabilizer'])}",
    )
    if flat := settings["flat_materials"]:
        names = listed(flat, limit=5)
        yield "Flat cells", f"in {names}: full facet order, and the stabilizer follows each cell's height"
    yield "Unknowns", f"{unknowns['total']:,}, of which {unknowns['skeleton']:,} on the skeleton"
    if solver is None:
        yield "Solver", f"{prepared.estimate.work.solver}, not started: this is a dry run"
        if settings["accuracy"]:
            yield "Accuracy", f"{percent(settings['accuracy'])}. These figures are of the first round alone"
        if settings["modes"]:
            yield "Modes", f"the lowest {settings['modes']:,}"
    else:
        yield (
            "Solver",
            f"{solver['name']}, {counted(solver['iterations'], 'iteration')} to rtol {settings['rtol']:.2g}",
        )
    if accuracy := record["accuracy"]:
        reached, rounds = percent(accuracy["reached"]), counted(accuracy["rounds"], "round")
        limit = f". That falls short, and the limit is {accuracy['limit']}" if accuracy["limit"] else ""
        yield "Accuracy", f"{percent(accuracy['asked'])} asked, {reached} reached in {rounds}{limit}"


def _outcome(prepared: Prepared, solution: Solution) -> Iterator[Row]:
    if prepared.case.title is None:
        yield "Largest displacement", tables.peak(solution.max_displacement, prepared)
        yield "Strain energy", figure(solution.strain_energy)
        yield "Balance", f"reactions and loads cancel to {solution.imbalance:.0e}"
    yield "Estimated error", f"{tables.estimate(solution)} of the stress, in the energy norm"
    names = {"l2": "L2 error", "l2_projected": "Projected L2 error", "energy": "Energy error"}
    for key, value in (solution.errors or {}).items():
        yield names[key], f"{value:.4e}"


def _cost(record: Record, prepared: Prepared, seconds: float) -> Iterator[Row]:
    settings, ranks, phases = record["settings"], record["ranks"], record["seconds"]
    if record["warnings"]:
        yield "Warnings", f"{len(record['warnings'])}, on standard error"
    groups = [*(prepared.destinations.values() if phases else ()), *filter(all, [[settings["json"]]])]
    if groups:
        yield (
            "Files",
            ", ".join(names[0] + f" and {len(names) - 1} more" * (len(names) > 1) for names in groups),
        )
    largest, total = (amount(record["peak_memory_mb"][key] * _MEBIBYTE) for key in ("max", "sum"))
    memory = total if ranks == 1 else f"{total} on {ranks:,} ranks, at most {largest} on one"
    if phases is None:
        yield (
            "Memory",
            f"about {memory}; each further rank adds {amount(prepared.estimate.overhead)} to the sum",
        )
        return
    parts = {"start-up": seconds - phases["total"]}
    parts |= {
        name: phases.get(name, 0)
        for name in ("mesh", "model", "refinement", "solution", "modes", "results", "output", "plot")
    }
    notable = ", ".join(
        f"{name} {time:.2f}" for name, time in parts.items() if time >= max(0.005, seconds / 50)
    )
    yield "Seconds", f"{seconds:.2f}: {notable}"
    yield "Memory", memory
