"""Whether data are those of a stored run, which another processor may have rounded otherwise."""

import numpy as np

from ..analysis.components import in_user_units
from ..analysis.judging import output_scores
from ..analysis.problem import Problem
from ..analysis.stacks import Stack
from ..data.dataset import Dataset
from ..data.preparation import column_means
from ..learning.choices import Choices
from ..results.result import Result
from ..support.errors import InputError, warn
from .stacks import planned


def recognise(dataset: Dataset, stored: Result) -> bool:
    """If these are its data, they take over its hashes, so that all later comparisons agree."""
    known = dataset.matches(stored.fingerprint)
    if not known and _may_have_rounded(dataset, stored) and _same_statistics(dataset, stored):
        known = True
        warn(
            "The data do not have the hash that an earlier release stored, as happens on another "
            "kind of processor. They give the stored statistics to nine digits, so the run goes on."
        )
    if known:
        dataset.adopt(stored.fingerprint)
    return known


def is_computed(dataset: Dataset, choices: Choices) -> bool:
    """Whether the rows are the result of our own arithmetic, and not just read from a file."""
    return bool(dataset.demo or choices.shaping.basis or choices.signal)


def _may_have_rounded(dataset: Dataset, stored: Result) -> bool:
    if any("sketch" in own for own in stored.fingerprint):  # It has decided already.
        return False
    shapes = [own["shape"] for own in dataset.fingerprint]
    same_shapes = shapes == [own["shape"] for own in stored.fingerprint]
    return same_shapes and is_computed(dataset, stored.choices)


def _same_statistics(dataset: Dataset, stored: Result) -> bool:
    """Compare all that a result holds which follows from its data by plain arithmetic."""
    try:
        plan, problem = planned(stored.choices, dataset, stored.preparation)
    except InputError:
        return False
    pairs = []
    if stored.preparation.mean.any():
        pairs.append((column_means(dataset, 1.0), stored.preparation.mean))
    if stored.load and not plan.layers and not plan.task.whitens:
        pairs.append((np.array(plan.load), np.array(stored.load)))
    state, summary = stored.progress.state, stored.summary
    if isinstance(problem, Stack):
        fed = problem.at(state)[problem.lead]
        problem, state = fed.problem, fed.state
    if isinstance(problem, Problem) and "exact_eigenvalues" in summary:
        eigenvalues = in_user_units(problem, problem.exact.eigenvalues[: problem.k])
        pairs.append((np.array(eigenvalues), np.array(summary["exact_eigenvalues"])))
    elif isinstance(problem, Problem) and not pairs and not problem.measured_because:
        scores = output_scores(problem, problem.response(state), problem.training)
        name, score = next(iter(scores.items()))
        pairs.append((np.array([score, 1.0]), np.array([summary.get(name, np.nan), 1.0])))
    close = (np.abs(now - then).max() <= 1e-9 * np.abs(then).max() + 1e-13 for now, then in pairs)
    return bool(pairs) and all(close)
