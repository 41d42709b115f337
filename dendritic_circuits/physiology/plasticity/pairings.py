"""Protocols that induce plasticity, with what was measured: the published ones, or a user's.

Each row of pairings.csv is a published mean. `seen` says where we saw it.
"""

import difflib
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...circuit.description.files import context
from ...circuit.units import quantity
from ...data.files.formats import find
from ...data.files.reading import Reading
from ...data.tables.entries import ABSENT, Number, decimal_mark, value
from ...data.tables.names import words
from ...support.errors import InputError, unknown, warn

PUBLISHED = Path(__file__).with_name("pairings.csv")
COLUMNS = (
    *("study", "synapse", "pre_ms", "post_ms", "clamp_mv", "distance_um", "repeats", "period_s"),
    *("change", "sem", "n", "seen"),
)
_OF_NUMBERS = {*COLUMNS} - {"study", "synapse", "seen"}
_OF_TIMES = ("pre_ms", "post_ms")
USUAL_PERIOD = 10.0
LEAST_SEM = 0.05
MOST_ROWS, MOST_SPIKES, LONGEST = 1000, 10**6, 86_400


@dataclass(frozen=True)
class Pairing:
    """The spikes of one repeat, how often it is given, and the relative change of the synapse."""

    study: str
    pre_ms: tuple[float, ...]
    post_ms: tuple[float, ...]
    repeats: int
    period_s: float = USUAL_PERIOD
    synapse: str = ""
    clamp_mv: float | None = None
    distance_um: float | None = None
    measured: float | None = None
    sem: float | None = None
    seen: str = ""

    @property
    def lag_ms(self) -> float | None:
        """From the input's first spike to the cell's first."""
        return self.post_ms[0] - self.pre_ms[0] if self.pre_ms and self.post_ms else None

    @property
    def coincides(self) -> bool:
        """Whether delays of a millisecond decide the order of half of one cell's spikes or more.

        In long irregular trains a few spikes are that close by chance, and hardly matter.
        """
        fewer, more = sorted(map(np.array, (self.pre_ms, self.post_ms)), key=len)
        close = np.searchsorted(more, fewer + 1) > np.searchsorted(more, fewer - 1, side="right")
        return bool(len(fewer) and close.mean() >= 0.5)

    def times(self, once_ms: Sequence[float]) -> np.ndarray:
        """The seconds of these spikes in all repeats, from the first spike of either cell."""
        first = min([*self.pre_ms, *self.post_ms], default=0.0)
        starts = self.period_s * np.arange(self.repeats)
        return np.add.outer(starts, (np.array(once_ms) - first) / 1e3).ravel()

    def miss(self, predicted: float) -> float:
        """The predicted change less the measured one, in standard errors of the measurement."""
        assert self.measured is not None
        return (predicted - self.measured) / max(self.sem or 0.0, LEAST_SEM)


CONTROLS = (
    Pairing("input alone", (0,), (), 50),
    Pairing("spikes alone", (), (0, 20, 40, 60, 80), 15),
)


def read_pairings(table: Any = None, decimal: str = "") -> list[Pairing]:
    """From a table's file, or from dictionaries with its columns. By default the published ones."""
    table = PUBLISHED if table is None else table
    if isinstance(table, str | os.PathLike):
        rows = _from_file(os.fspath(table), decimal)
    else:
        records = table.to_dict("records") if hasattr(table, "to_dict") else table
        if not isinstance(records, list | tuple) or not all(
            isinstance(r, Mapping) for r in records
        ):
            raise InputError("The protocols are a CSV file, or a list of dictionaries.")
        rows = {f"Protocol {number}": row for number, row in enumerate(records, 1)}
    if not 1 <= len(rows) <= MOST_ROWS:
        raise InputError(f"Give from 1 to {MOST_ROWS:,} protocols, but got {len(rows):,}.")
    _check_columns(dict.fromkeys(name for row in rows.values() for name in row))
    found = []
    for where, row in rows.items():
        with context(where):
            found.append(_pairing(row))
    return found


def _from_file(name: str, decimal: str) -> dict[str, Mapping[str, Any]]:
    table = find(name).read("table", Reading(decimal=decimal), ("pre_ms", "post_ms", "repeats"))
    header = [label.lower() for label in table.header]
    if twice := [label for label in COLUMNS if header.count(label) > 1]:
        raise InputError(f"{name}: several columns are named {twice[0]}.")
    columns: dict[str, Any] = {label: own for label, own in zip(header, table.cells) if label}
    lists = {key: [_split(cell) for cell in columns[key]] for key in columns.keys() & _OF_NUMBERS}
    mark = decimal or _decimal_mark(name, lists)
    for key, cells in lists.items():
        numbers = ([value(word, mark) for word in cell] for cell in cells)
        columns[key] = [text if None in own else own for own, text in zip(numbers, columns[key])]
    return {
        f"{name}, line {line}": dict(zip(columns, row))
        for line, *row in zip(table.lines, *columns.values())
    }


