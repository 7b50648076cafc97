"""What parwg alone spends: on thin parts, on bars, checks and pictures, on larger meshes and on two ranks."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from parts import PARTS
from runs import EXAMPLES, Conditions, Run, Table, quickest, run_parwg

THIN = Path(__file__).resolve().parent / "thin"
THIN_PARTS = {
    "Steel plate, 200:1": ("plate.toml", "box:4x4x1:200x200x1"),
    "Rubber sheet, 100:1": ("sheet.toml", "box:3x3x2:100x100x1"),
    "Laminated bearing": ("bearing.toml", "box:2x2x5:80x80x5"),
}
"""Each part's case file, and its toy mesh."""
CUBES = {"Steel cube": "plate.toml", "Rubber cube": "sheet.toml"}
"""Bulky bodies of the same materials, with the same supports and loads."""
ELEMENT = ["--order", "3", "--facet-order", "2"]


def thin_parts(conditions: Conditions) -> Table:
    """Boxes of flat cells beside cubes, each with the default solver and with `direct`."""
    bodies: dict[str, list[str | Path]] = {}
    for title, (case, toy_mesh) in THIN_PARTS.items():
        bodies[title] = [THIN / case]
        if conditions.toy:
            bodies[title] += ["--mesh", toy_mesh]
    for title, case in CUBES.items():
        bodies[title] = [THIN / case, "--mesh", "cube:2" if conditions.toy else "cube:8"]

    yield ["Part", "Cells", "Cycles", "Seconds", "ms a cell", "`direct`, s"]
    for title, flags in bodies.items():
        # Best of two, since the first run may compile its kernels.
        (auto,) = quickest(2 * conditions.repeats, partial(run_parwg, *flags))
        (direct,) = quickest(conditions.repeats, partial(run_parwg, *flags, "--solver", "direct"))
        cells = auto.record["mesh"]["cells"]
        yield [
            title,
            f"{cells:,}",
            str(auto.record["solver"]["iterations"]),
            f"{auto.seconds:.1f}",
            f"{1000 * auto.seconds / cells:.2f}",
            f"{direct.seconds:.1f}",
        ]


def bars(conditions: Conditions) -> Table:
    """The time of the estimate and all the bars, beside that of the solve."""
    strain_form = ["--form", "strain", "--order", "3"]
    runs = {
        "The example bracket, refined once": [EXAMPLES / "bracket/bracket.toml", "--refine", "1"],
        "The bush, refined three times": [EXAMPLES / "bush/bush.toml", "--refine", "3"],
        "`locking3d` on `cube:12`": ["--problem", "locking3d", "--mesh", "cube:12", *strain_form],
        "`locking2d` on `square:200`": ["--problem", "locking2d", "--mesh", "square:200", *strain_form],
    }
    if conditions.toy:
        runs = {"The bush": [EXAMPLES / "bush/bush.toml"]}

    yield ["Run", "Solve, s", "Bars, s", "Share"]
    for title, flags in runs.items():
        times = [run_parwg(*flags).record["seconds"] for _ in range(2 * conditions.repeats)]
        solve = min(seconds["solution"] for seconds in times)
        estimate = min(seconds["estimate"] for seconds in times)
        yield [title, f"{solve:.2f}", f"{estimate:.2f}", f"{estimate / solve:.1%}"]


def linear_check(conditions: Conditions) -> Table:
    """The time of the check of linear theory, beside that of the solve and of the whole run."""
    runs: dict[str, list[str | Path]] = {"The bush": [EXAMPLES / "bush/bush.toml"]}
    if not conditions.toy:
        runs = {part.title: [conditions.installation.case(part.name)] for part in PARTS}

    yield ["Part", "`linear_error`", "Solve, s", "Check, s", "Of the solve", "Of the run"]
    for title, flags in runs.items():
        records = [run_parwg(*flags).record for _ in range(2 * conditions.repeats)]
        phases = "solution", "linear_check", "total"
        solve, check, whole = (min(each["seconds"][phase] for each in records) for phase in phases)
        error = "under 1%"
        if records[0]["linear_error"]:
            error = f"{records[0]['linear_error']:.0%}"
        yield [title, error, f"{solve:.2f}", f"{check:.2f}", f"{check / solve:.0%}", f"{check / whole:.1%}"]


