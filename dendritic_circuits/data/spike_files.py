"""Reading spike trains: tables, NWB units, Kilosort's arrays, MATLAB cells and Neo objects."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, unknown, warn
from ..support.text import read_text
from . import containers
from .clocks import assumed_seconds, named_unit
from .formats import damaged, format_of
from .readers import locate, open_table
from .reading import Reading
from .trains import Trains

_TIME = re.compile(r"(spike[_ ]?)?(t|ts|times?|timestamps?|seconds?|samples?)\b.*", re.IGNORECASE)
_UNIT = re.compile(
    r"(spike[_ ]?)?((unit|cluster|neuron|cell|sender)s?([_ ]?(ids?|no|number|name))?|id|i)",
    re.IGNORECASE,
)
_FORMS = "a table of `time (s),unit`, NWB units, Kilosort's spike_times.npy, or MATLAB cells"


def is_neo(given: Any) -> bool:
    """Whether this is Neo's, and holds spike trains."""
    first = given[0] if isinstance(given, list | tuple) and given else given
    return type(first).__name__ in ("SpikeTrain", "SpikeTrainList") or hasattr(first, "spiketrains")


def open_trains(role: str, given: Any, reading: Reading, time_unit: float) -> list[Trains]:
    """One for each series. A list of files, of tables or of Neo segments is several."""
    given = list(given.segments) if hasattr(given, "segments") else given
    several = isinstance(given, list | tuple) and bool(given)
    several = several and all(_is_series(item) for item in given)
    return [_opened(role, item, reading, time_unit) for item in (given if several else [given])]


def _is_series(item: Any) -> bool:
    kinds = isinstance(item, str | os.PathLike | Mapping)
    return kinds or hasattr(item, "spiketrains") or hasattr(item, "columns")


def _opened(role: str, given: Any, reading: Reading, time_unit: float) -> Trains:
    if isinstance(given, str | os.PathLike):
        trains, unit = _from_file(os.fspath(given), reading, time_unit)
    else:
        trains, unit = _from_memory(role, given)
    times = np.concatenate([np.zeros(0), *trains.units.values()])
    if not len(times):
        raise InputError(f"{trains.name} has no spikes.")
    for label, own in trains.units.items():
        if not np.isfinite(own).all():
            raise InputError(f"{trains.name}: unit {label} has a time that is not a number.")
    if not unit and not time_unit and np.array_equal(times, np.round(times)):
        raise InputError(
            f"{trains.name}: the times are whole numbers with no unit. Say what they count: "
            "--time-unit ms, or --time-unit 30kHz for samples."
        )
    unit = unit or time_unit or assumed_seconds(trains.name, times)
    return replace(trains, units={label: own * unit for label, own in trains.units.items()})


def _from_memory(name: str, given: Any) -> tuple[Trains, float]:
    """A plain array is in seconds, unless it holds integers."""
    if hasattr(given, "columns"):
        labels = list(map(str, given.columns))
        time, unit = _roles(name, labels)
        times, units = (np.asarray(given[given.columns[index]]) for index in (time, unit))
        return _grouped(name, _numbers(name, times), units), named_unit([labels[time]])
    if is_neo(given):
        own = getattr(given, "spiketrains", [given] if hasattr(given, "rescale") else given)
        names = [str(train.name) for train in own]
        named = len(set(names)) == len(names) and "None" not in names
        spikes = {names[i] if named else str(i): _seconds(train) for i, train in enumerate(own)}
        starts, stops = ([_seconds(getattr(t, end)) for t in own] for end in ("t_start", "t_stop"))
        return Trains(name, spikes, (max(starts)[0], min(stops)[0]) if spikes else None), 1.0
    if isinstance(given, np.ndarray) and given.dtype != object:
        if given.ndim != 2 or given.shape[1] != 2:
            raise InputError(f"{name} has shape {given.shape}. Give two columns: time and unit.")
        trains = _from_pairs(name, *_numbers(name, given).reshape(-1, 2).T)
    elif isinstance(given, Mapping | list | tuple | np.ndarray):
        pairs = list(given.items() if isinstance(given, Mapping) else enumerate(given))
        if any(np.ndim(times) != 1 for _, times in pairs):
            raise InputError(f"{name} must have one list of spike times for each unit.")
        trains = Trains(name, {str(unit): _numbers(name, times) for unit, times in pairs})
    else:
        raise InputError(f"{name}: a {type(given).__name__} is no set of spike trains.")
    whole = all(np.array_equal(times, np.round(times)) for times in trains.units.values())
    return trains, 0.0 if whole else 1.0


