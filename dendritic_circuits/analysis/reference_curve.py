"""The learning curve of the NumPy reference, on the samples that a simulation gets."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..learning.history import own
from ..learning.loop import Progress, learn, moved_on, next_due
from ..learning.ranges import check_state
from ..learning.reference.as_engine import Engine, reference_engine
from ..learning.schedule import rows_behind
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..support.arrays import Array
from ..support.errors import DivergedError, InputError
from ..support.processes import meanwhile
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

    def beside(self, simulation: Engine) -> Engine:
        """The same engine, with the reference at work while it waits for Brian2's process."""

        def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
            if samples != self._progress.samples or samples + len(stimulus) > self._limit:
                return simulation(state, stimulus, samples, time)
            with meanwhile(lambda: self._learn_from(stimulus, time)):
                return simulation(state, stimulus, samples, time)

        return advance

    def up_to(self, samples: int) -> Array:
        """Rows of (samples, biological seconds, error)."""
        plan, limit = self._problem.plan, min(samples, self._limit)
        with suppress(DivergedError, InputError):
            for progress in learn(plan, self._engine, self._progress, limit, self._scored):
                self._progress = progress
        return np.array(self._progress.curve).reshape(-1, 3)

    def _learn_from(self, stimulus: Samples, time: float) -> None:
        done, plan = self._progress, self._problem.plan
        with suppress(DivergedError, InputError):
            state = self._engine(done.state, stimulus, done.samples, time)
            done = done if done.curve else self._scored(done)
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
