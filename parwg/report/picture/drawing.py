"""From a solution and the user's wishes to a picture's file."""

from pathlib import Path

from parwg.model.settings import Settings
from parwg.report.picture import scene
from parwg.report.picture.subject import choose_subject
from parwg.results.fields import peaks
from parwg.results.quantities import Results
from parwg.support import parallel, wording
from parwg.support.columns import barred


def draw(
    settings: Settings,
    magnification: float | None,
    view: tuple[float, ...] | None,
    solution: Results,
    name: str,
    mark: str,
) -> None:
    """Collective. Draw a solution's own field. `mark` goes into the file's metadata."""
    part = solution.own_part()
    is_mode = solution.frequency is not None or solution.factor is not None
    state, farthest = part.state, solution.max_displacement
    comm, names = state.mesh.comm, state.material_names
    subject = choose_subject(settings, state.mesh, state.material, names, _argument_name)
    materials = range(len(names)) if subject.material is None else [subject.material]
    peak = max((solution.max_von_mises[names[each]] for each in materials), key=lambda each: each.value)
    noise = float(peaks.stress_noise(state, solution.solver.rtol)[materials].min())
    if magnification is None:
        magnification = scene.default_magnification(state, farthest.value, not is_mode)
    if view is None:
        view = scene.default_view(state, subject, max(peak.value, noise))
    shown = {names[each] for each in materials}
    spot = next((spot for spot in solution.hot_spots if spot.material in shown), None)
    if subject.is_contact:
        spot = None
    painted = scene.paint_scene(
        state, subject, magnification, view, noise, part.acting(), spot, part.obstacles()
    )
    with parallel.agreed(comm):
        if comm.rank == 0:
            from parwg.report.picture.figure import save_figure  # matplotlib is slow to import

            words = [part.title or "deformed shape", f"displacement × {magnification:g}"]
            if magnification == 1 and not is_mode:
                words[1] = "true to scale"
            if subject.material is not None:
                words.insert(1, f"{wording.one_line(names[subject.material])} alone")
            title = ", ".join(words)
            stress = wording.with_bar(peak.value, peak.error) + " (singular)" * (peak.singular is not None)
            motion = barred(farthest.value, farthest.error)
            notes = f"Largest displacement {motion}, largest von Mises stress {stress}"
            if subject.is_contact and solution.contacts:
                notes = _on_contacts(solution)
            save_figure(painted, title[0].upper() + title[1:], notes, Path(name), mark)


def _on_contacts(solution: Results) -> str:
    peak = max((each.max_pressure for each in solution.contacts.values()), key=lambda each: each.value)
    remark = " (singular)" * (peak.singular is not None)
    return f"Largest contact pressure {wording.with_bar(peak.value, peak.error)}{remark}"


def _argument_name(key: str) -> str:
    return key.removeprefix("plot_")
