"""Warnings that can be given before learning, from the fixed point that theory predicts."""

from contextlib import suppress

import numpy as np

from ...circuit.weights import to_synapses
from ...learning.plan import Plan
from ...support.errors import DivergedError
from ..problem import Problem, predicted_weights
from ..stacks import Stack, of_layer
from .assessment import dynamics_faults
from .cautions import cautions, cautions_without_task

OVERSHOOT = 1.3
"""How far the weights may pass their fixed point while learning."""


def forecast(problem: Problem | Stack | None, run: Plan | None = None) -> list[str]:
    """Of a model without a task there is no problem, but its `run` may still have cautions."""
    if not problem:
        # A protocol without data sets a model's task aside, and with it the cautions on learning.
        return cautions_without_task(run) if run and not run.choices.silent_inputs else []
    if isinstance(problem, Stack):  # The inputs of the other layers are not known yet.
        inputs = {*problem.plan.model.inputs}
        first = [own.name for own in problem.plan.model.layers if inputs >= {*own.sources.values()}]
        return [of_layer(n, note) for n in first for note in forecast(problem.expected.get(n))]
    notes, plan = cautions(problem), problem.plan
    if problem.outlook.unstable:
        notes.append(f"The problem has no stable answer. {problem.outlook.unstable}")
    if problem.outlook.slow:
        notes.append(problem.outlook.slow)
    with suppress(DivergedError):  # A model with no resting state says so at its first check.
        notes += predicted_faults(problem)
    slowest = max(plan.time_constants, default=0.0)
    if plan.choices.simulated and problem.values.get("correlation_time", np.inf) < 2 * slowest:
        notes.append(
            f"The signal's correlation time is {plan.parameters['correlation_time']}, which is "
            f"short for neurons with a time constant of {1e3 * slowest:g} ms. They will learn from "
            "a smoothed copy of it. To hold each row instead, leave out --sampling-rate."
        )
    if problem.task.answer == "sources" and problem.k > 1:
        notes += _close_kurtoses(problem)
    return notes


def predicted_faults(problem: Problem) -> list[str]:
    """Faults of the dynamics at the predicted fixed point, or a little beyond it."""
    plan = problem.plan
    if not problem.settles or plan.choices.phase.silenced:
        return []
    weights = to_synapses(plan.rates, predicted_weights(plan, problem.exact))
    faults = dynamics_faults(problem, plan.response(weights))
    if not faults and plan.choices.simulated:
        # Ringing adds to ⟨zzᵀ⟩, which strengthens the inhibition, which adds to the ringing.
        stronger = plan.response({key: OVERSHOOT * w for key, w in weights.items()})
        if stronger.slowest_mode()[0] >= 0:
            faults = ["The circuit is close to oscillating. Shorten its delays."]
    return [f"Predicted after learning: {fault}" for fault in faults]


def _close_kurtoses(problem: Problem) -> list[str]:
    """FOBI turns two sources by about the noise in their cross moment over their kurtosis gap."""
    z = problem.plan.excerpt.x @ problem.exact.filters[: problem.k].T
    z = z / z.std(axis=0)
    kurtoses = 1 / problem.exact.eigenvalues[: problem.k] - len(problem.exact.eigenvalues) - 2
    weight = np.sum(z**2, axis=1, keepdims=True) - (
        problem.k + 2 + (kurtoses[1:] + kurtoses[:-1]) / 2
    )
    noise = np.std(weight * z[:, 1:] * z[:, :-1], axis=0) / np.sqrt(problem.plan.dataset.rows)
    return [
        f"Two sources have nearly the same kurtosis ({kurtoses[i]:.2f} and {kurtoses[i + 1]:.2f}), "
        "so this method cannot tell them apart. They may stay mixed even if the run converges."
        for i in np.flatnonzero(np.diff(kurtoses) < np.maximum(5 * noise, 0.2))
    ]
