"""What a study follows where there is no exact solution: the strain energy, the probes and the peaks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

SMALL = 0.01
"""A value below this share of the body's largest is judged against that share, and not against itself."""
NOISE = 1e-4
"""The same, for a whole field that ought to be 0, against what the other fields would make of it."""


@dataclass(frozen=True)
class Quantity:
    value: float
    scale: float
    """What its error is a share of."""
    is_stress: bool = False
    peak_at: tuple[float, ...] | None = None
    """Where a material's largest stress is. That may be infinite, so it has no say in the verdict."""


def noise_floors(record: Mapping[str, Any], shear: tuple[float, float], thickness: float) -> dict[str, float]:
    """Below these, a value is 0 as far as the solver goes. `shear` is the least and the largest μ.

    A body that expands freely has no stress, and a confined incompressible one no displacement.
    """
    dim, measure = record["mesh"]["dim"], record["mesh"]["measure"]
    length = measure ** (1 / dim)
    forces = [math.hypot(*reaction["force"]) for reaction in (record["reactions"] or {}).values()]
    stress = NOISE * max(
        *(peak["value"] for peak in record["max_von_mises"]),
        *(abs(probe["pressure"] or 0) for probe in (record["probes"] or {}).values()),
        max(forces, default=0) / (thickness * length ** (dim - 1)),
        shear[0] * record["max_displacement"]["value"] / length,
    )
    strain = stress / shear[1]
    return {
        "displacement": strain * length,
        "stress": stress,
        "energy": stress * strain * measure * thickness,
    }


def quantities_of(record: Mapping[str, Any]) -> dict[str, Quantity]:
    floors, peaks = record["noise_floors"], record["max_von_mises"]
    least_displacement = max(floors["displacement"], SMALL * record["max_displacement"]["value"])
    least_stress = max(floors["stress"], SMALL * max(peak["value"] for peak in peaks))

    def quantity(value: float, least: float, **kind: Any) -> Quantity:
        return Quantity(float(value), float(max(abs(value), least)), **kind)

    quantities = {"strain energy": quantity(record["strain_energy"], floors["energy"])}
    for name, probe in (record["probes"] or {}).items():
        length = max(math.hypot(*probe["displacement"]), least_displacement)
        for axis, component in zip("xyz", probe["displacement"], strict=False):
            quantities[f"u{axis} at {name}"] = quantity(component, length)
        if probe["stress"] is not None:
            stress = max(probe["von_mises"], abs(probe["pressure"]), least_stress)
            quantities[f"von Mises at {name}"] = quantity(probe["von_mises"], least_stress, is_stress=True)
            quantities[f"pressure at {name}"] = quantity(probe["pressure"], stress, is_stress=True)
    for peak in peaks:
        at = tuple(map(float, peak["at"]))
        quantities[f"largest von Mises in {peak['material']}"] = quantity(
            peak["value"], floors["stress"], is_stress=True, peak_at=at
        )
    return quantities
