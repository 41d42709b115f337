"""The NumPy reference as an engine, for one circuit or a stack."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...circuit.weights import from_synapses, to_synapses
from ...simulator.chunk import State
from ...simulator.samples import Samples
from ...support.arrays import Array
from ...support.errors import InputError, require
from ...theory.rules import MEMORIES, RULES, saturated
from ..apparatus import Apparatus
from ..layers import layer_choices, own_keys, stack_keys

Engine = Callable[[State, Samples, int, float], State]
"""(state, stimulus, presentations so far, time so far) → state"""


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
        from .compiled import compile_rule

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
