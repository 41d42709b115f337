"""Cells that differ: each has its own factor on some of the model's parameters."""

from collections.abc import Sequence
from dataclasses import replace

from ...support.errors import InputError
from ..equations import Equation, Statement
from ..model import Population


def with_spread(cell: Population, varied: Sequence[str], spread: str) -> Population:
    """The factors are log-normal, with a mean of 1 and `spread` as coefficient of variation."""
    for name in varied:
        if not isinstance(name, str) or name in cell.variables or name not in cell.reads:
            raise InputError(f"'varied' lists {name!r}, which is no parameter that the cells read.")
    factors = {name: f"{name}_factor" for name in varied}
    own = {name: f"{name}*{factor}" for name, factor in factors.items()}
    variance = f"log(1 + ({spread})**2)"
    draw = f"exp(sqrt({variance})*randn() - {variance}/2)"

    cell = cell.substituted(own)
    constants = (Equation("variable", factor, flags=("constant",)) for factor in factors.values())
    return replace(
        cell,
        equations=(*cell.equations, *constants),
        initial=(*(Statement(factor, draw) for factor in factors.values()), *cell.initial),
        factors=tuple(factors.values()),
    )


def typical(cell: Population) -> Population:
    """The same cells, with every such factor at 1."""
    initial = (Statement(s.name, "1") if s.name in cell.factors else s for s in cell.initial)
    return replace(cell, initial=tuple(initial))
