"""What the bars of one structure's solutions share. Every call is collective."""

from collections.abc import Sequence

from parwg.mesh.connectivity import borders
from parwg.problem.loads.load_case import LoadCase, Loads
from parwg.problem.structure import BoundStructure
from parwg.results.bars import jumps
from parwg.results.bars.estimate import Regions
from parwg.results.bars.heat import lost_heat
from parwg.results.bars.singular import FaceConditions, Shape
from parwg.results.bars.stresses import Stresses
from parwg.results.bars.totals import Totals
from parwg.results.fields.averaging import SharedNodes
from parwg.results.fields.state import State
from parwg.support import parallel
from parwg.system.discretisation import Discretisation


class Estimator:
    def __init__(self, discretisation: Discretisation, unrefined: BoundStructure, nodes: SharedNodes) -> None:
        """`nodes` are shared across the whole body."""
        self._discretisation, self._unrefined, self._nodes = discretisation, unrefined, nodes
        self._of_structure = jumps.of_structure(discretisation.structure)
        self._last: Regions | None = None

    def estimate(
        self,
        state: State,
        rtol: float,
        cases: Sequence[LoadCase],
        unrefined: Sequence[LoadCase],
        loads: Loads,
    ) -> tuple[Stresses, Totals]:
        """The errors of a sum of some load cases, which are also given on the unrefined mesh."""
        regions = self._regions(cases, unrefined)
        singular = regions.shape.singular(cases, state)
        stresses = Stresses(state, regions, singular, lost_heat(state, loads), rtol)
        return stresses, Totals(state, stresses.errors, singular, stresses.neighbours, rtol)

    def _regions(self, cases: Sequence[LoadCase], unrefined: Sequence[LoadCase]) -> Regions:
        """The regions under some load cases. Most cases have the same as the last."""
        structure = self._discretisation.structure
        mesh, found = structure.mesh, jumps.with_loads(self._of_structure, structure.mesh, cases)
        if self._last and not parallel.largest(mesh.comm, (found != self._last.jumps).any()):
            return self._last
        nodes, is_cut = self._nodes, found > 0
        if parallel.largest(mesh.comm, is_cut.any()):
            nodes = SharedNodes(mesh, self._discretisation.method.order, is_cut=is_cut)
        faces = coarse = FaceConditions(structure, found == jumps.SURFACE)
        if mesh is not self._unrefined.mesh:
            before = jumps.with_loads(jumps.of_structure(self._unrefined), self._unrefined.mesh, unrefined)
            coarse = FaceConditions(self._unrefined, before == jumps.SURFACE)
        alone = (is_cut[mesh.topology.cell_facets] & ~borders(mesh, structure.material)).mean(axis=1)
        self._last = Regions(self._discretisation, found, nodes, alone, Shape(faces, coarse))
        return self._last
