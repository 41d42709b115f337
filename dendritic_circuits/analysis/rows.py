"""A data set as the circuit gets it, with the exact solution on those rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.dataset import Dataset
from ..data.preparation import Preparation
from ..support.arrays import Array
from ..support.limits import MAX_NEURONS, MAX_SQUARE
from ..theory.exact import RANK_TOLERANCE, Solution, solve
from ..theory.tasks import Batch, Observations, Task
from ..theory.wide import principal, rescaled

HELD_VALUES = 10**8
"""Wide data up to this size (800 MB) are kept in memory."""


def is_wide(rows: int, width: int) -> bool:
    """Whether passes over the rows cost less than an n × n matrix, or that is too large."""
    held = rows * width <= HELD_VALUES
    return width > MAX_SQUARE or (held and width > min(max(rows, MAX_NEURONS + 2), 2000))


@dataclass(frozen=True)
class Prepared:
    dataset: Dataset
    preparation: Preparation
    task: Task
    values: Mapping[str, float]
    k: int

    def batches(self) -> Iterator[Batch]:
        """The rows in their stored order."""
        return (self.preparation.batch(raw, self.task.ordered) for raw in self.dataset.batches())

    @property
    def observations(self) -> Observations:
        return Observations(self.batches, self.dataset.widths, self.values)

    @cached_property
    def exact(self) -> Solution:
        """Of wide data it has only the top k + 1 solutions, and stand-ins for A and B."""
        rows, width = self.dataset.rows, self.dataset.width
        if self.task.principal and is_wide(rows, width):
            blocks = lambda: (batch.x for batch in self.batches())  # noqa: E731
            return principal(blocks, rows, width, self.k + 1, hold=rows * width <= HELD_VALUES)
        return solve(*self.task.matrices(self.observations), self.task.symmetric)

    def scaled(self, factor: float) -> "Prepared":
        """Multiply every column by `factor`. Principal components are not solved for again."""
        scaled = replace(self, preparation=self.preparation.scaled(factor))
        if self.task.principal:
            vars(scaled)["exact"] = rescaled(self.exact, factor)
        return scaled

    @property
    def rank(self) -> int:
        values = self.exact.eigenvalues
        return int(np.sum(values > RANK_TOLERANCE * values.max(initial=0)))

    @cached_property
    def moments(self) -> Array:
        """⟨xxᵀ⟩, with all views side by side."""
        return self.observations.moment(lambda batch: batch.x)

    @cached_property
    def excerpt(self) -> Batch:
        """Rows to judge nonlinear circuits by."""
        return self.preparation.excerpt(self.dataset, self.task.ordered)
