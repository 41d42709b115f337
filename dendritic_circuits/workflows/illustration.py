"""What a result keeps for its figure: traces, the reference's curve and some outputs."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.convergence import watched
from ..analysis.problem import Problem
from ..data.demos import Demo
from ..learning.engines import noise_seed, reference_engine
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..results.result import Result
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation
from ..support.arrays import Array
from ..support.errors import DivergedError, InputError

REFERENCE_SAMPLES = 200_000
"""The reference's curve stops here: in plain NumPy it is slower than the compiled circuit."""


def frozen(plan: Plan, progress: Progress, count: int) -> tuple[Samples, dict[str, Array]]:
    """The next `count` samples, presented with η = 0, and their recording."""
    stimulus = plan.stimulus(progress.samples, progress.samples + count, learning=False)
    with plan.simulating() as step:
        simulation = Simulation(step, plan.circuit, plan.values, progress.state, progress.time)
        return stimulus, simulation.present(
            stimulus, noise_seed(plan, progress.samples), record=True
        )


def illustrated(result: Result, problem: Problem, count: int, demo: Demo | None) -> Result:
    """The result with `count` presentations recorded, and all else that its figure shows."""
    plan, progress, traces = problem.plan, result.progress, result.traces
    response = problem.response(progress.state)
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
    if plan.settings.simulated:
        stimulus, traces = frozen(plan, progress, count)
        display["settled"] = response.outputs(stimulus.x * stimulus.delta[:, None])
        if plan.model.reference:
            display["reference_curve"] = _reference_curve(problem, progress.samples)
    return replace(result, traces=traces, display=display)


def _reference_curve(problem: Problem, samples: int) -> Array:
    plan = problem.plan
    progress = Progress(plan.initial_state())
    with suppress(DivergedError, InputError):  # Then the curve ends where the reference did.
        for step in watched(
            plan, problem, reference_engine(plan), progress, min(samples, REFERENCE_SAMPLES)
        ):
            progress = step
    return np.array(progress.curve).reshape(-1, 3)
