"""All that a simulation needs: a circuit, its parameters and its stimulus. Not the answer."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..circuit.initial import Assignment, assignments, initial_values
from ..circuit.model import SPIKES
from ..circuit.rewrites.switches import positions
from ..circuit.weights import as_list, blank, to_synapses
from ..data.dataset import Dataset
from ..data.preparation import Preparation
from ..data.stream import Stream
from ..simulator.chunk import State, Waveform
from ..simulator.samples import Samples
from ..simulator.trial import Trial
from ..support.arrays import Array
from ..theory.tasks import Batch
from .apparatus import Apparatus
from .choices import Choices
from .layers import Value, stack_keys
from .phase import Phase
from .ranges import Range, ranges
from .schedule import Load
from .stimuli import Darkness, Rows, SpikeTrains, Stimulus, Trials


class Plan(Apparatus):
    """An apparatus with its data. `setup.stacks.planned` derives what the user left open."""

    def __init__(
        self,
        choices: Choices,
        dataset: Dataset,
        preparation: Preparation,
        load: Load,
        layers: Mapping[str, "Plan"] | None = None,
    ) -> None:
        """A stack has a plan for each of its `layers`, on the inputs that were expected."""
        super().__init__(choices, dataset.widths)
        self.dataset, self.preparation, self.load = dataset, preparation, load
        self.mixes_inputs = preparation.matrix.ndim == 2
        self.layers = layers or {}

    def on(self, choices: Choices, dataset: Dataset, preparation: Preparation) -> "Plan":
        """The plan of a circuit that began as this one did, and now has other inputs."""
        plan = Plan(choices, dataset, preparation, self.load)
        plan._initial_state, plan.ranges = self._initial_state, self.ranges
        return plan

    def in_phase(
        self,
        phase: Phase,
        waveforms: Mapping[str, Waveform] | None = None,
        trials: Trials | None = None,
    ) -> "Plan":
        choices = replace(self.choices, phase=phase)
        plan = Plan(choices, self.dataset, self.preparation, self.load, self.layers)
        plan.waveforms, plan.trials = waveforms or {}, trials
        return plan

    @property
    def check_spacing(self) -> float:
        """The ratio of two checks' counts. Spikes take long to measure, and are checked less."""
        return 1.3 if self.model.activity == SPIKES else 1.12

    @property
    def first_check(self) -> int:
        """The sample of the first check.

        A check of many cells takes longer than learning from a few hundred.
        """
        return 1000 * self.rows_per_dwell if self.model.has_modes else 100

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """What is possible for each variable, on inputs of this size."""
        if self.layers:
            return self._of_layers(lambda plan: plan.ranges)
        if self.task.whitens:  # Its cells set their own gain, and outliers pass.
            most = 100 * self.values.get("loop_gain", 1.0)
            return ranges(self.plain, self.values, self._initial_state, most, 1.0)
        squares = np.sum(self.excerpt.x**2, axis=1) if self.widths else np.zeros(1)
        largest = np.sqrt(max(squares.max(), self.load.largest))
        return ranges(self.plain, self.values, self._initial_state, largest, squares.mean())

    def _of_layers(self, values: Callable[["Plan"], Mapping[str, Value]]) -> dict[str, Value]:
        each = (stack_keys(layer, values(self.layers[layer.name])) for layer in self.model.layers)
        return {key: value for own in each for key, value in own.items()}

    @cached_property
    def excerpt(self) -> Batch:
        return self.preparation.excerpt(self.dataset, self.task.ordered)

    @cached_property
    def _stream(self) -> Stream:
        ordered = self.task.ordered or self.choices.signal
        return Stream(self.dataset, self.preparation, self.choices.seed, ordered)

    @cached_property
    def _source(self) -> Stimulus:
        if not self.widths:
            return Darkness()
        rows = self._stream
        if self.choices.shaping.units and self.choices.simulated:
            return SpikeTrains(rows, round(self.values["dwell"] / self.values["dt"]))
        return Rows(rows)

    def stimulus(self, start: int, stop: int, learning: bool = True) -> Samples:
        """Presentations `start` to `stop`."""
        phase = self.choices.phase
        if self.trials:
            samples = self.trials.take(start - phase.start, stop - phase.start)
        else:
            samples = self._taken(start - phase.data_start, stop - phase.data_start)
        samples.eta[:] *= self.learning_rates(start, stop) * learning
        return samples

    def probes(self, start: int, stop: int) -> Samples:
        """Presentations without learning, with which to measure the circuit."""
        return self._probing.stimulus(start, stop, learning=False)

    def probes_of(self, layer: "Plan", start: int, stop: int) -> Samples:
        """What one of a stack's layers gets at those presentations of the stack."""
        own, first = self._probing._stream, self.choices.phase.data_start
        stream = Stream(self._probed(layer.dataset), layer.preparation, own.seed, own.ordered)
        return Samples(stream.take(start - first, stop - first))

    @cached_property
    def _probing(self) -> "Plan":
        rows = self._probed(self.dataset)
        as_it_is = rows is self.dataset and not self.trials
        return self if as_it_is else self.on(self.choices, rows, self.preparation)

    def _probed(self, dataset: Dataset) -> Dataset:
        """A column's modes are those of the data, or the gate would pass for one of them."""
        if not (self.task.contrastive and self.model.has_modes):
            return dataset
        return Dataset([segment for segment in dataset.segments if segment.delta])

    def _taken(self, start: int, stop: int) -> Samples:
        """Rows of the stream, in which η is still a factor on the learning rate."""
        samples = self._source.take(start, stop)
        if any(plan.task.whitens for plan in (self, *self.layers.values())):
            # The first row of a series teaches no synapse, but the input cells must stay awake.
            samples.eta[:] = np.maximum(samples.eta, 1e-12)
        return samples

    def rows_shown(self, start: int, stop: int) -> Array:
        """The place of each of these presentations in `stored_rows`."""
        first = self.choices.phase.data_start
        if not self.widths:
            return np.zeros(stop - start, dtype=int)
        return self._stream.rows_shown(start - first, stop - first)

    def stored_rows(self) -> Samples:
        """All rows once, in the data's own order. η is the factor on the learning rate."""
        one_pass = self._taken(0, max(self.dataset.rows, 1))
        if not self.widths:
            return one_pass
        places = np.argsort(self._stream.rows_shown(0, self.dataset.rows))
        return replace(one_pass, table=one_pass.table[places])

    def trial(self) -> Trial:
        """About 300 steps, in which everything learns and nothing is silenced."""
        dt, first = self.values["dt"], self.choices.phase.start
        steps = round(self.values["dwell"] / dt)
        steps = steps if self.plain.players else min(steps, 100)
        stimulus = self.stimulus(first, first + max(300 // steps, 3))
        stimulus.eta[:] = self.values["learning_rate"] or 1e-4
        values = {**self.values, **positions(self.plain, (), ()), "dwell": steps * dt}
        return Trial(values, self.initial_state(), stimulus)

    def initial_state(self) -> State:
        """Random feedforward weights, the same on every engine, and the files' initial values."""
        return dict(self._initial_state)

    @cached_property
    def _initial_state(self) -> State:
        state = initial_values(self.plain, self.values, self._seeds, self.given)
        return state | self.injected

    def assignments(self) -> list[Assignment]:
        """The statements that make the initial state from what is `given`."""
        return list(assignments(self.plain, self.values, self._seeds, self.given))

    @property
    def _seeds(self) -> dict[str, int]:
        """The seed of each part. The layers of a stack have seeds of their own."""
        own = {part.name: self.choices.seed for part in self.plain.parts()}
        return own | self._of_layers(lambda plan: plan._seeds)

    @cached_property
    def given(self) -> State:
        """The initial values that follow from the data: the paper's matrices, and the inputs'."""
        if self.layers:
            return self._of_layers(lambda plan: plan.given) | self._arrivals()
        weights, seed = blank(self.bare), self.choices.seed
        rng = np.random.default_rng([seed, 0])
        if "W" in weights:
            spread = np.sqrt(np.mean(np.sum(self.excerpt.x**2, axis=1)))
            weights["W"] = rng.normal(size=weights["W"].shape) / (spread or 1.0)
        for name, matrix in weights.items():
            # An oblong identity would leave some cells without a synapse, and so out of learning.
            if name != "W" and len(matrix) != matrix.shape[1]:
                left, _, right = np.linalg.svd(rng.normal(size=matrix.shape), full_matrices=False)
                weights[name] = left @ right
        return to_synapses(self.bare, weights) | self._arrivals() | self._floors()

    def _floors(self) -> State:
        """`NAME_floor` of each input that declares it but gives it no value: a column's least."""
        inputs, wanted = self.bare.columns, []
        for name in inputs:
            own, floor = self.bare.populations[name], f"{name}_floor"
            if floor in own.variables and all(s.name != floor for s in own.statements):
                wanted.append(name)
        if not wanted:
            return {}
        batches = (self.preparation.apply(raw.x, raw.delta) for raw in self.dataset.batches())
        least = np.min([x.min(axis=0) for x in batches], axis=0)
        return {f"{name}.{name}_floor": least[inputs[name]] for name in wanted}

    def _arrivals(self) -> State:
        """What makes the filtered spikes of an input its prepared view: see `rewrites.trains`."""
        state = {}
        for name in self.plain.players:
            columns, arrivals = self.bare.columns[name], self.plain.projections[f"{name}_arrivals"]
            mean, matrix = self.preparation.of_view(columns)
            jumps = matrix / self.choices.shaping.spike_filter
            state[f"{arrivals.name}.jump"] = as_list(self.plain, arrivals, jumps)
            state[f"{name}.filtered_rest"] = -matrix @ mean
        return state
