"""Counts of cells, facets and unknowns, by formula and in Python's integers, which cannot overflow."""

from dataclasses import dataclass, replace

from parwg.mesh.local import Census


@dataclass(frozen=True)
class Size:
    dim: int
    cells: int
    boundary_facets: int
    measure: float
    h: float

    @classmethod
    def of(cls, census: Census) -> "Size":
        return cls(census.bounds.shape[1], census.cells, census.boundary_facets, census.measure, census.h)

    @property
    def facets(self) -> int:
        """The number of facets. Each cell has dim + 1, and shares those that are not on the boundary."""
        return ((self.dim + 1) * self.cells + self.boundary_facets) // 2

    @property
    def depth(self) -> float:
        """The cells for each boundary facet, which grow with the number of cells across the body."""
        return self.cells / self.boundary_facets

    def refined(self, levels: int) -> "Size":
        """The counts are exact. So is h on straight triangles; in 3D it may come out longer."""
        return replace(
            self,
            cells=self.cells << (self.dim * levels),
            boundary_facets=self.boundary_facets << ((self.dim - 1) * levels),
            h=self.h * 0.5**levels,
        )
