"""Parameter values with units, read and printed without importing Brian2."""

import ast
import math
import re
from dataclasses import dataclass
from functools import cache
from itertools import product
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
"""Each spelling of the usual units, with its size in SI units and the name of its dimension."""

Dimension = tuple[float, ...]
"""The powers of second, volt, amp, metre, mole and kelvin."""
_BASES = ("second", "volt", "amp", "metre", "mole", "kelvin")
_DIMENSIONS: dict[str, Dimension] = {
    "1": (0, 0, 0, 0, 0, 0),
    "second": (1, 0, 0, 0, 0, 0),
    "volt": (0, 1, 0, 0, 0, 0),
    "amp": (0, 0, 1, 0, 0, 0),
    "hertz": (-1, 0, 0, 0, 0, 0),
    "ohm": (0, 1, -1, 0, 0, 0),
    "siemens": (0, -1, 1, 0, 0, 0),
    "farad": (1, -1, 1, 0, 0, 0),
    "coulomb": (1, 0, 1, 0, 0, 0),
    "watt": (0, 1, 1, 0, 0, 0),
    "joule": (1, 1, 1, 0, 0, 0),
    "metre": (0, 0, 0, 1, 0, 0),
    "mole": (0, 0, 0, 0, 1, 0),
    "mmolar": (0, 0, 0, -3, 1, 0),
    "kelvin": (0, 0, 0, 0, 0, 1),
    "kilogram": (3, 1, 1, -2, 0, 0),
}


def _named_units() -> dict[str, tuple[float, Dimension]]:
    """Those of electricity, time, length, mass and amount, as Brian2 spells them."""
    words = {name: (1.0, name) for name in _DIMENSIONS if name not in ("1", "mmolar", "kilogram")}
    words |= {"meter": (1.0, "metre"), "ampere": (1.0, "amp"), "mol": (1.0, "mole")}
    words |= {"molar": (1e3, "mmolar"), "gram": (1e-3, "kilogram")}
    units = dict(UNITS) | {"kilogram": (1.0, "kilogram")}
    for (word, (size, name)), (prefix, factor) in product(
        words.items(), [*_PREFIXES.items(), ("f", 1e-15)]
    ):
        units[prefix + word] = size * factor, name
    units |= {"cm": (1e-2, "metre"), "mm": (1e-3, "metre"), "um": (1e-6, "metre")}
    units |= {"mM": (1.0, "mmolar"), "uM": (1e-3, "mmolar"), "nM": (1e-6, "mmolar")}
    found = {word: (size, _DIMENSIONS[name]) for word, (size, name) in units.items()}
    for word, (size, name) in units.items():
        for power in (2, 3) if name == "metre" else ():
            found[f"{word}{power}"] = size**power, (0, 0, 0, power, 0, 0)
    for word, (prefix, factor) in product(("litre", "liter"), _PREFIXES.items()):
        found[prefix + word] = 1e-3 * factor, (0, 0, 0, 3, 0, 0)
    return found


_NAMED = _named_units()
EQUATION_UNITS = {name: size for name, (size, _) in _NAMED.items() if len(name) > 1}
"""The units that an equation may name: as in Brian2, no single letters."""

_SPELLINGS = _NAMED | {
    "min": (60.0, _DIMENSIONS["second"]),
    "h": (3600.0, _DIMENSIONS["second"]),
    "m": (1.0, _DIMENSIONS["metre"]),
}
_USUAL = ("h", "min", "s", "ms", "us", "mV", "pA", "nA", "Hz", "Mohm", "nS", "pF", "um", "mM")
_QUANTITY = re.compile(
    r"\s*([-+]?(?:inf|[\d.]+(?:[eE][-+]?\d+)?))\s*\*?\s*((?:[/A-Za-zµμΩ][\w\s*/^().-]{0,80})?)"
)


