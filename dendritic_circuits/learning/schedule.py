"""The learning rate and its decay, from two statistics of the data."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..circuit.units import Quantity

LAG = 0.1
"""About the seconds that an output takes to follow its input."""


def rows_behind(dwell: float) -> float:
    """The rows of a signal by which an output lags."""
    return max(LAG / dwell, 1.0)


def rows_alike(correlation_time: float, dwell: float) -> float:
    """The rows of a signal that count as one sample."""
    return max(correlation_time / dwell, rows_behind(dwell))


class Load(NamedTuple):
    """How far one sample moves the weights for η = 1: on average, and at most."""

    mean: float
    largest: float

    def safe_rate(self, values: Mapping[str, float]) -> float:
        """η such that a typical sample moves the weights a little, and no sample overshoots.

        Rows of a signal count as one sample for as long as they are correlated. They overshoot
        only within the time that the neurons take to follow the weights.
        """
        alike = lag = 1.0
        if "correlation_time" in values:
            lag = rows_behind(values["dwell"])
            alike = rows_alike(values["correlation_time"], values["dwell"])
        typical = min(values["rate_gain"] / self.mean, values["tau"] / 20)
        typical = min(typical, values.get("rate_limit", math.inf))
        return min(typical / alike, values.get("outlier_gain", 0.5) / self.largest / lag)


def with_schedule(parameters: Mapping[str, Quantity], load: Load | None) -> dict[str, Quantity]:
    """`parameters`, with `learning_rate` and `decay_samples` derived where they are not set."""
    found, values = dict(parameters), {name: q.value for name, q in parameters.items()}
    if "learning_rate" not in found:
        assert load
        found["learning_rate"] = Quantity(float(f"{load.safe_rate(values):.3g}"))
    rate = found["learning_rate"].value
    decay = values["decay_time"] / rate if rate else math.inf
    found.setdefault("decay_samples", Quantity(float(f"{decay:.3g}")))
    return found
