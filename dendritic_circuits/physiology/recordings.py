"""Current-clamp sweeps from ABF, NWB and text files, in SI units."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..circuit.units import UNITS, quantity
from ..data import delimited
from ..data.readers import damaged
from ..data.tables import from_rows
from ..errors import InputError, require
from ..limits import MAX_TABLE_BYTES
from ..text import file_size, read_text

_USUAL = {unit.lower(): unit for unit in ("s", "ms", "us", "V", "mV", "uV", "A", "nA", "pA")}
_VOLTAGE_CLAMP = "is a voltage-clamp recording. The fit needs voltage under a current step."


@dataclass(frozen=True)
class Sweep:
    dt: float
    voltage: Array
    current: Array | None


@dataclass(frozen=True)
class TextOptions:
    """What a table may leave unsaid."""

    rate: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    time_unit: str | None = None
    decimal: str = ""


def read_sweeps(path: Path, options: TextOptions) -> list[Sweep]:
    file_size(path)
    reader = {".abf": _abf, ".nwb": _nwb}.get(path.suffix.lower())
    if not reader:
        return _text(path, options)
    with damaged(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return reader(path)


def _abf(path: Path) -> list[Sweep]:
    abf = require("pyabf", "files").ABF(str(path))
    dimensions = [UNITS.get(unit.strip(), (0, ""))[1] for unit in abf.adcUnits]
    commands = [UNITS.get(unit.strip(), (0, ""))[1] for unit in abf.dacUnits] + [""] * len(
        dimensions
    )
    clamped = [i for i, found in enumerate(dimensions) if found == "volt" and commands[i] != "volt"]
    if not clamped or (
        dimensions[0] == "amp" and commands[0] == "volt" and commands[clamped[0]] != "amp"
    ):
        raise InputError(f"{path} {_VOLTAGE_CLAMP}")
    sweeps = []
    for number in abf.sweepList:
        abf.setSweep(number, channel=clamped[0])
        voltage = abf.sweepY.astype(float) * UNITS[abf.sweepUnitsY.strip()][0]
        known = commands[clamped[0]] == "amp" and np.isfinite(abf.sweepC).all()
        current = abf.sweepC * UNITS[abf.sweepUnitsC.strip()][0] if known else None
        sweeps.append(Sweep(1 / abf.dataRate, voltage, current))
    return sweeps


def _nwb(path: Path) -> list[Sweep]:
    pynwb = require("pynwb", "files")
    with pynwb.NWBHDF5IO(str(path), "r") as io:
        file = io.read()

        def of_type(kind: type) -> list:
            found = (item for item in file.objects.values() if isinstance(item, kind))
            return sorted(found, key=lambda s: (s.sweep_number is None, s.sweep_number, s.name))

        responses = of_type(pynwb.icephys.CurrentClampSeries)
        if not responses:
            clamp = of_type(pynwb.icephys.VoltageClampSeries)
            raise InputError(
                f"{path} {_VOLTAGE_CLAMP if clamp else 'holds no CurrentClampSeries.'}"
            )
        if len(electrodes := {series.electrode.name for series in responses}) > 1:
            raise InputError(f"{path} holds several electrodes ({', '.join(sorted(electrodes))}).")
        stimuli = of_type(pynwb.icephys.CurrentClampStimulusSeries)
        numbered = {s.sweep_number: s for s in stimuli if s.sweep_number is not None}
        paired = {r.name: numbered.get(r.sweep_number) for r in responses}
        if len(stimuli) == len(responses) == 1:
            paired[responses[0].name] = stimuli[0]
        if table := file.intracellular_recordings:
            columns = table["responses"]["response"][:], table["stimuli"]["stimulus"][:]
            paired |= {r.timeseries.name: s.timeseries for r, s in zip(*columns) if r.timeseries}
        sweeps = []
        for series in responses:
            dt = 1 / series.rate if series.rate else _interval(path, series.timestamps[:])
            stimulus = paired[series.name]
            aligned = stimulus is not None and len(stimulus.data) == len(series.data)
            current = stimulus.get_data_in_units().astype(float) if aligned and stimulus else None
            sweeps.append(Sweep(dt, series.get_data_in_units().astype(float), current))
        return sweeps


def _text(path: Path, options: TextOptions) -> list[Sweep]:
    """Columns of time, voltage and current, told apart by their names and units."""
    rows = delimited.split(str(path), read_text(path, MAX_TABLE_BYTES), options.decimal)[0]
    table = from_rows(str(path), rows, decimal=options.decimal, keep_clocks=True)
    values = table.read(0, table.rows)
    found: dict[str, list[Array]] = {"second": [], "volt": [], "amp": []}
    for index, (label, column) in enumerate(zip(table.columns, values.T)):
        factor, dimension = _unit_in(label)
        if not dimension:
            timed = index == 0 and table.width > 1 and bool((np.diff(column) > 0).all())
            current = re.match(r"i(?![a-z])|im|cur|stim|comm|inj", label, re.IGNORECASE)
            dimension = "second" if timed else "amp" if current else "volt"
        option = {"second": "time_unit", "volt": "voltage_unit", "amp": "current_unit"}[dimension]
        if given := getattr(options, option):
            factor = quantity(option, f"1 {given}", dimension).value
        if not factor and not (dimension == "second" and options.rate):
            flag = option.replace("_", "-")
            raise InputError(f"{path}: column {label} has no unit. Give it with --{flag}.")
        found[dimension].append(column * factor)
    times, voltages, currents = found.values()
    if not voltages or (
        len(currents) == 1 == len(voltages)
        and _is_stepped(voltages[0])
        and not _is_stepped(currents[0])
    ):
        raise InputError(f"{path} {_VOLTAGE_CLAMP}")
    if len(currents) not in (0, len(voltages)):
        raise InputError(
            f"{path} has {len(voltages)} voltage columns but {len(currents)} of current."
        )
    commands: Sequence[Array | None] = currents or [None] * len(voltages)
    if options.rate:
        rate = quantity("rate", options.rate, "hertz").value
        if not 0 < rate < np.inf:
            raise InputError(f"rate must be above zero, but got {options.rate}.")
        return [Sweep(1 / rate, v, c) for v, c in zip(voltages, commands)]
    if not times:
        raise InputError(f"{path} has no time column. Give the sampling rate with --rate.")
    # Sweeps may also stand one below another, each starting its time anew.
    parts = np.split(np.arange(table.rows), np.flatnonzero(np.diff(times[0]) < 0) + 1)
    return [
        Sweep(_interval(path, times[0][part]), v[part], None if c is None else c[part])
        for part in parts
        for v, c in zip(voltages, commands)
    ]


def _unit_in(label: str) -> tuple[float, str]:
    """The unit in a name such as "Vm (mV)" or "time_ms". A lone "V" is a name, not a unit."""
    words = re.findall(r"[A-Za-z]+", re.sub("[µμ]", "u", label).replace("sec", "s"))
    last = words[-1] if words and (len(words) > 1 or len(words[0]) > 1) else ""
    factor, dimension = UNITS.get(_USUAL.get(last.lower(), last), (0.0, ""))
    return (factor, dimension) if dimension in ("second", "volt", "amp") else (0.0, "")


def _is_stepped(values: Array) -> bool:
    return 1 < len(np.unique(values)) <= 4


def _interval(path: Path, times: Array) -> float:
    dt = (times[-1] - times[0]) / max(len(times) - 1, 1)
    if not dt > 0 or np.abs(times - times[0] - dt * np.arange(len(times))).max() > dt:
        raise InputError(f"{path}: the times are not evenly spaced.")
    return float(dt)
