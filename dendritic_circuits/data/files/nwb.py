"""The time series and units of an NWB file, as pynwb sees them."""

import warnings
import weakref
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, require
from ..time.clocks import Clock
from ..time.intervals import Intervals, Validity
from .formats import File
from .hdf5 import missing_part
from .reading import Reading
from .stored import Contents, Index, Stored, Timing, unreadable


class OpenFile:
    """Stays open for as long as something refers to it."""

    def __init__(self, path: Path) -> None:
        pynwb = require("pynwb", "files")
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            self.io = pynwb.NWBHDF5IO(str(path), "r")
            weakref.finalize(self, self.io.close)
            try:
                self.tree = self.io.read_builder()
                self.content = self.io.read()
            except Exception:
                if not _broken_links(said):
                    raise
                raise InputError(f"{path}: {_broken_links(said)[0]}") from None
        self.path, self.broken_links = path, _broken_links(said)

    @property
    def reference(self) -> float:
        """The POSIX time that all its times count from."""
        return self.content.timestamps_reference_time.timestamp()

    @property
    def validity(self) -> tuple[Validity, ...]:
        if (table := self.content.invalid_times) is None or not len(table):
            return ()
        invalid = Intervals.of(table["start_time"][:], table["stop_time"][:])
        return (Validity(~invalid, f"invalid_times of {self.path}"),)

    def tables(self, kind: type) -> dict[str, Any]:
        """Those of one of pynwb's classes, wherever they are, by their paths."""
        items = ((name, self.io.manager.construct(own)) for name, own in _typed(self.tree, ""))
        return {name: item for name, item in items if isinstance(item, kind)}


def _broken_links(said: list[warnings.WarningMessage]) -> list[str]:
    places = (str(w.message).split()[-1] for w in said if "BrokenLink" in w.category.__name__)
    return [f"{place} links to a file or an object that is missing." for place in places]


def read(given: File, reading: Reading) -> Contents:
    pynwb, file = require("pynwb", "files"), OpenFile(given.path)
    found: Contents = {}
    seen, invalid = set[int](), file.validity
    for name, builder in _typed(file.tree, ""):
        item = file.io.manager.construct(builder)
        if isinstance(item, pynwb.TimeSeries):
            found[name] = _series(file, item, id(builder) in seen, invalid)
        elif isinstance(item, pynwb.misc.Units):
            found[name] = unreadable(
                f"holds the spike times of {len(item)} sorted units. Give it as --x-spikes."
            )
        seen.add(id(builder))
    return found


def named(tables: Mapping[str, Any], name: str) -> list[str]:
    """The paths that are `name`, or else that end in it."""
    return [name] if name in tables else [path for path in tables if path.endswith(f"/{name}")]


def _typed(group: Any, place: str, ancestors: tuple[int, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each group that has an NWB type, under every path that leads to it in this file."""
    linked = {name: link.builder for name, link in group.links.items()}
    for name, child in (group.groups | linked).items():
        if hasattr(child, "groups") and id(child) not in ancestors:
            if "neurodata_type" in child.attributes:
                yield f"{place}{name}", child
            if name not in linked or child.source != group.source:
                yield from _typed(child, f"{place}{name}/", (*ancestors, id(group)))


def _series(file: OpenFile, series: Any, alias: bool, validity: tuple[Validity, ...]) -> Stored:
    data = series.data
    if not hasattr(data, "is_virtual") or not data.size:
        return unreadable(f"holds no data. {' '.join(file.broken_links[:1])}".strip())
    if missing := missing_part(data):
        return unreadable(f"is assembled from {missing}, which is missing.")
    times = None if series.timestamps is None else partial(_timestamps, file, series)
    clock = None
    if not times and series.rate:
        clock = Clock(start=float(series.starting_time or 0), step=1 / float(series.rate))
    get = partial(_converted, file, series)
    timing = Timing(validity, file.reference, series.continuity == "step", str(series.unit))
    events = "it lists events, which are nevertheless joined by straight lines."
    note = events if series.continuity == "instantaneous" else ""
    return Stored(data.shape, data.dtype, get, (), times, alias, note, clock=clock, timing=timing)


def _timestamps(file: OpenFile, series: Any) -> Array:
    return np.asarray(series.timestamps[:], dtype=float)


def _converted(file: OpenFile, series: Any, index: Index) -> Array:
    """pynwb's `get_data_in_units`, for a part of the data."""
    gain, channels = series.conversion, getattr(series, "channel_conversion", None)
    if channels is not None:
        gain = gain * np.asarray(channels[:])[index[1:]]
    return np.asarray(series.data[index], dtype=float) * gain + series.offset
