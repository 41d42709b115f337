"""A circuit's response, measured by simulating it with frozen weights."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..circuit.model import SOMA, SPIKES, Layer, Model
from ..learning.plan import Plan
from ..learning.ranges import check_state
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation
from ..support.arrays import Array
from ..support.errors import DivergedError
from ..theory.exact import Solution
from ..theory.scores import objective_error
from . import weak_inputs
from .weak_inputs import Directions

MOST_SAMPLES = 20_000
MOST_FOR_MODES = 4000
"""Many cells are slow to simulate, and their modes have little noise."""
DRAWS = 6
"""Of the error that a measurement leaves in the filters."""
RANK = 1e-9
"""Singular values of the inputs below this share of the largest count as zero."""
LAGS = (0.0, 0.01, 0.02, 0.03, 0.045, 0.065, 0.1)
"""Seconds by which an output may follow a signal. The best fit chooses."""


def least_linearity(model: Model) -> float:
    """A response that is less linear than this gets a warning. Modes are known to be noisy."""
    return 0.85 if model.has_modes else 0.99


@dataclass(frozen=True)
class Measured:
    """The best linear description of what was measured. It can stand in for a `Response`."""

    x: Array
    z: Array
    """The inputs that were presented, and the k outputs: the cells, or else their modes."""
    filters: Array
    linearity: float
    """The share of the outputs' variance that the filters explain. Noise lowers it too."""
    rectified: Array
    settled: Callable[[Array], Array] | None
    """The exact outputs for any rows, where the equations give them."""
    errors: Array
    """Some draws of the error in `filters` that so few samples leave, as (draws, k, inputs)."""
    rates: dict[str, Array]
    """Of each cell in Hz, for the populations that fire."""
    modes: Array
    cell_filters: Array
    """`filters` is `modes @ cell_filters`."""
    mean_output: float
    """The output's mean over all cells and samples."""
    lag: int
    """The rows by which the output follows a signal."""

    def outputs(self, x: Array) -> Array:
        return self.settled(x) if self.settled else x @ self.filters.T


class Surroundings(NamedTuple):
    """The stack around a layer that is fed spikes. Only the whole stack can give it those."""

    plan: Plan
    state: State
    layer: Layer


def measure(
    plan: Plan,
    exact: Solution,
    state: State,
    time: float,
    most: int,
    settles: bool,
    stack: Surroundings | None = None,
) -> Measured:
    """Present up to `most` samples. A fit that leaves little unexplained needs fewer.

    `exact` only says in which directions the noise of the fit would mislead the task's scores.
    """
    width, rows = plan.dataset.width, plan.dataset.rows // plan.rows_per_dwell
    least = max(4 * width, 200)
    most = min(most, MOST_FOR_MODES) if plan.model.has_modes else most
    count, tolerance = max(least, min(most, rows)), max(plan.values["tolerance"], 1e-4)
    whole, start = (stack.plan, stack.state) if stack else (plan, state)
    with whole.simulating() as step:
        simulation = Simulation(step, whole.circuit, whole.frozen_values, start, time)
        session = _Session(plan, simulation, stack=stack)
        found = _fitted(session, count)
        # Each coefficient then errs by about this share of its output's variance.
        noise = (1 - found.linearity) / max(found.linearity, 0.01) / count
        uneven, gain = None, float(width)
        if plan.task.answer == "subspace":
            own = weak_inputs.directions(found.x, exact, plan.k)
            if noise * own.weak.noise_gain > tolerance / 8 and len(own.strong.filters):
                uneven, gain = own, max(own.strong.noise_gain, gain)
        needed = int(min(most, count * 10 * gain * noise / tolerance))
        if needed > 1.5 * count:
            found = _fitted(session, needed)
        if uneven:
            mended = _with_weak_directions(found, session, uneven.weak)
            # A circuit that settles has no noise, so its plain fit stays unless it would mislead.
            if not settles or _misleads(found, mended, exact, tolerance):
                found = mended
    return replace(found, settled=plan.response(state).outputs) if settles else found


def _misleads(plain: Measured, mended: Measured, exact: Solution, tolerance: float) -> bool:
    """Whether the plain fit's error is off by more than the tolerance, and by more than a tenth."""
    error, true_error = (objective_error(own.filters, exact) for own in (plain, mended))
    return abs(error - true_error) > max(tolerance, 0.1 * true_error)


