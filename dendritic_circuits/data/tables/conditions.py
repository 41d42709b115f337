"""Picking a table's rows by a condition such as `condition == "run" and correct == 1`."""

import ast
import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, unknown, warn
from .names import without_unit

Truth = bool | None
"""None where a number is blank. Such a row meets neither a condition nor its opposite."""

_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda value, several: value in several,
    ast.NotIn: lambda value, several: value not in several,
}
_FORM = """Write a condition such as 'condition == "run" and speed > 5'."""


class Tags(tuple[Any, ...]):
    """Several values in one entry. It equals each of them."""

    def __eq__(self, other: object) -> bool:
        return other in tuple(self)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


def rows_where(name: str, condition: str, columns: Mapping[str, Array]) -> Array:
    """True for each row that meets the condition. It is read, and never run as code."""
    table = _Table(columns)
    try:
        truths = table.truths(ast.parse(condition.strip(), mode="eval").body)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (SyntaxError, ValueError, TypeError, KeyError, RecursionError, MemoryError):
        raise InputError(f"{name}: cannot apply the condition {condition}. {_FORM}") from None
    found = np.array([truth is True for truth in truths], dtype=bool)
    if not found.any():
        raise InputError(f"{name}: no row has {condition}. {' '.join(map(table.held, table.used))}")
    for remark in table.remarks:
        warn(f"{name}: {remark}")
    blank = f" Of the others, {truths.count(None):,} are blank." if None in truths else ""
    warn(f"{name}: --where kept {found.sum():,} of {len(found):,} rows.{blank}")
    return found


