"""What an experimenter would find in the spikes: their statistics, and what they tell."""

from typing import Any, NamedTuple

import numpy as np

from ..circuit.model import SPIKES
from ..learning.engines import noise_seed
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..simulator.simulation import Simulation
from ..support.arrays import Array
from .measuring import lags, leading_modes, mean_inputs, spike_counts

FEWEST, MOST = 12, 1500
"""Presentations that are watched."""
FOR_STATISTICS = 120
"""The presentations to watch if nothing is decoded.

A cell at 5 Hz then gives about 150 intervals.
"""
REPEATED = 1 / 6
"""The share of them that is shown a second time, for the Fano factor."""
FOLDS = 5
LEAST_SPIKES = 6
"""A cell needs so many spikes to have a CV."""


class Watched(NamedTuple):
    """A frozen circuit's answer to some presentations. Spikes are rows of (cell, time)."""

    x: Array
    spikes: dict[str, Array]
    repeated: dict[str, Array]
    """The same for the first few presentations, when they are shown again."""


class Decoded(NamedTuple):
    exact: Array
    """The exact components at each presentation."""
    from_spikes: Array

    @property
    def r2(self) -> list[float]:
        unexplained = np.mean((self.exact - self.from_spikes) ** 2, axis=0)
        return (1 - unexplained / np.maximum(self.exact.var(axis=0), 1e-300)).tolist()


def watch(plan: Plan, progress: Progress, wanted: int) -> Watched:
    """About `wanted` presentations with frozen weights. Of a signal, as many windows."""
    count, window = int(np.clip(wanted, FEWEST, MOST)), plan.rows_per_dwell
    first, few = progress.samples, _repeats(count) * window
    stimulus = plan.probes(first, first + count * window)
    cells, fibres = plan.circuit.firing, plan.circuit.fibres
    with plan.simulating() as step:
        frozen = Simulation(step, plan.circuit, plan.frozen_values, progress.state, progress.time)

        def spikes(names: list[str], start: int, stop: int, before: int) -> dict[str, Array]:
            seed, wanted = noise_seed(plan, first + before), {f"{n}.{SPIKES}": 1 for n in names}
            recording = frozen.present(stimulus.part(start, stop), seed, wanted)
            shift = [0, start * plan.values["dwell"]]
            return {name: recording[f"{name}.{SPIKES}"] + shift for name in names}

        # Fibres give far more spikes than cells do, so they are watched only at first.
        early, late = spikes(cells + fibres, 0, few, 0), spikes(cells, few, len(stimulus), few)
        repeated = spikes(cells + fibres, 0, few, len(stimulus))
    once = early | {name: np.vstack([early[name], late[name]]) for name in cells}
    return Watched(mean_inputs(stimulus, window), once, repeated)


def _repeats(count: int) -> int:
    return max(int(REPEATED * count), FEWEST // 2)


def activity(plan: Plan, watched: Watched) -> dict[str, dict[str, Any]]:
    """For each population, medians over its cells. None where too few spikes give no value."""
    found, count = {}, len(watched.x)
    seconds = plan.rows_per_dwell * plan.values["dwell"]
    for name, spikes in watched.spikes.items():
        watched_for = _repeats(count) if name in plan.circuit.fibres else count
        counts = spike_counts(plan, name, spikes, watched_for)
        again = spike_counts(plan, name, watched.repeated[name], _repeats(count))
        found[name] = {
            "rate_hz": float(np.median(counts.mean(axis=0)) / seconds),
            "cv": _median(interval_cvs(spikes)),
            "fano": _median(fano_factors(counts[: len(again)], again)),
        }
    return found


def _median(values: Array) -> float | None:
    return float(np.median(values)) if len(values) else None


def interval_cvs(spikes: Array) -> Array:
    """The s.d. of a cell's intervals over their mean, for each cell that fires enough."""
    cells, times = spikes[np.argsort(spikes[:, 0], kind="stable")].T
    trains = np.split(times, np.flatnonzero(np.diff(cells)) + 1)
    intervals = (np.diff(train) for train in trains if len(train) >= LEAST_SPIKES)
    return np.array([own.std(ddof=1) / own.mean() for own in intervals])


def fano_factors(first: Array, second: Array) -> Array:
    """A count's variance between two showings of the same input over its mean, for each cell."""
    variance, mean = np.mean((first - second) ** 2, axis=0) / 2, np.mean(first + second, axis=0) / 2
    return variance[mean > 0] / mean[mean > 0]


def decoded(plan: Plan, watched: Watched, exact_filters: Array, output: str) -> Decoded | None:
    """The exact components, read from as many leading modes of a population's spike counts.

    Each stretch of presentations is read with modes and coefficients from the other stretches.
    None if the output does not fire, or if there are too few presentations.
    """
    name, k = f"{output}_somas" if plan.choices.soma else output, len(exact_filters)
    count = len(watched.x) - plan.choices.signal  # The last window's spikes may come after the end.
    if name not in watched.spikes or count < FOLDS * (k + 2) or not k:
        return None
    exact, candidates = watched.x[:count] @ exact_filters.T, []
    for lag in lags(plan):
        counts = spike_counts(plan, name, watched.spikes[name], count, lag)
        read = np.empty_like(exact)
        for tested in np.array_split(np.arange(count), FOLDS):
            fitted = np.setdiff1d(np.arange(count), tested)
            modes = counts @ leading_modes(counts[fitted], k, plan.model.standardise).T
            modes = np.column_stack([modes, np.ones(count)])
            read[tested] = modes[tested] @ np.linalg.lstsq(modes[fitted], exact[fitted], None)[0]
        candidates.append(Decoded(exact, read))
    return max(candidates, key=lambda found: sum(found.r2))
