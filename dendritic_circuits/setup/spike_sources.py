"""The populations that `activity` measures: of results, of experiments and of recordings."""

import os
import unicodedata
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.outcome import Record
from ..circuit.model import SOMA, SPIKES, Model
from ..circuit.rewrites.subsets import SUMMED, subset
from ..data.files.formats import find
from ..data.files.reading import Reading
from ..data.spikes.files import open_trains
from ..data.spikes.trains import Trains, observed_together
from ..data.time.intervals import ALWAYS, Intervals
from ..data.time.placing import by_their_trials, from_one_zero
from ..data.time.selection import Selection, read_labelled
from ..learning.apparatus import Apparatus
from ..learning.engines import noise_seed
from ..physiology.in_vivo.population import Population, Trials, observed_population
from ..results.experiment import Experiment, load_experiment
from ..results.result import Result, load_result
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation
from ..support.arrays import Array
from ..support.errors import InputError, choose, warn

SETTLING, VOLTAGE_SECONDS, VOLTAGE_STEP = 2.0, 10.0, 0.001
AROUND_A_SPIKE = (0.002, 0.01)
"""The seconds before and after each spike that are left out of a voltage's statistics."""
GRID = 1000.0
"""A rate in Hz.

A recording is taken to begin and end on such ticks, unless it says when it does.
"""


class Asked(NamedTuple):
    """What the user said about the sources."""

    reading: Reading
    of_tables: Reading
    by: str
    where: str
    phase: str
    seconds: float


def simulated(source: Any) -> Result | Experiment | None:
    """The result or the experiment that this is or names. None for a recording."""
    if isinstance(source, Result | Experiment):
        return source
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if (path / "phase-1").is_dir():
        return load_experiment(path)
    if path.suffix == ".npz" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return load_result(path) if "format_version.npy" in archive.namelist() else None
    return load_result(path) if (path / "result.npz").is_file() else None


def of_result(result: Result, name: str, asked: Asked) -> Iterator[Population]:
    """The circuit is simulated with frozen weights, while its inputs stay at their mean."""
    if not result.choices.simulated:
        raise InputError(f"{name} was learned without simulating cells, so it has no spikes.")
    phase = replace(result.choices.phase, electrodes=(), intervals={})
    firing = Apparatus(replace(result.choices, phase=phase), tuple(result.widths))
    firing.mixes_inputs = result.preparation.matrix.ndim == 2
    circuit, values = firing.circuit, firing.frozen_values
    if not circuit.firing:
        raise InputError(f"{name} has no cells that fire. Run it with --soma spiking.")
    if circuit.players:
        raise InputError(
            f"{name} was driven by recorded spikes, which it does not keep. Record its cells in "
            "an experiment instead."
        )
    rest = result.preparation.apply(result.mean[None])
    spikes = {f"{own}.{SPIKES}": 1 for own in circuit.firing}
    step = max(round(VOLTAGE_STEP / values["dt"]), 1)
    somas = {f"{own}.{SOMA}": step for own in circuit.firing if SOMA in circuit.voltages()[own]}
    settling, traced, counted = (
        max(round(seconds / values["dwell"]), 1)
        for seconds in (SETTLING, min(VOLTAGE_SECONDS, asked.seconds), asked.seconds)
    )
    with firing.simulating() as advance:
        frozen = Simulation(advance, circuit, values, result.progress.state, result.progress.time)
        seed = noise_seed(firing, result.progress.samples)
        frozen.present(Samples.of(np.tile(rest, (settling, 1))), seed)
        brief = frozen.present(
            Samples.of(np.tile(rest, (traced, 1))), seed + settling, spikes | somas
        )
        long = frozen.present(
            Samples.of(np.tile(rest, (counted, 1))), seed + settling + traced, spikes
        )
    observed = Intervals.of(0.0, counted * values["dwell"])
    for own in sorted(circuit.firing, key=lambda cells: not cells.startswith(circuit.output)):
        size = (circuit.sizes[own],)
        fired = (got[f"{own}.{SPIKES}"] for got in (brief, long))
        early, late = (Record(rows[:, 1], rows[:, 0], SPIKES, size) for rows in fired)
        cells = observed_population(f"{name}: {own}", late.trains(), observed)
        if (trace := brief.get(f"{own}.{SOMA}")) is not None:
            times = step * values["dt"] * np.arange(len(trace))
            cells = replace(cells, voltages=_voltages(Record(times, trace, "volt", size), early))
        yield replace(cells, steady=True, set_by=_set_by(result.model, own))


def _set_by(model: Model, population: str) -> dict[str, str]:
    """The measures that the model's file puts in, with the parameters that do so."""
    if population != model.output:
        return {}
    held = "baseline" in model.populations[population].reads
    return ({"rate_hz": "baseline"} if held else {}) | dict(model.fitted)


def _voltages(voltage: Record, spikes: Record) -> Array | None:
    """For each cell that has both records, the mean and the s.d. away from its spikes."""
    trains, found = dict(zip(spikes.cells, spikes.trains())), []
    times, (before, after) = np.asarray(voltage.times), AROUND_A_SPIKE
    for column, cell in enumerate(voltage.cells):
        if cell in trains:
            calm = Intervals.of(trains[cell] - before, trains[cell] + after).holding(times) < 0
            if calm.any():
                own = voltage.values[:, column][calm]
                found.append([own.mean(), own.std()])
    return np.array(found) if found else None


