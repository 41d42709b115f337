"""How files were read under earlier rules. A stored result goes on reading its files that way.

Each function stands in for the step of the same name that is marked `revised`, and gets that step
as `today`.

- Under version 3 a file's companions are ignored, and a table with two readings is not refused.
- Under version 2 also all of a file's time is valid, few names mark a time, and a unit of spike
  trains is named by one column. See also `signals`.
- Under version 1 also sound keeps its stored integers, a header has one row, true and false are
  text, columns that count trials are data, and no file has seams.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data import views
from ..data.files import containers
from ..data.files.formats import File
from ..data.files.reading import Reading
from ..data.files.stored import Contents, Stored, held
from ..data.shaping import Shaping
from ..data.source import Source, from_array
from ..data.spikes import columns as spike_columns
from ..data.spikes.kilosort import CURATIONS
from ..data.spikes.trains import Trains
from ..data.tables import bookkeeping, headers
from ..data.tables.bookkeeping import Column, Survey
from ..data.tables.entries import Row, with_truth_values
from ..data.time.clocks import Clock, has_unit, named_unit
from ..data.time.intervals import ALWAYS
from ..data.time.signals import Recording, all_timed, row_rate
from ..support.arrays import Array
from ..support.errors import InputError, warn
from ..support.text import read_text
from ..theory.tasks import Task
from . import signals

Step = Callable[..., Any]


def _nothing(today: Step, *arguments: Any) -> None:
    """A check that was not made, or a test that nothing passed."""


ask = check_wide = check_time_units = counts_rows = _nothing


def npy(today: Step, file: File, reading: Reading) -> Contents:
    return {"": containers.in_npy(file.path)}


def mat(today: Step, file: File, reading: Reading) -> Contents:
    return {name: replace(stored, cells=None) for name, stored in today(file, reading).items()}


def wav(today: Step, file: File, reading: Reading) -> Contents:
    if reading.rules > 1:
        return today(file, reading)
    warn(
        f"{file.path}: an earlier release learned from sound as it is stored, so this file must "
        "have the bit depth of the one that it learned from."
    )
    return {"": held(containers.sound(file.path)[0])}


def in_memory(today: Step, role: str, given: Any, reading: Reading) -> Source:
    """pynapple's signals had no times."""
    if reading.rules < 3 and hasattr(given, "time_support"):
        return from_array(role, given, reading.transpose)
    return today(role, given, replace(reading, rules=max(reading.rules, 2)))


def with_times(today: Step, source: Source, stored: Stored, reading: Reading) -> Source:
    if reading.rules > 2:
        return today(source, stored, reading)
    source = source.timed_by(stored.clock) if stored.clock else source
    if not stored.times or reading.rules == 1 or len(times := stored.times()) != source.rows:
        return source
    return replace(source.timed_by(Clock(times)), seams=tuple(bookkeeping.gaps(times).tolist()))


def find_header(today: Step, name: str, rows: list[Row], rules: int) -> headers.Layout:
    if rules > 2:
        return today(name, rows, rules)
    rows = with_truth_values(rows) if rules == 2 else rows
    start, tail, filled = headers.first_data_row(name, rows)
    if rules == 2:
        return headers.header_above(name, rows, start, tail, filled)
    if header := headers.best_row([row.cells for row in rows[:start]], filled):
        return headers.layout(header, rows, start, filled)
    return headers.without_names(name, rows, start, tail)


def unit_of_times(today: Step, texts: Sequence[str], rules: int) -> float:
    return today(texts, rules) if rules > 2 else named_unit(texts)


def survey(today: Step, name: str, columns: Mapping[int, Column], reading: Reading) -> Survey:
    if reading.rules > 2:
        return today(name, columns, reading)
    time = bookkeeping.named_time(name, columns, reading)
    if reading.rules == 1:
        return bookkeeping.with_clocks(columns, [], time, lambda column, steps: False)
    counters = bookkeeping.counters_among(columns, time)
    seams = [bookkeeping.changes(columns[index].values) for index in counters]
    return bookkeeping.with_clocks(
        columns, counters, time, lambda column, steps: bookkeeping.starts_anew(column, steps, seams)
    )


