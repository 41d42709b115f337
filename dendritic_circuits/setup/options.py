"""The keyword arguments that the public functions share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from ..circuit.units import quantity
from ..data.demos import Demo
from ..data.shaping import ALL, OWN_CLOCK, Shaping
from ..data.source import Source
from ..learning.choices import seconds, whole
from ..results.result import Result
from ..support.arguments import Amount, Data, Periods, PerView, Spikes
from ..support.errors import InputError


class Options(TypedDict, total=False):
    """What every function takes which sets a model up on data. `options_text` describes each."""

    background: Data | Source | None
    x_spikes: Spikes | None
    y_spikes: Spikes | None
    inputs: Mapping[str, Spikes | Source] | None
    demo: str | Demo | None
    transpose: bool | str | Sequence[str]
    decimal: str
    delays: int | None
    quadratic: bool | None
    basis: int | None
    lag: Amount | None
    sampling_rate: Amount | None
    time_unit: PerView | None
    time_column: PerView | None
    unit_column: PerView | None
    intervals: Periods | None
    where: str | None
    missing: PerView | None
    period: Amount | Sequence[Amount] | None
    spike_filter: Amount | None
    hold_out: float | None
    k: int | None
    seed: int | None
    engine: str | None
    target: str | None
    plasticity: str | None
    soma: str | Path | None
    prepare: str | None
    preset: str | Path | None
    parameters: Mapping[str, Amount] | None
    resume: str | Path | Result | None
    start_from: str | Path | Result | None


def with_options(shaping: Shaping, given: Mapping[str, Any]) -> Shaping:
    """`shaping`, with what the user chose."""
    readers = {
        "delays": lambda value: whole("delays", value, 1),
        "quadratic": bool,
        "basis": lambda value: value and whole("basis", value, 2),
        "sampling_rate": _sampling_rate,
        "time_column": _columns,
        "unit_column": _columns,
        "missing": lambda value: {view: _marker(own) for view, own in _by_view(value).items()},
        "period": _periods,
        "spike_filter": lambda value: seconds("spike_filter", value),
    }
    read: dict[str, Any] = {name: f(given[name]) for name, f in readers.items() if name in given}
    if "lag" in given:
        read["lag"], read["lag_seconds"] = _lag(given["lag"])
    if "time_unit" in given:
        units = {view: _time_unit(unit) for view, unit in _by_view(given["time_unit"]).items()}
        read["time_unit"] = units.pop(ALL, 0.0)
        read["time_units"] = {**shaping.time_units, **units}
    if any(
        read.get(name, vars(shaping)[name]) != vars(shaping)[name] for name in ("basis", "period")
    ):
        read |= {"ranges": {}, "periods": {}}
    return replace(shaping, **read)


def _by_view(given: Any) -> dict[str, Any]:
    """A value for all views, or for some: as a dictionary, or as texts such as "x=ms,y=s"."""
    if isinstance(given, Mapping):
        return dict(given)
    found = dict[str, Any]()
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, str) and re.match(r"\w+=", item):
            found |= dict(part.split("=", 1) for part in re.split(r",\s*(?=\w+=)", item))
        else:
            found[ALL] = item
    return found


def _columns(given: Any) -> dict[str, str]:
    return {view: str(name) for view, name in _by_view(given).items()}


def _lag(value: Any) -> tuple[int, float]:
    """Rows, or else seconds."""
    lag = quantity("lag", value)
    if lag.value > 1e12:
        raise InputError(f"lag must be shorter than the data, but got '{value}'.")
    if lag.unit == "second" and lag.value >= 0:
        return 0, lag.value
    if lag.unit != "1" or lag.value < 0 or not lag.value.is_integer():
        raise InputError(f"lag is a number of rows, or a time such as 50ms, but got '{value}'.")
    return int(lag.value), 0.0


def _marker(value: Any) -> str:
    try:
        return repr(float(value))
    except (TypeError, ValueError):
        raise InputError(f"missing is a number such as 1023, or nan, but got '{value}'.") from None


def _periods(given: Any) -> list[float]:
    values = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
    try:
        found = [
            2 * np.pi if str(value).strip() in ("2pi", "2*pi") else float(value) for value in values
        ]
    except (TypeError, ValueError):
        found = []
    if not found or not all(0 <= period < np.inf for period in found):
        raise InputError(
            f"period is a full turn such as 360 or 2pi, or 0 for none, but got '{given}'."
        )
    return found


def _sampling_rate(value: Any) -> float | str:
    """A plain number is in Hz."""
    if isinstance(value, str) and value.strip().lower() == OWN_CLOCK:
        return OWN_CLOCK
    rate = quantity("sampling_rate", value)
    if rate.unit not in ("hertz", "1") or not 0 <= rate.value <= 1e7:
        raise InputError(f"sampling_rate is a rate such as 1kHz, or 'file', but got '{value}'.")
    return rate.value


def _time_unit(value: Any) -> float:
    """A unit such as "ms", or the rate of a clock whose ticks are counted, such as "30 kHz"."""
    unit = quantity("time_unit", f"1 {value}" if str(value).isalpha() else value)
    if unit.unit not in ("second", "hertz") or not 0 < unit.value < 1e12:
        raise InputError(
            f"time_unit is a unit such as ms, or a rate such as 30kHz, but got '{value}'."
        )
    return unit.value if unit.unit == "second" else 1 / unit.value


def length(samples: Any, duration: Any) -> tuple[int | None, float | None]:
    """A count of samples and a time in seconds, of which at most one is given."""
    if samples is not None and duration is not None:
        raise InputError("Give samples or a duration, not both.")
    return (
        None if samples is None else whole("samples", samples, 0),
        None if duration is None else seconds("duration", duration),
    )
