"""Opening spike trains, from a file in any format or from Python."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ..files.formats import File, find
from ..files.reading import Reading, ask
from ..time.clocks import assumed_seconds
from .columns import from_columns
from .objects import from_memory
from .trains import Trains


def open_trains(role: str, given: Any, reading: Reading) -> list[Trains]:
    """One for each series. A list of files, of tables or of Neo segments is several."""
    given = list(given.segments) if hasattr(given, "segments") else given
    several = isinstance(given, list | tuple) and bool(given)
    several = several and all(_is_series(item) for item in given)
    return [_opened(role, item, reading) for item in (given if several else [given])]


def _is_series(item: Any) -> bool:
    kinds = isinstance(item, str | os.PathLike | Mapping)
    return kinds or hasattr(item, "spiketrains") or hasattr(item, "columns")


def _opened(role: str, given: Any, reading: Reading) -> Trains:
    if isinstance(given, str | os.PathLike):
        trains = find(given, reading.rules).read("spikes", reading)
        trains = trains if trains.doubtful or trains.stated else replace(trains, stated=trains.unit)
    else:
        trains = from_memory(role, given, reading)
    if not trains.count:
        raise InputError(f"{trains.name} has no spikes.")
    for label, own in trains.units.items():
        if not np.isfinite(own).all():
            raise InputError(f"{trains.name}: unit {label} has a time that is not a number.")
    if trains.unit:
        overruled = trains.doubtful and reading.own_unit
        return replace(trains, unit=0.0).moved(reading.time_unit if overruled else trains.unit, 0.0)
    whole = all(np.array_equal(own, np.round(own)) for own in trains.units.values())
    if whole and not reading.time_unit:
        raise InputError(
            f"{trains.name}: the times are whole numbers with no unit. Say what they count: "
            "--time-unit ms, or --time-unit 30kHz for samples."
        )
    unit = reading.time_unit or assumed_seconds(trains.name, np.array([trains.first, trains.last]))
    return replace(trains.moved(unit, 0.0), doubtful=bool(reading.time_unit) and not whole)


def from_table(file: File, reading: Reading) -> Trains:
    table = file.read("table", reading)

    def times(index: int) -> tuple[Array, float]:
        return table.numbers([index])[index].values, table.time_unit(index)

    used = max(
        index for index, column in enumerate(table.cells) if any(column) or table.header[index]
    )
    trains = from_columns(file.name, table.labels[: used + 1], table.values, times, reading)
    if set(trains.units) <= set(table.header):  # A column for each unit.
        stated = {unit: table.time_unit(table.header.index(unit)) for unit in trains.units}
        trains = _in_one_unit(trains, stated, reading)
    return trains.picked(file.picks)


def _in_one_unit(trains: Trains, stated: Mapping[str, float], reading: Reading) -> Trains:
    """`stated` has the unit of time that each unit's column names, or 0."""
    units = set(stated.values())
    if len(units) == 1:
        return replace(trains, unit=units.pop())
    if len(units - {0.0}) > 1:
        ask(InputError(f"{trains.name}: its columns name several units of time. Use one."), reading)
    return trains
