"""Least squares for some parameters, on the measured changes of some protocols."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.optimize import least_squares

from ...circuit.units import Quantity
from ...support.arrays import Array
from ...support.errors import InputError, choose, warn

VOLTAGE_STEP = 0.01
REACH = 12.0
"""How far a parameter may go: in steps for a voltage, and in factors of e for any other."""
MOST_TRIES = 40
FAILED = 1e3
"""The miss, in standard errors, that stands for a weight that ran away."""


def check_fit(names: Sequence[str], parameters: Mapping[str, Quantity], rows: int) -> None:
    for name in names:
        start = parameters[choose("parameter to fit", name, parameters.keys() - {"dt", "dwell"})]
        if start.unit != "volt" and not 0 < abs(start.value) < np.inf:
            raise InputError(f"{name} is {start}, and a fit scales it. Give it a start with --set.")
    if len(names) > rows:
        raise InputError(f"{len(names)} parameters cannot be fitted to {rows} rows.")


def fitted(
    misses: Callable[[Mapping[str, float]], Array], start: Mapping[str, Quantity]
) -> dict[str, Quantity]:
    """The nearest minimum. `misses` takes values in SI units. Only a voltage can change sign."""

    def values(place: Array) -> dict[str, float]:
        return {
            name: own.value + VOLTAGE_STEP * moved
            if own.unit == "volt"
            else own.value * np.exp(moved)
            for (name, own), moved in zip(start.items(), place - 1)
        }

    def bounded(place: Array) -> Array:
        return np.clip(np.nan_to_num(misses(values(place)), nan=FAILED), -FAILED, FAILED)

    # From 1 and not from 0, since the first step and that of the derivatives are relative.
    bounds, options = (1 - REACH, 1 + REACH), {"diff_step": 1e-4, "ftol": 1e-3, "xtol": 1e-4}
    best = least_squares(
        bounded, np.ones(len(start)), bounds=bounds, max_nfev=MOST_TRIES, **options
    )
    if not best.success:
        warn(f"The fit had not settled after {MOST_TRIES} steps. Start it again from its result.")
    if idle := [name for name, slopes in zip(start, best.jac.T) if np.abs(slopes).max() < 1e-4]:
        warn(f"These rows do not determine {', '.join(idle)}: near the result it changes nothing.")
    found = values(best.x)
    return {name: Quantity(float(f"{found[name]:.4g}"), own.unit) for name, own in start.items()}
