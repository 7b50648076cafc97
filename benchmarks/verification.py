"""parwg's answers to the engineering benchmarks of examples/, beside the known ones."""

from functools import cache
from math import log2
from typing import Any

from runs import EXAMPLES, Conditions, Table, run_parwg, scientific


@cache
def solve(case: str, *flags: str) -> dict[str, Any]:
    """The record of the example whose case file has this stem."""
    path = EXAMPLES / f"verification/{case}.toml"
    if not path.exists():
        path = EXAMPLES / case / f"{case}.toml"
    return run_parwg(path, *flags).record


def probe(case: str, name: str, *flags: str) -> dict[str, Any]:
    return solve(case, *flags)["probes"][name]


def peak(case: str) -> float:
    """The largest von Mises stress in a part of one material."""
    return solve(case)["max_von_mises"][0]["value"]


def closed_forms() -> Table:
    for case, hoop in (("cylinder", 5 / 3), ("sphere", 5 / 7)):
        curved = probe(case, "bore")["stress"][1][1]
        straight = probe(case, "bore", "--geometry=straight")["stress"][1][1]
        yield [f"Lamé's `{case}`, ν = 0.5", "Hoop stress at the bore", f"{hoop:.4f}", f"{curved:.4f}"]
        yield ["", "With `--geometry straight`", "", f"{straight:.4f}"]

    yield ["Plate with a hole, `kirsch`", "Hoop stress", "3", f"{probe('kirsch', 'top')['stress'][0][0]:.4f}"]

    k, hoop = 14**0.5, probe("wound-tube", "bore")["stress"][1][1]
    answer = k * (4**k + 1) / (4**k - 1)
    yield ["Lekhnitskii's `wound-tube`", "Hoop stress at the bore", f"{answer:.4f}", f"{hoop:.4f}"]
    middle, end = (probe("laminate", name)["displacement"][2] for name in ("middle", "end"))
    yield ["Cooled `laminate`", "The ends' rise, mm", "0.2340", f"{end - middle:.4f}"]

    coarse, fine = (solve("l-shape", f"--refine={level}")["errors"]["energy"] for level in (2, 3))
    yield ["`l-shape`", "Order of the energy error", "0.544", f"{log2(coarse / fine):.3f}"]

    yield ["Free `thermal-expansion`", "Largest stress, Pa", "0", scientific(peak("thermal-expansion"))]

    robust = solve("gradient-load")["max_displacement"]["value"]
    standard = solve("gradient-load", "--scheme=standard")["max_displacement"]["value"]
    yield ["`gradient-load`, ν = 0.5", "Largest displacement", "0", scientific(robust)]
    yield ["", "With `--scheme standard`", "", scientific(standard)]

    settlement = -1000 * probe("confined-block", "top")["displacement"][2]
    yield ["`confined-block`", "Settlement, mm", "0.981", f"{settlement:.3f}"]


def published() -> Table:
    for case, answer in (("cook", "23.97"), ("cook-incompressible", "16.45")):
        rise = probe(case, "tip")["displacement"][1]
        yield [f"Membrane, `{case}`", "The tip's rise", answer, f"{rise:.3f}"]
    yield ["NAFEMS `le1`", "σ_yy at D, MPa", "92.7", f"{probe('le1', 'D')['stress'][1][1] / 1e6:.2f}"]
    yield ["NAFEMS `le10`", "−σ_yy at D, MPa", "5.38", f"{-probe('le10', 'D')['stress'][1][1]:.2f}"]


def against_ngsolve() -> Table:
    """The answers come from ngsolve_reference.py and ngsolve_layers.py, in tests/engineering."""

    def force_and_bulge(*flags: str) -> str:
        force = solve("pad", *flags)["reactions"]["base"]["force"][2]
        return f"{force:.0f}, {probe('pad', 'bulge', *flags)['displacement'][0]:.3f}"

    yield ["Bonded `pad` of flat cells", "Force, N, and bulge, mm", "5865, 0.186", force_and_bulge()]
    yield ["", "With `--facet-order 2`", "", force_and_bulge("--facet-order=2")]

    drop = -probe("bracket", "tip")["displacement"][2]
    yield ["`bracket`", "The tip's drop, mm", "0.10290", f"{drop:.5f}"]
    stresses = f"{peak('bracket'):.1f}, {probe('bracket', 'fillet')['von_mises']:.1f}"
    yield ["", "Stress, MPa: largest, at `fillet`", "110.4, 110.2", stresses]

    drop = -probe("pressed-ring", "crown")["displacement"][1]
    yield ["`pressed-ring`, at finite strain", "The crown's drop, mm", "0.099144", f"{drop:.6f}"]
    yield ["", "Largest stress, MPa", "0.4966", f"{peak('pressed-ring'):.4f}"]

    stiffness = solve("conical-mount")["couplings"]["engine"]["stiffness"]
    along_and_across = f"{stiffness[2][2]:.1f}, {stiffness[0][0]:.1f}"
    yield ["`conical-mount`", "Stiffness, N/mm: axial, radial", "317.7, 274.3", along_and_across]
    yield ["", "In torsion, N mm", "58898", f"{stiffness[5][5]:.0f}"]


def table(conditions: Conditions) -> Table:
    yield ["Case", "Quantity", "Answer", "parwg"]
    yield from published()
    if not conditions.toy:
        yield from closed_forms()
        yield from against_ngsolve()
