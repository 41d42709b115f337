"""The learning loop: chunks of samples, with a check on the state after each."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.assessment import Assessment, assess, predicted_faults
from ..simulator.chunk import State
from ..support.errors import DivergedError
from .engines import Engine, rows_at_a_time
from .history import Stretch
from .plan import Plan

RUNAWAY = 1e30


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


def next_check(samples: int) -> int:
    """Checks come at fixed counts, 12% apart, so a resumed run stops where a whole one does."""
    due = 100
    while due <= samples:
        due = math.ceil(due * 1.12 / 50) * 50
    return due


def learn(
    plan: Plan,
    engine: Engine,
    progress: Progress,
    samples: int | None,
) -> Iterator[Progress]:
    """Yield after each chunk, up to `samples`, or else to convergence or `max_samples`."""
    limit = int(plan.values["max_samples"]) if samples is None else samples
    if not progress.curve:
        progress = _checked(plan, progress)
    while progress.samples < limit and not (samples is None and progress.settled):
        start, due = progress.samples, next_check(progress.samples)
        stop = min(limit, due, start + rows_at_a_time(plan))
        state = engine(progress.state, plan.stimulus(start, stop), start, progress.time)
        time = progress.time + (stop - start) * plan.values["dwell"]
        try:
            check_bounded(state)
            progress = replace(progress, state=state, samples=stop, time=time)
            if stop == due:
                progress = _checked(plan, progress)
        except DivergedError as error:
            raise DivergedError(
                f"Diverged between samples {start:,} and {stop:,}. {error} {_cause(plan)}"
            ) from None
        yield progress


def check_bounded(state: State) -> None:
    """Brian2 says nothing when a NaN appears, so every chunk's state is looked at."""
    if not all(np.abs(values).max() < RUNAWAY for values in state.values()):
        raise DivergedError("The activity or the weights ran away.")


def verdict(plan: Plan, progress: Progress) -> Assessment:
    """The assessment of the present state, at a check or between two."""
    found = assess(plan, progress.state)
    if found.awaits_rest:
        found.at_rest = progress.settled
    return found


def _checked(plan: Plan, progress: Progress) -> Progress:
    # Early on the weights move little between checks because the checks are close together.
    mature = progress.samples * plan.values["learning_rate"] >= min(plan.values["decay_time"], 20)
    found = assess(plan, progress.state, progress.checked if mature else None)
    return replace(
        progress,
        curve=(
            *progress.curve,
            (progress.samples, progress.time, next(iter(found.scores.values()))),
        ),
        checked={key: value for key, value in progress.state.items() if key.endswith(".w")},
        passes=progress.passes + 1 if found.passed else 0,
    )


def _cause(plan: Plan) -> str:
    with suppress(DivergedError):
        for note in predicted_faults(plan):
            if "not settle" not in note or "ringing" in note:
                return note
    advice = f"The likely cause is too high a learning_rate ({plan.parameters['learning_rate']})"
    if plan.settings.simulated:
        advice += f", or too long a dt ({plan.parameters['dt']})"
    return advice + (
        ", or inputs that need --prepare auto." if plan.preparation.mode == "none" else "."
    )
