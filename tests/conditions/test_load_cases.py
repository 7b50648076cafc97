"""Load cases and their combinations, against the same loads solved alone, and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from engineering.shapes import close, everywhere, mapped, model_of, on_one_and_three_ranks, ring

import parwg
from parwg import Combination, Load, Material, Probe, Support
from parwg.solvers.assembly import Assembly

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_same(actual, expected):
    ours, theirs = everywhere(actual), everywhere(expected)
    size, stress = np.abs(theirs.displacement).max(), np.abs(theirs.stress).max()
    close(ours.displacement, theirs.displacement, 1e-6 * size)
    close(ours.stress, theirs.stress, 1e-6 * stress)
    assert actual.strain_energy == pytest.approx(expected.strain_energy, rel=1e-6)
    assert actual.max_displacement.value == pytest.approx(expected.max_displacement.value, rel=1e-6)
    for name, peak in expected.max_von_mises.items():
        close(actual.max_von_mises[name].value, peak.value, 1e-6 * stress)
    for name, probe in expected.probes.items():
        close(actual.probes[name].displacement, probe.displacement, 1e-6 * size)
    for name, reaction in expected.reactions.items():
        close(actual.reactions[name].force, reaction.force, 1e-6 * stress)
        close(actual.reactions[name].moment, reaction.moment, 1e-6 * stress)
    close(actual.total_load.force, expected.total_load.force, 1e-6 * stress)
    assert actual.imbalance < 1e-6


class Block:
    """Rubber under metal, curved and distorted. Each of its actions takes a factor."""

    def __init__(self, dim, nu, **settings):
        self.dim, self.settings = dim, settings
        self.mesh = mapped([3, 4] if dim == 2 else [2, 2, 1], curved=True, distorted=True)
        self.materials = [
            Material(on="lower", E=5, nu=nu, expansion=2e-4, density=1),
            Material(on="upper", E=300, nu=0.3, expansion=1e-5, density=3),
        ]

    def vector(self, *parts):
        return [*parts, 0][: self.dim]

    def loads(self, wind=1.0, heat=1.0, weight=1.0):
        return {
            "wind": Load(on="xmin", pressure=f"{wind} * 0.02 * y"),
            "heat": Load(temperature_change=f"{heat} * (20 + 30 * x)"),
            None: Load(gravity=self.vector(0, -0.01 * weight)),
        }

    def solve(self, supports, loads, **others):
        return parwg.solve(
            self.mesh,
            model=model_of(self.dim),
            materials=self.materials,
            supports=supports,
            loads=loads,
            probes=Probe(name="middle", at=[0.4, 0.3, 0.5][: self.dim]),
            **self.settings,
            **others,
        )

    def base(self):
        return Support(on="ymin", displacement=self.vector("1e-3 * x", 0))

    def alone(self, wind=0.0, heat=0.0, squeeze=0.0):
        lid = Support(on="ymax", uy=-4e-3 * squeeze)
        return self.solve([self.base(), lid], list(self.loads(wind, heat).values()))

    def together(self, combinations=()):
        loads = [replace(load, case=name) for name, load in self.loads().items()]
        lid = Support(on="ymax", uy=-4e-3, case="squeeze")
        return self.solve([self.base(), lid], loads, combinations=list(combinations))


@on_one_and_three_ranks
@pytest.mark.parametrize(
    ("dim", "nu", "settings"),
    [
        (2, 0.3, {"thickness": 0.2}),
        (2, 0.5, {"refine": 1}),
        (2, 0.499, {"solver": "direct"}),
        (3, 0.4999, {}),
    ],
)
def test_each_case_and_combination_equals_its_loads_solved_alone(ranks, dim, nu, settings):
    """The weight and the base's stretch name no case, so they count once whatever the factors.

    The default tolerance vouches for a stress only to 1e-5.
    """
    block = Block(dim, nu, rtol=1e-10, **settings)
    sums = {"ultimate": {"wind": 1.5, "heat": -0.6, "squeeze": 1.35}, "mean": {"wind": 0.25, "heat": 0.75}}
    solution = block.together(Combination(name=name, factors=factors) for name, factors in sums.items())
    assert set(solution.cases) == {"wind", "heat", "squeeze", *sums}
    for name, case in solution.cases.items():
        assert_same(case, block.alone(**sums.get(name, {name: 1.0})))


BAR = {"model": "plane-stress", "materials": Material(E=100, nu=0, density=1)}
HELD = Support(on="xmin", displacement=[0, 0])


def pull(force, case):
    return Load(on="xmax", force=[force, 0], case=case)


@on_one_and_three_ranks
def test_two_supports_may_drive_one_face_in_different_cases(ranks):
    """Where neither has a value, the face is held at 0."""
    supports = [
        HELD,
        Support(on="xmax", ux=0.02, case="out", name="puller"),
        Support(on="xmax", ux=-0.01, case=["in", "in and loaded"], name="pusher"),
    ]
    loads = Load(body_force=[1, 0], case=["loaded", "in and loaded"])
    cases = parwg.solve("box:4x2:2x1", supports=supports, loads=loads, **BAR).cases
    expected = {"out": (0.02, 1), "in": (-0.01, -0.5), "loaded": (0, -1), "in and loaded": (-0.01, -1.5)}
    for name, (motion, force) in expected.items():
        reactions = cases[name].reactions
        close(cases[name].at([2, 0.5]).displacement, [motion, 0], 1e-8)
        close(reactions["puller"].force + reactions["pusher"].force, [force, 0], 1e-6)
    close(cases["out"].reactions["puller"].force, [1, 0], 1e-6)
    close(cases["in"].reactions["pusher"].force, [-0.5, 0], 1e-6)


@on_one_and_three_ranks
def test_each_case_of_a_free_body_must_balance(ranks):
    loads = [pull(1, ["even", "odd"]), Load(on="xmin", force=[-1, 0], case="even")]
    with pytest.raises(parwg.InputError, match="case 'odd'"):
        parwg.solve("square:1", loads=loads, free_body=True, **BAR)
    loads.append(Load(body_force=[-1, 0], case="odd"))
    cases = parwg.solve("square:1", loads=loads, free_body=True, **BAR).cases
    assert [cases[name].strain_energy for name in ("even", "odd")] == pytest.approx(
        [1 / 200, 1 / 600], rel=1e-6
    )


def test_the_system_is_assembled_once_and_a_combination_costs_no_iteration(monkeypatch):
    finish, calls = Assembly.finish, []
    monkeypatch.setattr(Assembly, "finish", lambda self: calls.append(1) or finish(self))
    arguments = {"supports": HELD, "loads": [pull(1, "a"), pull(2, "b"), pull(3, "c")], "modes": 2, **BAR}
    plain = parwg.solve("square:3", **arguments).record()
    assert len(calls) == 1
    summed = parwg.solve(
        "square:3", combinations=Combination(name="all", factors={"a": 1, "c": 2}), **arguments
    )
    assert summed.record()["solver"]["iterations"] == plain["solver"]["iterations"]
    assert summed.cases["all"].strain_energy == pytest.approx(49 / 200, rel=1e-6)


def test_the_record_holds_the_results_under_each_case():
    solution = parwg.solve("square:2", supports=HELD, loads=[pull(1, "a"), pull(2, "b")], **BAR)
    record = solution.record()
    keys = {
        "strain_energy",
        "max_displacement",
        "max_von_mises",
        "hot_spots",
        "estimate",
        "probes",
        "reactions",
    }
    assert keys <= record["cases"]["b"].keys()
    assert all(record[key] is None for key in record["cases"]["b"].keys() - {"linear_error"})
    assert record["linear_error"] == max(case["linear_error"] for case in record["cases"].values())
    assert record["cases"]["b"]["max_von_mises"][0]["value"] == pytest.approx(2, rel=1e-6)
    with pytest.raises(parwg.InputError, match=r"Choose one, such as solution.cases\['a'\]"):
        solution.at([0.5, 0.5])


@pytest.mark.parametrize(
    ("names", "sums", "cause"),
    [
        (["wind"], {"sum": {"wnid": 1}}, "'wnid'.*'wind'"),
        ([None], {"sum": {"wind": 1}}, "wind"),
        (["wind"], {"wind": {"wind": 2}}, "'wind'"),
        (["wind"], {"one": {"wind": 2}, "two": {"one": 2}}, "'one'"),
        (["a/b", "a b"], {}, "file"),
        (["Wind", "wind"], {}, "file"),
        (["x y"], {"x_y": {"x y": 2}}, "file"),
    ],
)
def test_bad_names(names, sums, cause):
    combinations = [Combination(name=name, factors=factors) for name, factors in sums.items()]
    with pytest.raises(parwg.InputError, match=cause):
        parwg.solve(
            "square:1", supports=HELD, loads=[pull(1, n) for n in names], combinations=combinations, **BAR
        )


@on_one_and_three_ranks
@pytest.mark.parametrize("factor", [1e6, 1e10])
def test_a_large_factor_on_a_unit_load_leaves_the_common_part_accurate(ranks, factor):
    block = Block(2, 0.499)
    loads = block.loads(wind=1 / factor)
    solution = block.solve(
        [block.base(), Support(on="ymax", uy=0)],
        [replace(loads["wind"], case="unit"), loads["heat"], loads[None]],
        combinations=Combination(name="service", factors={"unit": factor}),
    )
    actual, expected = solution.cases["service"], block.alone(wind=1, heat=1)
    close(everywhere(actual).stress, everywhere(expected).stress, 1e-6)
    for name, reaction in expected.reactions.items():
        close(actual.reactions[name].force, reaction.force, 1e-7)


@on_one_and_three_ranks
@pytest.mark.parametrize("case", [None, "weight"])
def test_in_a_combination_a_face_reacts_through_the_support_that_drives_it(ranks, case):
    supports = [
        HELD,
        *(Support(on="xmax", ux=ux, case=n, name=n) for n, ux in (("out", 0.02), ("in", -0.01))),
    ]
    factors = {"in": 1.5} | ({case: 1} if case else {})
    solution = parwg.solve(
        "box:4x2:2x1",
        supports=supports,
        loads=Load(body_force=[1, 0], case=case),
        combinations=Combination(name="sum", factors=factors),
        refine=1,
        **BAR,
    )
    reactions = solution.cases["sum"].reactions
    close([reactions["in"].force, reactions["out"].force], [[-1.75, 0], [0, 0]], 1e-6)


@on_one_and_three_ranks
def test_a_bore_may_be_widened_in_one_case_and_shifted_in_another(ranks):
    """Lamé: with the outside fixed, u_r = δ (4/r − r)/3."""
    supports = [
        Support(on="outside", displacement=[0, 0]),
        Support(on="bore", displacement=[0.01, 0], case="shift", name="shaft"),
        Support(on="bore", un=-0.01, case="fit", name="fit"),
    ]
    cases = parwg.solve(ring([3, 32]), supports=supports, **BAR).cases
    along = np.array([np.cos(0.7), np.sin(0.7)])
    close(
        cases["fit"].at([1.001 * along, 1.5 * along]).displacement,
        np.outer([2.995, 7 / 6], along) / 300,
        1e-5,
    )
    close(cases["shift"].at([1, 0]).displacement, [0.01, 0], 1e-12)


@pytest.mark.filterwarnings("ignore:The accuracy")
def test_each_case_and_mode_knows_that_the_accuracy_was_missed():
    solution = parwg.solve(
        "square:1",
        model="plane-stress",
        materials=parwg.Material(E=1e3, nu=0.3, density=1),
        supports=parwg.Support(on="xmin", displacement=[0, 0]),
        loads=Load(on="ymax", pressure=1, case="snow"),
        modes=1,
        accuracy=1e-4,
        max_unknowns=100,
    )
    assert solution.doubts == solution.cases["snow"].doubts == solution.modes[0].doubts == ("accuracy",)
