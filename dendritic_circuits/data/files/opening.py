"""Opening FILE[:NAME][:COLUMNS], in any supported format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, warn
from ..source import Source, block_rows, from_array, sliced
from ..tables import bookkeeping
from ..tables.bookkeeping import Column
from ..tables.columns import pick
from ..tables.long_form import check_wide
from ..tables.names import unit_of_times
from ..time.clocks import Clock
from ..time.frames import Frames, tidied
from . import suite2p
from .formats import damaged, find
from .reading import AS_IT_IS, Reading, revised
from .stored import Contents, Index, Stored, select_part

_SURVEYED = 2000
"""Rows of a binary array that tell whether a column is a time or a count."""


def open_source(role: str, given: Any, reading: Reading = AS_IT_IS, survey: bool = True) -> Source:
    """A Source for a file name or an array. `role` names an array in messages.

    Without `survey`, no column of a binary file is taken for a time or a count.
    """
    if isinstance(given, Source):
        return given
    if not isinstance(given, str | os.PathLike):
        return _in_memory(role, given, reading)
    file = find(given, reading.rules)
    if file.gives("table"):
        return file.read("table", reading).source(file.picks)
    with damaged(file.path):
        stored = _chosen(file.path, file.read("arrays", reading), file.item)
        source = _from_stored(file.name, file.path, stored, reading)
        source = replace(source, matlab=file.format.name == "MATLAB")
        picks = file.picks
        if stored.cells is not None:
            picks = suite2p.picked_cells(source, stored.cells, picks, reading)
        return _measurements(source, picks, reading) if survey else source


@revised
def _in_memory(role: str, given: Any, reading: Reading) -> Source:
    source = from_array(role, given, reading.transpose, timed=True)
    # A data frame of a signal may list its times.
    if (reading.timed and source.labels and not source.clock) or reading.time_column:
        return _measurements(source, "", reading)
    _check_wide(source, range(source.width), reading)
    return source


def _chosen(path: Path, contents: Contents, item: str) -> Stored:
    tables = {
        key: str(stored.shape)
        for key, stored in contents.items()
        if stored.dtype.kind in "biuf" and max(stored.shape, default=0) > 1 and not stored.alias
    }
    faults = [key for key, stored in contents.items() if stored.fault]
    key = faults[0] if faults and not tables and not item else ""
    key = key or select_part(path, "array", item, tables, list(contents))
    if contents[key].fault:
        raise InputError(f"{path}: {key} {contents[key].fault}")
    if tables and not item and (lost := [k for k in faults if "missing" in contents[k].fault]):
        warn(f"{path}: read {key}, since {lost[0]} {contents[lost[0]].fault}")
    return contents[key]


def _from_stored(name: str, path: Path, stored: Stored, reading: Reading) -> Source:
    def get(index: Index) -> Any:
        with damaged(path):
            return stored.get(index)

    if stored.note:
        warn(f"{name}: {stored.note}")
    source = sliced(name, stored.shape, stored.dtype, get, reading.transpose)
    source = source if reading.transpose else replace(source, labels=stored.labels)
    return _with_times(source, stored, reading)


@revised
def _with_times(source: Source, stored: Stored, reading: Reading) -> Source:
    name, (validity, reference, holds, unit) = source.name, stored.timing
    source = replace(source, validity=validity, reference=reference, unit=unit)
    if stored.clock:
        source = source.timed_by(replace(stored.clock, holds=holds))
    if not stored.times:
        return source
    times = stored.times()
    if len(times) != source.rows:
        hint = " Its samples seem to be in columns: see --transpose." * (len(times) == source.width)
        warn(f"{name} has {source.rows:,} rows but {len(times):,} timestamps.{hint}")
        return source
    times, seams = Frames(times, np.zeros(0, int)) if holds else tidied(times)
    if len(restarts := np.flatnonzero(np.diff(times) < 0)):
        source = bookkeeping.with_trials(source, (restarts + 1).tolist())
    own_unit = reading.time_unit if reading.own_unit else 1.0
    clock = Clock(times, own_unit, holds=holds, doubtful=True)
    return replace(source.timed_by(clock), seams=tuple(seams.tolist()))


def _measurements(source: Source, request: str, reading: Reading) -> Source:
    """The columns that are asked for. Times and counts are left out only where they have names."""
    chosen = pick(source.name, request, source.columns) if request else None
    if 1 < source.width <= 10_000 and (source.labels or not request or reading.time_column):
        start = source.fetch(0, min(source.rows, _SURVEYED, 4 * block_rows(source.width)))
        columns = dict(enumerate(map(Column, source.columns, np.asarray(start, dtype=float).T)))
        found = bookkeeping.survey(source.name, columns, reading)
        if not request:
            dropped = bool(source.labels)
            bookkeeping.report(source.name, found, source.columns, dropped, reading.timed)
        elif reading.timed and not source.clock:
            bookkeeping.report_unused_time(source.name, found, source.columns, chosen or ())
        if not source.labels:
            found = bookkeeping.Survey(
                [found.time] if found.time is not None else [], [], [], found.time
            )
        if books := [*found.clocks, *found.counters]:
            picked, step = source.picked(books), block_rows(source.width)
            blocks = (
                picked.fetch(a, min(a + step, source.rows)) for a in range(0, source.rows, step)
            )
            whole = np.concatenate(list(blocks)).T.astype(float)
            columns = {i: Column(source.columns[i], values) for i, values in zip(books, whole)}
            label = "" if found.time is None else source.columns[found.time]
            unit = unit_of_times([label], reading.rules)
            source = bookkeeping.with_books(source, found, columns, unit, reading.rules)
            chosen = chosen or [index for index in range(source.width) if index not in books]
    if chosen == []:
        raise InputError(f"{source.name}: no column of measurements found.")
    if not request:
        _check_wide(source, chosen or range(source.width), reading)
    return source.picked(chosen) if chosen else source


def _check_wide(source: Source, measured: Sequence[int], reading: Reading) -> None:
    def column(index: int) -> Array:
        return source.picked([index]).fetch(0, min(source.rows, 10**6))[:, 0]

    check_wide(source.name, source.labels, column, measured, reading)
