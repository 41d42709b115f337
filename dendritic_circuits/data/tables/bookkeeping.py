"""Columns that measure nothing: times, indices, and counts of trials. They mark the seams."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, unknown, warn
from ..files.reading import Reading, revised
from ..source import Source, Trials
from ..time.clocks import Clock
from ..time.frames import regular, tidied
from .names import names_a_time, names_of

_SUFFIX = r"([_ ](\w{1,3}|number|index)|\s*[(\[].*[)\]])?"
_TIME = r"t|(time|zeit|temps)(stamp|point)?s?|seconds?"
_INDEX = r"date|index|idx|id|row|frame|sample|trial|step|no\.?|nr\.?|#|unnamed: 0|\w+[_ ]id"
_COUNT = r"trial|sweep|epoch|episode|segment|block|session|lap|run|rep|repeat|repetition|trace"

TIME = re.compile(f"({_TIME}){_SUFFIX}", re.IGNORECASE)
BOOKKEEPING = re.compile(f"({_TIME}|{_INDEX}){_SUFFIX}", re.IGNORECASE)
COUNTER = re.compile(
    rf"({_COUNT})s?[_ .]?(#|n|no\.?|nr\.?|num|number|id|idx|index)?", re.IGNORECASE
)


class Column(NamedTuple):
    label: str
    values: Array
    unnamed: bool = False
    """Its header is blank among others that are not, as that of an index often is."""

    @property
    def named(self) -> bool:
        """Whether its header is that of a time or an index."""
        return self.unnamed or bool(BOOKKEEPING.fullmatch(self.label))


class Survey(NamedTuple):
    """What a table's columns are, by their places."""

    clocks: list[int]
    counters: list[int]
    suspects: list[int]
    time: int | None
    """The clock that gives the time of each row. The others may count frames."""


@revised
def survey(name: str, columns: Mapping[int, Column], reading: Reading) -> Survey:
    time = named_time(name, columns, reading)
    counters = counters_among(columns, time)
    seams = [changes(columns[index].values) for index in counters]

    def also_a_clock(column: Column, steps: Array) -> bool:
        timely = names_a_time(column.label) and _mostly_rising(steps)
        return timely or starts_anew(column, steps, seams)

    found = with_clocks(columns, counters, time, also_a_clock)
    timed = [index for index in found.clocks if names_a_time(columns[index].label)]
    return found._replace(time=timed[0]) if found.time is None and timed else found


def counters_among(columns: Mapping[int, Column], time: int | None) -> list[int]:
    counters = [index for index, column in columns.items() if index != time and _counts(column)]
    return counters if len(counters) < len(columns) else []  # Not a file of sorted class labels.


def with_clocks(
    columns: Mapping[int, Column],
    counters: list[int],
    time: int | None,
    also_a_clock: Callable[[Column, Array], bool],
) -> Survey:
    """A clock rises evenly, or rises and has such a name. `also_a_clock` gets a column's steps."""
    clocks, suspects = [], []
    for index, column in columns.items():
        if index in counters:
            continue
        with np.errstate(all="ignore"):
            steps = np.diff(column.values)
            rising = len(steps) > 0 and steps.min() > 0
            even = rising and len(steps) >= 7 and np.ptp(steps) <= 0.02 * steps.mean()
        if index == time or even or (column.named and rising) or also_a_clock(column, steps):
            clocks.append(index)
        elif column.named or (rising and len(steps) >= 15):
            suspects.append(index)
    if time is None:
        time = next((index for index in clocks if TIME.fullmatch(columns[index].label)), None)
    return Survey(clocks, counters, suspects, time)


def named_time(name: str, columns: Mapping[int, Column], reading: Reading) -> int | None:
    """The column that the user calls the time. A name for all views need not be in each."""
    labels, wanted = {column.label: index for index, column in columns.items()}, reading.time_column
    if not wanted or wanted in labels:
        return labels.get(wanted)
    if reading.insists and wanted.isdecimal() and int(wanted) - 1 in columns:
        return int(wanted) - 1
    has_own = any(map(names_a_time, labels)) or all(map(str.isdigit, labels))
    if reading.insists or not has_own:
        raise InputError(f"{name}: {unknown('column of times', wanted, labels)}")
    return None


def _mostly_rising(steps: Array) -> bool:
    """As a clock does whose times are rounded, missing here and there, or counted by trial."""
    steps = steps[np.isfinite(steps)]
    rising, falling = np.sum(steps > 0), np.sum(steps < 0)
    return len(steps) >= 7 and rising >= 0.05 * len(steps) and falling <= rising / 4


