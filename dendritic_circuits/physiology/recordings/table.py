"""Recordings as tables: columns of time, voltage and current, told apart by names and units."""

import re
from pathlib import Path

import numpy as np

from ...data.files.formats import File
from ...data.files.reading import Reading
from ...data.tables.bookkeeping import BOOKKEEPING, COUNTER, TIME, Column, changes
from ...data.tables.column_units import CURRENT, unit_of_column
from ...data.tables.table import Table
from ...support.arrays import Array
from ...support.errors import InputError, warn
from .channels import Channel, choose_voltage, recorded_current
from .traces import UNIT_OPTIONS, VOLTAGE_CLAMP, Recording, Request, Sweep, from_times

_VOLTAGE = re.compile(r"v(?![a-z])|vm|volt|pot|memb", re.IGNORECASE)


def read(file: File, request: Request) -> Recording:
    path, table = file.path, file.read("table", Reading(decimal=request.decimal))
    columns = table.numbers(table.of_numbers(), padded=True)
    units = {index: _unit(table, index) for index in columns}
    roles = _roles(path, columns, units, request)
    values = {}
    for dimension, option in UNIT_OPTIONS.items():
        for index in roles[dimension]:
            label, stated = table.labels[index], units[index][0]
            factor = request.agreed(f"{path}: {label}", dimension, stated, [columns[index].values])
            if not factor and not (dimension == "second" and request.rate):
                flag = option.replace("_", "-")
                raise InputError(f"{path}: column {label} has no unit. Give it with --{flag}.")
            values[index] = columns[index].values * factor
    if not roles["second"] and not request.rate:
        raise InputError(f"{path} has no time column. Give the sampling rate with --rate.")
    voltages, currents = _pairs(path, table, roles, values, request)
    starts = [changes(columns[index].values) for index in roles["counter"]] + [
        changes(own.values) for own in table.named_counters().values()
    ]
    rows = np.arange(len(table.cells[0]))
    sweeps = []
    for part in np.split(rows, np.unique(np.concatenate([rows[:0], *starts]))):
        for voltage, current in zip(voltages, currents or [-1] * len(voltages)):
            traces = values[voltage][part], values[current][part] if currents else None
            # Each voltage goes with the last time column before it, if it has one of its own.
            clock = max((i for i in roles["second"] if i < voltage), default=None)
            clock = next(iter(roles["second"]), None) if clock is None else clock
            if clock is None:
                sweeps.append(Sweep(0.0, *traces))
            elif request.rate:
                sweeps += _at_resets(columns[clock].values[part], *traces)
            else:
                sweeps += from_times(str(path), values[clock][part], *traces)
    doubt = "" if currents else "it has no column of current"
    return Recording(sweeps, _listed(table, voltages), _listed(table, currents), doubt)


def _unit(table: Table, index: int) -> tuple[float, str]:
    label = table.header[index]
    others = [row[index] for row in table.above if index < len(row) and row[index] != label]
    return unit_of_column(label, others[::-1])


def _roles(
    path: Path, columns: dict[int, Column], units: dict[int, tuple[float, str]], request: Request
) -> dict[str, list[int]]:
    """The columns of each dimension, and those that count sweeps."""
    roles: dict[str, list[int]] = {"second": [], "volt": [], "amp": [], "counter": []}
    unknown, indices = [], []
    for index, (label, values, unnamed) in columns.items():
        steps = np.diff(values[np.isfinite(values)])
        rises = len(steps) > 0 and np.mean(steps > 0) > 0.9
        counts = rises and np.median(steps) == 1
        dimension = units[index][1]
        if dimension == "second" and not np.mean(steps != 0) > 0.02:
            roles["counter"].append(index)  # Such as the time at which each sweep began.
        elif dimension or TIME.fullmatch(label):
            roles[dimension or "second"].append(index)
        elif COUNTER.fullmatch(label) and np.array_equal(values, np.round(values)):
            roles["counter"].append(index)
        elif counts or (rises and (unnamed or BOOKKEEPING.fullmatch(label) or index == 0)):
            indices.append((counts, index))
        elif CURRENT.match(label):
            roles["amp"].append(index)
        else:
            unknown.append(index)
    if indices and not roles["second"]:
        # A column that counts by ones is a clock only if the user says that it is.
        counts, index = min(indices)
        if not counts or request.time_unit or request.rate:
            roles["second"].append(index)
    if roles["volt"]:
        for index in (i for i in unknown if not _VOLTAGE.match(columns[i].label)):
            warn(f"{path}: column {columns[index].label} has no unit that the fit uses; left out.")
        unknown = [index for index in unknown if _VOLTAGE.match(columns[index].label)]
    roles["volt"] = sorted(roles["volt"] + unknown)
    if any(units[index][1] == "amp" for index in roles["amp"]):
        roles["amp"] = [i for i in roles["amp"] if units[i][1] or request.current_unit]
    return roles


def _pairs(
    path: Path,
    table: Table,
    roles: dict[str, list[int]],
    values: dict[int, Array],
    request: Request,
) -> tuple[list[int], list[int]]:
    """The columns of voltage to fit, and for each its column of current, if there are any."""
    voltages, currents = roles["volt"], roles["amp"]
    signals = next((row for row in table.above if row[0] == "Signals="), None)
    if signals:  # An Axon Text File names the channel of each column.
        members: dict[str, list[int]] = {}
        for index in sorted(voltages + currents):
            members.setdefault(signals[index] if index < len(signals) else "", []).append(index)
        dt = request.interval or float(np.nanmedian(np.diff(values[roles["second"][0]])))
        channels = [
            Channel(n, name, "volt" if own[0] in voltages else "amp", [values[i] for i in own], dt)
            for n, (name, own) in enumerate(members.items())
        ]
        voltage = choose_voltage(path, channels, request.channel)
        current = recorded_current(voltage, channels)
        return members[voltage.name], members[current.name] if current else []
    if not voltages:
        raise InputError(f"{path} {VOLTAGE_CLAMP if currents else 'has no column of voltage.'}")
    if request.channel is not None:
        channels = [Channel(n, table.labels[i], "volt", []) for n, i in enumerate(voltages)]
        place = choose_voltage(path, channels, request.channel).number
        currents = [currents[place]] if len(currents) == len(voltages) else currents
        voltages = [voltages[place]]
    if len(currents) not in (0, len(voltages)):
        raise InputError(
            f"{path} has {len(voltages)} columns of voltage but {len(currents)} of current. Give "
            "each sweep one of each, or pick a voltage with --channel."
        )
    return voltages, currents


def _at_resets(times: Array, voltage: Array, current: Array | None) -> list[Sweep]:
    """Sweeps whose rate is given. The clock only tells where each one starts."""
    parts = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) < 0) + 1)
    return [Sweep(0.0, voltage[p], None if current is None else current[p]) for p in parts]


def _listed(table: Table, indices: list[int]) -> str:
    labels = [table.labels[index] for index in indices]
    if len(labels) > 3:
        return f"{len(labels)} columns, {labels[0]} to {labels[-1]}"
    return f"column{'s' * (len(labels) > 1)} {', '.join(labels)}" if labels else ""
