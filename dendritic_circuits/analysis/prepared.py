"""A data set as the circuit gets it, with the exact solution on those rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.dataset import Dataset
from ..data.preparation import Preparation
from ..support.arrays import Array
from ..theory.exact import RANK_TOLERANCE, Solution, solve
from ..theory.tasks import Batch, Observations, Task


@dataclass(frozen=True)
class Prepared:
    dataset: Dataset
    preparation: Preparation
    task: Task
    values: Mapping[str, float]

    def batches(self) -> Iterator[Batch]:
        """The rows in their stored order."""
        return (self.preparation.batch(raw, self.task.ordered) for raw in self.dataset.batches())

    @property
    def observations(self) -> Observations:
        return Observations(self.batches, self.dataset.widths, self.values)

    @cached_property
    def exact(self) -> Solution:
        return solve(*self.task.matrices(self.observations), self.task.symmetric)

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
