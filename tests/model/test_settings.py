"""Settings, materials, supports and loads, as a Python caller gives them."""

import dataclasses
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from parwg.errors import InputError
from parwg.materials.laws.isotropic import inverse_bulk, shear_modulus
from parwg.model.case import Case, Load, Material, Probe, Support
from parwg.model.element_choice import resolve_method
from parwg.model.method import Flatness
from parwg.model.settings import Settings, settings_from_flags

STEEL = Material(E=210e3, nu=0.3)


@pytest.mark.parametrize(
    ("given", "curved", "orders"),
    [
        ({}, False, (3, 2)),
        ({}, True, (3, 2)),
        ({"order": 2}, False, (2, 2)),
        ({"order": 1}, False, (1, 1)),
        ({"order": 4, "form": "grad-div"}, False, (4, 4)),
        ({"order": 1, "facet_order": 0, "form": "grad-div"}, False, (1, 0)),
    ],
)
def test_default_orders(given, curved, orders):
    method, warnings = resolve_method(Settings(**given), curved, Flatness())
    assert (method.order, method.facet_order) == orders
    assert not warnings


@pytest.mark.parametrize("given", [{"order": 1}, {"order": 2, "facet_order": 1}])
def test_curved_cells_raise_a_low_order_and_say_so(given):
    method, (warning,) = resolve_method(Settings(**given), True, Flatness())
    assert (method.order, method.facet_order) == (2, 2)
    assert "raised to 2" in warning


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"order": 0}, "--order: must be a whole number from 1 to 12"),
        ({"order": "2.5"}, "--order: must be a whole number"),
        ({"order": True}, "--order: must be a number"),
        ({"order": 10**400}, "--order: must be a finite number"),
        ({"refine": 21}, "--refine: .* from 0 to 20"),
        ({"order": 3, "facet_order": 1}, "--facet-order: .* 3 or 2"),
        ({"order": 1, "facet_order": 0}, "--facet-order: the strain form is unstable"),
        ({"rtol": math.nan}, "--rtol: must be a finite number"),
        ({"rtol": 1}, "--rtol: must be below 1"),
        ({"stabilizer": 0}, "--stabilizer: must be above 0"),
        ({"solver": "mxied"}, "--solver: .* Did you mean 'mixed'"),
        ({"output": "a.inp"}, "--output: must end in .vtu, .pvtu, .vtkhdf, .xdmf"),
    ],
)
def test_bad_flag(flags, message):
    with pytest.raises(InputError, match=message):
        settings_from_flags(flags)


def test_spellings():
    loose = Settings(form="Grad_Div", order=np.int64(2), rtol="1E-8", merge_nodes="Yes", mesh=Path("a.msh"))
    assert loose == Settings(form="grad-div", order=2, rtol=1e-8, merge_nodes=True, mesh="a.msh")


@pytest.mark.parametrize("nu", [-0.9, 0, 0.3, 0.4999])
def test_every_pair_of_constants_gives_the_same_material(nu):
    young = 7.0
    mu, lam = young / (2 * (1 + nu)), young * nu / ((1 + nu) * (1 - 2 * nu))
    for material in {"E": young, "nu": nu}, {"lam": lam, "mu": mu}, {"bulk": lam + 2 * mu / 3, "shear": mu}:
        assert shear_modulus(material) == pytest.approx(mu)
        assert inverse_bulk(material, "3d", "strain") == pytest.approx(3 * (1 - 2 * nu) / young)
        assert inverse_bulk(material, "plane-strain", "grad-div") == pytest.approx(1 / (lam + mu))
        assert inverse_bulk(material, "plane-stress", "strain") == pytest.approx(2 * (1 - nu) / young)


