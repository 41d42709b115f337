"""Protocols that induce plasticity, with what was measured: the published ones, or a user's.

Each row of pairings.csv is a published mean. `seen` says where we saw it.
"""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...circuit.description.files import context
from ...circuit.units import quantity
from ...data.tables.delimited import split
from ...support.errors import InputError, unknown
from ...support.text import read_text

PUBLISHED = Path(__file__).with_name("pairings.csv")
COLUMNS = (
    *("study", "synapse", "pre_ms", "post_ms", "clamp_mv", "distance_um", "repeats", "period_s"),
    *("change", "sem", "n", "seen"),
)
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
        """Whether two spikes are so close that delays of a millisecond decide their order."""
        return bool(np.any(np.abs(np.subtract.outer(self.pre_ms, self.post_ms)) < 1))

    def times(self, once_ms: Sequence[float]) -> np.ndarray:
        """The seconds of these spikes in all repeats, from the first spike of either cell."""
        first = min([*self.pre_ms, *self.post_ms], default=0.0)
        starts = self.period_s * np.arange(self.repeats)
        return np.add.outer(starts, (np.array(once_ms) - first) / 1e3).ravel()

    def miss(self, predicted: float) -> float:
        """In standard errors. E is the mean of its square."""
        assert self.measured is not None
        return (predicted - self.measured) / max(self.sem or 0.0, LEAST_SEM)


CONTROLS = (
    Pairing("input alone", (0,), (), 50),
    Pairing("spikes alone", (), (0, 20, 40, 60, 80), 15),
)


def read_pairings(table: Any = None) -> list[Pairing]:
    """From a CSV file, or from dictionaries with its columns. By default the published ones."""
    table = PUBLISHED if table is None else table
    if isinstance(table, str | os.PathLike):
        rows = _from_file(Path(table))
    else:
        records = table.to_dict("records") if hasattr(table, "to_dict") else table
        if not isinstance(records, list | tuple) or not all(
            isinstance(r, Mapping) for r in records
        ):
            raise InputError("The protocols are a CSV file, or a list of dictionaries.")
        rows = {f"Protocol {number}": row for number, row in enumerate(records, 1)}
    if not 1 <= len(rows) <= MOST_ROWS:
        raise InputError(f"Give from 1 to {MOST_ROWS:,} protocols, but got {len(rows):,}.")
    found = []
    for where, row in rows.items():
        with context(where):
            found.append(_pairing(row))
    return found


def _from_file(path: Path) -> dict[str, Mapping[str, Any]]:
    lines, _ = split(str(path), read_text(path, 1e7))
    header = [name.lower() for name in lines[0].cells] if lines else []
    if not {"pre_ms", "post_ms"} <= {*header} or len({*header} - {""}) < sum(map(bool, header)):
        raise InputError(
            f"{path}: its first line must name pre_ms, post_ms and repeats, once each."
        )
    rows: dict[str, Mapping[str, Any]] = {}
    for line in lines[1:]:
        where, cells = f"{path}, line {line.line}", line.cells
        if len(cells) != len(header):
            raise InputError(f"{where} has {len(cells)} entries, but the header has {len(header)}.")
        rows[where] = {name: entry for name, entry in zip(header, cells) if name}
    return rows


def _pairing(row: Mapping[str, Any]) -> Pairing:
    for name in row:
        if name not in COLUMNS:
            raise unknown("column", name, COLUMNS)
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
    return "" if entry is None or str(entry).lower() in ("nan", "na") else str(entry).strip()


def _numbers(row: Mapping[str, Any], name: str) -> list[float]:
    """Spaces separate them."""
    entry: Any = row.get(name)
    try:
        found = [float(word) for word in (entry if np.ndim(entry) else _text(entry).split())]
    except (TypeError, ValueError):
        found = [np.nan]
    if not np.all(np.isfinite(found)):
        raise InputError(
            f"cannot read {name} = '{entry}'. Use a decimal point, and spaces between times."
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