def with_books(
    today: Step,
    source: Source,
    found: Survey,
    columns: Mapping[int, Column],
    unit: float,
    rules: int,
) -> Source:
    if rules > 2:
        return today(source, found, columns, unit, rules)
    seams = [bookkeeping.changes(columns[index].values) for index in found.counters]
    seams += [bookkeeping.gaps(columns[index].values) for index in found.clocks]
    if found.time is not None:
        source = source.timed_by(Clock(columns[found.time].values, unit))
    return replace(source, seams=bookkeeping.joined(seams) if rules == 2 else ())


def noise(today: Step, folder: Path, rules: int) -> tuple[str, set[str]]:
    """Phy's table was also split at spaces."""
    tables = (folder / name for name in CURATIONS[: None if rules > 2 else 1])
    if not (table := next((own for own in tables if own.exists()), None)):
        return "", set()
    lines = read_text(table, 1e7).splitlines()
    rows = [re.split(r"\t|,|;| +", line.strip().replace('"', "")) for line in lines]
    group = rows[0].index("group") if "group" in rows[0] else 1
    return table.name, {row[0] for row in rows if row[group : group + 1] == ["noise"]}


def with_own_unit(
    today: Step, name: str, each: Mapping[Any, Any], reading: Reading
) -> Trains | None:
    quantities = reading.rules > 2 and any(map(has_unit, each.values()))
    return today(name, each, reading) if quantities else None


def as_observed(today: Step, trains: Trains, table: Any, file: Any, reading: Reading) -> Trains:
    return today(trains, table, file, reading) if reading.rules > 2 else trains


def from_columns(
    today: Step,
    name: str,
    labels: Sequence[str],
    values: Callable[[int], Array],
    times: Callable[[int], tuple[Array, float]],
    reading: Reading,
) -> Trains:
    if reading.rules > 2:
        return today(name, labels, values, times, reading)
    if len(labels) == 2 and all(label.isdigit() for label in labels):
        return from_pairs(today, name, times(0)[0], times(1)[0], reading)
    timed = [i for i, s in enumerate(labels) if spike_columns.TIME.fullmatch(s.replace("_", " "))]
    units = [i for i, label in enumerate(labels) if spike_columns.UNIT.fullmatch(label)]
    if len(labels) == 2 and len(timed) + len(units) == 1:
        timed, units = timed or [1 - units[0]], units or [1 - timed[0]]
    units = [index for index in units if labels[index].lower() not in ("id", "i")] or units
    if len(timed) != 1 or len(units) != 1:
        raise InputError(f"{name} needs one column of times and one of units: `time (s),unit`.")
    spikes, seconds = times(timed[0])
    whose = spike_columns.without_blanks(name, values(units[0]))
    return replace(spike_columns.grouped(name, spikes, [whose]), unit=seconds)


def from_pairs(today: Step, name: str, first: Array, second: Array, reading: Reading) -> Trains:
    """The column with more distinct values was the time."""
    if reading.rules > 2:
        return today(name, first, second, reading)
    times, units = sorted((first, second), key=lambda column: -len(np.unique(column)))
    if not np.array_equal(units, np.round(units)):
        raise InputError(f"{name}: neither column numbers the units. Name them: `time (s),unit`.")
    return spike_columns.grouped(name, times, [units])


def wrongly_turned(today: Step, given: Mapping[str, Any], signal: bool, rules: int) -> list[str]:
    return today(given, signal, rules) if rules > 2 else []


def aligned(
    today: Step, one: views.Series, shaping: Shaping, task: Task, rules: int
) -> tuple[views.Aligned, Shaping]:
    if rules > 2:
        return today(one, shaping, task, rules)
    signal = bool(shaping.sampling_rate)
    if signal or one.selection:
        one = one._replace(views=views.with_units(one, shaping))
    rate = row_rate(one.tables, shaping) if signal else 1.0
    tables = all_timed(one.tables, shaping, alone=not one.trains) if signal else one.tables
    tables, whole = views.whole_rows(tables, shaping, signal=False)
    chosen = one.selection.intervals if one.selection else ALWAYS
    recording = Recording(tables, one.trains, rate, whole, chosen)
    if not signal:
        return views.selected(recording)._replace(trials=None), shaping
    found, timeline = signals.aligned(tables, one.trains, rate)
    return views.Aligned(found, recording, timeline, None), replace(shaping, rate=rate)


def rates(
    today: Step, part: views.Aligned, role: str, shaping: Shaping, task: Task, rules: int
) -> Source:
    if rules > 2:
        return today(part, role, shaping, task, rules)
    trains, units = part.recording.trains[role], shaping.units[role]
    return signals.filtered(trains, units, part.timeline, shaping.spike_filter)
