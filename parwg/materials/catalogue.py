"""All the laws in the folder `laws`, and what follows from a material's constants under any of them."""

import pkgutil
from collections.abc import Collection, Iterator
from importlib import import_module
from typing import Any

import numpy as np

from parwg.materials import axes, fibres, laws, tangent
from parwg.materials.forms import Form, Model
from parwg.materials.law import Constants, HyperelasticLaw, Kind, Limit, LinearLaw
from parwg.materials.laws import isotropic
from parwg.reference.tensors import MANDEL


def _find_laws() -> list[LinearLaw | HyperelasticLaw]:
    """The isotropic ones come first."""
    modules = [import_module(each.name) for each in pkgutil.iter_modules(laws.__path__, f"{laws.__name__}.")]
    return [law for module in sorted(modules, key=lambda each: each is not isotropic) for law in module.LAWS]


_ALL = _find_laws()
LAWS = [law for law in _ALL if isinstance(law, LinearLaw)]
ELASTIC: dict[str, Kind] = {key: kind for law in LAWS for key, kind in law.keys.items()}
"""The keys of every linear law."""
ANISOTROPIC = [key for key in ELASTIC if all(key not in law.keys for law in isotropic.LAWS)]
HYPERELASTIC = {law.name: law for law in _ALL if isinstance(law, HyperelasticLaw)}
KEYS = ELASTIC | {key: kind for law in HYPERELASTIC.values() for key, kind in law.keys.items()}
"""The keys of every law, linear or hyperelastic."""
SCALARS = [key for key, kind in KEYS.items() if kind not in ("matrix", "list", "energy")]
"""The keys that take one number, which may vary from place to place."""


def law_of(keys: Collection[str]) -> LinearLaw | None:
    """The linear law whose keys are just the elastic ones among these."""
    given = ELASTIC.keys() & keys
    return next((law for law in LAWS if law.keys.keys() == given), None)


def is_isotropic(keys: Collection[str]) -> bool:
    """Whether a material with these keys is isotropic at rest, where fibres are slack."""
    return "law" in keys or law_of(keys) in isotropic.LAWS


def limits(constants: Constants) -> Iterator[Limit]:
    """Each limit that these constants, which may be only some of a material's, can be held to.

    A limit may rely on those before it, so the caller stops at the first that fails.
    """
    for key, values in constants.items():
        yield from _limits_of_key(key, values)
    yield from axes.limits(constants)
    yield from fibres.limits(constants)
    if "law" in constants:
        yield from _limits_at_rest(constants["law"], constants)
    elif law := law_of(constants):
        yield from law.limits(constants)
        if not is_isotropic(constants):
            yield from tangent.stability(own_compliance(constants), next(iter(law.keys)))


def _limits_at_rest(law: HyperelasticLaw, constants: Constants) -> Iterator[Limit]:
    """The limits on any hyperelastic law, once all its constants are there."""
    if not constants.keys() >= law.keys.keys():
        return
    yield from law.limits(constants)
    key, rest = next(iter(law.keys)), law.at_rest(constants)
    for each in (rest.value, *rest.first.values(), *rest.second.values()):
        yield Limit(
            key,
            np.isfinite(each),
            "the energy is not smooth at rest: it, or its first or second derivative, is not finite there. "
            "Look for a division by 0, or a root or a logarithm of 0 or less.",
        )
    shear = law.shear(constants)
    found = "not above 0"
    if np.ndim(shear) == 0:
        found = f"{shear + 0.0:g}, and must be above 0"
    yield Limit(
        key,
        shear > 0,
        f"the law is unstable at rest: its shear modulus there is {found}. Check the constants' signs.",
    )
    least, most = isotropic.MODULI
    rule = f"the shear modulus must be from {least:g} to {most:g}. Choose other units."
    yield Limit(key, (shear >= least) & (shear <= most), rule)


def _limits_of_key(key: str, values: Any) -> Iterator[Limit]:
    kind = KEYS.get(key, "number")
    if key == "law" or (key in KEYS and key not in SCALARS):
        return
    is_number = ~np.isnan(values) if "modulus" in kind else np.isfinite(values)
    yield Limit(key, is_number, "must be a finite number.")
    if "positive" in kind:
        yield Limit(key, values > 0, "must be above 0.")
    if kind == "poisson":
        rule = "Poisson's ratio must be above -1 and at most 0.5 (incompressible)."
        yield Limit(key, (values > -1) & (values <= 0.5), rule)
    if key == "density":
        yield Limit(key, values >= 0, "cannot be negative.")


def own_compliance(constants: Constants) -> np.ndarray:
    """S (..., 6, 6) in the material's own axes, in Mandel's form."""
    law = law_of(constants)
    assert law is not None
    return law.compliance(constants) / np.outer(MANDEL, MANDEL)


def inverse_bulk(constants: Constants, model: Model, form: Form) -> Any:
    """1/κ, where κ is the stiffness that multiplies div u in a model and a form."""
    if is_isotropic(constants):
        return isotropic.inverse_bulk(constants, model, form)
    compliance = own_compliance(constants)
    if model == "plane-stress":  # Only there does it depend on the axes.
        compliance = axes.turned(compliance, constants)
    return tangent.inverse_bulk(compliance, model)
