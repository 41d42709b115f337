"""The learning curve of the NumPy reference, on the samples that a simulation gets."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..learning.history import own
from ..learning.loop import Progress, moved_on, next_due, next_stop
from ..learning.ranges import check_state
from ..learning.reference.as_engine import Engine, reference_engine
from ..learning.schedule import rows_behind
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..support.arrays import Array
from ..support.errors import DivergedError, InputError
from .judging import output_scores
from .problem import Problem
from .stacks import Stack

MOST_SAMPLES = 200_000
"""The curve stops here: in plain NumPy the reference is slower than the compiled circuit."""


class ReferenceCurve:
    """It ends early where the reference diverges, or lacks a parameter."""

    def __init__(self, problem: Problem) -> None:
        plan, stride = problem.plan, 1
        if plan.choices.signal and not plan.task.ordered:
            alike = plan.values["correlation_time"] / plan.values["dwell"]
            stride = max(int(min(alike, rows_behind(plan.values["dwell"]))), 1)
        engine = reference_engine(plan)
        self._problem, self._engine = problem, _thinned(engine, stride) if stride > 1 else engine
        self._progress, self._limit = Progress(plan.initial_state()), MOST_SAMPLES * stride

    def keep_pace(self, stimulus: Samples, samples: int) -> None:
        """Learn from the stretch that the simulation is at, which begins at `samples`."""
        if samples == self._progress.samples and samples + len(stimulus) <= self._limit:
            with suppress(DivergedError, InputError):
                self._learn_from(stimulus)

    def up_to(self, samples: int) -> Array:
        """Rows of (samples, biological seconds, error)."""
        plan, limit = self._problem.plan, min(samples, self._limit)
        with suppress(DivergedError, InputError):
            self._score_the_start()
            while (start := self._progress.samples) < limit:
                self._learn_from(plan.stimulus(start, next_stop(plan, start, limit, checks=True)))
        return np.array(self._progress.curve).reshape(-1, 3)

    def _score_the_start(self) -> None:
        if not self._progress.curve:
            self._progress = self._scored(self._progress)

    def _learn_from(self, stimulus: Samples) -> None:
        self._score_the_start()
        done, plan = self._progress, self._problem.plan
        state = self._engine(done.state, stimulus, done.samples, done.time)
        check_state(state, plan.ranges)
        after = moved_on(plan, done, state, done.samples + len(stimulus))
        due = after.samples == next_due(plan, done.samples)
        self._progress = self._scored(after) if due else after

    def _scored(self, now: Progress) -> Progress:
        problem = self._problem
        scores = output_scores(problem, problem.response(now.state), problem.training)
        point = now.samples, now.time, next(iter(scores.values()))
        return replace(now, curve=(*now.curve, point))


def reference_curve(problem: Problem | Stack | None, start: Progress) -> ReferenceCurve | None:
    """None unless a simulation and the reference start alike, and can be scored alike."""
    if not isinstance(problem, Problem):
        return None
    if problem.measured_because or len(own(start.earlier)) < len(start.earlier):
        return None
    simulated = problem.plan.choices.simulated
    return ReferenceCurve(problem) if simulated and problem.model.reference else None


def _thinned(engine: Engine, stride: int) -> Engine:
    """Learns from every `stride`th row of a signal, at a rate that makes up for the others."""

    def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
        kept = Samples(stimulus.table[-samples % stride :: stride])
        return engine(state, Samples.of(kept.x, stride * kept.eta, kept.delta), samples, time)

    return advance
