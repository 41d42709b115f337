"""The engines behind one interface: present samples and return the new state."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..circuit.model import SPIKES
from ..circuit.weights import from_synapses, to_synapses
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation, chunk_rows
from ..support.arrays import Array
from ..support.errors import InputError, require
from ..theory.rules import MEMORIES, RULES, saturated
from .apparatus import Apparatus
from .layers import layer_choices, own_keys, stack_keys

Engine = Callable[[State, Samples, int, float], State]
"""(state, stimulus, presentations so far, time so far) → state"""
Keep = Callable[[str, Array, Array], None]
"""("part.variable", times, values)"""

RECORDED_AT_A_TIME = 2**21
"""Values that a chunk may record, which bounds the memory."""


@contextmanager
def open_engine(
    apparatus: Apparatus, keep: Keep = lambda *record: None, spikes: Iterable[str] = ()
) -> Iterator[Engine]:
    """`keep` is handed what the phase records, and these further `spikes`, chunk by chunk."""
    if not apparatus.choices.simulated:
        yield reference_engine(apparatus, compiled=apparatus.choices.engine == "numba")
        return
    dt, every = apparatus.values["dt"], _record_steps(apparatus) | dict.fromkeys(spikes, 1)
    steps = round(apparatus.values["dwell"] / dt)
    kept_until = 0
    with apparatus.simulating() as step:

        def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
            nonlocal kept_until
            simulation = Simulation(step, apparatus.circuit, apparatus.values, state, time)
            since = (samples - apparatus.choices.phase.start) * steps
            cut = apparatus.choices.phase.steps_cut(samples + len(stimulus))
            seed, waveforms = noise_seed(apparatus, samples), apparatus.waveforms
            recording = simulation.present(stimulus, seed, every, since, waveforms, cut)
            for key, values in recording.items() if samples >= kept_until else ():
                if key.endswith(f".{SPIKES}"):
                    times, values = time + values[:, 1], values[:, :1]
                else:
                    times = time + dt * (-since % every[key] + every[key] * np.arange(len(values)))
                keep(key, times, values)
            kept_until = max(kept_until, samples + len(stimulus))  # A runaway is played twice.
            return simulation.state

        yield advance


def _record_steps(apparatus: Apparatus) -> dict[str, int]:
    intervals, dt = apparatus.choices.phase.intervals, apparatus.values["dt"]
    return {key: max(round(seconds / dt), 1) for key, seconds in intervals.items()}


def noise_seed(apparatus: Apparatus, samples: int) -> int:
    """The seed of one presentation's noise. The next one's is one more."""
    return int(np.random.default_rng([apparatus.choices.seed, 3]).integers(2**32)) + samples


def rows_at_a_time(apparatus: Apparatus) -> int:
    """Few enough presentations to take seconds, so that little is lost to an interrupt."""
    rows, choices = chunk_rows(apparatus.bare), apparatus.choices
    if not choices.simulated:
        return min(rows, 8192) * (4 if choices.engine == "numba" else 1)
    budget = 8_000_000 if choices.target == "standalone" else 25_000
    for key, every in _record_steps(apparatus).items():
        values = apparatus.circuit.count(key.split(".")[0]) * len(choices.phase.intervals)
        budget = min(budget, RECORDED_AT_A_TIME * every // values)
    return int(np.clip(budget * apparatus.values["dt"] / apparatus.values["dwell"], 1, rows))


def reference_engine(apparatus: Apparatus, compiled: bool = False) -> Engine:
    """The model's NumPy reference, or its compiled form."""
    if apparatus.model.layers:
        return _stacked_references(apparatus, compiled)
    learn = _reference(apparatus, compiled, feeds=False)
    return lambda state, stimulus, samples, time: learn(state, stimulus)[0]


