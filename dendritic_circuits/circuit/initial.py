"""The state that a circuit starts in, from the `initial` statements of its file."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .circuit import Circuit
from .equations import DRAWS, Statement, parse
from .evaluation import Snapshot, draws, evaluate
from .instant import read_by
from .model import Key, Part, Projection
from .rewrites.code import clipping
from .weights import as_list, as_matrix, shape

Seeds = int | Mapping[str, int] | None
"""One for all parts, or one for each part. With None, each random draw is its mean."""


class Stored(NamedTuple):
    """A term that Brian2 would not work out as we did: a draw, a table's entry or a sum."""

    expression: str
    values: Array
    """One for each cell or synapse."""


class Assignment(NamedTuple):
    """One statement as it was carried out."""

    part: str
    statement: Statement
    """It has the keys of `stored` in the place of those terms."""
    stored: dict[str, Stored]
    values: Array


def initial_values(
    circuit: Circuit, values: Mapping[str, float], seeds: Seeds, given: Mapping[str, Array]
) -> dict[str, Array]:
    """By "part.variable". A statement can read and replace what is `given`, such as weights."""
    state = dict(given)
    for done in assignments(circuit, values, seeds, given):
        state[f"{done.part}.{done.statement.name}"] = done.values
    for key, value in state.items():
        if not np.isfinite(value).all():
            raise InputError(f"The initial value of {key} is not a finite number.")
    return state


def assignments(
    circuit: Circuit, values: Mapping[str, float], seeds: Seeds, given: Mapping[str, Array]
) -> Iterator[Assignment]:
    """Those of the cells and then those of the synapses, in the order of the file."""
    snapshot, generators = Snapshot(circuit, values, {}), dict[int, np.random.Generator]()
    for part in circuit.parts():
        seed = seeds[part.name] if isinstance(seeds, Mapping) else seeds
        if seed is not None and seed not in generators:
            generators[seed] = np.random.default_rng([seed, 5])
        start = _Start(snapshot, part, None if seed is None else generators[seed])
        known = [name for name in part.variables if f"{part.name}.{name}" in given]
        for name in known:
            start.set(name, given[f"{part.name}.{name}"])
        yield from map(start.carry_out, part.initial)
        started = {*known, *(statement.name for statement in part.initial)}
        if isinstance(part, Projection) and part.bounds and "w" in started:
            low, high = (snapshot.synapse(part, bound) for bound in part.bounds)
            if np.any(low > high):
                raise InputError(f"The lower bound of '{part.name}' is above its upper one.")
            yield start.carry_out(clipping(part))


class _Start:
    """Carries out the statements of one part."""

    def __init__(self, snapshot: Snapshot, part: Part, rng: np.random.Generator | None) -> None:
        self._snapshot, self._circuit, self._part, self._rng = snapshot, snapshot.circuit, part, rng
        self._count = 0

    def set(self, name: str, values: Array) -> None:
        part, spread = self._part, values[None]
        if isinstance(part, Projection):
            spread = as_matrix(self._circuit, part, values)
        self._snapshot.assign((part.name, name), spread)

    def carry_out(self, statement: Statement) -> Assignment:
        variable, stored = self._part.variables[statement.name], dict[str, Stored]()
        shared = "shared" in variable.flags

        with np.errstate(all="ignore"):
            expression = ast.unparse(self._with_stored(parse(statement.expression), stored, shared))
            values = self._evaluated(expression, shared)
        for name in stored:
            del self._snapshot.values[self._part.name, name]
        if variable.unit in ("integer", "boolean"):
            values = np.trunc(values) if variable.unit == "integer" else 1.0 * (values != 0)
        self.set(statement.name, values)
        return Assignment(self._part.name, Statement(statement.name, expression), stored, values)

    def _with_stored(self, node: ast.AST, stored: dict[str, Stored], shared: bool) -> ast.AST:
        """Fill `stored` from the inside out and from left to right, which is the order of draws."""
        written = ast.unparse(node)
        inner = partial(self._with_stored, stored=stored, shared=shared)
        for field, child in ast.iter_fields(node):
            if isinstance(child, ast.expr) and field != "func":
                setattr(node, field, inner(child))
            elif isinstance(child, list):
                child[:] = [inner(own) if isinstance(own, ast.expr) else own for own in child]
        if not self._must_be_stored(node):
            return node
        self._count += 1
        name = f"{self._part.name}_term{self._count}"
        stored[name] = Stored(written, self._evaluated(ast.unparse(node), shared))
        self.set(name, stored[name].values)
        return ast.Name(name)

    def _must_be_stored(self, node: ast.AST) -> bool:
        circuit = self._circuit
        if isinstance(node, ast.Call):
            return ast.unparse(node.func) in {*DRAWS, *(table.name for table in circuit.tables)}
        if not isinstance(node, ast.Name):
            return False
        read = read_by(circuit, self._part, node.id)
        equations = (circuit.part(part).variables.get(name) for part, name in read)
        held = any(own and "constant over dt" in own.flags for own in equations)
        return held or bool(read & circuit.summed)

    def _evaluated(self, expression: str, shared: bool) -> Array:
        """A value for each cell or synapse, or a single one for a variable that is shared."""
        part, circuit = self._part, self._circuit
        size: tuple[int, ...] = (circuit.count(part.name),)
        if isinstance(part, Projection):
            size = shape(circuit, part)
        chance = draws(self._rng, (1,) if shared else size) if self._rng else {}
        value = evaluate(expression, self._snapshot.lookup(part, chance))
        if isinstance(part, Projection):
            value = as_list(circuit, part, value)
        value = np.ravel(value * np.ones(circuit.count(part.name)))
        if shared and np.any(value != value[0]):
            raise InputError(f"'{expression}' differs within '{part.name}', so it is not shared.")
        return value[:1] if shared else value


Recipe = frozenset[Key | str]
"""What a value is made of: the variables and parameters that it reads, and their definitions."""


def recipes(circuit: Circuit) -> dict[Key, Recipe]:
    """That of each variable which has an `initial` statement."""
    found: dict[Key, Recipe] = {}
    for part in circuit.parts():
        statements = list(part.initial)
        if isinstance(part, Projection) and part.bounds:
            statements.append(clipping(part))
        for statement in statements:
            key = part.name, statement.name
            own = recipe_of(circuit, part, statement.expression, found)
            found[key] = found.get(key, frozenset()) | own | {str(statement)}
    return found


def recipe_of(circuit: Circuit, part: Part, expression: str, known: Mapping[Key, Recipe]) -> Recipe:
    """That of an expression, given those of the variables that have been set."""
    found, todo = set[Key | str](), list(read_by(circuit, part, expression))
    while todo:
        key = owner, name = todo.pop()
        if key in found:
            continue
        found |= {key, *known.get(key, ())}
        equation = circuit.part(owner).variables.get(name)
        if equation and equation.kind == "subexpression":
            found.add(str(equation))
        for projection in circuit.projections.values():
            if summed := projection.all_sums.get(key):
                todo += read_by(circuit, projection, summed.expression)
    return frozenset(found)


def names_in(recipe: Iterable[Key | str]) -> set[str]:
    """Those of the variables, parameters, tables and functions that it reads."""
    return {item[1] for item in recipe if isinstance(item, tuple)}
