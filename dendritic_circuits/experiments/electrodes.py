"""A phase's `inject`, `clamp` and `fire`: from what the protocol says to waveforms."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.description.files import Table, context
from ..circuit.equations import Equation, names, parse
from ..circuit.evaluation import CONSTANTS
from ..circuit.model import SPIKES, Population
from ..circuit.parameters import whole_steps
from ..circuit.rewrites.electrodes import FREE
from ..circuit.rewrites.subsets import SUMMED, subset
from ..circuit.units import quantity
from ..circuit.wiring import declared
from ..data.files.opening import open_source
from ..data.files.reading import Reading
from ..data.source import Source
from ..data.tables.column_units import symbol, unit_of, unit_of_column
from ..data.time.signals import SAME_RATE, usual_step
from ..learning.choices import seconds, whole
from ..learning.plan import Plan
from ..learning.waveforms import ByCells, Formula, Pulses, Recorded, Repeated
from ..simulator.chunk import Waveform
from ..simulator.simulation import check_units
from ..support.arrays import Array
from ..support.errors import InputError, choose, unknown, warn
from ..support.limits import check_memory
from .protocol import ELECTRODES, Step

_UNITS = {"inject": "amp", "clamp": "volt"}


class Electrodes(NamedTuple):
    steady: dict[str, list[float]]
    """Currents that do not change. They are part of the state, and need no electrode."""
    waveforms: dict[str, Waveform]
    """By "population.variable"."""
    described: dict[str, dict[str, Any]]
    """Those waveforms as plain data, by their action."""


def with_waveforms_read(step: Step) -> Step:
    """With arrays in place of the names of files."""
    holding = dict(step.holding)
    for action in _UNITS.keys() & holding.keys():
        holding[action] = dict(holding[action])
        for key, given in holding[action].items():
            if isinstance(given, Mapping) and "waveform" in given:
                with context(key):
                    holding[action][key] = _with_rows(key, given, _UNITS[action])
    return step._replace(holding=holding)


def _with_rows(key: str, given: Mapping[str, Any], dimension: str) -> dict[str, Any]:
    """A waveform's table with its rows. What they state of their unit and rate fills it in."""
    found = dict(given)
    source = open_source(key, given["waveform"], Reading(decimal=found.pop("decimal", "")))
    check_memory(f"The waveform {source.name}", 16.0 * source.rows * source.width)
    stated = {unit_of_column(label, [source.unit]) for label in source.labels or [""]} - {(0.0, "")}
    if hasattr(given["waveform"], "dimensionality"):  # A quantity of Neo's.
        stated = {unit_of(given["waveform"].dimensionality.string)} - {(0.0, "")}
    for size, kind in stated:
        own = symbol(size, kind)
        asked = quantity("The unit", f"1 {found.setdefault('unit', own)}", dimension)
        if kind != dimension or not np.isclose(asked.value, size, atol=0):
            raise InputError(
                f"{source.name} is in {own}, by what it says itself, but unit = '{found['unit']}'. "
                "Leave the key out, or correct the file."
            )
    if source.clock and source.own_clock.unit and source.rows > 1:
        found["sampling_rate"] = _rate_of(source, found)
    return found | {"waveform": source.read(0, source.rows)}


def _rate_of(source: Source, given: Mapping[str, Any]) -> Any:
    """The user's rate for a waveform that has times, or else its own."""
    times, step = source.own_clock.at(np.arange(source.rows)), usual_step(source)
    if np.abs(times - times[0] - step * np.arange(source.rows)).max() > 2 * step:
        warn(f"The times of {source.name} are not evenly spaced, but its rows are played evenly.")
    if "sampling_rate" not in given:
        return float(f"{1 / step:.6g}")
    if abs(_frequency("sampling_rate", given) * step - 1) > SAME_RATE:
        warn(
            f"By its own times {source.name} has {1 / step:.6g} Hz, but it is played at the "
            f"sampling_rate of {given['sampling_rate']}. To keep its speed, leave that key out."
        )
    return given["sampling_rate"]


def read_electrodes(step: Step, plan: Plan, period: int) -> Electrodes:
    """`period` is the steps in one repeat of the phase."""
    found = Electrodes({}, {}, {})
    for action in ELECTRODES:
        by_key: dict[str, dict[str, Any]] = {}
        for name, given in step.holding.get(action, {}).items():
            by_key.setdefault(_target(plan, action, subset(name).name), {})[name] = given
        for key, commands in by_key.items():
            waveform = _waveform(plan, action, commands, period if action in step.own else None)
            if action == "inject" and _is_steady(waveform):
                cells = plan.plain.sizes[key.split(".")[0]]
                found.steady[key] = np.resize(waveform.at(np.zeros(1)), cells).tolist()
                continue
            silenced = {subset(name).name for name in step.holding.get("silence", ())}
            if action == "clamp" and {key, key.split(".")[0]} & silenced:
                raise InputError(f"{key} cannot be both clamped and silenced.")
            waveform.at(np.arange(min(period, 100)))  # Most faults of a formula show at once.
            found.waveforms[key] = Repeated(waveform, period)
            found.described.setdefault(action, {}).update(
                {name: _plain(given) for name, given in commands.items()}
            )
    return found


