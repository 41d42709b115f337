"""The cells of a table, and numbers in any country's spelling."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ...support.errors import InputError

_NUMERIC = re.compile(
    r"[-+]?((\d+([.,' ]\d{3})*([.,]\d*)?|[.,]\d+)([ed][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE
)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
ABSENT = ("", "nan", "na", "n/a", "#n/a", "null", "none")
"""How a missing value is spelt, in lower case."""
_TRUTH = {"true": "1", "false": "0"}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Number(str):
    """A cell that its file stores as a number. No decimal mark applies to it."""


def numeric(cell: str) -> bool:
    """Whether a cell looks like a number."""
    return bool(_NUMERIC.fullmatch(cell))


def with_truth_values(rows: list[Row]) -> list[Row]:
    """The rows with 1 and 0 in place of true and false. The first may be a header, and stays."""
    for index, row in enumerate(rows):
        if index or any(map(numeric, row.cells)):
            for place, cell in enumerate(row.cells):
                if len(cell) in (4, 5) and cell.lower() in _TRUTH:
                    row.cells[place] = Number(_TRUTH[cell.lower()])
    return rows


def value(cell: str, mark: str) -> float | None:
    """The number in a cell, given the decimal mark. None if it holds no finite one."""
    if isinstance(cell, Number) or (mark == "." and _PLAIN.fullmatch(cell)):
        return float(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".").lower().replace("d", "e")  # Fortran writes 1.5D+03.
    return float(cell) if _PLAIN.fullmatch(cell) else None


def decimal_mark(name: str, cells: Iterable[str], dot_may_group: bool) -> str:
    """The only mark with which every number can be read."""
    texts = [cell for cell in cells if not isinstance(cell, Number)]
    found = {mark: [cell for cell in texts if mark in cell and numeric(cell)] for mark in ",."}
    if not found[","] and not (found["."] and dot_may_group):
        return "."
    marked = found[","] + found["."]
    misfits = {m: next((cell for cell in marked if value(cell, m) is None), "") for m in ",."}
    possible = [mark for mark, misfit in misfits.items() if not misfit]
    if len(possible) == 1:
        return possible[0]
    advice = "Say which mark is the decimal one, with --decimal , or --decimal ."
    if possible:
        raise InputError(
            f"{name}: '{marked[0]}' may be a decimal or a number of thousands. {advice}"
        )
    raise InputError(
        f"{name}: has both '{misfits['.']}' and '{misfits[',']}'. {advice} (the other then groups "
        "thousands)."
    )
