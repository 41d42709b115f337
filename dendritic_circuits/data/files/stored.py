"""One array in a binary file, whatever the format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, unknown
from ..time.clocks import Clock
from ..time.intervals import Validity

Index = tuple[slice, ...]

CELLS = (
    "is a cell array, or an array of structs. Save one matrix of numbers, "
    "or for spike times use --x-spikes."
)
OBJECT = "is a MATLAB string, datetime, table or other object, and those are not read."
"""Why a MATLAB variable of any version is unreadable."""


class Timing(NamedTuple):
    """What NWB says of a series besides its times. See the fields of `Source` and `Clock`."""

    validity: tuple[Validity, ...] = ()
    reference: float | None = None
    holds: bool = False
    unit: str = ""


@dataclass(frozen=True)
class Stored:
    """An array that is read only when it is sliced."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    get: Callable[[Index], Any]
    labels: tuple[str, ...] = ()
    times: Callable[[], Array] | None = None
    """The time of each row, where the file lists them."""
    alias: bool = False
    """Another name for an array that the file holds already."""
    note: str = ""
    """A warning for whoever reads it."""
    fault: str = ""
    """Why it cannot be read, as words that follow its name."""
    clock: Clock | None = None
    """Where the file gives a rate instead of `times`."""
    timing: Timing = Timing()
    cells: Array | None = None
    """For each row, whether it is a cell, where suite2p rejected some."""


Contents = dict[str, Stored]


def held(values: Any) -> Stored:
    """An array or an HDF5 data set. One with named fields becomes a table of its numbers."""
    if values.dtype.names and len(values.shape) == 1:
        return compound(values, {})
    return Stored(values.shape, values.dtype, values.__getitem__)


def unreadable(fault: str) -> Stored:
    return Stored((), np.dtype(object), lambda index: None, fault=fault)


def compound(records: Any, names: Mapping[str, list[str]]) -> Stored:
    """The fields that hold numbers. `names` can rename a field's columns, or leave it out."""
    fields, labels, left_out = list[str](), list[str](), list[str]()
    for field in records.dtype.names:
        kind = records.dtype[field]
        count = int(np.prod(kind.shape))
        own = [f"{field}_{place + 1}" for place in range(count)] if kind.shape else [field]
        given = names.get(field, own)
        if kind.base.kind in "biuf" and given:
            fields.append(field)
            labels += given if len(given) == count else own
        else:
            left_out += given or own

    def rows(span: slice) -> Array:
        block = records[span]
        return np.hstack([block[field].reshape(len(block), -1).astype(float) for field in fields])

    return of_columns(len(records), labels, rows, left_out)


def of_columns(
    count: int, labels: list[str], rows: Callable[[slice], Array], left_out: list[str]
) -> Stored:
    """A table with named columns, from a function that reads a span of its rows."""
    if not labels:
        return unreadable("is a table with no column of numbers.")
    return Stored(
        (count, len(labels)),
        np.dtype(float),
        lambda index: rows(index[0])[(slice(None), *index[1:])],
        tuple(labels),
        note=f"left out, as they hold no numbers: {', '.join(left_out)}." * bool(left_out),
    )


def select_part(
    path: Path, kind: str, item: str, likely: Mapping[str, str], every: list[str]
) -> str:
    """The one that is named, in full or by its last part, or the only likely one."""
    if item:
        wanted = item.lstrip("/")
        found = [wanted] if wanted in every else [k for k in every if k.endswith(f"/{wanted}")]
        if not found:
            raise InputError(f"{path}: {unknown(kind, item, every)}")
        found = [key for key in found if key in likely] or found
    else:
        found = sorted(likely or every)
    if len(found) != 1:
        listed = ", ".join(f"{key} {likely.get(key, '')}".strip() for key in found[:40])
        choice = f"Pick one with {path.name}:NAME. Choices: {listed}." if found else ""
        raise InputError(f"{path} holds {len(found)} {kind}s. {choice}".strip())
    return found[0]