def _waveform(plan: Plan, action: str, commands: Mapping[str, Any], period: int | None) -> Waveform:
    """From the commands for one variable, each for all of its cells or for some."""
    parts: list[tuple[range, Waveform]] = []
    for name, given in commands.items():
        size = plan.plain.sizes[subset(name).part]
        cells = subset(name).cells(size)
        if name.endswith(SUMMED) or any({*cells} & {*others} for others, _ in parts):
            raise InputError(f"{name}: each cell can have only one such electrode.")
        reader = _Reader(plan, name, len(cells), period)
        waveform = reader.spikes(given) if action == "fire" else reader.level(action, given)
        parts.append((cells, waveform))
    if len(cells) == size:
        return waveform
    return ByCells(parts, size, 0.0 if action == "inject" else FREE)


def _is_steady(waveform: Waveform) -> bool:
    if isinstance(waveform, ByCells):
        return all(_is_steady(own) for _, own in waveform.parts)
    return isinstance(waveform, Formula) and waveform.is_steady


def _target(plan: Plan, action: str, name: str) -> str:
    if action == "inject":
        circuit = plan.bare
        variables = (key for key in circuit.constants if key[0] in circuit.populations)
        equations = ((part, circuit.part(part).variables[own]) for part, own in variables)
        currents = [
            f"{p}.{e.name}" for p, e in equations if e.unit == "amp" and "shared" not in e.flags
        ]
        return choose("current", name, sorted(currents))
    populations = plan.plain.populations
    if action == "clamp":
        moving = ((part, e) for part, cells in populations.items() for e in cells.equations)
        moving = ((part, e) for part, e in moving if e.kind == "differential")
        voltages = [f"{part}.{e.name}" for part, e in moving if e.unit == "volt"]
        return choose("voltage to clamp", name, voltages)
    if name in plan.model.inputs and not plan.choices.silent_inputs:
        raise InputError(
            f"{name} cannot be made to fire, since data drive it. Give it a number of cells in "
            f"their place, as in {name} = 1."
        )
    if name in populations and not populations[name].threshold:
        raise InputError(f"'{name}' has no threshold, so it cannot fire.")
    firing = [part for part, cells in populations.items() if cells.threshold]
    return f"{choose('population to fire', name, firing)}.{SPIKES}"


