"""Scoring a state, and deciding whether the run has converged."""

from dataclasses import dataclass, field

import numpy as np

from ...circuit.model import SOMA
from ...circuit.response import Response
from ...learning.plan import Plan
from ...learning.reference.agreement import UNSETTLED, has_reference_equations
from ...simulator.chunk import State
from ...support.arrays import Array
from ...theory import scores
from ..judging import active_filters, output_scores, weight_error
from ..measuring import Measured
from ..problem import Behaviour, Problem

NEAR = 0.1
"""A weight error that passes. M is a running average, so it is never exact."""
NOISY, BIASED = 0.2, 0.3
"""Those that pass after long learning: settled, and where transients or spikes shift M."""
LAGGED, LAG_ALLOWANCE = 0.5, 3
"""Neurons lag behind a signal, which shifts the fixed point: the weight error that then passes,
and the factor on the tolerance."""
UNWHITE = 0.3
"""The largest whiteness error that passes."""
DRIFT = 0.1
"""A relative change of the weights between two checks that counts as rest, once solved."""
UNTRAINED = (
    "Nothing was learned: the feedforward weights are as they began. Check learning_rate and the "
    "number of samples."
)


@dataclass
class Assessment:
    scores: dict[str, float]
    """The first is the one that the learning curve shows."""
    solved: bool = True
    """Whether the output is as near to the exact solution as the tolerance asks."""
    weights_fit: bool = True
    """Whether the weights are near enough to their fixed point."""
    needs_allowance: bool = False
    """Whether it is `solved` only by the allowance for a signal's lag."""
    awaits_rest: bool = False
    """Whether passing also needs `at_rest`."""
    at_rest: bool = False
    faults: list[str] = field(default_factory=list)
    """What rules out convergence, whatever the scores."""

    @property
    def passed(self) -> bool:
        rested = self.at_rest or not self.awaits_rest
        return self.solved and self.weights_fit and rested and not self.faults


def assess(
    problem: Problem,
    state: State,
    response: Behaviour,
    earlier: State | None = None,
    lagging: bool = False,
) -> Assessment:
    """Score the weights. `earlier` ones are given once there has been time to come to rest.

    `lagging` makes room for the bias that is left after long learning from a signal.
    """
    found = Assessment(output_scores(problem, response, problem.training))
    error = 0.0
    # Theory says nothing of the size of any other output, and whiteness says it all.
    if problem.model.activity == SOMA and not problem.task.whitens:
        error = found.scores["weight_error"] = weight_error(problem, state, response)
    # Theory does not know the fixed point of a user's own rule, which then only has to be at rest.
    known = has_reference_equations(problem.model)
    allowed = LAGGED if lagging else BIASED if problem.plan.choices.simulated else NOISY
    found.weights_fit = error <= allowed or not known
    tolerance = problem.values["tolerance"] * (LAG_ALLOWANCE if lagging else 1)
    if problem.stops_when_steady or isinstance(response, Measured):
        outputs = problem.examples(response)[1]
        if dead := int(np.sum(np.abs(outputs).max(axis=0) <= 1e-6)):
            found.faults.append(
                f"{dead} of {problem.k} neurons never respond. Run longer or lower k."
            )
    if not problem.stops_when_steady:
        found.solved = _solved(problem, response, found.scores, tolerance)
        if lagging and found.solved:
            asked = problem.values["tolerance"]
            found.needs_allowance = not _solved(problem, response, found.scores, asked)
    found.awaits_rest = problem.stops_when_steady or error > NEAR or problem.model.activity != SOMA
    if earlier and found.awaits_rest:
        if isinstance(response, Measured):  # Measuring the earlier response would cost as much.
            found.at_rest = _weights_rest(problem, earlier, state, tolerance)
        elif problem.stops_when_steady:
            change = outputs - problem.response(earlier).outputs(problem.plan.excerpt.x)
            found.at_rest = bool(np.linalg.norm(change) <= tolerance * np.linalg.norm(outputs))
        else:
            found.at_rest = known or _has_stopped_changing(problem, error, earlier)
    if isinstance(response, Response):
        found.faults += dynamics_faults(problem, response)
    found.faults += firing_faults(problem, state)
    if _untrained(problem, state):
        found.faults.append(UNTRAINED)
    return found


def _weight_change(before: State, after: State) -> float:
    """The largest relative change of a projection's weights."""
    sizes = [(np.linalg.norm(after[key] - w), np.linalg.norm(w)) for key, w in before.items()]
    return float(max((change / (size or 1e-300) for change, size in sizes), default=0.0))


