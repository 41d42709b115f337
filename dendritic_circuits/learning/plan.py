"""Everything that is fixed before learning starts, most of it from the data's statistics."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..circuit import wiring
from ..circuit.evaluation import Snapshot
from ..circuit.model import Circuit
from ..circuit.parameters import whole_steps
from ..circuit.pathways import with_pathways
from ..circuit.response import Response
from ..circuit.spiking import with_poisson, with_spiking
from ..circuit.units import Quantity
from ..circuit.weights import Weights, blank, to_synapses
from ..data.dataset import Dataset, check_shape
from ..data.preparation import Preparation, prepare
from ..data.stream import Stream
from ..errors import InputError
from ..limits import MAX_STEPS_PER_DWELL, check_memory
from ..simulator.chunk import State
from ..theory.exact import RANK_TOLERANCE, Solution, solve
from ..theory.tasks import Batch, Observations
from .settings import Settings

WIDEST_SPECTRUM = 50.0
"""Where scale is free, λₖ is set to 1, unless that puts λ₁ above this."""


class Plan:
    """A model fitted to its data: preparation, exact solution, parameters and circuits."""

    def __init__(
        self, settings: Settings, dataset: Dataset, preparation: Preparation | None = None
    ) -> None:
        self.settings, self.dataset = settings, dataset
        self.model, self.task, self.k = settings.model, settings.model.task, settings.k
        self.parameters = settings.parameters()
        self.notes = check_shape(dataset, self.task.correlates)
        check_memory(f"Solving for {dataset.width:,} columns", 100.0 * dataset.width**2)
        ridge = self.values.get("ridge", 0.0)
        self.preparation = preparation or prepare(dataset, self.task, settings.prepare, self.k, ridge)
        self.exact = self._solve()
        if not preparation and self.task.invariance == "scale" and settings.prepare != "none":
            top = self.exact.eigenvalues[: self.k]
            self.preparation = self.preparation.scaled(max(top[-1], top[0] / WIDEST_SPECTRUM) ** -0.5)
            self.exact = self._solve()
        self.rates = wiring.sized(self.model, dataset.widths, self.k)
        self._derive_rates()
        self._derive_step()
        if settings.simulated:
            self.rates = with_pathways(self.rates, self.values)

    @property
    def values(self) -> dict[str, float]:
        """The parameters in SI units."""
        return {name: quantity.value for name, quantity in self.parameters.items()}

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
    def circuit(self) -> Circuit:
        """What Brian2 simulates."""
        return assemble(self.settings, self.dataset.widths, self.parameters)

    @cached_property
    def _stream(self) -> Stream:
        return Stream(self.dataset, self.preparation, self.settings.seed, self.task.ordered)

    def batches(self) -> Iterator[Batch]:
        """The prepared data in their stored order."""
        return (self.preparation.batch(raw, self.task.ordered) for raw in self.dataset.batches())

    def learning_rates(self, start: int, stop: int) -> Array:
        """η for each presentation. It does not depend on how long the run is."""
        values = self.values
        return values["learning_rate"] / (1 + np.arange(start, stop) / values["decay_samples"])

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
        state = to_synapses(self.rates, weights)
        snapshot = Snapshot(self.circuit, self.values, {})
        for name, population in self.circuit.populations.items():
            for statement in population.initial:
                value = snapshot.neuron(name, statement.expression)
                snapshot.values[name, statement.name] = value
                state[f"{name}.{statement.name}"] = value[0]
        return state

    def response(self, state: State) -> Response:
        """The rate circuit with the weights in `state`."""
        return Response(self.rates, self.values, state)

    def predicted_weights(self) -> Weights:
        """The fixed point that theory predicts, up to a rotation and the scale of W."""
        top = np.resize(np.maximum(self.exact.eigenvalues[: self.k], 1e-3), self.k)
        weights = blank(self.rates)
        weights["W"][: len(self.exact.filters)] = self.exact.filters[: self.k]
        weights["W"] *= top[:, None]
        if "M" in weights and self.task.answer != "sources":
            weights["M"] = np.diag(top)
        elif "P" in weights:
            leak = self.values[self.model.cutoff] if self.model.cutoff else 0.0
            weights["P"] = np.diag(np.sqrt(np.maximum(top - leak, 0.0)))
        return weights

    def _solve(self) -> Solution:
        exact = solve(*self.task.matrices(Observations(self.batches, self.dataset.widths, self.values)))
        values = exact.eigenvalues
        rank = int(np.sum(values > RANK_TOLERANCE * values.max(initial=0)))
        if rank < (1 if self.task.answer == "nonnegative" else self.k):
            raise InputError(
                f"k = {self.k}, but the data have rank {rank} ({self.dataset.width} columns, "
                f"{self.dataset.rows} rows). Lower k."
            )
        return Solution(exact.A, exact.B, values, exact.filters)

    def _derive_rates(self) -> None:
        """η such that a typical sample moves the weights a little, and no sample overshoots."""
        weakest = self.exact.eigenvalues[: self.k][-1]
        total, largest, values = 0.0, 0.0, self.values
        for batch in self.batches():
            views = np.split(batch.x**2, np.cumsum(self.dataset.widths)[:-1], axis=1)
            load = np.max([view.sum(axis=1) for view in views], axis=0)
            if self.task.answer == "sources":
                load = load**2 / (self.k + 2)
            elif self.task.invariance == "scale" or self.task.contrastive:
                load = load / np.where(batch.delta > 0, max(weakest, 1e-3 * self.exact.eigenvalues[0]), 1)
            total, largest = total + load.sum(), max(largest, load.max())
        rate = min(values["rate_gain"] * self.dataset.rows / total, 0.5 / largest, values["tau"] / 20)
        rate = self.parameters.setdefault("learning_rate", Quantity(float(f"{rate:.3g}"))).value
        decay = values["decay_time"] / rate if rate else np.inf
        self.parameters.setdefault("decay_samples", Quantity(float(f"{decay:.3g}")))

    def _derive_step(self) -> None:
        """Halve dt from 1 ms until it is at most half the fastest time constant."""
        values = self.values
        if "dt" not in values:
            synapses = to_synapses(self.rates, self.predicted_weights())
            modes = Response(self.rates, values | {"dt": 1e-3}, synapses, everything=True).modes
            times = [v for name, v in values.items() if name.endswith("_kinetics") and v]
            shortest = min([1 / max(np.abs(modes).max(), 1e-9), *times])
            dt = 5e-4 if self.settings.soma else 1e-3
            while dt > shortest / 2 and dt > 2e-5:
                dt /= 2
            self.parameters["dt"] = Quantity(dt, "second")
        if self.settings.simulated:
            steps = whole_steps("dwell", values["dwell"], self.values["dt"])
            if steps > MAX_STEPS_PER_DWELL:
                raise InputError(f"dwell is {steps:,} steps; the limit is {MAX_STEPS_PER_DWELL:,}.")


def assemble(settings: Settings, widths: tuple[int, ...], parameters: dict[str, Quantity]) -> Circuit:
    """The model with everything that the settings add to it."""
    values = {name: quantity.value for name, quantity in parameters.items()}
    circuit = wiring.sized(settings.model, widths, settings.k)
    if settings.plasticity == "gated":
        circuit = wiring.gated(circuit)
    if settings.soma:
        circuit = with_spiking(circuit, settings.soma)
    if values["poisson_rate"]:
        circuit = with_poisson(circuit)
    if settings.simulated:
        circuit = with_pathways(circuit, values)
    return wiring.declared(circuit, {name: quantity.unit for name, quantity in parameters.items()})
