"""Every row of the table of results reaches the record and the saved file, and a solution is frozen."""

import dataclasses

import numpy as np
import pytest

import parwg
from parwg.results.quantities import ROWS, numbers_in

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def solved():
    """It has a value for most rows, in itself or in one of its members."""
    return parwg.solve(
        "box:2x2:2x1",
        model="plane-strain",
        materials=[
            parwg.Material(name="steel", E=200, nu=0.3, density=2),
            parwg.Material(name="rubber", where="y > 0.5", E=3, nu=0.5, density=1),
        ],
        supports=parwg.Support(on="ymin", displacement=[0, 0]),
        couplings=parwg.Coupling(name="platen", on="ymax", stiffness=True),
        loads=parwg.Load(case="push", coupling="platen", force=[0.01, 0]),
        probes=[parwg.Probe(name="inside", at=[1, 0.2]), parwg.Probe(name="bond", at=[1, 0.5])],
        modes=1,
        accuracy=0.9,
    )


def assert_same(found, expected):
    """In their types too."""
    assert isinstance(expected, type(found))
    if isinstance(expected, parwg.Solution):
        for key in ROWS.keys() - {"solver"}:
            assert_same(getattr(found, key), getattr(expected, key))
    elif dataclasses.is_dataclass(expected):
        assert_same(vars(found), vars(expected))
    elif isinstance(expected, dict):
        assert list(found) == list(expected)
        assert_same(tuple(found.values()), tuple(expected.values()))
    elif isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(found, expected)


def test_every_result_is_loaded_as_it_was_saved(solved, tmp_path):
    members = [solved, solved.cases["push"], solved.modes[0]]
    column = parwg.solve(
        "box:4x1:20x1",
        model="plane-stress",
        materials=parwg.Material(E=1, nu=0),
        supports=parwg.Support(on="xmin", displacement=[0, 0]),
        loads=parwg.Load(on="xmax", force=[-1e-3, 0]),
        buckling=1,
    )
    cell = {"model": "plane-strain", "materials": parwg.Material(E=1, nu=0.3), "periodic": ["x", "y"]}
    homogenised = parwg.solve("square:2", homogenise=True, **cell)
    strained = parwg.solve("square:2", loads=parwg.Load(mean_strain=[[0.01, 0], [0, 0]]), **cell)
    members += [column, column.buckling[0], homogenised, strained]
    assert all(
        any(getattr(each, key) is not None for each in members) for key in ROWS.keys() - {"errors", "stopped"}
    )
    for solution in solved, column, homogenised, strained:
        solution.save(tmp_path / "run.h5")
        assert_same(parwg.load(tmp_path / "run.h5"), solution)


def test_a_solution_and_its_members_are_frozen_and_of_one_class(solved):
    for each in (solved, solved.cases["push"], solved.modes[0]):
        assert type(each) is parwg.Solution
        with pytest.raises(dataclasses.FrozenInstanceError):
            each.strain_energy = 0.0


def test_a_solution_with_no_field_does_not_pass_over_a_result_file(tmp_path):
    solution = parwg.solve(
        "square:1",
        model="plane-stress",
        materials=parwg.Material(E=1, nu=0),
        supports=parwg.Support(on="ymin", displacement=[0, 0]),
        couplings=parwg.Coupling(on="ymax", stiffness=True),
    )
    with pytest.raises(parwg.InputError, match="only the stiffness of its couplings"):
        solution.write(tmp_path / "u.vtu")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("value", "bar", "expected"),
    [
        (None, None, []),
        (2.0, 0.1, [("", 2.0, 0.1)]),
        ({"steel": [1.0, 2.0]}, {"steel": [0.1, 0.2]}, [("steel 1", 1.0, 0.1), ("steel 2", 2.0, 0.2)]),
        ([{"factor": 3.0, "error": 0.3}], None, [("1", 3.0, 0.3)]),
    ],
)
def test_the_numbers_of_a_labelled_result_are_named(value, bar, expected):
    assert list(numbers_in(value, bar)) == expected
