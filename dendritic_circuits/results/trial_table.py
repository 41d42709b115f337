"""An experiment's tables of trials and of pulses, and their files."""

import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..data.files.formats import damaged
from ..learning.plan import Plan
from ..learning.waveforms import pulses_of
from ..support.arrays import Array
from ..support.atomic import write_text

TRIALS, PULSES = "trials.csv", "pulses.csv"
_HEADERS = {
    TRIALS: "start (s),stop (s),stimulus,repeat,phase",
    PULSES: "start (s),stop (s),electrode,phase",
}
"""A phase counts from 1, and an electrode is a place in that phase's list `pulsed`."""
_LISTED = {TRIALS: "presented", PULSES: "pulsed"}
"""The key of a phase's summary that says that it has rows in the file."""


def files_of(summary: Mapping[str, Any]) -> list[str]:
    return [name for name, key in _LISTED.items() if any(key in own for own in summary["phases"])]


def write_tables(folder: Path, plans: Sequence[Plan], stops: Sequence[int]) -> None:
    """Of all phases, which end at these counts of samples. `--intervals` can read the files."""
    tables, start = {name: list[Array]() for name in _HEADERS}, 0.0
    for number, (plan, stop) in enumerate(zip(plans, stops), 1):
        phase, dt = plan.choices.phase, plan.values["dt"]
        seconds = (stop - phase.start) * plan.seconds_per_sample - phase.steps_cut(stop) * dt
        for name, rows in ((TRIALS, _trials(plan)), (PULSES, _pulses(plan, round(seconds / dt)))):
            for starts, ends, *more in rows:
                columns = start + starts, start + ends, *more, number
                tables[name].append(np.column_stack(np.broadcast_arrays(*columns)))
        start += seconds
    for name, parts in tables.items():
        if parts:
            text, table = io.StringIO(), np.vstack(parts)
            table = table[np.argsort(table[:, 0], kind="stable")]
            np.savetxt(text, table, "%.12g", ",", header=_HEADERS[name], comments="")
            write_text(folder / name, text.getvalue())


def _trials(plan: Plan) -> Iterator[tuple[Any, ...]]:
    if trials := plan.trials:
        place = np.arange(len(trials.order))
        stops = (place + 1) * plan.seconds_per_sample
        yield stops - plan.values["dwell"], stops, trials.order, place // len(trials.rows)


def _pulses(plan: Plan, steps: int) -> Iterator[tuple[Any, ...]]:
    for place, key in enumerate(plan.pulsed):
        onsets, ends = pulses_of(plan.waveforms[key], steps).T * plan.values["dt"]
        yield onsets, ends, place


def read_tables(folder: Path, summary: Mapping[str, Any]) -> tuple[Array, Array]:
    """The trials and the pulses that have ended, as structured arrays."""
    phases = summary["phases"]
    starts, stops, (stimuli, repeats, numbers) = _columns(folder, TRIALS, summary)
    names = np.array([phase["name"] for phase in phases])[numbers - 1]
    trials = _table(start_s=starts, stop_s=stops, stimulus=stimuli, repeat=repeats, phase=names)
    starts, stops, (places, numbers) = _columns(folder, PULSES, summary)
    electrodes = [phases[number - 1]["pulsed"][place] for place, number in zip(places, numbers)]
    return trials, _table(start_s=starts, stop_s=stops, electrode=np.array(electrodes, dtype=str))


def _columns(folder: Path, name: str, summary: Mapping[str, Any]) -> tuple[Array, Array, Array]:
    rows = np.zeros((0, _HEADERS[name].count(",") + 1))
    if name in files_of(summary):
        with damaged(folder / name):
            rows = np.loadtxt(folder / name, delimiter=",", skiprows=1, ndmin=2)
    rows = rows[rows[:, 1] <= summary["biological_seconds"] + 1e-6]
    return rows[:, 0], rows[:, 1], rows[:, 2:].T.astype(int)


def _table(**columns: Array) -> Array:
    kinds = [(name, own.dtype) for name, own in columns.items()]
    return np.rec.fromarrays(list(columns.values()), dtype=kinds).view(np.ndarray)
