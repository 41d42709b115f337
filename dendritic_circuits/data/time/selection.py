"""The intervals that a user chooses: a table of starts and stops, and a condition on its rows."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ..files.formats import find
from ..files.reading import Reading
from ..tables.bookkeeping import COUNTER
from ..tables.conditions import rows_where
from ..tables.names import names_of
from .interval_tables import from_memory, starts_and_stops
from .intervals import Intervals


@dataclass(frozen=True)
class Selection:
    """Every row of the table, since trials may be known by their place in it."""

    name: str
    starts: Array
    stops: Array
    chosen: Array
    trials: tuple[str, ...] = ()
    """The name of each row, where a column counts them."""
    reference: float | None = None
    """The POSIX time of their zero."""

    @property
    def intervals(self) -> Intervals:
        return Intervals.of(self.starts[self.chosen], self.stops[self.chosen])

    def plain(self) -> dict[str, Any]:
        """The selection as data for JSON. `read_selection` takes it back."""
        return {key: np.asarray(value).tolist() for key, value in vars(self).items()}


def stored_selection(plain: Mapping[str, Any]) -> Selection:
    arrays = {key: np.array(plain[key]) for key in ("starts", "stops", "chosen")}
    return Selection(**{**plain, **arrays, "trials": tuple(plain["trials"])})


def read_selection(given: Any, where: str, reading: Reading) -> Selection:
    """From FILE[:TABLE][:START,STOP], or from what `from_memory` takes."""
    if isinstance(given, Selection):
        return given
    return read_labelled(given, where, reading)[0]


def read_labelled(
    given: Any, where: str, reading: Reading
) -> tuple[Selection, Mapping[str, Array]]:
    """`read_selection`, with all columns of the table."""
    if isinstance(given, str | os.PathLike):
        file = find(given)
        name, picks, table = file.name, file.picks, file.read("intervals", reading)
    else:
        name, picks, table = "intervals", "", from_memory(given, reading.time_unit or 1.0)
    columns, reference = table.columns, table.reference
    starts, stops = starts_and_stops(name, table, picks, reading.time_unit)
    chosen = rows_where(name, where, columns) if where else np.ones(len(starts), dtype=bool)
    if np.any(wrong := chosen & ~(stops >= starts)):
        row = int(wrong.argmax())
        raise InputError(
            f"{name}: interval {row + 1} goes from {starts[row]:g} to {stops[row]:g} s. Each needs "
            "a start, and a stop after it."
        )
    if not np.any(chosen & (stops > starts)) or not np.isfinite(starts + stops)[chosen].all():
        raise InputError(f"{name} has no intervals of a finite length above zero.")
    counters = [columns[label] for label in columns if COUNTER.fullmatch(label)]
    trials = tuple(names_of(counters).tolist()) if counters else ()
    starts, stops = np.nan_to_num(starts), np.nan_to_num(stops)
    return Selection(name, starts, stops, chosen, trials, reference), columns
