"""What the bars of one structure's solutions share. Every call is collective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parwg.problem.loads.load_case import LoadCase
from parwg.problem.structure import BoundStructure
from parwg.results.bars import jumps
from parwg.results.bars.heat import LostHeat
from parwg.results.bars.singular import FaceConditions, Shape
from parwg.results.bars.stresses import Stresses
from parwg.results.bars.totals import Totals
from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.system.discretisation import Discretisation


@dataclass(frozen=True)
class _Regions:
    """The body, as some jumps divide it."""

    jumps: jumps.Jumps
    nodes: SharedNodes
    alone: np.ndarray
    shape: Shape


class Estimator:
    def __init__(self, discretisation: Discretisation, unrefined: BoundStructure, nodes: SharedNodes) -> None:
        """`nodes` are shared across the whole body."""
        self._discretisation, self._unrefined, self._nodes = discretisation, unrefined, nodes
        self._of_structure = jumps.of_structure(discretisation.structure)
        self._last: _Regions | None = None

    def estimate(
        self,
        state: State,
        rtol: float,
        cases: Sequence[LoadCase],
        unrefined: Sequence[LoadCase],
        heat: LostHeat,
    ) -> tuple[Stresses, Totals]:
        """The errors of a sum of some load cases, which are also given on the unrefined mesh."""
        regions = self._regions(cases, unrefined)
        singular = regions.shape.singular(cases, state.fields)
        stresses = Stresses(
            state, self._discretisation, regions.nodes, regions.alone, regions.shape, singular, heat, rtol
        )
        return stresses, Totals(state, stresses.errors, singular, stresses.neighbours, rtol)

    def _regions(self, cases: Sequence[LoadCase], unrefined: Sequence[LoadCase]) -> _Regions:
        """Most load cases have the same jumps as the last."""
        structure = self._discretisation.structure
        mesh, found = structure.mesh, jumps.with_loads(self._of_structure, structure.mesh, cases)
        if self._last is not None and self._last.jumps.equals(found, mesh):
            return self._last
        nodes = self._nodes
        if parallel.largest(mesh.comm, found.anywhere.any()):
            nodes = SharedNodes(mesh, self._discretisation.method.order, is_cut=found.anywhere)
        faces = coarse = FaceConditions(structure, found.notable)
        if mesh is not self._unrefined.mesh:
            before = jumps.with_loads(jumps.of_structure(self._unrefined), self._unrefined.mesh, unrefined)
            coarse = FaceConditions(self._unrefined, before.notable)
        self._last = _Regions(found, nodes, found.isolation(structure), Shape(faces, coarse))
        return self._last
