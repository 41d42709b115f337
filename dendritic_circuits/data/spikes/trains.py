"""Spike trains, and when they were observed."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, unknown, warn
from ..time.intervals import ALWAYS, Intervals, Validity
from ..time.timeline import ROUNDING, Timeline

FORGOTTEN = 40
"""After this many time constants a spike's share of the rate is below rounding."""


@dataclass(frozen=True)
class Trains:
    name: str
    units: dict[str, Array]
    """The spike times of each unit, in seconds once they are opened."""
    unit: float = 0.0
    """The seconds in one of the file's times; 0 if it does not say."""
    stated: float = 0.0
    """The unit that a file or a table named for its times. The user's must agree with it."""
    doubtful: bool = False
    """Whether another `unit` is possible."""
    spans: Mapping[str, Intervals] = field(default_factory=dict)
    """When each unit was observed, where the data say."""
    recorded: Validity | None = None
    """When all were."""
    validity: tuple[Validity, ...] = ()
    reference: float | None = None
    """These two are as in a `Source`."""
    trial_names: tuple[str, ...] = ()
    trials: Mapping[str, Array] = field(default_factory=dict)
    """The trial of each spike, as long as the times count from its start."""

    @cached_property
    def first(self) -> float:
        return float(min(times.min(initial=np.inf) for times in self.units.values()))

    @cached_property
    def last(self) -> float:
        return float(max(times.max(initial=-np.inf) for times in self.units.values()))

    @property
    def count(self) -> int:
        return sum(map(len, self.units.values()))

    def only(self, units: Sequence[str]) -> "Trains":
        spans = {unit: self.spans[unit] for unit in units if unit in self.spans}
        return replace(self, units={unit: self.units[unit] for unit in units}, spans=spans)

    def picked(self, request: str) -> "Trains":
        """The units "a,b,c", by their own names, with "a..c" for those from one to another."""
        if not request:
            return self
        labels, chosen = list(self.units), []
        for item in request.split(","):
            ends = [word.strip() for word in item.split("..", 1)]
            for word in ends:
                if word not in labels:
                    raise InputError(f"{self.name}: {unknown('unit', word, labels)}")
            chosen += labels[labels.index(ends[0]) : labels.index(ends[-1]) + 1]
        return self.only(chosen)

    def without(self, units: Collection[str], why: str) -> "Trains":
        """With a warning that says `why` they are left out, as in "that Phy calls noise"."""
        if count := len(self.units.keys() & set(units)):
            warn(f"{self.name}: left out {count} cluster(s) {why}.")
        return self.only([unit for unit in self.units if unit not in units])

    def moved(self, factor: float, shift: float) -> "Trains":
        """In another unit, and from another zero. Spans that are far too short stay in seconds."""
        ends = [span.stops[-1] for span in self.spans.values() if len(span)]
        of_spans = factor if max(ends, default=0) > self.last / 10 else 1.0
        return replace(
            self,
            units={unit: times * factor + shift for unit, times in self.units.items()},
            unit=(self.unit or 1.0) * factor,
            spans={unit: span.moved(of_spans, shift) for unit, span in self.spans.items()},
            validity=tuple(Validity(own.moved(shift=shift), why) for own, why in self.validity),
        )

    def placed(self, offsets: Array, begin: float, ends: Array) -> "Trains":
        """With each trial's times moved by its offset. They count from `begin` up to its end."""
        units = {}
        for unit, times in self.units.items():
            trial = self.trials[unit]
            units[unit] = (times + offsets[trial])[(times >= begin) & (times < ends[trial])]
        recorded = Intervals.of(offsets + begin, offsets + ends)
        reason = f"outside the trials that {self.name} has"
        found = replace(self, units=units, recorded=Validity(recorded, reason), trial_names=())
        if (outside := 1 - found.count / self.count) > 0.01:
            warn(
                f"{self.name}: {outside:.0%} of the spikes lie outside their trial, and are left "
                "out. Its times are taken to count from the trial's start."
            )
        return found

    def observed(self, rate: float, chosen: Intervals) -> Validity:
        """What the data declare, or else the rows from the first spike to the last.

        Those rows count from the file's zero, and so do the time steps.
        """
        if self.recorded and len(self.recorded.valid) != 1:
            return self.recorded
        if self.recorded:  # No spike is lost to a last row that is not whole.
            (start,), (stop,) = self.recorded.valid.starts, self.recorded.valid.stops
            stop = start + math.ceil((stop - start) * rate - ROUNDING) / rate
            return Validity(Intervals.of(start, stop), self.recorded.reason)
        start = math.floor(self.first * rate + ROUNDING) / rate
        stop = (math.floor(self.last * rate + ROUNDING) + 1) / rate
        if chosen is not ALWAYS:  # An interval may begin or end with an ordinary pause.
            pause = 10 * (stop - start) / self.count
            opening, closing = chosen.holding(np.array([self.first, self.last]))
            if opening >= 0 and chosen.starts[opening] > start - pause:
                start = min(start, chosen.starts[opening])
            if closing >= 0 and chosen.stops[closing] < stop + pause:
                stop = max(stop, chosen.stops[closing])
        return Validity(Intervals.of(start, stop), f"beyond the ends of {self.name}")


