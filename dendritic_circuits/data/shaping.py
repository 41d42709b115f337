"""How files become the rows and columns of views."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

ALL = ""
"""Stands for every view, in a choice that may differ between them."""
OWN_CLOCK = "file"
"""A sampling rate that stands for that of the files' own times."""


@dataclass(frozen=True)
class Shaping:
    """The user's choices, and then what the first data fixed, which later data must follow."""

    delays: int = 1
    quadratic: bool = False
    basis: int = 0
    """Gaussian bumps along each axis of a position."""
    lag: int = 0
    """The lag in rows.

    With it, or with `lag_seconds`, one file gives two views: past and future.
    """
    lag_seconds: float = 0.0
    sampling_rate: float | str = 0.0
    """In Hz, or OWN_CLOCK. Zero if the rows are separate samples."""
    time_unit: float = 0.0
    """In seconds, for files that name none."""
    spike_filter: float = 0.25
    """The time constant that turns spikes into a rate, in seconds."""
    time_column: Mapping[str, str] = field(default_factory=dict)
    unit_column: Mapping[str, str] = field(default_factory=dict)
    missing: Mapping[str, str] = field(default_factory=dict)
    """The value that marks a lost frame. These three are by view, or under ALL."""
    period: list[float] | None = None
    """Of each column of the position, or 0 where it is no angle. None leaves that to the data."""

    time_units: Mapping[str, float] = field(default_factory=dict)
    """For the views whose unit of time the user or the first data settled."""
    periods: Mapping[str, list[float]] = field(default_factory=dict)
    """`period` as it was settled, for the view that has the basis."""
    rate: float = 0.0
    """Rows in a second, for a signal."""
    units: Mapping[str, list[str]] = field(default_factory=dict)
    """For each view of spike trains, the units that are its columns."""
    ranges: Mapping[str, list[list[float]]] = field(default_factory=dict)
    """For the view that has the basis, the least and the greatest value of each column."""

    @property
    def is_lagged(self) -> bool:
        return bool(self.lag or self.lag_seconds)

    @property
    def lag_rows(self) -> int:
        return self.lag or round(self.lag_seconds * self.rate)

    @property
    def history(self) -> int:
        """The rows at the start of each series that only serve as the past of later ones."""
        return self.delays - 1 + self.lag_rows

    def for_new_data(self) -> "Shaping":
        """The same shaping, without what concerns only one set of files."""
        return replace(
            self,
            sampling_rate=0.0,
            rate=0.0,
            time_unit=0.0,
            time_units={},
            time_column={},
            unit_column={},
            missing={},
        )


def of_view(choice: Mapping[str, str], role: str) -> str:
    return choice.get(role, choice.get(ALL, ""))


CHOICES = (
    *("delays", "quadratic", "basis", "sampling_rate", "time_unit", "spike_filter"),
    *("time_column", "unit_column", "missing", "period", "lag", "lag_seconds"),
)
