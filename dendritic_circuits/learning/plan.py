"""All that a simulation needs: a circuit, its parameters and its stimulus. Not the answer."""

from functools import cached_property

import numpy as np

from ..circuit.units import Quantity
from ..circuit.weights import blank, to_synapses
from ..data.dataset import Dataset
from ..data.preparation import Preparation
from ..data.stream import Stream
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..theory.tasks import Batch
from .apparatus import Apparatus
from .schedule import Load
from .settings import Settings


class Plan(Apparatus):
    """An apparatus with its data. `analysis.defaults.planned` derives what the user left open."""

    def __init__(
        self,
        settings: Settings,
        parameters: dict[str, Quantity],
        dataset: Dataset,
        preparation: Preparation,
        load: Load,
    ) -> None:
        super().__init__(settings, dataset.widths, parameters)
        self.dataset, self.preparation, self.load = dataset, preparation, load

    @cached_property
    def excerpt(self) -> Batch:
        return self.preparation.excerpt(self.dataset, self.task.ordered)

    @cached_property
    def _stream(self) -> Stream:
        return Stream(self.dataset, self.preparation, self.settings.seed, self.task.ordered)

    def stimulus(self, start: int, stop: int, learning: bool = True) -> Samples:
        """Presentations `start` to `stop`."""
        samples = Samples(self._stream.take(start, stop))
        samples.eta[:] *= self.learning_rates(start, stop) * learning
        return samples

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
