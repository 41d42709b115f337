"""How files become the rows and columns of views."""

from collections.abc import Mapping
from dataclasses import dataclass, field

OWN_CLOCK = "file"
"""A sampling rate that stands for that of the files' own times."""


@dataclass(frozen=True)
class Shaping:
    """The user's choices, and then what the first data fixed, which later data must follow."""

    delays: int = 1
    quadratic: bool = False
    basis: int = 0
    """Gaussian bumps along each axis of a position."""
    sampling_rate: float | str = 0.0
    """In Hz, or OWN_CLOCK. Zero if the rows are separate samples."""
    time_unit: float = 0.0
    """In seconds, for files that name none."""
    spike_filter: float = 0.25
    """The time constant that turns spikes into a rate, in seconds."""

    rate: float = 0.0
    """Rows in a second, for a signal."""
    units: Mapping[str, list[str]] = field(default_factory=dict)
    """For each view of spike trains, the units that are its columns."""
    ranges: Mapping[str, list[list[float]]] = field(default_factory=dict)
    """For the view that has the basis, the least and the greatest value of each column."""


CHOICES = ("delays", "quadratic", "basis", "sampling_rate", "time_unit", "spike_filter")
