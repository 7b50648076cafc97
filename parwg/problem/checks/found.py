"""The features of a model that only its mesh shows."""

from parwg.element.moduli import Moduli
from parwg.mesh.local import LocalMesh
from parwg.problem.constraints.constraint import Constraints
from parwg.problem.grading import OF_SHEAR, Grading
from parwg.selection.region import Region
from parwg.support import parallel


def of_mesh(mesh: LocalMesh) -> dict[str, str]:
    """The features of the mesh alone, as `check_pairs` takes them."""
    found = {}
    if mesh.dim == 3:
        found["3d"] = f" ({mesh.source})"
    if mesh.census.curved_cells:
        found["curved cells"] = ""
    return found


def of_structure(
    moduli: Moduli, grading: Grading, supports: Constraints, not_fixed: Region
) -> dict[str, str]:
    """Collective. All the features, given the boundary facets on which some direction is free."""
    comm, found = supports.mesh.comm, of_mesh(supports.mesh)
    least, most = parallel.extremes(comm, moduli.shear)
    if most - least > 1e-12 * most or grading.of(OF_SHEAR):
        found["unlike materials"] = ""
    if parallel.largest(comm, (moduli.inverse_bulk == 0).any()):
        found["incompressible"] = ""
    if not_fixed.count:
        found["free boundary"] = f" (as {not_fixed.describe_one()} is not)"
    if supports.at_points:
        found["point support"] = ""
    return found
