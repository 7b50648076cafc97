"""Some cells of one kind, and running a formula on their element."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parwg.element.cells import Cells
from parwg.element.interface import Element
from parwg.element.moduli import Moduli
from parwg.linalg.lanes.kernel import Formula, Rows, Runner


@dataclass(frozen=True)
class Chunk:
    indices: np.ndarray  # (cell,)
    facets: np.ndarray  # (cell, side)
    cells: Cells
    moduli: Moduli
    stabilizer: float
    element: type[Element]
    runner: Runner

    def run(self, formula: Formula, *arguments: Any, out: Sequence[Rows | None]) -> list[np.ndarray]:
        """formula(element, *arguments), as in the module `kernel`.

        The element's factors are computed again each time, which is quicker than reading them from memory.
        """
        of_element = self.element, self.cells, self.moduli, self.stabilizer
        return self.runner(_on_element, (formula, *of_element, *arguments), out)


def _on_element(
    formula: Formula, element: type[Element], cells: Cells, moduli: Moduli, stabilizer: float, *arguments: Any
) -> tuple[np.ndarray, ...]:
    return formula(element(cells, moduli, stabilizer), *arguments)