def _seconds(quantity: Any) -> Array:
    return np.array(quantity.rescale("s").magnitude, dtype=float).ravel()


def _numbers(name: str, values: Any) -> Array:
    try:
        return _seconds(values) if hasattr(values, "rescale") else np.array(values, float).ravel()
    except (ValueError, TypeError):
        raise InputError(f"{name}: the spike times are not all numbers.") from None


def _from_file(name: str, reading: Reading, time_unit: float) -> tuple[Trains, float]:
    """FILE[:NAME][:UNITS]. Also gives the seconds in one of its times, or 0 if it does not say."""
    path, rest = locate(name)
    path = path / "spike_times.npy" if path.is_dir() else path
    kind = format_of(path)
    item, _, chosen = ("", "", rest) if kind in ("text", "npy", "nwb") else rest.partition(":")
    with damaged(path):
        if kind in ("text", "xlsx"):
            trains, unit = _from_table(name, open_table(name, path, kind, reading, item))
        elif kind == "npy":
            trains, unit = _from_arrays(name, path, time_unit)
        elif kind == "nwb":
            from .nwb import units

            trains, unit = Trains(name, units(path)), 1.0
        elif kind == "mat":
            trains, unit = _from_cells(name, containers.mat_leaves(path), item), 0.0
        else:
            raise InputError(f"{path}: spike trains are not read from {kind}. Give {_FORMS}.")
    return (_picked(trains, chosen) if chosen else trains), unit


def _picked(trains: Trains, request: str) -> Trains:
    """The units "a,b,c", by their own names, with "a..c" for those from one to another."""
    labels, chosen = list(trains.units), []
    for item in request.split(","):
        ends = [word.strip() for word in item.split("..", 1)]
        for word in ends:
            if word not in labels:
                raise InputError(f"{trains.name}: {unknown('unit', word, labels)}")
        chosen += labels[labels.index(ends[0]) : labels.index(ends[-1]) + 1]
    return replace(trains, units={label: trains.units[label] for label in chosen})


def _roles(name: str, labels: list[str]) -> tuple[int, int]:
    """The places of the column of times and of that of units."""
    times = [i for i, label in enumerate(labels) if _TIME.fullmatch(label.replace("_", " "))]
    units = [i for i, label in enumerate(labels) if _UNIT.fullmatch(label)]
    if len(labels) == 2 and len(times) + len(units) == 1:
        return (times[0], 1 - times[0]) if times else (1 - units[0], units[0])
    units = [i for i in units if labels[i].lower() not in ("id", "i")] or units
    if len(times) != 1 or len(units) != 1:
        raise InputError(
            f"{name} needs one column of times and one of units, as in `time (s),unit`, but has "
            f"{', '.join(labels[:10])}."
        )
    return times[0], units[0]


def _from_table(name: str, table: Any) -> tuple[Trains, float]:
    if not any(table.header) and len(table.labels) == 2:
        return _from_pairs(name, *(c.values for c in table.numbers([0, 1]).values())), 0.0
    time, unit = _roles(name, table.labels)
    if not all(table.cells[unit]):
        raise InputError(f"{name}: row {table.cells[unit].index('') + 1} names no unit.")
    units = table.cells[unit] if table.holds_text(unit) else table.numbers([unit])[unit].values
    times = table.numbers([time])[time].values
    return _grouped(name, times, np.array(units)), table.time_unit(time)


