"""The keyword arguments that the public functions share."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from ..circuit.units import quantity
from ..data.demos import Demo
from ..data.shaping import OWN_CLOCK, Shaping
from ..learning.settings import seconds, whole
from ..results.result import Result
from ..support.errors import InputError


class Options(TypedDict, total=False):
    """What every function takes which sets a model up on data. See docs/command-line.md."""

    background: Any
    x_spikes: Any
    y_spikes: Any
    inputs: Mapping[str, Any] | None
    demo: str | Demo | None
    transpose: bool
    decimal: str
    delays: int | None
    quadratic: bool | None
    basis: int | None
    sampling_rate: Any
    time_unit: Any
    spike_filter: Any
    hold_out: float | None
    k: int | None
    seed: int | None
    engine: str | None
    target: str | None
    plasticity: str | None
    soma: str | Path | None
    prepare: str | None
    preset: str | Path | None
    parameters: Mapping[str, Any] | None
    resume: str | Path | Result | None
    start_from: str | Path | Result | None


def with_choices(shaping: Shaping, chosen: Mapping[str, Any]) -> Shaping:
    """`shaping`, with what the user chose."""
    readers = {
        "delays": lambda value: whole("delays", value, 1),
        "quadratic": bool,
        "basis": lambda value: value and whole("basis", value, 2),
        "sampling_rate": _sampling_rate,
        "time_unit": _time_unit,
        "spike_filter": lambda value: seconds("spike_filter", value),
    }
    read: dict[str, Any] = {name: f(chosen[name]) for name, f in readers.items() if name in chosen}
    if read.get("basis", shaping.basis) != shaping.basis:
        read["ranges"] = {}
    return replace(shaping, **read)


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
