"""Following a message's advice gives the right answer, and sound models draw none."""

import numpy as np
import pytest
from engineering.shapes import mapped, on_one_and_three_ranks

import parwg
from parwg import Load, Material, Support

STEEL = Material(E=2e5, nu=0.3)


@on_one_and_three_ranks
def test_a_thin_wedge_of_a_ring_on_its_flat_cuts_draws_no_warning(ranks):
    """The ring's section has a curved outline, and so have the cuts' edges. Heat expands it freely."""

    def wedge(points):
        radius = 10 + points[:, 0] + 0.2 * np.sin(np.pi * points[:, 1]) * (2 * points[:, 0] - 1)
        angle = np.radians(1) * points[:, 2]
        return np.stack([radius * np.cos(angle), points[:, 1], radius * np.sin(angle)], axis=1)

    solution = parwg.solve(
        mapped([3, 3, 1], wedge, curved=True),
        materials=Material(E=1, nu=0.3, expansion=0.01),
        supports=[Support(on=["zmin", "zmax"], un=0), Support(on="ymin", uy=0)],
        loads=Load(temperature_change=1),
    )
    assert solution.warnings == ()
    assert solution.at([10.5, 0.5, 0]).displacement == pytest.approx([0.105, 0.005, 0], abs=1e-5)