class _Table:
    """Works out the parts of a condition for all rows."""

    def __init__(self, columns: Mapping[str, Array]) -> None:
        self._columns, self._count = columns, len(next(iter(columns.values())))
        self.used: dict[str, list[Any]] = {}
        self.remarks: list[str] = []

    def held(self, name: str) -> str:
        distinct = dict.fromkeys(_shown(value) for value in self.used[name] if value is not None)
        return f"{name} holds {', '.join(list(distinct)[:8])}."

    def truths(self, node: ast.expr) -> list[Truth]:
        match node:
            case ast.BoolOp(op, parts):
                decisive = isinstance(op, ast.Or)
                rows = zip(*(self.truths(_not_a_value(part, parts[0])) for part in parts))
                return [_joined(row, decisive) for row in rows]
            case ast.UnaryOp(ast.Not(), part):
                return [None if truth is None else not truth for truth in self.truths(part)]
            case ast.Compare(first, ops, others):
                tests = map(self._compared, [first, *others], ops, others)
                return [_joined(row, False) for row in zip(*tests)]
            case ast.Name(name):
                values = self._column(name)
                if text := next((own for own in values if isinstance(own, str) and own), ""):
                    raise InputError(
                        f"{name} is text, and neither true nor false. {self.held(name)} Compare "
                        f"it, as in {name} == {_shown(text)}."
                    )
                return [None if value is None else bool(value) for value in values]
        raise InputError(f"cannot apply {ast.unparse(node)}, which compares no column. {_FORM}")

    def _column(self, name: str) -> list[Any]:
        """The column of that name, if need be in another case."""
        spelt = {own: re.sub(r"\W+", "_", without_unit(own)) for own in self._columns}
        found = [label for label in spelt if spelt[label] == name]
        found = found or [label for label in spelt if spelt[label].lower() == name.lower()]
        if not found:
            raise InputError(
                f"{unknown('column', name, spelt.values())} Text needs quotes. {_FORM}"
            )
        if len(found) > 1:
            raise InputError(f"{name} may be the column {' or '.join(found)}. Rename one.")
        return self.used.setdefault(name, _entries(self._columns[found[0]]))

    def _compared(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> list[Truth]:
        names = [side.id for side in (left, right) if isinstance(side, ast.Name)]
        if not names:
            raise InputError(
                f"{ast.unparse(left)} and {ast.unparse(right)} are no columns. Write a column's "
                f"name without quotes. {_FORM}"
            )
        sides = []
        for side in (left, right):
            if isinstance(side, ast.Name):
                sides.append(self._column(side.id))
            else:
                is_list = side is right and isinstance(op, ast.In | ast.NotIn)
                sides.append([self._constant(side, names[0], op, is_list)] * self._count)
        if len(names) == 2 and len({self._holds_text(name) for name in names}) > 1:
            raise InputError(f"one of {' and '.join(names)} holds text, and the other numbers.")
        test = _COMPARISONS[type(op)]
        return [None if a is None or b is None else bool(test(a, b)) for a, b in zip(*sides)]

    def _values(self, name: str) -> list[Any]:
        """All that a column holds, with each tag by itself."""
        entries = (own if isinstance(own, Tags) else [own] for own in self._column(name))
        return [value for own in entries for value in own if value is not None]

    def _holds_text(self, name: str) -> bool:
        return any(isinstance(value, str) for value in self._values(name))

    def _constant(self, node: ast.expr, name: str, op: ast.cmpop, is_list: bool) -> Any:
        """What the column `name` is compared with. After `in` it is a list, be it of one."""
        if isinstance(node, ast.BoolOp):
            listed = ", ".join(map(ast.unparse, node.values))
            raise InputError(f"for several values, write {name} in ({listed}).")
        given = ast.literal_eval(node)
        several = isinstance(given, tuple | list | set)
        if several and not is_list:
            raise InputError(f"for several values, write {name} in {ast.unparse(node)}.")
        values, held = list(given) if several else [given], self._values(name)
        for value in values:
            if not isinstance(value, str | int | float):
                raise InputError(f"{ast.unparse(node)} is neither a number nor text. {_FORM}")
            if held and isinstance(value, str) != self._holds_text(name):
                fitting = value if isinstance(value, str) else repr(str(value))
                kind = "numbers" if isinstance(value, str) else "text"
                raise InputError(
                    f"{name} is {kind}, so write {fitting} and not {_shown(value)}. "
                    + self.held(name)
                )
            is_equality = is_list or isinstance(op, ast.Eq | ast.NotEq)
            if is_equality and value not in held:
                self.remarks.append(f"{name} is never {_shown(value)}. {self.held(name)}")
            elif is_equality and isinstance(value, str):
                alike = {own for own in held if _bare(own) == _bare(value)} - {*values}
                self.remarks += [
                    f"{name} also has {own!r}, which is not {value!r}." for own in alike
                ]
        return values if is_list else given


def _not_a_value(part: ast.expr, first: ast.expr) -> ast.expr:
    """Refuse the second half of `block == 1 or 2`, which Python would take as always true."""
    is_value = isinstance(part.operand if isinstance(part, ast.UnaryOp) else part, ast.Constant)
    if is_value and isinstance(first, ast.Compare):
        column, value = ast.unparse(first.left), ast.unparse(first.comparators[0])
        word = "not in" if isinstance(first.ops[0], ast.NotEq) else "in"
        raise InputError(
            f"{ast.unparse(part)} is no condition by itself. For several values, write "
            f"{column} {word} ({value}, {ast.unparse(part)})."
        )
    return part


def _joined(truths: tuple[Truth, ...], decisive: bool) -> Truth:
    """`or` if one true part decides, and `and` if one false part does."""
    if decisive in truths:
        return decisive
    return None if None in truths else not decisive


def _entries(column: Array) -> list[Any]:
    """A blank is "" among text, and None among numbers."""
    if column.dtype.kind == "f" and column.itemsize < 8:  # 0.1 must equal what was stored as 0.1.
        column = column.astype(str).astype(float)
    values = [own.decode() if isinstance(own, bytes) else own for own in column.tolist()]
    blank = "" if any(isinstance(value, str) for value in values) else None
    absent = ("None", "nan", "<NA>", "NaT")
    return [blank if not isinstance(v, str) and str(v) in absent else v for v in values]


def _bare(text: str) -> str:
    """Without case, and without the spaces and full stops that a hand may add."""
    return unicodedata.normalize("NFKC", text).casefold().strip(" .")


def _shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else repr(value)
