"""What is solved: the same classes hold a case file, a built-in problem and a Python caller's model."""

from parwg.model.case.conditions import (
    DIRECTIONS,
    NO_SELECTION,
    SPRINGS,
    SURFACE_LOADS,
    VOLUME_LOADS,
    Load,
    Support,
    cases_of,
    kind_of,
)
from parwg.model.case.probe import Probe
from parwg.model.case.step import Step
from parwg.model.case.whole import Case, Role
from parwg.model.contact.obstacle import Obstacle
from parwg.model.contact.pair import Contact
from parwg.model.coupling import Coupling
from parwg.model.load_cases import Combination
from parwg.model.material import Material
from parwg.model.tie import Tie
from parwg.model.vibration.response import Response

__all__ = [
    "DIRECTIONS",
    "NO_SELECTION",
    "SPRINGS",
    "SURFACE_LOADS",
    "VOLUME_LOADS",
    "Case",
    "Combination",
    "Contact",
    "Coupling",
    "Load",
    "Material",
    "Obstacle",
    "Probe",
    "Response",
    "Role",
    "Step",
    "Support",
    "Tie",
    "cases_of",
    "kind_of",
]