@revised
def with_books(
    source: Source, found: Survey, columns: Mapping[int, Column], unit: float, rules: int
) -> Source:
    """The source with the seams, the clock and the trials that these columns give it.

    `columns` has all rows of the clocks and the counters. A counter may hold text.
    """
    counts = [columns[index].values for index in found.counters]
    trials = joined(map(changes, counts))
    others = [index for index in found.clocks if index != found.time]
    seams = [trials, *(gaps(columns[index].values) for index in others)]
    if found.time is not None:
        times, own = tidied(columns[found.time].values, trials)
        seams.append(own)
        source = source.timed_by(Clock(times, unit))
        restarts = np.flatnonzero(np.diff(times) < 0) + 1
        if not set(restarts.tolist()) <= set(trials):
            trials, counts = joined([trials, restarts]), []
    if trials:
        source = with_trials(source, trials, counts)
    return replace(source, seams=joined(seams))


def with_trials(source: Source, seams: Sequence[int], counts: Sequence[Array] = ()) -> Source:
    """Trials are named by their counters if those tell them apart, and else numbered from 1."""
    firsts = (0, *seams)
    names = names_of([values[list(firsts)] for values in counts]).tolist() if counts else []
    if len(set(names)) < len(firsts):
        names = [str(number) for number in range(1, len(firsts) + 1)]
    return replace(source, trials=Trials(firsts, tuple(names)))


def report(name: str, found: Survey, labels: Sequence[str], dropped: bool, timed: bool) -> None:
    """Warn of each such column, and say whether it was left out. A signal's time is used."""
    kinds = dict.fromkeys((*found.clocks, *found.suspects), "a time or an index")
    kinds |= dict.fromkeys(found.counters, "a count of trials")
    for index in sorted(kinds.keys() - {found.time if timed else None}):
        action = "it is USED. To leave it out"
        if dropped and index not in found.suspects:
            action = "left out. To use it"
        looks = f"column {labels[index]} looks like {kinds[index]}"
        clock = " To take it as the clock, pass --time-column." * (timed and found.time is None)
        warn(f"{name}: {looks}; {action}, pick columns by name.{clock}")


def report_unused_time(
    name: str, found: Survey, labels: Sequence[str], chosen: Sequence[int]
) -> None:
    """For a signal with no clock, whose columns were picked or hold text: one may be its time."""
    likely = {*found.clocks, *found.suspects, *(i for i, s in enumerate(labels) if names_a_time(s))}
    if found.time is None and (unused := sorted(likely - set(chosen))):
        warn(
            f"{name}: column {labels[unused[0]]} may hold its times, but is not used. If it has "
            "rising numbers, pass --time-column to take it as the clock."
        )


def _counts(column: Column) -> bool:
    """Whole numbers that count up in stretches, or that have the name of such a count."""
    values = column.values
    if not len(values) or not np.array_equal(values, np.round(values)):
        return False
    jumps = np.diff(values)[values[1:] != values[:-1]]
    if COUNTER.fullmatch(column.label):  # But not a flag, such as whether the animal runs.
        return len(jumps) < 2 or len(np.unique(values)) > 2
    return 2 <= len(jumps) < len(values) / 2 and bool(np.all(jumps == 1))


def starts_anew(column: Column, steps: Array, seams: list[Array]) -> bool:
    """A clock that repeats a time, or starts anew. Without a name, it must do so at the seams."""
    if len(steps) < 7 or not np.mean(steps > 0) >= 0.75:
        return False
    if column.named:
        return bool(np.mean(steps > 0) >= 0.95) or regular(steps)
    within = np.delete(steps, np.array(joined(seams), dtype=int) - 1)
    return bool(seams) and within.min(initial=1) > 0 and np.ptp(within) <= 0.02 * within.mean()


def changes(values: Array) -> Array:
    """The rows at which a value changes. None, if most do: those rows are trials, not series."""
    rows = np.flatnonzero(values[1:] != values[:-1]) + 1
    return rows if len(rows) < len(values) / 2 else rows[:0]


def gaps(times: Array) -> Array:
    """The rows at which a clock goes back, or at which a regular one skips two samples or more."""
    steps = np.diff(times)
    if not len(steps):
        return np.zeros(0, dtype=int)
    longest = 2.5 * np.median(steps) if regular(steps) else np.inf
    rows = np.flatnonzero((steps < 0) | (steps > longest)) + 1
    return rows if len(rows) < len(times) / 2 else rows[:0]


def joined(seams: Iterable[Iterable[int]]) -> tuple[int, ...]:
    return tuple(sorted({int(seam) for part in seams for seam in part}))
