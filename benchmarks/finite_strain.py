"""parwg at finite strain: the cases of examples/finite-strain, a laminated bearing, and a twisted cube."""

from functools import cache, partial
from math import pi
from typing import Any

from install import PARTS
from numpy import linspace
from numpy.polynomial import Polynomial
from runs import EXAMPLES, Conditions, Run, RunError, Table, peer_name, percent, quickest, run_parwg, run_peer

BEARING = {
    "Shear force, N": (17848.6, 17815.7),
    "Sag, mm": (0.24618, 0.24852),
    "centre": (42.119, 42.428),
    "side": (32.776, 32.975),
    "rear, below": (101.433, 103.864),
    "rear, above": (70.633, 73.307),
    "front, below": (86.543, 91.458),
    "front, above": (123.516, 128.354),
}
"""What peers/bearing_ngsolve.py prints after the shear, at orders 3 and 4. The last six are the probes'."""


def solve(case: str, *flags: str) -> dict[str, Any]:
    return run_parwg(EXAMPLES / f"finite-strain/{case}.toml", *flags).record


def rows(title: str, record: dict[str, Any], *figures: tuple[str, float, float]) -> Table:
    """A case's rows. Each figure has its name, the answer, and parwg's."""
    iterations = str(record["solver"]["newton_iterations"])
    for name, answer, found in figures:
        yield [title, name, f"{answer:.5g}", f"{found:.5g}", percent(found, answer), iterations]
        title = iterations = ""


def closed_forms() -> Table:
    for case, answer in ("inflated-cylinder", 0.5), ("inflated-sphere", 0.4):
        record = solve(case)
        growth = record["probes"]["bore"]["displacement"][0]
        yield from rows(f"`{case}`", record, ("The bore's growth", answer, growth))

    record = solve("torsion")
    top = record["couplings"]["top"]
    yield from rows(
        "Rivlin's `torsion`",
        record,
        ("Torque", pi / 2, top["moment"][2]),
        ("Thrust", pi / 4, -top["force"][2]),
    )

    record = solve("artery", "--set=p=0.05")
    bore = record["probes"]["bore"]
    yield from rows(
        "`artery`, with `p=0.05`",
        record,
        ("The bore's growth, mm", 1.314346, bore["displacement"][0]),
        ("Its hoop stress, MPa", 1.035905, bore["stress"][2][2]),
    )

    record = solve("biot")
    yield from rows("`biot`", record, ("The stretch at the stop", 0.5437, 1 - record["stopped"]["t"] / 2))
    record = solve("euler")
    yield from rows("`euler`", record, ("The load at the stop", 69.09, 100 * record["stopped"]["t"]))


def against_ngsolve() -> Table:
    record = solve("bonded-pad")
    yield from rows(
        "`bonded-pad`",
        record,
        ("Force at 10%", 0.927, record["steps"]["half"]["reactions"]["ymin"]["force"][1]),
        ("At 20%", 2.22, record["reactions"]["ymin"]["force"][1]),
        ("Bulge at 20%", 0.288, record["probes"]["bulge"]["displacement"][0]),
    )

    record = solve("rubber-cook")
    rise = record["probes"]["tip"]["displacement"][1]
    yield from rows("`rubber-cook`", record, ("The tip's rise", 8.667, rise))

    record = solve("bonded-cylinder")
    half, full = (point["reactions"]["ymin"]["force"][1] for point in record["steps"]["squeeze"]["curve"])
    yield from rows("`bonded-cylinder`", record, ("Force at 10%, N", 733, half), ("At 20%", 1612, full))

    record = run_parwg(EXAMPLES / "mount/mount.toml").record
    machine = record["couplings"]["machine"]
    sags = [-point["couplings"]["machine"]["displacement"][2] for point in record["steps"]["load"]["curve"]]
    force = Polynomial.fit([0, *sags], linspace(0, 981, len(sags) + 1), 3)
    yield from rows(
        "The same in 3D, as `mount`",
        record,
        ("Force at 10%, N, from its curve", 733, force(3)),
        ("Sag, mm", 3.90, -machine["displacement"][2]),
        ("Axial stiffness, N/mm", 282, machine["stiffness"][2][2]),
        ("Lateral stiffness", 36.4, machine["stiffness"][0][0]),
        ("Bounce, Hz", 8.45, record["modes"][2]["frequency"]),
    )


