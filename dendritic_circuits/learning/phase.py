"""What an experiment does to a circuit for a while."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Phase:
    """A plain run is one phase, with these defaults."""

    name: str = ""
    frozen: tuple[str, ...] = ()
    silenced: tuple[str, ...] = ()
    injected: Mapping[str, list[float]] = field(default_factory=dict)
    """Amperes for each cell, by "population.current"."""
    intervals: Mapping[str, float] = field(default_factory=dict)
    """The seconds between two records of each "part.variable". Spikes have 0.

    A key may end in a choice of cells: see `rewrites.subsets`."""
    commanded: Mapping[str, Any] = field(default_factory=dict)
    """What the protocol says of other currents, of clamps and of spikes, and how often."""
    presented: Mapping[str, Any] = field(default_factory=dict)
    """With trials: their counts and their gap, and a hash of the stimuli."""
    scored: bool = True

    silenceable: tuple[str, ...] = ()
    recordable: tuple[str, ...] = ()
    electrodes: tuple[str, ...] = ()
    """What any phase of the experiment silences, records or commands, so one build serves all."""
    changing: tuple[str, ...] = ()
    """The parameters that do not have the same value in all phases."""

    start: int = 0
    data_start: int = 0
    schedule_start: float = 0.0
    """The experiment's count of samples when this phase, its data and the decay of η began."""
    cut: tuple[int, ...] = ()
    """If it ends within a sample: the count of samples with that one, and the steps it lacks."""
    identity: str = ""
    """A hash of all that decides its course, by which a resumed experiment knows it."""

    def steps_cut(self, samples: int) -> int:
        """By how many steps the sample that brings the count to `samples` is short."""
        return self.cut[1] if self.cut and self.cut[0] == samples else 0
