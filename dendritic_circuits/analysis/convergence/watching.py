"""The stopping test during a run, and the verdict at its end."""

from dataclasses import replace

from ...learning.history import own
from ...learning.loop import Progress, divergence
from ...learning.plan import Plan
from ...support.errors import DivergedError
from ..judging import noise_floor, without_noise
from ..measuring import MOST_SAMPLES
from ..problem import Problem
from ..stacks import Stack
from .assessment import Assessment, assess

WORTH = 12
"""A check is left out if it would measure for so many times the learning since the last."""
ENOUGH_FOR_MODES = 1200
"""Presentations in a check. The modes of many cells have little noise."""


def assess_progress(problem: Problem | Stack, progress: Progress) -> Progress:
    """The stopping test. It adds a point to the learning curve, and counts the passes in a row."""
    try:
        if isinstance(problem, Stack):
            return _checked_layers(problem, progress)
        return _checked(problem, progress)
    except DivergedError as error:
        raise divergence(progress, error) from None


def verdict(problem: Problem, progress: Progress, most: int = MOST_SAMPLES) -> Assessment:
    """The assessment of the present state, at a check or between two."""
    response = problem.response(progress.state, progress.time, most)
    # A check measures only briefly, so its noise can fail what the full measurement passes.
    since_check = progress.curve and progress.samples > 1.05 * progress.curve[-1][0]
    compares = problem.measured_because and since_check and _mature(problem, progress)
    earlier = progress.checked if compares else None
    found = assess(problem, progress.state, response, earlier, _lagging(problem, progress))
    found.at_rest = found.at_rest or progress.settled
    return found


def _checked(problem: Problem, progress: Progress) -> Progress:
    plan = problem.plan
    most = _affordable(plan, progress)
    if problem.measured_because and _began_trained(plan, progress):
        needed = _samples_to_resolve(problem, progress)
        if progress.curve and progress.samples - progress.curve[-1][0] < needed / WORTH:
            return progress
        most = max(most, needed // plan.rows_per_dwell)
    response = problem.response(progress.state, progress.time, min(most, MOST_SAMPLES))
    earlier = progress.checked if _mature(problem, progress) else None
    found = assess(problem, progress.state, response, earlier, _lagging(problem, progress))
    error = without_noise(next(iter(found.scores.values())), noise_floor(problem, response))
    return replace(
        progress,
        curve=(*progress.curve, (progress.samples, progress.time, error)),
        checked={key: value for key, value in progress.state.items() if key.endswith(".w")},
        passes=progress.passes + 1 if found.passed else 0,
    )


def _affordable(plan: Plan, progress: Progress) -> int:
    """A measurement takes about as long as the learning since the last check."""
    most = (progress.samples - plan.choices.phase.start) // plan.rows_per_dwell // 8
    return min(most, ENOUGH_FOR_MODES) if plan.model.has_modes else most


def _checked_layers(stack: Stack, progress: Progress) -> Progress:
    """The curve is that of the leading layer. All that learn must pass."""
    curve, passes = (*progress.curve, (progress.samples, progress.time, 1.0)), progress.passes + 1
    for name, fed in stack.at(progress, _affordable(stack.plan, progress)).items():
        if not fed.plan.task.declared or (name != stack.lead and fed.is_fixed):
            continue
        before = fed.own(progress)
        after = (
            _checked(fed.problem, before) if fed.problem else replace(before, curve=curve, passes=0)
        )
        if after is before:  # It is too early to measure again.
            return progress
        curve, passes = after.curve if name == stack.lead else curve, min(passes, after.passes)
    weights = {key: value for key, value in progress.state.items() if key.endswith(".w")}
    return replace(progress, curve=curve, checked=weights, passes=passes)


def _began_trained(plan: Plan, progress: Progress) -> bool:
    """Then the error may be small while the checks are still close together."""
    return plan.choices.phase.start > 0 or len(own(progress.earlier)) < len(progress.earlier)


def _samples_to_resolve(problem: Problem, progress: Progress) -> int:
    """Enough for a measurement's noise to be below the last error. At first, all it can use."""
    if problem.model.has_modes:
        return ENOUGH_FOR_MODES * problem.plan.rows_per_dwell
    windows = float(MOST_SAMPLES)
    if progress.curve:
        windows = min(2 * problem.plan.dataset.width / max(progress.curve[-1][2], 1e-9), 10_000)
        windows = windows if problem.task.answer == "subspace" else max(windows, 2000)
    return int(windows) * problem.plan.rows_per_dwell


def _mature(problem: Problem, progress: Progress) -> bool:
    """Early on the weights move little between checks because the checks are close together."""
    samples, values = progress.samples - problem.plan.choices.phase.start, problem.values
    return samples * values["learning_rate"] >= min(values["decay_time"], 20)


def _lagging(problem: Problem, progress: Progress) -> bool:
    """Whether a simulated signal has been learned for so long that what is left is its bias."""
    choices, values = problem.plan.choices, problem.values
    learning = (progress.samples - choices.phase.start) * values["learning_rate"]
    return choices.signal and choices.simulated and learning >= 3 * min(values["decay_time"], 60)
