"""What the studies of the spiking columns keep of a run, as plain data."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import dendritic_circuits as dc
from dendritic_circuits.analysis import firing
from dendritic_circuits.analysis.measuring import leading_modes, spike_counts
from dendritic_circuits.setup.start import set_up
from simulations.common import Run

KEPT = ("objective_error", "decoding_r2", "activity", "converged", "samples", "warnings")
SHOWN = 32
"""Presentations in the figure."""


def outcome(model: str | Path, detailed: bool = False, cause: Any = None, **options: Any) -> Run:
    """With `cause`, a value for each row, it also says how well the spikes follow that.

    A run that diverges has an error of 1.
    """
    warnings.simplefilter("ignore", dc.CircuitWarning)
    started = time.perf_counter()
    try:
        result = dc.run(model, record=0, **options)
    except dc.DivergedError as error:
        return dict.fromkeys(KEPT, 0) | {"objective_error": 1.0, "warnings": [str(error)]}
    found = {key: result.summary.get(key) for key in KEPT}
    found["seconds"] = time.perf_counter() - started
    if cause is not None:
        errors = [own["objective_error"] for own in result.summary["layers"].values()]
        return found | {"layer_errors": errors, "cause_r2": cause_r2(result, options, cause)}
    if detailed and "x_spikes" not in options:
        found["curve"] = result.curve_to_end("objective_error").tolist()
        return found | {"epsps": epsps(result)} | presentations(result, options)
    return found


def resumed(result: dc.Result, options: dict[str, Any]) -> Any:
    """The run's plan, its problem and its progress."""
    data = {key: options[key] for key in ("background", "inputs", "demo") if key in options}
    return set_up(result.model, options.get("x"), options.get("y"), data | {"resume": result})


def cause_r2(result: dc.Result, options: dict[str, Any], cause: Any, count: int = 1500) -> float:
    """The share of the cause's variance that the leading mode of the spike counts explains."""
    plan, _, progress = resumed(result, options)
    spikes = firing.watch(plan, progress, count).spikes["pyramidal"]
    counts = spike_counts(plan, "pyramidal", spikes, count)
    shown = cause[plan.rows_shown(progress.samples, progress.samples + count)]
    return float(np.corrcoef(counts @ leading_modes(counts, 1)[0], shown)[0, 1] ** 2)


def presentations(result: dc.Result, options: dict[str, Any]) -> Run:
    """Some spikes with frozen weights, the exact first component, and that read from the spikes."""
    plan, problem, progress = resumed(result, options)
    watched = firing.watch(plan, progress, 600)
    decoded = firing.decoded(plan, watched, problem.exact.filters[: plan.k], "pyramidal")
    assert decoded
    spikes = watched.spikes["pyramidal"]
    counts = spike_counts(plan, "pyramidal", spikes, len(watched.x))
    tuning = (counts - counts.mean(axis=0)).T @ decoded.exact[:, 0]
    cells, times = spikes[spikes[:, 1] < SHOWN * plan.values["dwell"]].T
    return {
        "dwell": plan.values["dwell"],
        "spike_times": times.round(4).tolist(),
        "spike_ranks": np.argsort(np.argsort(tuning))[cells.astype(int)].tolist(),
        "exact": decoded.exact[:SHOWN, 0].tolist(),
        "decoded": decoded.from_spikes[:SHOWN, 0].tolist(),
    }


def epsps(result: dc.Result, count: int = 2000) -> dict[str, list[float]]:
    """For a random sample of each dendrite's synapses, the peak in mV at a typical resting soma."""
    rng, found = np.random.default_rng(0), {}
    for site in ("distal", "proximal"):
        if site in result.weights:
            amps = rng.choice(result.weights[site].ravel(), count)
            found[site] = (1e3 * amps * peak_for_one_amp(result.choices.values, site)).tolist()
    return found


def peak_for_one_amp(values: dict[str, float], site: str) -> float:
    """In volts, for a current that decays with `tau_ampa`, in the three passive compartments."""
    sites = ["soma", "distal", "proximal"]
    conductances = np.diag([values[f"g_{name}"] for name in sites])
    for dendrite in (1, 2):
        across = np.eye(3)[0] - np.eye(3)[dendrite]
        conductances += values[f"axial_{sites[dendrite]}"] * np.outer(across, across)
    capacitances = np.array([[values[f"C_{name}"]] for name in sites])
    entry = np.eye(3)[:, [sites.index(site)]]
    cell = signal.StateSpace(-conductances / capacitances, entry / capacitances, np.eye(3)[:1], 0)
    times = np.linspace(0, 0.06, 3000)
    return float(signal.lsim(cell, np.exp(-times / values["tau_ampa"]), times)[1].max())
