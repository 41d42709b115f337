"""`show`: a model's parts, the plain form of its equations, and its parameters."""

from collections.abc import Mapping
from typing import Any

from ..catalogue import open_file
from ..circuit.assembly.library import PartFile
from ..circuit.description.listing import listing
from ..circuit.description.somas import load_soma
from ..circuit.model import Model, Part, Projection
from ..learning.apparatus import without_data
from ..learning.choices import Choices
from ..physiology.parameter_table import parameter_table
from ..physiology.presets import model_with_preset, with_preset


def describe(
    model: Model,
    changes: Mapping[str, str],
    plasticity: str = "continuous",
    soma: str = "rate",
    preset: str | None = None,
) -> dict[str, Any]:
    uses, model = _uses(model), model_with_preset(model, preset)
    k, widths = model.neurons or 3, (64,) * len(model.inputs)
    choices = Choices(
        model,
        k,
        plasticity=plasticity,
        soma=load_soma(soma),
        preset=str(preset or ""),
        changes=with_preset(model, preset, changes),
    )
    apparatus = without_data(choices, widths)
    parameters = {
        row.name: {
            "value": row.value,
            "source": "set by you" if row.basis == "set" else row.source,
            "basis": row.basis,
            "unit": row.unit,
            "description": row.description,
            "group": row.group,
            "used": row.used,
        }
        for row in parameter_table(apparatus, choices.parameters)
    }
    return {
        "model": model.name,
        "summary": model.summary,
        "parts": {part.name: _part(part) for part in apparatus.plain.parts()},
        "uses": uses,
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


def _uses(model: Model) -> list[dict[str, Any]]:
    """Each part of the library or of the user's, with the places where the model uses it."""
    places: dict[PartFile, list[str]] = {}
    for placed in open_file(model.path).assembly.placer.placed if model.path else []:
        in_a_cell = placed.site and placed.table[0] != "projections"
        place = f"{placed.table[1]} ({placed.site})" if in_a_cell else placed.table[1]
        places.setdefault(placed.part, []).append(place)
    return [describe_part(part) | {"in": [*dict.fromkeys(own)]} for part, own in places.items()]


def describe_part(part: PartFile) -> dict[str, Any]:
    about = {"summary": part.summary, "needs": list(part.needs), "provides": list(part.provides)}
    return {"part": part.label, **about}
