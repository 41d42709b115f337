"""Learning with a progress bar and checkpoints: the course of a run, and of each phase."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from ..analysis.convergence.watching import watched
from ..analysis.problem import Problem
from ..analysis.reference_curve import ReferenceCurve
from ..analysis.stacks import Stack
from ..learning.engines import Keep, open_engine
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..learning.ranges import excess
from ..support.display import progress_line
from ..support.errors import CircuitError, DivergedError
from .result import Result
from .summary import Reporter

CALM = 3
"""States in a row that must be in the usual range. One may be so by chance, in a runaway."""
MARGIN = 0.1
"""The last share of a run that diverges, in which the weights may be unstable already."""


class GoodStates:
    """Some recent states in the usual range, to fall back on."""

    def __init__(self, plan: Plan, first: Progress) -> None:
        self._ranges, self._kept, self._calm = plan.ranges, [first], CALM

    def offer(self, progress: Progress) -> None:
        self._calm = 0 if excess(progress.state, self._ranges, "usual") else self._calm + 1
        if self._calm >= CALM and self._kept[-1].samples <= self._back(progress, MARGIN / 2):
            self._kept = [self._kept[0], *self._kept[1:][-7:], progress]

    def well_before(self, last: Progress) -> list[Progress]:
        """The latest first."""
        return [state for state in self._kept[::-1] if state.samples <= self._back(last, MARGIN)]

    def _back(self, progress: Progress, share: float) -> float:
        return progress.samples - share * (progress.samples - self._kept[0].samples)


@dataclass(frozen=True)
class Checkpoints:
    save: Callable[[Result], None]
    interval: float
    """In seconds of the wall clock."""
    place: str
    replaces: bool
    """Whether a result is there already, which a run that learned nothing must leave alone."""


def learned(
    plan: Plan,
    problem: Problem | Stack | None,
    start: Progress,
    samples: int | None,
    checkpoints: Checkpoints | None,
    shown: bool | None,
    keep: Keep = lambda *record: None,
    reference: ReferenceCurve | None = None,
) -> Result:
    """Learn up to `samples`, or to convergence. An interrupt or a divergence is saved too."""
    latest, good = start, GoodStates(plan, start)
    reporter = Reporter(plan, problem)

    def checkpoint(progress: Progress, status: str, cause: str = "") -> Result:
        result = reporter.result(progress, status, cause)
        if checkpoints:
            checkpoints.save(result)
        return result

    try:
        with ExitStack() as stack:
            show = stack.enter_context(progress_line(shown))
            engine = stack.enter_context(open_engine(plan, keep))
            engine = reference.beside(engine) if reference else engine
            saved = time.monotonic()
            for latest in watched(plan, problem, engine, start, samples):
                good.offer(latest)
                show(*_progress(plan, latest, samples))
                if checkpoints and time.monotonic() - saved >= checkpoints.interval:
                    checkpoint(latest, "running")
                    saved = time.monotonic()
            return checkpoint(latest, "finished")
    except (KeyboardInterrupt, CircuitError) as error:
        diverged = isinstance(error, DivergedError)
        advanced = latest.samples > start.samples
        if checkpoints and (advanced or (diverged and not checkpoints.replaces)):
            for kept in good.well_before(latest) if diverged else [latest]:
                # A state that runs away when it is measured is passed over. And the cause matters
                # more than a failure to save.
                with suppress(CircuitError):
                    checkpoint(kept, "diverged" if diverged else "interrupted", str(error))
                    error.add_note(
                        f"The last good state ({kept.samples:,} samples) is in {checkpoints.place}."
                    )
                    break
        raise


def _progress(plan: Plan, progress: Progress, samples: int | None) -> tuple[str, float, float]:
    text = f"{plan.choices.phase.name}: " * bool(plan.choices.phase.name)
    text += f"{progress.time / 60:,.1f} min simulated, {progress.samples:,} samples"
    text += f", error {progress.curve[-1][2]:.4f}" if progress.curve else ""
    most = progress.samples if progress.settled else plan.values["max_samples"]
    return text, progress.samples, samples or most
