"""What an experiment does to a circuit for a while."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Phase:
    """A plain run is one phase, with these defaults."""

    name: str = ""
    frozen: tuple[str, ...] = ()
    silenced: tuple[str, ...] = ()
    injected: Mapping[str, list[float]] = field(default_factory=dict)
    """Amperes for each cell, by "population.current"."""
    intervals: Mapping[str, float] = field(default_factory=dict)
    """The seconds between two records of each "part.variable". Spikes have 0."""

    silenceable: tuple[str, ...] = ()
    recordable: tuple[str, ...] = ()
    """What any phase of the experiment silences or records, so that one build serves them all."""

    start: int = 0
    data_start: int = 0
    schedule_start: float = 0.0
    """The experiment's count of samples when this phase, its data and the decay of η began."""
    identity: str = ""
    """A hash of all that decides its course, by which a resumed experiment knows it."""
