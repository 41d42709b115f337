"""Scoring a state, and deciding whether the run has converged."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..circuit.response import Response
from ..circuit.weights import to_synapses
from ..errors import DivergedError
from ..simulator.chunk import State
from ..theory import scores
from ..theory.exact import balanced_whitener
from .plan import Plan

UNSETTLED = 0.25
"""The largest share of a transient that may remain at the end of a dwell."""
OVERSHOOT = 1.3
"""How far the weights may pass their fixed point while learning."""


@dataclass
class Assessment:
    scores: dict[str, float] = field(default_factory=dict)
    """The first is the one that the learning curve shows."""
    reached: bool = False
    """Whether the weights meet the stopping criterion."""
    faults: list[str] = field(default_factory=list)
    """What rules out convergence, whatever the weights."""

    @property
    def passed(self) -> bool:
        return self.reached and not self.faults


def assess(plan: Plan, state: State, earlier: State | None = None) -> Assessment:
    """Score the weights. Circuits that stop when steady are compared with `earlier` ones."""
    response, tolerance = plan.response(state), plan.values["tolerance"]
    found = Assessment()
    if plan.task.answer == "subspace":
        _subspace(plan, response, found)
    elif plan.task.answer == "sources":
        x = plan.excerpt.x
        agreement = scores.source_correlation(
            response.outputs(x), x @ plan.exact.filters[: plan.k].T
        )
        found.scores["fobi_error"] = 1 - agreement
        found.reached = 1 - agreement <= tolerance
    if plan.task.answer == "nonnegative" or plan.model.stops == "steady":
        outputs = response.outputs(plan.excerpt.x)
        if plan.task.answer == "nonnegative":
            found.scores["similarity_error"] = _similarity_error(plan, outputs)
        if dead := int(np.sum(np.abs(outputs).max(axis=0) <= 1e-6)):
            found.faults.append(f"{dead} of {plan.k} neurons never respond. Run longer or lower k.")
        found.reached = False
        if earlier:
            change = outputs - plan.response(earlier).outputs(plan.excerpt.x)
            found.reached = bool(np.linalg.norm(change) <= tolerance * np.linalg.norm(outputs))
    found.faults += dynamics_faults(plan, response) + firing_faults(plan, state)
    return found


def active_filters(plan: Plan, filters: Array) -> Array:
    """The directions of the output with the most variance, as many as should be active."""
    if plan.rank == plan.k:
        return filters
    vectors = np.linalg.eigh(filters @ plan.exact.A @ filters.T)[1]
    return vectors.T[::-1][: plan.rank] @ filters


def _subspace(plan: Plan, response: Response, found: Assessment) -> None:
    exact, tolerance = plan.exact, plan.values["tolerance"]
    found.reached = True
    if plan.rank:
        filters = active_filters(plan, response.filters)
        error = found.scores["objective_error"] = scores.objective_error(filters, exact)
        found.scores["subspace_error"] = scores.subspace_error(filters, exact)
        # Relative to chance, or weakly correlated views would pass with random filters.
        found.reached = (
            error <= max(tolerance * scores.chance_error(exact, plan.rank), 1e-9)
            and scores.weakest_component_error(filters, exact) <= 4 * tolerance
        )
    if plan.model.cutoff:
        variances = np.linalg.eigvalsh(response.filters @ exact.A @ response.filters.T)
        found.scores["whiteness_error"] = float(
            np.abs(variances[::-1] - (np.arange(plan.k) < plan.rank)).max()
        )
        found.scores["output_rank"] = int(np.sum(variances > 0.5))
        found.reached &= found.scores["whiteness_error"] <= 0.3


def _similarity_error(plan: Plan, z: Array) -> float:
    """The paper's objective, ⟨(ξᵀB†ξ′ − zᵀz′)²⟩, over its value for a silent network."""
    h = plan.excerpt.x @ balanced_whitener(plan.exact.B).T
    inputs, cross, outputs = (np.sum((a.T @ b) ** 2) for a, b in ((h, h), (h, z), (z, z)))
    return float(max(1 - (2 * cross - outputs) / inputs, 0.0))


