"""From opened files to views that stand side by side, row for row."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, warn
from ..theory.tasks import Task
from .angles import periods_of
from .dataset import Segment
from .features import column_ranges, expanded, past_and_future, with_basis
from .files.reading import revised
from .shaping import Shaping, of_view
from .source import Source
from .spikes.rates import Filter, filtered
from .spikes.trains import Trains, active_units, check_units, observed_together
from .tables.bookkeeping import joined
from .time.intervals import ALWAYS, Intervals, Validity
from .time.lost import warn_of_markers, without_lost
from .time.placing import View, by_their_trials, from_one_zero, in_fitting_units
from .time.selection import Selection
from .time.signals import Recording, aligned, all_timed, row_rate, with_unit
from .time.timeline import Timeline


class Series(NamedTuple):
    """What each input has for one stretch of recording."""

    views: Mapping[str, View]
    selection: Selection | None = None
    delta: float = 1.0

    @property
    def tables(self) -> dict[str, Source]:
        return {role: view for role, view in self.views.items() if isinstance(view, Source)}

    @property
    def trains(self) -> dict[str, Trains]:
        return {role: view for role, view in self.views.items() if isinstance(view, Trains)}


class Aligned(NamedTuple):
    tables: dict[str, Source]
    recording: Recording
    timeline: Timeline
    """In rows of the files, unless they are a signal."""
    trials: Intervals | None


def shaped(
    series: Sequence[Series], shaping: Shaping, task: Task, rules: int
) -> tuple[list[Segment], Shaping]:
    """A segment for each series, and `shaping` with what these data fixed."""
    if not series:
        return [], Shaping()
    if not series[0].tables and (shaping.delays > 1 or shaping.quadratic or shaping.basis):
        raise InputError("Spike trains arrive as they are: no --delays, --quadratic or --basis.")
    parts = []
    for one in series:
        part, shaping = _aligned(one, shaping, task, rules)
        _check_lag(one, shaping)
        lost = shaping.history * bool(part.tables)
        parts.append(part._replace(timeline=part.timeline.without_first(lost)))
    if shaping.basis and not shaping.ranges:
        position = _position(parts[0].tables)
        ranges = column_ranges([part.tables[position] for part in parts])
        shaping = replace(shaping, ranges={position: ranges})
    views = [_expanded(one, part.tables, shaping, task.ordered) for one, part in zip(series, parts)]
    for role in series[0].trains:
        own = [(part.recording.trains[role], part.timeline) for part in parts]
        if role in shaping.units:
            for trains, _ in own:
                check_units(trains, shaping.units[role])
        else:
            units = active_units(own, every=not task.declared)
            shaping = replace(shaping, units={**shaping.units, role: units})
        for found, part in zip(views, parts):
            found[role] = _rates(part, role, shaping, task, rules)
    played = {role: units for role, units in shaping.units.items() if role in series[0].trains}
    segments = [
        Segment(
            _side_by_side([found[role] for role in one.views], shaping),
            one.delta,
            part.timeline if shaping.rate else None,
            _trial_rows(part),
            one.selection,
        )
        for one, part, found in zip(series, parts, views)
    ]
    return segments, replace(shaping, units=played)


def _check_lag(one: Series, shaping: Shaping) -> None:
    """Past and future must not share a value, or they would correlate by that alone."""
    if not shaping.is_lagged:
        return
    if one.trains:
        raise InputError(
            "--lag takes rows, not spike trains: their filter would carry the past into the "
            "future. Count the spikes in bins."
        )
    if shaping.lag_seconds and not shaping.rate:
        raise InputError("A lag in time needs --sampling-rate. Or give a number of rows.")
    if shaping.lag_rows < shaping.delays:
        raise InputError(
            f"With a lag of {shaping.lag_rows} row(s), past and future would overlap. It must be "
            f"at least {shaping.delays}."
        )


def _side_by_side(views: list[Source], shaping: Shaping) -> tuple[Source, ...]:
    return past_and_future(views[0], shaping.lag_rows) if shaping.is_lagged else tuple(views)


def _position(tables: Mapping[str, Source]) -> str:
    """The view that gets the basis."""
    return min(reversed(list(tables)), key=lambda role: tables[role].width)


@revised
def _aligned(one: Series, shaping: Shaping, task: Task, rules: int) -> tuple[Aligned, Shaping]:
    signal = bool(shaping.sampling_rate)
    if signal or one.selection or any(view.validity for view in one.views.values()):
        one, shaping = _on_one_clock(one, shaping)
    rate, trials = row_rate(one.tables, shaping) if signal else 1.0, None
    if signal or one.selection:
        views, trials = by_their_trials(one.views, one.selection, rate)
        one = one._replace(views=views)
    tables = all_timed(one.tables, shaping, alone=not one.trains) if signal else one.tables
    tables, whole = whole_rows(tables, shaping, signal)
    if shaping.basis and not shaping.ranges and not shaping.periods:
        role = _position(tables)
        if tables[role].width <= 3:
            periods = periods_of(tables[role], whole[role].valid, shaping.period)
            shaping = replace(shaping, periods={role: periods})
    for role in tables.keys() & shaping.periods.keys():
        tables[role] = replace(tables[role], periods=tuple(shaping.periods[role]))
    chosen, trains = one.selection.intervals if one.selection else ALWAYS, one.trains
    for role, own in trains.items():
        needed = shaping.units.get(role, None if task.declared else list(own.units))
        trains[role] = observed_together(own, needed, chosen)
    recording = Recording(tables, trains, rate, whole, chosen)
    if not signal:
        return selected(recording), shaping
    found, timeline = aligned(recording)
    kinds = [own for own in (trials, chosen) if own is not None]
    kinds += [_counted(view, view.own_clock.at) for view in tables.values()]
    return Aligned(found, recording, timeline, max(kinds, key=len)), replace(shaping, rate=rate)


def with_units(one: Series, shaping: Shaping) -> dict[str, View]:
    views = dict(one.views)
    for role, view in one.tables.items():
        views[role] = with_unit(view, shaping, shaping.time_units.get(role, shaping.time_unit))
    return views


def _on_one_clock(one: Series, shaping: Shaping) -> tuple[Series, Shaping]:
    views = with_units(one, shaping)
    views, units = in_fitting_units(views, shaping.time_unit, settled=shaping.time_units)
    views, selection = from_one_zero(views, one.selection)
    shaping = replace(shaping, time_units={**shaping.time_units, **units})
    return Series(views, selection, one.delta), shaping


def whole_rows(
    tables: Mapping[str, Source], shaping: Shaping, signal: bool
) -> tuple[dict[str, Source], dict[str, Validity]]:
    """NaN is a lost frame in a signal, and elsewhere only if the user says so."""
    found, whole = dict(tables), {}
    for role, view in tables.items():
        marker = of_view(shaping.missing, role)
        whole[role] = Validity(Intervals.between((), view.rows), "")
        if signal or marker:
            found[role], whole[role] = without_lost(view, float(marker) if marker else None)
        if signal:
            warn_of_markers(found[role], whole[role].valid)
    return found, whole


def selected(recording: Recording) -> Aligned:
    """Rows that are separate samples: those that are whole, and whose times are allowed."""
    tables, first = dict(recording.tables), next(iter(recording.tables.values()))
    timed = [view for view in tables.values() if view.clock]
    if recording.chosen is not ALWAYS and not timed:
        raise InputError(
            f"--intervals needs times, but {first.name} has none. Give --time-column or "
            "--sampling-rate."
        )
    if any(view.rows != first.rows for view in tables.values()):  # The data set will say so.
        return Aligned(tables, recording, Timeline(1.0, np.zeros(1), np.array([first.rows])), None)
    limits = list(recording.whole.values())
    for valid, reason in recording.declared:
        limits += [
            Validity(v.own_clock.rows_within(valid), reason) for v in timed if valid is not ALWAYS
        ]
    rows, causes = reduce(and_, (Intervals.between(v.seams, v.rows) for v in tables.values())), []
    for valid, reason in limits:
        before, rows = rows.total, rows & valid
        causes += [f"{before - rows.total:,.0f} {reason}"] if rows.total < before else []
    if rows.total < 2 and causes:
        raise InputError(f"No rows of {first.name} are left. Left out: {'; '.join(causes)}.")
    if causes:
        warn(f"{rows.total:,.0f} of {first.rows:,} rows are used. Left out: {'; '.join(causes)}.")
    if causes or recording.chosen is not ALWAYS:
        tables = {role: view.selected(rows) for role, view in tables.items()}
    kinds = [_counted(view, np.asarray) for view in recording.tables.values()]
    if recording.chosen is not ALWAYS:
        kinds.append(timed[0].own_clock.rows_within(recording.chosen))
    return Aligned(tables, recording, Timeline(1.0, rows.starts, rows.lengths), max(kinds, key=len))


def _counted(view: Source, time_of: Callable[[Array], Array]) -> Intervals:
    """The trials that a table counts itself."""
    starts = time_of(np.array(view.trials.firsts, dtype=int))
    return Intervals(starts, np.append(starts[1:], np.inf)[: len(starts)])


def _trial_rows(part: Aligned) -> Array | None:
    if part.trials is None or len(part.trials) < 2 or not part.timeline.rows:
        return None
    return part.timeline.in_trials(part.trials)


@revised
def _rates(part: Aligned, role: str, shaping: Shaping, task: Task, rules: int) -> Source:
    trains, units, tau = part.recording.trains[role], shaping.units[role], shaping.spike_filter
    rates = Filter(trains, units, part.recording.observed(role), tau, from_rest=not task.declared)
    return filtered(trains, units, part.timeline, rates)


def _expanded(
    one: Series, views: Mapping[str, Source], shaping: Shaping, ordered: bool
) -> dict[str, Source]:
    """Where order matters, a seam in any view is one in all."""
    seams, delays, found = tuple[int, ...](), shaping.delays, {}
    in_order = ordered or shaping.history or shaping.rate
    if in_order and len({view.rows for view in views.values()}) == 1:
        seams = joined(view.seams for view in views.values())
    split = [view.name for view in one.tables.values() if view.seams]
    if seams and (split or shaping.history):
        name = (split or [view.name for view in views.values()])[0]
        cause = "lag" if shaping.is_lagged else "delays"
        lost = f" Each loses its first {shaping.history} row(s) to the {cause}."
        lost *= bool(shaping.history)
        warn(
            f"{name} is split into {len(seams) + 1:,} series, at its trials or gaps in time.{lost}"
        )
    for role, view in views.items():
        if role in shaping.ranges:
            view = with_basis(view, shaping.basis, shaping.ranges[role], shaping.periods.get(role))
        found[role] = expanded(replace(view, seams=seams), delays, shaping.quadratic)
    return found
