"""The place field that plateaus give a model's cell, beside that of CA1 cells in running mice.

plateaus.csv is our own summary of the data of Milstein et al. (2021, eLife 10, e73046). For each
interval from the plateau's onset it has the change of the voltage ramp in silent cells, and for
cells with a field the regression of that change on the earlier ramp.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...learning.choices import Choices
from ...support.arrays import Array
from ...support.errors import DivergedError, warn
from .fitting import check_fit, fitted
from .isolated import slow_variables, with_one_synapse
from .track import Condition, Ramps, on_track

STUDY = "Milstein et al. 2021"
OLD_FIELD = -3.0
"""Where the field lies in the manipulations, in seconds from the plateau."""
MANIPULATIONS = {
    "as it is": Condition(),
    "soma 10 mV up": Condition(held=10e-3),
    "soma 15 mV down": Condition(held=-15e-3),
    "no plateau": Condition(plateau=False),
}
WITH_FIELDS = [Condition(float(centre)) for centre in range(-6, 6)]
CONDITIONS = [
    *WITH_FIELDS,
    *MANIPULATIONS.values(),
    *(own._replace(field=OLD_FIELD) for own in MANIPULATIONS.values()),
]
SILENT = CONDITIONS.index(Condition())


def induced(choices: Choices, synapse: str, fit: Sequence[str]) -> dict[str, Any]:
    """The report of `plasticity --plateaus`. A fit sees the silent cells alone."""
    model, apparatus = choices.model, with_one_synapse(choices, synapse)
    measured = np.genfromtxt(Path(__file__).with_suffix(".csv"), delimiter=",", names=True)
    check_fit(fit, apparatus.parameters, len(measured))
    with on_track(apparatus, synapse, CONDITIONS) as track:

        def misses(tried: Mapping[str, float]) -> Array:
            ramps = track.run({**apparatus.values, **tried})
            return _misses(_binned(ramps.times, ramps.change, measured)[SILENT], measured)

        found = fitted(misses, {name: apparatus.parameters[name] for name in fit}) if fit else {}
        ramps = track.run({**apparatus.values, **{name: q.value for name, q in found.items()}})
    if not np.all(np.abs(ramps.change) < 1e3):
        raise DivergedError("In some cells the weights ran away. Lower dt or learning_rate.")
    if np.abs(ramps.change[SILENT]).max() < 5e-4:
        warn("The plateaus change a silent cell by under 0.5 mV. Fit learning_rate.")
    predicted = _predicted(ramps, measured)
    return {
        "model": model.name,
        "synapse": synapse,
        "rows": [
            {name: float(row[name]) for name in row.dtype.names}
            | {f"predicted_{name}": float(values[index]) for name, values in predicted.items()}
            for index, row in enumerate(measured)
        ],
        "errors": _errors(predicted, measured),
        "fitted": bool(fit) or STUDY in model.slice_fitted_to,
        "manipulations": {name: _manipulated(ramps, own) for name, own in MANIPULATIONS.items()},
        "times_s": ramps.times.round(6).tolist(),
        "fit": {name: str(value) for name, value in found.items()},
        "held": slow_variables(model.populations[model.projections[synapse].target]),
        "parameters": {name: str(value) for name, value in (apparatus.parameters | found).items()},
    }


def _binned(times: Array, volts: Array, measured: Array) -> Array:
    """The mean in each measured interval, in mV, as (conditions, intervals)."""
    middles = times.round(6)
    within = [(row["from_s"] <= middles) & (middles <= row["to_s"]) for row in measured]
    return 1e3 * np.column_stack([volts[:, own].mean(axis=1) for own in within])


def _misses(silent_change: Array, measured: Array) -> Array:
    return (silent_change - measured["silent_change_mv"]) / measured["silent_sem_mv"]


def _predicted(ramps: Ramps, measured: Array) -> dict[str, Array]:
    before, change = (_binned(ramps.times, own, measured) for own in (ramps.before, ramps.change))
    fields = slice(len(WITH_FIELDS))
    lines = [np.polyfit(x, y, 1) for x, y in zip(before[fields].T, change[fields].T)]
    slopes, intercepts = np.transpose(lines)
    return {"silent_change_mv": change[SILENT], "slope": slopes, "intercept_mv": intercepts}


def _errors(predicted: Mapping[str, Array], measured: Array) -> dict[str, dict[str, float]]:
    """E for the silent cells. The regressions have no standard errors, so their miss is an RMS."""

    def of(found: Mapping[str, Array]) -> dict[str, float]:
        errors = {"silent_E": float(np.mean(_misses(found["silent_change_mv"], measured) ** 2))}
        for name in ("slope", "intercept_mv"):
            errors[name] = float(np.sqrt(np.mean((found[name] - measured[name]) ** 2)))
        return errors

    nothing = {name: 0 * values for name, values in predicted.items()}
    return {"model": of(predicted), "no change": of(nothing)}


def _manipulated(ramps: Ramps, condition: Condition) -> dict[str, Any]:
    silent = 1e3 * ramps.change[CONDITIONS.index(condition)]
    with_field = 1e3 * ramps.change[CONDITIONS.index(condition._replace(field=OLD_FIELD))]
    return {
        "at_plateau_mv": float(np.interp(0.0, ramps.times, silent)),
        "at_old_field_mv": float(np.interp(OLD_FIELD, ramps.times, with_field)),
        "silent_mv": silent.round(4).tolist(),
        "with_field_mv": with_field.round(4).tolist(),
    }
