"""The membrane's three constants: as the user sets them, or fitted to a recording."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import InputError, choose, warn
from ...support.text import read_text
from .cable import Cable, Membrane
from .tree import Tree

_SHOWN = {"Rm": ("kohm*cm2", 0.1), "Ra": ("ohm*cm", 0.01), "Cm": ("uF/cm2", 0.01)}
_UNITS = {
    "Rm": {"kohmcm2": 0.1, "ohmcm2": 1e-4, "ohmm2": 1.0},
    "Ra": {"ohmcm": 0.01, "kohmcm": 10.0, "ohmm": 1.0},
    "Cm": {"uf/cm2": 0.01, "f/m2": 1.0, "pf/um2": 1.0},
}
"""Each spelling, with its size in SI units."""
_PLAUSIBLE = {"Rm": (0.1, 30.0), "Ra": (0.2, 10.0), "Cm": (0.004, 0.03)}
"""The usual ranges in SI units.

Beyond these there is a warning, and a hundred times beyond them an error.
"""


def as_text(membrane: Membrane) -> dict[str, str]:
    values = membrane._asdict()
    return {name: f"{values[name] / size:.6g} {unit}" for name, (unit, size) in _SHOWN.items()}


def chosen_membrane(tree: Tree, changes: Mapping[str, Any], preset: str | Path | None) -> Membrane:
    """The defaults with `changes`. A recording's `preset` fits whichever of Rm and Cm are left."""
    given = {name: _value(choose("parameter", name, _UNITS), v) for name, v in changes.items()}
    membrane = Membrane(**given)
    if preset is not None:
        stored = _read_preset(Path(preset))
        if "membrane" in stored:
            membrane = Membrane(**{n: _value(n, stored["membrane"][n]) for n in _UNITS} | given)
        else:
            tau, resistance = 1e-3 * stored["tau_ms"], 1e6 * stored["input_resistance_mohm"]
            membrane = _fitted(tree, given, tau, resistance)
    for name, (low, high) in _PLAUSIBLE.items():
        if not low <= getattr(membrane, name) <= high:
            cause = " The recording may be of another cell than this one." * (name not in given)
            warn(f"{name} = {as_text(membrane)[name]} is unusual for a neuron.{cause}")
    return membrane


def _value(name: str, given: Any) -> float:
    text = str(given).replace("Ω", "ohm").replace("Ω", "ohm").replace("²", "2")
    text = re.sub("[µμ]", "u", text.lower())
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:e[-+]?\d+)?)(.*)", text)
    unit = re.sub(r"[\s*·.^-]", "", found[2]) if found else ""
    example = as_text(Membrane())[name].replace(" ", "")
    if not found or unit not in _UNITS[name]:
        raise InputError(f"{name} is a number with its unit, such as {example}, but got '{given}'.")
    value, (low, high) = float(found[1]) * _UNITS[name][unit], _PLAUSIBLE[name]
    if not low / 100 <= value <= high * 100:
        raise InputError(f"{name} = {given} is far from any membrane's. The default is {example}.")
    return value


def _read_preset(path: Path) -> dict[str, Any]:
    path = path / "preset.json" if path.is_dir() else path
    if not path.suffix and not path.exists():
        raise InputError(f"A morphology takes a preset from fit-recording, but got '{path}'.")
    text = read_text(path, 1e7, prose_only=True)
    try:
        stored = json.loads(text)
        whole = stored.get("membrane", _UNITS).keys() == _UNITS.keys()
        if whole and stored["tau_ms"] > 0 and stored["input_resistance_mohm"] > 0:
            return stored
    except (ValueError, KeyError, AttributeError, TypeError):
        pass
    raise InputError(f"{path}: not a preset. Make one with fit-recording.")


def _fitted(tree: Tree, given: Mapping[str, float], tau: float, resistance: float) -> Membrane:
    """Rm gives the input resistance, and Rm·Cm is the time constant. Ra is left as it is."""
    from scipy.optimize import brentq

    membrane = Membrane(**given)
    if "Rm" in given and "Cm" in given:
        raise InputError("With Rm and Cm both set, the preset has nothing left to fit.")
    if "Rm" in given or "Cm" in given:
        free, fixed = ("Cm", "Rm") if "Rm" in given else ("Rm", "Cm")
        membrane = membrane._replace(**{free: tau / given[fixed]})
        found = Cable(tree, membrane).input_resistance
        warn(
            f"With {fixed} set, only the time constant is fitted. The input resistance is "
            f"{found / 1e6:.3g} MΩ, and the recording's is {resistance / 1e6:.3g} MΩ."
        )
        return membrane

    def excess(log_rm: float) -> float:
        return Cable(tree, membrane._replace(Rm=np.exp(log_rm))).input_resistance - resistance

    limits = np.log([_PLAUSIBLE["Rm"][0] / 100, _PLAUSIBLE["Rm"][1] * 100])
    if not excess(limits[0]) < 0 < excess(limits[1]):
        raise InputError(f"No Rm gives {tree.name} an input resistance of {resistance / 1e6:g} MΩ.")
    rm = float(np.exp(brentq(excess, *limits, xtol=1e-8)))
    return membrane._replace(Rm=rm, Cm=tau / rm)
