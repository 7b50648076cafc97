"""The ways in which a body's equations may be stated. `--help` needs these, so nothing large is imported."""

from typing import Literal

Model = Literal["3d", "plane-strain", "plane-stress", "axisymmetric"]
Form = Literal["grad-div", "strain"]
