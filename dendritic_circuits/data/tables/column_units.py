"""The unit of a time, a voltage or a current, as a column's name gives it."""

import math
import re
from collections.abc import Iterable

from ...circuit.units import UNITS

CURRENT = re.compile(r"i(?![a-z])|im(?![a-z])|imem|imon|cur|stim|comm|cmd|inj", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORDS = {"second": "s", "sec": "s", "volt": "v", "ampere": "a", "amp": "a"}
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_USUAL = {unit.lower(): unit for unit in ("s", "ms", "us", "V", "mV", "uV", "A", "nA", "pA")}


def unit_of(text: str) -> tuple[float, str]:
    """The size and dimension of a time, voltage or current such as "mV", or else (0, "")."""
    text = re.sub("[µμ]", "u", text.strip("\0 "))
    short = text.lower()
    if found := re.fullmatch(rf"({'|'.join(_PREFIXES)}|[munp]?)({'|'.join(_WORDS)})s?", short):
        short = _PREFIXES.get(found[1], found[1]) + _WORDS[found[2]]
    factor, dimension = UNITS.get(_USUAL.get(short, text), (0.0, ""))
    return (factor, dimension) if dimension in ("second", "volt", "amp") else (0.0, "")


def unit_of_column(label: str, others: Iterable[str] = ()) -> tuple[float, str]:
    """The unit in a name such as "Vm (mV)" or "time_ms", or else in its `others` header rows."""
    # Brackets count whole, so that "(10 pA)" is not taken for pA.
    bracketed = [text.replace(" ", "") for text in _BRACKETS.findall(label)]
    words = re.findall(r"[A-Za-zµμ]+", _BRACKETS.sub(" ", label))
    # A lone "V" is a name, and so is the last letter of "cell A".
    last = words[-1] if words and (len(words) > 1 or len(words[0]) > 1) else ""
    last = "" if last.upper() == "A" and not CURRENT.match(label) else last
    candidates = [*bracketed[::-1], last, *(cell.strip("()[]") for cell in others)]
    return next((unit for unit in map(unit_of, candidates) if unit[1]), (0.0, ""))


def symbol(size: float, dimension: str) -> str:
    """The inverse of `unit_of`, for messages."""
    usual = (name for name in _USUAL.values() if UNITS[name][1] == dimension)
    fitting = (name for name in usual if math.isclose(UNITS[name][0], size, rel_tol=1e-6))
    return next(fitting, f"steps of {size:.3g} {dimension}")
