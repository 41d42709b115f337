"""Spike trains in plain arrays: .npy, .npz and MATLAB files."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, unknown
from ..files import containers
from ..files.formats import File
from ..files.reading import Reading
from ..tables.names import unit_of_times
from . import kilosort
from .columns import TIME, from_columns, from_pairs, names_the_units
from .trains import Trains, without_padding


def from_npy(file: File, reading: Reading) -> Trains:
    """One array with a column of times and one of units, or Kilosort's sample numbers."""
    values = np.array(containers.values_in(file.path), dtype=float)
    if values.ndim == 2 and values.shape[1] == 2:
        return from_pairs(file.name, values[:, 0], values[:, 1], reading).picked(file.picks)
    return kilosort.read(file, file.path, reading)


def from_npz(file: File, reading: Reading) -> Trains:
    contents = containers.in_npz(file.path).items()
    arrays = {name: stored.get(()) for name, stored in contents if stored.dtype.kind in "iuf"}
    return _from_arrays(file, arrays, reading).picked(file.picks)


def from_matlab(file: File, reading: Reading) -> Trains:
    """A cell array with each unit's times, or else arrays of times and of units."""
    leaves = containers.mat_leaves(file.path)
    sets = _cell_arrays(leaves)
    if named := [key for key in sets if _within(key, file.item)]:
        return _from_cells(file.name, {key: sets[key] for key in named}).picked(file.picks)
    arrays = {name: values for name, values in leaves.items() if "{" not in name}
    if sets and not any(_within(name, file.item.partition(",")[0]) for name in arrays):
        raise InputError(f"{file.path}: {unknown('array', file.item, [*sets, *arrays])}")
    return _from_arrays(file, arrays, reading).picked(file.picks)


def _within(name: str, item: str) -> bool:
    return not item or name == item or name.startswith(f"{item}.")


def _cell_arrays(leaves: Mapping[str, Array]) -> dict[str, dict[str, Array]]:
    """`leaves` are named as spikes{1}{3}.time is. Those that differ only in numbers are a set."""
    sets: dict[str, dict[str, Array]] = {}
    for path, values in leaves.items():
        if numbers := re.findall(r"\{(\d+)\}", path):
            sets.setdefault(re.sub(r"\{\d+\}", "", path), {})[".".join(numbers)] = values
    return {key: cells for key, cells in sets.items() if any(v.size for v in cells.values())}


def _from_cells(name: str, sets: Mapping[str, Mapping[str, Array]]) -> Trains:
    timed = [key for key in sets if "." in key and TIME.fullmatch(key.rpartition(".")[2])]
    found = list(sets) if len(sets) == 1 else timed
    if len(found) != 1:
        raise InputError(
            f"{name}: which cell array has the spike times? Pick one with FILE:NAME: "
            f"{', '.join(sets)}."
        )
    cells = sets[found[0]]
    for label, values in cells.items():
        if not _is_vector(values):
            raise InputError(
                f"{name}: cell {label} has shape {values.shape}, not one list of times."
            )
    return Trains(
        name, {label: without_padding(np.ravel(v).astype(float)) for label, v in cells.items()}
    )


def _is_vector(values: Array) -> bool:
    return values.size in (0, max(values.shape, default=1))


def _from_arrays(file: File, arrays: Mapping[str, Array], reading: Reading) -> Trains:
    """FILE:TIMES,UNITS names two vectors, and FILE:NAME a matrix or the struct that holds them."""
    arrays = {name: values for name, values in arrays.items() if values.size > 1}
    wanted = [name.strip() for name in file.item.split(",")]
    for name in filter(None, wanted):
        if not any(_within(key, name) for key in arrays):
            raise InputError(f"{file.path}: {unknown('array', name, arrays)}")
    if len(wanted) == 2 and arrays.keys() >= set(wanted):
        return _from_vectors(file.name, {name: arrays[name] for name in wanted}, reading)
    found = {name: values for name, values in arrays.items() if _within(name, file.item)}
    if len(found) == 1 and not _is_vector(matrix := next(iter(found.values()))):
        return _from_matrix(file.name, matrix, reading)
    times = [key for key in found if TIME.fullmatch(_last_part(key).replace("_", " "))]
    units = [key for key in arrays if names_the_units(_last_part(key))]
    pairs = [(t, u) for t in times for u in units if arrays[t].shape == arrays[u].shape]
    if len(pairs) == 1:
        return _from_vectors(file.name, {name: arrays[name] for name in pairs[0]}, reading)
    held = ", ".join(f"{name} {values.shape}" for name, values in list(arrays.items())[:20])
    raise InputError(
        f"{file.name}: which cell array, matrix or vectors have the spikes? Name one array as "
        f"FILE:NAME, or two vectors as FILE:TIMES,UNITS. It has {held or 'no array of numbers'}."
    )


def _last_part(name: str) -> str:
    return name.rpartition(".")[2]


def _from_vectors(name: str, pair: Mapping[str, Array], reading: Reading) -> Trains:
    """`pair` has the times, and then the units."""
    labels, columns = list(pair), [np.ravel(values) for values in pair.values()]
    if len({len(own) for own in columns}) > 1 or not all(map(_is_vector, pair.values())):
        raise InputError(f"{name}: {' and '.join(labels)} must be two vectors of the same length.")

    def times(index: int) -> tuple[Array, float]:
        return columns[index].astype(float), unit_of_times([labels[index]], reading.rules)

    named = replace(reading, time_column=labels[0], unit_column=labels[1])
    return from_columns(name, labels, columns.__getitem__, times, named)


def _from_matrix(name: str, values: Array, reading: Reading) -> Trains:
    """Read a matrix as a table without names. The spikes lie along its longer side."""
    if values.ndim != 2:
        raise InputError(f"{name} has shape {values.shape}. Give two columns: time and unit.")
    columns = np.array(values.T if values.shape[0] >= values.shape[1] else values, dtype=float)
    labels = [str(number) for number in range(1, len(columns) + 1)]
    return from_columns(name, labels, columns.__getitem__, lambda i: (columns[i], 0.0), reading)
