"""One stretch of simulation, described alike for both targets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.model import PLAYER
from ..circuit.parameters import whole_steps
from ..circuit.rewrites.electrodes import FREE, place_names
from ..circuit.rewrites.trains import GOES_ON
from ..support.arrays import Array
from .samples import Samples

MAX_SPIKES = 2**18
"""Input spikes in one chunk."""
MAX_COMMANDS = 2**22
"""Values for all electrodes in one chunk."""

State = dict[str, Array]
"""Values in SI units, by "part.variable"."""

Recording = dict[str, Array]
"""(times, cells or synapses) for each "part.variable"; rows of (cell, time) for events."""


class Waveform(Protocol):
    """What an electrode is told to do."""

    @property
    def width(self) -> int:
        """The number of cells, or 1 if all get the same."""

    def at(self, steps: Array) -> Array:
        """(steps, width) in SI units. One row will do if they are all alike."""


@dataclass(frozen=True)
class Chunk:
    stimulus: Samples
    values: Mapping[str, float]
    first_step: int = 0
    seed: int = 0
    """The noise of sample s of this chunk is seeded by seed + s."""
    record: Mapping[str, int] = field(default_factory=dict)
    """The steps between two records of each "part.variable". All spikes are recorded."""
    record_from: int = 0
    """The step from which those intervals count."""
    first_recorded: Mapping[str, int] = field(default_factory=dict)
    """For some events, the step before which their record is not needed."""
    in_flight: Mapping[str, Array] = field(default_factory=dict)
    """Rows of (step, cell) for the earlier events of each key that may not have arrived."""
    commands: Mapping[str, Array] = field(default_factory=dict)
    """What `Waveform.at` gives for its steps, for each electrode that is in use."""
    cut: int = 0
    """The steps by which its one sample is shorter than a dwell."""

    @property
    def dt(self) -> float:
        return self.values["dt"]

    @property
    def steps(self) -> int:
        """Steps in one dwell."""
        return whole_steps("dwell", self.values["dwell"], self.dt) - self.cut

    @property
    def last_step(self) -> int:
        return self.first_step + len(self.stimulus) * self.steps

    def constants(self, circuit: Circuit) -> dict[str, Array | float]:
        """The value of each run-time constant, by "population.name"."""
        values = {
            **self.values,
            "origin_step": self.first_step,
            "dwell_steps": self.steps,
            "stimulus_rows": len(self.stimulus),
            **self._places(circuit),
        }
        found: dict[str, Array | float] = {
            f"{part}.{name}": float(values[name]) for part, name in circuit.parameters()
        }
        for name in circuit.players:
            trains = self.trains(circuit.width)
            for variable in PLAYER:
                found[f"{name}.{variable}"] = getattr(trains, variable)[circuit.columns[name]]
        return found

    def _places(self, circuit: Circuit) -> dict[str, int]:
        """Those in `command_table`. An electrode that is not in use stays at its first value."""
        found, start = dict[str, int](), 1
        for number, key in enumerate(circuit.electrodes):
            place = 0, 0, 0
            if key in self.commands:
                steps, width = self.commands[key].shape
                place = start, width if steps > 1 else 0, int(width > 1)
                start += steps * width
            found |= zip(place_names(number), place)
        return found

    def command_table(self, circuit: Circuit) -> Array:
        used = (self.commands[key].ravel() for key in circuit.electrodes if key in self.commands)
        return np.concatenate([[FREE], *used])

    def table(self, circuit: Circuit) -> Array:
        """The stimulus. An input that plays spikes has in it only where its filter starts anew."""
        table = self.stimulus.table.copy() if circuit.players else self.stimulus.table
        for name in circuit.players:
            own = slice(circuit.columns[name].start, circuit.columns[name].stop)
            table[:, own] = GOES_ON
            if self.stimulus.restarts:
                rows, values = self.stimulus.restarts
                table[rows, own] = values[:, own]
        return table

    def trains(self, width: int) -> "Trains":
        rows, within, columns = self.stimulus.spikes.T
        order = np.argsort(columns, kind="stable")
        steps = (rows * self.steps + within)[order]
        counts = np.bincount(columns, minlength=width)
        firsts, active = np.cumsum(counts) - counts, counts > 0
        # After its last spike a unit waits for its first again, in case the stimulus repeats.
        following = np.roll(steps, -1)
        repeat = self.last_step - self.first_step
        following[(firsts + counts - 1)[active]] = steps[firsts[active]] + repeat
        next_spike = np.full(width, np.inf)
        next_spike[active] = steps[firsts[active]]
        intervals = np.append(following - steps, 0.0)
        return Trains(intervals, next_spike, np.zeros(width), firsts, np.maximum(counts, 1))


class Trains(NamedTuple):
    """A chunk's spikes in steps, as `rewrites.trains` plays them."""

    intervals: Array
    """From each spike to the unit's next, unit by unit. The other fields have a value a column."""
    next_spike: Array
    spikes_played: Array
    first_interval: Array
    interval_count: Array