def _with_weak_directions(found: Measured, session: "_Session", weak: Directions) -> Measured:
    """Measure the filters anew in the weak directions.

    Spike trains cannot be varied, and stay as they are.
    """
    x, z, count = found.x, found.z, len(found.x)
    if not session.plan.plain.players and not session.stack:
        probe = session.dithered(weak, found.x.min(axis=0))
        # These rows are not the user's, so a circuit that cannot take them has not diverged.
        with suppress(DivergedError):
            probe.present_up_to(count + math.ceil(found.lag / probe.plan.rows_per_dwell))
            x, z = np.vstack(probe.inputs)[:count], probe.outputs(count, found.lag) @ found.modes.T
    change = weak_inputs.weak_part(x, z, weak, RANK) - weak.part_of(found.filters)
    cell_filters, to_cells = found.cell_filters, np.linalg.pinv(found.modes)
    if session.plan.model.has_modes:  # A single cell's fit there is noise alone.
        beside_modes = cell_filters - to_cells @ found.modes @ cell_filters
        cell_filters = cell_filters - weak.part_of(beside_modes)
    return replace(
        found,
        filters=found.filters + change,
        cell_filters=cell_filters + to_cells @ change,
        errors=found.errors - weak.part_of(found.errors),
    )


def lags(plan: Plan) -> list[int]:
    """`LAGS` in rows. A held sample has none."""
    dwell = plan.values["dwell"]
    return sorted({round(lag / dwell) for lag in LAGS}) if plan.choices.signal else [0]


def mean_inputs(samples: Samples, window: int) -> Array:
    return _windows(samples.x * samples.delta[:, None], window)


def spike_counts(plan: Plan, name: str, spikes: Array, windows: int, lag: int = 0) -> Array:
    """(windows, cells) from rows of (cell, time). The first window begins after `lag` rows."""
    dt, cells = plan.values["dt"], plan.circuit.sizes[name]
    rows = np.round(spikes[:, 1] / dt).astype(int) // round(plan.values["dwell"] / dt)
    window = (rows - lag) // plan.rows_per_dwell
    counted = (window >= 0) & (window < windows)
    places = window[counted] * cells + spikes[counted, 0].astype(int)
    return np.bincount(places, minlength=windows * cells).reshape(windows, cells).astype(float)


def leading_modes(counts: Array, k: int, standardise: bool = False) -> Array:
    """The k principal axes of the cells' counts, as rows. They owe nothing to the inputs.

    With `standardise`, they are those of the z-scored counts, so that the noise of a few fast
    cells cannot pass for a mode. The rows still apply to the plain counts.
    """
    if standardise:
        spreads = counts.std(axis=0)
        weights = np.divide(spreads.mean(), spreads, out=np.zeros(len(spreads)), where=spreads > 0)
        return leading_modes(counts * weights, k) * weights
    centred = counts - counts.mean(axis=0)
    if centred.shape[1] > len(centred):
        return np.linalg.svd(centred, full_matrices=False)[2][:k]
    return np.linalg.eigh(centred.T @ centred)[1].T[::-1][:k]


