"""The files of other acquisition programs, through Neo."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...data.files.formats import RIGS, File
from ...data.tables.column_units import unit_of
from ...support.errors import InputError, require, warn
from .channels import Channel, choose_voltage, recorded_current
from .traces import Recording, Request, Sweep

_WCP_HEADER = 1024
"""The bytes before the first record, and before the samples of each."""


def read(given: File, request: Request) -> Recording:
    path = given.path
    reader = RIGS[path.suffix.lower()]
    if reader == "IgorIO":
        require("igor2", "neo")
    file = getattr(require("neo.io", "neo"), reader)(str(path))
    segments = file.read_block().segments
    if reader == "WinWcpIO":
        segments = _accepted(path, segments)
    found: dict[str, Channel] = {}
    for signal in (signal for segment in segments for signal in segment.analogsignals):
        factor, dimension = _unit(signal, request)
        dt = float(signal.sampling_period.rescale("s"))
        if request.time_unit:
            step = float(signal.sampling_period)
            dt = step * request.agreed(
                f"{path}: its clock", "second", dt / step, [np.array([0, step])]
            )
        # The columns of an Igor wave are sweeps. Those of other signals are named channels.
        names = signal.array_annotations.get("channel_names", [signal.name] * signal.shape[1])
        for name, values in zip(map(str, names), np.asarray(signal.magnitude, dtype=float).T):
            channel = found.setdefault(name, Channel(len(found), name, dimension, [], dt, factor))
            channel.traces.append(values * factor)
    if not found:
        raise InputError(f"{path} holds no sampled signal.")
    channels = list(found.values())
    if reader in ("WinWcpIO", "WinEdrIO"):  # Neo groups the channels by their units.
        order = [str(name) for name in file.header["signal_channels"]["name"]]
        channels = [found[name]._replace(number=order.index(name)) for name in dict.fromkeys(order)]
    voltage = choose_voltage(path, channels, request.channel)
    current = recorded_current(voltage, channels)
    voltage = voltage.as_requested(path, request)
    current = current and current.as_requested(path, request)
    if not current or len(current.traces) != len(voltage.traces):
        sweeps = [Sweep(voltage.dt, trace) for trace in voltage.traces]
        return Recording(sweeps, str(voltage), doubt="no channel records this cell's current steps")
    sweeps = []
    for trace, amps in zip(voltage.traces, current.traces):
        # Spike2 gives each channel a rate of its own.
        latest = ((np.arange(len(trace)) + 0.5) * voltage.dt / current.dt).astype(int)
        sweeps.append(Sweep(voltage.dt, trace, amps[np.minimum(latest, len(amps) - 1)]))
    return Recording(sweeps, str(voltage), str(current))


def _accepted(path: Path, records: list[Any]) -> list[Any]:
    """Those that WinWCP does not mark as rejected. Neo reads that mark, but does not pass it on."""
    kept = []
    with path.open("rb") as file:
        size = _WCP_HEADER + 512 * int(re.findall(rb"NBD=\s*(\d+)", file.read(_WCP_HEADER))[0])
        for number, record in enumerate(records):
            file.seek(_WCP_HEADER + number * size)
            kept += [] if file.read(8) == b"REJECTED" else [record]
    if not kept:
        raise InputError(f"{path}: all its records are marked as rejected.")
    if len(kept) < len(records):
        warn(
            f"{path}: left out {len(records) - len(kept)} record(s) that are marked as rejected. "
            "Sweeps are numbered without them."
        )
    return kept


def _unit(signal: Any, request: Request) -> tuple[float, str]:
    text = signal.units.dimensionality.string
    if text == "dimensionless" and request.voltage_unit:
        return request.factor("volt"), "volt"
    return unit_of(text)