@dataclass(frozen=True)
class Quantity:
    """A value in SI units. `unit` is its dimension as Brian2 writes it, or "1"."""

    value: float
    unit: str = "1"

    def __str__(self) -> str:
        if self.unit == "1":
            return f"{self.value:.12g}"
        if self.unit not in _SYMBOLS:
            return f"{self.value:.12g} {self.unit}"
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
    try:
        factor, powers = _read_unit(spelling.strip())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    dimension = _name_of(powers)
    if unit is not None and _read_unit(unit)[1] == powers:  # It may be spelled in another way.
        dimension = unit
    if unit is not None and dimension != unit:
        wanted = "a plain number" if unit == "1" else f"in units of {unit}"
        example = "" if unit == "1" else f" For example: {Quantity(_EXAMPLES.get(unit, 1), unit)}."
        raise InputError(f"{name} must be {wanted}, but got '{given}'.{example}")
    return Quantity(float(f"{number * factor:.15g}"), dimension)


def _read_unit(spelling: str) -> tuple[float, Dimension]:
    """The size and the dimension of a unit, or of a product such as "uF/cm**2"."""

    def read(node: ast.expr) -> tuple[float, Any]:
        match node:
            case ast.Constant(1):
                return 1.0, np.zeros(len(_BASES))
            case ast.Name(word):
                if word not in _SPELLINGS:
                    raise unknown("unit", word, _USUAL)
                return _SPELLINGS[word][0], np.array(_SPELLINGS[word][1])
            case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right):
                (first, own), (second, other) = read(left), read(right)
                if isinstance(operator, ast.Mult):
                    return first * second, own + other
                return first / second, own - other
            case ast.BinOp(base, ast.Pow(), exponent):
                (size, own), power = read(base), float(ast.unparse(exponent))
                return size**power, own * power
        raise SyntaxError

    text = f"1{spelling}" if spelling[:1] in ("", "/") else spelling
    try:
        size, powers = read(ast.parse(text.replace("^", "**"), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError, ArithmeticError):
        raise InputError(f"cannot read the unit '{spelling}'. Write one as in uF/cm**2.") from None
    return size, tuple(powers.tolist())


@cache
def _name_of(powers: Dimension) -> str:
    """The shortest way to write a dimension in SI units, such as "siemens/metre**2"."""
    ways = []
    for name, own in _DIMENSIONS.items():
        rest = [(base, power - used) for base, power, used in zip(_BASES, powers, own)]
        text = name
        for base, power in sorted((pair for pair in rest if pair[1]), key=lambda p: p[1] < 0):
            text += f"{'*' if power > 0 else '/'}{base}"
            text += f"**{abs(power):g}" if abs(power) != 1 else ""
        text = text.removeprefix("1*")
        ways.append((len(re.findall("[a-z]+", text)) + text.count("1/"), text))
    return min(ways, key=lambda way: way[0])[1]


def _as_text(given: Any) -> str:
    """A Brian2 quantity in its SI unit. Its best unit may have any prefix, even for infinity."""
    if given.size != 1:
        return str(given)
    bases = {"m": "metre", "kg": "kilogram", "s": "second", "A": "amp", "K": "kelvin"}
    bases |= {"mol": "mole", "cd": "candle"}
    powers = {name: given.dim.get_dimension(symbol) for symbol, name in bases.items()}
    unit = "*".join(f"{name}**{power:g}" for name, power in powers.items() if power)
    return f"{given.view(np.ndarray).item()!r} {_name_of(_read_unit(unit)[1])}".removesuffix(" 1")


_EXAMPLES = {"second": 0.02, "volt": 0.01, "hertz": 20, "ohm": 1e8, "amp": 1e-10}


def same_dimension(unit: str, other: str) -> bool:
    """Whether two units of variables, as equations write them, are of one kind."""
    try:
        return unit == other or _read_unit(unit)[1] == _read_unit(other)[1]
    except InputError:  # Such as "integer".
        return False
