"""Brian2's equation syntax as data, so that it can be checked and rewritten without Brian2."""

import ast
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from ..support.errors import InputError

_DEFINITION = re.compile(
    r"(?:d(?P<state>\w+)\s*/\s*dt\s*=(?P<rate>[^:]+)|(?P<name>\w+)\s*(?:=(?P<value>[^:]+))?)"
    r":\s*(?P<unit>.+?)(?:(?<=[\w)])\s*\((?P<flags>[a-z ,-]+)\))?"
)
_SYNTAX = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.Name),
    *(ast.Constant, ast.Load, ast.operator, ast.unaryop, ast.boolop, ast.cmpop),
)
DRAWS = ("rand", "randn", "poisson")
"""Brian2's functions that draw random numbers."""


@dataclass(frozen=True)
class Equation:
    """One of Brian2's three kinds of definition."""

    kind: Literal["differential", "subexpression", "variable"]
    name: str
    expression: str = ""
    unit: str = "1"
    flags: tuple[str, ...] = ()
    supplied: bool = False
    """Whether the simulator gives it its value, as it does for a parameter or for η."""

    def __str__(self) -> str:
        left = f"d{self.name}/dt" if self.kind == "differential" else self.name
        right = f" = {self.expression}" if self.expression else ""
        flags = f" ({', '.join(self.flags)})" if self.flags else ""
        return f"{left}{right} : {self.unit}{flags}"

    def substituted(self, values: Mapping[str, str]) -> "Equation":
        """A copy whose right-hand side has `values` in place of names."""
        return replace(self, expression=self.expression and substitute(self.expression, values))


@dataclass(frozen=True)
class Statement:
    """An assignment of an expression to a variable."""

    name: str
    expression: str

    def __str__(self) -> str:
        # Brian2 can tell that the order of synapses does not matter only from the first form.
        return f"{self.name} += {self.step}" if self.step else f"{self.name} = {self.expression}"

    @property
    def step(self) -> str:
        """What it adds to the variable, if that is all that it does."""
        match parse(self.expression):
            case ast.BinOp(ast.Name(self.name), ast.Add(), added):
                return ast.unparse(added)
            case ast.BinOp(ast.Name(self.name), ast.Sub(), taken):
                return ast.unparse(ast.UnaryOp(ast.USub(), taken))
        return ""

    def substituted(self, values: Mapping[str, str]) -> "Statement":
        """A copy whose right-hand side has `values` in place of names."""
        return replace(self, expression=substitute(self.expression, values))


Code = tuple[Statement, ...]
"""Statements that run together, in order. One that sets no variable makes a temporary value."""


def supplied(name: str, unit: str = "1", constant: bool = True) -> Equation:
    """A value that all cells of a population share, and that the simulator sets."""
    flags = ("shared", "constant") if constant else ("shared",)
    return Equation("variable", name, unit=unit, flags=flags, supplied=True)


def without_temporaries(code: Code, variables: Collection[str]) -> Code:
    """The statements that set `variables`, with each temporary value written out."""
    found, temporaries = [], dict[str, str]()
    for statement in (own.substituted(temporaries) for own in code):
        if statement.name in variables:
            found.append(statement)
        else:
            temporaries[statement.name] = statement.expression
    return tuple(found)


def parse(expression: str) -> ast.expr:
    """The syntax tree of an arithmetic expression."""
    try:
        tree = ast.parse(expression.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"cannot read the expression '{expression.strip()}'.") from None
    for node in ast.walk(tree):
        text = isinstance(node, ast.Constant) and not isinstance(node.value, int | float)
        if text or not isinstance(node, _SYNTAX):
            raise InputError(f"'{expression.strip()}' is not plain arithmetic.")
    return tree.body


def _lines(text: str) -> list[str]:
    return [line for raw in text.splitlines() if (line := raw.partition("#")[0].strip())]


def statement_rows(text: str) -> list[str]:
    """A row for each statement. A semicolon ends one, unless it stands in a comment."""
    rows = []
    for row in text.splitlines():
        written, mark, comment = row.partition("#")
        *earlier, last = written.split(";")
        rows += [*earlier, last + mark + comment]
    return rows


