"""The learning loop: chunks of samples, with a check on the state after each."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..simulator.chunk import State
from ..support.errors import DivergedError, InputError
from .engines import Engine, rows_at_a_time
from .history import Stretch
from .plan import Plan

RUNAWAY = 1e30
WITHOUT_DATA = 10.0
"""The seconds that a circuit runs for which has neither a task nor inputs."""


@dataclass(frozen=True)
class Progress:
    """A whole, finite state: all that is needed to go on."""

    state: State
    samples: int = 0
    time: float = 0.0
    curve: tuple[tuple[float, float, float], ...] = ()
    """(samples, seconds, error) at each check."""
    checked: State = field(default_factory=dict)
    """The weights at the last check."""
    passes: int = 0
    """Checks passed in a row."""
    earlier: tuple[Stretch, ...] = ()
    """The history of the result that this run resumes."""

    @property
    def settled(self) -> bool:
        return self.passes >= 2


def next_check(samples: int, spacing: float) -> int:
    """Checks come at fixed counts, so a resumed run stops where a whole one does."""
    due = 100
    while due <= samples:
        due = math.ceil(due * spacing / 50) * 50
    return due


def learn(
    plan: Plan,
    engine: Engine,
    progress: Progress,
    samples: int | None,
    check: Callable[[Progress], Progress] | None,
) -> Iterator[Progress]:
    """Yield after each chunk, up to `samples`, or else until settled or `max_samples`.

    `check` is the stopping test. It adds a point to the curve, and counts the passes.
    """
    limit = int(plan.values["max_samples"]) if samples is None else samples
    origin = plan.settings.phase.start
    if check and not progress.curve:
        progress = check(progress)
    while progress.samples < limit and not (samples is None and progress.settled):
        start = progress.samples
        due = origin + next_check(start - origin, plan.check_spacing) if check else limit
        stop = min(limit, due, start + rows_at_a_time(plan))
        state = engine(progress.state, plan.stimulus(start, stop), start, progress.time)
        progress = advanced(plan, progress, state, stop, check)
        yield progress


def advanced(
    plan: Plan,
    progress: Progress,
    state: State,
    stop: int,
    check: Callable[[Progress], Progress] | None,
) -> Progress:
    """The progress after a chunk that ended in `state` at sample `stop`, checked if that is due."""
    start, origin = progress.samples, plan.settings.phase.start
    time = progress.time + (stop - start) * plan.values["dwell"]
    due = origin + next_check(start - origin, plan.check_spacing)
    try:
        check_bounded(state)
        progress = replace(progress, state=state, samples=stop, time=time)
        return check(progress) if check and stop == due else progress
    except DivergedError as error:
        raise DivergedError(f"Diverged between samples {start:,} and {stop:,}. {error}") from None


def check_bounded(state: State) -> None:
    """Brian2 says nothing when a NaN appears, so every chunk's state is looked at."""
    if not all(np.abs(values).max(initial=0) < RUNAWAY for values in state.values()):
        raise DivergedError("The activity or the weights ran away.")


def stopping_count(
    plan: Plan, done: Progress, samples: int | None, duration: float | None
) -> int | None:
    """Where to stop, if not at convergence. A model without a task goes through its data once."""
    dwell = plan.values["dwell"]
    if duration is not None:
        if duration < done.time - dwell / 2:
            raise InputError(
                f"duration is the total: the result has {done.time:,.4g} s already, but got "
                f"{duration:,.4g} s."
            )
        return done.samples + round((duration - done.time) / dwell)
    if samples is not None and samples < done.samples:
        raise InputError(
            f"samples is the total: the result has {done.samples:,} already, but got {samples:,}."
        )
    if samples is None and not plan.task.declared:
        return max(plan.dataset.rows or round(WITHOUT_DATA / dwell), done.samples)
    return samples
