"""How far a run has come, and simulating its next stretch of samples."""

import math
from dataclasses import dataclass, field, replace

from ..simulator.chunk import State
from ..support.errors import DivergedError, InputError
from .engines import Engine, rows_at_a_time
from .history import Stretch
from .plan import Plan
from .ranges import Runaway, excess

PARTS = 12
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


class Divergence(Runaway):
    """A runaway, with where it was found."""

    def __init__(self, message: str, sudden: bool, at: Progress, before: Progress | None) -> None:
        super().__init__(message, sudden)
        self.at = at
        self.before = before
        """The state one sample earlier. None if it was a check that failed, and not a sample."""
        self.sound: list[Progress] = []
        """The states within the failing stretch that were still in range, in order."""


def next_due(plan: Plan, samples: int) -> int:
    """Checks come at fixed counts, so a resumed run stops where a whole one does."""
    origin, due = plan.choices.phase.start, plan.first_check
    while origin + due <= samples:
        due = math.ceil(due * plan.check_spacing / 50) * 50
    return origin + due


def next_stop(plan: Plan, samples: int, limit: int, checks: bool) -> int:
    """Where the stretch that begins at `samples` ends. With `checks`, it ends at the next one."""
    stop = min(limit, samples + rows_at_a_time(plan))
    return min(stop, next_due(plan, samples)) if checks else stop


def simulate(plan: Plan, engine: Engine, progress: Progress, stop: int) -> Progress:
    """The progress at sample `stop`. A stretch that runs away is played in parts, to find when."""
    start = progress.samples
    state = engine(progress.state, plan.stimulus(start, stop), start, progress.time)
    if not (runaway := excess(state, plan.ranges, "possible")):
        return moved_on(plan, progress, state, stop)
    step, sound = math.ceil((stop - start) / PARTS), list[Progress]()
    try:
        for part in range(start + step, stop + step, step) if stop - start > 1 else ():
            progress = simulate(plan, engine, progress, min(part, stop))
            sound += [progress] if part < stop else []
        raise divergence(moved_on(plan, progress, state, stop), runaway, before=progress)
    except Divergence as error:
        error.sound[:0] = sound
        raise


def moved_on(plan: Plan, progress: Progress, state: State, stop: int) -> Progress:
    """The progress after a chunk that ended in `state`, at sample `stop`."""
    time = progress.time + (stop - progress.samples) * plan.seconds_per_sample
    time -= plan.choices.phase.steps_cut(stop) * plan.values["dt"]
    return replace(progress, state=state, samples=stop, time=time)


def divergence(
    progress: Progress, error: DivergedError, before: Progress | None = None
) -> Divergence:
    when = f"at {progress.time:,.6g} s of biological time (sample {progress.samples:,})"
    sudden = error.sudden if isinstance(error, Runaway) else True
    return Divergence(f"Diverged {when}: {str(error).rstrip('.')}.", sudden, progress, before)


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
