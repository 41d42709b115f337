"""`show`: the plain form of a model's equations, and where its parameters come from."""

from collections.abc import Mapping
from typing import Any

from ..circuit.description.somas import load_soma
from ..circuit.model import Model, Population, Projection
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


def _part(part: Population | Projection) -> dict[str, Any]:
    code: dict[str, Any] = {
        "equations": [e for e in part.equations if e.expression or "shared" not in e.flags]
    }
    if isinstance(part, Projection):
        kind = f"Synapses from {part.source} to {part.target}"
        code["on a spike"], code["on the target's spike"] = part.on_spike, part.on_post
        code["bounds of w"] = [" to ".join(part.bounds)]
        code |= {
            key: [getattr(part, key)]
            for key in ("compartment", "condition", "probability", "delay")
        }
    else:
        kind = "NeuronGroup, set to each sample in turn" if part.is_input else "NeuronGroup"
        code["size"] = [part.size] * (part.size != "k")
        code["after each step"] = ["v_soma = clip(v_soma, 0*volt, inf*volt)"] * part.rectified
        code |= {
            "threshold": [part.threshold],
            "reset": part.reset,
            "refractory": [part.refractory],
        }
    code["at the start"] = part.initial
    code["after each sample"] = part.after_sample
    lines = {heading: [str(line) for line in block if line] for heading, block in code.items()}
    return {"kind": kind, "code": {heading: block for heading, block in lines.items() if block}}
