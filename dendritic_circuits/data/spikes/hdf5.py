"""Spike trains in HDF5: the units of NWB, and the spike reports of SONATA."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, require, unknown
from ..files import nwb
from ..files.formats import File
from ..files.hdf5 import text_of
from ..files.reading import Reading, revised
from ..time.clocks import named_unit
from ..time.intervals import Intervals
from .columns import grouped
from .trains import Trains, without_padding


def from_nwb(given: File, reading: Reading) -> Trains:
    """FILE[:TABLE][:UNITS], or FILE:UNITS."""
    name, path, chosen = given.name, given.path, given.picks
    file = nwb.OpenFile(path)
    tables = file.tables(require("pynwb", "files").misc.Units)
    tables = {key: table for key, table in tables.items() if "spike_times" in table.colnames}
    if not (found := nwb.named(tables, given.item)):
        found = ["units"] if "units" in tables else list(tables)
        chosen = ":".join(filter(None, (given.item, given.picks)))
    if not found:
        raise InputError(f"{path} has no table of units with spike times.")
    if len(found) > 1:
        raise InputError(
            f"{path}: pick a table of units with {path.name}:NAME: {', '.join(found)}."
        )
    table = tables[found[0]]
    ids = [str(number) for number in table.id[:]]
    if len(set(ids)) < len(ids):
        raise InputError(f"{path}: several units have the same id.")
    trains = Trains(name, dict(zip(ids, map(without_padding, _ragged(table["spike_times"])))), 1.0)
    return _as_observed(trains, table, file, reading).picked(chosen)


@revised
def _as_observed(trains: Trains, table: Any, file: nwb.OpenFile, reading: Reading) -> Trains:
    """With what the file says of the time in which its units were observed."""
    spans = _ragged(table["obs_intervals"]) if "obs_intervals" in table.colnames else []
    observed = (Intervals.of(*pairs.reshape(-1, 2).T) for pairs in spans)
    return replace(
        trains,
        doubtful=True,
        spans=dict(zip(trains.units, observed)),
        validity=file.validity,
        reference=file.reference,
    )


def _ragged(column: Any) -> list[Array]:
    return np.split(np.array(column.target.data[:], dtype=float), column.data[:-1].astype(int))


def from_sonata(given: File, reading: Reading) -> Trains:
    """All populations of the report, or one. The format's own unit of time is the millisecond."""
    h5py, name, path, population = require("h5py", "files"), given.name, given.path, given.item
    with h5py.File(path, "r") as file:
        report = file.get("spikes")
        groups = {"": report, **report} if isinstance(report, h5py.Group) else {}
        groups = {
            k: g for k, g in groups.items() if isinstance(g, h5py.Group) and "timestamps" in g
        }
        if not groups:
            raise InputError(f"{path} is no SONATA spike report, which has spikes/NAME/timestamps.")
        if population and population not in groups:
            raise InputError(f"{path}: {unknown('population', population, groups)}")
        stated = set[float]()
        units, chosen = dict[str, Array](), [population] if population else list(groups)
        for key in chosen:
            times, nodes = (
                groups[key]["timestamps"],
                groups[key].get("node_ids") or groups[key]["gids"],
            )
            label = text_of(times.attrs.get("units", "ms"))
            if not (unit := named_unit([label])):
                raise InputError(f"{path}: its times are in '{label}', which is no unit of time.")
            stated.add(unit)
            own = grouped(name, times[:].astype(float) * unit, [nodes[:]]).units
            units |= {f"{key}.{node}" if chosen[1:] else node: t for node, t in own.items()}
    return Trains(name, units, 1.0, stated=min(stated)).picked(given.picks)
