"""Everything that is fixed before learning starts, most of it from the data's statistics."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..circuit.parameters import whole_steps
from ..circuit.response import Response
from ..circuit.units import Quantity
from ..circuit.weights import Weights, blank, to_synapses
from ..data.dataset import Dataset
from ..data.preparation import Preparation, prepare
from ..data.stream import Stream
from ..errors import InputError
from ..limits import MAX_STEPS_PER_DWELL, check_memory
from ..simulator.chunk import State
from ..theory.exact import RANK_TOLERANCE, Solution, solve
from ..theory.tasks import Batch, Observations
from .apparatus import Apparatus
from .settings import Settings

WIDEST_SPECTRUM = 50.0
"""Where scale is free, λₖ is set to 1, unless that puts λ₁ above this."""


class Plan(Apparatus):
    """A model fitted to its data: preparation, exact solution, parameters and circuits."""

    def __init__(
        self, settings: Settings, dataset: Dataset, preparation: Preparation | None = None
    ) -> None:
        super().__init__(settings, dataset.widths, settings.parameters())
        self.dataset = dataset
        check_memory(f"Solving for {dataset.width:,} columns", 100.0 * dataset.width**2)
        ridge = self.values.get("ridge", 0.0)
        self.preparation = preparation or prepare(
            dataset, self.task, settings.prepare, self.k, ridge
        )
        self.exact = self._solve()
        if not preparation and self.task.invariance == "scale" and settings.prepare != "none":
            unit = max(self._weakest_variance(), self.exact.eigenvalues[0] / WIDEST_SPECTRUM)
            self.preparation = self.preparation.scaled(unit**-0.5)
            self.exact = self._solve()
        self._derive_rates()
        self._derive_step()

    @property
    def rank(self) -> int:
        """How many directions the circuit should find."""
        cutoff = self.values[self.model.cutoff] if self.model.cutoff else -np.inf
        return int(np.sum(self.exact.eigenvalues[: self.k] > cutoff))

    @cached_property
    def excerpt(self) -> Batch:
        """Prepared rows to judge nonlinear circuits by."""
        rows = int(np.clip(2**20 // self.dataset.width, 500, 5000))
        return self.preparation.batch(self.dataset.excerpt(rows), self.task.ordered)

    @cached_property
    def _stream(self) -> Stream:
        return Stream(self.dataset, self.preparation, self.settings.seed, self.task.ordered)

    def batches(self) -> Iterator[Batch]:
        """The prepared data in their stored order."""
        return (self.preparation.batch(raw, self.task.ordered) for raw in self.dataset.batches())

    def stimulus(self, start: int, stop: int) -> Array:
        """Rows of (inputs, η, δ) for presentations `start` to `stop`."""
        rows = self._stream.take(start, stop)
        rows[:, -2] *= self.learning_rates(start, stop)
        return rows

    def initial_state(self) -> State:
        """Random feedforward weights, the same on every engine, and the files' initial values."""
        weights = blank(self.rates)
        rng = np.random.default_rng([self.settings.seed, 0])
        spread = np.sqrt(np.mean(np.sum(self.excerpt.x**2, axis=1)))
        weights["W"] = rng.normal(size=weights["W"].shape) / spread
        return self.at_rest(to_synapses(self.rates, weights))

    def predicted_weights(self) -> Weights:
        """The fixed point that theory predicts, up to a rotation and the scale of W."""
        top = np.resize(np.maximum(self.exact.eigenvalues[: self.k], 1e-3), self.k)
        weights = blank(self.bare)
        weights["W"][: len(self.exact.filters)] = self.exact.filters[: self.k]
        weights["W"] *= top[:, None]
        if "M" in weights and self.task.answer != "sources":
            weights["M"] = np.diag(top)
        elif "P" in weights:
            leak = self.values[self.model.cutoff] if self.model.cutoff else 0.0
            weights["P"] = np.diag(np.sqrt(np.maximum(top - leak, 0.0)))
        return weights

    def _solve(self) -> Solution:
        exact = solve(
            *self.task.matrices(Observations(self.batches, self.dataset.widths, self.values))
        )
        values = exact.eigenvalues
        rank = int(np.sum(values > RANK_TOLERANCE * values.max(initial=0)))
        if rank < (1 if self.task.answer == "nonnegative" else self.k):
            raise InputError(
                f"k = {self.k}, but the data have rank {rank} ({self.dataset.width} columns, "
                f"{self.dataset.rows} rows). Lower k."
            )
        return Solution(exact.A, exact.B, values, exact.filters)

    def _weakest_variance(self) -> float:
        """The output's least variance, λₖ. Rectified neurons share the total instead."""
        top = self.exact.eigenvalues[: self.k]
        return top.sum() / self.k if self.task.answer == "nonnegative" else top[-1]

    def _derive_rates(self) -> None:
        """η such that a typical sample moves the weights a little, and no sample overshoots."""
        weakest = max(self._weakest_variance(), 1e-3 * self.exact.eigenvalues[0])
        total, largest, values = 0.0, 0.0, self.values
        for batch in self.batches():
            views = np.split(batch.x**2, np.cumsum(self.dataset.widths)[:-1], axis=1)
            load = np.max([view.sum(axis=1) for view in views], axis=0)
            if self.task.answer == "sources":
                load = load**2 / (self.k + 2)
            elif self.task.invariance == "scale" or self.task.contrastive:
                load = load / np.where(batch.delta > 0, weakest, 1)
            total, largest = total + load.sum(), max(largest, load.max())
        rate = min(
            values["rate_gain"] * self.dataset.rows / total, 0.5 / largest, values["tau"] / 20
        )
        rate = self.parameters.setdefault("learning_rate", Quantity(float(f"{rate:.3g}"))).value
        decay = values["decay_time"] / rate if rate else np.inf
        self.parameters.setdefault("decay_samples", Quantity(float(f"{decay:.3g}")))

    def _derive_step(self) -> None:
        """Halve dt from 1 ms until it is at most half the fastest time constant."""
        values = self.values
        if "dt" not in values:
            synapses = to_synapses(self.bare, self.predicted_weights())
            modes = Response(self.bare, values | {"dt": 1e-3}, synapses).modes
            shortest = min([1 / max(np.abs(modes).max(), 1e-9), *self.time_constants])
            dt = 5e-4 if self.settings.soma else 1e-3
            while dt > shortest / 2 and dt > 2e-5:
                dt /= 2
            self.parameters["dt"] = Quantity(dt, "second")
        if self.settings.simulated:
            steps = whole_steps("dwell", values["dwell"], self.values["dt"])
            if steps > MAX_STEPS_PER_DWELL:
                raise InputError(f"dwell is {steps:,} steps; the limit is {MAX_STEPS_PER_DWELL:,}.")
