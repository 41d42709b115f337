"""The rows that `timescales` gives for a column: its firing at rest, and its answers to stimuli."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.outcome import Record
from ...analysis.problem import Problem
from ...circuit.model import SPIKES
from ...data.time.intervals import Intervals
from ...learning.engines import noise_seed
from ...learning.loop import Progress
from ...learning.plan import Plan
from ...simulator.samples import Samples
from ...simulator.simulation import Simulation
from ...support.arrays import Array
from ..in_vivo.population import Population, Trials, Unsupported, observed_population
from ..in_vivo.reading import ENOUGH, readability, time_to_read
from ..in_vivo.report import PUBLISHED, measures
from ..published import measurements
from .verdicts import Row, row

STIMULI, REPEATS = 24, 20
SHORTEST, SETTLING, AT_REST = 0.25, 2.0, 200.0
"""The least seconds of a stimulus or a gap, of the settling before a record, and of the rest."""
OF_REST = {
    "log_rate_sd": "s.d. of log10 rate",
    "cv": "CV of intervals, at rest",
    "fano": "Fano factor in 400 ms, at rest",
    "noise_correlation": "mean noise correlation, at rest",
    "timescale_ms": "intrinsic timescale",
}
OF_TRIALS = {
    "noise_and_signal": "noise against signal correlation",
    "dimension": "shared dimensions",
    "latency_ms": "latency",
    "reading_ms": f"time to an R² of {ENOUGH}",
}


def column_rows(problem: Problem, progress: Progress) -> Iterator[Row]:
    """The answers to stimuli come with their control, which is the circuit before learning."""
    plan = problem.plan
    with plan.simulating():
        resting = measures(at_rest(plan, progress))
        before = responses(problem, Progress(plan.initial_state()))
        after = responses(problem, progress)
    fitted = dict(plan.model.fitted)
    for key, name in OF_REST.items():
        yield _row(name, key, resting, fitted.get(key, ""))
    for key, name in OF_TRIALS.items():
        yield _row(f"{name}, before learning", key, before)
        yield _row(f"{name}, after learning", key, after)


def _row(name: str, key: str, found: dict[str, Any], set_by: str = "") -> Row:
    value, is_time = found[key], key.endswith("_ms")
    # A published latency includes the way from the senses to cortex, which a column lacks.
    published = None if key == "latency_ms" else measurements().get(PUBLISHED.get(key, ""))
    return row(
        name,
        value / 1e3 if is_time and value else value,
        published,
        absent="none",
        unit="ms" if is_time else "",
        set_by=set_by,
        remark=found["missing"].get(key, ""),
    )


def at_rest(plan: Plan, progress: Progress) -> Population:
    """The output's cells, with frozen weights and with every input at its mean."""
    rows = np.tile(_shown(plan).mean(axis=0), (math.ceil(AT_REST / plan.values["dwell"]), 1))
    return replace(_recorded(plan, progress, rows), steady=True)


def responses(problem: Problem, progress: Progress) -> dict[str, Any]:
    """The measures of `activity` in trials with some rows of the data, and `reading_ms`."""
    plan, rng = problem.plan, np.random.default_rng([problem.plan.choices.seed, 37])
    data, held = _shown(plan), math.ceil(SHORTEST / plan.values["dwell"] - 1e-9)
    stimuli = rng.choice(data, min(STIMULI, len(data)), replace=False)
    order = np.concatenate([rng.permutation(len(stimuli)) for _ in range(REPEATS)])
    rows = np.tile(data.mean(axis=0), (len(order), 2 * held, 1))
    rows[:, held:] = stimuli[order, None]
    length = held * plan.values["dwell"]
    onsets = length * (2 * np.arange(len(order)) + 1)
    cells = _recorded(plan, progress, rows.reshape(-1, data.shape[1]))
    cells = replace(cells, trials=Trials.of(onsets, onsets + length, order))
    found, components = measures(cells), stimuli @ problem.exact.filters[: plan.k].T
    try:
        curve = readability(cells, components, plan.model.standardise)
        found["reading_ms"] = 1e3 * time_to_read(*curve)
    except Unsupported as reason:
        found["reading_ms"], found["missing"]["reading_ms"] = None, str(reason)
    return found


def _shown(plan: Plan) -> Array:
    """Prepared rows of the data, without any background."""
    return plan.excerpt.x[plan.excerpt.delta > 0]


def _recorded(plan: Plan, progress: Progress, rows: Array) -> Population:
    output, dwell = plan.model.output, plan.values["dwell"]
    key, seed = f"{output}.{SPIKES}", noise_seed(plan, progress.samples)
    settling = np.tile(_shown(plan).mean(axis=0), (math.ceil(SETTLING / dwell), 1))
    with plan.simulating() as step:
        frozen = Simulation(step, plan.circuit, plan.frozen_values, progress.state, progress.time)
        frozen.present(Samples.of(settling), seed)
        spikes = frozen.present(Samples.of(rows), seed + len(settling), {key: 1})[key]
    trains = Record(spikes[:, 1], spikes[:, 0], SPIKES, (plan.circuit.sizes[output],)).trains()
    return observed_population(output, trains, Intervals.of(0.0, len(rows) * dwell))
