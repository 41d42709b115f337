"""A model at a given size with its parameters: all that an engine needs, and no data."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..circuit import wiring
from ..circuit.initial import initial_values
from ..circuit.model import SOMA, SPIKES, Circuit
from ..circuit.pathways import with_pathways
from ..circuit.response import Response
from ..circuit.spiking import with_poisson, with_spiking
from ..circuit.switches import positions, with_switches
from ..circuit.trains import with_trains
from ..circuit.units import Quantity
from ..circuit.weights import blank, to_synapses
from ..simulator.chunk import State
from ..simulator.simulation import Step, simulator
from ..support.arrays import Array
from .settings import Settings


class Apparatus:
    mixes_inputs = False
    """Whether the preparation mixes a view's columns, as whitening does."""

    def __init__(
        self, settings: Settings, widths: tuple[int, ...], parameters: dict[str, Quantity]
    ) -> None:
        self.settings, self.widths, self.parameters = settings, widths, parameters
        self.model, self.task, self.k = settings.model, settings.model.task, settings.k
        numbers = {name: quantity.value for name, quantity in parameters.items()}
        self.bare = wiring.sized(self.model, widths, self.k, numbers, settings.seed)
        self._step: Step | None = None

    @cached_property
    def values(self) -> Mapping[str, float]:
        """The parameters in SI units, and the positions of the switches."""
        numbers = {name: quantity.value for name, quantity in self.parameters.items()}
        phase = self.settings.phase
        return numbers | positions(self._wired, phase.frozen, phase.silenced)

    @property
    def frozen_values(self) -> dict[str, float]:
        """`values`, with no synapse learning, whether or not its rule reads η."""
        return {**self.values, **{f"{name}_learns": 0.0 for name in self.bare.projections}}

    @property
    def time_constants(self) -> list[float]:
        """Those of compartments and receptors, whether or not the output depends on them."""
        return [
            quantity.value
            for name, quantity in self.parameters.items()
            if (name.startswith("tau_") or name.endswith("_kinetics")) and name != "tau_poisson"
            if quantity.unit == "second" and quantity.value
        ]

    @property
    def rows_per_dwell(self) -> int:
        """How many rows last as long as the model holds a sample: one, unless they are a signal."""
        usual = self.model.parameters["dwell"].value
        return max(round(usual / self.values["dwell"]), 1) if self.settings.signal else 1

    @cached_property
    def rates(self) -> Circuit:
        """The circuit with rate somas, by which the weights are judged."""
        circuit = with_switches(self.bare, self.settings.phase.silenced, learning=False)
        return with_pathways(circuit, self.values) if self.settings.simulated else circuit

    @cached_property
    def _wired(self) -> Circuit:
        circuit, settings = self.bare, self.settings
        if settings.plasticity == "gated":
            circuit = wiring.gated(circuit)
        if settings.soma:
            circuit = with_spiking(circuit, settings.soma, settings.signal)
        for name in settings.shaping.units:
            circuit = with_trains(circuit, name, settings.shaping.spike_filter, self.mixes_inputs)
        return with_poisson(circuit) if self.parameters["poisson_rate"].value else circuit

    @cached_property
    def plain(self) -> Circuit:
        """The model with everything that the settings add to it."""
        return with_pathways(self._wired, self.values) if self.settings.simulated else self._wired

    @cached_property
    def circuit(self) -> Circuit:
        """What Brian2 simulates: `plain` with its switches, parameters and monitors."""
        phase, activity = self.settings.phase, f"{self.model.output}.{self.model.activity}"
        recorded = [*phase.recordable, *[activity] * (self.model.activity not in (SOMA, SPIKES))]
        circuit = with_switches(self.plain, phase.silenceable)
        units = dict.fromkeys(self.values, "1") | {n: q.unit for n, q in self.parameters.items()}
        return wiring.declared(replace(circuit, recorded=tuple(sorted({*recorded}))), units)

    @property
    def _factorable(self) -> bool:
        """The fast form pays only over several steps, and has its weights only between samples."""
        dwell, synapses = self.values["dwell"], self.bare.projections
        intervals = self.settings.phase.intervals.items()
        rows = [seconds / dwell for key, seconds in intervals if key.split(".")[0] in synapses]
        brief = self.settings.signal and dwell < 4 * self.values["dt"]
        return not brief and np.allclose(rows, np.round(rows), rtol=1e-9, atol=0)

    @contextmanager
    def simulating(self) -> Iterator[Step]:
        """Brian2, ready to run `circuit`. Blocks within this one share it."""
        if self._step:
            yield self._step
            return
        try:
            with simulator(self.circuit, self.settings.target, self._factorable) as self._step:
                yield self._step
        finally:
            self._step = None

    def learning_rates(self, start: int, stop: int) -> Array:
        """η for each presentation. It does not depend on how long the run is."""
        age = np.arange(start, stop) - self.settings.phase.schedule_start
        return self.values["learning_rate"] / (1 + age / self.values["decay_samples"])

    @cached_property
    def _resting(self) -> State:
        """The files' initial values, with blank matrices, and the currents that are injected."""
        weights = to_synapses(self.bare, blank(self.bare))
        state = initial_values(self._wired, self.values, self.settings.seed, weights)
        return state | {key: np.array(amps) for key, amps in self.settings.phase.injected.items()}

    def at_rest(self, synapses: State) -> State:
        """The weights in `synapses`, with the initial values that the files give all else."""
        return self._resting | {key: w for key, w in synapses.items() if key.endswith(".w")}

    def response(self, state: State) -> Response:
        """The rate circuit with the weights in `state`, as its equations give it."""
        return Response(self.rates, self.values, self._resting | state)
