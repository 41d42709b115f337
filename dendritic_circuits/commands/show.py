"""`show`: the plain form of a model's equations, and where its parameters come from."""

from collections.abc import Mapping
from typing import Any

from ..circuit.description.listing import listing
from ..circuit.description.somas import load_soma
from ..circuit.model import Model, Part, Projection
from ..circuit.parameters import DERIVED, settable
from ..learning.apparatus import without_data
from ..learning.choices import Choices
from ..physiology.presets import ASSUMED, provenance, with_preset


def describe(
    model: Model,
    changes: Mapping[str, str],
    plasticity: str = "continuous",
    soma: str = "rate",
    preset: str | None = None,
) -> dict[str, Any]:
    k, widths = model.neurons or 3, (64,) * len(model.inputs)
    choices = Choices(
        model,
        k,
        plasticity=plasticity,
        soma=load_soma(soma),
        changes=with_preset(model, preset, changes),
    )
    values, sources = choices.parameters, provenance(model, preset, changes)
    apparatus = without_data(choices, widths)
    parameters = {
        n: {"value": str(v), "source": sources.get(n, ASSUMED)} for n, v in values.items()
    }
    for name in [name for name in settable(values) if name.endswith("_delay")]:
        parameters.setdefault(name, {"value": "0 ms", "source": ASSUMED})
    for name in [name for name in DERIVED if name != "correlation_time"]:
        parameters.setdefault(name, {"value": "auto", "source": "derived from the data"})
    return {
        "model": model.name,
        "summary": model.summary,
        "parts": {part.name: _part(part) for part in apparatus.plain.parts()},
        "parameters": parameters,
        **apparatus.form.described,
        "mismatch": apparatus.mismatch,
    }


def _part(part: Part) -> dict[str, Any]:
    if isinstance(part, Projection):
        kind = f"Synapses from {part.source} to {part.target}"
    else:
        kind = "NeuronGroup, set to each sample in turn" if part.is_input else "NeuronGroup"
    equations = [str(equation) for equation in part.equations if not equation.supplied]
    code = {"equations": equations} if equations else {}
    return {"kind": kind, "code": code | listing(part)}
