"""Whether Algorithm 2 finds the top eigenvectors when B is not symmetric.

At a fixed point M = ⟨ζζᵀ⟩ is symmetric, which needs the eigenvectors' outputs to be uncorrelated.
With an asymmetric B they are not, so for k > 1 there is no fixed point: the neurons' filters keep
turning into each other. A slow turn leaves their span near the eigenvectors. A fast one holds the
neurons on the phases of one travelling pattern, and a component is lost.

Time here is the sum of η over the samples, and sampling noise is left out.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from . import scores
from .exact import Solution

TIE = 1e-4
"""Eigenvalues this close, relatively, count as equal."""
NEAR = 0.015
"""The objective error up to which the mean change counts as ending at the eigenvectors."""
TIME = 100.0
"""About as much as a long run has."""


class Course(NamedTuple):
    """Where the mean weight change leads."""

    filters: Array
    error: float
    speed: float
    """The relative change of W in one unit of time."""


def course(problem: Solution, start: Array, tau: float, time: float = TIME) -> Course:
    """Follow ⟨ΔW⟩ and ⟨ΔM⟩ from W = `start` and M = I."""
    from scipy.integrate import solve_ivp

    k, n = start.shape

    def change(_: float, state: Array) -> Array:
        W, M = state[: k * n].reshape(k, n), state[k * n :].reshape(k, k)
        F = np.linalg.solve(M, W)
        FA = F @ problem.A
        return np.append(2 * (FA - W @ problem.B.T), (FA @ F.T - M) / tau)

    state = np.append(start, np.eye(k))
    state = solve_ivp(change, (0, time), state, t_eval=[time], rtol=1e-5, atol=1e-8).y[:, -1]
    filters = np.linalg.solve(state[k * n :].reshape(k, k), state[: k * n].reshape(k, n))
    speed = np.linalg.norm(change(0, state)[: k * n]) / np.linalg.norm(state[: k * n])
    return Course(filters, scores.objective_error(filters, problem), float(speed))


class Outlook(NamedTuple):
    unstable: str = ""
    """Why the top k eigenvectors will never be learned."""
    slow: str = ""
    """Why they will not be learned in a run of the usual length."""


def outlook(problem: Solution, k: int, tau: float) -> Outlook:
    """From the mean change, started at the eigenvectors and at a few random weights."""
    values = problem.eigenvalues
    if k < len(values) and values[k - 1] - values[k] <= TIE * values[k - 1]:
        flat = values[0] - values[k] <= TIE * values[0]
        return Outlook(
            f"Eigenvalues {k} and {k + 1} are both {values[k]:.3g} (in their real parts), so "
            + ("no direction is preferred." if flat else "neither is preferred. Try another k.")
        )
    near = course(problem, problem.filters[:k], tau)
    starts = np.random.default_rng(0).normal(size=(3, k, len(problem.A)))
    ends = [course(problem, start / np.sqrt(np.trace(problem.A)), tau) for start in starts]
    worst = max([near, *ends], key=lambda end: end.error)
    if worst.error <= NEAR:
        return Outlook()
    # A start that merely lags behind turns about as fast as the one that has arrived.
    if near.error <= NEAR and worst.speed <= near.speed + 0.5:
        return Outlook(
            slow="The columns are so correlated that learning will crawl: a long run ends at an "
            f"objective error of about {worst.error:.2g} from the prediction."
        )
    return Outlook(
        "B is not symmetric, so the weights have no fixed point. Here they keep turning, "
        f"once in {2 * np.pi / worst.speed:.3g}/η samples, at an objective error of "
        f"{worst.error:.2g} from the eigenvectors. A single neuron (-k 1) cannot turn."
    )
