"""What every reader of recordings gives, and how samples with their own times become sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...circuit.units import quantity
from ...data.tables.column_units import symbol
from ...support.arrays import Array, finite_length
from ...support.errors import InputError, warn

VOLTAGE_CLAMP = "is a voltage-clamp recording. The fit needs voltage under a current step."
SLOWEST_CLOCK = 0.02
"""Seconds between samples, beyond which a file's clock is more likely wrong than slow."""
_POSSIBLE = {"second": (1e-6, SLOWEST_CLOCK), "volt": (1e-3, 0.5), "amp": (1e-13, 1e-7)}
"""For a cell: the range of the step in time, of the largest voltage and of the largest current."""


@dataclass(frozen=True)
class Sweep:
    dt: float
    voltage: Array
    current: Array | None = None
    padded: bool = False
    """Whether it stopped early, and its padding was cut off."""


@dataclass(frozen=True)
class Recording:
    sweeps: list[Sweep]
    voltage: str
    """The name of the channel."""
    current: str = ""
    """Where the sweeps' current comes from. Empty if they have none."""
    doubt: str = ""
    """Why the size of that current cannot be trusted, or why there is none."""
    command: list[Array] = field(default_factory=list)
    """What the protocol asked for in each sweep, where the current was recorded as well."""


@dataclass(frozen=True)
class Request:
    """What the user says that a file may leave unsaid."""

    rate: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    time_unit: str | None = None
    decimal: str = ""
    channel: str | None = None

    @property
    def interval(self) -> float | None:
        if self.rate is None:
            return None
        rate = quantity("rate", self.rate, "hertz").value
        if not 0 < rate < np.inf:
            raise InputError(f"rate must be above zero, but got {self.rate}.")
        return 1 / rate

    def factor(self, dimension: str) -> float:
        """The size of the unit that was given for a dimension, or else 0."""
        given = getattr(self, UNIT_OPTIONS[dimension])
        return quantity(UNIT_OPTIONS[dimension], f"1 {given}", dimension).value if given else 0.0

    def agreed(self, name: str, dimension: str, stated: float, numbers: Sequence[Array]) -> float:
        """The size of the unit of some stored numbers. `stated` is the file's, or 0 for none.

        The user's must be the same, unless no cell could have the values that the file's gives.
        """
        given = self.factor(dimension)
        if not given or not stated or np.isclose(given, stated, rtol=1e-3, atol=0):
            return stated or given
        values = np.concatenate([own[np.isfinite(own)] for own in numbers])
        size = np.abs(values).max(initial=0)
        if dimension == "second":
            size = np.median(np.diff(values))
        flag = UNIT_OPTIONS[dimension]
        option = f"--{flag.replace('_', '-')} {getattr(self, flag)}"
        unit = symbol(stated, dimension)
        least, most = _POSSIBLE[dimension]
        if least <= stated * size <= most:
            raise InputError(
                f"{name} is in {unit}, by what the file says, but you gave {option}. Leave the "
                "option out, or correct the file."
            )
        if size:
            warn(f"{name} cannot be in {unit}, as the file says, so {option} is used.")
        return given


UNIT_OPTIONS = {"second": "time_unit", "volt": "voltage_unit", "amp": "current_unit"}


def from_times(name: str, times: Array, voltage: Array, current: Array | None) -> list[Sweep]:
    """One sweep, or several where the clock starts anew or pauses. Uneven ones are resampled."""
    timed = np.flatnonzero(np.isfinite(times))
    if len(timed) < 2:
        raise InputError(f"{name}: found no times.")
    steps = np.diff(times[timed])
    usual = np.median(steps)
    regular = usual > 0 and np.mean(np.abs(steps - usual) <= 0.5 * usual) >= 0.9
    pauses = (steps > max(20 * usual, 0.02)) & regular
    parts = np.split(timed, np.flatnonzero((steps < 0) | pauses) + 1)
    if len(parts) > len(timed) / 4:
        raise InputError(f"{name}: the times do not rise. Sort the rows by sweep, then by time.")
    return [
        _evenly(name, times[part], voltage[part], None if current is None else current[part])
        for part in parts
    ]


def _evenly(name: str, times: Array, voltage: Array, current: Array | None) -> Sweep:
    steps, times = np.diff(times), times - times[0]
    dt = times[-1] / max(len(steps), 1)
    if not dt > 0:
        return Sweep(0.0, voltage[:0])
    # Times that were saved with too few digits are off by no more than one of those digits.
    if np.abs(times - dt * np.arange(len(times))).max() <= max(dt, steps[steps > 0].min()):
        return Sweep(float(dt), voltage, current)
    known = np.append(steps > 0, True)
    known[finite_length(voltage) :] = False
    if known.sum() < 2:
        return Sweep(0.0, voltage[:0])
    warn(f"{name}: the times are not evenly spaced, so the sweeps were interpolated.")
    times = times[known]
    dt = max(float(np.clip(np.median(steps), 2e-5, 1e-4)), times[-1] / 1e6)
    even = np.arange(0, times[-1], dt)
    if current is not None:  # A step must stay a step.
        current = current[known][np.searchsorted(times, even + dt / 2, side="right") - 1]
    return Sweep(dt, PchipInterpolator(times, voltage[known])(even), current)


def without_padding(sweep: Sweep) -> Sweep:
    """A sweep that was stopped is filled up with NaN, with zeros, or with its last value."""
    voltage, current = sweep.voltage, sweep.current
    length = finite_length(voltage)
    edges = np.flatnonzero(np.diff(voltage[:length])) + 1
    if len(edges):
        runs = np.diff(edges, prepend=0)
        drops_to_zero = voltage[edges[-1]] == 0 and abs(voltage[edges[-1] - 1]) > 0.005
        noise_ends = runs.max() * sweep.dt < 0.005 and length - edges[-1] > 5 * runs.max() + 20
        length = int(edges[-1]) if drops_to_zero or noise_ends else length
    if current is not None:
        current = current[: finite_length(current[:length])]
    return replace(sweep, voltage=voltage[:length], current=current, padded=length < len(voltage))
