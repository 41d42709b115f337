"""A model at a given size with its parameters: all that an engine needs, and no data."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..circuit import wiring
from ..circuit.circuit import Circuit
from ..circuit.description.lineage import is_built_in
from ..circuit.initial import initial_values
from ..circuit.input_cells import input_scales
from ..circuit.model import SOMA, SPIKES, Layer
from ..circuit.response import Response
from ..circuit.rewrites.electrodes import with_electrodes, without_stimulus
from ..circuit.rewrites.pathways import with_pathways
from ..circuit.rewrites.spiking import with_poisson, with_spiking
from ..circuit.rewrites.switches import deaf_to_eta, positions, with_switches
from ..circuit.rewrites.trains import with_trains
from ..circuit.units import Quantity
from ..circuit.weights import blank, to_synapses
from ..simulator.chunk import State, Waveform
from ..simulator.forms import PLAIN, Form, fast_form
from ..simulator.simulation import Step, simulator
from ..simulator.standalone import cache
from ..simulator.standalone.layout import skeleton
from ..simulator.trial import Trial, first_difference
from ..support.arrays import Array
from ..support.errors import warn
from .choices import Choices
from .stimuli import Trials
from .waveforms import Repeated, pulses_of


class Apparatus:
    mixes_inputs = False
    """Whether the preparation mixes a view's columns, as whitening does."""

    def __init__(self, choices: Choices, widths: tuple[int, ...]) -> None:
        self.choices, self.widths, self.parameters = choices, widths, choices.parameters
        self.model, self.task, self.k = choices.whole, choices.whole.task, choices.k
        self.bare = wiring.sized(self.model, widths, self.k, choices.values, choices.seed)
        self.waveforms: Mapping[str, Waveform] = {}
        self.trials: Trials | None = None
        self._step: Step | None = None
        self._tried = False

    @cached_property
    def values(self) -> Mapping[str, float]:
        """The parameters in SI units, and the positions of the switches."""
        phase = self.choices.phase
        switches = positions(self._wired, self.frozen, phase.silenced, phase.silenceable)
        return self.choices.values | switches

    @cached_property
    def sized_layers(self) -> list[wiring.SizedLayer]:
        choices = self.choices
        return wiring.sized_layers(self.model, self.widths, self.k, choices.values, choices.seed)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each of `values`."""
        return dict.fromkeys(self.values, "1") | {n: q.unit for n, q in self.parameters.items()}

    @property
    def frozen(self) -> list[str]:
        """What the phase freezes. A learning rate of 0 also stops rules that do not read η."""
        frozen = list(self.choices.phase.frozen)
        for layer in self.model.layers or [Layer("", self.model, {})]:
            rates = (self.parameters.get(f"{own}learning_rate") for own in ("", layer.prefix))
            if Quantity(0.0) in rates:
                frozen += [layer.prefix + name for name in deaf_to_eta(layer.model)]
        return frozen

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
    def pulsed(self) -> list[str]:
        """The electrodes that give pulses or spikes at set times."""
        repeated = {key: own for key, own in self.waveforms.items() if isinstance(own, Repeated)}
        return [key for key, own in repeated.items() if len(pulses_of(own, own.period))]

    @property
    def seconds_per_sample(self) -> float:
        """A dwell. In a phase with trials, a sample is a whole trial with its gap."""
        return self.values["dwell"] + (self.trials.gap * self.values["dt"] if self.trials else 0)

    @property
    def rows_per_dwell(self) -> int:
        """How many rows last as long as the model holds a sample: one, unless they are a signal."""
        usual = self.model.parameters["dwell"].value
        return max(round(usual / self.values["dwell"]), 1) if self.choices.signal else 1

    @cached_property
    def rates(self) -> Circuit:
        """The circuit with rate somas, by which the weights are judged."""
        circuit = with_switches(self.bare, self.choices.phase.silenced, freezable=())
        return with_pathways(circuit, self.values) if self.choices.simulated else circuit

    @cached_property
    def _wired(self) -> Circuit:
        circuit, choices = self.bare, self.choices
        if choices.plasticity == "gated":
            circuit = wiring.gated(circuit)
        if choices.soma:
            circuit = with_spiking(circuit, choices.soma, choices.signal)
        if choices.silent_inputs:
            silent = {name: without_stimulus(circuit.populations[name]) for name in circuit.columns}
            circuit = replace(circuit, populations={**circuit.populations, **silent})
        for name in choices.shaping.units:
            circuit = with_trains(circuit, name, choices.shaping.spike_filter, self.mixes_inputs)
        return with_poisson(circuit) if self.parameters["poisson_rate"].value else circuit

    @cached_property
    def plain(self) -> Circuit:
        """The model with everything that the choices add to it."""
        return with_pathways(self._wired, self.values) if self.choices.simulated else self._wired

    @cached_property
    def circuit(self) -> Circuit:
        """What Brian2 simulates: `plain` with electrodes, switches, parameters and monitors."""
        phase, activity = self.choices.phase, f"{self.model.output}.{self.model.activity}"
        recorded = [*phase.recordable, *[activity] * (self.model.activity not in (SOMA, SPIKES))]
        circuit = with_electrodes(self.plain, phase.electrodes)
        circuit = with_switches(circuit, phase.silenceable, self.plain.projections)
        return wiring.declared(replace(circuit, recorded=tuple(sorted({*recorded}))), self.units)

    @property
    def form(self) -> Form:
        """That in which Brian2 runs `circuit`."""
        if self.choices.target != "standalone" or self.mismatch:
            return PLAIN
        dwell, synapses = self.values["dwell"], self.bare.projections
        intervals = self.choices.phase.intervals.items()
        rows = [seconds / dwell for key, seconds in intervals if key.split(".")[0] in synapses]
        not_factored = ""
        if self.choices.signal and dwell < 4 * self.values["dt"]:
            not_factored = "a row lasts too few steps to gain anything"
        elif not np.allclose(rows, np.round(rows), rtol=1e-9, atol=0):
            not_factored = "synapses are recorded within a sample"
        return fast_form(self.circuit, not_factored, self.choices.phase.changing)

    @cached_property
    def mismatch(self) -> str:
        """A variable that the fast form got wrong in a trial of this model, if there was one."""
        return "" if self._is_built_in else cache.recall(self._model_key) or ""

    @property
    def _model_key(self) -> str:
        return cache.key_of(self.model.text, self.choices.soma and self.choices.soma.text)

    @property
    def _is_built_in(self) -> bool:
        models, soma = [layer.model for layer in self.model.layers], self.choices.soma
        ship = all(is_built_in(model.name, model.text) for model in models or [self.model])
        return ship and (not soma or soma.ships)

    def trial(self) -> Trial | None:
        """A few samples to compare the two forms on. That takes data."""
        return None

    @contextmanager
    def simulating(self) -> Iterator[Step]:
        """Brian2, ready to run `circuit`. Blocks within this one share it."""
        if self._step:
            yield self._step
            return
        with ExitStack() as stack:
            form, target = self.form, self.choices.target
            step = stack.enter_context(simulator(self.circuit, target, form))
            if form != PLAIN and not self._is_built_in and not self._passes_trial(form, step):
                step = stack.enter_context(simulator(self.circuit, target, PLAIN))
            if self.mismatch and target == "standalone":
                self._warn_of_mismatch()
            try:
                self._step = step
                yield step
            finally:
                self._step = None

    def _passes_trial(self, form: Form, step: Step) -> bool:
        """A pass is remembered for this circuit, and a failure for the model at any size."""
        key = cache.key_of(skeleton(self.circuit), form)
        if self._tried or cache.recall(key) or not (trial := self.trial()):
            return True
        self._tried, self.mismatch = True, first_difference(self.circuit, step, trial)
        cache.remember(self._model_key if self.mismatch else key, self.mismatch or "passed")
        return not self.mismatch

    def _warn_of_mismatch(self) -> None:
        note = (
            f"In a trial of {self.model.name}, the fast form gave another {self.mismatch} than the "
            "plain form. So the plain form runs, which is right but slower. Please report this, "
            "with the model file."
        )
        if note not in self.choices.notes:
            self.choices = self.choices.noting([note])
            warn(note)

    def learning_rates(self, start: int, stop: int) -> Array:
        """η for each presentation. It does not depend on how long the run is."""
        age = np.arange(start, stop) - self.choices.phase.schedule_start
        return self.values["learning_rate"] / (1 + age / self.values["decay_samples"])

    @cached_property
    def _resting(self) -> State:
        """The files' initial values, with blank matrices, and the currents that are injected."""
        weights = to_synapses(self.bare, blank(self.bare))
        state = initial_values(self._wired, self.values, self.choices.seed, weights)
        return state | self.injected

    @property
    def injected(self) -> State:
        """The steady currents of the phase."""
        return {key: np.array(amps) for key, amps in self.choices.phase.injected.items()}

    def at_rest(self, synapses: State) -> State:
        """The weights in `synapses`, with the initial values that the files give all else."""
        return self._resting | {key: w for key, w in synapses.items() if key.endswith(".w")}

    def response(self, state: State) -> Response:
        """The rate circuit with the weights in `state`, as its equations give it."""
        scales = input_scales(self.model, self.bare, state)
        return Response(self.rates, self.values, self._resting | state, scales=scales)


def without_data(choices: Choices, widths: tuple[int, ...]) -> Apparatus:
    """To look at, not to run: its dt is 1 ms unless it is set."""
    settled = {"dt": Quantity(1e-3, "second")} | choices.parameters
    return Apparatus(replace(choices, settled=settled), widths)
