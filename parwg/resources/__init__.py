"""Private: the size of a run and the memory that it needs, known before the mesh is refined."""

from parwg.resources.counts import Size
from parwg.resources.estimate import Estimate, estimate
from parwg.resources.fitting import check_fits, check_room, obstacles, within_means

__all__ = ["Estimate", "Size", "check_fits", "check_room", "estimate", "obstacles", "within_means"]
