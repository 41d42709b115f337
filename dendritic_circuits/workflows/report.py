"""From a plan and its progress to a Result and its summary."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from ..analysis.assessment import BIASED, Assessment, forecast, mean_rates
from ..analysis.components import readout_matrix
from ..analysis.convergence import verdict
from ..analysis.findings import Findings, origins
from ..analysis.outcome import Setup
from ..analysis.problem import Problem
from ..circuit.weights import from_synapses
from ..learning import history
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..results.result import Result


def conclude(findings: Findings, progress: Progress, status: str, cause: str = "") -> Result:
    """`status` is "finished", "running", "interrupted", or "diverged" with its `cause`."""
    problem = findings.problem
    settings, response = problem.plan.settings, problem.response(progress.state)
    found = verdict(problem, progress)
    readout = readout_matrix(problem, response)
    figures = findings.figures(progress.state, response, readout)
    weights = from_synapses(problem.plan.rates, progress.state)
    if "M" not in weights:
        weights["M"] = response.lateral
    converged = found.passed and status == "finished"
    remarks = [cause] if cause else []
    if converged:
        remarks += _mixing(problem, found.scores) + _elsewhere(found.scores)
    elif status == "finished":
        reasons = found.faults or [_advice(problem, progress, found)]
        remarks += [f"Not converged. {text}" for text in reasons]
    if not converged and problem.spans_everything:
        remarks.append(
            f"With k = {problem.k} any weights span the whole answer. The objective error is "
            "then 0, and the ordered components are the offline rotation's work, not the "
            "circuit's."
        )
    remarks += findings.warnings(response, figures)
    summary: dict[str, Any] = {
        "model": problem.model.name,
        "engine": settings.engine,
        "samples": progress.samples,
        "converged": converged,
        **found.scores,
        **figures,
        "status": status,
        "warnings": [*settings.notes, *forecast(problem), *remarks],
        "biological_seconds": progress.time,
        **{key: getattr(settings, key) for key in ("k", "seed", "target", "plasticity", "preset")},
        "soma": settings.soma.name if settings.soma else "rate",
        "parameters": {name: str(value) for name, value in problem.plan.parameters.items()},
        "preparation": {
            "mode": problem.plan.preparation.mode,
            "description": problem.plan.preparation.description,
        },
        "columns": {
            n: list(s.columns)
            for n, s in zip(problem.model.inputs, problem.plan.dataset.segments[0].views)
        },
        "versions": {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}},
    }
    if rates := mean_rates(problem.plan, progress.state):
        summary["mean_rate_hz"] = float(np.mean(list(rates.values())))
        summary["rates_hz"] = {name: values.tolist() for name, values in rates.items()}
    summary["origins"] = origins(summary)
    summary["history"] = history.extended(progress.earlier, summary)
    neuron_filters = problem.plan.preparation.to_user(response.filters)
    arrays = readout @ neuron_filters, neuron_filters, weights
    return Result(
        summary, *arrays, {}, _setup(problem.plan), problem.plan.preparation, progress, readout
    )


_LIBRARIES = ("dendritic-circuits", "brian2", "numpy", "scipy")


def _setup(plan: Plan) -> Setup:
    settings, populations = plan.settings, plan.circuit.populations
    return Setup(
        model_text=plan.model.text,
        soma_text=settings.soma.text if settings.soma else "",
        parameters=dict(plan.parameters),
        changed=sorted(settings.changes),
        prepare=settings.prepare,
        delays=settings.delays,
        quadratic=settings.quadratic,
        hold_out=settings.hold_out,
        reading_rules=settings.reading_rules,
        load=list(plan.load),
        notes=list(settings.notes),
        widths=list(plan.dataset.widths),
        labels=[label for view in plan.dataset.segments[0].views for label in view.columns],
        data=plan.dataset.fingerprint,
        spiking_cells={n: plan.circuit.sizes[n] for n, p in populations.items() if p.threshold},
    )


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


def _elsewhere(found: dict[str, float]) -> list[str]:
    """A rule of the user's own may converge away from the paper's fixed point."""
    if found["weight_error"] <= BIASED:
        return []
    return [
        f"The weights are at rest, but not at the paper's fixed point (weight error "
        f"{found['weight_error']:.2f}). That is as it should be only if your rule scales them "
        "differently."
    ]


def _advice(problem: Problem, progress: Progress, found: Assessment) -> str:
    text = "Continue with --resume and more --samples"
    could_whiten = problem.plan.preparation.mode != "whiten" and problem.task.invariance == "mixing"
    if could_whiten and (problem.stops_when_steady or not found.solved):
        return f"{text}, or use --prepare whiten: local rules crawl on correlated columns."
    if found.solved and not found.weights_fit:
        bias = (
            ", or lengthen dwell: transients shift them" if problem.plan.settings.simulated else ""
        )
        error = found.scores["weight_error"]
        return f"The weights are not at their fixed point (weight error {error:.2f}). {text}{bias}."
    errors = [error for samples, _, error in progress.curve if samples >= progress.samples / 4]
    if len(errors) > 5 and errors[-1] > 0.9 * errors[0]:
        slower = "a longer dwell, " if problem.plan.settings.simulated else ""
        return f"The error has stopped falling. Try {slower}another learning_rate or another k."
    return f"{text}."
