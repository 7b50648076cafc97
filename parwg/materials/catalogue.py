"""All the laws in the folder `laws`, and what follows from a material's constants under any of them."""

import pkgutil
from collections.abc import Collection, Iterator
from importlib import import_module
from typing import Any

import numpy as np

from parwg.materials import axes, laws, tangent
from parwg.materials.forms import Form, Model
from parwg.materials.law import Constants, Kind, Limit, LinearLaw
from parwg.materials.laws import isotropic
from parwg.reference.tensors import MANDEL


def _find_laws() -> list[LinearLaw]:
    """The isotropic ones come first."""
    modules = [import_module(each.name) for each in pkgutil.iter_modules(laws.__path__, f"{laws.__name__}.")]
    return [law for module in sorted(modules, key=lambda each: each is not isotropic) for law in module.LAWS]


LAWS = _find_laws()
ELASTIC: dict[str, Kind] = {key: kind for law in LAWS for key, kind in law.keys.items()}
"""The keys of every law."""
ANISOTROPIC = [key for key in ELASTIC if all(key not in law.keys for law in isotropic.LAWS)]


def law_of(keys: Collection[str]) -> LinearLaw | None:
    """The law whose keys are just the elastic ones among these."""
    given = ELASTIC.keys() & keys
    return next((law for law in LAWS if law.keys.keys() == given), None)


def is_isotropic(keys: Collection[str]) -> bool:
    return law_of(keys) in isotropic.LAWS


def limits(constants: Constants) -> Iterator[Limit]:
    """Each limit that these constants, which may be only some of a material's, can be held to.

    A limit may rely on those before it, so the caller stops at the first that fails.
    """
    for key, values in constants.items():
        yield from _limits_of_key(key, values)
    yield from axes.limits(constants)
    if law := law_of(constants):
        yield from law.limits(constants)
        if not is_isotropic(constants):
            yield from tangent.stability(own_compliance(constants), next(iter(law.keys)))


def _limits_of_key(key: str, values: Any) -> Iterator[Limit]:
    kind = ELASTIC.get(key, "number")
    if kind == "matrix":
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