class _Reader:
    def __init__(self, plan: Plan, key: str, cells: int, period: int | None) -> None:
        """Times must lie within `period`, unless they are left from an earlier phase."""
        self.key, self.period, self.dt = key, period, plan.values["dt"]
        self.cells, self.parameters = cells, plan.parameters

    def level(self, action: str, given: Any) -> Waveform:
        """A current or a voltage."""
        unit, idle = _UNITS[action], "0" if action == "inject" else ""
        if not isinstance(given, Mapping):
            return self._formula(given, unit)
        with context(self.key):
            recorded = "waveform" in given
            needed = ("waveform", "unit", "sampling_rate") if recorded else _PULSE_KEYS
            _check_table(given, needed, () if recorded else ("holding",))
        if recorded:
            return self._recorded(given, unit, 0.0 if idle else FREE)
        length = whole_steps("width", seconds("width", given["width"]), self.dt)
        levels = (self._formula(v, unit) for v in (given["amplitude"], given.get("holding", idle)))
        return Pulses(self._onsets(given["at"], length), length, *levels)

    def spikes(self, given: Any) -> Waveform:
        return Pulses(self._onsets(given, 1))

    def for_each_cell(self, steady: Formula) -> Array:
        return np.resize(steady.at(np.zeros(1)), self.cells)

    def _formula(self, given: Any, unit: str) -> Formula:
        each = list(given) if _is_list(given) else [given]
        if _is_list(given) and len(each) != self.cells:
            what = "current" if unit == "amp" else "voltage"
            raise InputError(f"{self.key} needs one {what}, or one for each of {self.cells} cells.")
        values = {name: value.value for name, value in self.parameters.items()}
        return Formula(self.key, [self._expression(v, unit) for v in each], self.cells, values)

    def _expression(self, given: Any, unit: str) -> str:
        if str(given) == "0" or (str(given) == "" and unit == "volt"):
            return str(given)
        if not _is_expression(given):
            return repr(quantity(self.key, given, unit).value)
        known = {"t", "i", "N", *self.parameters, *CONSTANTS}
        with context(self.key):
            for name in sorted(names(given) - known):
                if name in ("rand", "randn", "xi"):
                    raise InputError("it cannot be random. Give noise as a waveform.")
                raise unknown("name", name, known)
            units = ((n, self.parameters[n].unit) for n in names(given) & self.parameters.keys())
            _check_unit(given.strip(), unit, tuple(sorted(units)))
        return given.strip()

    def _recorded(self, given: Mapping[str, Any], unit: str, afterwards: float) -> Recorded:
        scale = quantity(f"The unit of {self.key}", f"1 {given['unit']}", unit).value
        rows = scale * given["waveform"]
        if rows.shape[1] not in (1, self.cells):
            raise InputError(
                f"The waveform of {self.key} has {rows.shape[1]:,} columns. It needs one, or one "
                f"for each of {self.cells} cells, and a row for each time."
            )
        return Recorded(rows, self.dt * _frequency("sampling_rate", given), afterwards)

    def _onsets(self, given: Any, length: int) -> list[Array]:
        """The nearest steps: for each cell, or once for all."""
        if _is_list(given) and any(_is_list(own) or isinstance(own, Mapping) for own in given):
            if len(given) != self.cells:
                raise InputError(f"{self.key} needs times for each of {self.cells} cells.")
            times = [self._times(own)[cell] for cell, own in enumerate(given)]
        else:
            times = list(self._times(given))
        onsets = [np.sort(np.round(own / self.dt)).astype(int) for own in times]
        for own in onsets:
            if np.any(np.diff(own) < length):
                raise InputError(f"{self.key}: two of its times overlap, or share a step.")
            if len(own) and (own[0] < 0 or own[-1] >= (self.period or np.inf)):
                outside = self.dt * (own[0] if own[0] < 0 else own[-1])
                raise InputError(f"{self.key}: {outside:.6g} s is not within the phase.")
        return onsets[:1] if all(np.array_equal(own, onsets[0]) for own in onsets) else onsets

    def _times(self, given: Any) -> Array:
        """(cells, times) in seconds."""
        if isinstance(given, Mapping):
            with context(self.key):
                _check_table(given, ("frequency", "count"), ("start",))
                count = whole("count", given["count"], 1, 10**6)
                train = np.arange(count) / _frequency("frequency", given)
            return self._times([given.get("start", "0")]) + train
        formulas = [self._formula(t, "second") for t in (given if _is_list(given) else [given])]
        if not all(formula.is_steady for formula in formulas):
            raise InputError(f"{self.key}: a time cannot depend on t.")
        return np.reshape([self.for_each_cell(own) for own in formulas], (-1, self.cells)).T


_PULSE_KEYS = ("amplitude", "width", "at")


def _check_table(
    given: Mapping[str, Any], needed: tuple[str, ...], others: tuple[str, ...]
) -> None:
    Table(dict(given), (*needed, *others))
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"'{missing[0]}' is missing.")


def _frequency(key: str, table: Mapping[str, Any]) -> float:
    given = table[key]
    hertz = given if isinstance(given, int | float) else quantity(key, given, "hertz").value
    if not 0 < hertz < np.inf:
        raise InputError(f"{key} must be above zero, but got {given}.")
    return hertz


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or (
        not isinstance(given, Mapping) and np.ndim(given) > 0
    )


def _is_expression(given: Any) -> bool:
    """As opposed to a quantity, such as "20 pA", or a failed attempt at one."""
    try:
        quantity("", given)
    except InputError:
        is_text = isinstance(given, str) and any(sign in given for sign in "*/(+")
        return is_text or (isinstance(given, str) and given.strip(" -").isidentifier())
    return False


@lru_cache(maxsize=256)
def _check_unit(expression: str, unit: str, units: tuple[tuple[str, str], ...]) -> None:
    parse(expression)
    cell = Population("electrode", (Equation("subexpression", "command", expression, unit),))
    try:
        check_units(declared(Circuit({cell.name: cell}, {}, {cell.name: 1}, {}, ""), dict(units)))
    except InputError as error:
        said = str(error).partition(": ")[2]
        raise InputError(f"'{expression}' must be in units of {unit}: {said}") from None


def _plain(given: Any) -> Any:
    """An electrode's command as data for JSON. A recorded waveform is known by its hash."""
    if isinstance(given, Mapping):
        own = {key: _plain(value) for key, value in given.items() if key != "waveform"}
        if "waveform" in given:
            rows = given["waveform"]
            own["waveform"] = f"{len(rows)} rows, {hashlib.sha256(rows.tobytes()).hexdigest()[:16]}"
        return own
    if _is_list(given):
        return [_plain(value) for value in given]
    return given if isinstance(given, str | int | float) else str(quantity("A value", given))
