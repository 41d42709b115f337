"""Axon Binary Files, through pyabf.

pyabf rebuilds a command from the protocol's epochs even where the rig played something else, and
takes an input's place for the number of its output. So the header is checked here first.
"""

import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...data.files.formats import File
from ...data.tables.column_units import unit_of
from ...support.arrays import Array
from ...support.errors import InputError, require, warn
from .channels import Channel, cells, choose_voltage, recorded_current
from .traces import VOLTAGE_CLAMP, Recording, Request, Sweep

EPISODIC, EPOCHS = 5, 1
"""The mode of acquisition, and the source of a waveform, in which the epochs are played."""


class _Output(NamedTuple):
    number: int
    name: str
    unit: str
    source: int
    """0 if it is off, `EPOCHS`, or 2 for a stimulus file."""


class _Protocol(NamedTuple):
    dt: float
    outputs: list[_Output]
    doubt: str
    """Why the epochs' levels may not be what was played."""


def read(given: File, request: Request) -> Recording:
    path = given.path
    abf = require("pyabf", "files").ABF(str(path))
    protocol = _version_1(path, abf) if abf.abfVersion["major"] == 1 else _version_2(abf)
    channels = [_channel(abf, number, protocol.dt) for number in abf.channelList]
    voltage = choose_voltage(path, channels, request.channel)
    recorded = recorded_current(voltage, channels)
    voltage = voltage.as_requested(path, request)
    recorded = recorded and recorded.as_requested(path, request)
    played = {unit_of(output.unit)[1] for output in protocol.outputs if output.source}
    if played == {"volt"} and not recorded and any(c.dimension == "amp" for c in channels):
        raise InputError(f"{path} {VOLTAGE_CLAMP}")
    output = _output_of(path, voltage, channels, protocol, quiet=bool(recorded))
    command, doubt = [], "it does not record the current, and no output in amperes is this cell's"
    if abf.nOperationMode != EPISODIC or len({len(trace) for trace in voltage.traces}) > 1:
        doubt = "it was not recorded in episodic mode, so its protocol was not played"
    elif output and output.source != EPOCHS:
        doubt = "its current came from a stimulus file, and was not recorded"
    elif output:
        command, doubt = _command(abf, output), protocol.doubt
    if recorded:
        sweeps = [Sweep(protocol.dt, v, i) for v, i in zip(voltage.traces, recorded.traces)]
        return Recording(sweeps, str(voltage), str(recorded), command=[] if doubt else command)
    if not output or not command:
        sweeps = [Sweep(protocol.dt, trace) for trace in voltage.traces]
        return Recording(sweeps, str(voltage), doubt=protocol.doubt or doubt)
    sweeps = [Sweep(protocol.dt, v, i) for v, i in zip(voltage.traces, command)]
    source = f"the protocol of {output.name or f'output {output.number}'}"
    return Recording(sweeps, str(voltage), source, doubt)


def _clean(text: str) -> str:
    return text.strip("\0 ?")


def _version_1(path: Path, abf: Any) -> _Protocol:
    header = abf._headerV1
    with path.open("rb") as file:
        raw = file.read(6144).ljust(6144, b"\0")
    first, second = struct.unpack_from("<2f", raw, 122)
    if second and second != first:
        raise InputError(f"{path} changes its sampling rate within each sweep, which is not read.")
    dt = 1e-6 * first * abf.channelCount
    if abf.dataByteStart < len(raw):  # pyabf has taken samples for the rest of the header.
        return _Protocol(dt, [], "its header is too short to hold a protocol that pyabf reads")
    # pyabf takes the first epoch's level for the holding level, and misreads the user lists.
    abf.holdingCommand = list(struct.unpack_from("<4f", raw, 1394))
    listed, alternates = any(struct.unpack_from("<4h", raw, 3360)), any(raw[5876:5878])
    sources = np.multiply(header.nWaveformEnable, header.nWaveformSource).tolist()
    outputs = zip(range(2), map(_clean, abf.dacNames), map(_clean, abf.dacUnits), sources)
    return _Protocol(dt, [_Output(*output) for output in outputs], _doubt(listed, alternates))


def _version_2(abf: Any) -> _Protocol:
    dac, protocol = abf._dacSection, abf._protocolSection
    strings = abf._stringsSection._indexedStrings
    outputs = [
        _Output(
            number,
            _clean(strings[dac.lDACChannelNameIndex[number]]),
            _clean(strings[dac.lDACChannelUnitsIndex[number]]),
            dac.nWaveformEnable[number] and dac.nWaveformSource[number],
        )
        for number in range(len(dac.nWaveformEnable))
    ]
    doubt = _doubt(any(abf.userListEnable), protocol.nAlternateDACOutputState)
    return _Protocol(1e-6 * protocol.fADCSequenceInterval, outputs, doubt)


def _doubt(listed: bool, alternates: bool) -> str:
    if listed:
        return "a user list overrides its protocol, and the current was not recorded"
    return "its outputs take turns, and the current was not recorded" * bool(alternates)


def _channel(abf: Any, number: int, dt: float) -> Channel:
    factor, dimension = unit_of(abf.adcUnits[number])
    lengths = abf._synchArraySection.lLength if hasattr(abf, "_synchArraySection") else []
    if len(set(lengths)) < 2 or abf.sweepCount == 1:
        lengths = [abf.sweepPointCount * abf.channelCount] * abf.sweepCount
    ends = np.cumsum(lengths) // abf.channelCount
    traces = np.split(abf.data[number].astype(float) * factor, ends)[:-1]
    return Channel(number, _clean(abf.adcNames[number]), dimension, traces, dt, factor)


def _output_of(
    path: Path, voltage: Channel, channels: list[Channel], protocol: _Protocol, quiet: bool
) -> _Output | None:
    """The output that drove this cell. The file does not say, so they are paired in order."""
    outputs = [output for output in protocol.outputs if unit_of(output.unit)[1] == "amp"]
    active = [output for output in outputs if output.source]
    numbers = [channel.number for channel in cells(channels)]
    if voltage.number not in numbers:
        return None
    place = numbers.index(voltage.number)
    candidates = active if len(active) >= len(numbers) else outputs
    if place >= len(candidates) or not candidates[place].source:
        return None
    if len(active) > len(numbers) and not quiet:
        warn(
            f"{path} drives more outputs than it records cells. Output {candidates[place].number} "
            f"was taken for that of {voltage}; if it is not, give --current."
        )
    return candidates[place]


def _command(abf: Any, output: _Output) -> list[Array]:
    epochs = require("pyabf.waveform", "files").EpochTable(abf, output.number)
    waveforms = (sweep.getWaveform() for sweep in epochs.epochWaveformsBySweep)
    return [unit_of(output.unit)[0] * values[: abf.sweepPointCount] for values in waveforms]
