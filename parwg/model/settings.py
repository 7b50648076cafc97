"""The settings that a flag, a case file's key or a Python argument may give."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from parwg.errors import InputError
from parwg.files.kinds import OWN_EXTENSIONS, RESULT_EXTENSIONS
from parwg.model.method import Form, Scheme, SolverName
from parwg.model.validation import BadValue, bad_value, validated
from parwg.model.values import Name, Plane, Positive, Share, Switch, file_name, one_of, whole_number
from parwg.support.wording import flag_name

Geometry = Literal["curved", "straight"]
Field = Literal[
    "von_mises", "pressure", "principal_stress", "shear_strain", "displacement", "error",
    "sxx", "syy", "szz", "sxy", "syz", "sxz", "ux", "uy", "uz",
]  # fmt: skip

MAX_ORDER = {2: 12, 3: 10}
"""By dimension."""
MAX_REFINE = 20
MAX_MODES = 500
_STABILIZERS = (1e-6, 1e6)


@validated
class Settings:
    """The defaults are a case file's. Paths start from the working directory."""

    mesh: Annotated[str, file_name()] | None = None
    refine: Annotated[int, whole_number(0, MAX_REFINE)] = 0
    geometry: Annotated[Geometry, one_of(Geometry)] = "curved"
    merge_nodes: Switch = False
    form: Annotated[Form, one_of(Form)] = "strain"
    order: Annotated[int, whole_number(1, MAX_ORDER[2])] = 3
    facet_order: Annotated[int, whole_number(0, MAX_ORDER[2])] | None = None
    scheme: Annotated[Scheme, one_of(Scheme)] = "robust"
    stabilizer: Positive | None = None
    solver: Annotated[SolverName, one_of(SolverName)] = "auto"
    rtol: Positive | None = None
    accuracy: Share | None = None
    """Refine until the stresses and the strain energy are within this share."""
    max_unknowns: Annotated[int, whole_number(1, 10**15)] | None = None
    modes: Annotated[int, whole_number(0, MAX_MODES)] | None = None
    """How many natural frequencies to find. 0 is none, so that a flag can override a case file."""
    output: Annotated[str, file_name(*RESULT_EXTENSIONS)] | None = None
    save: Annotated[str, file_name(*OWN_EXTENSIONS)] | None = None
    plot: Annotated[str, file_name(".png")] | None = None
    plot_field: Annotated[Field, one_of(Field)] = "von_mises"
    plot_cut: Plane | None = None
    plot_material: Name | None = None
    json: Annotated[str, file_name()] | None = None
    """Where the record goes. "-" is standard output."""
    dry_run: Switch = False

    def __post_init__(self) -> None:
        if self.facet_order not in (None, self.order, self.order - 1):
            raise bad_value(
                "facet_order",
                f"must be the order or one less, so {self.order} or {self.order - 1}, "
                f"and it is {self.facet_order}.",
            )
        if self.facet_order == 0 and self.form == "strain":
            raise bad_value(
                "facet_order",
                "the strain form is unstable with facet order 0. Use facet order 1, or a higher order.",
            )
        if self.rtol is not None and self.rtol >= 1:
            raise bad_value("rtol", f"must be below 1, such as 1e-8, and it is {self.rtol:g}.")
        lowest, highest = _STABILIZERS
        if self.stabilizer is not None and not lowest <= self.stabilizer <= highest:
            raise bad_value(
                "stabilizer", f"must be from {lowest:g} to {highest:g}. It is {self.stabilizer:g}."
            )


def settings_from_flags(flags: Mapping[str, Any]) -> Settings:
    """As Settings(**flags), with messages that name the flag."""
    try:
        return Settings(**flags)
    except BadValue as fault:
        raise InputError(f"{flag_name(str(fault.key))}: {fault.cause}") from None
