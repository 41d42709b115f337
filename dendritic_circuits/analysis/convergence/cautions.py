"""The failures that a model file foresees, checked before learning."""

import numpy as np

from ...circuit.equations import names
from ...circuit.evaluation import Snapshot
from ...learning.plan import Plan
from ...support.arrays import kurtoses
from ..problem import Problem


def cautions(problem: Problem) -> list[str]:
    """What the model says wherever a condition holds for any of its output's cells."""
    return _said(problem.plan, _statistics(problem)) if problem.model.cautions else []


def cautions_without_task(plan: Plan) -> list[str]:
    """Those whose conditions need no statistics of the task."""
    return _said(plan, {}) if plan.model.cautions else []


def _said(plan: Plan, statistics: dict[str, float]) -> list[str]:
    output, state = plan.model.output, plan.initial_state()
    own = [name for name in plan.bare.part(output).variables if f"{output}.{name}" in state]
    cells = {(output, name): state[f"{output}.{name}"][None] for name in own}
    snapshot = Snapshot(plan.bare, {"k": plan.k, **statistics, **plan.values}, cells)
    unknown = {*plan.model.statistics} - statistics.keys() - plan.values.keys()
    known = (caution for caution in plan.model.cautions if not names(caution.when) & unknown)
    with np.errstate(all="ignore"):
        return [caution.say for caution in known if snapshot.neuron(output, caution.when).any()]


def _statistics(problem: Problem) -> dict[str, float]:
    """Figures of the k exact components, which `Model.statistics` names.

    Each input has two, for a filter whose output has unit variance. Its traffic is Σ|weight|·rate
    at the mean, and its amplification of noise is Σ weight².
    """
    plan, filters = problem.plan, problem.exact.filters[: problem.k]
    found = {"weakest_eigenvalue": float(problem.exact.eigenvalues[len(filters) - 1])}
    components = plan.excerpt.x[plan.excerpt.delta > 0] @ filters.T
    found["greatest_kurtosis"] = float(kurtoses(components).max())
    for name, columns in plan.bare.columns.items():
        x, own = plan.excerpt.x[:, columns], filters[:, columns]
        spread = np.std(x @ own.T, axis=0)
        spread = np.where(spread > 0, spread, np.inf)
        totals = np.abs(own) @ (x.mean(axis=0) - x.min(axis=0))
        found[f"{name}_traffic"] = float(np.max(totals / spread))
        squares = 0.0 if name in plan.plain.players else np.sum(own**2, axis=1)
        found[f"{name}_amplification"] = float(np.max(squares / spread**2))
    return found