def _decimal_mark(name: str, lists: Mapping[str, list[list[str]]]) -> str:
    """A comma in a lone entry of times proves nothing, since it may part two of them."""
    cells = [(key, cell) for key, own in lists.items() for cell in own]
    doubtful = [cell[0] for key, cell in cells if key in _OF_TIMES and len(cell) == 1]
    others = [word for key, cell in cells if key not in _OF_TIMES or cell[1:] for word in cell]
    if not any("," in word for word in others):
        if lone := next((word for word in doubtful if "," in word), ""):
            raise InputError(
                f"{name}: '{lone}' may be one time or two. Put spaces between times, or pass "
                "--decimal , if it is one."
            )
        return "."
    return decimal_mark(name, [*others, *doubtful], dot_may_group=False)


def _split(cell: str) -> list[str]:
    return [cell] if isinstance(cell, Number) else _text(cell).split()


def _check_columns(names: Collection[str]) -> None:
    """Other columns are left out, but a misspelt one would silently take a default."""
    others = [name for name in names if name not in COLUMNS]
    missing = [name for name in COLUMNS if name not in names]
    for name in map(str, others):
        same_stem = [own for own in missing if words(own)[:1] == words(name)[:1]]
        if same_stem or difflib.get_close_matches(name, missing, cutoff=0.75):
            raise unknown("column", name, COLUMNS)
    if others:
        warn(f"These columns of the protocols are not used: {', '.join(map(str, others))}.")


def _pairing(row: Mapping[str, Any]) -> Pairing:
    repeats, period = _number(row, "repeats"), _number(row, "period_s")
    period = USUAL_PERIOD if period is None else period
    pre, post = (tuple(sorted(_numbers(row, name))) for name in ("pre_ms", "post_ms"))
    if not pre and not post:
        raise InputError("it has no spike, in pre_ms or in post_ms.")
    if repeats is None or repeats < 1 or repeats % 1:
        raise InputError("repeats must be a whole number of at least 1.")
    if np.ptp([*pre, *post]) >= 1e3 * period:
        raise InputError(f"its spikes last longer than its period, of {period:g} s.")
    if repeats * period > LONGEST or repeats * len(pre + post) > MOST_SPIKES:
        raise InputError(f"it lasts over a day, or has over {MOST_SPIKES:,} spikes.")
    change, sem, clamp = (_number(row, name) for name in ("change", "sem", "clamp_mv"))
    if change is not None and not -1 <= change <= 10:
        raise InputError(f"change is relative, as in 0.25 for +25%, but got {change:g}.")
    if sem is not None and sem < 0:
        raise InputError("sem cannot be negative.")
    if clamp is not None and post:
        raise InputError("a clamped cell does not fire. Leave post_ms or clamp_mv empty.")
    study, synapse, seen = (_text(row.get(name)) for name in ("study", "synapse", "seen"))
    distance = _number(row, "distance_um")
    return Pairing(
        study or "your own",
        pre,
        post,
        int(repeats),
        period,
        synapse,
        clamp,
        distance,
        change,
        sem,
        seen,
    )


def _text(entry: Any) -> str:
    return "" if entry is None or str(entry).lower() in ABSENT else str(entry).strip()


def _numbers(row: Mapping[str, Any], name: str) -> list[float]:
    """Spaces separate them."""
    entry: Any = row.get(name)
    try:
        found = [float(word) for word in (entry if np.ndim(entry) else _text(entry).split())]
    except (TypeError, ValueError):
        found = [np.nan]
    if not np.all(np.isfinite(found)):
        raise InputError(
            f"cannot read {name} = '{entry}'. Give numbers, with spaces between times."
        )
    return found


def _number(row: Mapping[str, Any], name: str) -> float | None:
    if len(found := _numbers(row, name)) > 1:
        raise InputError(f"{name} must be one number, but got '{row[name]}'.")
    return found[0] if found else None


def picked(pairings: Sequence[Pairing], requests: Iterable[str], insist: bool) -> list[int]:
    """The measured rows of each "STUDY" or "STUDY:LAG", apart from those at a lag of zero."""
    found, studies = set[int](), list(dict.fromkeys(own.study for own in pairings))
    for request in requests:
        name, colon, lag = (request, "", "") if request in studies else request.partition(":")
        lag_ms = abs(1e3 * quantity("The lag", lag, "second").value) if colon else None
        named = [name] if name in studies else [s for s in studies if _words(name) <= _words(s)]
        rows = {
            index
            for index, own in enumerate(pairings)
            if own.study in named and own.measured is not None and not own.coincides
            if lag_ms is None or np.isclose(abs(own.lag_ms or np.inf), lag_ms, atol=0.1)
        }
        if insist and len(named) > 1:
            raise InputError(f"'{name}' may be {' or '.join(named)}. Add the year.")
        if insist and not rows:
            raise InputError(f"No measured row fits '{request}'. Studies: {'; '.join(studies)}.")
        found |= rows
    return sorted(found)


def _words(name: str) -> set[str]:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return set(re.findall(r"[a-z]+|\d+", plain.lower()))
