"""What a law must say about itself. All else is derived from that."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from parwg.materials.jet import Jet, as_jet, variable

Kind = Literal["number", "positive", "poisson", "modulus", "positive modulus", "matrix", "list", "energy"]
"""The values that a constant may have. A modulus may be infinite, and a matrix is 6 × 6 and symmetric.
A list holds numbers. An energy is typed as an expression, and reaches its law as a function of I1 and I2."""

Constants = Mapping[str, Any]
"""A material's constants, by their keys. Each is a number, or an array with one for each cell or point.
Those of a hyperelastic material hold its law too, as "law"."""


class Limit(NamedTuple):
    """A condition on a material's constants."""

    key: str
    """The constant to blame."""
    holds: Any
    """Whether it is met: for each cell or point, or for all."""
    rule: str
    """What the user is told where it does not."""


@dataclass(frozen=True)
class LinearLaw:
    """A material follows the law whose keys it gives."""

    keys: Mapping[str, Kind]
    compliance: Callable[[Constants], np.ndarray]
    """(..., 6, 6): from stress to strain in the material's own axes, with engineering shear strains.
    The order is xx, yy, zz, xy, yz, xz."""
    limits: Callable[[Constants], Iterable[Limit]] = lambda constants: ()
    """Any that say more plainly what `stability` would refuse."""


@dataclass(frozen=True)
class HyperelasticLaw:
    """A material follows this law if it gives the name as `law`. It is one of the two kinds below."""

    name: str
    keys: Mapping[str, Kind]
    energy: Callable[..., Any]
    """The energy of a distortion, in arithmetic and NumPy's smooth functions. Its value at rest is free."""
    limits: Callable[[Constants], Iterable[Limit]] = lambda constants: ()
    """Any that the energy needs, to have a meaning."""
    starts: Callable[[float, Constants], Iterable[Constants]] | None = None
    """The constants from which fits start, given a rough shear modulus and those that are held. An energy
    that is linear in its constants needs none."""

    def guesses(self, shear: float, held: Constants) -> Iterable[Constants]:
        """The `starts`, or else one start at which each constant is the shear modulus."""
        if self.starts is None:
            return [dict.fromkeys(self.keys, shear)]
        return self.starts(shear, held)

    def of_stretches(self, constants: Constants, stretches: Any) -> Any:
        """The energy at three principal stretches whose product is 1."""
        raise NotImplementedError

    def at_rest(self, constants: Constants) -> Jet:
        """The energy at rest, with its derivatives."""
        raise NotImplementedError

    def shear(self, constants: Constants) -> Any:
        """The shear modulus at rest."""
        raise NotImplementedError


class InvariantLaw(HyperelasticLaw):
    """A law whose energy is `energy(constants, I1, I2)`, of the isochoric invariants."""

    def jet(self, constants: Constants, first: Any, second: Any) -> Jet:
        """The energy at two invariants, with its derivatives by them."""
        with np.errstate(all="ignore"):
            return as_jet(self.energy(constants, variable(first, 0), variable(second, 1)))

    def of_stretches(self, constants: Constants, stretches: Any) -> Any:
        a, b, c = (each * each for each in stretches)
        return self.energy(constants, a + b + c, a * b + b * c + c * a)

    def at_rest(self, constants: Constants) -> Jet:
        return self.jet(constants, 3.0, 3.0)

    def shear(self, constants: Constants) -> Any:
        return 2 * sum(self.at_rest(constants).first.values(), np.float64(0))


class StretchLaw(HyperelasticLaw):
    """A law whose energy is the sum of `energy(constants, stretch)` over the three isochoric stretches."""

    def jet(self, constants: Constants, strain: Any) -> Jet:
        """One stretch's energy at its logarithm, with its derivatives by that."""
        with np.errstate(all="ignore"):
            return as_jet(self.energy(constants, np.exp(variable(strain))))

    def of_stretches(self, constants: Constants, stretches: Any) -> Any:
        return sum(self.energy(constants, each) for each in stretches)

    def at_rest(self, constants: Constants) -> Jet:
        return self.jet(constants, 0.0)

    def shear(self, constants: Constants) -> Any:
        return self.at_rest(constants).second[0, 0] / 2


def matrix_of(rows: list[list[Any]]) -> np.ndarray:
    """A stack of matrices (..., row, column), from entries that are numbers or arrays (...)."""
    entries = np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), axis=-1)
    return entries.reshape(*entries.shape[:-1], len(rows), len(rows[0])).astype(float)