def dynamics_faults(plan: Plan, response: Response) -> list[str]:
    """Why the neurons would not reach the settled output that the scores assume."""
    growth = response.modes.real.max()
    if not plan.settings.simulated:
        return ["M is not positive definite. Lower learning_rate."] if growth > 0 else []
    stepped, frequency = response.slowest_mode()
    if stepped >= 0 and frequency * plan.values["dt"] > 0.45:
        return [
            f"Euler steps of dt = {plan.parameters['dt']} are unstable for this circuit. Lower dt, "
            "or scale the inputs (--prepare auto)."
        ]
    if stepped >= 0:
        cause = f"oscillates at {frequency:.3g} Hz" if frequency else "is unstable"
        return [f"The circuit {cause}. Shorten its delays or its interneurons' time constant."]
    left = np.exp(stepped * plan.values["dwell"])
    # With rectified somas the slowest mode of the whole population is never active.
    if left > UNSETTLED and (frequency or not response.rectified.any()):
        ringing = f", ringing at {frequency:.3g} Hz" if frequency else ""
        return [
            f"The neurons do not settle within a dwell of {plan.parameters['dwell']}: their "
            f"slowest mode takes {-1e3 / stepped:.3g} ms{ringing}. Lengthen dwell."
        ]
    return []


def mean_rates(plan: Plan, state: State) -> dict[str, Array]:
    """Each spiking neuron's rate in Hz, a cell, over about the last thousand samples."""
    names = plan.model.populations if plan.settings.soma else ()
    return {name: state[f"{name}.mean_rate"] for name in names if f"{name}.mean_rate" in state}


def firing_faults(plan: Plan, state: State) -> list[str]:
    faults = []
    for name, rates in mean_rates(plan, state).items():
        target = plan.values["firing_rate"]
        ceiling = 1 / max(plan.values.get("refractory_period", 0.0), plan.values["dt"])
        # A cell of an ON and OFF pair is driven half of the time.
        ceiling /= 1 if plan.model.populations[name].rectified else 2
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


def forecast(plan: Plan) -> list[str]:
    """Warnings that can be given before learning, from the predicted fixed point."""
    notes, response = [], plan.response(to_synapses(plan.rates, plan.predicted_weights()))
    if not response.affine:
        notes.append("The dynamics are nonlinear: filters and scores use their slope at rest.")
    if response.remembered:
        held = ", ".join(response.remembered)
        notes.append(f"The output depends on {held}, which filters, scores and transform set to 0.")
    with suppress(DivergedError):  # A model with no resting state says so at its first check.
        notes += predicted_faults(plan)
    if plan.task.answer == "sources" and plan.k > 1:
        notes += _close_kurtoses(plan)
    return notes


def predicted_faults(plan: Plan) -> list[str]:
    """Faults of the dynamics at the predicted fixed point, or a little beyond it."""
    weights = to_synapses(plan.rates, plan.predicted_weights())
    faults = dynamics_faults(plan, plan.response(weights))
    if not faults and plan.settings.simulated:
        # Ringing adds to ⟨zzᵀ⟩, which strengthens the inhibition, which adds to the ringing.
        stronger = plan.response({key: OVERSHOOT * w for key, w in weights.items()})
        if stronger.slowest_mode()[0] >= 0:
            faults = ["The circuit is close to oscillating. Shorten its delays."]
    return [f"Predicted after learning: {fault}" for fault in faults]


def _close_kurtoses(plan: Plan) -> list[str]:
    """FOBI turns two sources by about the noise in their cross moment over their kurtosis gap."""
    z = plan.excerpt.x @ plan.exact.filters[: plan.k].T
    z = z / z.std(axis=0)
    kurtoses = 1 / plan.exact.eigenvalues[: plan.k] - len(plan.exact.eigenvalues) - 2
    weight = np.sum(z**2, axis=1, keepdims=True) - (plan.k + 2 + (kurtoses[1:] + kurtoses[:-1]) / 2)
    noise = np.std(weight * z[:, 1:] * z[:, :-1], axis=0) / np.sqrt(plan.dataset.rows)
    return [
        f"Two sources have nearly the same kurtosis ({kurtoses[i]:.2f} and {kurtoses[i + 1]:.2f}), "
        "so this method cannot tell them apart. They may stay mixed even if the run converges."
        for i in np.flatnonzero(np.diff(kurtoses) < np.maximum(5 * noise, 0.2))
    ]
