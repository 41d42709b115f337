"""Which channel holds the cell's voltage, and which the current that it was given."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, warn
from .steps import find_step
from .traces import VOLTAGE_CLAMP, Request


class Channel(NamedTuple):
    number: int
    name: str
    dimension: str
    """"volt", "amp", or "" for anything else."""
    traces: list[Array]
    """One for each sweep, in SI units."""
    dt: float = 0.0
    unit: float = 1.0
    """The size of the unit that the file states for them."""

    def as_requested(self, path: Path, request: Request) -> "Channel":
        """In the unit that the file and the user agree on."""
        numbers = [trace / self.unit for trace in self.traces]
        unit = request.agreed(f"{path}: {self}", self.dimension, self.unit, numbers)
        return self if unit == self.unit else self._replace(traces=[own * unit for own in numbers])

    def __str__(self) -> str:
        return f"{self.name} (channel {self.number})" if self.name else f"channel {self.number}"

    @property
    def steps(self) -> bool:
        return any(find_step(trace, self.dt) for trace in self.traces)


def cells(channels: Sequence[Channel]) -> list[Channel]:
    """The voltages that rest where a membrane does, unlike a trigger; or else all voltages."""
    voltages = [channel for channel in channels if channel.dimension == "volt"]
    return [channel for channel in voltages if _rests(channel)] or voltages


def _rests(channel: Channel) -> bool:
    starts = np.concatenate([trace[: len(trace) // 10 + 1] for trace in channel.traces])
    starts = starts[np.isfinite(starts)]
    return bool(len(starts) and -0.15 < np.median(starts) < -0.02)


def choose_voltage(path: Path, channels: Sequence[Channel], asked: str | None) -> Channel:
    """The channel that is asked for by name or number, or else the first cell."""
    voltages = [channel for channel in channels if channel.dimension == "volt"]
    if not voltages:
        if any(channel.dimension == "amp" for channel in channels):
            raise InputError(f"{path} {VOLTAGE_CLAMP}")
        raise InputError(f"{path} holds no channel in volts. Give the unit with --voltage-unit.")
    if asked is None:
        first, *others = cells(channels)
        if others:
            warn(
                f"{path} holds several voltages: {first} was fitted, and not "
                f"{' or '.join(map(str, others))}. Pick one with --channel."
            )
        return first
    found = [channel for channel in voltages if channel.name == asked]
    found = found or [channel for channel in voltages if str(channel.number) == asked]
    if len(found) != 1:
        listed = ", ".join(map(str, voltages[:40]))
        raise InputError(f"{path}: --channel '{asked}' must pick one of these voltages: {listed}.")
    return found[0]


def recorded_current(voltage: Channel, channels: Sequence[Channel]) -> Channel | None:
    """The channel that recorded this cell's current steps, if the file leaves no doubt."""
    currents = [channel for channel in channels if channel.dimension == "amp"]
    numbers = [channel.number for channel in cells(channels)]
    if voltage.number not in numbers:
        return None
    if len(currents) == len(numbers):  # Each amplifier has its two outputs.
        currents = [currents[numbers.index(voltage.number)]]
    elif len(numbers) > 1:
        return None
    stepping = [channel for channel in currents if channel.steps]
    return stepping[0] if len(stepping) == 1 else None
