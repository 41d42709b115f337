"""What a summary says of its verdict: caveats if it has converged, and advice if not."""

from ...learning.choices import Choices
from ...learning.loop import Progress
from ...learning.schedule import LAG
from ..problem import Problem
from .assessment import BIASED, LAG_ALLOWANCE, UNTRAINED, Assessment


def remarks_on(
    problem: Problem, progress: Progress, found: Assessment, finished: bool
) -> list[str]:
    converged, remarks = found.passed and finished, []
    if converged:
        remarks += _mixing(problem, found.scores) + _elsewhere(problem, found.scores)
        if found.needs_allowance:
            remarks.append(
                f"It converged within {LAG_ALLOWANCE} times the tolerance of "
                f"{problem.values['tolerance']:g}, not within the tolerance itself: the neurons "
                "lag behind the signal, which leaves a bias."
            )
    elif finished and problem.plan.choices.phase.name:  # A phase is not meant to converge.
        remarks += [fault for fault in found.faults if fault != UNTRAINED]
    elif finished:
        reasons = found.faults or [_advice(problem, progress, found)]
        remarks += [f"Not converged. {text}" for text in reasons]
    if not converged and problem.spans_everything:
        remarks.append(
            f"With k = {problem.k} any weights span the whole answer. The objective error is "
            "then 0, and the ordered components are the offline rotation's work, not the "
            "circuit's."
        )
    return remarks


def on_transients(choices: Choices) -> list[str]:
    """Advice for a stack that has not converged.

    No layer's own advice knows what is in front of it.
    """
    held = choices.simulated and not choices.signal
    if not held or choices.plasticity == "gated" or choices.phase.name:
        return []
    return [
        "A layer also learns from the transients of those before it. If its error has stopped "
        "falling, more samples will not help: lengthen dwell."
    ]


def _mixing(problem: Problem, found: dict[str, float]) -> list[str]:
    """The objective can be met while the last filter is still turning."""
    if found.get("subspace_error", 0.0) < 0.05 or problem.model.stops == "steady":
        return []
    last, after = problem.exact.eigenvalues[problem.rank - 1 : problem.rank + 1]
    return [
        f"Component {problem.rank} is still mixed with the next, whose eigenvalue is only "
        f"{1 - after / last:.1%} smaller. The objective hardly differs; if you need that filter "
        "itself, run more --samples."
    ]


def _elsewhere(problem: Problem, found: dict[str, float]) -> list[str]:
    """A rule of the user's own may converge away from the paper's fixed point."""
    if found.get("weight_error", 0.0) <= BIASED:
        return []
    why = "That is as it should be only if your rule scales them differently."
    if problem.plan.choices.signal:
        why = "The neurons smooth the signal, and learn from what is left of it."
    return [
        "The weights are at rest, but not at the paper's fixed point (weight error "
        f"{found['weight_error']:.2f}). {why}"
    ]


def _advice(problem: Problem, progress: Progress, found: Assessment) -> str:
    choices = problem.plan.choices
    more = "a longer --duration" if choices.signal else "more --samples"
    text = f"Continue with --resume and {more}"
    held = choices.simulated and not choices.signal
    errors = [error for samples, _, error in progress.curve if samples >= progress.samples / 4]
    stalled = len(errors) > 5 and errors[-1] > 0.9 * errors[0]
    if choices.simulated and choices.signal and stalled and _left_by_lag(problem, found):
        return (
            "The error has stopped at the bias that the neurons' lag leaves: they learn from a "
            "smoothed copy of the signal, and more learning will not help. Use wider bins or "
            "shorter time constants, or leave out --sampling-rate to hold each row."
        )
    could_whiten = problem.plan.preparation.mode != "whiten" and problem.task.invariance == "mixing"
    could_whiten = could_whiten and problem.model.prepare in ("auto", "learned")
    if could_whiten and (problem.stops_when_steady or not found.solved):
        return f"{text}, or use --prepare whiten: local rules crawl on correlated columns."
    if found.solved and not found.weights_fit:
        bias = ", or lengthen dwell: transients shift them" * held
        error = found.scores["weight_error"]
        return f"The weights are not at their fixed point (weight error {error:.2f}). {text}{bias}."
    if stalled:
        slower = "a longer dwell, " * held
        return f"The error has stopped falling. Try {slower}another learning_rate or another k."
    return f"{text}."


def _left_by_lag(problem: Problem, found: Assessment) -> bool:
    """Whether the signal is so fast that its smoothing explains where learning has stopped."""
    slowest = max(problem.plan.time_constants, default=0.0)
    fast = problem.values["correlation_time"] < max(10 * slowest, LAG)
    return fast or found.scores.get("weight_error", 0.0) > BIASED
