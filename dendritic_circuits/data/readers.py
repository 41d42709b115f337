"""Opening FILE[:NAME][:COLUMNS], in any supported format."""

import os
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import CircuitError, InputError, choose, require, unknown
from ..limits import MAX_TABLE_BYTES, check_memory
from ..text import file_size, read_text
from . import delimited
from .columns import is_clock, pick
from .containers import READERS
from .source import Source, from_array, sliced
from .tables import Row, from_rows

_SHEETS = (".xlsx", ".xlsm")
_REFUSED = {
    **dict.fromkeys(
        (".pkl", ".pickle", ".joblib", ".pt"), "pickles can run code and are never read"
    ),
    **dict.fromkeys((".xls", ".ods"), "this spreadsheet format is not read"),
}
_TOO_LARGE = "Save it as .npy or HDF5, which stream."


def open_source(role: str, given: Any, transpose: bool = False, decimal: str = "") -> Source:
    """A Source for a file name or an array. `role` names an array in messages."""
    if isinstance(given, Source):
        return given
    if not isinstance(given, str | os.PathLike):
        return from_array(role, given, transpose)
    name = os.fspath(given)
    path, rest = _locate(name)
    suffix = path.suffix.lower()
    file_size(path)
    if decimal:
        choose("decimal mark", decimal, (".", ","))
    if suffix in _REFUSED:
        raise InputError(f"{path}: {_REFUSED[suffix]}. Save the data as .npy, .xlsx or .csv.")
    if suffix not in READERS and suffix not in _SHEETS:
        rows, mark = delimited.split(name, read_text(path, MAX_TABLE_BYTES, _TOO_LARGE), decimal)
        return from_rows(
            name,
            rows,
            rest,
            decimal,
            mark == ";" and len(rows[-1].cells) > 1 if rows else False,
            transpose,
        )
    item, _, columns = ("", "", rest) if suffix in (".npy", ".wav") else rest.partition(":")
    with damaged(path):
        if suffix in _SHEETS:
            return from_rows(name, _sheet(path, item), columns, decimal, transpose=transpose)
        contents = READERS[suffix](path)
    tables = {
        key: str(stored.shape)
        for key, stored in contents.items()
        if stored.dtype.kind in "biuf" and max(stored.shape, default=0) > 1
    }
    stored = contents[_select(path, "array", item, tables, list(contents))]

    def get(index: tuple[slice, ...]) -> Any:
        with damaged(path):
            return stored.get(index)

    source = sliced(name, stored.shape, stored.dtype, get, transpose)
    if columns:
        return source.picked(pick(name, columns, source.columns))
    if source.width <= 10_000:
        for label, values in zip(source.columns, source.read(0, 500).T):
            if source.width > 1 and (values[1:] > values[:-1]).all():
                is_clock(name, label, values, drop=False)
    return source


@contextmanager
def damaged(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into our error."""
    try:
        yield
    except CircuitError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: damaged, or not a {path.suffix} file ({cause}).") from None


def _locate(name: str) -> tuple[Path, str]:
    """Split at the colon that follows an existing file, so that paths may hold colons."""
    cuts = [len(name), *(index for index in range(len(name) - 1, 0, -1) if name[index] == ":")]
    for cut in cuts:
        if os.path.exists(name[:cut]):
            return Path(name[:cut]), name[cut + 1 :]
    raise InputError(f"{name}: no such file.")


def _select(path: Path, kind: str, item: str, likely: Mapping[str, str], every: list[str]) -> str:
    """The one that is named, in full or by its last part, or the only likely one."""
    if item:
        wanted = item.lstrip("/")
        found = [wanted] if wanted in every else [k for k in every if k.endswith(f"/{wanted}")]
        if not found:
            raise InputError(f"{path}: {unknown(kind, item, every)}")
    else:
        found = sorted(likely or every)
    if len(found) != 1:
        listed = ", ".join(f"{key} {likely.get(key, '')}".strip() for key in found[:40])
        choice = f"Pick one with {path.name}:NAME. Choices: {listed}." if found else ""
        raise InputError(f"{path} holds {len(found)} {kind}s. {choice}".strip())
    return found[0]


def _sheet(path: Path, item: str) -> list[Row]:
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
            for name, s in sheets.items()
            if any(c is not None for r in s.values for c in r)
        }
        chosen = sheets[_select(path, "sheet", item, used, list(sheets))]
        rows = (Row(n, [_cell(value) for value in row]) for n, row in enumerate(chosen.values, 1))
        return [row for row in rows if any(row.cells)]


def _cell(value: object) -> str:
    return "" if value is None else str(value).strip()
