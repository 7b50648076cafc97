"""What Newton's method holds fixed of contact during one correction."""

from dataclasses import dataclass

import numpy as np

from parwg.system.contact.law import States
from parwg.system.contact.sides import Frames, Points
from parwg.system.contact.spin import Spin


@dataclass(frozen=True)
class Slack:
    """The rigid motions that neither supports nor closed points hold. No load works on them."""

    motions: np.ndarray
    """(facet, block, motion): those of the body, which a correction is kept clear of."""
    fits: np.ndarray
    """(facet, block, motion): what takes u_b to the amount of each."""
    facets: np.ndarray
    """(anchor,): the facets by which a solve holds them."""
    anchors: np.ndarray  # (anchor, block, block)
    pushes: np.ndarray
    """(push, side, dim): the travels of obstacles that their forces decide."""
    count: int
    """The number of all ranks' anchors."""


@dataclass(frozen=True)
class Wetting:
    """Where one fluid is, at the points (facet, point) of the whole surface."""

    is_wet: np.ndarray
    is_beyond: np.ndarray
    """Which points lie beyond its seals."""


@dataclass(frozen=True)
class ContactState:
    """Arrays are (point, ...), over the `Points` of all sides."""

    points: Points
    """Those, with the masters that they lie over in this state."""
    start: np.ndarray
    """(facet, block): u_b at the start of the increment."""
    frames: Frames
    states: States
    origins: np.ndarray
    """The jumps at the start of the increment, from which slips count."""
    turns: np.ndarray
    """The last change of each normal."""
    swings: np.ndarray
    """How often in this increment it has turned back."""
    changes: np.ndarray
    """How often in this increment each has changed its state."""
    wettings: dict[str, Wetting]
    slack: Slack | None = None
    pairings: int = 0
    """How often in this increment the faces have been paired anew."""
    spin: Spin | None = None
    damping: float = 0.0
    """The stiffness that the tangent has against sliding, over the pressure and times the body's size."""
    is_fresh: bool = True
    """Whether Newton's method has yet to start on this increment."""
    has_changed: bool = False
    """Whether any point of any rank has changed its state in this increment."""
    was_seated: bool = False
    """Whether anything has been moved onto its seat in this increment."""
    has_spread: bool = False
    """Whether a fluid has filled or left a pocket in this increment."""
