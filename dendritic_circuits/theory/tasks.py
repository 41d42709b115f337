"""Learning tasks: which matrices A = ⟨ξξᵀ⟩ and B = ⟨Bₜ⟩ the data define (the paper's Table 1)."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..support.arrays import Array
from .exact import balanced_whitener


class Batch(NamedTuple):
    """Consecutive rows, with all views side by side."""

    x: Array
    delta: Array
    """1 on a positive sample, 0 on a background sample."""
    follows: Array
    """True where the row before belongs to the same time series."""
    previous: Array
    """The row before each row."""


@dataclass(frozen=True)
class Observations:
    """What a task is computed from."""

    batches: Callable[[], Iterable[Batch]]
    widths: tuple[int, ...]
    parameters: Mapping[str, float]

    def moment(self, rows: Callable[[Batch], Array]) -> Array:
        """⟨uuᵀ⟩ over the vectors u that `rows` makes of each batch."""
        total, count = np.zeros(()), 0
        for batch in self.batches():
            u = rows(batch)
            total, count = total + u.T @ u, count + len(u)
        return total / count


@dataclass(frozen=True)
class Task:
    """An objective, and what may be done to the data without changing its answer."""

    name: str
    matrices: Callable[[Observations], tuple[Array, Array]]
    views: int = 1
    invariance: Literal["mixing", "columns", "scale", "none"] = "mixing"
    """Any invertible mixing within a view, a factor for each column, one for all, or nothing."""
    answer: Literal["subspace", "sources", "nonnegative", "white", "none"] = "subspace"
    centred: bool = True
    ordered: bool = False
    """Rows are time series: never shuffled."""
    contrastive: bool = False
    """There is a background set, marked by δ = 0."""
    correlates: bool = False
    """The answer is the canonical correlations of the views."""
    symmetric: bool = True
    """Whether B is. If not, the rule follows no gradient: see `theory.turning`."""
    principal: bool = False
    """Whether A = ⟨xxᵀ⟩ and B = I, which `theory.wide` solves for any number of columns."""

    @property
    def declared(self) -> bool:
        """False for a model that only runs and records."""
        return self.answer != "none"

    @property
    def whitens(self) -> bool:
        """Its circuit has a cell for each column, and takes its input in any units."""
        return self.answer == "white"

    def least_rank(self, k: int) -> int:
        """That of data on which k neurons have something to learn."""
        return 1 if self.answer in ("nonnegative", "white") else k

    @property
    def relates_views(self) -> bool:
        """A form of CCA: it looks for what several views share, whatever their own mixing."""
        return self.views > 1 and self.invariance == "mixing"


def block_task(
    name: str, gains: Iterable[float], coupling: Iterable[Iterable[float]], decay: Iterable[float]
) -> Task:
    """The task with ξ = [gᵤxᵤ] and blocks Bₜ[u, v] = Hᵤᵥ xᵤxᵥᵀ + dᵤ I, the last where u = v.

    These are the memoryless tasks that one dendrite for each view can learn locally.
    """
    g, H, d = np.array(list(gains)), np.array([list(r) for r in coupling]), np.array(list(decay))
    return Task(
        name,
        partial(_blocks, g, H, d),
        views=len(g),
        invariance="mixing" if not d.any() else "scale" if not H.any() else "none",
        correlates=bool(
            len(g) > 1 and np.array_equal(H, np.eye(len(g))) and g.all() and not d.any()
        ),
        principal=bool(np.all(g == 1) and np.all(d == 1) and not H.any()),
    )


def _blocks(g: Array, H: Array, d: Array, data: Observations) -> tuple[Array, Array]:
    C = data.moment(lambda batch: batch.x)
    view = np.repeat(np.arange(len(g)), data.widths)
    return np.outer(g[view], g[view]) * C, H[np.ix_(view, view)] * C + np.diag(d[view])


def column_task(name: str, coupling: Callable[[int], Array], views: int) -> Task:
    """The task with ξ = x and Bₜ[i, j] = Hᵢⱼ xᵢxⱼ. `coupling` gives H for a number of columns."""
    matrices = partial(_columns, coupling)
    return Task(name, matrices, views, "columns", correlates=views == 2, symmetric=False)


def _columns(coupling: Callable[[int], Array], data: Observations) -> tuple[Array, Array]:
    C = data.moment(lambda batch: batch.x)
    return C, coupling(len(C)) * C


def _supervised(data: Observations) -> tuple[Array, Array]:
    """A = C_yx C_xx⁻¹ C_xy and B = C_yy, with zeros for the columns of x."""
    C, split = data.moment(lambda batch: batch.x), data.widths[0]
    explained = balanced_whitener(C[:split, :split]) @ C[:split, split:]
    padding = ((split, 0), (split, 0))
    return np.pad(explained.T @ explained, padding), np.pad(C[split:, split:], padding)


def _sfa(data: Observations) -> tuple[Array, Array]:
    A = data.moment(lambda batch: (batch.x + batch.previous)[batch.follows])
    return A, data.moment(lambda batch: batch.x[batch.follows])


def _fobi(data: Observations) -> tuple[Array, Array]:
    C = data.moment(lambda batch: batch.x)
    T = balanced_whitener(C)
    return C, data.moment(lambda batch: np.linalg.norm(batch.x @ T.T, axis=1)[:, None] * batch.x)


def _cpca(data: Observations) -> tuple[Array, Array]:
    A = data.moment(lambda batch: batch.delta[:, None] * batch.x)
    B = data.moment(lambda batch: (1 - batch.delta[:, None]) * batch.x)
    return A, B + data.parameters.get("ridge", 0.0) * np.eye(len(B))


def _nsm(data: Observations) -> tuple[Array, Array]:
    return data.moment(lambda batch: batch.x), np.eye(sum(data.widths))


def _covariance(data: Observations) -> Array:
    mean = data.moment(lambda batch: np.column_stack([batch.x, np.ones(len(batch.x))]))[-1, :-1]
    return data.moment(lambda batch: batch.x - mean)


def _nica(data: Observations) -> tuple[Array, Array]:
    return data.moment(lambda batch: batch.x), _covariance(data)


def _white(data: Observations) -> tuple[Array, Array]:
    """Every direction is as good as any other."""
    covariance = _covariance(data)
    return covariance, covariance


def _nothing(data: Observations) -> tuple[Array, Array]:
    raise NotImplementedError("A model without a task has no eigenproblem.")


NO_TASK = Task("none", _nothing, views=0, answer="none")
"""The task of a model that only runs and records. It may have any number of inputs."""

TASKS = {
    task.name: task
    for task in (
        block_task("pca", gains=[1], coupling=[[0]], decay=[1]),
        block_task("cca", gains=[1, 1], coupling=[[1, 0], [0, 1]], decay=[0, 0]),
        Task("cca-supervised", _supervised, views=2, correlates=True),
        Task("sfa", _sfa, ordered=True),
        Task("ica", _fobi, answer="sources"),
        Task("cpca", _cpca, contrastive=True),
        Task("nsm", _nsm, 1, "scale", answer="nonnegative", centred=False, principal=True),
        Task("nica", _nica, answer="nonnegative", centred=False),
        Task("whiten", _white, invariance="columns", answer="white"),
    )
}
