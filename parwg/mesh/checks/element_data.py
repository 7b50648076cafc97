"""Which of the file's elements each cell comes from, and the values that the file gives it."""

import numpy as np

from parwg.mesh.checks.cells import Cells
from parwg.mesh.raw import RawMesh
from parwg.mesh.serial import ElementData
from parwg.support.chunks import spread_out


def element_data(raw: RawMesh, made: Cells) -> ElementData:
    """Find each cell's element. They count in the order of their numbers or, if those repeat, as read."""
    body = np.flatnonzero(made.counts)
    numbers = raw.numbers[body]
    if (np.diff(numbers) < 0).any() and np.diff(np.sort(numbers)).all():
        body = body[np.argsort(numbers)]
    which, child = spread_out(made.counts[body])
    index = np.empty(len(made.cells), dtype=np.int64)
    index[(made.first[body[which]] + child)[::-1]] = which[::-1]  # Of repeated elements, the first counts.
    fields = {}
    for name, parts in raw.cell_data.items():
        values = np.full(raw.element_count, np.nan)
        for elements, given in parts:
            values[elements] = given
        if not np.isnan(values[body]).all():
            fields[name] = values[body][index]
    return ElementData(len(body), index, fields)
