"""The picture of fitted laws: a panel for each material, with its data and its curves in all three tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parwg.fitting.curves import Curve
from parwg.fitting.fits import Fit, read_curves
from parwg.materials import specimens
from parwg.materials.law import Constants
from parwg.model.case import Case
from parwg.model.material import constants_of
from parwg.report.picture.charts import drawing, plain
from parwg.support.wording import error_percent

_BEYOND = 1.1
"""The curves go on by this factor in the logarithmic strain, to show where the law is heading."""


def draw_fits(path: str, case: Case, fits: Mapping[str, Fit]) -> None:
    """Draw the fits of a case's materials. Not collective."""
    with drawing(path, 7.5, 5 * len(fits)) as figure:
        panels = figure.subplots(len(fits), squeeze=False).flat
        for axes, (name, fit) in zip(panels, fits.items(), strict=True):
            number = case.names("material").index(name)
            constants = {**constants_of(case.materials[number]), **fit.as_constants()}
            _draw(axes, fit, constants, read_curves(case, number))
            axes.set_title(plain(f"{name}: {fit.law}, with an error of {error_percent(fit.error)}"))


def _draw(axes: Any, fit: Fit, constants: Constants, curves: Mapping[str, Curve]) -> None:
    tested = [stretch for each in fit.tests.values() for stretch in each.stretches]
    stretches = np.linspace(min(tested) ** _BEYOND, max(tested) ** _BEYOND, 300)
    for index, (test, (least, most)) in enumerate(fit.stable.items()):
        stresses = specimens.nominal_stress(constants, specimens.strains_in(test, constants, stretches))
        is_stable = (stretches >= least) & (stretches <= most)
        label, colour = f"{test}, predicted", f"C{index}"
        if curve := curves.get(test):
            label = f"{test}, fitted"
            axes.plot(curve.stretches - 1, curve.stresses, "o", color=colour, markersize=4, fillstyle="none")
        axes.plot(stretches - 1, np.where(is_stable, stresses, np.nan), color=colour, label=label)
        if not is_stable.all():
            unstable = np.where(is_stable, np.nan, stresses)
            axes.plot(stretches - 1, unstable, ":", color=colour, label=f"{test}, unstable")
    measured = np.concatenate([each.stresses for each in curves.values()])
    lowest, highest = measured.min(initial=0), measured.max(initial=0)
    room = 0.05 * (highest - lowest)
    axes.set_ylim(1.3 * lowest - room, 1.3 * highest + room)
    axes.set(xlabel="engineering strain", ylabel="nominal stress")
    axes.grid(color="0.9")
    axes.legend(frameon=False)
