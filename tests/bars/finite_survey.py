"""How the bars compare with the true errors at finite strain, on random coarse meshes.

    PYTHONPATH=tests scripts/with-env python -m bars.finite_survey [SEED] [COUNT]

prints the table of docs/theory/error-bars.md for finite strain. Runs that have a doubt are left out.
"""

import sys
import warnings

import numpy as np
from bars import finite_forms
from bars.survey import Case, coverage, ratios
from engineering.shapes import mapped

import parwg
from parwg import Load, Material, Probe, Step, Support

_AT_ONCE = Step(name="load", points=1)


def of_closed_form(family, random):
    problem = finite_forms.FAMILIES[family](random)
    across = random.choice([1, 2, 3, 4] if problem.dim == 2 else [1, 2])
    units = random.uniform(0.03, 0.97, (5, problem.dim))
    units[3, 0], units[4, 0] = 0, 1  # on two faces
    probes = [Probe(at=point) for point in problem.shape(units)]
    distorted, order = random.random() < 0.6, random.choice([2, 3])
    solution = problem.solve(across, distorted, order=order, probes=probes, steps=_AT_ONCE)
    if solution.doubts:
        return []

    farthest, peak, spot = solution.max_displacement, *solution.max_von_mises.values(), solution.hot_spots[0]
    largest = problem.largest_displacement()
    found = [
        ("Strain energy", ratios(solution.strain_energy, solution.strain_energy_error, problem.energy())),
        ("Largest displacement", ratios(farthest.value, farthest.error, largest, largest)),
    ]
    if peak.singular is None and spot.clear_by is None:
        found.append(("Largest stress", ratios(peak.value, peak.error, problem.peak())))
        found.append(("Hot spot", ratios(spot.value, spot.error, problem.peak())))
    for probe in solution.probes.values():
        true = problem.displacement(probe.points[None])[0]
        found.append(
            ("Displacement", ratios(probe.displacement, probe.displacement_error, true, farthest.value))
        )
        if probe.von_mises_error is not None:
            true = problem.von_mises(probe.points[None])[0]
            found.append(("Stress at a probe", ratios(probe.von_mises, probe.von_mises_error, true)))
    for name, true in problem.forces.items():
        reaction = solution.reactions[name]
        found.append(("Reaction", ratios(reaction.force[-1], reaction.force_error[-1], true[-1])))
    return [Case(kind, family, problem.dim, True, ratio) for kind, some in found for ratio in some]


def _squeezed(size, squeeze, random, **arguments):
    """A rubber block between two plates, with a probe amid its free side."""
    divisions = [random.choice([2, 4, 6]), random.choice([2, 4])]
    return parwg.solve(
        mapped(divisions, lambda units: units * size, distorted=random.random() < 0.6),
        supports=[
            Support(on="ymin", displacement=[0, 0]),
            Support(name="plate", on="ymax", displacement=[0, -squeeze * size[1]]),
        ],
        probes=Probe(name="side", at=[size[0], size[1] / 2]),
        order=random.choice([2, 3]),
        steps=_AT_ONCE,
        **arguments,
    )


def pad(random):
    squeeze, force, bulge = [(0.1, 2 * 0.927, 0.1426), (0.2, 2 * 2.22, 0.288)][random.integers(2)]
    rubber = Material(law="neo-hooke", shear=1, bulk=1000)
    solution = _squeezed([2, 1], squeeze, random, model="plane-strain", materials=rubber)
    plate, side = solution.reactions["plate"], solution.probes["side"]
    return solution, [
        ("Reaction", ratios(-plate.force[1], plate.force_error[1], force)),
        ("Displacement", ratios(side.displacement[0], side.displacement_error[0], bulge)),
    ]


def cylinder(random):
    squeeze, force = [(0.1, 733), (0.2, 1612)][random.integers(2)]
    rubber = Material(law="neo-hooke", shear=0.8, bulk=2000)
    solution = _squeezed([25, 30], squeeze, random, model="axisymmetric", materials=rubber)
    plate = solution.reactions["plate"]
    return solution, [("Reaction", ratios(-plate.force[1], plate.force_error[1], force))]


def cook(random):
    def shape(units):
        x, y = units.T
        return np.column_stack([48 * x, 44 * x + (44 - 28 * x) * y])

    solution = parwg.solve(
        mapped([random.choice([2, 3, 4])] * 2, shape, distorted=random.random() < 0.6),
        model="plane-strain",
        materials=Material(law="neo-hooke", shear=1, bulk=5000),
        supports=Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="xmax", traction=[0, 0.1]),
        probes=Probe(name="tip", at=[48, 52]),
        steps=_AT_ONCE,
        order=random.choice([2, 3]),
    )
    tip = solution.probes["tip"]
    return solution, [("Displacement", ratios(tip.displacement, tip.displacement_error, [-4.643, 8.667]))]


BONDED = {"Pad": pad, "Cylinder": cylinder, "Cook's membrane": cook}
"""Their answers are extrapolated from NGSolve's, with Taylor–Hood elements of high order."""


def cases_of(family, seed, count):
    random = np.random.default_rng([seed, *family.encode()])
    for _ in range(count):
        if family in finite_forms.FAMILIES:
            yield from of_closed_form(family, random)
            continue
        solution, found = BONDED[family](random)
        if not solution.doubts:
            yield from (Case(kind, family, 2, False, ratio) for kind, some in found for ratio in some)


def print_table(cases):
    columns = {
        "Closed forms, 2D": [case for case in cases if case.family not in BONDED and case.dim == 2],
        "Closed forms, 3D": [case for case in cases if case.dim == 3],
        "Bonded parts": [case for case in cases if case.family in BONDED],
    }
    print(f"| Bar on | {' | '.join(columns)} |\n" + "| --- " * 4 + "|")
    for kind in dict.fromkeys(case.kind for case in cases):
        rows = [[case for case in column if case.kind == kind] for column in columns.values()]
        texts = ["{:.0%} of {}, {:.1f}".format(*coverage(some)) if some else "" for some in rows]
        print(f"| {kind} | {' | '.join(texts)} |")
    print()
    for key in dict.fromkeys((case.family, case.kind) for case in cases):
        share, count, _ = coverage([case for case in cases if (case.family, case.kind) == key])
        if share < 0.9:
            print(f"{key[0]}, {key[1].lower()}: {share:.0%} of {count}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seed, count = [*map(int, sys.argv[1:]), *[2, 20][len(sys.argv) - 1 :]]
    families = (*finite_forms.FAMILIES, *BONDED)
    print_table([case for family in families for case in cases_of(family, seed, count)])
