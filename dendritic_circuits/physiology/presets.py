"""Sets of parameters for real cell types, each with its source."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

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


class Sourced(NamedTuple):
    value: str
    source: str


def measured(key: str) -> Sourced:
    row = measurements()[key]
    return Sourced(f"{row.typical:g} {row.unit}", row.citation)


def preset_values(model: Model, preset: str | Path | None) -> dict[str, Sourced]:
    """What a named preset, or a file from `fit-recording` or `reduce`, sets in this model."""
    if preset is None:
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
        raise unknown("preset", path, PRESETS)
    path = path / "preset.json" if path.is_dir() else path
    text = read_text(path, 1e7, prose_only=True)
    try:
        fit = json.loads(text)
        source = f"fitted to {fit.get('file', path.name)}"
        return {name: Sourced(str(value), source) for name, value in fit["parameters"].items()}
    except (ValueError, KeyError, AttributeError):
        raise InputError(f"{path}: not a preset. Make one with fit-recording or reduce.") from None
