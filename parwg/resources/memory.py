"""A model of the memory that a run holds at its peak, in bytes."""

from parwg.model.method import Method
from parwg.resources.counts import Size, modes

LIBRARIES = 150 * 2**20


def solution(size: Size, method: Method) -> int:
    """Of all ranks together: the symmetric skeleton matrix, in double and in single precision."""
    block = size.dim * modes(size.dim - 1, method.facet_order)
    return 12 * block**2 * (size.facets + size.cells * size.dim * (size.dim + 1) // 2)
