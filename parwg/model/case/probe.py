"""A point at which a user asks for results."""

from parwg.model import values
from parwg.model.validation import validated
from parwg.model.values import Groups, Name


@validated
class Probe:
    """A point at which results are reported. On an interface, the cell group `on` picks the side.

    >>> middle = parwg.Probe(at=[0.5, 0.5, 0.5], name="middle")
    >>> stretch = parwg.Support(on="*", displacement=["0.002 * x", 0, 0])
    >>> solution = parwg.solve("cube:1", materials=parwg.Material(E=1, nu=0), supports=stretch, probes=middle)
    >>> print(solution.probes["middle"].displacement[0].round(6))
    0.001
    """

    at: values.Numbers
    on: Groups | None = None
    name: Name | None = None
