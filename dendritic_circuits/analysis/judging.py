"""The scores of a circuit's weights, on the rows that it learns from or on others."""

import numpy as np

from ..circuit.response import Response
from ..circuit.weights import as_list, from_synapses
from ..simulator.chunk import State
from ..support.arrays import Array
from ..theory import scores
from ..theory.exact import balanced_whitener
from .measuring import Measured
from .problem import Behaviour, Problem
from .rows import Prepared


def output_scores(problem: Problem, response: Behaviour, rows: Prepared) -> dict[str, float]:
    """How well the output solves the task. The first is the one that the learning curve shows."""
    exact, found = rows.exact, {}
    if problem.task.whitens:
        return _whiteness(problem, response, exact.A)
    if problem.task.answer == "sources":
        x, z = problem.examples(response, rows)
        agreement = scores.source_correlation(z, x @ exact.filters[: problem.k].T)
        return {"fobi_error": 1 - agreement}
    if problem.task.answer == "nonnegative":
        return {"similarity_error": _similarity_error(rows, *problem.examples(response, rows))}
    if problem.rank:
        filters = active_filters(problem, response.filters)
        found["objective_error"] = scores.objective_error(filters, exact)
        found["subspace_error"] = scores.subspace_error(filters, exact)
    if problem.model.cutoff:
        variances = np.linalg.eigvalsh(response.filters @ exact.A @ response.filters.T)
        found["whiteness_error"] = _whiteness_error(problem, variances)
        found["output_rank"] = int(np.sum(variances > 0.5))
    return found


def noise_floor(problem: Problem, response: Behaviour) -> float:
    """What a measurement's noise adds to the objective error: as much as it would add again."""
    if not isinstance(response, Measured) or problem.task.answer != "subspace" or not problem.rank:
        return 0.0

    def error(filters: Array) -> float:
        return scores.objective_error(active_filters(problem, filters), problem.exact)

    noisier = [error(response.filters + draw) for draw in (*response.errors, *-response.errors)]
    return max(float(np.mean(noisier)) - error(response.filters), 0.0)


def without_noise(error: float, floor: float) -> float:
    """The circuit's own error. One far below the floor cannot be told from half of that."""
    return max(error - floor, min(floor / 2, error))


def _whiteness(problem: Problem, response: Behaviour, covariance: Array) -> dict[str, float]:
    """Inhibition should bring each variance down to 1. One that is less without it stays so."""

    def variances(filters: Array) -> Array:
        return np.linalg.eigvalsh(filters @ covariance @ filters.T)

    found, wanted = variances(response.filters), np.ones(problem.k)
    if isinstance(response, Response):
        wanted = np.minimum(variances(_without_feedback(problem, response).filters), 1)
    error = float(np.abs(found - wanted).max()) if wanted.any() else 1.0
    return {"whiteness_error": error, "output_rank": int(np.sum(found > 0.5))}


def _without_feedback(problem: Problem, response: Response) -> Response:
    state = {f"{part}.{name}": values[0] for (part, name), values in response.held.items()}
    for name, projection in response.circuit.projections.items():
        for variable in (own for own in projection.variables if (name, own) in response.held):
            values = as_list(response.circuit, projection, response.held[name, variable])
            feeds_back = projection.source not in response.circuit.columns and variable == "w"
            state[f"{name}.{variable}"] = 0 * values if feeds_back else values
    return problem.plan.response(state)


def _whiteness_error(problem: Problem, variances: Array) -> float:
    """The largest output variances should be 1, one for each active direction, and the rest 0."""
    wanted = np.arange(problem.k) < problem.rank
    return float(np.abs(np.sort(variances)[::-1] - wanted).max())


def active_filters(problem: Problem, filters: Array) -> Array:
    """The directions of the output with the most variance, as many as should be active."""
    if problem.rank == problem.k:
        return filters
    vectors = np.linalg.eigh(filters @ problem.exact.A @ filters.T)[1]
    return vectors.T[::-1][: problem.rank] @ filters


def _similarity_error(rows: Prepared, x: Array, z: Array) -> float:
    """The paper's objective, ⟨(ξᵀB†ξ′ − zᵀz′)²⟩, over its value for a silent network."""
    h = x if rows.task.principal else x @ balanced_whitener(rows.exact.B).T
    inputs = np.sum((h.T @ h if len(h) > h.shape[1] else h @ h.T) ** 2)
    cross, outputs = np.sum((h.T @ z) ** 2), np.sum((z.T @ z) ** 2)
    return float(max(1 - (2 * cross - outputs) / inputs, 0.0))


def lateral_matrix(problem: Problem, state: State) -> Array | None:
    """M, or PPᵀ + αI where interneurons take its place. None if the circuit has neither."""
    weights = from_synapses(problem.plan.rates, state)
    weights = {name: matrix for name, matrix in weights.items() if len(matrix) == problem.k}
    if "M" in weights and weights["M"].shape[1] == problem.k:
        return (weights["M"] + weights["M"].T) / 2
    if "P" not in weights:
        return None
    leak = problem.values[problem.model.cutoff] if problem.model.cutoff else 0.0
    return weights["P"] @ weights["P"].T + leak * np.eye(problem.k)


def weight_error(problem: Problem, state: State, response: Behaviour) -> float:
    """The largest relative departure from what theory says of the weights at the fixed point.

    The other scores of a subspace see only the span of the filters. This one needs learning even
    where every span is right.
    """
    exact, M = problem.exact, lateral_matrix(problem, state)
    if response.rectified.any() or problem.task.answer == "nonnegative":
        if M is None:
            return 0.0
        z = problem.examples(response)[1]
        return float(np.linalg.norm(z.T @ z / len(z) - M, 2) / np.linalg.norm(M, 2))
    F = response.filters
    if problem.task.answer == "sources":
        # The lateral rule lets the variances swing about 1, and that mixes no sources. So they
        # are left out, unless a single neuron has nothing else to learn.
        covariance = F @ exact.A @ F.T
        spread = np.sqrt(np.diag(covariance)) if problem.k > 1 else np.ones(1)
        return scores.distance_from_identity(covariance / (np.outer(spread, spread) + 1e-300))
    if problem.model.cutoff:
        error = _whiteness_error(problem, np.linalg.eigvalsh(F @ exact.A @ F.T))
    else:
        error = scores.distance_from_identity(F @ exact.B @ F.T)
    if M is None:
        return error
    spectrum = np.linalg.eigvalsh(M)[::-1][: problem.rank]
    return max(error, scores.spectrum_error(spectrum, exact.eigenvalues[: problem.rank]))