def of_experiment(found: Experiment, name: str, asked: Asked) -> Iterator[Population]:
    """One for each record of spikes and each phase. Phases with trials go before all others."""
    phases = [own for own in found.summary["phases"] if any(map(_is_spikes, own["record"]))]
    if not phases:
        raise InputError(
            f"""{name} recorded no spikes. Add record = {{"pyramidal.spikes" = true}} to a phase."""
        )
    if asked.phase:
        choose("phase with spikes", asked.phase, [own["name"] for own in phases])
        phases = [own for own in phases if own["name"] == asked.phase]
    phases = [own for own in phases if "presented" in own] or phases
    for phase in phases:
        start, stop = phase["start_s"], phase["stop_s"]
        own = found.trials[(found.trials["start_s"] >= start) & (found.trials["start_s"] < stop)]
        trials = Trials.of(own["start_s"], own["stop_s"], own["stimulus"]) if len(own) else None
        for key in filter(_is_spikes, phase["record"]):
            spikes = found.records[key].between(start, stop)
            label = f"{name}: {key.replace(f'.{SPIKES}', '')}"
            label += f", {phase['name']}" if len(phases) > 1 else ""
            cells = observed_population(label, spikes.trains(), Intervals.of(start, stop), trials)
            for other in phase["record"]:
                if subset(other).name == f"{subset(key).part}.{SOMA}" and not other.endswith(
                    SUMMED
                ):
                    trace = found.records[other].between(start, stop)
                    cells = replace(cells, voltages=_voltages(trace, spikes))
            yield replace(cells, set_by=_set_by(found.phases[0].model, subset(key).part))


def _is_spikes(key: str) -> bool:
    return subset(key).name.endswith(f".{SPIKES}")


def of_recording(source: Any, table: Any, name: str, asked: Asked) -> Iterator[Population]:
    """`table` has its trials. An NWB file may bring its own."""
    table = _own_trials(source, asked) if table is None else table
    if table is None and (asked.by or asked.where):
        raise InputError("--by and --where name columns of the table that --intervals gives.")
    selection, labels = None, np.zeros(0)
    if table is not None:
        selection, columns = read_labelled(table, asked.where, asked.of_tables)
        labels = _stimuli(selection, columns, asked.by)
    for trains in (series := open_trains(name, source, asked.reading)):
        views, moved = from_one_zero({name: trains}, selection)
        views, in_turn = by_their_trials(views, moved, GRID)
        assert isinstance(placed := views[name], Trains)
        placed = observed_together(placed, None, ALWAYS)
        trials = None
        if moved:
            kept = moved.chosen & (moved.stops > moved.starts)
            trials = Trials.of(moved.starts[kept], moved.stops[kept], labels[kept])
        elif in_turn:
            warn(f"{trains.name}: all trials are taken to show the same stimulus. {_NAME_THEM}")
            trials = Trials.of(in_turn.starts, in_turn.stops, np.zeros(len(in_turn)))
        label = trains.name if len(series) > 1 else name
        yield _recorded(label, placed, trials)


_NAME_THEM = "If they do not, give a table of them with --intervals, and its column with --by."


def _own_trials(source: Any, asked: Asked) -> str | None:
    """An NWB file's trials, if it is known which of their columns names the stimulus."""
    if not isinstance(source, str | os.PathLike) or (path := find(source).path).suffix != ".nwb":
        return None
    table = f"{path}:trials"
    try:
        columns = read_labelled(table, "", asked.of_tables)[1]
    except InputError:  # It has no trials.
        return None
    if asked.by or "stimulus" in columns:
        return table
    warn(f"{path} has trials. To use them, name the column of their stimulus with --by.")
    return None


def _stimuli(selection: Selection, columns: Mapping[str, Array], by: str) -> Array:
    """A label for each row of the table."""
    if by or "stimulus" in columns:
        labels = list(map(str, columns[choose("column", by or "stimulus", columns)]))
        _warn_of_slips(selection.name, sorted({*labels}))
        return np.array(labels)
    warn(f"{selection.name}: all trials are taken to show the same stimulus. If not, give --by.")
    return np.zeros(len(selection.starts))


def _warn_of_slips(table: str, labels: list[str]) -> None:
    """Each distinct label is a stimulus, even if it is blank or is a misspelling of another."""
    if {"", "nan"} & {*labels}:
        warn(f"{table}: the trials that name no stimulus are taken to show the same one.")
    spellings: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(". ")
        if (other := spellings.setdefault(plain, label)) != label:
            warn(f"{table}: '{other}' and '{label}' are taken as two different stimuli.")


def _recorded(name: str, trains: Trains, trials: Trials | None) -> Population:
    """With trials, the observed time runs from the gap before the first to the end of the last."""
    units, span = list(trains.units.values()), ALWAYS
    if trials:
        gap = np.median(trials.starts[1:] - trials.stops[:-1]) if len(trials) > 1 else 0.0
        span = Intervals.of(trials.starts[0] - max(gap, 0), trials.stops.max())
        during = Intervals.of(trials.starts, trials.stops)
        inside = sum(np.sum(during.holding(own) >= 0) for own in units)
        if not inside:
            raise InputError(f"{name} has no spike in any trial. Check both units of time.")
        # A file that was cut to its trials says nothing of the time between them.
        span = during if inside >= 0.999 * trains.count else span
    observed = span & trains.observed(GRID, span).valid
    for valid, _ in trains.validity:
        observed &= valid
    if not observed.total:
        raise InputError(f"{name} was not observed during its trials.")
    cells = observed_population(name, units, observed)
    if trials and not len(trials := cells.covering(trials, 0, trials.shortest)):
        raise InputError(f"No trial lies wholly in the time in which {name} was observed.")
    return replace(cells, trials=trials)
