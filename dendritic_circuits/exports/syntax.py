"""Values and Brian2 code as Python source."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from ..circuit.equations import Equation, Statement
from ..circuit.units import UNITS, Quantity

WIDTH = 96
USUAL_UNITS = ("us", "ms", "mV", "pA", "nA", "nS", "uS", "pF", "nF", "Hz", "kHz", "Mohm")
SI_UNITS = (
    *("second", "volt", "amp", "ohm", "hertz", "siemens", "farad", "coulomb", "watt", "joule"),
    *("metre", "mole", "mmolar", "kelvin", "kilogram"),
)


def number(value: float) -> str:
    if math.isinf(value):
        return "np.inf" if value > 0 else "-np.inf"
    return repr(float(f"{value:.15g}"))


def literal(quantity: Quantity) -> str:
    """Such as `20 * ms`."""
    if quantity.unit == "1":
        return number(quantity.value)
    if quantity.unit not in UNITS:
        return f"{number(quantity.value)} * {quantity.unit}"
    symbol = str(quantity).split()[1]
    unit = symbol if symbol in USUAL_UNITS else quantity.unit
    return f"{number(quantity.value / UNITS[unit][0]).removesuffix('.0')} * {unit}"


def comment(text: str, indent: str = "") -> str:
    start = f"{indent}# "
    return textwrap.fill(prose(text), WIDTH, initial_indent=start, subsequent_indent=start)


def prose(text: str) -> str:
    """Words of a model file, made safe inside a string or a comment."""
    return " ".join(text.replace("\\", "/").replace('"', "'").split())


def equation_lines(equation: Equation) -> list[str]:
    """Brian2 lets the expression run over several lines, but not the unit."""
    definition, _, unit = str(equation).rpartition(" : ")
    lines = textwrap.wrap(
        definition,
        WIDTH - 16,
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [*lines[:-1], f"{lines[-1]} : {unit}"]


def block(lines: Iterable[str | Statement]) -> str:
    """A string argument: on one line, or else a line each."""
    texts = [str(line) for line in lines]
    if len(texts) < 2:
        return f'"{"".join(texts)}"'
    return "\n".join(['"""', *(f"    {text}".rstrip() for text in texts), '    """'])


def call(function: str, arguments: Sequence[str]) -> str:
    short = f"{function}({', '.join(arguments)})"
    if len(short) <= WIDTH and "\n" not in short:
        return short
    return "\n".join([f"{function}(", *(f"    {argument}," for argument in arguments), ")"])
