"""A circuit's equations evaluated with NumPy, in SI units, for many samples at once."""

import ast
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np

from ..support.arrays import Array
from .circuit import Circuit
from .equations import names, parse
from .model import Key, Projection
from .units import EQUATION_UNITS
from .weights import as_matrix, shape

_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "abs", "sign", "floor", "ceil")
CONSTANTS: dict[str, Any] = {
    **EQUATION_UNITS,
    **{name: getattr(np, name) for name in (*_FUNCTIONS, "clip", "pi", "inf")},
    "int": lambda value: np.trunc(value * 1.0),
}
_QUIET = {"t": 0.0, "rand": lambda: 0.5, "randn": lambda: 0.0, "not_refractory": 1.0}


class _Elementwise(ast.NodeTransformer):
    """`and`, `or` and `not` as operators that work on arrays."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return reduce(lambda a, b: ast.BinOp(a, operator, b), map(self.visit, node.values))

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
    `values` lacks is zero. Without `rng`, rand() and randn() are their means.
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

    def neuron(self, population: str, expression: str) -> Array:
        """An expression in a population's names."""
        value = evaluate(expression, lambda name: self._of_neuron(population, name))
        return value * np.ones((1, self.circuit.sizes[population]))

    def synapse(self, projection: Projection, expression: str) -> Any:
        """An expression in a projection's names, broadcastable to (samples, targets, sources)."""
        return evaluate(expression, lambda name: self._of_synapse(projection, name))

    def _of_neuron(self, population: str, name: str) -> Any:
        if (population, name) in self.values:
            return self.values[population, name]
        size = self.circuit.sizes[population]
        for projection in self.circuit.projections.values():
            if projection.target == population and name in projection.sums:
                return self._summed(projection, projection.sums[name].expression)
        equation = self.circuit.populations[population].variables.get(name)
        if equation and equation.kind == "subexpression":
            self.values[population, name] = self.neuron(population, equation.expression)
            return self.values[population, name]
        counts = {"i": np.arange(size), "N": size}
        for known in (self.shared, self._tables, counts, self._chance(size), _QUIET):
            if name in known:
                return known[name]
        return np.zeros((1, size)) if equation else CONSTANTS.get(name, 0.0)

    def _of_synapse(self, projection: Projection, name: str) -> Any:
        equation = projection.variables.get(name)
        if equation and equation.kind == "subexpression":
            return self.synapse(projection, equation.expression)
        if equation:
            return self.values.get((projection.name, name), 0.0)
        if name in ("N", "N_pre", "N_post", "rand", "randn"):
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
        if not (rng := self._rng):
            return {}
        return {"rand": lambda: rng.random(size), "randn": lambda: rng.normal(size=size)}

    def _summed(self, projection: Projection, expression: str) -> Array:
        fixed = np.ones(shape(self.circuit, projection))
        fixed = as_matrix(self.circuit, projection, 1.0) if projection.pairs else fixed
        varying = np.ones((1, 1, fixed.shape[1]))
        for factor in (self.synapse(projection, text) for text in _factors(expression)):
            if np.ndim(factor) < 3:
                fixed = fixed * factor
            else:
                varying = varying * factor
        if varying.shape[1] == 1:  # Weights times presynaptic activity: a matrix product.
            return varying[:, 0] @ fixed.T
        return np.sum(fixed * varying, axis=2)
