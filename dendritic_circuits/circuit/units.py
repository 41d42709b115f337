"""Parameter values with units, read and printed without importing Brian2."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.errors import InputError, unknown

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_SYMBOLS = {
    "second": "s",
    "volt": "V",
    "amp": "A",
    "hertz": "Hz",
    "ohm": "ohm",
    "siemens": "S",
    "farad": "F",
}
UNITS = {
    prefix + spelling: (factor, name)
    for name, symbol in _SYMBOLS.items()
    for spelling in (name, symbol)
    for prefix, factor in _PREFIXES.items()
}
"""Each spelling of a unit, with its size in SI units and the name of its dimension."""

EQUATION_UNITS = {name: factor for name, (factor, _) in UNITS.items() if len(name) > 1}
"""The units that an equation may name: as in Brian2, no single letters."""

_LONG_TIMES = {"min": (60.0, "second"), "h": (3600.0, "second")}

_QUANTITY = re.compile(r"\s*([-+]?(?:inf|[\d.]+(?:[eE][-+]?\d+)?))\s*\*?\s*([A-Za-zµμΩ]*)\s*")


@dataclass(frozen=True)
class Quantity:
    """A value in SI units. `unit` is Brian2's name of its dimension, or "1"."""

    value: float
    unit: str = "1"

    def __str__(self) -> str:
        if self.unit == "1":
            return f"{self.value:.12g}"
        fitting = [p for p, size in _PREFIXES.items() if size <= abs(self.value) * (1 + 1e-12)]
        prefix = fitting[-1] if fitting else ""
        if self.unit in ("second", "volt") and abs(self.value) < 10:
            prefix = "m"
        return f"{self.value / _PREFIXES[prefix]:.12g} {prefix}{_SYMBOLS[self.unit]}"


def quantity(name: str, given: object, unit: str | None = None) -> Quantity:
    """Read a number, a text such as "20 ms", or a scalar Brian2 quantity, as parameter `name`."""
    if isinstance(given, Quantity) and unit in (None, given.unit):
        return given
    if isinstance(given, bool):
        given = int(given)
    if hasattr(given, "in_best_unit"):
        given = _as_text(given)
    found = _QUANTITY.fullmatch(str(given))
    try:
        number = float(found[1]) if found else math.nan
    except ValueError:
        number = math.nan
    if not found or math.isnan(number):
        raise InputError(f"{name}: cannot read '{given}' as a number with a unit, such as 20ms.")
    spelling = re.sub("[µμ]", "u", found[2]).replace("Ω", "ohm").replace("Ohm", "ohm")
    units = UNITS | _LONG_TIMES
    if spelling and spelling not in units:
        usual = ("h", "min", "s", "ms", "us", "mV", "pA", "nA", "Hz", "Mohm", "nS", "pF")
        raise InputError(f"{name}: {unknown('unit', spelling, usual)}")
    factor, dimension = units.get(spelling, (1.0, "1"))
    if unit is not None and dimension != unit:
        wanted = "a plain number" if unit == "1" else f"in units of {unit}"
        example = "" if unit == "1" else f" For example: {Quantity(_EXAMPLES.get(unit, 1), unit)}."
        raise InputError(f"{name} must be {wanted}, but got '{given}'.{example}")
    return Quantity(float(f"{number * factor:.15g}"), dimension)


def _as_text(given: Any) -> str:
    """A Brian2 quantity in its SI unit. Its best unit may have any prefix, even for infinity."""
    if given.size != 1:
        return str(given)
    one = type(given)(1.0, dim=given.dim).in_best_unit(python_code=True)
    return f"{given.view(np.ndarray).item()!r} {one.partition(' * ')[2]}".strip()


_EXAMPLES = {"second": 0.02, "volt": 0.01, "hertz": 20, "ohm": 1e8, "amp": 1e-10}
