"""What a result keeps for its figure: traces, the reference's curve and some outputs."""

from dataclasses import replace

import numpy as np

from ..analysis.components import readout_matrix
from ..analysis.problem import Problem
from ..analysis.reference_curve import ReferenceCurve
from ..analysis.stacks import Stack
from ..learning.engines import noise_seed
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..simulator.simulation import Simulation
from ..support.arrays import Array
from .result import Result


def illustrated(
    result: Result,
    plan: Plan,
    problem: Problem | Stack | None,
    count: int,
    reference: ReferenceCurve | None,
) -> Result:
    """The result with `count` presentations recorded, and all else that its figure shows."""
    progress = result.progress
    display = dict(result.display)
    if isinstance(problem, Stack):
        display |= _of_output_layer(problem, progress)
    elif problem:
        display |= _learned(problem, progress)
    if not plan.choices.simulated:
        return replace(result, display=display)
    first, rows = progress.samples, count * plan.rows_per_dwell
    stimulus = plan.stimulus(first, first + rows, learning=False)
    with plan.simulating() as step:
        simulation = Simulation(
            step, plan.circuit, plan.frozen_values, progress.state, progress.time
        )
        traces = simulation.present(stimulus, noise_seed(plan, first), record=True)
    display["traced_seconds"] = np.array(rows * plan.values["dwell"])
    if isinstance(problem, Problem):
        response = problem.response(progress.state, progress.time)
        display["settled"] = response.outputs(stimulus.x * stimulus.delta[:, None])
    if reference:
        display["reference_curve"] = reference.up_to(progress.samples)
    return replace(result, traces=traces, display=display)


def _of_output_layer(stack: Stack, progress: Progress) -> dict[str, Array]:
    """What the figure shows of the output layer, with its filters on the user's columns."""
    fed, dataset = stack.at(progress)[stack.lead], stack.plan.dataset
    if fed.layer.prefix or not fed.problem:
        return {}
    display = _learned(fed.problem, fed.own(progress))
    display["column_spread"] = dataset.excerpt(2000).x.std(axis=0, ddof=1)
    if "exact_filters" in display:
        display["exact_filters"] = fed.on_data(
            fed.problem.exact.filters[: fed.plan.k], dataset.width
        )
    return display


def _learned(problem: Problem, progress: Progress) -> dict[str, Array]:
    plan, demo = problem.plan, problem.plan.dataset.demo
    response = problem.response(progress.state, progress.time)
    shown = int(np.clip(2**23 // plan.dataset.width, 100, 2000))
    first = min(plan.dataset.segments[0].rows, shown)
    raw = plan.dataset.first_series() if demo else plan.dataset.read(0, first).x
    x, rows = plan.preparation.apply(raw), len(raw)
    display = {"outputs": response.outputs(x) @ readout_matrix(problem, response).T}
    if plan.task.answer not in ("nonnegative", "white"):
        exact = problem.exact.filters[: plan.k]
        display |= {"exact_filters": plan.preparation.to_user(exact), "exact_outputs": x @ exact.T}
    display["column_spread"] = plan.dataset.excerpt(shown).x.std(axis=0, ddof=1)
    truth = None if plan.task.whitens else demo
    for name in ("sources", "labels", "angles", "places", "picture", "scene") if truth else ():
        if (value := getattr(demo, name)) is not None:
            display[name] = np.array(value) if isinstance(value, tuple) else value[-rows:]
    if truth and truth.scene:
        display["mixtures"] = truth.x
    return display
