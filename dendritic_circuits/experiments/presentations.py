"""A phase's `trials`: its stimuli, their order and their timing."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..circuit.description.files import Table, context
from ..circuit.parameters import whole_steps
from ..circuit.units import quantity
from ..data.dataset import Dataset, Segment
from ..data.preparation import Preparation, column_means, unprepared
from ..data.source import from_array
from ..learning.choices import whole
from ..learning.plan import Plan
from ..learning.stimuli import Trials
from ..results.result import Result
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.limits import check_memory

MOST_TRIALS = 10**6
FEW = 8
"""Fewer different stimuli than this say too little of their columns to prepare them by."""
STAND_IN_ROWS = 1000


def are_few(stimuli: Dataset) -> bool:
    return len(np.unique(stimuli.excerpt(1000).x, axis=0)) < FEW


def stand_in(
    stimuli: Dataset, previous: Result | None, contrastive: bool
) -> tuple[Dataset, Preparation]:
    """Rows to plan a circuit by, if a protocol has nothing but a few stimuli. None is ever shown.

    They have the mean, the scale and the floors of the data that `previous` learned from.
    """
    preparation = previous.preparation if previous else unprepared(stimuli.width)
    if len(preparation.mean) != stimuli.width:
        raise InputError(
            f"The weights are for {len(preparation.mean)} columns, but the stimuli have "
            f"{stimuli.width}."
        )
    half = np.random.default_rng(0).normal(size=(max(STAND_IN_ROWS, stimuli.width), stimuli.width))
    rows = np.vstack([half, -half])
    for name, columns in previous.circuit.columns.items() if previous else ():
        if previous and (floor := previous.progress.state.get(f"{name}.{name}_floor")) is not None:
            rows[:, columns] = np.maximum(rows[:, columns], floor)
            rows[0, columns] = floor
    raw = replace(preparation, matrix=preparation.matrix.T).to_prepared(rows) + preparation.mean
    parts = np.split(raw, np.cumsum(stimuli.widths)[:-1], axis=1)
    views = tuple(replace(from_array("stand-in", part), as_given=True) for part in parts)
    background = [Segment(views, delta=0.0)] if contrastive else []
    return Dataset([Segment(views), *background]), preparation


def read_trials(given: Any, stimuli: Dataset, plan: Plan, rest: Array | None, seed: Any) -> Trials:
    """`rest` is the raw row of the gaps. By default it is the mean of the plan's data."""
    if not plan.widths or plan.choices.silent_inputs:
        raise InputError("'trials' shows rows of data. To repeat electrodes, use 'repeat'.")
    if plan.choices.signal or stimuli.segments[0].timeline:
        raise InputError("'trials' holds each row as a stimulus, so it takes no signal or spikes.")
    with context("trials"):
        table = Table(given, ("repeats", "gap")).values
        if missing := [key for key in ("repeats", "gap") if key not in table]:
            raise InputError(f"""'{missing[0]}' is missing. Write {{repeats = 30, gap = "1 s"}}.""")
        repeats = whole("repeats", table["repeats"], 1, MOST_TRIALS)
        gap, dt = quantity("gap", table["gap"], "second").value, plan.values["dt"]
        if not 0 <= gap < np.inf:
            raise InputError(f"gap must be a time from zero up, but got {table['gap']}.")
        gap_steps = whole_steps("gap", gap, dt) if gap else 0
    if stimuli.widths != plan.widths:
        raise InputError(
            f"The stimuli have {_counts(stimuli.widths)} columns, but the circuit takes "
            f"{_counts(plan.widths)}."
        )
    count = sum(segment.rows for segment in stimuli.segments if segment.delta)
    if count * repeats > MOST_TRIALS:
        raise InputError(f"That is {count * repeats:,} trials; the limit is {MOST_TRIALS:,}.")
    check_memory("The stimuli", 16.0 * count * stimuli.width)
    rest = column_means(plan.dataset, 1.0) if rest is None else rest
    rows = plan.preparation.apply(np.vstack([stimuli.read(0, count).x, rest]))
    # Every stimulus is shown once before any is shown again, so slow changes touch all alike.
    order = np.random.default_rng(seed).permuted(np.tile(np.arange(count), (repeats, 1)), axis=1)
    return Trials(rows[:-1], rows[-1], order.ravel(), round(plan.values["dwell"] / dt), gap_steps)


def described(trials: Trials, dt: float) -> dict[str, Any]:
    """The trials as plain data. The stimuli are known by the hash of nine digits of each value."""
    digits = np.round(trials.rows, 9) + 0.0
    return {
        "stimuli": len(trials.rows),
        "repeats": len(trials.order) // len(trials.rows),
        "gap_s": float(f"{trials.gap * dt:.12g}"),
        "hash": hashlib.sha256(digits.tobytes()).hexdigest()[:16],
    }


def _counts(widths: tuple[int, ...]) -> str:
    return " and ".join(map(str, widths))
