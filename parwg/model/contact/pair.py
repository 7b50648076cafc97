"""Two faces of the body that may press on each other."""

from parwg.model import values
from parwg.model.tie import Sides
from parwg.model.validation import bad_value, validated

MAX_CONTACTS = 100


@validated
class Contact:
    """Contact `between` two groups of facets, with Coulomb's `friction`. Each side may be a list of groups.

    The gap is the mesh's. With `interference`, the faces touch as they are drawn, and overlap by that much.
    One group twice is a surface that may meet itself. The results have the force on the first group.

    >>> points = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 1], [1, 1], [1, 2], [0, 2]]
    >>> cells, faces = [[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]], {"floor": [[2, 3]], "sole": [[4, 5]]}
    >>> solution = parwg.solve(
    ...     parwg.Mesh.from_arrays(points, cells, facet_groups=faces),
    ...     model="plane-stress",
    ...     materials=parwg.Material(E=200, nu=0),
    ...     contacts=parwg.Contact(name="fit", between=["sole", "floor"], interference=0.002),
    ...     supports=parwg.Support(where="y == 0 or y == 2", displacement=[0, 0]),
    ... )
    >>> round(solution.contacts["fit"].max_pressure.value, 4)
    0.2
    """

    between: Sides
    interference: values.Number | None = None
    friction: values.Number = 0.0
    name: values.Name | None = None

    def __post_init__(self) -> None:
        if self.friction < 0:
            raise bad_value("friction", f"cannot be negative, and it is {self.friction:g}.")
