"""A circuit's response, measured by simulating it with frozen weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..circuit.model import SOMA, SPIKES
from ..learning.loop import check_bounded
from ..learning.plan import Plan
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation
from ..support.arrays import Array

MOST_SAMPLES = 20_000
LINEAR = 0.99
"""A response that is less linear than this gets a warning."""
LAGS = (0.0, 0.01, 0.02, 0.03, 0.045, 0.065, 0.1)
"""Seconds by which an output may follow a signal. The best fit chooses."""


@dataclass(frozen=True)
class Measured:
    """The best linear description of what was measured. It can stand in for a `Response`."""

    x: Array
    z: Array
    """The inputs that were presented, and the outputs."""
    filters: Array
    linearity: float
    """The share of the outputs' variance that the filters explain. Noise lowers it too."""
    rectified: Array
    settled: Callable[[Array], Array] | None
    """The exact outputs for any rows, where the equations give them."""

    def outputs(self, x: Array) -> Array:
        return self.settled(x) if self.settled else x @ self.filters.T


def measure(plan: Plan, state: State, time: float, most: int, settles: bool) -> Measured:
    """Present up to `most` samples. A fit that leaves little unexplained needs fewer."""
    width, rows = plan.dataset.width, plan.dataset.rows // plan.rows_per_dwell
    least = max(4 * width, 200)
    count = max(least, min(most, rows))
    x, z, filters, linearity = _fitted(plan, state, time, count)
    # Each filter then errs by about this share of its output's variance.
    noise = width / count * (1 - linearity) / max(linearity, 0.01)
    needed = int(min(most, count * 10 * noise / max(plan.values["tolerance"], 1e-4)))
    if needed > 1.5 * count:
        x, z, filters, linearity = _fitted(plan, state, time, needed)
    rectified = np.array([plan.model.populations[plan.model.output].rectified])
    settled = plan.response(state).outputs if settles else None
    return Measured(x, z, filters, linearity, rectified, settled)


def _fitted(plan: Plan, state: State, time: float, count: int) -> tuple[Array, Array, Array, float]:
    """Inputs, outputs, filters and linearity. A signal is averaged in windows of one dwell."""
    window = plan.rows_per_dwell
    dwell, total = plan.values["dwell"], count * window
    lags = sorted({round(lag / dwell) for lag in LAGS}) if plan.settings.signal else [0]
    start, step = plan.settings.phase.data_start, window * max(4096 // window, 1)
    inputs, outputs = [], []
    with plan.simulating() as advance:
        simulation = Simulation(advance, plan.circuit, plan.frozen_values, state, time)
        for first in range(0, total + lags[-1], step):
            last = min(first + step, total + lags[-1])
            samples = plan.stimulus(start + first, start + last, learning=False)
            outputs.append(_activity(plan, simulation, samples, plan.settings.seed + first))
            check_bounded(simulation.state)
            inputs.append(_windows(samples.x * samples.delta[:, None], window))
    x, every_row = np.vstack(inputs)[:count], np.vstack(outputs)
    shifted = np.hstack([_windows(every_row[lag:], window)[:count] for lag in lags])
    centred = shifted - shifted.mean(axis=0)
    solution, _, rank, _ = np.linalg.lstsq(x - x.mean(axis=0), centred, rcond=1e-9)
    residual = (centred - (x - x.mean(axis=0)) @ solution) ** 2 * (count - 1) / (count - 1 - rank)
    left, whole = (v.sum(axis=0).reshape(len(lags), -1).sum(axis=1) for v in (residual, centred**2))
    explained = np.clip(1 - np.divide(left, whole, out=np.ones(len(lags)), where=whole > 0), 0, 1)
    best = int(explained.argmax())
    own = slice(best * plan.k, (best + 1) * plan.k)
    return x, shifted[:, own], solution[:, own].T, float(explained[best])


def _windows(rows: Array, length: int) -> Array:
    whole = len(rows) // length
    return rows[: whole * length].reshape(whole, length, rows.shape[1]).mean(axis=1)


def _activity(plan: Plan, simulation: Simulation, samples: Samples, seed: int) -> Array:
    """The output in each row: in Hz for spikes, and in `v_unit` for a voltage.

    Of a held sample the second half counts, when the response to the one before has faded.
    Spikes are too few for that, and all count.
    """
    name, variable = plan.model.output, plan.model.activity
    variable = "v_trace" if plan.settings.soma and variable == SOMA else variable
    dt, key = plan.values["dt"], f"{name}.{variable}"
    steps = round(plan.values["dwell"] / dt)
    every = 1 if variable == SPIKES else max(steps // 10, 1)
    recorded = simulation.present(samples, seed, {key: every})[key]
    totals = np.zeros((len(samples), plan.k))
    if variable == SPIKES:
        rows = np.round(recorded[:, 1] / dt).astype(int) // steps
        np.add.at(totals, (rows, recorded[:, 0].astype(int)), 1)
        return totals / (steps * dt)
    rows, within = np.divmod(every * np.arange(len(recorded)), steps)
    counted = within >= (0 if plan.settings.signal else steps // 2)
    np.add.at(totals, rows[counted], recorded[counted])
    volts = plan.circuit.populations[name].variables[variable].unit == "volt"
    unit = plan.values["v_unit"] if volts else 1.0
    return totals / np.bincount(rows[counted])[:, None] / unit