def _weights_rest(problem: Problem, before: State, after: State, tolerance: float) -> bool:
    """Within a subspace that is solved they are free to turn, so only their sizes must hold."""
    if problem.stops_when_steady:
        return _weight_change(before, after) <= 2 * tolerance
    if problem.model.has_modes:  # Lateral weights follow the spikes' noise, and never rest.
        before = {key: before[key] for key in _feedforward(problem)}
    if problem.task.answer == "subspace" and not problem.spans_everything:
        before, after = (
            {key: np.array([np.linalg.norm(w[key])]) for key in before} for w in (before, after)
        )
    return _weight_change(before, after) <= DRIFT


def _has_stopped_changing(problem: Problem, error: float, earlier: State) -> bool:
    before = weight_error(problem, earlier, problem.response(earlier))
    return abs(error - before) <= 0.03 * max(error, 1)


def _solved(
    problem: Problem, response: Behaviour, found: dict[str, float], tolerance: float
) -> bool:
    if problem.task.whitens:
        return found["whiteness_error"] <= tolerance
    if problem.task.answer == "sources":
        return found["fobi_error"] <= tolerance
    if found.get("whiteness_error", 0.0) > UNWHITE:
        return False
    if not problem.rank:
        return True
    learned = scores.captured(active_filters(problem, response.filters), problem.exact)
    return len(learned) == problem.rank and scores.miss(learned, problem.exact, tolerance) <= 1


def _feedforward(problem: Problem) -> list[str]:
    """The keys of the plastic weights from inputs and fibres, or of all if there are no such."""
    circuit = problem.plan.bare
    learning = [p for p in circuit.projections.values() if "w" in p.plastic]
    from_inputs = [p for p in learning if p.source in (*circuit.columns, *circuit.fibres)]
    return [f"{p.name}.w" for p in from_inputs or learning]


def _untrained(problem: Problem, state: State) -> bool:
    start = problem.plan.initial_state()
    return _weight_change({key: start[key] for key in _feedforward(problem)}, state) <= 1e-3


def dynamics_faults(problem: Problem, response: Response) -> list[str]:
    """Why the neurons would not reach the settled output that the scores assume."""
    growth = response.modes.real.max()
    if not problem.plan.choices.simulated:
        return ["M is not positive definite. Lower learning_rate."] if growth > 0 else []
    stepped, frequency = response.slowest_mode()
    dt, dwell = (problem.plan.parameters[name] for name in ("dt", "dwell"))
    if stepped >= 0 and frequency * problem.values["dt"] > 0.45:
        return [
            f"Euler steps of dt = {dt} are unstable for this circuit. Lower dt, "
            "or scale the inputs (--prepare auto)."
        ]
    if stepped >= 0:
        cause = f"oscillates at {frequency:.3g} Hz" if frequency else "is unstable"
        return [f"The circuit {cause}. Shorten its delays or its interneurons' time constant."]
    if problem.plan.choices.signal:  # The neurons follow a signal, and need not settle in a row.
        return []
    left = np.exp(stepped * problem.values["dwell"])
    # With rectified somas the slowest mode of the whole population is never active.
    if left > UNSETTLED and (frequency or not response.rectified.any()):
        ringing = f", ringing at {frequency:.3g} Hz" if frequency else ""
        return [
            f"The neurons do not settle within a dwell of {dwell}: their "
            f"slowest mode takes {-1e3 / stepped:.3g} ms{ringing}. Lengthen dwell."
        ]
    return []


def mean_rates(plan: Plan, state: State) -> dict[str, Array]:
    """Each spiking neuron's rate in Hz, a cell, over about the last thousand samples."""
    names = plan.model.populations if plan.choices.soma else ()
    return {name: state[f"{name}.mean_rate"] for name in names if f"{name}.mean_rate" in state}


def firing_faults(problem: Problem, state: State) -> list[str]:
    faults = []
    for name, rates in mean_rates(problem.plan, state).items():
        target = problem.values["firing_rate"]
        ceiling = 1 / max(problem.values.get("refractory_period", 0.0), problem.values["dt"])
        # A cell of an ON and OFF pair is driven half of the time.
        ceiling /= 1 if problem.model.populations[name].rectified else 2
        if rates.mean() < 0.05 * target:
            faults.append(
                f"The network is silent: '{name}' fires at {rates.mean():.2g} Hz, not "
                f"{target:g} Hz. Check the soma's threshold and the scale of the inputs."
            )
        elif rates.mean() > 0.5 * ceiling:
            faults.append(
                f"The network is saturated: '{name}' fires at {rates.mean():.0f} Hz, where its "
                f"refractory period allows {ceiling:.0f} Hz. Lower firing_rate."
            )
    return faults
