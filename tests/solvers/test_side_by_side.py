"""Solves that run side by side share their passes over the matrix, and each still gets its own answer."""

import gc
import weakref
from functools import partial

import numpy as np
import pytest
from thin_parts import CLAMP

import parwg
from parwg import Load, Material
from parwg.linalg.bundles import Bundles
from parwg.resources import limits, memory
from parwg.solvers import choice
from parwg.solvers.multigrid import Assembled, Cycle, OneCluster
from parwg.solvers.stopping import ROUND_OFF_FAILURE, Stopping
from parwg.support import coroutines
from parwg.support.petsc import default_options

RANKS = [1, pytest.param(3, marks=pytest.mark.mpi)]


def uniform_stresses(count):
    """Random stresses of very different sizes, and the tractions that give each in a free box."""
    halves = np.random.default_rng(0).normal(size=(count, 3, 3)) * 10.0 ** np.arange(count)[:, None, None]
    stresses = halves + halves.swapaxes(1, 2)
    return stresses, [
        Load(on=f"{name}{end}", traction=(sign * stress[axis]).tolist(), case=f"case {number}")
        for number, stress in enumerate(stresses)
        for axis, name in enumerate("xyz")
        for sign, end in ((-1, "min"), (1, "max"))
    ]


def check_uniform_stresses(count, mesh="cube:2", nu=0.3, **settings):
    stresses, loads = uniform_stresses(count)
    body = {"materials": Material(E=2, nu=nu), "free_body": True, "theory": "linear"}
    solution = parwg.solve(mesh, loads=loads, **body, **settings)
    volume = solution.record()["mesh"]["measure"]
    for stress, case in zip(stresses, solution.cases.values(), strict=True):
        energy = volume * ((1 + nu) * (stress**2).sum() - nu * stress.trace() ** 2) / 4
        assert case.strain_energy == pytest.approx(energy, rel=1e-7)
    return solution


@pytest.fixture
def lanes_used(monkeypatch):
    """The number of vectors in each use of the preconditioner."""
    counts = []
    for kind in (Cycle, OneCluster, Assembled):

        def counted(self, load, out, used=1, apply=kind.__call__):
            counts.append(used)
            apply(self, load, out, used)

        monkeypatch.setattr(kind, "__call__", counted)
    return counts


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.parametrize(
    "settings",
    [{}, {"nu": 0.5}, {"mesh": "box:3x3x1:20x20x1"}, {"solver": "direct"}, {"solver": "gamg", "order": 1}],
    ids=str,
)
def test_more_cases_than_lanes_each_give_their_closed_form(settings, ranks, lanes_used):
    solution = check_uniform_stresses(9, **settings)
    assert max(lanes_used) == 8
    assert sum(lanes_used) == solution.solver.iterations
    assert sum(lanes_used) == sum(case.solver.iterations for case in solution.cases.values())


@pytest.mark.parametrize("ranks", RANKS)
def test_the_lanes_share_a_multigrid_on_the_linear_level(ranks, lanes_used):
    with default_options({"pc_type": "gamg"}):
        check_uniform_stresses(4)
    assert max(lanes_used) == 4


def test_options_for_the_iteration_leave_the_cases_in_turn(lanes_used):
    with default_options({"ksp_type": "pipecg"}):
        check_uniform_stresses(4)
    assert max(lanes_used) == 1


def test_cases_go_in_turn_where_the_memory_is_short(lanes_used, monkeypatch):
    monkeypatch.setattr(limits, "process_limit", lambda: limits.Limit(2**31, "a test"))
    monkeypatch.setattr(memory, "_LANE_VECTORS", 10**5)
    check_uniform_stresses(4)
    assert max(lanes_used) == 1


