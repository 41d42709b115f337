"""Sets of parameters for real cell types, each with its source."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..catalogue import with_addition
from ..circuit.model import Model
from ..circuit.units import quantity
from ..support.errors import InputError, unknown
from ..support.text import read_text
from .published import measurements

ASSUMED = "assumed"
RECEPTORS = {"AMPA": "ampa", "NMDA": "nmda", "GABA-A": "gaba_a"}
PRESETS = {
    "l23": {"tau_soma": "tau_l23", "tau_interneuron": "tau_pv"},
    "l5": {"tau_soma": "tau_l5", "tau_interneuron": "tau_pv"},
    "ca1": {
        "tau_soma": "tau_ca1",
        "tau_distal": "tau_apical",
        "tau_interneuron": "tau_ca1_interneuron",
    },
    "fast-spiking": {"tau_interneuron": "tau_pv"},
}
"""The row of timescales.csv behind each parameter. All add their receptors' kinetics."""
IN_VIVO = "in-vivo"
"""This preset adds equations too. They are in models/parts/in-vivo.toml."""


class Sourced(NamedTuple):
    value: str
    source: str


def measured(key: str) -> Sourced:
    row = measurements()[key]
    return Sourced(f"{row.typical:g} {row.unit}", row.citation)


def model_with_preset(model: Model, preset: str | Path | None) -> Model:
    """The model with the equations that the preset adds, unless it has them already."""
    if preset != IN_VIVO or "rate_spread" in model.parameters:
        return model
    if model.layers:
        raise InputError(
            f"The preset {IN_VIVO} takes one column, not a stack. Give a layer a model file with "
            f'extends = ["cortex/cca", "parts/{IN_VIVO}"] instead.'
        )
    has_pool = "pyramidal" in model.populations and "excitatory" in model.projections
    if not (has_pool and model.has_modes):
        raise InputError(
            f"The preset {IN_VIVO} is for a column, such as cortex/cca or cca-column, and "
            f"{model.name} is none."
        )
    return with_addition(model, f"parts/{IN_VIVO}")


def preset_values(model: Model, preset: str | Path | None) -> dict[str, Sourced]:
    """What a named preset, or a file from `fit-recording` or `reduce`, sets in this model."""
    if preset == IN_VIVO and "rate_spread" not in model.parameters:
        raise InputError(
            f"The preset {IN_VIVO} is for a whole column, and not for a cell in a slice."
        )
    if preset in (None, IN_VIVO):
        return {}
    if preset not in PRESETS:
        values = _from_file(Path(preset))
    else:
        keys = dict(PRESETS[str(preset)])
        for name, projection in model.projections.items():
            onto_interneurons = "tau_interneuron" in model.populations[projection.target].reads
            if projection.receptor == "AMPA" and onto_interneurons:
                keys[f"{name}_kinetics"] = "ampa_interneuron"
            elif projection.receptor == "GABA-A" or (projection.receptor and "tau_soma" in keys):
                keys[f"{name}_kinetics"] = RECEPTORS[projection.receptor]
        values = {name: measured(key) for name, key in keys.items()}
        if model.has_modes:
            values |= _for_a_column(model, PRESETS[str(preset)])
    if "axial_between" in values and "axial_between" not in model.parameters:
        joined = quantity("axial_between", values["axial_between"].value).value
        if joined and "axial_distal" in model.parameters:
            raise InputError(
                f"In the preset {preset} the two sites share a path to the soma, which "
                f"{model.name} cannot model. Reduce the cell with sites on separate dendrites."
            )
    values = {name: value for name, value in values.items() if name in model.parameters}
    if not values:
        raise InputError(f"The preset {preset} sets nothing that {model.name} has.")
    return values


def _for_a_column(model: Model, keys: Mapping[str, str]) -> dict[str, Sourced]:
    """A column has no membrane time constants to set, so each capacitance follows its leak."""
    membranes = {"interneuron": keys["tau_interneuron"]}
    receptors = {"tau_gaba": "gaba_a", "tau_ampa_interneuron": "ampa_interneuron"}
    if soma := keys.get("tau_soma"):
        membranes |= {"soma": soma, "proximal": soma, "distal": keys.get("tau_distal", soma)}
        receptors |= {"tau_ampa": "ampa"}
    values = {name: measured(key) for name, key in receptors.items()}
    for site, key in membranes.items():
        if leak := model.parameters.get(f"g_{site}"):
            farads = quantity(key, measured(key).value).value * leak.value
            values[f"C_{site}"] = Sourced(f"{1e12 * farads:.4g} pF", measured(key).source)
    return values


def with_preset(
    model: Model, preset: str | Path | None, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """The preset's values, then `changes`, in which a receptor's name stands for its decay time."""
    values: dict[str, Any] = {name: s.value for name, s in preset_values(model, preset).items()}
    for name, value in changes.items():
        receptor = name.endswith("_kinetics") and RECEPTORS.get(str(value).upper())
        values[name] = measured(receptor).value if receptor else value
    return values


def provenance(model: Model) -> dict[str, str]:
    """The source that a model's file gives for each of its parameters. Any other is assumed."""
    found = {}
    for name in model.parameters:
        targets = [what for what, tuned in model.fitted if name in re.findall(r"\w+", tuned)]
        if targets:
            found[name] = f"fitted to the {', '.join(targets).replace('_', ' ')}"
    for name, source in model.sources.items():
        if source in measurements():
            found[name] = measurements()[source].citation
        elif re.match(r"(measured|fitted|assumed)[ ,]", source):
            found[name] = source
    return found


def _from_file(path: Path) -> dict[str, Sourced]:
    if not path.suffix and not path.exists():
        raise unknown("preset", path, [*PRESETS, IN_VIVO])
    path = path / "preset.json" if path.is_dir() else path
    text = read_text(path, 1e7, prose_only=True)
    try:
        fit = json.loads(text)
        source = f"fitted to {fit.get('file', path.name)}"
        return {name: Sourced(str(value), source) for name, value in fit["parameters"].items()}
    except (ValueError, KeyError, AttributeError):
        raise InputError(f"{path}: not a preset. Make one with fit-recording or reduce.") from None
