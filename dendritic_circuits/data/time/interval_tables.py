"""Tables of trials or other intervals, and which of their columns are the start and the end."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, require, warn
from ..files import nwb
from ..files.formats import File
from ..files.opening import open_source
from ..files.reading import RULES, Reading
from ..tables.columns import pick
from ..tables.conditions import Tags
from ..tables.entries import numeric
from ..tables.names import unit_of_times, without_unit, words
from .clocks import assumed_seconds, check_agreement, counted, has_unit, in_seconds, unit_name

_STARTS = {"start", "starts", "begin", "beginning", "onset", "on", "from", "tstart"}
_STOPS = {"stop", "stops", "end", "ends", "offset", "off", "to", "tstop", "tend"}
_LENGTHS = {"duration", "length"}
_PLAIN = {"t", "time", "times", "trial", "epoch", "interval", "lap"}
_UNIT_OPTION = "--time-unit intervals=UNIT"


class IntervalTable(NamedTuple):
    columns: Mapping[str, Array]
    """By their names, which end in the unit of time where that is known."""
    fields: tuple[str, str] | None = None
    """The start, and the stop or the duration, where the format defines them."""
    usual_unit: float = 0.0
    """The seconds in a time that names no unit, unless the user gives one. 0 if it is unknown."""
    in_seconds: bool = False
    """Whether the times were converted already."""
    reference: float | None = None
    """The POSIX time of their zero."""


def from_table(file: File, reading: Reading) -> IntervalTable:
    table = file.read("table", reading)
    labels = [table.label_with_unit(index) for index in range(len(table.labels))]
    if twice := [label for label in labels if labels.count(label) > 1 and _role(label)]:
        raise InputError(f"{file.name}: several columns are named '{twice[0]}'. Rename them.")
    return IntervalTable({label: table.values(index) for index, label in enumerate(labels)})


def from_array(file: File, reading: Reading) -> IntervalTable:
    source = open_source("intervals", file.name, reading, survey=False)
    return IntervalTable(dict(zip(source.columns, source.read(0, source.rows).T)))


def from_nwb(given: File, reading: Reading) -> IntervalTable:
    file, name = nwb.OpenFile(given.path), given.item
    tables = file.tables(require("pynwb", "files").epoch.TimeIntervals)
    found = nwb.named(tables, name) if name else [k for k in tables if "invalid_times" not in k]
    if len(found) != 1:
        choices = ", ".join(key.removeprefix("intervals/") for key in tables) or "none"
        raise InputError(
            f"{given.path}: pick a table of intervals with {given.path.name}:NAME. "
            f"It has {choices}."
        )
    return _of_pynwb(tables[found[0]])._replace(reference=file.reference)


def _of_pynwb(table: Any) -> IntervalTable:
    columns = {"id": np.asarray(table.id[:])}
    for label in table.colnames:
        if label != "timeseries":
            column = table[label]
            if hasattr(column, "target"):  # It is ragged, as the tags of epochs are.
                columns[label] = np.fromiter(map(Tags, column[:]), object)
            else:
                columns[label] = np.asarray(column.data[:])
    return IntervalTable(columns, ("start_time", "stop_time"), usual_unit=1.0)


def from_memory(given: Any, unit: float) -> IntervalTable:
    """From Neo, pynapple, pynwb, a data frame, or pairs of times. Plain numbers are in `unit`."""
    if hasattr(given, "durations"):
        times = {"start (s)": in_seconds(given.times), "duration (s)": in_seconds(given.durations)}
        labels = {"label": np.asarray(given.labels)} if len(given.labels) else {}
        columns = times | labels | _with_units(given.array_annotations)
        return IntervalTable(columns, ("start (s)", "duration (s)"), usual_unit=1.0)
    if hasattr(given, "labels") and hasattr(given, "times"):
        raise InputError("intervals is a Neo Event, which has no durations. Use its to_epoch().")
    if hasattr(given, "as_dataframe"):
        columns = _with_units(given.as_dataframe())
        times = {f"{name} (s)": columns.pop(name) for name in ("start", "end")}
        return IntervalTable(times | columns, ("start (s)", "end (s)"))
    if "start_time" in getattr(given, "colnames", ()):
        return _of_pynwb(given)
    if hasattr(given, "columns") or isinstance(given, Mapping):
        return IntervalTable(_with_units(given), usual_unit=1.0)
    try:
        numbers, own = counted(given)
        pairs = in_seconds(given, unit) if has_unit(given) else in_seconds(numbers, own or unit)
        if numbers.dtype.kind == "M" or pairs.shape[-1] != 2:
            raise ValueError
    except (ValueError, TypeError, IndexError):
        raise InputError(
            "intervals is a file, a data frame, or pairs of a start and a stop."
        ) from None
    starts, stops = pairs.reshape(-1, 2).T
    return IntervalTable({"start": starts, "stop": stops}, ("start", "stop"), in_seconds=True)


def _with_units(table: Any) -> dict[str, Array]:
    """The columns. One that carries its own unit of time gets it in its name."""
    found = {}
    for label in table:
        values, unit = counted(table[label])
        if unit:
            found[f"{without_unit(str(label))} (s)"] = values * unit
        else:
            found[str(label)] = values
    return found


def starts_and_stops(
    name: str, table: IntervalTable, request: str, unit: float
) -> tuple[Array, Array]:
    """The starts and stops in seconds.

    `request` is the user's choice of two columns, and `unit` the user's, or 0.
    """
    labels = list(table.columns)
    if request:
        chosen = pick(name, request, labels)
        if len(chosen) != 2:
            raise InputError(f"{name}: pick two columns, the start and the stop or duration.")
        start, end = (labels[index] for index in chosen)
    else:
        start, end = table.fields or _by_name(name, labels)
    first, second = (_numbers(name, label, table.columns[label]) for label in (start, end))
    if table.in_seconds:
        return first, second
    is_length = _role(end) is _LENGTHS
    units = [unit_of_times([label], RULES) for label in (start, end)]
    if unit and (all(units) or (any(units) and not is_length)):
        check_agreement(name, {own for own in units if own}, unit)
    if any(units) and not all(units) and not unit and is_length:
        stated, other = (start, end) if units[0] else (end, start)
        warn(
            f"{name}: {other} names no unit, so it is taken to be in {unit_name(max(units))}, as "
            f"{stated} is. If that is wrong, pass {_UNIT_OPTION}."
        )
    unit = unit or max(units) or table.usual_unit
    unit = unit or assumed_seconds(name, np.append(first, second), _UNIT_OPTION)
    starts, ends = first * (units[0] or unit), second * (units[1] or unit)
    if not (is_length or request or table.fields):
        _compare_durations(name, table.columns, (start, end), ends - starts, units[0] or unit)
    return starts, starts + ends if is_length else ends


def _compare_durations(
    name: str, columns: Mapping[str, Array], used: tuple[str, str], lengths: Array, unit: float
) -> None:
    """Warn of a duration that would give other intervals than the stop does."""
    for label, column in columns.items():
        is_rival = _role(label) is _LENGTHS and _subject(label) == _subject(used[0])
        if is_rival and column.dtype.kind in "iuf":
            durations = column * (unit_of_times([label], RULES) or unit)
            if np.any(np.abs(durations - lengths) > 0.05 * np.abs(lengths)):
                warn(
                    f"{name}: {label} is not the time from {used[0]} to {used[1]}, and is not "
                    "used. To use it, pick the two columns with FILE:START,DURATION."
                )


def _numbers(name: str, label: str, column: Array) -> Array:
    if column.dtype.kind == "M":
        raise InputError(f"{name}: {label} holds dates. Subtract the start of the recording.")
    try:
        return np.asarray(column, dtype=float)
    except (ValueError, TypeError):
        text = next((own for own in map(str, column.tolist()) if own and not numeric(own)), "")
        cause = f"has '{text}'" if text else "its decimal mark is unclear. Give it with --decimal"
        raise InputError(f"{name}: {label} must be numbers, but {cause}.") from None


def _role(label: str) -> set[str] | None:
    """The words for a start, a stop or a duration, whichever this name has."""
    own = words(label)
    if "to" in own[1:-1] or "from" in own[1:-1] or "on" in own[1:-1] and own[-1] not in _PLAIN:
        return None  # As in time_to_reward.
    return next((kind for kind in (_LENGTHS, _STARTS, _STOPS) if kind & {*own}), None)


def _subject(label: str) -> set[str]:
    """What starts or ends: `stim` for stim_onset_time. It is empty for the interval itself."""
    return {*words(label)} - _STARTS - _STOPS - _LENGTHS - _PLAIN


def _by_name(name: str, labels: list[str]) -> tuple[str, str]:
    """The only start and the only end that belong together, or else a question."""
    if len(labels) == 2 and all(label.isdigit() for label in labels):
        return labels[0], labels[1]
    every_start = [label for label in labels if _role(label) is _STARTS]
    every_end = [label for label in labels if _role(label) in (_STOPS, _LENGTHS)]
    option = "Pick the start, and the stop or duration, with FILE:START,STOP."
    if name == "intervals":
        option = "Name them `start` and `stop` or `duration`, and rename the others."
    if not every_start or not every_end:
        raise InputError(
            f"{name} needs one column of starts and one of stops, as in `start (s),stop (s)`, but "
            f"has {', '.join(labels[:10])}. {option}"
        )
    starts = [label for label in every_start if not _subject(label)] or every_start
    ends = [label for label in every_end if _subject(label) in (_subject(starts[0]), set())]
    ends = ends or (every_end if len(every_start) == 1 else [])
    stops = [label for label in ends if _role(label) is _STOPS]
    if len({frozenset(_subject(label)) for label in ends}) == 1:
        ends = stops or ends
    if len(starts) != 1 or len(ends) != 1:
        raise InputError(
            f"{name} can be read in several ways: an interval may start at "
            f"{' or '.join(starts if ends else every_start)}, and end by "
            f"{' or '.join(ends or every_end)}. {option}"
        )
    return starts[0], ends[0]