def without_padding(times: Array) -> Array:
    """Trains that were stored as a matrix end in NaN."""
    return times[: np.flatnonzero(~np.isnan(times)).max(initial=-1) + 1]


def observed_together(trains: Trains, needed: Sequence[str] | None, chosen: Intervals) -> Trains:
    """With the time in which all its units were observed, or all that are `needed`.

    If no unit is needed, those go that would cost more time of the others than they bring.
    """
    spans = {u: span & chosen for u, span in trains.spans.items() if needed is None or u in needed}
    if not any(map(len, spans.values())):
        return trains
    order = sorted(spans, key=lambda unit: -spans[unit].total)
    common, totals = [spans[order[0]]], [spans[order[0]].total]
    for unit in order[1:]:
        shared = common[-1] & spans[unit]
        common.append(common[-1] if shared.total == totals[-1] else shared)
        totals.append(shared.total)
    worth = np.arange(1, len(order) + 1) * totals
    count = len(order) if needed is not None else len(order) - int(worth[::-1].argmax())
    if dropped := order[count:]:
        warn(
            f"{trains.name}: the units {listed(dropped)} are left out, since with them only "
            f"{totals[-1]:,.4g} s of {totals[count - 1]:,.4g} s were observed. To use them, pick "
            "the time with --intervals."
        )
    if short := [unit for unit in order[:count] if spans[unit].total < 0.99 * totals[0]]:
        warn(
            f"{trains.name}: the units {listed(short)} were observed for less time than others, so "
            f"all are cut from {totals[0]:,.4g} s to {totals[count - 1]:,.4g} s."
        )
    recorded = Validity(common[count - 1], f"when the units of {trains.name} were not observed")
    return replace(trains.only([u for u in trains.units if u not in dropped]), recorded=recorded)


def played(trains: Trains, units: Sequence[str], timeline: Timeline) -> tuple[Array, Array]:
    """The spikes that fall into rows, in order: their times in rows, and their columns."""
    own = [timeline.places(trains.units.get(unit, np.zeros(0))) for unit in units]
    places = np.concatenate(own)
    columns = np.repeat(np.arange(len(units)), [len(values) for values in own])
    order = np.argsort(places, kind="stable")[: np.isfinite(places).sum()]
    return places[order], columns[order]


def active_units(series: Sequence[tuple[Trains, Timeline]], every: bool) -> list[str]:
    """The units that fire often enough to be learned from, with a warning of the others.

    Standardising would blow up the few spikes of the rest, and the learning rate would have to
    shrink to match. A unit needs 50 spikes or 0.5 Hz, and in a long recording 0.02 Hz.
    """
    counts: dict[str, int] = {}
    for trains, timeline in series:
        for unit, times in trains.units.items():
            counts[unit] = counts.get(unit, 0) + int(np.isfinite(timeline.places(times)).sum())
    seconds = sum(timeline.rows / timeline.rate for _, timeline in series)
    needed = 0 if every else int(np.ceil(max(np.clip(0.5 * seconds, 2, 50), 0.02 * seconds)))
    silent, name = [unit for unit, count in counts.items() if count < needed], series[0][0].name
    rule = f"fewer than {needed} spikes in {seconds:,.4g} s"
    if len(silent) == len(counts):
        raise InputError(f"{name}: every unit has {rule}. Check the unit of time.")
    if silent:
        warn(
            f"{name}: {len(silent)} of {len(counts)} units are almost silent, with {rule}, and "
            f"are left out: {listed(silent)}."
        )
    return [unit for unit in counts if unit not in silent]


def check_units(trains: Trains, known: Sequence[str]) -> None:
    """Compare new trains with the units that a circuit has synapses from."""
    missing = [unit for unit in known if unit not in trains.units]
    if len(missing) == len(known):
        raise InputError(f"{trains.name} has none of the circuit's units: {listed(known)}.")
    if missing:
        warn(f"{trains.name} lacks the units {listed(missing)}, which are taken as silent.")
    if further := [unit for unit in trains.units if unit not in known]:
        warn(
            f"{trains.name}: the circuit has no synapses from the units {listed(further)}, which "
            "are left out."
        )


def listed(units: Sequence[str]) -> str:
    return ", ".join(units[:20]) + ", ..." * (len(units) > 20)
