"""From the cells of a spreadsheet or text table to named columns of numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, warn
from .columns import BOOKKEEPING, is_clock, pick
from .source import Source

_NUMERIC = re.compile(
    r"[-+]?((\d+([.,' ]\d{3})*([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE
)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def numeric(cell: str) -> bool:
    """Whether a cell looks like a number, in any country's spelling."""
    return bool(_NUMERIC.fullmatch(cell))


def from_rows(
    name: str,
    rows: Sequence[Row],
    columns: str = "",
    decimal: str = "",
    dot_may_group: bool = False,
    transpose: bool = False,
    keep_clocks: bool = False,
) -> Source:
    """Find the header and the numbers among `rows`, none of which is blank."""
    if not rows:
        raise InputError(f"{name}: the table is empty.")
    header, body = _split(name, rows)
    width = max(len(header), Counter(len(row.cells) for row in body).most_common(1)[0][0])
    for row in body:
        if any(row.cells[width:]):
            raise InputError(
                f"{name}: line {row.line} has {len(row.cells)} cells, but the table has {width}."
            )
        if _SUMMARY.fullmatch(row.cells[0]) and row is body[-1]:
            raise InputError(f"{name}: line {row.line} is a '{row.cells[0]}' row. Remove it.")
    header = header + [""] * (width - len(header))
    cells = list(zip(*((row.cells + [""] * width)[:width] for row in body)))
    labels = [label or str(index + 1) for index, label in enumerate(header)]
    if columns:
        chosen = pick(name, columns, labels)
    else:
        chosen = [i for i in range(width) if any(cells[i]) or header[i]]
        text = [i for i in chosen if any(cells[i]) and not any(map(numeric, cells[i]))]
        for index in text:
            warn(f"{name}: column {labels[index]} holds text ('{cells[index][0]}'); left out.")
        chosen = [index for index in chosen if index not in text]
    decimal = decimal or _decimal_mark(name, [cells[index] for index in chosen], dot_may_group)
    values = {i: _numbers(name, labels[i], cells[i], body, decimal) for i in chosen}
    if not (columns or transpose or keep_clocks):
        unnamed = [any(header) and not label for label in header]
        clocks = [i for i in chosen if is_clock(name, labels[i], values[i], unnamed[i])]
        chosen = [index for index in chosen if index not in clocks]
    if not chosen:
        raise InputError(f"{name}: no column of measurements found. To pick one: FILE:COLUMN.")
    table = np.column_stack([values[index] for index in chosen])
    table, names = (table.T, ()) if transpose else (table, tuple(labels[i] for i in chosen))
    return Source(name, len(table), table.shape[1], lambda start, stop: table[start:stop], names)


def _split(name: str, rows: Sequence[Row]) -> tuple[list[str], Sequence[Row]]:
    """The header, and the rows below it. Titles and units are dropped."""
    tail = [row.cells for row in rows[len(rows) // 2 :][:200]]
    counts = Counter(i for cells in tail for i, cell in enumerate(cells) if numeric(cell))
    numbers = sorted(index for index, count in counts.items() if 2 * count >= len(tail))
    if not numbers:
        raise InputError(f"{name}: found no numbers. Line {rows[-1].line} is {rows[-1].cells[:5]}.")
    filled = Counter(sum(map(bool, cells)) for cells in tail).most_common(1)[0][0]

    def is_data(cells: list[str]) -> bool:
        present = [cells[index] for index in numbers if index < len(cells) and cells[index]]
        remark = (
            0 in numbers and cells[0] and not numeric(cells[0]) and sum(map(bool, cells)) < filled
        )
        words = sum(not numeric(cell) for cell in present)
        return len(present) > 2 * words - 1 and any(map(numeric, present)) and not remark

    start = next((index for index, row in enumerate(rows) if is_data(row.cells)), len(rows) - 1)
    if header := _header([row.cells for row in rows[:start]], filled):
        # R leaves out the header of its row names.
        return [""] * (len(header) == filled - 1) + header, rows[start:]
    if _is_numbered_header(rows[start].cells, tail) and start + 1 < len(rows):
        warn(f"{name}: line {rows[start].line} counts the columns, so it was taken as the header.")
        return rows[start].cells, rows[start + 1 :]
    return [], rows[start:]


def _header(above: list[list[str]], filled: int) -> list[str]:
    """The row above the numbers that names the most columns, if it names nearly all."""

    def names(cells: list[str]) -> int:
        units = re.fullmatch(r"[(\[].*[)\]]", cells[-1])
        return 0 if units else min(sum(map(bool, cells)) + (not cells[0]), filled)

    # In a wide table a second full row holds units. In a narrow one the first may be a title.
    best = max(above if filled > 2 else above[::-1], key=names, default=[""])
    return best if any(best) and names(best) >= max(filled - 1, min(filled, 2)) else []


def _is_numbered_header(cells: list[str], tail: list[list[str]]) -> bool:
    """A row such as pandas writes (",0,1,2"), or evenly spaced integers above decimals."""
    corner = not cells[0] or bool(BOOKKEEPING.fullmatch(cells[0]))
    rest = cells[corner:]
    if len(rest) < 2 or not all(
        cell.isascii() and cell.isdigit() and len(cell) < 10 for cell in rest
    ):
        return False
    steps = set(np.diff(list(map(int, rest))).tolist())
    counts = steps == {1} and rest[0] == "0" and (corner or len(rest) > 4)
    decimals = all(not cell.lstrip("-").isdigit() for row in tail[-5:] for cell in row[corner:])
    even = len(steps) == 1 and min(steps) > 0 and (len(rest) > 2 or rest == ["0", "1"])
    return counts or (even and decimals)


def _decimal_mark(name: str, columns: list[tuple[str, ...]], dot_may_group: bool) -> str:
    found = {m: [c for column in columns for c in column if m in c and numeric(c)] for m in ",."}
    if found[","] and found["."]:
        raise InputError(
            f"{name}: has both '{found[','][0]}' and '{found['.'][0]}'. Say which mark is the "
            "decimal one, with --decimal , or --decimal . (the other then groups thousands)."
        )
    mark = "," if found[","] else "."
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+")
    if found[mark] and (mark == "," or dot_may_group) and all(map(grouped.fullmatch, found[mark])):
        raise InputError(
            f"{name}: '{found[mark][0]}' may be a decimal or a number of thousands. Say which "
            "mark is the decimal one, with --decimal , or --decimal ."
        )
    return mark


def _numbers(name: str, label: str, cells: Sequence[str], body: Sequence[Row], mark: str) -> Array:
    grouped = re.compile(
        rf"[-+]?[1-9]\d{{0,2}}([{',' if mark == '.' else '.'}' ]\d{{3}})+(\{mark}\d*)?"
    )
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        text = cell
        if mark == "," or not _PLAIN.fullmatch(text):
            if grouped.fullmatch(text):
                text = re.sub(rf"[^-+\d{mark}]", "", text)
            text = "" if mark == "," and "." in text else text.replace(mark, ".")
            if not _PLAIN.fullmatch(text):
                what = f"'{cell}', which is not a finite number" if cell else "empty"
                raise InputError(
                    f"{name}: row {index + 1} (line {body[index].line}), column {label} is {what}."
                )
        values[index] = float(text)
    return values
