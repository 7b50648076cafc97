"""Bodies that balanced loads hold in place: the mean of each free motion is zero."""

import numpy as np
import pytest
from engineering.shapes import (
    close,
    everywhere,
    grid,
    mapped,
    mean,
    model_of,
    on_one_and_three_ranks,
    ring,
    rotation,
)

import parwg
from parwg import Load, Material, Support

pytestmark = on_one_and_three_ranks


@pytest.mark.filterwarnings("ignore:.*falls into 3 pieces")
@pytest.mark.parametrize("solver", ["auto", "direct"])
@pytest.mark.parametrize("nu", [0.3, 0.5])
@pytest.mark.parametrize("dim", [2, 3])
def test_three_pieces_free_on_a_roller_and_held(dim, nu, solver, ranks):
    """Unit blocks at x = 0, 2 and 4, each under a tension of its own along y."""
    (points, cells), up = grid([2] * dim), np.eye(dim)[1]
    mesh = parwg.Mesh.from_arrays(
        np.vstack([points + 2 * piece * np.eye(dim)[0] for piece in range(3)]),
        np.vstack([cells + piece * len(points) for piece in range(3)]),
    )
    held = [Support(where="x == 4", un=0), *[Support(where="z == 0 and x > 3.5", un=0)][: dim - 2]]
    solution = parwg.solve(
        mesh,
        model="plane-stress" if dim == 2 else None,
        free_body=True,
        materials=Material(E=10, nu=nu),
        supports=[Support(name="floor", where="y == 0 and x > 1.5", un=0), *held],
        loads=[
            Load(where="(y == 0 or y == 1) and x < 1.5", pressure=-1),
            Load(where="y == 1 and x > 1.5 and x < 3.5", force=2 * up),
            Load(where="y == 1 and x > 3.5", force=3 * up),
        ],
        solver=solver,
    )
    found = everywhere(solution)
    piece = (found.points[..., 0] // 2).astype(int)
    still = np.array([[0.5, 0.5, 0.5], [2.5, 0, 0.5], [4, 0, 0]])[piece, :dim]
    strain = (piece[..., None] + 1) / 10 * [-nu, 1, -nu][:dim]
    close(found.displacement, strain * (found.points - still), 1e-6)
    close(solution.reactions["floor"].force, -5 * up, 5e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_block_may_slide_and_spin_on_a_slanted_roller(dim, ranks):
    turn = rotation(dim)
    solution = parwg.solve(
        mapped([2] * dim, lambda x: x @ turn.T + 10, distorted=True),
        model="plane-stress" if dim == 2 else None,
        free_body=True,
        materials=Material(E=10, nu=0.5),
        supports=Support(on="xmin", un=0.2),
        loads=Load(on="xmax", pressure=1),
    )
    found = everywhere(solution)
    local = ((found.points - 10) @ turn - [0, 0.5, 0.5][:dim]) * [-0.1, 0.05, 0.05][:dim]
    close(found.displacement @ turn, local - 0.2 * np.eye(dim)[0], 1e-6)


def test_opposite_couples_bend_a_free_beam_about_its_mean(ranks):
    solution = parwg.solve(
        mapped([6, 2], lambda x: (x - 0.5) * [6, 1], distorted=True),
        model="plane-stress",
        free_body=True,
        materials=Material(E=12, nu=0.25),
        loads=[Load(on="xmax", moment=[1]), Load(on="xmin", moment=[-1])],
    )
    found = everywhere(solution)
    x, y = np.moveaxis(found.points, 2, 0)
    bent = np.stack([-x * y, (x**2 + 0.25 * y**2) / 2], axis=2)
    close(found.displacement, bent - mean(found, bent), 1e-6)


def test_a_lopsided_body_has_no_mean_translation_or_rotation(ranks):
    solution = parwg.solve(
        mapped([2, 2, 2], lambda x: x * (1 + np.roll(x, 1, axis=1) / 2), curved=True),
        free_body=True,
        materials=[Material(E=1, nu=0.5, expansion=0.1), Material(on="upper", E=20, nu=0.2, expansion=0)],
        loads=[Load(temperature_change="x + z^2"), Load(on="*", pressure=0.3)],
    )
    found = everywhere(solution, degree=8)
    assert abs(found.displacement).max() > 0.01
    close(mean(found, found.displacement), 0, 1e-9)
    close(mean(found, np.cross(found.points, found.displacement)), 0, 1e-9)


@pytest.mark.parametrize("supports", [[], [Support(on="outside", un=0)]], ids=["free", "in a roller"])
def test_a_whole_ring_under_pressure(supports, ranks):
    """u_r = A r + B / r, for λ = μ = 1."""
    solution = parwg.solve(
        ring([4, 32]),
        model="plane-strain",
        free_body=True,
        materials=Material(lam=1, mu=1),
        supports=supports,
        loads=Load(on="bore", pressure=1),
    )
    found, (a, b) = everywhere(solution), (-1 / 12, 1 / 3) if supports else (1 / 12, 2 / 3)
    close(found.displacement, (a + b / (found.points**2).sum(axis=2, keepdims=True)) * found.points, 5e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_loads_that_do_not_balance_are_refused(dim, ranks):
    with pytest.raises(parwg.InputError, match="balance"):
        parwg.solve(
            mapped([2] * dim),
            model=model_of(dim),
            free_body=True,
            materials=Material(E=1, nu=0.3),
            loads=[Load(on="xmax", force=np.eye(dim)[1]), Load(on="xmin", force=-np.eye(dim)[1])],
        )