def _stacked_references(apparatus: Apparatus, compiled: bool) -> Engine:
    """No layer feeds back, so each can take all the samples before the next takes any."""
    sources = {source for layer in apparatus.model.layers for source in layer.sources.values()}
    layers = {}
    for sized in apparatus.sized_layers:
        own = Apparatus(layer_choices(apparatus.choices, sized), sized.widths)
        learn = _reference(own, compiled, feeds=sized.layer.name in sources)
        layers[sized.layer.name] = sized.layer, own.values, learn

    def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
        rows = {name: stimulus.x[:, columns] for name, columns in apparatus.bare.columns.items()}
        after: State = {}
        for layer, values, learn in layers.values():
            eta = (
                _own_rates(stimulus.eta, apparatus.values, values) if layer.prefix else stimulus.eta
            )
            views = [rows[source] for source in layer.sources.values()]
            for place, source in enumerate(layer.sources.values()):
                if source in layers and layer.limited_by(layers[source][0]):
                    headroom = layers[source][1]["headroom"]
                    views[place] = saturated(views[place], eta, values["learning_rate"], headroom)
            fed = Samples.of(np.hstack(views), eta, stimulus.delta)
            learned, rows[layer.name] = learn(own_keys(layer, state), fed)
            after |= stack_keys(layer, learned)
        return after

    return advance


def _own_rates(eta: Array, of_stack: Mapping[str, float], own: Mapping[str, float]) -> Array:
    """A layer's η, at the ages at which the stack's has fallen to `eta`."""
    first = of_stack["learning_rate"] or np.inf
    with np.errstate(all="ignore"):
        age = np.maximum(1 / eta - 1 / first, 0) * min(of_stack["decay_time"], 1e30)
        rates = own["learning_rate"] / (1 + age * own["learning_rate"] / own["decay_time"])
    return np.where(eta > 0, rates, 0.0)


def _reference(
    apparatus: Apparatus, compiled: bool, feeds: bool
) -> Callable[[State, Samples], tuple[State, Array]]:
    """It gives the new state, and the output for each sample if it `feeds` a layer."""
    rule, circuit = RULES[apparatus.model.reference], apparatus.rates
    wanted = list(inspect.signature(rule).parameters)[3:]
    # A memory is kept under the name of its Brian2 variable, so one engine can continue another.
    keys = {name: f"{part}.{name}" for part, name in circuit.state() if name in MEMORIES}
    sizes = {name: sum(apparatus.widths) if name[0] == "x" else apparatus.k for name in MEMORIES}

    def loop(table: Array, outputs: Array, *arguments: Any) -> None:
        rows = Samples(table)
        each = zip(np.ascontiguousarray(rows.x), rows.eta.tolist(), rows.delta.tolist())
        for index, (x, eta, delta) in enumerate(each):
            z = rule(x, eta, delta, *arguments)
            if feeds:
                outputs[index] = z

    run: Callable[..., None] = loop
    if compiled:
        require("numba", "numba")
        from .reference.compiled import compile_rule

        run = compile_rule(apparatus.model.reference, feeds)

    def learn(state: State, stimulus: Samples) -> tuple[State, Array]:
        weights = from_synapses(circuit, state)
        memories = {n: np.array(state.get(key, np.zeros(sizes[n]))) for n, key in keys.items()}
        known: dict[str, Any] = {
            **apparatus.values,
            **weights,
            **memories,
            "split": apparatus.widths[0],
        }
        if missing := [name for name in wanted if name not in known]:
            raise InputError(
                f"The reference '{apparatus.model.reference}' needs '{missing[0]}', which "
                f"{apparatus.model.name} does not have."
            )
        outputs = np.zeros((len(stimulus) if feeds else 0, apparatus.k))
        try:
            with np.errstate(all="ignore"):
                run(stimulus.table, outputs, *(known[name] for name in wanted))
        except np.linalg.LinAlgError:
            weights["W"][:] = np.nan
        remembered = {keys[name]: value for name, value in memories.items()}
        return to_synapses(circuit, weights) | remembered, outputs

    return learn
