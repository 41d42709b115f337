"""Everything that is fixed before learning starts, most of it from the data's statistics."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..analysis.prepared import Prepared
from ..circuit.parameters import COMMON, whole_steps
from ..circuit.response import Response
from ..circuit.units import Quantity
from ..circuit.weights import Weights, blank, to_synapses
from ..data.dataset import Dataset
from ..data.preparation import Preparation, moments, prepare
from ..data.stream import Stream
from ..simulator.chunk import State
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.limits import MAX_STEPS_PER_DWELL, check_memory
from ..theory.exact import Solution
from ..theory.pace import predicted_miss
from ..theory.tasks import Batch
from .apparatus import Apparatus
from .schedule import Load, with_schedule
from .settings import Settings

WIDEST_SPECTRUM = 50.0
"""Where scale is free, λₖ is set to 1, unless that puts λ₁ above this."""
CRAWL = 200_000
"""Learning that is predicted to need more samples than this is a crawl."""


class Plan(Apparatus):
    """A model fitted to its data: preparation, exact solution, parameters and circuits."""

    def __init__(
        self, settings: Settings, dataset: Dataset, preparation: Preparation | None = None
    ) -> None:
        super().__init__(settings, dataset.widths, settings.parameters())
        self.dataset = dataset
        check_memory(f"Solving for {dataset.width:,} columns", 100.0 * dataset.width**2)
        if preparation:
            self._use(preparation)
        else:
            self._choose_preparation()
        self.held_out = self._held_out(dataset.held_out) if dataset.held_out else None
        self.load = self._measure_load()
        self.parameters = with_schedule(self.parameters, self.load)
        self._derive_step()

    @property
    def preparation(self) -> Preparation:
        return self.training.preparation

    @property
    def exact(self) -> Solution:
        return self.training.exact

    @property
    def excerpt(self) -> Batch:
        return self.training.excerpt

    @property
    def rank(self) -> int:
        """How many directions the circuit should find."""
        cutoff = self.values[self.model.cutoff] if self.model.cutoff else -np.inf
        return int(np.sum(self.exact.eigenvalues[: self.k] > cutoff))

    @property
    def spans_everything(self) -> bool:
        """Whether there are as many neurons as directions, so that every subspace is right."""
        return self.task.answer == "subspace" and self.rank == len(self.exact.eigenvalues)

    @cached_property
    def _stream(self) -> Stream:
        return Stream(self.dataset, self.preparation, self.settings.seed, self.task.ordered)

    def batches(self) -> Iterator[Batch]:
        """The prepared data in their stored order."""
        return self.training.batches()

    def stimulus(self, start: int, stop: int) -> Array:
        """Rows of (inputs, η, δ) for presentations `start` to `stop`."""
        rows = self._stream.take(start, stop)
        rows[:, -2] *= self.learning_rates(start, stop)
        return rows

    def initial_state(self) -> State:
        """Random feedforward weights, the same on every engine, and the files' initial values."""
        return dict(self._initial_state)

    @cached_property
    def _initial_state(self) -> State:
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

    def _use(self, preparation: Preparation) -> None:
        self.training = Prepared(self.dataset, preparation, self.task, self.values)
        if self.training.rank < (1 if self.task.answer == "nonnegative" else self.k):
            raise InputError(
                f"k = {self.k}, but the data have rank {self.training.rank} "
                f"({self.dataset.width} columns, {self.dataset.rows} rows). Lower k."
            )

    def _held_out(self, rows: Dataset) -> Prepared:
        """Prepared as in learning, but about their own mean: a shift would pass for correlation."""
        preparation = self.preparation
        if self.task.centred and preparation.mode != "none":
            mean = moments(rows, 1.0)[0]
            background = moments(rows, 0.0)[0] if self.task.contrastive else mean
            preparation = replace(preparation, mean=mean, background_mean=background)
        held = Prepared(rows, preparation, self.task, self.values)
        if held.rank < (1 if self.task.answer == "nonnegative" else self.k):
            raise InputError(
                f"k = {self.k}, but the {rows.rows:,} rows held out have rank {held.rank}. Hold "
                "out more, or lower k."
            )
        return held

    def _choose_preparation(self) -> None:
        mode, ridge = self.settings.prepare, self.values.get("ridge", 0.0)
        self._use(prepare(self.dataset, self.task, mode, self.k, ridge))
        if self.task.invariance == "scale" and mode != "none":
            unit = max(self._weakest_variance(), self.exact.eigenvalues[0] / WIDEST_SPECTRUM)
            self._use(self.preparation.scaled(unit**-0.5))
        elif mode == "auto" and self.task.relates_views and not ridge and self._would_crawl():
            whitened = prepare(self.dataset, self.task, "whiten", self.k)
            reason = (
                "since the columns' correlations predict a crawl without it; --prepare scale "
                "leaves them to the circuit"
            )
            self._use(replace(whitened, description=f"{whitened.description}, {reason}"))

    def _would_crawl(self) -> bool:
        """Whether learning is predicted to be very slow on these inputs, and faster if whitened.

        It takes the model's own schedule, so that no --set changes the inputs under a sweep.
        """
        usual = {name: quantity.value for name, quantity in self.model.parameters.items()}
        rate, decay = self._measure_load().safe_rate(usual), min(usual["decay_time"], 100.0)
        # Beyond twice the decay time η has shrunk so far that any further delay costs dearly.
        time = decay * min(np.log1p(CRAWL * rate / decay), 2.0)
        problem = self.exact, self.k, time, COMMON["tolerance"].value
        miss = predicted_miss(*problem)
        return miss > 1 and miss > 1.5 * predicted_miss(*problem, whitened=True)

    def _weakest_variance(self) -> float:
        """The output's least variance, λₖ. Rectified neurons share the total instead."""
        top = self.exact.eigenvalues[: self.k]
        return top.sum() / self.k if self.task.answer == "nonnegative" else top[-1]

    def _measure_load(self) -> Load:
        """How hard the prepared samples push the weights."""
        weakest = max(self._weakest_variance(), 1e-3 * self.exact.eigenvalues[0])
        total, largest = 0.0, 0.0
        for batch in self.batches():
            views = np.split(batch.x**2, np.cumsum(self.dataset.widths)[:-1], axis=1)
            load = np.max([view.sum(axis=1) for view in views], axis=0)
            if self.task.answer == "sources":
                load = load**2 / (self.k + 2)
            elif self.task.invariance == "scale" or self.task.contrastive:
                load = load / np.where(batch.delta > 0, weakest, 1)
            total, largest = total + load.sum(), max(largest, load.max())
        return Load(float(total / self.dataset.rows), float(largest))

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
