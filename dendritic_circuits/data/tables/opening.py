"""The one reader of tables, from text or from a spreadsheet."""

import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path

from ...support.errors import InputError, choose, require
from ...support.limits import MAX_TABLE_BYTES, check_memory
from ...support.text import file_size, read_text
from ..files.formats import File
from ..files.reading import Reading
from ..files.stored import select_part
from . import delimited
from .entries import Number, Row, numeric
from .table import Table

_TOO_LARGE = "Save it as .npy or HDF5, which stream."


def text(file: File, reading: Reading, needed: Collection[str] = ()) -> Table:
    """`needed` are names that the header is known to have, in lower case."""
    _check_decimal(reading)
    content = read_text(file.path, MAX_TABLE_BYTES, _TOO_LARGE)
    rows, delimiter = delimited.split(file.name, content, reading.decimal, needed)
    continental = delimiter == ";" and bool(rows) and len(rows[-1].cells) > 1
    table = Table(file.name, rows, reading, needed, dot_may_group=continental)
    # Where entries may be blank, one that was forgotten would shift the others without a word.
    named = max(index + 1 for index, label in enumerate(table.header) if label) if needed else 0
    for row in rows[len(table.above) :]:
        if len(row.cells) < named:
            raise InputError(
                f"{file.name}, line {row.line} has {len(row.cells)} entries, but the header has "
                f"{named}."
            )
    return table


def sheet(file: File, reading: Reading, needed: Collection[str] = ()) -> Table:
    """As `text`, for a sheet of a workbook."""
    _check_decimal(reading)
    return Table(file.name, _rows(file.path, file.item), reading, needed)


def _check_decimal(reading: Reading) -> None:
    if reading.decimal:
        choose("decimal mark", reading.decimal, (".", ","))


def _rows(path: Path, item: str) -> list[Row]:
    openpyxl = require("openpyxl", "files")
    file_size(path, MAX_TABLE_BYTES, _TOO_LARGE)
    with zipfile.ZipFile(path) as archive:
        check_memory(f"Unpacking {path}", 3 * sum(entry.file_size for entry in archive.infolist()))
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        sheets = {s.title: s for s in openpyxl.load_workbook(file, True, data_only=True).worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # Some programs record a wrong size.
        used = {
            name: ""
            for name, sheet in sheets.items()
            if any(numeric(_cell(value)) for row in sheet.values for value in row)
        }
        chosen = sheets[select_part(path, "sheet", item, used, list(sheets))]
        rows = (Row(n, [_cell(value) for value in row]) for n, row in enumerate(chosen.values, 1))
        return [row for row in rows if any(row.cells)]


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(value)
    return "" if value is None else str(value).strip()