@pytest.mark.parametrize(
    "constants", [{"E": 3, "nu": 0.5}, {"lam": math.inf, "mu": 1}, {"bulk": "inf", "shear": 1}]
)
def test_incompressible(constants):
    constants = {key: getattr(Material(**constants), key) for key in constants}
    assert inverse_bulk(constants, "3d", "strain") == 0
    assert inverse_bulk(constants, "plane-stress", "strain") == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Material, {"E": 1, "nu": 0.51}, r"Material\(nu=…\): Poisson's ratio"),
        (Material, {"E": 1, "nu": -1}, "Poisson's ratio"),
        (Material, {"E": 0, "nu": 0.3}, "must be above 0"),
        (Material, {"E": 1}, "has E alone"),
        (Material, {"E": 1, "mu": 1}, "exactly one pair"),
        (Material, {"E": 1, "nu": 0.3, "lam": 1, "mu": 1}, "exactly one pair"),
        (Material, {"lam": -0.7, "mu": 1}, "stable"),
        (Material, {"bulk": 0, "shear": 1}, "above 0"),
        (Material, {"E": "steel", "nu": 0.3}, "numbers only"),
        (Material, {"E": 1, "nu": 0.3, "density": -1}, "negative"),
        (Material, {"E": 1, "nuu": 0.3}, "Did you mean 'nu'"),
        (Support, {"on": "a"}, "fixes nothing"),
        (Support, {"ux": 0}, "does not say where"),
        (Support, {"on": "a", "ux": 0, "displacement": [0, 0]}, "one or the other"),
        (Support, {"on": "a", "displacement": 0}, "list of components"),
        (Support, {"on": [], "ux": 0}, "group's name or number"),
        (Support, {"where": "x", "ux": 0}, "must be a condition"),
        (Support, {"where": "x == 0 or 1", "ux": 0}, "comparison of its own"),
        (Load, {"on": "a"}, "has no value"),
        (Load, {"pressure": 1}, "does not say where"),
        (Load, {"on": "a", "pressure": 1, "force": [1, 0]}, "a load of its own"),
        (Load, {"on": "a", "pressure": [1, 0]}, "is a list"),
        (Load, {"on": "a", "force": ["x", 0]}, "numbers only"),
        (Load, {"temperature_change": np.ones((3, 2))}, "1D array"),
        (Probe, {"name": "tip"}, "at is missing"),
        (Probe, {"at": [0, math.inf]}, "finite"),
        (Case, {}, "no material"),
        (Case, {"materials": [STEEL] * 10_001}, "the limit is 10,000"),
        (Case, {"materials": [{"E": 1}]}, "list of Material objects"),
    ],
)
def test_bad_argument(kind, arguments, message):
    with pytest.raises(InputError, match=message):
        kind(**arguments)


def test_repr_shows_what_was_given():
    assert repr(STEEL) == "Material(E=210000.0, nu=0.3)"


def test_arguments_go_by_name():
    with pytest.raises(InputError, match="by its name"):
        Material(1.0, 0.3)


def test_a_case_can_be_copied_and_sent_to_other_ranks():
    case = Case(materials=STEEL, supports=Support(on="a", ux="y"), loads=[Load(on=3, moment=2)])
    assert pickle.loads(pickle.dumps(case)) == dataclasses.replace(case) == case
    assert dataclasses.replace(case.loads[0], on=4).moment == (2.0,)


def test_default_names_are_made_unique():
    supports = [
        Support(on="left", ux=0),
        Support(on="left", uy=0),
        Support(where="x == 0", ux=0),
        Support(on=[3, "top"], ux=0),
        Support(on="right", ux=0, name="left"),
    ]
    assert Case(materials=STEEL, supports=supports).names("support") == (
        "left-2",
        "left-3",
        "support3",
        "3+top",
        "left",
    )


def test_given_names_must_be_unique():
    with pytest.raises(InputError, match="probe 2, name: an earlier probe is called 'tip' too"):
        Case(materials=STEEL, probes=[Probe(at=[0, 0], name="tip")] * 2).names("probe")
