"""What a run saves as it goes, and when it is interrupted or diverges."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ..analysis.course import learn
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
    """The seconds of real time between two checkpoints."""
    place: str
    replaces: bool
    """Whether a result is there already, which a run that learned nothing must leave alone."""


class _Keeper:
    """Shows each state of a run, and saves one now and then."""

    def __init__(
        self, plan: Plan, reporter: Reporter, start: Progress, checkpoints: Checkpoints | None
    ) -> None:
        self._reporter, self._checkpoints = reporter, checkpoints
        self._start, self.latest, self._good = start, start, GoodStates(plan, start)
        self._saved_at = time.monotonic()

    def offer(self, progress: Progress) -> None:
        self.latest = progress
        self._good.offer(progress)
        if self._checkpoints and time.monotonic() - self._saved_at >= self._checkpoints.interval:
            self.save(progress, "running")

    def save(self, progress: Progress, status: str, cause: str = "") -> Result:
        result = self._reporter.result(progress, status, cause)
        if self._checkpoints:
            self._checkpoints.save(result)
        self._saved_at = time.monotonic()
        return result

    def save_after(self, error: BaseException) -> None:
        """Save the last good state, and add to the error where it is."""
        checkpoints, diverged = self._checkpoints, isinstance(error, DivergedError)
        advanced = self.latest.samples > self._start.samples
        if not checkpoints or not (advanced or (diverged and not checkpoints.replaces)):
            return
        for kept in self._good.well_before(self.latest) if diverged else [self.latest]:
            # A state that runs away when it is measured is passed over. And the cause matters
            # more than a failure to save.
            with suppress(CircuitError):
                self.save(kept, "diverged" if diverged else "interrupted", str(error))
                error.add_note(
                    f"The last good state ({kept.samples:,} samples) is in {checkpoints.place}."
                )
                return


def learn_with_checkpoints(
    plan: Plan,
    problem: Problem | Stack | None,
    start: Progress,
    samples: int | None,
    checkpoints: Checkpoints | None,
    shown: bool | None,
    keep: Keep = lambda *record: None,
    reference: ReferenceCurve | None = None,
) -> Result:
    """`learn`, with a line of progress. An interrupt or a divergence is saved too."""
    keeper = _Keeper(plan, Reporter(plan, problem), start, checkpoints)
    meanwhile = reference.keep_pace if reference else None
    try:
        with progress_line(shown) as show, open_engine(plan, keep, meanwhile=meanwhile) as engine:

            def save(progress: Progress) -> None:
                show(*_progress(plan, progress, samples))
                keeper.offer(progress)

            learn(plan, problem, engine, start, samples, save)
            return keeper.save(keeper.latest, "finished")
    except (KeyboardInterrupt, CircuitError) as error:
        keeper.save_after(error)
        raise


def _progress(plan: Plan, progress: Progress, samples: int | None) -> tuple[str, float, float]:
    text = f"{plan.choices.phase.name}: " * bool(plan.choices.phase.name)
    text += f"{progress.time / 60:,.1f} min simulated, {progress.samples:,} samples"
    text += f", error {progress.curve[-1][2]:.4f}" if progress.curve else ""
    most = progress.samples if progress.settled else plan.values["max_samples"]
    return text, progress.samples, samples or most
