"""Learning under watch: the stopping test that the loop is handed, and the verdict at the end."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..learning.engines import Engine
from ..learning.loop import Progress, learn
from ..learning.plan import Plan
from ..support.errors import DivergedError
from .assessment import Assessment, assess
from .cautions import cautions
from .forecasts import predicted_faults
from .measuring import MOST_SAMPLES
from .problem import Problem


def watched(
    plan: Plan, problem: Problem | None, engine: Engine, progress: Progress, samples: int | None
) -> Iterator[Progress]:
    """`learn`, scored at each check if there is a problem. A divergence comes with its cause."""
    check = partial(checked, problem) if problem else None
    try:
        yield from learn(plan, engine, progress, samples, check)
    except DivergedError as error:
        raise DivergedError(f"{error} {_cause(plan, problem)}") from None


def verdict(problem: Problem, progress: Progress) -> Assessment:
    """The assessment of the present state, at a check or between two."""
    response = problem.response(progress.state, progress.time)
    # A check measures only briefly, so its noise can fail what the full measurement passes.
    since_check = progress.curve and progress.samples > 1.05 * progress.curve[-1][0]
    compares = problem.measured_because and since_check and _mature(problem, progress)
    earlier = progress.checked if compares else None
    found = assess(problem, progress.state, response, earlier, _lagging(problem, progress))
    found.at_rest = found.at_rest or progress.settled
    return found


def checked(problem: Problem, progress: Progress) -> Progress:
    plan = problem.plan
    samples = progress.samples - plan.settings.phase.start
    # A measurement takes about as long as the learning since the last check.
    most = min(samples // plan.rows_per_dwell // 8, MOST_SAMPLES)
    response = problem.response(progress.state, progress.time, most)
    earlier = progress.checked if _mature(problem, progress) else None
    found = assess(problem, progress.state, response, earlier, _lagging(problem, progress))
    return replace(
        progress,
        curve=(
            *progress.curve,
            (progress.samples, progress.time, next(iter(found.scores.values()))),
        ),
        checked={key: value for key, value in progress.state.items() if key.endswith(".w")},
        passes=progress.passes + 1 if found.passed else 0,
    )


def _mature(problem: Problem, progress: Progress) -> bool:
    """Early on the weights move little between checks because the checks are close together."""
    samples, values = progress.samples - problem.plan.settings.phase.start, problem.values
    return samples * values["learning_rate"] >= min(values["decay_time"], 20)


def _lagging(problem: Problem, progress: Progress) -> bool:
    """Whether a simulated signal has been learned for so long that what is left is its bias."""
    settings, values = problem.plan.settings, problem.values
    learning = (progress.samples - settings.phase.start) * values["learning_rate"]
    return settings.signal and settings.simulated and learning >= 3 * min(values["decay_time"], 60)


def _cause(plan: Plan, problem: Problem | None) -> str:
    if problem and (foreseen := cautions(problem)):
        return foreseen[0]
    with suppress(DivergedError):
        for note in predicted_faults(problem) if problem else ():
            if "not settle" not in note or "ringing" in note:
                return note
    advice = f"The likely cause is too high a learning_rate ({plan.parameters['learning_rate']})"
    if plan.settings.simulated:
        advice += f", or too long a dt ({plan.parameters['dt']})"
    return advice + (
        ", or inputs that need --prepare auto." if plan.preparation.mode == "none" else "."
    )
