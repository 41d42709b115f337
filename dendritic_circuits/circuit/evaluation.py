"""A circuit's equations evaluated with NumPy, in SI units, for many samples at once."""

import ast
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .circuit import Circuit
from .equations import DRAWS, Equation, names, parse
from .model import Key, Part, Projection
from .units import EQUATION_UNITS
from .weights import as_matrix, shape

_FUNCTIONS = (
    *("exp", "log", "log10", "expm1", "log1p", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("arcsin", "arccos", "arctan", "abs", "sign", "floor", "ceil", "clip"),
)


def _exprel(value: Any) -> Any:
    from scipy.special import exprel  # Slow to import, and seldom needed.

    return exprel(value)


CONSTANTS: dict[str, Any] = {
    **EQUATION_UNITS,
    **{name: getattr(np, name) for name in (*_FUNCTIONS, "pi", "e", "inf")},
    "exprel": _exprel,
    "int": lambda value: np.trunc(value * 1.0),
    "timestep": lambda time, dt: np.trunc((time + 1e-3 * dt) / dt),
}
"""Brian2's units, constants and functions, apart from those that draw random numbers."""
_QUIET = {
    "t": 0.0,
    "not_refractory": 1.0,
    "lastspike": -1e4,
    "rand": lambda: 0.5,
    "randn": lambda: 0.0,
    "poisson": lambda mean: mean,
}
"""A circuit at its start, with the mean in the place of each draw."""


class _Elementwise(ast.NodeTransformer):
    """`and`, `or` and `not` as operators that work on arrays."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        truths: list[ast.expr] = [
            ast.Compare(self.visit(value), [ast.NotEq()], [ast.Constant(0)])
            for value in node.values
        ]
        return reduce(lambda a, b: ast.BinOp(a, operator, b), truths)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.Not):
            return ast.Compare(self.visit(node.operand), [ast.Eq()], [ast.Constant(0)])
        return ast.UnaryOp(node.op, self.visit(node.operand))


@lru_cache(maxsize=4096)
def _compiled(expression: str) -> Any:
    return compile(ast.unparse(_Elementwise().visit(parse(expression))), "<model>", "eval")


@cache
def _factors(expression: str) -> tuple[str, ...]:
    node = parse(expression)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return _factors(ast.unparse(node.left)) + _factors(ast.unparse(node.right))
    return (expression,)


def evaluate(expression: str, lookup: Callable[[str], Any]) -> Any:
    """The value of an expression, which `parse` has limited to arithmetic."""
    values = {name: lookup(name) for name in names(expression)}
    return eval(_compiled(expression), {"__builtins__": {}}, values)


class Snapshot:
    """Every quantity of a circuit at one instant.

    Neuron variables are (samples, neurons) and synaptic ones (targets, sources). A variable that
    `values` lacks is zero. Without `rng`, each random draw is its mean.
    """

    def __init__(
        self,
        circuit: Circuit,
        shared: Mapping[str, Any],
        values: Mapping[Key, Array],
        rng: np.random.Generator | None = None,
    ) -> None:
        self.circuit, self.shared, self.values, self._rng = circuit, shared, dict(values), rng
        self._tables = {table.name: table for table in circuit.tables}
        self._derived: dict[Key, Array] = {}

    def neuron(self, population: str, expression: str) -> Array:
        """An expression in a population's names."""
        value = evaluate(expression, lambda name: self._of_neuron(population, name))
        return value * np.ones((1, self.circuit.sizes[population]))

    def synapse(self, projection: Projection, expression: str) -> Any:
        """An expression in a projection's names, broadcastable to (samples, targets, sources)."""
        return evaluate(expression, lambda name: self._of_synapse(projection, name))

    def lookup(self, part: Part, first: Mapping[str, Any]) -> Callable[[str], Any]:
        """The value of each name in a part's expressions, unless it is among `first`."""

        def value_of(name: str) -> Any:
            if name in first and name not in self._tables:
                return first[name]
            if isinstance(part, Projection):
                return self._of_synapse(part, name)
            return self._of_neuron(part.name, name)

        return value_of

    def assign(self, key: Key, value: Array) -> None:
        """Give a variable a new value. All that follows from it is worked out again."""
        self.values[key] = value
        self._derived.clear()

    def _of_neuron(self, population: str, name: str) -> Any:
        key = population, name
        if key in self.values:
            return self.values[key]
        size = self.circuit.sizes[population]
        equation = self.circuit.populations[population].variables.get(name)
        if equation and equation.kind == "subexpression":
            if key not in self._derived:
                self._derived[key] = self.neuron(population, equation.expression)
            return self._derived[key]
        for projection in self.circuit.projections.values() if equation else ():
            if summed := projection.all_sums.get(key):
                return self._summed(projection, summed)
        counts = {"i": np.arange(size), "N": size}
        for known in (self.shared, self._tables, counts, self._chance(size), _QUIET):
            if name in known:
                return known[name]
        return np.zeros((1, size)) if equation else CONSTANTS.get(name, 0.0)

    def _of_synapse(self, projection: Projection, name: str) -> Any:
        if (projection.name, name) in self.values:
            return self.values[projection.name, name]
        if equation := projection.variables.get(name):
            derived = equation.kind == "subexpression"
            return self.synapse(projection, equation.expression) if derived else 0.0
        if name in ("N_incoming", "N_outgoing"):
            present = as_matrix(self.circuit, projection, 1.0)
            return present.sum(axis=int(name == "N_incoming"), keepdims=True)
        if name in ("N", "N_pre", "N_post", *DRAWS) and name not in self._tables:
            targets, sources = shape(self.circuit, projection)
            counts = {"N": self.circuit.count(projection.name), "N_pre": sources, "N_post": targets}
            return (_QUIET | self._chance(targets, sources) | counts)[name]
        if name == "i" or name.endswith("_pre"):
            value = self._of_neuron(projection.source, name.removesuffix("_pre"))
            return value[:, None, :] if np.ndim(value) == 2 else value
        value = self._of_neuron(
            projection.target, "i" if name == "j" else name.removesuffix("_post")
        )
        return value[..., None] if np.ndim(value) else value

    def _chance(self, *size: int) -> dict[str, Any]:
        return draws(self._rng, size) if self._rng else {}

    def _summed(self, projection: Projection, summed: Equation) -> Array:
        fixed = np.ones(shape(self.circuit, projection))
        fixed = as_matrix(self.circuit, projection, 1.0) if projection.pairs else fixed
        varying = np.ones((1, 1, fixed.shape[1]))
        for factor in (self.synapse(projection, text) for text in _factors(summed.expression)):
            if np.ndim(factor) < 3:
                fixed = fixed * factor
            else:
                varying = varying * factor
        if summed.name.endswith("_pre"):
            return np.sum(fixed * varying, axis=1)
        if varying.shape[1] == 1:  # Weights times presynaptic activity: a matrix product.
            return varying[:, 0] @ fixed.T
        return np.sum(fixed * varying, axis=2)


def draws(rng: np.random.Generator, size: tuple[int, ...]) -> dict[str, Callable[..., Array]]:
    """Brian2's random functions, for so many cells or pairs of cells."""

    def poisson(mean: Any) -> Array:
        if not np.all((mean >= 0) & (mean < 1e18)):
            raise InputError("The mean of poisson() must be finite, and at least 0.")
        return rng.poisson(mean, np.broadcast_shapes(size, np.shape(mean))) * 1.0

    return {
        "rand": lambda: rng.random(size),
        "randn": lambda: rng.normal(size=size),
        "poisson": poisson,
    }
