"""Cells that differ: each has its own factor on some of the model's parameters."""

from collections.abc import Mapping
from dataclasses import replace

from ...support.errors import InputError
from ..equations import Equation, Statement
from ..model import Population


def log_normal(spread: str) -> str:
    """A draw with a mean of 1, and with `spread` as its coefficient of variation."""
    variance = f"log(1 + ({spread})**2)"
    return f"exp(sqrt({variance})*randn() - {variance}/2)"


def with_factors(cell: Population, draws: Mapping[str, str], key: str) -> Population:
    """Multiply each parameter by NAME_factor, which its draw sets once for each cell.

    `key` is the key of the model file that asked for it.
    """
    for name in draws:
        if name in cell.variables or name not in cell.reads:
            raise InputError(f"'{key}' lists {name!r}, which is no parameter that the cells read.")
        if f"{name}_factor" in cell.variables:
            raise InputError(f"'{key}' lists {name!r}, but the cells have a {name}_factor already.")
    factors = {f"{name}_factor": draw for name, draw in draws.items()}
    cell = cell.substituted({name: f"{name}*{name}_factor" for name in draws})
    constants = (Equation("variable", factor, flags=("constant",)) for factor in factors)
    return replace(
        cell,
        equations=(*cell.equations, *constants),
        initial=(*(Statement(*pair) for pair in factors.items()), *cell.initial),
        factors=(*cell.factors, *factors),
    )


def typical(cell: Population) -> Population:
    """The same cells, with every such factor at 1."""
    initial = (Statement(s.name, "1") if s.name in cell.factors else s for s in cell.initial)
    return replace(cell, initial=tuple(initial))
