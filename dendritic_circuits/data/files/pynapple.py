"""The .npz files that pynapple saves.

Its own `load_file` unpickles, which can run code, so the fields are read as plain arrays. Metadata,
and in some versions the names of columns, are pickled, and are therefore not read.
"""

from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ..spikes.columns import grouped
from ..spikes.trains import Trains
from ..time.interval_tables import IntervalTable
from ..time.intervals import Intervals, Validity
from .containers import in_npz
from .formats import File
from .reading import Reading
from .stored import Contents, Timing

_HOLDS = {
    "TsGroup": "--x-spikes",
    "Ts": "--x-spikes",
    "Tsd": "--x",
    "TsdFrame": "--x",
    "IntervalSet": "--intervals",
}


def arrays(file: File, reading: Reading) -> Contents:
    """The values `d` with their times, unless another array is named."""
    found = in_npz(file.path)
    if file.item not in ("", "d"):
        return found
    fields = _fields(file, found, "Tsd", "TsdFrame")
    support = Intervals.of(fields["start"], fields["end"] + 1e-7)
    values = replace(
        found["d"],
        labels=tuple(map(str, fields.get("columns", ()))),
        times=lambda: fields["t"],
        timing=Timing((Validity(support, f"outside the time support of {file.path}"),)),
    )
    return {"d": values}


def spikes(file: File, reading: Reading) -> Trains:
    fields = _fields(file, in_npz(file.path), "TsGroup", "Ts")
    times = fields["t"].astype(float)
    units = grouped(file.name, times, [fields.get("index", np.zeros(len(times), int))]).units
    units = {str(key): units.get(str(key), times[:0]) for key in fields.get("keys", units)}
    spans = dict.fromkeys(units, Intervals.of(fields["start"], fields["end"]))
    return Trains(file.name, units, 1.0, spans=spans).picked(file.picks or file.item)


def intervals(file: File, reading: Reading) -> IntervalTable:
    """An IntervalSet, or the time support of anything else."""
    found = in_npz(file.path)
    columns = {f"{name} (s)": found[name].get(()) for name in ("start", "end")}
    return IntervalTable(columns, ("start (s)", "end (s)"))


def _fields(file: File, found: Contents, *kinds: str) -> dict[str, Array]:
    fields = {name: stored.get(()) for name, stored in found.items() if not stored.fault}
    if (kind := str(fields["type"].item())) not in kinds:
        advice = f" Give it as {_HOLDS[kind]}." if kind in _HOLDS else ""
        raise InputError(f"{file.path} holds a pynapple {kind}, not a {kinds[0]}.{advice}")
    return fields
