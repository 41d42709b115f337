"""Spike trains that are given in Python: Neo's and pynapple's, data frames, arrays and lists."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ..files.reading import Reading, revised
from ..tables.names import unit_of_times
from ..time.clocks import counted, has_unit, in_seconds
from ..time.intervals import Intervals
from .columns import from_columns, from_pairs
from .trains import Trains


def is_neo(given: Any) -> bool:
    """Whether this is Neo's, and holds spike trains."""
    first = given[0] if isinstance(given, list | tuple) and given else given
    return type(first).__name__ in ("SpikeTrain", "SpikeTrainList") or hasattr(first, "spiketrains")


def from_memory(name: str, given: Any, reading: Reading) -> Trains:
    """A plain array is in the user's unit of time, or else in seconds unless it holds integers."""
    if _is_pynapple(given):
        if not hasattr(given, "rates") and hasattr(given, "values"):
            raise InputError(f"{name} is a pynapple signal. For spikes, give its to_tsgroup().")
        group = given if hasattr(given, "rates") else {0: given}
        return _from_pynapple(name, group, given.time_support)
    if hasattr(given, "columns"):
        return _from_frame(name, given, reading)
    if is_neo(given):
        return _from_neo(name, given)
    if isinstance(given, np.ndarray) and given.dtype != object:
        if given.ndim != 2 or given.shape[1] != 2:
            raise InputError(f"{name} has shape {given.shape}. Give two columns: time and unit.")
        first, second = _numbers(name, given).reshape(-1, 2).T
        trains = from_pairs(name, first, second, reading)
    elif isinstance(given, Mapping | list | tuple | np.ndarray):
        each = dict(given.items() if isinstance(given, Mapping) else enumerate(given))
        if found := _with_own_unit(name, each, reading):
            return found
        if any(np.ndim(times) != 1 for times in each.values()):
            raise InputError(f"{name} must have one list of spike times for each unit.")
        trains = Trains(name, {str(key): _numbers(name, times) for key, times in each.items()})
    else:
        raise InputError(f"{name}: a {type(given).__name__} is no set of spike trains.")
    whole = all(np.array_equal(times, np.round(times)) for times in trains.units.values())
    return replace(trains, unit=0.0 if whole or reading.time_unit else 1.0)


@revised
def _with_own_unit(name: str, each: Mapping[Any, Any], reading: Reading) -> Trains | None:
    """The trains, if they are pynapple's, timedeltas or quantities."""
    if each and all(map(_is_pynapple, each.values())):
        return _from_pynapple(name, each, None)
    if any(np.ndim(times) != 1 for times in each.values()):
        return None
    if any(map(has_unit, each.values())):
        unit = reading.time_unit or 1.0
        return Trains(name, {str(key): _numbers(name, t, unit) for key, t in each.items()}, 1.0)
    ticks = {counted(times)[1] for times in each.values()}
    if len(ticks) == 1 and (tick := ticks.pop()):
        return Trains(name, {str(key): counted(t)[0] for key, t in each.items()}, tick, stated=tick)
    return None


def _is_pynapple(given: Any) -> bool:
    return hasattr(given, "time_support")


def _from_pynapple(name: str, group: Any, support: Any) -> Trains:
    """A single train's support runs from its first spike to its last, so only a group's counts."""
    units = {str(unit): np.array(group[unit].t) for unit in group}
    spans = (
        {} if support is None else dict.fromkeys(units, Intervals.of(support.start, support.end))
    )
    return Trains(name, units, 1.0, stated=1.0, spans=spans)


def _from_frame(name: str, frame: Any, reading: Reading) -> Trains:
    labels = [str(label) for label in frame.columns]

    def values(index: int) -> Array:
        return np.asarray(frame[frame.columns[index]])

    def times(index: int) -> tuple[Array, float]:
        numbers, unit = counted(values(index))
        return _numbers(name, numbers), unit or unit_of_times([labels[index]], reading.rules)

    trains = from_columns(name, labels, values, times, reading)
    return replace(trains, stated=trains.unit)


def _from_neo(name: str, given: Any) -> Trains:
    trains = getattr(given, "spiketrains", [given] if hasattr(given, "rescale") else given)
    names = [str(train.name) for train in trains]
    if len(set(names)) < len(names) or "None" in names:
        names = [str(index) for index in range(len(names))]
    units = {unit: in_seconds(train).ravel() for unit, train in zip(names, trains)}
    spans = (Intervals.of(in_seconds(train.t_start), in_seconds(train.t_stop)) for train in trains)
    return Trains(name, units, 1.0, spans=dict(zip(names, spans)))


def _numbers(name: str, values: Any, unit: float = 1.0) -> Array:
    try:
        if np.asarray(values).dtype.kind == "M":
            raise InputError("its times are dates. Subtract the start of the recording.")
        return in_seconds(values, unit).ravel()
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (ValueError, TypeError):
        raise InputError(f"{name}: the spike times are not all numbers.") from None
