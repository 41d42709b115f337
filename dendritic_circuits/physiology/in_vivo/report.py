"""All measures of one population as plain data, each with the reason if it cannot be had."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...support.arrays import Array
from . import variability
from .autocorrelation import autocorrelation, timescale
from .evoked import LONGEST, LONGEST_BEFORE, evoked, latency
from .population import EDGE, Population, Trials, Unsupported
from .regularity import irregularity, log_rate_sd

USUAL_WINDOW = 0.4
"""In seconds, where no trials suggest another. The published Fano factor has it."""
WINDOWS = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
SLIDING = 0.05
"""The window of the Fano factor over time."""
PUBLISHED = {
    "rate_hz": "rate_in_vivo",
    **{key: key for key in ("log_rate_sd", "cv", "cv2", "fano")},
    **{key: key for key in ("noise_correlation", "noise_and_signal")},
    "timescale_ms": "intrinsic_timescale",
    "latency_ms": "latency_v1",
}
"""For a measure, its row in timescales.csv."""
NO_TRIALS = "it has no trials, so what stimuli cause cannot be told from noise"


class _Entry:
    """The figures so far."""

    def __init__(self) -> None:
        self.figures: dict[str, Any] = {}
        self.missing: dict[str, str] = {}

    @contextmanager
    def trying(self, *keys: str) -> Iterator[dict[str, Any]]:
        """Those of the keys that the block has not set when it gives up are None."""
        self.figures |= dict.fromkeys(keys)
        try:
            yield self.figures
        except Unsupported as reason:
            self.missing |= {key: str(reason) for key in keys if self.figures[key] is None}


def measures(cells: Population, window: float | None = None) -> dict[str, Any]:
    """`window` is the seconds in which spikes are counted. By default it is a whole trial."""
    window = window or (cells.trials.shortest if cells.trials else USUAL_WINDOW)
    entry = _Entry()
    entry.figures |= {
        "name": cells.name,
        "cells": len(cells.trains),
        "seconds": cells.observed.total,
        "trials": len(cells.trials) if cells.trials else None,
        "stimuli": len(cells.trials.repeats) if cells.trials else None,
        "window_ms": round(1e3 * window, 6),
        "rate_hz": float(np.median(cells.rates)),
        "rates_hz": cells.rates.tolist(),
    }
    with entry.trying("log_rate_sd") as found:
        found["log_rate_sd"] = log_rate_sd(cells)
    with entry.trying("cv", "cv2", "cvs") as found:
        cvs, cv2s = irregularity(cells)
        found.update(cv=float(np.median(cvs)), cv2=float(np.median(cv2s)), cvs=cvs.tolist())
    _add_counts(entry, cells, window)
    _add_time_courses(entry, cells)
    with entry.trying("voltage_mv", "voltage_sd_mv") as found:
        if cells.voltages is None:
            raise Unsupported("no v_soma was recorded")
        found["voltage_mv"], found["voltage_sd_mv"] = (1e3 * np.median(cells.voltages, 0)).tolist()
    set_by = {key: own for key, own in cells.set_by.items() if entry.figures.get(key) is not None}
    return entry.figures | {"missing": entry.missing, "set_by": set_by}


def _repeats(cells: Population, window: float) -> Trials:
    """The trials that last for the window. Under a constant input, any windows will do."""
    if not cells.trials and not cells.steady:
        raise Unsupported(NO_TRIALS)
    trials = cells.trials or cells.windows(window)
    trials = trials.only(trials.stops - trials.starts >= window - EDGE)
    if not len(trials := cells.covering(trials, 0, window)):
        raise Unsupported(f"no trial lasts for the window of {1e3 * window:g} ms")
    return trials


def _add_counts(entry: _Entry, cells: Population, window: float) -> None:
    keys = "fano", "noise_correlation", "noise_histogram", "noise_and_signal", "noise_by_signal"
    with entry.trying(*keys) as found:
        trials = _repeats(cells, window)
        counts = cells.counts(trials, window)
        found["fano"] = variability.fano_factor(counts, trials)
        pairs = variability.correlations(variability.noise(counts, trials))
        found["noise_correlation"] = float(np.nanmean(pairs))
        shares, edges = np.histogram(pairs[~np.isnan(pairs)], 100, (-1, 1), density=True)
        found["noise_histogram"] = _curve(correlation=(edges[1:] + edges[:-1]) / 2, density=shares)
        relation = variability.signal_and_noise(counts, trials)
        found["noise_and_signal"] = relation.correlation
        found["noise_by_signal"] = _curve(signal=relation.signal, noise=relation.noise)
    with entry.trying("fano_by_window") as found:
        longest = cells.trials.shortest if cells.trials else cells.observed.total / 20
        lengths = sorted({window, *(length for length in WINDOWS if length <= longest)})
        each = ((_repeats(cells, length), length) for length in lengths)
        factors = [variability.fano_factor(cells.counts(*own), own[0]) for own in each]
        found["fano_by_window"] = _curve(window_ms=1e3 * np.array(lengths), fano=np.array(factors))
    with entry.trying("dimension") as found:
        trials = _repeats(cells, window) if cells.trials else cells.windows(window)
        found["dimension"] = variability.dimension(cells.counts(trials, window), bool(cells.trials))


def _add_time_courses(entry: _Entry, cells: Population) -> None:
    with entry.trying("autocorrelation", "timescale_ms", "timescale_interval_ms") as found:
        curve = autocorrelation(cells)
        mean = curve.values.mean(axis=(0, 1))
        found["autocorrelation"] = _curve(lag_ms=1e3 * curve.lags, correlation=mean)
        tau, low, high = timescale(curve)
        found.update(timescale_ms=1e3 * tau, timescale_interval_ms=[1e3 * low, 1e3 * high])
    with entry.trying("psth", "response", "latency_ms") as found:
        response = evoked(cells, _stimulated(cells))
        found["psth"] = _curve(time_ms=1e3 * response.times, rate_hz=response.psth)
        found["latency_ms"] = 1e3 * latency(response)
        found["response"] = _curve(time_ms=1e3 * response.times, size=response.response)
    with entry.trying("fano_over_time") as found:
        trials = _stimulated(cells)
        before = int(min(cells.margin(trials), LONGEST_BEFORE) / SLIDING + 1e-6)
        during = int(min(trials.shortest, LONGEST) / SLIDING + 1e-6)
        trials = cells.covering(trials, -before * SLIDING, during * SLIDING)
        if not during:
            raise Unsupported(f"a trial is shorter than {1e3 * SLIDING:g} ms")
        fano = variability.fano_over_time(
            cells, trials, -before * SLIDING, SLIDING, before + during
        )
        times = 1e3 * SLIDING * (np.arange(-before, during) + 0.5)
        found["fano_over_time"] = _curve(time_ms=times, fano=fano)


def _stimulated(cells: Population) -> Trials:
    if not cells.trials:
        raise Unsupported("it has no trials, and so no onset of a stimulus")
    return cells.trials


def _curve(**columns: Array | None) -> dict[str, list[float]]:
    """The points at which every column is known."""
    table = np.array(list(columns.values()), dtype=float)
    return dict(zip(columns, table[:, ~np.isnan(table).any(axis=0)].tolist()))
