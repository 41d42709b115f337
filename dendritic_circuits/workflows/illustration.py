"""What a result keeps for its figure: traces, the reference's curve and some outputs."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.problem import Problem
from ..analysis.scoring import output_scores
from ..learning.engines import Engine, noise_seed, reference_engine
from ..learning.history import own
from ..learning.loop import Progress, learn
from ..learning.schedule import LAG
from ..results.result import Result
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation
from ..support.arrays import Array
from ..support.errors import DivergedError, InputError
from .request import Request

REFERENCE_SAMPLES = 200_000
"""The reference's curve stops here: in plain NumPy it is slower than the compiled circuit."""


def illustrated(result: Result, asked: Request, count: int) -> Result:
    """The result with `count` presentations recorded, and all else that its figure shows."""
    plan, problem, progress = asked.plan, asked.problem, result.progress
    display, traces = _learned(result, asked, problem) if problem else {}, {}
    if not plan.settings.simulated:
        return replace(result, display=display)
    first, rows = progress.samples, count * plan.rows_per_dwell
    stimulus = plan.stimulus(first, first + rows, learning=False)
    with plan.simulating() as step:
        simulation = Simulation(
            step, plan.circuit, plan.frozen_values, progress.state, progress.time
        )
        traces = simulation.present(stimulus, noise_seed(plan, first), record=True)
    display["traced_seconds"] = np.array(rows * plan.values["dwell"])
    if problem:
        response = problem.response(progress.state, progress.time)
        display["settled"] = response.outputs(stimulus.x * stimulus.delta[:, None])
        from_the_start = len(own(progress.earlier)) == len(progress.earlier)
        if plan.model.reference and from_the_start and not problem.measured_because:
            display["reference_curve"] = _reference_curve(problem, progress.samples)
    return replace(result, traces=traces, display=display)


def _learned(result: Result, asked: Request, problem: Problem) -> dict[str, Array]:
    plan, demo = asked.plan, asked.demo
    response = problem.response(result.progress.state, result.progress.time)
    first = min(plan.dataset.segments[0].rows, 2000)
    raw = plan.dataset.first_series() if demo else plan.dataset.read(0, first).x
    x, rows = plan.preparation.apply(raw), len(raw)
    display = {"outputs": response.outputs(x) @ result.readout.T}
    if plan.task.answer != "nonnegative":
        exact = problem.exact.filters[: plan.k]
        display |= {"exact_filters": plan.preparation.to_user(exact), "exact_outputs": x @ exact.T}
    spread = np.sqrt(np.diag(np.atleast_2d(np.cov(plan.dataset.excerpt(2000).x.T))))
    display["column_spread"] = spread
    for name in ("sources", "labels", "angles", "picture", "scene") if demo else ():
        if (value := getattr(demo, name)) is not None:
            display[name] = np.array(value) if isinstance(value, tuple) else value[-rows:]
    if demo and demo.scene:
        display["mixtures"] = demo.x
    return display


def _reference_curve(problem: Problem, samples: int) -> Array:
    plan, stride = problem.plan, 1
    if plan.settings.signal and not plan.task.ordered:
        stride = max(int(min(plan.values["correlation_time"], LAG) / plan.values["dwell"]), 1)
    engine = _thinned(reference_engine(plan), stride) if stride > 1 else reference_engine(plan)
    progress, limit = Progress(plan.initial_state()), min(samples, REFERENCE_SAMPLES * stride)

    def scored(now: Progress) -> Progress:
        scores = output_scores(problem, problem.response(now.state), problem.training)
        return replace(
            now, curve=(*now.curve, (now.samples, now.time, next(iter(scores.values()))))
        )

    with suppress(DivergedError, InputError):  # Then the curve ends where the reference did.
        for step in learn(plan, engine, progress, limit, scored):
            progress = step
    return np.array(progress.curve).reshape(-1, 3)


def _thinned(engine: Engine, stride: int) -> Engine:
    """Learns from every `stride`th row of a signal, at a rate that makes up for the others."""

    def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
        kept = Samples(stimulus.table[-samples % stride :: stride])
        return engine(state, Samples.of(kept.x, stride * kept.eta, kept.delta), samples, time)

    return advance
