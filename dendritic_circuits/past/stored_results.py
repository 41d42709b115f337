"""Results of the formats 1 to 3: what they lack, and how their data are recognised."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..analysis.components import in_user_units
from ..analysis.judging import output_scores
from ..analysis.outcome import Outcome
from ..analysis.problem import Problem
from ..analysis.stacks import Stack
from ..circuit.description.loading import parse_model
from ..circuit.units import quantity
from ..data.dataset import Dataset
from ..data.preparation import column_means
from ..learning.choices import Choices
from ..learning.history import Stretch, extended
from ..learning.plan import Plan
from ..learning.reference.agreement import has_reference_equations
from ..support.errors import warn


def completed(setup: dict[str, Any], summary: dict[str, Any]) -> dict[str, Any]:
    """The `setup` of format 1 or 2, with what only its summary says."""
    phase = summary.get("phase", {})
    found = {key: summary[key] for key in ("model", "soma", "preparation", "k", "seed", "engine")}
    found |= {key: summary[key] for key in ("target", "plasticity", "preset")}
    found["history"] = stored_history(summary)
    found["phase"] = {
        "name": phase.get("name", ""),
        "frozen": phase.get("freeze", ()),
        "silenced": phase.get("silence", ()),
        "injected": phase.get("inject", {}),
        "intervals": phase.get("record", {}),
        "identity": setup.get("protocol", ""),
    }
    if "shaping" not in setup:  # Format 1.
        found["shaping"] = {key: setup[key] for key in ("delays", "quadratic")}
    if setup.get("notes") is None:
        model, notes = parse_model(summary["model"], setup["model_text"]), []
        if summary["engine"] != "brian2" and not has_reference_equations(model):
            source = f"the reference '{model.reference}', not {model.name}"
            notes.append(f"The resumed weights come from {source}.")
        found["notes"] = notes
    return {"reading_rules": 1, "load": None, "settles": True} | setup | found


def stored_history(summary: Mapping[str, Any]) -> tuple[Stretch, ...]:
    """That of a result of format 1 or 2. One that has none names only its last engine and somas."""
    if "history" in summary:
        return tuple(summary["history"])
    dwell = quantity("dwell", summary["parameters"]["dwell"]).value
    unbroken = math.isclose(summary["samples"] * dwell, summary["biological_seconds"])
    doubt = {} if unbroken else {"engine": "unknown", "soma": "unknown"}
    return tuple(stretch | doubt | {"assumed": True} for stretch in extended((), summary))


def is_computed(dataset: Dataset, choices: Choices) -> bool:
    """Whether the rows are the result of our own arithmetic, and not just read from a file."""
    return bool(dataset.demo or choices.shaping.basis or choices.signal)


def may_have_rounded(dataset: Dataset, stored: Outcome) -> bool:
    if any("sketch" in own for own in stored.fingerprint):  # It has decided already.
        return False
    shapes = [own["shape"] for own in dataset.fingerprint]
    same_shapes = shapes == [own["shape"] for own in stored.fingerprint]
    return same_shapes and is_computed(dataset, stored.choices)


def gives_its_statistics(plan: Plan, problem: Problem | Stack | None, stored: Outcome) -> bool:
    """Compare all that a result holds which follows from its data by plain arithmetic."""
    pairs = []
    if stored.preparation.mean.any():
        pairs.append((column_means(plan.dataset, 1.0), stored.preparation.mean))
    if stored.load and not plan.layers and not plan.task.whitens:
        pairs.append((np.array(plan.load), np.array(stored.load)))
    state, summary = stored.progress.state, stored.summary
    if isinstance(problem, Stack):
        fed = problem.at(stored.progress)[problem.lead]
        problem, state = fed.problem, fed.state
    if isinstance(problem, Problem) and "exact_eigenvalues" in summary:
        eigenvalues = in_user_units(problem, problem.exact.eigenvalues[: problem.k])
        pairs.append((np.array(eigenvalues), np.array(summary["exact_eigenvalues"])))
    elif isinstance(problem, Problem) and not pairs and not problem.measured_because:
        scores = output_scores(problem, problem.response(state), problem.training)
        name, score = next(iter(scores.items()))
        pairs.append((np.array([score, 1.0]), np.array([summary.get(name, np.nan), 1.0])))
    close = (np.abs(now - then).max() <= 1e-9 * np.abs(then).max() + 1e-13 for now, then in pairs)
    if not pairs or not all(close):
        return False
    warn(
        "The data do not have the hash that an earlier release stored, as happens on another "
        "kind of processor. They give the stored statistics to nine digits, so the run goes on."
    )
    return True