class _Session:
    """A frozen circuit, with all that it has been shown and has answered so far."""

    def __init__(
        self,
        plan: Plan,
        simulation: Simulation,
        vary: Callable[[Array], Array] | None = None,
        stack: Surroundings | None = None,
    ) -> None:
        """`vary` changes the rows before they are shown."""
        self.plan, self._simulation, self._vary, self.rows = plan, simulation, vary, 0
        self.stack = stack
        self.inputs: list[Array] = []
        """Averaged in windows of one dwell, if they are a signal."""
        self._outputs: list[Array] = []
        """A value for each row and cell, or else rows of (cell, time) for spikes."""
        self.spikes = {name: np.zeros(plan.circuit.sizes[name]) for name in plan.bare.firing}

    def dithered(self, weak: Directions, least: Array) -> "_Session":
        """One whose rows also vary in these directions. No column falls below its `least`."""
        rng, window = np.random.default_rng([self.plan.choices.seed, 6]), self.plan.rows_per_dwell

        def vary(x: Array) -> Array:
            added = np.repeat(weak_inputs.dither(weak, len(x) // window, rng), window, axis=0)
            return np.maximum(x + added, np.minimum(x, least))

        return _Session(self.plan, self._simulation, vary)

    def present_up_to(self, windows: int) -> None:
        plan, window = self.plan, self.plan.rows_per_dwell
        whole, prefix = (self.stack.plan, self.stack.layer.prefix) if self.stack else (plan, "")
        key, every = _output(plan)
        wanted = {f"{name}.{SPIKES}": 1 for name in self.spikes} | {key: every}
        wanted = {prefix + name: steps for name, steps in wanted.items()}
        while self.rows < windows * window:
            count = min(windows * window - self.rows, window * max(4096 // window, 1))
            first = plan.choices.phase.data_start + self.rows
            samples = whole.probes(first, first + count)
            if self._vary:
                samples.x[:] = self._vary(samples.x)
            recorded = self._simulation.present(samples, plan.choices.seed + self.rows, wanted)
            recording = {name.removeprefix(prefix): own for name, own in recorded.items()}
            check_state(self._simulation.state, whole.ranges)
            given = whole.probes_of(plan, first, first + count) if self.stack else samples
            self.inputs.append(mean_inputs(given, window))
            if plan.model.activity == SPIKES:
                self._outputs.append(recording[key] + [0, self.rows * plan.values["dwell"]])
            else:
                self._outputs.append(_activity(plan, recording[key], count))
            for name, fired in self.spikes.items():
                cells = recording[f"{name}.{SPIKES}"][:, 0].astype(int)
                fired += np.bincount(cells, minlength=len(fired))
            self.rows += count

    def outputs(self, windows: int, lag: int) -> Array:
        """Each cell's mean in each window, in Hz for spikes."""
        plan, recorded = self.plan, np.vstack(self._outputs)
        if plan.model.activity != SPIKES:
            return _windows(recorded[lag:], plan.rows_per_dwell)[:windows]
        seconds = plan.rows_per_dwell * plan.values["dwell"]
        return spike_counts(plan, plan.model.output, recorded, windows, lag) / seconds


def _fitted(session: _Session, count: int) -> Measured:
    """From the first `count` samples, or windows of a signal."""
    plan, k, tried = session.plan, session.plan.k, lags(session.plan)
    session.present_up_to(count + math.ceil(tried[-1] / plan.rows_per_dwell))
    x = np.vstack(session.inputs)[:count]
    modes = np.eye(k)
    if plan.model.has_modes:
        modes = leading_modes(session.outputs(count, 0), k, plan.model.standardise)
    shifted = np.hstack([session.outputs(count, lag) @ modes.T for lag in tried])
    inputs, centred = x - x.mean(axis=0), shifted - shifted.mean(axis=0)
    white = np.random.default_rng(0).normal(size=(count, DRAWS * k))
    both, _, rank, _ = np.linalg.lstsq(inputs, np.hstack([centred, white]), rcond=RANK)
    solution, of_white = np.split(both, [centred.shape[1]], axis=1)
    residual = (centred - inputs @ solution) * np.sqrt((count - 1) / (count - 1 - rank))
    left, whole = (np.sum(v.T.reshape(len(tried), -1) ** 2, axis=1) for v in (residual, centred))
    explained = np.clip(1 - np.divide(left, whole, out=np.ones(len(tried)), where=whole > 0), 0, 1)
    best = int(explained.argmax())
    own = slice(best * k, (best + 1) * k)
    spread = np.asarray(np.linalg.qr(residual[:, own] / np.sqrt(count), mode="r"))
    cells, cell_filters = session.outputs(count, tried[best]), solution[:, own].T
    if plan.model.has_modes:
        cell_filters = np.linalg.lstsq(inputs, cells, rcond=RANK)[0].T
    seconds = session.rows * plan.values["dwell"]
    return Measured(
        x=x,
        z=shifted[:, own],
        filters=solution[:, own].T,
        linearity=float(explained[best]),
        rectified=np.array([plan.model.populations[plan.model.output].rectified]),
        settled=None,
        errors=spread.T @ of_white.T.reshape(DRAWS, k, -1),
        rates={name: fired / seconds for name, fired in session.spikes.items()},
        modes=modes,
        cell_filters=cell_filters,
        mean_output=float(cells.mean()),
        lag=tried[best],
    )


def _windows(rows: Array, length: int) -> Array:
    whole = len(rows) // length
    return rows[: whole * length].reshape(whole, length, rows.shape[1]).mean(axis=1)


def _output(plan: Plan) -> tuple[str, int]:
    """The key to record, and the steps between two records."""
    variable = plan.model.activity
    variable = "v_trace" if plan.choices.soma and variable == SOMA else variable
    steps = round(plan.values["dwell"] / plan.values["dt"])
    return f"{plan.model.output}.{variable}", 1 if variable == SPIKES else max(steps // 10, 1)


def _activity(plan: Plan, recorded: Array, count: int) -> Array:
    """A variable's mean in each of `count` rows, in `v_unit` if it is a voltage.

    Of a held sample the second half counts, when the response to the one before has faded.
    Spikes are too few for that, and all count.
    """
    key, every = _output(plan)
    name, variable = key.split(".")
    steps, totals = round(plan.values["dwell"] / plan.values["dt"]), np.zeros((count, plan.k))
    rows, within = np.divmod(every * np.arange(len(recorded)), steps)
    counted = within >= (0 if plan.choices.signal else steps // 2)
    np.add.at(totals, rows[counted], recorded[counted])
    volts = plan.circuit.populations[name].variables[variable].unit == "volt"
    unit = plan.values["v_unit"] if volts else 1.0
    return totals / np.bincount(rows[counted])[:, None] / unit
