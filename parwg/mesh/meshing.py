"""The meshing of a STEP file: what a user may ask of it, and what they are told. This loads no NumPy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from parwg.errors import InputError
from parwg.support.wording import counted, listed

if TYPE_CHECKING:
    from parwg.mesh.serial import Origin

_WORDS = {"mm": "millimetres", "cm": "centimetres", "m": "metres", "in": "inches", "ft": "feet"}


@dataclass(frozen=True)
class Meshing:
    """The settings `mesh_size` and `separate_solids`."""

    size: float | None = None
    is_separate: bool = False

    def refuse(self) -> None:
        """Refuse these settings, if either is given, for what is a mesh already."""
        if self.size is not None:
            raise InputError(
                "mesh_size is for a STEP file, and this is a mesh. For smaller cells, use refine."
            )
        if self.is_separate:
            raise InputError("separate_solids is for a STEP file, and this is a mesh. Leave it out.")


AS_USUAL = Meshing()


def unit_in_words(symbol: str | None) -> str:
    """What follows "lengths in"."""
    if symbol is None:
        return "no stated unit"
    if symbol in _WORDS:
        return f"{_WORDS[symbol]} ({symbol})"
    return f"units of {symbol}"


def check_unit(named: str, origin: "Origin", source: str, place: str) -> None:
    """Refuse a unit of length that is not a STEP file's, since the user's numbers would then be in that."""
    if named and origin.unit and named != origin.unit:
        raise InputError(
            f"{place}: this names {named}, but the lengths of {source} are in {unit_in_words(origin.unit)}. "
            "parwg converts nothing. Give all numbers in the file's unit, or export it in yours."
        )


def size_advice(origin: "Origin") -> str:
    """What follows the advice to mesh more finely: a sentence for a STEP file, and else nothing."""
    if origin.mesh_size is None:
        return ""
    return f" For this STEP file, try mesh_size = {origin.mesh_size / 2:.2g}."


def describe_solids(origin: "Origin") -> str:
    """A STEP file's unit, its mesh_size, and which of its solids are bonded."""
    text = f"lengths in {unit_in_words(origin.unit)}; mesh_size {origin.mesh_size:.3g}; "
    text += counted(origin.solids, "solid")
    if origin.bonds:
        pairs = [f"{one} to {other}" for one, other in origin.bonds]
        return f"{text}, bonded where they touch: {listed(pairs, limit=8)}"
    if origin.solids > 1 and origin.merged_nodes:
        return f"{text}, bonded only by {counted(origin.merged_nodes, 'merged node')}"
    if origin.solids > 1:
        return f"{text}, none bonded"
    return text
