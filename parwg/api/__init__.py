"""Private: the Python interface. Users reach its names as `parwg.solve` and so on."""

from parwg.api.mesh import Mesh
from parwg.api.reading import load, read_case
from parwg.api.solving import Structure, solve

__all__ = ["Mesh", "Structure", "load", "read_case", "solve"]
