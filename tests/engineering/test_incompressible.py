"""ν = 0.5 exactly: full orders, a smooth pressure, and bodies that their supports enclose."""

import numpy as np
import pytest
from engineering.shapes import (
    close,
    everywhere,
    mapped,
    mean,
    model_of,
    norm,
    on_one_and_three_ranks,
    ring,
    rotation,
)

import parwg
from parwg import Load, Material, Support

RUBBER = Material(E=3, nu=0.5, density=2, expansion=0.01)


class Wave:
    """u = a sin(k·x) with a ⊥ k, and the pressure cos(l·x), for μ = 1."""

    def __init__(self, dim):
        self.dim = dim
        self.a, self.k, self.l = np.array([[1, -2, 1], [2, 1, 0] if dim == 2 else [1, 1, 1], [1, -2, 1]])[
            :, :dim
        ]

    def displacement(self, x):
        return np.sin(x @ self.k)[..., None] * self.a

    def pressure(self, x):
        return np.cos(x @ self.l)

    def stress(self, x):
        shear = np.pad(np.outer(self.a, self.k) + np.outer(self.k, self.a), (0, 3 - self.dim))
        return np.cos(x @ self.k)[..., None, None] * shear - self.pressure(x)[..., None, None] * np.eye(3)

    def force(self, x):
        return self.k @ self.k * self.displacement(x) - np.sin(x @ self.l)[..., None] * self.l

    def errors(self, divisions, **settings):
        """Of the displacement, the stress and the pressure, and the pressure's largest."""
        solution = parwg.solve(
            mapped([divisions] * self.dim),
            model=model_of(self.dim),
            materials=RUBBER,
            supports=Support(
                on=["xmin", "ymin", "ymax", "zmin", "zmax"][: 2 * self.dim - 1],
                displacement=self.displacement,
            ),
            loads=[
                Load(body_force=self.force),
                Load(on="xmax", traction=lambda x: self.stress(x)[:, : self.dim, 0]),
            ],
            **settings,
        )
        found = everywhere(solution)
        errors = [
            getattr(found, name) - getattr(self, name)(found.points)
            for name in ("displacement", "stress", "pressure")
        ]
        return np.array([*(norm(found, error) for error in errors), abs(errors[2]).max()])


@pytest.mark.parametrize(
    ("dim", "order", "facet_order", "divisions"),
    [
        (2, 1, 1, 16),
        (2, 2, 1, 16),
        (2, 2, 2, 8),
        (2, 3, 2, 8),
        (2, 3, 3, 4),
        (2, 4, 3, 4),
        (3, 2, 2, 3),
        (3, 3, 2, 2),
    ],
)
def test_orders_at_one_half(dim, order, facet_order, divisions):
    coarse, fine = (
        Wave(dim).errors(n, order=order, facet_order=facet_order) for n in (divisions, 2 * divisions)
    )
    rates = np.log2(coarse / fine)
    # A checkerboard would keep the pressure's largest error from falling.
    assert (rates > np.array([order + 1, order, order, order]) - [0.2, 0.2, 0.2, 0.4]).all(), rates


@pytest.mark.filterwarnings("ignore:.*up to a constant")
def test_no_checkerboard_in_a_driven_cavity():
    """The classic trigger of pressure modes. The pressure rises steadily towards the lid's far end."""
    solution = parwg.solve(
        "square:16",
        model="plane-strain",
        materials=RUBBER,
        supports=[
            Support(on=["xmin", "xmax", "ymin"], displacement=[0, 0]),
            Support(on="ymax", displacement=[1, 0]),
        ],
    )
    x = np.linspace(0.2, 0.8, 97)
    pressure = solution.at(np.stack([x, np.full_like(x, 0.72)], axis=1)).pressure
    assert (np.diff(pressure) > 0).all()
    close(pressure + pressure[::-1], pressure[0] + pressure[-1], 0.01 * np.ptp(pressure))


