"""From a plan and its progress to a Result: ordered components, scores and the summary."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from ..arrays import Array
from ..circuit.response import Response
from ..circuit.weights import from_synapses
from ..data.dataset import check_shape
from ..data.demos import Demo
from ..learning.assessment import active_filters, forecast, mean_rates
from ..learning.loop import Progress, verdict
from ..learning.plan import Plan
from ..theory import scores
from ..theory.exact import within
from .result import Result


def conclude(plan: Plan, progress: Progress, status: str, demo: Demo | None = None) -> Result:
    """`status` is "finished", "running", "interrupted" or "diverged"."""
    settings, response = plan.settings, plan.response(progress.state)
    found = verdict(plan, progress)
    readout = _readout(plan, response)
    weights = from_synapses(plan.rates, progress.state)
    if "M" not in weights:
        weights["M"] = response.lateral
    converged = found.passed and status == "finished"
    remarks = _mixing(plan, found.scores) if converged else []
    if status == "finished" and not converged:
        remarks = [f"Not converged. {text}" for text in found.faults or [_advice(plan, progress)]]
    summary: dict[str, Any] = {
        "model": plan.model.name,
        "engine": settings.engine,
        "samples": progress.samples,
        "converged": converged,
        **found.scores,
        **_spectrum(plan, readout @ response.filters),
        **(_against_truth(plan, response, demo) if demo else {}),
        "status": status,
        "warnings": [*check_shape(plan.dataset, plan.task.correlates), *forecast(plan), *remarks],
        "biological_seconds": progress.time,
        **{key: getattr(settings, key) for key in ("k", "seed", "target", "plasticity", "preset")},
        "soma": settings.soma.name if settings.soma else "rate",
        "parameters": {name: str(value) for name, value in plan.parameters.items()},
        "preparation": {"mode": plan.preparation.mode, "description": plan.preparation.description},
        "columns": {
            n: list(s.columns) for n, s in zip(plan.model.inputs, plan.dataset.segments[0].views)
        },
        "versions": {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}},
    }
    if rates := mean_rates(plan, progress.state):
        summary["mean_rate_hz"] = float(np.mean(list(rates.values())))
        summary["rates_hz"] = {name: values.tolist() for name, values in rates.items()}
    neuron_filters = plan.preparation.to_user(response.filters)
    arrays = readout @ neuron_filters, neuron_filters, weights
    return Result(summary, *arrays, {}, _setup(plan), plan.preparation, progress, readout)


_LIBRARIES = ("dendritic-circuits", "brian2", "numpy", "scipy")


def _setup(plan: Plan) -> dict[str, Any]:
    settings, populations = plan.settings, plan.circuit.populations
    return {
        "model_text": plan.model.text,
        "soma_text": settings.soma.text if settings.soma else "",
        "parameters": {name: [q.value, q.unit] for name, q in plan.parameters.items()},
        "changed": sorted(settings.changes),
        "prepare": settings.prepare,
        "delays": settings.delays,
        "quadratic": settings.quadratic,
        "widths": list(plan.dataset.widths),
        "labels": [label for view in plan.dataset.segments[0].views for label in view.columns],
        "data": plan.dataset.fingerprint,
        "spiking_cells": {n: plan.circuit.sizes[n] for n, p in populations.items() if p.threshold},
    }


def _readout(plan: Plan, response: Response) -> Array:
    """The k × k matrix from neurons to components that do not depend on the seed."""
    filters, k = response.filters, plan.k
    if plan.task.answer == "subspace" and not response.rectified.any():
        # The eigenvectors within the learned span. Diagonalising M gives the same at the fixed
        # point, but M is a noisy average, and the noise mixes components of close eigenvalues.
        readout = np.zeros((k, k))
        if plan.rank:
            basis = (
                active_filters(plan, filters) @ np.linalg.pinv(filters)
                if plan.rank < k
                else np.eye(k)
            )
            found = within(basis @ filters, plan.exact).filters @ basis
            readout[: len(found)] = found
    else:
        z = response.outputs(plan.excerpt.x)
        centred = z - z.mean(axis=0)
        kurtosis = np.mean(centred**4, axis=0) / np.maximum(centred.var(axis=0) ** 2, 1e-300)
        rank_by = kurtosis if plan.task.answer == "sources" else -z.mean(axis=0)
        readout = np.eye(k)[np.argsort(rank_by, kind="stable")]
    if response.rectified.any():
        return readout
    # Any rule on the filter alone has ties that noise would break, so follow the exact one.
    overlap = np.diag(readout @ filters @ plan.exact.B @ plan.exact.filters[:k].T)
    return readout * np.where(overlap < 0, -1.0, 1.0)[:, None]


def _spectrum(plan: Plan, filters: Array) -> dict[str, list[float]]:
    exact, k = plan.exact, plan.k
    if plan.task.answer != "subspace":
        return {}
    found = {
        "eigenvalues": np.sum(filters @ exact.A * filters, axis=1)
        / np.maximum(np.sum(filters @ exact.B * filters, axis=1), 1e-300),
        "exact_eigenvalues": exact.eigenvalues[:k],
    }
    if plan.task.invariance == "scale":  # Variances, so given in the user's units.
        found = {key: v / plan.preparation.matrix[0] ** 2 for key, v in found.items()}
    if plan.task.correlates:
        distal = np.arange(plan.dataset.width) < plan.dataset.widths[0]
        for key, F in (("", filters), ("exact_", exact.filters[:k])):
            pairs = scores.paired_correlations(F * distal, F * ~distal, exact.A)
            found[f"{key}canonical_correlations"] = pairs
    return {key: values.tolist() for key, values in found.items()}


def _against_truth(plan: Plan, response: Response, demo: Demo) -> dict[str, float]:
    x = plan.preparation.apply(plan.dataset.read(0, plan.dataset.segments[0].rows).x)
    z, found = response.outputs(x), {}
    if demo.sources is not None:
        found["source_correlation"] = scores.source_correlation(z, demo.sources[-len(z) :])
    if plan.task.ordered:
        found["slow_feature_correlation"] = scores.source_correlation(
            z, x @ plan.exact.filters[:1].T
        )
    if demo.labels is not None and plan.task.answer == "nonnegative":
        found["purity"] = scores.purity(z, demo.labels[-len(z) :])
    return found


def _mixing(plan: Plan, found: dict[str, float]) -> list[str]:
    """The objective can be met while the last filter is still turning."""
    if found.get("subspace_error", 0.0) < 0.05 or plan.model.stops == "steady":
        return []
    last, after = plan.exact.eigenvalues[plan.rank - 1 : plan.rank + 1]
    return [
        f"Component {plan.rank} is still mixed with the next, whose eigenvalue is only "
        f"{1 - after / last:.1%} smaller. The objective hardly differs; if you need that filter "
        "itself, run more --samples."
    ]


def _advice(plan: Plan, progress: Progress) -> str:
    text = "Continue with --resume and more --samples"
    if plan.preparation.mode != "whiten" and plan.task.invariance == "mixing":
        return f"{text}, or use --prepare whiten: local rules crawl on correlated columns."
    errors = [error for samples, _, error in progress.curve if samples >= progress.samples / 4]
    if len(errors) > 5 and errors[-1] > 0.9 * errors[0]:
        slower = "a longer dwell, " if plan.settings.simulated else ""
        return f"The error has stopped falling. Try {slower}another learning_rate or another k."
    return f"{text}."