def pictures(conditions: Conditions) -> Table:
    """The time of a run's pictures, beside that of the rest of the run."""
    with TemporaryDirectory() as folder:
        runs: dict[str, list[str | Path]] = {
            "The bush": [EXAMPLES / "bush/bush.toml", "--plot", f"{folder}/a.png"]
        }
        if not conditions.toy:
            runs = {
                "The O-ring's film, 11 frames": [EXAMPLES / "o-ring/o-ring.toml", "--plot", f"{folder}/a.gif"]
            }
            for part in ("sheet", "bracket"):
                static = conditions.installation.case(part)
                case = static.with_stem(f"{part}-with-mass")
                case.write_text(static.read_text().replace("nu = 0.3", "nu = 0.3\ndensity = 7.85e-9"))
                runs[f"The {part} with ten modes, 11 pictures"] = [
                    case,
                    "--modes",
                    "10",
                    "--plot",
                    f"{folder}/a.png",
                ]

        yield ["Run", "The rest, s", "Pictures, s", "Ratio"]
        for title, flags in runs.items():
            times = [run_parwg(*flags).record["seconds"] for _ in range(2 * conditions.repeats)]
            rest, plot = (
                min(each["total"] - each["plot"] for each in times),
                min(each["plot"] for each in times),
            )
            yield [title, f"{rest:.1f}", f"{plot:.1f}", f"{plot / rest:.2f}"]


def size(conditions: Conditions) -> Table:
    """The time and the memory of a mesh and of one with ten times the cells, and what --dry-run foretells."""
    meshes = {"locking2d": ["square:80", "square:253"], "locking3d": ["cube:12", "cube:26"]}
    if conditions.toy:
        meshes = {"locking2d": ["square:6"], "locking3d": ["cube:2"]}

    yield ["Mesh", "Unknowns", "Cycles", "Seconds", "µs a cell", "MB: peak, foretold"]
    for problem, names in meshes.items():
        flags = ["--problem", problem, "--lam", "1e6", *ELEMENT]
        run_parwg(*flags, "--mesh", names[0])  # This fills the cache of kernels.
        for mesh in names:
            (run,) = quickest(conditions.repeats, partial(run_parwg, *flags, "--mesh", mesh))
            dry_run = run_parwg(*flags, "--mesh", mesh, "--dry-run")
            yield [
                f"`{mesh}`",
                f"{run.record['unknowns']['total']:,}",
                str(run.record["solver"]["iterations"]),
                f"{run.seconds:.1f}",
                f"{1e6 * run.seconds / run.record['mesh']['cells']:.0f}",
                f"{run.megabytes:.0f}, {dry_run.megabytes:.0f}",
            ]


def growth(conditions: Conditions) -> Table:
    """What ten times the cells cost, from a small cube on. The best of three runs counts."""
    meshes = ["cube:2", "cube:3"] if conditions.toy else ["cube:8", "cube:17"]
    flags = ["--problem", "locking3d", "--lam", "1e6", *ELEMENT]
    yield ["Tolerance", *(f"`{mesh}`: cycles, s" for mesh in meshes), "Ratio, for ten times the cells"]
    for title, tolerance in {"The default": [], "1e-8": ["--rtol", "1e-8"]}.items():
        calls = [partial(run_parwg, *flags, *tolerance, "--mesh", mesh) for mesh in meshes]
        runs = quickest(3 * conditions.repeats, *calls)
        small, large = (run.seconds / run.record["mesh"]["cells"] for run in runs)
        costs = [f"{run.record['solver']['iterations']}, {run.seconds:.2f}" for run in runs]
        yield [title, *costs, f"{10 * large / small:.1f}"]


def two_at_once(*flags: str | Path) -> Run:
    """Two separate runs that go at the same time, with the mean of their times."""
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: run_parwg(*flags), range(2))
    return replace(first, seconds=(first.seconds + second.seconds) / 2)


def two_ranks(conditions: Conditions) -> Table:
    """The speed of two ranks over that of one, beside the most that the machine's two cores can give."""
    mesh = "cube:3" if conditions.toy else conditions.installation.cube("cube-16.msh")
    yield ["λ", "Two ranks", "Two separate runs at once"]
    for lam in ("1", "1e6"):
        flags = ["--problem", "locking3d", "--lam", lam, "--mesh", mesh, *ELEMENT]
        one, two, pair = quickest(
            2 * conditions.repeats,
            partial(run_parwg, *flags),
            partial(run_parwg, *flags, ranks=2),
            partial(two_at_once, *flags),
        )
        yield [lam, f"{one.seconds / two.seconds:.2f}", f"{2 * one.seconds / pair.seconds:.2f}"]