@on_one_and_three_ranks
@pytest.mark.filterwarnings("ignore:.*up to a constant")
class TestEnclosed:
    @pytest.mark.parametrize("solver", ["auto", "direct"])
    @pytest.mark.parametrize("dim", [2, 3])
    @pytest.mark.parametrize("walls", ["fixed", "rollers"])
    def test_gravity_gives_a_hydrostatic_pressure_of_zero_mean(self, walls, dim, solver, ranks):
        turn, down = rotation(dim), -5 * np.eye(dim)[-1]
        solution = parwg.solve(
            mapped([2] * dim, lambda x: x @ turn.T, distorted=True),
            model=model_of(dim),
            materials=RUBBER,
            supports=Support(
                name="box", on="*", **({"un": 0} if walls == "rollers" else {"displacement": [0] * dim})
            ),
            loads=Load(gravity=down),
            solver=solver,
        )
        found = everywhere(solution)
        close(found.displacement, 0, 1e-12)
        close(found.pressure, 2 * (found.points - mean(found, found.points)) @ down, 1e-6)
        close(solution.reactions["box"].force, -2 * down, 1e-6)

    @pytest.mark.parametrize("lam", [1e3, 1e6, 1e9])
    def test_squeezing_a_nearly_incompressible_block(self, lam, ranks):
        solution = parwg.solve(
            mapped([4, 4], distorted=True),
            model="plane-strain",
            materials=Material(lam=lam, mu=1),
            supports=[Support(on=["xmin", "xmax", "ymin"], un=0), Support(on="ymax", un=-0.01)],
        )
        found = everywhere(solution)
        close(found.displacement, found.points * [0, -0.01], 1e-8)
        close(found.stress / lam, -0.01 * np.diag([1, 1 + 2 / lam, 1]), 1e-8)
        close(solution.reactions["ymax"].force / (lam + 2), [0, -0.01], 1e-8)

    def test_heat_that_the_supports_make_room_for(self, ranks):
        solution = parwg.solve(
            mapped([2, 2, 2], distorted=True),
            materials=RUBBER,
            supports=[
                Support(on=["xmin", "xmax", "ymin", "ymax", "zmin"], un=0),
                Support(on="zmax", un=0.03),
            ],
            loads=Load(temperature_change=1),
        )
        found = everywhere(solution)
        close(found.displacement, found.points * [0, 0, 0.03], 1e-8)
        close(found.stress, np.diag([-0.02, -0.02, 0.04]), 1e-7)

    def test_a_compressible_layer_takes_all_of_the_squeeze(self, ranks):
        solution = parwg.solve(
            mapped([4, 4], distorted=True),
            model="plane-strain",
            materials=[Material(on="lower", E=3, nu=0.5), Material(on="upper", lam=200, mu=100)],
            supports=[Support(on=["xmin", "xmax", "ymin"], un=0), Support(on="ymax", un=-0.01)],
        )
        close(solution.at([0.3, 0.2]).stress, -8 * np.eye(3), 1e-6)
        close(solution.at([0.3, 0.75]).displacement, [0, -0.005], 1e-8)

    def test_a_bush_between_rigid_walls(self, ranks):
        """Its stiffness is 4πμ / (ln(b/a) − (b² − a²)/(b² + a²))."""
        solution = parwg.solve(
            ring([4, 24]),
            model="plane-strain",
            materials=RUBBER,
            supports=[Support(on="bore", displacement=[1, 0]), Support(on="outside", displacement=[0, 0])],
        )
        close(solution.reactions["bore"].force * (np.log(2) - 0.6) / (4 * np.pi), [1, 0], 1e-3)

    def test_a_change_of_volume_is_refused(self, ranks):
        with pytest.raises(parwg.InputError, match=r"change its volume by -0\.01"):
            parwg.solve(
                "square:2",
                model="plane-strain",
                materials=RUBBER,
                supports=[Support(on=["xmin", "xmax", "ymin"], un=0), Support(on="ymax", un=-0.01)],
            )
