"""The course of a run. Every command that learns goes through this one loop."""

from collections.abc import Callable

from ..learning.engines import Engine
from ..learning.loop import Divergence, Progress, next_due, next_stop, simulate
from ..learning.plan import Plan
from ..support.errors import DivergedError
from .convergence.causes import cause
from .convergence.watching import assess_progress
from .problem import Problem
from .stacks import Stack


def learn(
    plan: Plan,
    problem: Problem | Stack | None,
    engine: Engine,
    start: Progress,
    samples: int | None,
    save: Callable[[Progress], object],
    enough: Callable[[Progress], bool] = lambda progress: False,
) -> Progress:
    """Learn up to `samples`, or else until the run has converged or reached `max_samples`.

    Without a `problem` there is nothing to assess. `save` gets each state that was reached, and
    `enough` can end the run early. A divergence is raised with its cause.
    """
    limit = int(plan.values["max_samples"]) if samples is None else samples
    try:
        progress = assess_progress(problem, start) if problem and not start.curve else start
        while progress.samples < limit:
            if enough(progress) or (samples is None and progress.settled):
                break
            check_at = next_due(plan, progress.samples)
            stop = next_stop(plan, progress.samples, limit, checks=problem is not None)
            progress = simulate(plan, engine, progress, stop)
            if problem and stop == check_at:
                progress = assess_progress(problem, progress)
            save(progress)
    except Divergence as error:
        for sound in error.sound:
            save(sound)
        alone = problem if isinstance(problem, Problem) else None
        raise DivergedError(f"{error} {cause(plan, alone, start, error)}") from None
    return progress
