"""`fit_recording`: the membrane time constant and input resistance from current steps."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..physiology import pooling
from ..physiology.recordings import read_recording
from ..physiology.recordings.sweeps import VOLTAGE_CLAMP, Request, Sweep, without_padding
from ..physiology.responses import SweepFit, fit_sweep, has_spikes, is_clamped
from ..physiology.steps import Step
from ..physiology.stimulus import steps_of
from ..support.errors import InputError, choose, noting, warn
from .reports import write_report


def fit_recording(
    file: str | Path,
    *,
    step_start: str | None = None,
    step_end: str | None = None,
    current: str | Sequence[str] | None = None,
    rate: str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    time_unit: str | None = None,
    decimal: str = "",
    channel: str | int | None = None,
    cell: str = "pyramidal",
    out: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Fit the sweeps without spikes: the hyperpolarising ones if there are any.

    Where the file has no current, give `step_start`, `step_end` (from the start of a sweep) and
    `current` (one for each sweep), with units. `channel` picks a voltage by its name, or by its
    number from 0. `out` gets preset.json and figure.png.
    """
    path, asked = Path(file), None if channel is None else str(channel)
    choose("cell", cell, ("pyramidal", "interneuron"))
    with noting() as notes:
        request = Request(rate, voltage_unit, current_unit, time_unit, decimal, asked)
        recording = read_recording(path, request)
        sweeps = [without_padding(sweep) for sweep in recording.sweeps]
        if 2 * sum(map(is_clamped, sweeps)) > len(sweeps):
            raise InputError(f"{path} {VOLTAGE_CLAMP}")
        if padded := [number for number, sweep in enumerate(sweeps) if sweep.padded]:
            warn(f"{path}: sweeps {padded} stopped early, and their padding was trimmed.")
        steps = steps_of(path, replace(recording, sweeps=sweeps), step_start, step_end, current)
        every, left_out = _fit_sweeps(path, sweeps, steps)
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
        "warnings": notes,
        "parameters": parameters,
    }
    if out is not None:
        from ..plots.physiology import recording_figure

        figure = recording_figure(report, fits, every)
        write_report(Path(out), overwrite, "preset.json", report, figure)
    return report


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
