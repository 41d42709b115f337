"""Brian2's equations and statements as LaTeX, with their terms in the order of the file."""

import ast

from ..circuit.equations import Equation, Statement, parse
from ..circuit.units import EQUATION_UNITS

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "eta", "theta", "kappa", "mu", "xi", "pi"),
    *("rho", "sigma", "tau", "phi", "omega"),
)
_AFTER_A_PREFIX = {"tau", "C", "g", "E", "v"}
_SIGNS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Lt: r"\lt",
    ast.Gt: r"\gt",
    ast.LtE: r"\le",
    ast.GtE: r"\ge",
    ast.Eq: "=",
    ast.NotEq: r"\ne",
    ast.And: r"\land",
    ast.Or: r"\lor",
}
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(7)
"""How tightly each kind of expression holds together."""
_LONGEST_NUMERATOR = 60
"""The most characters of a numerator.

A longer one stands beside the fraction, where it can wrap.
"""


def equation_as_latex(equation: Equation) -> str:
    left = symbol(equation.name)
    if equation.kind == "differential":
        left = rf"\dfrac{{\mathrm{{d}}{left}}}{{\mathrm{{d}}t}}"
    if not equation.expression:
        return left
    if "summed" in equation.flags:
        return rf"{left} = \sum {_inside(parse(equation.expression), _PRODUCT)}"
    return f"{left} = {as_latex(equation.expression)}"


def statement_as_latex(statement: Statement) -> str:
    return rf"{symbol(statement.name)} \leftarrow {as_latex(statement.expression)}"


def as_latex(expression: str) -> str:
    return _written(parse(expression))[0]


def symbol(name: str) -> str:
    """A letter with subscripts, as `tau_soma` is, or else words. `_pre` and `_post` stand above."""
    if name in EQUATION_UNITS:
        return rf"\mathrm{{{name}}}"
    if name == "inf":
        return r"\infty"
    head, *words = name.split("_")
    side = rf"^{{\mathrm{{{words.pop()}}}}}" if words[-1:] in (["pre"], ["post"]) else ""
    if len(head) > 1 and head not in _GREEK and (later := {*words[:-1]} & _AFTER_A_PREFIX):
        at = min(map(words.index, later))  # As in sst_C_soma, the table's name goes last.
        head, words = words[at], [f"{' '.join(words[at + 1 :])},", head, *words[:at]]
    if len(head) > 1 and head not in _GREEK:
        return rf"\text{{{' '.join([head, *words])}}}{side}"
    letter = rf"\{head}" if head in _GREEK else head
    return letter + (rf"_{{\text{{{' '.join(words)}}}}}" if words else "") + side


def _inside(node: ast.expr, tightness: int) -> str:
    """In brackets, unless it holds together at least this tightly."""
    text, own = _written(node)
    return text if own >= tightness else f"({text})"


def _written(node: ast.expr) -> tuple[str, int]:
    match node:
        case ast.Name(name):
            return symbol(name), _ATOM
        case ast.Constant(value):
            return _number(value)
        case ast.UnaryOp(ast.USub(), inner):
            return f"-{_inside(inner, _PRODUCT)}", _SUM
        case ast.UnaryOp(ast.Not(), inner):
            return rf"\lnot {_inside(inner, _ATOM)}", _COMPARISON
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return f"{_inside(left, _SUM)} {_SIGNS[type(sign)]} {_inside(right, _PRODUCT)}", _SUM
        case ast.BinOp(left, ast.Mult(), right):
            negated = isinstance(left, ast.UnaryOp) and isinstance(left.op, ast.USub)
            first = _written(left)[0] if negated else _inside(left, _PRODUCT)
            return rf"{first} \cdot {_inside(right, _PRODUCT)}", _SUM if negated else _PRODUCT
        case ast.BinOp(left, ast.Mod(), right):
            return rf"({_inside(left, _POWER)} \bmod {_inside(right, _POWER)})", _ATOM
        case ast.BinOp(left, ast.Div(), right) if len(ast.unparse(left)) > _LONGEST_NUMERATOR:
            return rf"{_fraction(ast.Constant(1), right)} \cdot {_inside(left, _PRODUCT)}", _PRODUCT
        case ast.BinOp(left, ast.Div(), right):
            return _fraction(left, right), _FRACTION
        case ast.BinOp(left, ast.FloorDiv(), right):
            return rf"\left\lfloor {_fraction(left, right)} \right\rfloor", _ATOM
        case ast.BinOp(left, ast.Pow(), right):
            base = _inside(left, _ATOM)
            base = f"({base})" if isinstance(left, ast.Name) and "^" in base else base
            return f"{base}^{{{_written(right)[0]}}}", _POWER
        case ast.Compare(left, [sign], [right]) if type(sign) in _SIGNS:
            sides = (_inside(side, _SUM) for side in (left, right))
            return f" {_SIGNS[type(sign)]} ".join(sides), _COMPARISON
        case ast.BoolOp(sign, parts):
            return f" {_SIGNS[type(sign)]} ".join(_inside(p, _COMPARISON) for p in parts), _LOGIC
        case ast.Call(ast.Name("sqrt"), [inner]):
            return rf"\sqrt{{{_written(inner)[0]}}}", _POWER
        case ast.Call(ast.Name(function), arguments):
            written = ", ".join(_written(own)[0] for own in arguments)
            return rf"\text{{{function.replace('_', ' ')}}}({written})", _ATOM
    return rf"(\verb!{ast.unparse(node)}!)", _ATOM


def _fraction(above: ast.expr, below: ast.expr) -> str:
    return rf"\dfrac{{{_written(above)[0]}}}{{{_written(below)[0]}}}"


def _number(value: object) -> tuple[str, int]:
    if isinstance(value, bool):
        return rf"\text{{{value}}}".lower(), _ATOM
    digits, _, exponent = repr(value).partition("e")
    if exponent:
        return rf"{digits} \cdot 10^{{{int(exponent)}}}", _PRODUCT
    return digits, _ATOM
