"""From a plasticity rule back to its objective.

For a rule of the paper's family, ⟨ΔW⟩/2η = F·A − W·B with F = M⁻¹W, whatever W and M are. So the
model's own equations are evaluated on the data at random weights, and A and B are solved for.
"""

from typing import Any, NamedTuple

import numpy as np

from ...circuit import wiring
from ...circuit.circuit import Circuit
from ...circuit.initial import initial_values
from ...circuit.response import Response
from ...circuit.weights import Weights, blank, block, to_synapses, weighted
from ...support.arrays import Array
from ...support.errors import DivergedError
from ...support.limits import check_square
from ...theory import scores
from ...theory.exact import balanced_whitener, solve, whitener
from ...theory.tasks import Batch
from ..problem import Problem

EXACT = 1e-7
NEARLY_SYMMETRIC = 0.03
"""Sampling leaves about this much asymmetry in the lagged covariance of a reversible series."""


class _Outside(Exception):
    """Says why a rule is not of the family."""


class _Probe(NamedTuple):
    W: Array
    M: Array
    changes: Weights

    @property
    def F(self) -> Array:
        return np.linalg.solve(self.M, self.W)


def inferred_objective(problem: Problem) -> dict[str, Any]:
    """The report of `infer_objective`."""
    check_square("objective", problem.plan.dataset.width)
    report: dict[str, Any] = {
        "model": problem.model.name,
        "preparation": problem.plan.preparation.description,
        "warnings": list(problem.plan.choices.notes),
    }
    try:
        A, B, reason = _recover(problem)
    except (_Outside, DivergedError) as error:
        return report | {"in_family": False, "reason": str(error)}
    # Directions that the data never visit come back as rounding noise, not as zeros.
    seen = whitener(B + A)
    solution = solve(seen @ A @ seen.T, seen @ B @ seen.T)
    filters = solution.filters[: problem.k] @ seen
    return report | {
        "in_family": True,
        "reason": reason,
        "A": A,
        "B": B,
        "eigenvalues": solution.eigenvalues[: problem.k],
        "filters": problem.plan.preparation.to_user(filters),
        "task": problem.task.name,
        "task_error": scores.subspace_error(filters, problem.exact),
    }


def _recover(problem: Problem) -> tuple[Array, Array, str]:
    for name, population in problem.model.populations.items():
        if population.rectified or population.threshold:
            what = "is rectified" if population.rectified else "has a threshold"
            raise _Outside(f"'{name}' {what}, so the mean change is not linear in the weights.")
        if population.is_input and any(e.kind == "differential" for e in population.equations):
            raise _Outside(
                f"The input '{name}' has a trace, so samples are not learned one by one."
            )
    if not problem.settles:
        raise _Outside(f"Its response has no closed form: {problem.measured_because}.")
    for name, projection in problem.model.projections.items():
        if projection.bounds or problem.plan.bare.projections[name].pairs or not projection.matrix:
            raise _Outside(f"The weights of '{name}' are not a free part of the paper's matrices.")
    if any(len({*matrix.shape}) > 1 for n, matrix in blank(problem.plan.bare).items() if n != "W"):
        raise _Outside("Its lateral weights are not square, as M is.")
    reason = "The mean weight change is exactly M⁻¹W·A − W·B."
    probes = _probes(problem, white=False)
    A, B, misfit = _fit(probes)
    if misfit > EXACT and not problem.model.neurons:
        # The paper's ICA rule puts ‖z‖ for the whitened input's norm, which holds only there.
        probes = _probes(problem, white=True)
        A, B, second = _fit(probes)
        if second <= EXACT:
            misfit = second
            reason = (
                "The rule has the form M⁻¹W·A − W·B only where the output is white and of full "
                "rank, so this prediction does not say which rotation is learned."
            )
    if misfit > EXACT:
        raise _Outside(
            f"No A and B make the mean change M⁻¹W·A − W·B: the best fit misses by {misfit:.1%}."
        )
    for name, matrix in (("A", A), ("B", B)):
        asymmetry = np.linalg.norm(matrix - matrix.T) / 2 / max(np.linalg.norm(matrix), 1e-300)
        if asymmetry > NEARLY_SYMMETRIC:
            raise _Outside(
                f"The rule is linear, but {name} is {asymmetry:.1%} from symmetric on these data."
            )
        if asymmetry > EXACT:
            reason += (
                f" {name} is {asymmetry:.2%} from symmetric, so the prediction is approximate."
            )
    A, B = (A + A.T) / 2, (B + B.T) / 2
    size = max(np.abs(A).max(), np.abs(B).max())
    for name, matrix in (("B", B), ("A", A)):
        values = np.linalg.eigvalsh(matrix)
        if values[0] < -EXACT * size or values[-problem.k] <= EXACT * size:
            raise _Outside(
                f"{name} is not positive semidefinite of rank k: the weights cannot settle."
            )
    _check_lateral(probes, A)
    return A, B, reason