def _from_pairs(name: str, first: Array, second: Array) -> Trains:
    """Two columns without names. That of the units has whole numbers, and fewer distinct ones."""
    times, units = sorted((first, second), key=lambda column: -len(np.unique(column)))
    if not np.array_equal(units, np.round(units)):
        raise InputError(f"{name}: neither column numbers the units. Name them: `time (s),unit`.")
    return _grouped(name, times, units)


def _grouped(name: str, times: Array, units: Array) -> Trains:
    if units.dtype.kind == "f" and not np.isfinite(units).all():
        raise InputError(f"{name}: row {np.isfinite(units).argmin() + 1} names no unit.")
    labels, index = np.unique(
        units.astype(str) if units.dtype == object else units, return_inverse=True
    )
    own = np.split(times[np.argsort(index, kind="stable")], np.cumsum(np.bincount(index))[:-1])
    names = [
        f"{label:.15g}" if isinstance(label, float) else str(label) for label in labels.tolist()
    ]
    return Trains(name, dict(zip(names, own)))


def _from_arrays(name: str, path: Path, time_unit: float) -> tuple[Trains, float]:
    """Kilosort's sample numbers and clusters, or one array with a column for each."""
    times = np.array(containers.npy(path)[""].get((slice(None),)), dtype=float)
    if times.ndim == 2 and times.shape[1] == 2:
        return _from_pairs(name, *times.T), 0.0
    beside = path.with_name("spike_clusters.npy")
    if not beside.exists():
        raise InputError(f"{path} needs spike_clusters.npy beside it, to say whose each spike is.")
    clusters = np.ravel(containers.npy(beside)[""].get((slice(None),)))
    if times.size != len(clusters):
        raise InputError(f"{path} has {times.size:,} spikes but {beside} has {len(clusters):,}.")
    trains = _without_noise(_grouped(name, times.ravel(), clusters), path.parent)
    if not np.array_equal(times, np.round(times)):
        return trains, 0.0
    settings = path.with_name("params.py")  # Read as text, and never run.
    text = read_text(settings, 1e6) if settings.exists() else ""
    if found := re.search(r"^sample_rate\s*=\s*([\d.]+(e\+?\d+)?)\s*(#.*)?$", text, re.M):
        return trains, 1 / float(found[1])
    if not time_unit:
        raise InputError(
            f"{path} counts samples, and no params.py beside it gives their sample_rate. Pass "
            "it as, for example, --time-unit 30kHz."
        )
    return trains, time_unit


def _without_noise(trains: Trains, folder: Path) -> Trains:
    curated = folder / "cluster_group.tsv"
    rows = (
        [line.split() for line in read_text(curated, 1e7).splitlines()] if curated.exists() else []
    )
    noise = {row[0] for row in rows if row[1:] == ["noise"]} & trains.units.keys()
    if noise:
        warn(f"{trains.name}: left out {len(noise)} cluster(s) that {curated.name} calls noise.")
    return replace(trains, units={u: times for u, times in trains.units.items() if u not in noise})


def _from_cells(name: str, leaves: Mapping[str, Array], item: str) -> Trains:
    """`leaves` are named as spikes{1}{3}.time is. Those that differ only in numbers are a set."""
    sets: dict[str, dict[str, Array]] = {}
    for path, values in leaves.items():
        if numbers := re.findall(r"\{(\d+)\}", path):
            sets.setdefault(re.sub(r"\{\d+\}", "", path), {})[".".join(numbers)] = values
    sets = {key: cells for key, cells in sets.items() if any(v.size for v in cells.values())}
    found = [key for key in sets if not item or key == item or key.startswith(f"{item}.")]
    if len(found) > 1:
        found = [k for k in found if "." in k and _TIME.fullmatch(k.rpartition(".")[2])] or found
    if len(found) != 1:
        choices = f"Pick one with FILE:NAME: {', '.join(sets)}." if sets else "It has none."
        raise InputError(f"{name}: which cell array has the spike times? {choices}")
    cells = sets[found[0]]
    for label, values in cells.items():
        if values.size != max(values.shape, default=1) and values.size:
            raise InputError(
                f"{name}: cell {label} has shape {values.shape}, not one list of times."
            )
    return Trains(name, {label: np.array(values, float).ravel() for label, values in cells.items()})
