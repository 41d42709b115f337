"""The times of a file's rows, and their unit."""

import datetime
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, warn
from .intervals import Intervals

_UNITS = {
    1.0: "s|secs?|seconds?",
    1e-3: "ms|msecs?|milliseconds?",
    1e-6: "[uµμ]s|[uµμ]secs?|microseconds?",
    1e-9: "ns|nanoseconds?",
    60.0: "min|minutes?",
    3600.0: "h|hours?",
}


@dataclass(frozen=True)
class Clock:
    """Listed `times`, or else a `start` and a `step`."""

    times: Array | None = None
    unit: float = 1.0
    """The seconds in one of `times`; 0 if the file does not say."""
    start: float = 0.0
    step: float = 0.0
    holds: bool = False
    """Whether each value lasts until the next, instead of being a sample of a smooth signal."""
    doubtful: bool = False
    """Whether another `unit` is possible."""

    def moved(self, factor: float, shift: float) -> "Clock":
        if self.times is None:
            return replace(self, start=self.start * factor + shift, step=self.step * factor)
        unit = self.unit * factor
        return replace(self, times=self.times + shift / unit if shift else self.times, unit=unit)

    def rows_from(self, times: Array) -> Array:
        """For each time the first row that is not before it, which may be beyond the last."""
        if self.times is None:
            return np.ceil((times - self.start) / self.step - 1e-6).clip(0, 1e15).astype(int)
        return np.searchsorted(self.times, (times - 1e-9) / self.unit)

    def rows_within(self, intervals: Intervals) -> Intervals:
        return Intervals.of(self.rows_from(intervals.starts), self.rows_from(intervals.stops))

    def at(self, rows: Array) -> Array:
        """The times of these rows, in seconds."""
        return self.start + rows * self.step if self.times is None else self.times[rows] * self.unit

    def rows_before(self, times: Array, first: int, last: int) -> Array:
        """For each time the row at or before it, kept within rows `first` to `last`."""
        if self.times is None:
            rows = np.floor((times - self.start) / self.step).astype(int)
        else:
            rows = np.searchsorted(self.times, times / self.unit, side="right") - 1
        return np.clip(rows, first, last)


def named_unit(texts: Iterable[str]) -> float:
    """The unit of time at the end of a label, as in "time (ms)" or "t_s". Zero if there is none."""
    for text in texts:
        for seconds, spellings in _UNITS.items():
            if re.search(rf"(^|[\s_(\[/])({spellings})[)\]]?$", text.strip(), re.IGNORECASE):
                return seconds
    return 0.0


def assumed_seconds(name: str, times: Array, option: str = "--time-unit") -> float:
    warn(
        f"{name} gives no unit of time, so seconds are assumed: it then lasts "
        f"{np.ptp(times):,.4g} s. If that is wrong, pass {option}."
    )
    return 1.0


def check_agreement(name: str, stated: Collection[float], given: float) -> None:
    """Refuse a unit of time from the user that is none of those that the data state."""
    if not np.isclose(list(stated), given, rtol=1e-3, atol=0).any():
        raise InputError(
            f"The times of {name} are in {' and '.join(map(unit_name, sorted(stated)))}, by what "
            f"it says itself, but --time-unit says {unit_name(given)}. Leave the option out, or "
            "correct the file."
        )


def unit_name(seconds: float) -> str:
    names = {1.0: "s", 1e-3: "ms", 1e-6: "µs", 1e-9: "ns", 60.0: "min", 3600.0: "h"}
    return names.get(seconds, f"samples at {1 / seconds:.6g} Hz")


def counted(values: Any) -> tuple[Array, float]:
    """A column as an array, and the seconds in one of its numbers if it is a quantity or timedelta.

    For any other column that is 0.
    """
    if has_unit(values):
        return in_seconds(values), 1.0
    array = np.asarray(values)
    if array.dtype == object and array.size and isinstance(array.flat[0], datetime.timedelta):
        array = array.astype("timedelta64[us]")
    if array.dtype.kind != "m":
        return array, 0.0
    tick = np.ones((), array.dtype)
    return array / tick, float(tick / np.timedelta64(1, "s"))


def has_unit(values: Any) -> bool:
    """Whether this is a quantity of Brian2, Neo, Pint or Astropy, or a list of such."""
    first = values[0] if isinstance(values, list | tuple) and values else values
    if first is not values:
        return has_unit(first)
    return any(hasattr(values, name) for name in ("rescale", "in_best_unit", "to_base_units", "si"))


def in_seconds(values: Any, unit: float = 1.0) -> Array:
    """A quantity keeps its own unit. Plain numbers are in `unit`."""
    if not has_unit(values):
        return np.array(values, dtype=float) * unit
    if isinstance(values, list | tuple):
        return np.array([in_seconds(value, unit) for value in values])
    if hasattr(values, "in_best_unit"):
        if str(values.dim) != "s":
            raise InputError(f"Times cannot be in units of {values.dim}.")
        return np.array(values, dtype=float)
    converted = values.rescale("s") if hasattr(values, "rescale") else values.to("s")
    return np.array(getattr(converted, "magnitude", converted), dtype=float)
