"""How parwg's estimate and bars compare with the true errors, on random meshes of many problems.

    PYTHONPATH=tests scripts/with-env python -m bars.survey [SEED] [COUNT]

prints the table of docs/theory/error-bars.md. A case is a number, or a vector whose every entry counts.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from bars import block_models, blocks, closed_forms

from parwg import Probe

ESTIMATE = "Estimate"
EXACT = 1e-6
"""Of the largest of its kind. An entry with so small an error or bar is given, or follows from statics."""


class Case(NamedTuple):
    kind: str
    family: str
    dim: int
    is_fitted: bool
    ratio: float
    """The bar over the true error."""


def ratios(values, bars, true, largest=0.0):
    """That of the entry whose bar does worst, or none."""
    errors = np.abs(np.subtract(values, true))
    counts = (errors > EXACT * largest) & (np.asarray(bars) > 10 * EXACT * largest)
    return [(np.asarray(bars)[counts] / errors[counts]).min()] if counts.any() else []


def of_closed_form(family, random):
    is_coarse = family in closed_forms.COARSE
    problem = (closed_forms.FAMILIES | closed_forms.COARSE)[family](
        random.choice([0, 0.3, 0.45, 0.5]), random
    )
    across = random.choice([4, 6, 8] if problem.dim == 2 else [2, 3, 4])
    if is_coarse:
        across = 2 if len(problem.shears) == 2 else random.integers(1, 6 - problem.dim) + ("plate" in family)
    # Probes lie inside, and on the faces y = 0 and x = 0 of the unit box. They are clear of any interface.
    units = random.uniform(0.03, 0.97, (5, problem.dim))
    units[2, 1] = units[3, 0] = units[4, :2] = 0
    units[np.abs(units[:, 1] - 0.5) < 0.03, 1] = 0.4
    points, materials = problem.shape(units), (units[:, 1] > 0.5) * (len(problem.shears) - 1)
    order = random.choice([2, 3, 3, 3, 4] if problem.dim == 2 else [2, 3, 3])
    solution = problem.solve(
        across, distorted=random.random() < 0.6, order=order, probes=[Probe(at=p) for p in points]
    )

    found = [] if is_coarse else [(ESTIMATE, [solution.estimate.energy / problem.energy_error(solution)])]
    first = {spot.material: spot for spot in reversed(solution.hot_spots)}
    for number, (name, peak) in enumerate(solution.max_von_mises.items()):
        if peak.singular is None and first[name].clear_by is None:
            true = problem.peak(number)
            found.append(("Largest stress", ratios(peak.value, peak.error, true)))
            found.append(("Hot spot", ratios(first[name].value, first[name].error, true)))
    is_given = problem.is_held_all_round
    for number, (probe, material) in enumerate(zip(solution.probes.values(), materials, strict=True)):
        kind = "Stress on the boundary of a coarse mesh" if is_coarse and number > 1 else "Stress at a probe"
        if probe.von_mises_error is not None:
            true = problem.von_mises(probe.points[None], material)[0]
            found.append((kind, ratios(probe.von_mises, probe.von_mises_error, true)))
        if number < 2 or not is_given:
            true = problem.displacement(probe.points[None])[0]
            found.append(
                (
                    "Displacement",
                    ratios(probe.displacement, probe.displacement_error, true, np.abs(true).max()),
                )
            )
    if not is_given:
        peak = solution.max_displacement
        found.append(
            (
                "Largest displacement",
                ratios(peak.value, peak.error, problem.largest_displacement(), peak.value),
            )
        )
        found.append(
            ("Strain energy", ratios(solution.strain_energy, solution.strain_energy_error, problem.energy()))
        )
    is_fitted = family in closed_forms.FITTED
    return [Case(kind, family, problem.dim, is_fitted, ratio) for kind, some in found for ratio in some]


def of_blocks(name, part, random):
    solution, true = block_models.solve(part, random, modes=3, solver="direct"), block_models.ANSWERS[name]
    dim, peak = part.dim, solution.max_displacement
    force = max(np.abs(each.force).max() for each in (solution.total_load, *solution.reactions.values()))
    found = [
        ("Strain energy", ratios(solution.strain_energy, solution.strain_energy_error, true["energy"])),
        ("Largest displacement", ratios(peak.value, peak.error, true["max_displacement"], peak.value)),
    ]
    for probe, motion, stress in zip(
        solution.probes.values(), true["displacements"], true["von_mises"], strict=True
    ):
        found.append(
            ("Displacement", ratios(probe.displacement, probe.displacement_error, motion, peak.value))
        )
        if probe.von_mises_error is not None:
            found.append(("Stress at a probe", ratios(probe.von_mises, probe.von_mises_error, stress)))
    for key, each in solution.reactions.items():
        found.append(("Reaction", ratios(each.force, each.force_error, true["reactions"][key][:dim], force)))
    for mode, frequency in zip(solution.modes, true["frequencies"], strict=True):
        found.append(("Frequency", ratios(mode.frequency, mode.frequency_error, frequency)))
    if part.platen:
        platen, (motion, held, matrix) = solution.couplings["platen"], true["platen"].values()
        found.append(("Coupling's force", ratios(platen.force, platen.force_error, held[:dim], force)))
        found.append(
            (
                "Coupling's displacement",
                ratios(platen.displacement, platen.displacement_error, motion[:dim], peak.value),
            )
        )
        found += [
            ("Row of a stiffness", ratios(*row, np.abs(matrix).max()))
            for row in zip(platen.stiffness, platen.stiffness_error, matrix, strict=True)
        ]
    family = name.split()[0]
    is_fitted = getattr(blocks, family) in blocks.FITTED
    return [Case(kind, family, dim, is_fitted, each) for kind, some in found for each in some]


def closed_form_cases(seed, count, families):
    for family in families:
        random = np.random.default_rng([seed, *family.encode()])
        for _ in range(count):
            yield from of_closed_form(family, random)


def block_cases(seed, count, parts):
    for name, part in parts.items():
        random = np.random.default_rng([seed, *name.encode()])
        for _ in range(count):
            yield from of_blocks(name, part, random)


def coverage(cases):
    """The share that is covered, how many there are, and the median of bar over error."""
    found = np.array([case.ratio for case in cases])
    return (found >= 1).mean(), len(found), np.median(found)


def print_table(cases):
    estimates = [case.ratio for case in cases if case.kind == ESTIMATE]
    print(f"The estimate is {min(estimates):.2f} to {max(estimates):.2f} times the true error.\n")
    print("| Bar on | Fitted, 2D | Fitted, 3D | Held out, 2D | Held out, 3D |\n" + "| --- " * 5 + "|")
    for kind in dict.fromkeys(case.kind for case in cases if case.kind != ESTIMATE):
        columns = [
            [case for case in cases if (case.kind, case.is_fitted, case.dim) == (kind, is_fitted, dim)]
            for is_fitted in (True, False)
            for dim in (2, 3)
        ]
        texts = ["{:.0%} of {}, {:.1f}".format(*coverage(some)) if some else "" for some in columns]
        print(f"| {kind} | {' | '.join(texts)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seed, count = [*map(int, sys.argv[1:]), *[4, 20][len(sys.argv) - 1 :]]
    families = closed_forms.FAMILIES | closed_forms.COARSE
    fitted = block_cases(seed, count // 4, blocks.parts(blocks.FITTED))
    held_out = block_cases(seed, 3 * count // 4, blocks.parts(blocks.HELD_OUT))
    print_table([*closed_form_cases(seed, count, families), *fitted, *held_out])
