"""A layer of a stack as a circuit by itself: its choices and its state, under its own names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ..circuit.model import SHARED, Layer, Model
from ..circuit.parameters import settable
from ..circuit.units import Quantity
from ..circuit.wiring import SizedLayer
from ..data.shaping import Shaping
from .choices import Choices
from .phase import Phase

Value = TypeVar("Value")


def layer_choices(choices: Choices, sized: SizedLayer) -> Choices:
    """It gets rows of rates, however the stack's own inputs arrive."""
    layer, shaping = sized.layer, choices.shaping
    soma = None if layer.prepares else choices.soma
    shared = {*SHARED, *(soma.parameters if soma else ())}
    known = settable(layer.model.parameters).keys() | shared

    def own(values: Mapping[str, Value]) -> dict[str, Value]:
        names = {name: name if name in shared else layer.prefix + name for name in known}
        return {name: values[names[name]] for name in sorted(known) if names[name] in values}

    model = replace(layer.model, parameters=own(choices.whole.parameters), prepare=_usual(layer))
    return replace(
        choices,
        model=model,
        soma=soma,
        k=sized.k,
        seed=sized.seed,
        prepare="auto" if choices.prepare == "learned" else choices.prepare,
        front="",
        shaping=Shaping(
            shaping.history + 1, sampling_rate=shaping.sampling_rate, rate=shaping.rate
        ),
        changes=own(choices.changes) | {"poisson_rate": Quantity(0.0, "hertz")},
        settled=own(choices.settled),
        silent_inputs=False,
        phase=_own_phase(choices.phase, layer),
    )


def _usual(layer: Layer) -> str:
    """What is put in front of a layer is the stack's to say."""
    return "auto" if layer.model.prepare == "learned" else layer.model.prepare


def _own_phase(phase: Phase, layer: Layer) -> Phase:
    def own(names: Sequence[str]) -> tuple[str, ...]:
        return tuple(own_keys(layer, dict.fromkeys(names)))

    return replace(
        phase,
        frozen=own(phase.frozen),
        silenced=own(phase.silenced),
        injected=own_keys(layer, phase.injected),
        silenceable=own(phase.silenceable),
        intervals={},
        recordable=(),
        electrodes=(),
    )


def own_keys(layer: Layer, values: Mapping[str, Value]) -> dict[str, Value]:
    """Those of a stack's "part" or "part.variable" keys that are the layer's, as it names them."""
    parts = {layer.part(name): name for name in _parts(layer.model)}
    found = {}
    for key, value in values.items():
        if (part := re.split(r"[.[]", key)[0]) in parts:
            found[parts[part] + key.removeprefix(part)] = value
    return found


def stack_keys(layer: Layer, values: Mapping[str, Value]) -> dict[str, Value]:
    """The inverse of `own_keys`."""
    split = ((*key.partition("."), value) for key, value in values.items())
    return {layer.part(part) + dot + variable: value for part, dot, variable, value in split}


def _parts(model: Model) -> list[str]:
    """The names of the model's parts, and of the cells that spiking somas add."""
    return [*model.populations, *model.projections, *(f"{n}_somas" for n in model.populations)]


def is_cut_off(choices: Choices, layer: Layer, name: str) -> bool:
    """Whether the phase keeps one of a layer's inputs from it."""
    link = choices.whole.projections[layer.link(name)]
    cuts = {link.name, link.source, link.target, f"{link.source}.{link.source}"}
    return not cuts.isdisjoint(choices.phase.silenced)