@pytest.mark.parametrize("ranks", RANKS)
def test_cases_that_stall_together_all_go_on_with_the_next_solver(ranks, lanes_used, monkeypatch):
    monkeypatch.setattr(choice, "_FLAT_SHARE", 2)
    monkeypatch.setattr(choice, "_WALL_FACETS", 10**6)
    loads = [Load(on="xmax", force=[0, 0, size], case=f"case {size}") for size in (1, 2, 3, 4)]
    strip = {"materials": Material(E=1e9, nu=0), "supports": CLAMP, "theory": "linear"}
    solution = parwg.solve("box:10x6x1:50x30x0.5", loads=loads, **strip)
    of_a_beam = 50**3 / (1e9 * 30 * 0.5**3 / 2)
    for size, case in enumerate(solution.cases.values(), 1):
        assert case.strain_energy == pytest.approx(size**2 * of_a_beam, rel=2e-3)
        assert case.solver.iterations > 40
    assert lanes_used[50:].count(4) > 5


@pytest.mark.parametrize("ranks", RANKS)
def test_a_case_that_fails_is_named_and_the_structure_solves_on(ranks, monkeypatch):
    loads = [Load(on="xmax", traction=[1, 0, 0], case=name) for name in "abcde"]
    rod = {"materials": Material(E=1, nu=0), "supports": CLAMP, "theory": "linear"}
    judge = Stopping.judge

    def failing(stopping, accuracy):
        judge(stopping, accuracy)
        if coroutines.lane() == 3:
            stopping.done, stopping.failure = False, ROUND_OFF_FAILURE

    with parwg.Structure("cube:2", **rod) as structure:
        with monkeypatch.context() as patch, pytest.raises(parwg.ConvergenceError, match="case 'c'"):
            patch.setattr(Stopping, "judge", failing)
            structure.solve(loads=loads)
        energies = [case.strain_energy for case in structure.solve(loads=loads).cases.values()]
    assert energies == pytest.approx([0.5] * 5, rel=1e-7)


@pytest.mark.parametrize("names", ["a", "abcde"])
def test_ctrl_c_in_a_solve_arrives_as_itself_and_the_structure_solves_on(names, monkeypatch):
    loads = [Load(on="xmax", traction=[1, 0, 0], case=name) for name in names]
    rod = {"materials": Material(E=1, nu=0), "supports": CLAMP, "theory": "linear"}
    cycles = []

    def interrupted(cycle, *_):
        cycles.append(weakref.ref(cycle))
        raise KeyboardInterrupt

    with parwg.Structure("cube:2", **rod) as structure:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Cycle, "__call__", interrupted)
            structure.solve(loads=loads)
        energies = [case.strain_energy for case in structure.solve(loads=loads).cases.values()]
    assert energies == pytest.approx([0.5] * len(names), rel=1e-7)
    gc.collect()
    assert [cycle() for cycle in cycles] == [None]


def test_the_step_that_most_calls_wait_for_comes_first_and_a_last_resort_last():
    done = []
    steps = {name: partial(lambda name, asked: done.append((name, asked)), name) for name in "abz"}

    def call(number, names):
        for name in names:
            coroutines.together(steps[name], number, is_last_resort=name == "z")
        return names

    plans = ["z", "z", "ab", "bb", "b"]
    assert coroutines.side_by_side([partial(call, *each) for each in enumerate(plans)], 8, ()) == plans
    assert done == [("b", [3, 4]), ("a", [2]), ("b", [3, 2]), ("z", [0, 1])]


def test_after_an_error_the_running_calls_end_and_the_earliest_error_is_raised():
    ended = []

    def call(number, steps):
        for _ in range(steps):
            coroutines.together(len, None)
        if number in (1, 2):
            raise KeyError(number)
        ended.append(number)

    with pytest.raises(KeyError, match="1"):
        coroutines.side_by_side([partial(call, *each) for each in enumerate([3, 2, 1, 1])], 3, (KeyError,))
    assert ended == [0]


@pytest.mark.parametrize("count", [1, 3, 4, 8, 13])
def test_bundles_keep_each_vector_apart(count):
    vectors = np.random.default_rng(count).normal(size=(count, 7, 3))
    results = np.empty((count, 7, 1))
    pairs = list(zip(vectors, results, strict=True))
    Bundles().apply(lambda vector, out, _: vector.sum(axis=1, keepdims=True, out=out), pairs)
    np.testing.assert_allclose(results, vectors.sum(axis=2, keepdims=True), atol=1e-15)
