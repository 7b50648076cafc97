"""A load that jumps or peaks inside a cell has its true resultant, or draws a message."""

import numpy as np
import pytest
from engineering.shapes import close, model_of, on_one_and_three_ranks

import parwg
from parwg import Load, Material, Support

pytestmark = on_one_and_three_ranks


def solve(dim, load, held=0, **settings):
    return parwg.solve(
        "square:2" if dim == 2 else "cube:2",
        model=model_of(dim),
        materials=Material(E=1e4, nu=0.3),
        supports=Support(on="xmin", displacement=[held, 0, 0][:dim]),
        loads=load,
        **settings,
    )


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize(
    ("dim", "load", "height"),
    [
        (2, Load(on="xmax", pressure="50 if 0.29 < y < 0.31 else 0"), 0.3),
        (2, Load(on="xmax", pressure=lambda x: 50.0 * (np.abs(x[:, 1] - 0.3) < 0.01)), 0.3),
        (2, Load(on="xmax", pressure="exp(-((y - 0.3) / 0.002)**2) / (0.002 * sqrt(pi))"), 0.3),
        (2, Load(body_force=["-1 / (0.01 * pi) if (x - 0.6)**2 + (y - 0.3)**2 < 0.01 else 0", 0]), 0.3),
        (3, Load(on="xmax", pressure="1 / (0.01 * pi) if (y - 0.3)**2 + (z - 0.6)**2 < 0.01 else 0"), 0.3),
    ],
)
def test_a_narrow_unit_load_has_a_unit_reaction(dim, load, height, refine, ranks):
    solution = solve(dim, load, refine=refine)
    reaction = solution.reactions["xmin"]
    close(reaction.force, np.eye(dim)[0], 3e-3)
    close(reaction.moment[-1], -height, 3e-3)
    close(solution.total_load.force, -reaction.force, 1e-6)


@pytest.mark.filterwarnings("ignore:.*the mesh does not resolve")
@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("level", [1 / 3, 0.55, 0.6])
def test_a_body_force_that_ends_on_a_plane_through_cells_is_close_or_doubted(level, refine, ranks):
    """The cells are all cut alike, so their errors add up."""
    solution = solve(3, Load(body_force=[f"-1 if y > {level} else 0", 0, 0]), refine=refine)
    found = solution.reactions["xmin"].force[0]
    assert found == pytest.approx(1 - level, rel=0.02 if solution.doubts else 0.005)


def test_a_load_too_narrow_for_any_rule_is_refused_with_its_place(ranks):
    load = Load(on="xmax", pressure="1e6 if (y - 0.3)**2 + (z - 0.6)**2 < 1e-6 else 0")
    with pytest.raises(parwg.InputError, match=r"pressure: the mesh does not resolve .* facet at \(1, 0\.3"):
        solve(3, load)


def test_a_load_that_no_point_meets_draws_a_doubt(ranks):
    solution = solve(2, Load(on="xmax", pressure="1 if y > 2 else 0"))
    assert solution.doubts == ("load",) and "this load is 0 at every point" in solution.warnings[0]


def test_a_load_that_a_factor_switches_off_draws_none(ranks):
    assert not solve(2, Load(on="xmax", pressure="0 * sin(y) / 2 if y < 0.3 else 0")).warnings


def test_a_support_whose_value_jumps_inside_a_facet_is_not_passed_in_silence(ranks):
    with pytest.raises(parwg.InputError, match="the mesh does not resolve"):
        solve(2, [], held="1e-3 if 0.29 < y < 0.31 else 0")


def test_a_load_that_is_all_round_off_draws_no_message(ranks):
    noise = "sin(x + y)**2 + cos(x + y)**2 - 1"
    assert not solve(2, [Load(on="xmax", pressure=noise), Load(body_force=[noise, 0])]).warnings


def test_a_jump_between_facets_draws_no_message(ranks):
    solution = solve(2, Load(on="xmax", pressure="2 if y > 0.5 else 0"))
    close(solution.reactions["xmin"].force, [1, 0], 1e-6)
    assert not solution.warnings
