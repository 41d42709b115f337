"""Telling the header of a table from its numbers, and from titles above it."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...support.errors import InputError, warn
from ..files.reading import revised
from .bookkeeping import BOOKKEEPING
from .entries import Row, numeric, with_truth_values

_UNIT = re.compile(r"[-–%°]?|a\.?u\.?|px|deg|[pnuµμmck]?(s|V|A|Hz|m|g)")


class Layout(NamedTuple):
    header: list[str]
    """A name for each column, which may be blank. Empty if there is no header."""
    above: list[list[str]]
    """Every row above the numbers: titles, names and units."""
    body: Sequence[Row]


def named_header(name: str, rows: Sequence[Row], needed: Collection[str]) -> Layout:
    """The layout of a table whose header is known to have some names, in any case."""
    for index, row in enumerate(rows):
        if set(needed) <= {cell.lower() for cell in row.cells}:
            body = rows[index + 1 :]
            start = index + 1 + (len(body) > 1 and _holds_units(body[0].cells))
            return Layout(row.cells, [own.cells for own in rows[:start]], rows[start:])
    raise InputError(f"{name} needs a header that names {', '.join(needed)}.")


def _holds_units(cells: list[str]) -> bool:
    return all(_UNIT.fullmatch(cell.strip("()[]")) for cell in cells)


@revised
def find_header(name: str, rows: list[Row], rules: int) -> Layout:
    rows = with_truth_values(rows)
    start, tail, filled = first_data_row(name, rows)
    if filled > 1 and rows[start].cells == [str(len(rows) - start - 1)]:
        start += 1  # NEURON writes the number of rows above them.
    above = [row.cells for row in rows[:start]]
    merged = above and start + 1 < len(rows) and _has_merged_names(above[-1])
    if merged and _numbers_channels(rows[start].cells, tail):
        warn(f"{name}: line {rows[start].line} was taken as part of the header.")
        width = len(rows[start].cells)
        header = _stacked([(above[-1] + [""] * width)[:width], rows[start].cells], filled)
        return layout(header, rows, start + 1, filled)
    return header_above(name, rows, start, tail, filled)


def first_data_row(name: str, rows: Sequence[Row]) -> tuple[int, list[list[str]], int]:
    """Its place, some later rows, and how many cells those usually fill."""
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
    return start, tail, filled


def header_above(
    name: str, rows: Sequence[Row], start: int, tail: list[list[str]], filled: int
) -> Layout:
    """The names in the rows above `start`, joined if one row does not tell the columns apart."""
    above = [row.cells for row in rows[:start]]
    without_units = [cells for cells in above if not all(map(_UNIT.fullmatch, cells))]
    header = best_row(without_units, filled) or best_row(above, filled)
    if not header:
        return without_names(name, rows, start, tail)
    if not _distinct(header):
        if start + 1 < len(rows) and _numbers_channels(rows[start].cells, tail):
            warn(f"{name}: line {rows[start].line} was taken as part of the header.")
            start += 1
        header = _stacked([row.cells for row in rows[:start]], filled) or header
    return layout(header, rows, start, filled)


def without_names(name: str, rows: Sequence[Row], start: int, tail: list[list[str]]) -> Layout:
    if _is_numbered_header(rows[start].cells, tail) and start + 1 < len(rows):
        warn(f"{name}: line {rows[start].line} counts the columns, so it was taken as the header.")
        return Layout(rows[start].cells, [], rows[start + 1 :])
    return layout([], rows, start, 0)


def layout(header: list[str], rows: Sequence[Row], start: int, filled: int) -> Layout:
    if header and len(header) == filled - 1:  # R leaves out the header of its row names.
        header = ["", *header]
    return Layout(header, [row.cells for row in rows[:start]], rows[start:])


def best_row(above: list[list[str]], filled: int) -> list[str]:
    """The row above the numbers that names the most columns, if it names nearly all."""

    def names(cells: list[str]) -> int:
        units = re.fullmatch(r"[(\[].*[)\]]", cells[-1])
        return 0 if units else min(sum(map(bool, cells)) + (not cells[0]), filled)

    # In a wide table a second full row holds units. In a narrow one the first may be a title.
    best = max(above if filled > 2 else above[::-1], key=names, default=[""])
    return best if any(best) and names(best) >= max(filled - 1, min(filled, 2)) else []


def _has_merged_names(cells: list[str]) -> bool:
    """Several names, with the blanks that a merged cell leaves after its own."""
    return sum(map(bool, cells)) > 1 and "" in cells[1:]


def _distinct(header: list[str]) -> bool:
    names = [name for name in header if name]
    return len(set(names)) == len(names)


def _stacked(above: list[list[str]], filled: int) -> list[str]:
    """Names from every row that spans the table, joined by "_". Empty if only one row does."""
    spanning = [cells for cells in above if len(cells) >= filled - 1 and any(cells[1:])]
    if len(spanning) < 2:
        return []
    width = max(map(len, spanning))
    levels = [cells + [""] * (width - len(cells)) for cells in spanning]
    for level in levels[:-1]:  # A merged cell has its text in the first of its columns alone.
        for index in range(1, width):
            if levels[-1][index] and not level[index]:
                level[index] = level[index - 1]
    names = ["_".join(filter(None, parts)) for parts in zip(*levels)]
    # An index column that has a name of its own keeps it.
    own = [level[0] for level in levels if BOOKKEEPING.fullmatch(level[0])]
    return own[:1] + names[1:] if own else names


def _numbers_channels(cells: list[str], tail: list[list[str]]) -> bool:
    """Whole numbers above columns of decimals, as in the lowest row of a header."""
    places = [index for index, cell in enumerate(cells) if index and cell]
    below = (row[index] for row in tail[-5:] for index in places if index < len(row))
    whole = len(places) > 1 and all(cells[index].isdigit() for index in places)
    varied = len({cells[index] for index in places}) > 1
    return whole and varied and not any(cell.lstrip("-").isdigit() for cell in below)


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
