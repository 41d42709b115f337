"""Intracellular recordings in NWB files: each response with its stimulus, aligned by time."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...data.files.formats import File
from ...data.files.nwb import OpenFile
from ...data.tables.column_units import unit_of
from ...support.arrays import Array
from ...support.errors import InputError, require, warn
from .channels import Channel, choose_voltage
from .traces import VOLTAGE_CLAMP, Recording, Request, from_times


class _Part(NamedTuple):
    """Some samples of a series."""

    series: Any
    rows: slice = slice(None)

    def times(self) -> Array:
        series = self.series
        if series.timestamps is not None:
            return np.asarray(series.timestamps[self.rows], dtype=float)
        span = range(len(series.data))[self.rows]
        return (series.starting_time or 0.0) + np.arange(span.start, span.stop) / float(series.rate)

    def values(self) -> Array:
        stored = np.asarray(self.series.data[self.rows], dtype=float)
        return (stored * self.series.conversion + self.series.offset) * unit_of(self.series.unit)[0]


def _correction(path: Path, parts: list[_Part], dimension: str, request: Request) -> float:
    """The factor by which the user's unit changes the values. NWB calls any of them SI units."""
    if not parts or request.factor(dimension) in (0, unit_of(parts[0].series.unit)[0]):
        return 1.0
    series = parts[0].series
    stated = float(series.conversion) * unit_of(series.unit)[0]
    numbers = [part.values() / stated for part in parts]
    return request.agreed(f"{path}: {series.name}", dimension, stated, numbers) / stated


class _Pair(NamedTuple):
    electrode: str
    response: _Part
    stimulus: _Part | None


def read(given: File, request: Request) -> Recording:
    path = given.path
    icephys, file = require("pynwb.icephys", "files"), OpenFile(path)
    pairs = list(_listed(file.content, icephys))
    pairs += _unlisted(file.content, icephys, {id(pair.response.series) for pair in pairs})
    if not pairs:
        clamped = _of_type(file.content, icephys.VoltageClampSeries)
        raise InputError(f"{path} {VOLTAGE_CLAMP if clamped else 'holds no CurrentClampSeries.'}")
    channels = [
        Channel(number, name, "volt", [p.response.values() for p in pairs if p.electrode == name])
        for number, name in enumerate(sorted({pair.electrode for pair in pairs}))
    ]
    chosen = choose_voltage(path, channels, request.channel)
    pairs = [pair for pair in pairs if pair.electrode == chosen.name]
    volts = _correction(path, [pair.response for pair in pairs], "volt", request)
    amps = _correction(path, [pair.stimulus for pair in pairs if pair.stimulus], "amp", request)
    seconds = request.agreed(f"{path}: its clock", "second", 1.0, [pairs[0].response.times()])
    sweeps = []
    for pair, voltage in zip(pairs, chosen.traces):
        times = pair.response.times()
        current = _aligned(path, pair.stimulus, times) if pair.stimulus else None
        current = None if current is None else amps * current
        sweeps += from_times(str(path), seconds * times, volts * voltage, current)
    if all(sweep.current is None for sweep in sweeps):
        return Recording(sweeps, f"electrode {chosen}", doubt="no stimulus belongs to its sweeps")
    return Recording(sweeps, f"electrode {chosen}", "that electrode's stimulus series")


def _of_type(content: Any, kind: type) -> list[Any]:
    templates = {id(series) for series in content.stimulus_template.values()}
    found = (s for s in content.objects.values() if isinstance(s, kind) and id(s) not in templates)
    return sorted(
        found, key=lambda s: (s.sweep_number is None, s.sweep_number, s.starting_time or 0, s.name)
    )


def _listed(content: Any, icephys: Any) -> Iterator[_Pair]:
    """The rows of the recordings table. A row may be any part of a longer series."""

    def part(reference: Any) -> _Part | None:
        start, count, series = reference
        return None if series is None or start < 0 else _Part(series, slice(start, start + count))

    table = content.intracellular_recordings
    if table is None:
        return
    columns = table["electrodes"]["electrode"], table["responses"]["response"]
    for electrode, response, stimulus in zip(
        *(column[:] for column in (*columns, table["stimuli"]["stimulus"]))
    ):
        response, stimulus = part(response), part(stimulus)
        if stimulus and unit_of(stimulus.series.unit)[1] != "amp":
            stimulus = None
        if response and unit_of(response.series.unit)[1] == "volt":
            yield _Pair(electrode.name, response, stimulus)


def _unlisted(content: Any, icephys: Any, listed: set[int]) -> Iterator[_Pair]:
    """The other responses. Each goes with the one stimulus of its electrode and sweep, or time."""
    responses = _of_type(content, icephys.CurrentClampSeries)
    stimuli = _of_type(content, icephys.CurrentClampStimulusSeries)

    @cache
    def span(series: Any) -> Array:
        return _Part(series).times()[[0, -1]]

    for response in responses:
        if id(response) in listed or not len(response.data):
            continue
        found = [s for s in stimuli if s.electrode.name == response.electrode.name and len(s.data)]
        number = response.sweep_number
        numbered = number is not None and any(s.sweep_number is not None for s in found)
        if numbered:
            found = [stimulus for stimulus in found if stimulus.sweep_number == number]
        if len(found) > 1 or not (numbered or len(responses) == 1):
            start, end = span(response)
            found = [s for s in found if span(s)[0] < end and start < span(s)[1]]
        stimulus = _Part(found[0]) if len(found) == 1 else None
        yield _Pair(response.electrode.name, _Part(response), stimulus)


def _aligned(path: Path, stimulus: _Part, times: Array) -> Array | None:
    """The current at the response's times."""
    own, current = stimulus.times(), stimulus.values()
    known = np.isfinite(current)
    if not known.any():
        return None
    if own[0] >= times[-1] or own[-1] <= times[0]:
        if not np.isclose(np.ptp(own), np.ptp(times)):
            return None
        warn(f"{path}: stimuli and responses have no time in common, so their starts were aligned.")
        own = own - own[0] + times[0]
    own, current = own[known], current[known]
    # Outside the series the cell is at its holding current. A constant series is the step itself.
    holding = min(current[[0, -1]], key=abs) if np.ptp(current) else 0.0
    slack = 0.5 * min(np.median(np.diff(t)) for t in (own, times) if len(t) > 1)
    latest = np.searchsorted(own, times + slack, side="right") - 1
    # A series with timestamps may list only the changes; its last value then stays.
    end = own[-1] + np.median(np.diff(own)) - slack if len(own) > 20 else np.inf
    return np.where((latest >= 0) & (times < end), current[latest], holding)
