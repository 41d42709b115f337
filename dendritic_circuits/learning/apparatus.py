"""A model at a given size with its parameters: all that an engine needs, and no data."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from ..circuit import wiring
from ..circuit.evaluation import Snapshot
from ..circuit.model import Circuit
from ..circuit.pathways import with_pathways
from ..circuit.response import Response
from ..circuit.spiking import with_poisson, with_spiking
from ..circuit.units import Quantity
from ..simulator.chunk import State
from ..simulator.simulation import Step, simulator
from ..support.arrays import Array
from .settings import Settings


class Apparatus:
    def __init__(
        self, settings: Settings, widths: tuple[int, ...], parameters: dict[str, Quantity]
    ) -> None:
        self.settings, self.widths, self.parameters = settings, widths, parameters
        self.model, self.task, self.k = settings.model, settings.model.task, settings.k
        self.bare = wiring.sized(self.model, widths, self.k)
        self._step: Step | None = None

    @property
    def values(self) -> dict[str, float]:
        """The parameters in SI units."""
        return {name: quantity.value for name, quantity in self.parameters.items()}

    @property
    def time_constants(self) -> list[float]:
        """Those of compartments and receptors, whether or not the output depends on them."""
        return [
            quantity.value
            for name, quantity in self.parameters.items()
            if (name.startswith("tau_") or name.endswith("_kinetics")) and name != "tau_poisson"
            if quantity.unit == "second" and quantity.value
        ]

    @cached_property
    def rates(self) -> Circuit:
        """The circuit with rate somas, by which the weights are judged."""
        return with_pathways(self.bare, self.values) if self.settings.simulated else self.bare

    @cached_property
    def circuit(self) -> Circuit:
        """What Brian2 simulates: the model with everything that the settings add to it."""
        circuit, settings = self.bare, self.settings
        if settings.plasticity == "gated":
            circuit = wiring.gated(circuit)
        if settings.soma:
            circuit = with_spiking(circuit, settings.soma)
        if self.values["poisson_rate"]:
            circuit = with_poisson(circuit)
        if settings.simulated:
            circuit = with_pathways(circuit, self.values)
        return wiring.declared(circuit, {name: q.unit for name, q in self.parameters.items()})

    @contextmanager
    def simulating(self) -> Iterator[Step]:
        """Brian2, ready to run `circuit`. Blocks within this one share it."""
        if self._step:
            yield self._step
            return
        try:
            with simulator(self.circuit, self.settings.target) as self._step:
                yield self._step
        finally:
            self._step = None

    def learning_rates(self, start: int, stop: int) -> Array:
        """η for each presentation. It does not depend on how long the run is."""
        values = self.values
        return values["learning_rate"] / (1 + np.arange(start, stop) / values["decay_samples"])

    def at_rest(self, synapses: State) -> State:
        """The weights in `synapses`, with the initial values that the files give the neurons."""
        state = {key: value for key, value in synapses.items() if key.endswith(".w")}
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