def answers(conditions: Conditions) -> Table:
    yield ["Case", "Quantity", "Answer", "parwg", "Difference", "Newton's iterations"]
    record = solve("elastica")
    tip = record["couplings"]["tip"]
    yield from rows(
        "`elastica`",
        record,
        ("The tip's rise", 49.3457, tip["displacement"][1]),
        ("Its turn", 0.78175, tip["rotation"][0]),
    )
    if not conditions.toy:
        yield from closed_forms()
        yield from against_ngsolve()


def cost(title: str, run: Run) -> list[str]:
    solver = run.record["solver"]
    iterations = str(solver["newton_iterations"] or "")
    return [title, iterations, str(solver["iterations"]), f"{run.seconds:.0f}", f"{run.megabytes:.0f}"]


@cache
def bearing(conditions: Conditions, *flags: str) -> Run:
    """A run of the bearing, which must reach its whole load."""
    run = run_parwg(conditions.installation.case("sheared-bearing"), *flags)
    if run.record["stopped"]:
        raise RunError(f"The bearing stopped: {run.record['stopped']}")
    return run


def bearing_answers(conditions: Conditions) -> Table:
    yield ["Quantity", "NGSolve, order 3", "Order 4", "parwg", "Difference"]
    if conditions.toy:
        return
    record = bearing(conditions).record
    plate = record["couplings"]["plate"]
    found = {"Shear force, N": plate["force"][0], "Sag, mm": -plate["displacement"][2]}
    for name, (coarser, answer) in BEARING.items():
        if name in record["probes"]:
            title, value = f"Stress at `{name}`, MPa", record["probes"][name]["von_mises"]
        else:
            title, value = name, found[name]
        yield [title, f"{coarser:.5g}", f"{answer:.5g}", f"{value:.5g}", percent(value, answer)]


def bearing_costs(conditions: Conditions) -> Table:
    yield ["Run", "Newton's iterations", "Cycles", "Seconds", "Peak memory, MB"]
    if conditions.toy:
        return
    yield cost("Linear, at facet order 3", bearing(conditions, "--theory=linear", "--facet-order=3"))
    yield cost("Finite strain, one point in each step", bearing(conditions))
    yield cost("Four points in each", bearing(conditions, "--set=points=4"))


def twist(conditions: Conditions) -> Table:
    """Whole processes on parts/twist.toml."""
    case, programs = PARTS / "twist.toml", conditions.installation.programs("ngsolve")
    sizes = [2] if conditions.toy else [4, 8]
    run_parwg(case, "--mesh", "cube:2")  # This fills the cache of kernels.
    for size in sizes:
        own, peer = quickest(
            conditions.repeats,
            partial(run_parwg, case, "--mesh", f"cube:{size}"),
            partial(run_peer, programs, "twist_ngsolve.py", str(size)),
        )
        if size == sizes[0]:
            of_peer = f"{peer_name(peer)}: iterations, s"
            yield ["Mesh", "parwg: iterations, cycles, s", of_peer, "Ratio", "Torque", "From NGSolve's"]
        solver, torque = own.record["solver"], own.record["couplings"]["top"]["moment"][2]
        yield [
            f"`cube:{size}`",
            f"{solver['newton_iterations']}, {solver['iterations']}, {own.process_seconds:.1f}",
            f"{peer.record['iterations']}, {peer.process_seconds:.1f}",
            f"{own.process_seconds / peer.process_seconds:.2f}",
            f"{torque:.5f}",
            percent(torque, peer.record["torque"]),
        ]