def parse_equations(text: str) -> tuple[Equation, ...]:
    """Read a block of definitions. One may run over several lines, up to its unit."""
    equations, pending = [], ""
    for line in _lines(text):
        pending = f"{pending} {line}".strip()
        if ":" not in line:
            continue
        found = _DEFINITION.fullmatch(pending)
        if not found:
            break
        expression = (found["rate"] or found["value"] or "").strip()
        if found["rate"] or found["value"]:
            parse(expression)
        equations.append(
            Equation(
                "differential" if found["state"] else "subexpression" if expression else "variable",
                found["state"] or found["name"],
                expression,
                found["unit"],
                tuple(flag.strip() for flag in (found["flags"] or "").split(",") if flag),
            )
        )
        pending = ""
    if pending:
        raise InputError(f"cannot read '{pending}'. Write 'dv/dt = expression : unit'.")
    return tuple(equations)


def parse_statements(text: str) -> tuple[Statement, ...]:
    """Read assignments such as `v = 0*mV` or `count += 1`."""
    statements = []
    for line in _lines("\n".join(statement_rows(text))):
        found = re.fullmatch(r"(\w+)\s*(//|\*\*|[-+*/%]?)=\s*(.+)", line)
        if not found:
            raise InputError(f"cannot read '{line}'. Write 'name = expression'.")
        name, operator, expression = found.groups()
        parse(expression)
        value = f"{name} {operator} ({expression})" if operator else expression
        statements.append(Statement(name, value))
    return tuple(statements)


@lru_cache(maxsize=4096)
def names(expression: str) -> frozenset[str]:
    """Every identifier in an expression, functions and units included."""
    nodes = ast.walk(parse(expression)) if expression else ()
    return frozenset(node.id for node in nodes if isinstance(node, ast.Name))


def is_random(expression: str) -> bool:
    """Whether it draws random numbers."""
    return any(name in DRAWS or name.split("_")[0] == "xi" for name in names(expression))


@lru_cache(maxsize=4096)
def has_factor(expression: str, name: str) -> bool:
    """Whether every term has `name` as a factor, and so is zero when that is."""
    return _vanishes(parse(expression), {name})


def names_in_effect(expression: str, zeros: Collection[str]) -> set[str]:
    """`names`, without those of the terms that have one of `zeros` as a factor."""
    found, todo = set(), [parse(expression)]
    while todo:
        if not _vanishes(node := todo.pop(), zeros):
            found |= {node.id} if isinstance(node, ast.Name) else set()
            todo += [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    return found


def _vanishes(node: ast.expr, zeros: Collection[str]) -> bool:
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _vanishes(left, zeros) and _vanishes(right, zeros)
        case ast.BinOp(left, ast.Mult(), right):
            return _vanishes(left, zeros) or _vanishes(right, zeros)
        case ast.BinOp(inner, ast.Div(), _) | ast.UnaryOp(ast.USub(), inner):
            return _vanishes(inner, zeros)
        case ast.Call(ast.Name("sign"), [inner]):
            return _vanishes(inner, zeros)
    return isinstance(node, ast.Name) and node.id in zeros


def substitute(expression: str, values: Mapping[str, str]) -> str:
    """Put expressions in place of names, on the syntax tree."""
    if not names(expression) & values.keys():
        return expression

    class Replace(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return parse(values[node.id]) if node.id in values else node

    return ast.unparse(Replace().visit(parse(expression)))


def inline(expression: str, equations: Iterable[Equation], suffix: str = "") -> str:
    """Expand subexpressions. With a suffix, they are those of a synapse's neuron."""
    return _inlined(expression, tuple(equations), suffix)


@lru_cache(maxsize=4096)
def _inlined(expression: str, equations: tuple[Equation, ...], suffix: str) -> str:
    suffixed = {equation.name: equation.name + suffix for equation in equations}
    suffixed["N"] = f"N{suffix}"  # In a synapse, N alone counts the synapses.
    values = {
        equation.name + suffix: substitute(equation.expression, suffixed)
        for equation in equations
        if equation.kind == "subexpression" and "summed" not in equation.flags
    }
    for _ in range(len(values) + 1):
        circular = names(expression) & values.keys()
        if not circular:
            return expression
        expression = substitute(expression, values)
    raise InputError(f"'{min(circular)}' is defined in terms of itself.")
