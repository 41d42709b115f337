"""A learned circuit, or a layer of a stack, as a function of the user's rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..analysis.measuring import least_linearity
from ..analysis.outcome import Outcome
from ..circuit.dependence import uncovered
from ..circuit.input_cells import input_scales
from ..circuit.model import SOMA, Model
from ..circuit.response import Response
from ..circuit.rewrites.switches import positions, with_switches
from ..circuit.wiring import SizedLayer, sized, sized_layers
from ..learning.choices import Choices
from ..learning.layers import is_cut_off, layer_choices, own_keys
from ..simulator.chunk import State
from ..support.arrays import Array
from ..support.errors import InputError, choose, warn


class Frozen(NamedTuple):
    outputs: Callable[[Array], Array]
    """A function from rows to the outputs of the neurons."""
    readout: Array | None
    """To ordered components, if there is a task."""
    inputs: list[str]
    """Those that the outputs depend on."""


def frozen_circuit(result: Outcome) -> Frozen:
    model, columns = result.model, result.circuit.columns
    readout = result.readout if model.task.declared else None
    used = [n for n in columns if readout is None or np.any(result.filters[:, columns[n]])]
    if not result.settles:
        _warn_if_nonlinear(model, result.summary["linearity"])
        return Frozen(lambda raw: (raw - result.mean) @ result.neuron_filters.T, readout, used)
    response = _response(result.choices, tuple(result.widths), result.progress.state)
    return Frozen(lambda raw: response.outputs(result.preparation.apply(raw)), readout, used)


def frozen_layer(result: Outcome, name: str | None) -> Frozen:
    """By default the output layer."""
    choices, model = result.choices, result.choices.whole
    each = sized_layers(model, result.widths, choices.k, choices.values, choices.seed)
    layers = {own.layer.name: own for own in each}
    top = next(layer.name for layer in model.layers if not layer.prefix)
    name = top if name is None else choose("layer", name, layers)
    needed = {name}
    for layer in reversed(model.layers):
        needed |= {*layer.sources.values()} if layer.name in needed else set()
    steps = {key: _layer(result, own) for key, own in layers.items() if key in needed}

    def outputs(raw: Array) -> Array:
        prepared = result.preparation.apply(raw)
        rows = {key: prepared[:, own] for key, own in result.circuit.columns.items()}
        for key, step in steps.items():
            layer = layers[key].layer
            fed = [rows[s] * (not is_cut_off(choices, layer, n)) for n, s in layer.sources.items()]
            rows[key] = step(np.hstack(fed))
        return rows[name]

    used = [source for source in model.inputs if source in needed]
    return Frozen(outputs, result.layers.get(f"{name}.readout"), used)


def _layer(result: Outcome, own: SizedLayer) -> Callable[[Array], Array]:
    layer = own.layer
    if (filters := result.layers.get(f"{layer.name}.measured")) is not None:
        _warn_if_nonlinear(layer.model, result.summary["layers"][layer.name]["linearity"])
        return lambda x: x @ filters.T
    choices = layer_choices(result.choices, own)
    return _response(choices, own.widths, own_keys(layer, result.progress.state)).outputs


def _response(choices: Choices, widths: tuple[int, ...], state: State) -> Response:
    """Without kinetics and delays, which change nothing at rest."""
    model, silenced = choices.model, choices.phase.silenced
    bare = sized(model, widths, choices.k, choices.values, choices.seed)
    soma = model.populations[model.output].variables.get(SOMA)
    reason = "" if soma and soma.kind == "differential" else f"it has no equation for {SOMA}"
    if not model.task.declared and (reason := reason or uncovered(bare, model.activity)):
        raise InputError(f"{model.name} declares no task and has no settled output: {reason}.")
    circuit = with_switches(bare, silenced, freezable=())
    values = choices.values | positions(circuit, (), silenced)
    return Response(circuit, values, state, scales=input_scales(model, bare, state))


def _warn_if_nonlinear(model: Model, linearity: float) -> None:
    if linearity < least_linearity(model):
        warn(
            f"These are the outputs of the filters, which explain {linearity:.1%} of the circuit's."
        )
