"""From the columns of a table to spike trains: which give the time, the unit and the trial."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, unknown, warn
from ..files.reading import Reading, ask, revised
from ..tables.bookkeeping import COUNTER
from ..tables.entries import numeric
from ..tables.names import coded, names_a_time
from .trains import Trains

TIME = re.compile(r"(spike[_ ]?)?(t|ts|times?|timestamps?|seconds?|samples?)\b.*", re.IGNORECASE)
_NUMBER = r"s?([_ ]?(ids?|no|number|name))?"
UNIT = re.compile(rf"(spike[_ ]?)?((unit|cluster|neuron|cell|sender){_NUMBER}|id|i)", re.IGNORECASE)
_ALSO = r"s?[_ .]?(ids?|no\.?|nr\.?|num|number|name|idx|index|#)?"
_OTHER_UNIT = re.compile(
    f"(unit|cluster|clu|neuron|cell|node|gid|template|sort_?code){_ALSO}", re.I
)
_PLACE = re.compile(
    "(ch|chan|channel|electrode|elec|tetrode|tt|ntrode|shank|probe|array|group|area|region"
    f"|structure|hemisphere|population|pop|animal|subject|mouse|rat|monkey){_ALSO}",
    re.IGNORECASE,
)
"""Within each of these, units may be numbered anew."""


def names_the_units(label: str) -> bool:
    return bool(_OTHER_UNIT.fullmatch(label) or (UNIT.fullmatch(label) and not _is_bare(label)))


def _is_bare(label: str) -> bool:
    """Such a column may as well count the rows."""
    return label.lower() in ("id", "i")


@revised
def from_columns(
    name: str,
    labels: Sequence[str],
    values: Callable[[int], Array],
    times: Callable[[int], tuple[Array, float]],
    reading: Reading,
) -> Trains:
    """`values` gives any column, and `times` one as numbers, with the unit that it names."""
    of_times, of_units = _roles(name, labels, reading)
    if len(of_times) != 1 or len(of_units) != 1:
        if wide := _wide(name, labels, values, reading):
            # A table with a row for each spike has no blanks, and names its columns in two ways.
            could_be_long = bool(of_times or of_units) and len(of_times) < len(labels)
            if could_be_long and len({len(own) for own in wide.units.values()}) == 1:
                ask(_question(name, labels, of_times, of_units), reading)
            return wide
        if len(labels) == 2 and all(label.isdigit() for label in labels):
            return from_pairs(name, times(0)[0], times(1)[0], reading)
        raise _question(name, labels, of_times, of_units)
    (time,), (unit,) = of_times, of_units
    others = [index for index in range(len(labels)) if index not in (time, unit)]
    spikes, seconds = times(time)
    units = without_blanks(name, values(unit))
    naming, parts = [labels[unit]], [units]
    for index in reversed([i for i in others if _PLACE.fullmatch(labels[i])]):
        place = without_blanks(name, values(index))
        if len(coded([place, *parts])[0]) > len(coded(parts)[0]):
            naming, parts = [labels[index], *naming], [place, *parts]
    rivals = [
        i for i in others if names_the_units(labels[i]) and "template" not in labels[i].lower()
    ]
    for rival in () if reading.unit_column else rivals:
        if len(coded([*parts, values(rival)])[0]) > len(coded(parts)[0]):
            ask(_question(name, labels, [time], [unit, rival]), reading)
    if len(parts) > 1:
        count = len(coded(parts)[0])
        warn(f"{name}: a unit is its {' and '.join(naming)} together, which makes {count:,} units.")
    counters = [
        without_blanks(name, values(i), "trial") for i in others if COUNTER.fullmatch(labels[i])
    ]
    if labels[time] == "timestamps" and labels[unit] == "node_ids":  # SONATA's, in milliseconds.
        seconds = seconds or reading.time_unit or 1e-3
    return replace(grouped(name, spikes, parts, _restarting(spikes, counters)), unit=seconds)


def _roles(name: str, labels: Sequence[str], reading: Reading) -> tuple[list[int], list[int]]:
    """The columns that may hold the times, and those that may name the units."""

    def matching(test: Callable[[str], object]) -> list[int]:
        return [index for index, label in enumerate(labels) if test(label)]

    times = matching(lambda label: TIME.fullmatch(label.replace("_", " ")))
    units = matching(lambda label: UNIT.fullmatch(label) and not _is_bare(label))
    times = times or matching(names_a_time)
    units = units or matching(_OTHER_UNIT.fullmatch) or matching(_is_bare)
    units = units or matching(_PLACE.fullmatch)[-1:]
    if reading.insists or reading.time_column in labels:
        times = [_place(name, "column of times", reading.time_column, labels)]
    if reading.unit_column:
        units = [_place(name, "column of units", reading.unit_column, labels)]
        times = [index for index in times if index not in units]
    if len(labels) == 2 and len(times) + len(units) == 1:
        other = 1 - (times or units)[0]
        if COUNTER.fullmatch(labels[other]):
            ask(_question(name, labels, times, units), reading)
        return times or [other], units or [other]
    return times, units


def _place(name: str, what: str, wanted: str, labels: Sequence[str]) -> int:
    """That of the column with this name or number."""
    if wanted in labels:
        return labels.index(wanted)
    if wanted in map(str, range(1, len(labels) + 1)):
        return int(wanted) - 1
    raise InputError(f"{name}: {unknown(what, wanted, labels)}")


def _question(name: str, labels: Sequence[str], times: list[int], units: list[int]) -> InputError:
    what, found, option = "holds the times", times, "--time-column"
    if len(times) == 1:
        what, found, option = "says whose each spike is", units, "--unit-column"
    if len(found) > 1:
        listed = " or ".join(labels[index] for index in found[:10])
        return InputError(f"{name}: which column {what}, {listed}? Name it with {option}.")
    return InputError(
        f"{name} needs one column of times and one of units, as in `time (s),unit`, or a column of "
        f"times for each unit, but has {', '.join(labels[:10])}. Name the one that {what} with "
        f"{option}."
    )


def without_blanks(name: str, column: Array, what: str = "unit") -> Array:
    blank = ~np.isfinite(column) if column.dtype.kind == "f" else column.astype(str) == ""
    if blank.any():
        raise InputError(f"{name}: row {blank.argmax() + 1} names no {what}.")
    return column


def _restarting(times: Array, counters: list[Array]) -> tuple[list[str], Array] | None:
    """The trials and that of each spike, if they overlap, and so count from their starts."""
    if not counters:
        return None
    names, trial = coded(counters)
    firsts, lasts = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(firsts, trial, times)
    np.maximum.at(lasts, trial, times)
    order = np.argsort(firsts)
    overlapping = firsts[order][1:] <= np.maximum.accumulate(lasts[order])[:-1]
    long_overlaps = np.sum(lasts - firsts) > 1.3 * (lasts.max() - firsts.min())
    sparse = np.mean(np.bincount(trial)) < 3 and np.mean(np.diff(firsts) < 0) > 0.2
    return (names, trial) if (overlapping.any() and long_overlaps) or sparse else None


def _wide(
    name: str, labels: Sequence[str], values: Callable[[int], Array], reading: Reading
) -> Trains | None:
    """A column of rising times for each unit. The shorter ones end in blanks, NaN or zeros."""
    units, padded, texts = {}, False, []
    for index, label in enumerate(labels):
        column = values(index)
        if column.dtype.kind == "U" and not any(map(numeric, column.tolist())):
            texts.append(label)
            continue
        if column.dtype.kind not in "fiu" or label in units:
            return None
        if len(labels) > 2 and _counts_rows(column, reading):
            continue
        used = np.flatnonzero(np.isfinite(column) & (column != 0))
        times = column[: used[-1] + 1 if len(used) else 0].astype(float)
        if not np.all(np.diff(times) >= 0) or len(np.unique(times)) < 0.9 * len(times):
            return None
        units[label], padded = times, padded or len(times) < len(column)
    whole = any(np.array_equal(times, np.round(times)) for times in units.values())
    # Or times, and units that have names or that each fire once.
    if (texts and len(units) < 2) or (len(labels) == 2 and whole and not padded):
        return None
    if texts:
        warn(f"{name}: left out, as they hold text: {', '.join(texts)}.")
    return Trains(name, units)


@revised
def _counts_rows(column: Array, reading: Reading) -> bool:
    """Whether the column only counts the rows, as the index that pandas writes does."""
    return np.array_equal(column, np.arange(len(column)))


@revised
def from_pairs(name: str, first: Array, second: Array, reading: Reading) -> Trains:
    """Two columns without names. That of the units has whole numbers, far fewer distinct ones."""
    if reading.time_column in ("1", "2"):
        times, units = (first, second) if reading.time_column == "1" else (second, first)
        return grouped(name, times, [without_blanks(name, units)])
    times, units = sorted((first, second), key=lambda column: -len(np.unique(column)))
    if _whole(times) and not _whole(units):
        times, units = units, times
    if not _whole(units):
        raise InputError(f"{name}: neither column numbers the units. Name them: `time (s),unit`.")
    distinct = len(np.unique(times))
    like_units = distinct < 10 * len(np.unique(units)) or distinct > 0.8 * (np.ptp(times) + 1)
    if _whole(times) and like_units:
        raise InputError(
            f"{name}: both columns hold whole numbers, and either could be the time. Say which, "
            "with --time-column 1 or --time-column 2."
        )
    return grouped(name, times, [units])


def _whole(values: Array) -> bool:
    return np.array_equal(values, np.round(values))


def grouped(
    name: str, times: Array, units: Sequence[Array], trials: tuple[list[str], Array] | None = None
) -> Trains:
    """`units` are the columns that together name the unit of each spike."""
    names, index = coded(units)
    order, ends = np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1]
    found = Trains(name, dict(zip(names, np.split(times[order], ends))))
    if not trials:
        return found
    of_units = dict(zip(names, np.split(trials[1][order], ends)))
    return replace(found, trial_names=tuple(trials[0]), trials=of_units)