def _probes(problem: Problem, white: bool) -> list[_Probe]:
    rng, n = np.random.default_rng(0), problem.plan.dataset.width
    white_filters = balanced_whitener(problem.training.moments)
    k = len(white_filters) if white else problem.model.neurons or min(n, 16)
    if k > 64:
        return []
    circuit, probes = wiring.laid_out(problem.model, problem.plan.widths, lambda population: k), []
    for _ in range(2 * n // k + 3):
        weights = blank(circuit)
        for name in weights.keys() - {"W"}:
            root = rng.normal(size=(k, k)) / np.sqrt(k)
            weights[name] = np.eye(k) + root @ root.T
        M = _response(problem, circuit, weights).lateral
        M = weights.get("M", M)
        F = rng.normal(size=(k, n)) / np.sqrt(n)
        if white:
            F = np.linalg.qr(rng.normal(size=(k, k)))[0] @ white_filters
        weights["W"] = M @ F
        changes = {name: np.zeros_like(matrix) for name, matrix in weights.items()}
        for batch in problem.training.batches():
            _add_changes(problem, circuit, weights, batch, changes)
        probes.append(_Probe(weights["W"], M, changes))
    return probes


def _response(
    problem: Problem, circuit: Circuit, weights: Weights, everything: bool = False
) -> Response:
    synapses = to_synapses(circuit, weights)
    state = initial_values(circuit, problem.values, problem.plan.choices.seed, synapses)
    return Response(circuit, problem.values, state | synapses, everything)


def _add_changes(
    problem: Problem, circuit: Circuit, weights: Weights, batch: Batch, total: Weights
) -> None:
    """Add this batch's share of the mean change in one dwell, for η = 1/2."""
    response = _response(problem, circuit, weights, everything=True)
    if not response.affine:  # This also fixes the linearisation, before rows get their own δ.
        raise _Outside("The neural dynamics are not linear.")
    response.shared |= {"eta": 0.5, "delta": batch.delta[:, None]}
    for _ in range(3):
        snapshot = response.snapshot(response.settle(batch.x), batch.x)
        # What a neuron remembers of one row reaches the next. The batch is taken as a ring.
        memories = {
            (name, s.name): np.roll(snapshot.neuron(name, s.expression), 1, axis=0)
            for name, population in circuit.populations.items()
            for s in population.after_sample
        }
        if all(
            np.allclose(v, response.held.get(key, 0), rtol=1e-9, atol=1e-12)
            for key, v in memories.items()
        ):
            break
        response.held |= memories
    else:
        raise _Outside("The neurons remember more than the last sample or two.")
    for projection in weighted(circuit):
        if rule := projection.variables["w"].expression:
            part = block(circuit, projection, total)
            change = np.broadcast_to(
                snapshot.synapse(projection, rule), (len(batch.x), *part.shape)
            )
            part += change.sum(axis=0) * problem.values["dwell"] / problem.plan.dataset.rows


def _fit(probes: list[_Probe]) -> tuple[Array, Array, float]:
    if not probes:
        return np.zeros(0), np.zeros(0), np.inf
    solution, misfit = _least_squares(
        np.vstack([np.hstack([probe.F, -probe.W]) for probe in probes]),
        np.vstack([probe.changes["W"] for probe in probes]),
    )
    A, B = np.split(solution, 2)
    return A, B, misfit


def _check_lateral(probes: list[_Probe], A: Array) -> None:
    if "M" in probes[0].changes:
        terms = [np.column_stack([(p.F @ A @ p.F.T).ravel(), -p.M.ravel()]) for p in probes]
        changes = np.concatenate([probe.changes["M"].ravel() for probe in probes])
        factors, misfit = _least_squares(np.vstack(terms), changes)
        if misfit <= 100 * EXACT and factors.min() > 0:
            return
    raise _Outside(
        "The feedforward rule has the form M⁻¹W·A − W·B, but the lateral one does not make M "
        "follow ⟨ζζᵀ⟩, as Algorithm 2 does."
    )


def _least_squares(terms: Array, values: Array) -> tuple[Array, float]:
    solution = np.linalg.lstsq(terms, values, rcond=1e-12)[0]
    misfit = np.linalg.norm(terms @ solution - values) / (np.linalg.norm(values) or 1.0)
    return solution, float(misfit)
