"""The parameters that every circuit has, and the limits on their values."""

import math
from collections.abc import Mapping

from ..support.errors import InputError, unknown
from .model import Population, Projection
from .units import Quantity, quantity

COMMON = {
    "dwell": Quantity(0.25, "second"),
    "v_unit": Quantity(0.005, "volt"),
    "tau": Quantity(0.4),
    "rate_gain": Quantity(0.05),
    "decay_time": Quantity(20.0),
    "tolerance": Quantity(0.005),
    "max_samples": Quantity(1e6),
    "poisson_rate": Quantity(0.0, "hertz"),
    "tau_poisson": Quantity(0.05, "second"),
}
DERIVED = {"dt": "second", "learning_rate": "1", "decay_samples": "1", "correlation_time": "second"}
"""Taken from the data unless they are set, with their units."""
COUNTS = ("max_samples", "averaging", "patience")
"""Parameters that count samples."""
INPUT_TRACE, USUAL_INPUT_TRACE = "tau_input_trace", Quantity(0.017, "second")
"""The decay of an input's variable after a spike that it was told to fire."""

_POSITIVE = (
    *("dwell", "dt", "v_unit", "rate_gain", "decay_time", "decay_samples", "max_samples"),
    *("firing_rate", "averaging", "spread", "leak_floor", "spike_margin", "correlation_time"),
    *("rate_limit", "outlier_gain", "range_factor"),
)
_NONNEGATIVE = ("learning_rate", "tolerance", "ridge", "alpha", "patience")
_UNBOUNDED = ("decay_samples", "decay_time", "patience", "range_factor")


def defaults(
    populations: Mapping[str, Population], projections: Mapping[str, Projection]
) -> dict[str, Quantity]:
    """The common parameters, with each projection's kinetics and delay switched off."""
    values = dict(COMMON)
    for name, projection in projections.items():
        if projection.sums:
            values[f"{name}_kinetics"] = Quantity(0.0, "second")
        if projection.needs_spikes or not populations[projection.source].is_input:
            values[f"{name}_delay"] = Quantity(0.0, "second")
    return values


def settable(current: Mapping[str, Quantity]) -> dict[str, str]:
    """The unit of each parameter that can be set: these, and some that are absent until they are.

    Those are `range_factor`, INPUT_TRACE, the delay of a summed input and a layer's learning rate.
    They have no default, since stored sweeps and experiments are known by their parameters.
    """
    summing = (name.removesuffix("_kinetics") for name in current if name.endswith("_kinetics"))
    optional = {f"{name}_delay": "second" for name in summing}
    optional |= {"range_factor": "1", INPUT_TRACE: "second"}
    layers = (name.removesuffix("_rate_gain") for name in current if name.endswith("_rate_gain"))
    optional |= {f"{name}_learning_rate": "1" for name in layers}
    return optional | {name: value.unit for name, value in current.items()} | DERIVED


def updated(current: Mapping[str, Quantity], changes: Mapping[str, object]) -> dict[str, Quantity]:
    """`current` with `changes`, each checked for its name, unit and range."""
    units, result = settable(current), dict(current)
    for name, given in changes.items():
        if name not in units:
            raise unknown("parameter", name, units)
        result[name] = new = quantity(name, given, units[name])
        if math.isinf(new.value) and not name.endswith(_UNBOUNDED):
            raise InputError(f"{name} must be finite.")
        if (name in _POSITIVE or name.split("_")[0] == "tau") and new.value <= 0:
            raise InputError(f"{name} must be above zero, but got {new}.")
        if (name in _NONNEGATIVE or new.unit in ("second", "hertz", "ohm")) and new.value < 0:
            raise InputError(f"{name} cannot be negative, but got {new}.")
    return result


def whole_steps(name: str, duration: float, dt: float) -> int:
    """A duration as a number of time steps. Anything between two steps would jitter."""
    steps = duration / dt
    if abs(steps - round(steps)) > 1e-9 * max(steps, 1) or (duration > 0 and round(steps) == 0):
        nearest = sorted({max(math.floor(steps), 1), math.ceil(steps)})
        raise InputError(
            f"{name} = {Quantity(duration, 'second')} is no whole number of steps of "
            f"dt = {Quantity(dt, 'second')}. Use "
            f"{' or '.join(str(Quantity(count * dt, 'second')) for count in nearest)}, or set dt."
        )
    return round(steps)
