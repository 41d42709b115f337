"""From the sweeps of a recording to its cell's time constant and input resistance."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import InputError, warn
from . import pooling
from .currents import steps_of
from .passive import SweepFit, fit_sweep, has_spikes, is_clamped
from .steps import Step
from .traces import VOLTAGE_CLAMP, Recording, Sweep, without_padding


def fitted(
    path: Path,
    recording: Recording,
    step_start: str | None,
    step_end: str | None,
    current: str | Sequence[str] | None,
    cell: str,
) -> tuple[list[SweepFit], list[SweepFit], dict[str, Any]]:
    """Every sweep that can be fitted, those of them that count, and the report."""
    sweeps = [without_padding(sweep) for sweep in recording.sweeps]
    if 2 * sum(map(is_clamped, sweeps)) > len(sweeps):
        raise InputError(f"{path} {VOLTAGE_CLAMP}")
    if padded := [number for number, sweep in enumerate(sweeps) if sweep.padded]:
        warn(f"{path}: sweeps {padded} stopped early, and their padding was trimmed.")
    steps = steps_of(path, replace(recording, sweeps=sweeps), step_start, step_end, current)
    every, left_out = _fit_sweeps(path, sweeps, steps)
    if odd := {fit.number: fit.resistance for fit in pooling.outliers(every)}:
        left_out["unlike the others"] = list(odd)
        every = [fit for fit in every if fit.number not in odd]
        warn(
            f"{path}: sweeps {list(odd)} are left out, as they give "
            f"{', '.join(f'{ohms / 1e6:.3g}' for ohms in odd.values())} MΩ where the others give "
            f"{pooling.resistance(every) / 1e6:.3g} MΩ."
        )
    fits = every
    if pooling.at_rest(every) and pooling.rectifies(every):
        fits = pooling.nearest_to_rest(every)
    if far := sorted({fit.number for fit in every} - {fit.number for fit in fits}):
        left_out["far from rest"] = far
    for doubt in pooling.doubts(every, fits):
        warn(doubt)
    (tau, error), resistance = pooling.time_constant(fits), pooling.resistance(fits)
    parameters = {"tau_interneuron" if cell == "interneuron" else "tau_soma": f"{1e3 * tau:.4g} ms"}
    if cell == "pyramidal":
        parameters["resistance"] = f"{resistance / 1e6:.4g} Mohm"
    report = {
        "file": path.name,
        "channels": {
            "voltage": recording.voltage,
            "current": recording.current if current is None else "as given",
        },
        "tau_ms": 1e3 * tau,
        "tau_error_ms": 1e3 * error,
        "input_resistance_mohm": resistance / 1e6,
        "sweeps": [
            {
                "sweep": fit.number,
                "current_pa": 1e12 * fit.step.amps,
                "tau_ms": 1e3 * fit.curve.tau,
                "input_resistance_mohm": fit.resistance / 1e6,
            }
            for fit in fits
        ],
        "left_out": left_out,
        "parameters": parameters,
    }
    return every, fits, report


def _fit_sweeps(
    path: Path, sweeps: list[Sweep], steps: list[Step | None]
) -> tuple[list[SweepFit], dict[str, list[int]]]:
    fits, left_out = [], dict[str, list[int]]()
    for number, (sweep, step) in enumerate(zip(sweeps, steps)):
        if np.abs(sweep.voltage).max(initial=0) >= 0.5:
            raise InputError(f"{path}: sweep {number} goes beyond 500 mV. Check its unit.")
        # A step that lasts to the end of a padded sweep was cut short.
        whole = step.stop + sweep.padded <= len(sweep.voltage) if step else not sweep.padded
        if not whole:
            reason = "stopped early"
        elif not step or not step.amps:
            reason = "no step"
        elif has_spikes(sweep, step):
            reason = "spikes"
        elif fit := fit_sweep(number, sweep, step):
            fits.append(fit)
            continue
        else:
            reason = "no exponential response"
        left_out.setdefault(reason, []).append(number)
    if not fits:
        reasons = "; ".join(f"{reason} in sweeps {numbers}" for reason, numbers in left_out.items())
        raise InputError(f"{path}: no sweep can be fitted: {reasons}.")
    if any(fit.step.amps < 0 for fit in fits):  # Depolarising steps open more channels.
        if others := [fit.number for fit in fits if fit.step.amps > 0]:
            left_out["depolarising"] = others
        fits = [fit for fit in fits if fit.step.amps < 0]
    return fits, left_out
