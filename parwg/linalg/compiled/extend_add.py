"""Adding a dense symmetric matrix into a larger one. NumPy would copy it through temporaries."""

import numpy as np

from parwg.linalg.compiled.machine_code import INDEX, POINTER, Writer, compiled, flat_address


def extend_add(part: np.ndarray, places: np.ndarray, front: np.ndarray, rest: np.ndarray) -> None:
    """Do total[places, places] += part, on the lower triangles. All matrices are in Fortran's order.

    The total comes in two pieces: `front` has its first columns, and `rest` is the square that is left.
    """
    size, first = front.shape
    if not len(places):
        return
    if part.shape != (len(places),) * 2 or rest.shape != (size - first,) * 2:
        raise ValueError(f"{part.shape} does not go into {front.shape} and {rest.shape} by {places.shape}")
    if places.min() < 0 or places.max() >= size:
        raise ValueError(f"a place lies outside the {size} rows")
    # Where each column's row 0 would be.
    starts = [flat_address(each.T, float, 0, True) for each in (front, rest)]
    in_rest = starts[1] + 8 * ((places - first) * len(rest) - first)
    columns = np.where(places < first, starts[0] + 8 * size * places, in_rest)
    indices = (flat_address(each, np.int64, 0) for each in (places, columns))
    compiled(_ExtendAdd)(len(places), flat_address(part.T, float, 0), *indices)


class _ExtendAdd(Writer):
    def __init__(self) -> None:
        super().__init__([INDEX, POINTER, POINTER, POINTER])
        (size, part, places, columns), code = self.arguments, self.code
        with self.loop(INDEX(0), size) as outer:
            own, column = self.item(places, outer.index, INDEX), self.item(columns, outer.index, POINTER)
            values = self.at(part, code.mul(outer.index, size))
            with self.loop(outer.index, size) as inner:
                row = self.item(places, inner.index, INDEX)
                mirrored = self.at(self.item(columns, inner.index, POINTER), own)
                target = code.select(code.icmp_signed("<", row, own), mirrored, self.at(column, row))
                code.store(code.fadd(self.item(target, 0), self.item(values, inner.index)), target)
