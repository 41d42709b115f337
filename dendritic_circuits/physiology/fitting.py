"""`fit_recording`: the membrane time constant and input resistance from current steps."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from ..arrays import Array
from ..atomic import exclusive, refuse_existing, replacing
from ..circuit.units import quantity
from ..errors import CircuitWarning, InputError, choose
from .exponential import Exponential, fit_exponential
from .recordings import Sweep, TextOptions, read_sweeps

SHORTEST_STEP = 0.02
ARTEFACT = 0.0005
"""Seconds after the onset that belong to the electrode, not to the cell."""


class Step(NamedTuple):
    start: int
    stop: int
    amps: float


class SweepFit(NamedTuple):
    number: int
    sweep: Sweep
    step: Step
    curve: Exponential
    window: float
    deflection: float
    """The change from baseline over the last fifth of the step."""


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
    cell: str = "pyramidal",
    out: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Fit the sweeps without spikes: the hyperpolarising ones if there are any.

    Where the file has no current, give `step_start`, `step_end` (from the start of a sweep) and
    `current` (one for each sweep), with units. `out` gets preset.json and figure.png.
    """
    path = Path(file)
    choose("cell", cell, ("pyramidal", "interneuron"))
    sweeps = read_sweeps(path, TextOptions(rate, voltage_unit, current_unit, time_unit, decimal))
    if any(option is not None for option in (step_start, step_end, current)):
        steps = _given_steps(sweeps, step_start, step_end, current)
    else:
        steps = _found_steps(sweeps)
    fits, left_out = _fit_sweeps(path, sweeps, steps)
    tau, error = _pooled(fits)
    amps, volts = np.array([(fit.step.amps, fit.deflection) for fit in fits]).T
    resistance = amps @ volts / (amps @ amps)
    doubts = _doubts(fits, tau, error, resistance)
    for doubt in doubts:
        warnings.warn(doubt, CircuitWarning, stacklevel=2)
    parameters = {"tau_interneuron" if cell == "interneuron" else "tau_soma": f"{1e3 * tau:.4g} ms"}
    if cell == "pyramidal":
        parameters["resistance"] = f"{resistance / 1e6:.4g} Mohm"
    report = {
        "file": path.name,
        "tau_ms": float(1e3 * tau),
        "tau_error_ms": float(1e3 * error),
        "input_resistance_mohm": float(resistance / 1e6),
        "sweeps": [
            {"sweep": f.number, "current_pa": 1e12 * f.step.amps, "tau_ms": 1e3 * f.curve.tau}
            for f in fits
        ],
        "left_out": left_out,
        "warnings": doubts,
        "parameters": parameters,
    }
    if out is not None:
        _write(Path(out), overwrite, report, fits)
    return report


def _pooled(fits: list[SweepFit]) -> tuple[float, float]:
    """A random-effects mean with its standard error.

    Noisy sweeps count less, but where the sweeps differ by more than their noise all count alike.
    """
    taus, errors = np.array([(fit.curve.tau, fit.curve.error) for fit in fits]).T
    between = max(taus.var(ddof=1) - np.mean(errors**2), 0.0) if len(fits) > 1 else 0.0
    weights = 1 / (errors**2 + between + 1e-30)
    return float(weights @ taus / weights.sum()), float(weights.sum() ** -0.5)


def _doubts(fits: list[SweepFit], tau: float, error: float, resistance: float) -> list[str]:
    taus = [1e3 * fit.curve.tau for fit in fits]
    rests = [
        1e3 * fit.sweep.voltage[max(fit.step.start - 20, 0) : fit.step.start].mean() for fit in fits
    ]
    checks = {
        f"The time constant is uncertain: the sweeps give {min(taus):.3g} to {max(taus):.3g} ms. "
        "The cell may not be passive in this range.": error > 0.15 * tau,
        f"The cell is not at rest: its baselines differ by {np.ptp(rests):.0f} mV, which makes the "
        "input resistance unreliable.": np.ptp(rests) > 5,
        f"An input resistance of {resistance / 1e6:.3g} MΩ is implausible. Check the units.": (
            not 1e6 < resistance < 2e10
        ),
    }
    return [text for text, applies in checks.items() if applies]


def _fit_sweeps(
    path: Path, sweeps: list[Sweep], steps: list[Step | None]
) -> tuple[list[SweepFit], dict[str, list[int]]]:
    if not any(step and step.amps for step in steps):
        raise InputError(
            f"{path}: found no current step of at least {1e3 * SHORTEST_STEP:g} ms. If the file "
            "does not record the current, give --step-start, --step-end and --current."
        )
    fits, left_out = [], dict[str, list[int]]()
    for number, (sweep, step) in enumerate(zip(sweeps, steps)):
        if not np.abs(sweep.voltage).max() < 0.5:
            raise InputError(
                f"{path}: sweep {number} has gaps or goes beyond 500 mV. Check its unit."
            )
        if not step or not step.amps:
            reason = "no step"
        elif _has_spikes(sweep, step):
            reason = "spikes"
        elif fit := _fit(number, sweep, step):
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


def _given_steps(
    sweeps: list[Sweep], start: str | None, end: str | None, current: str | Sequence[str] | None
) -> list[Step | None]:
    if start is None or end is None or current is None:
        raise InputError("Give --step-start, --step-end and --current together.")
    texts = current.split(",") if isinstance(current, str) else current
    amps = [quantity("current", text, "amp").value for text in texts]
    if len(amps) != len(sweeps):
        raise InputError(f"There are {len(sweeps)} sweeps but {len(amps)} currents: give one each.")
    times = [
        quantity(name, t, "second").value for name, t in (("step_start", start), ("step_end", end))
    ]
    length = min((len(sweep.voltage) + 0.5) * sweep.dt for sweep in sweeps)
    if not (times[0] > 0 and times[0] + SHORTEST_STEP <= times[1] <= length):
        raise InputError(
            f"The step must start after 0, last {1e3 * SHORTEST_STEP:g} ms or more, and end within "
            f"the sweep's {length:.3g} s, but got {start} to {end}."
        )
    return [Step(round(times[0] / s.dt), round(times[1] / s.dt), a) for s, a in zip(sweeps, amps)]


def _found_steps(sweeps: list[Sweep]) -> list[Step | None]:
    """Where the protocol's first step is 0 pA, a later step must not take its place."""
    steps = [_find_step(sweep) for sweep in sweeps]
    onsets = [step.start * sweep.dt if step else np.inf for step, sweep in zip(steps, sweeps)]
    usual = np.median([onset for onset in onsets if onset < np.inf] or [0])
    return [step if onset < usual + SHORTEST_STEP else None for step, onset in zip(steps, onsets)]


def _find_step(sweep: Sweep) -> Step | None:
    """The first flat stretch away from the holding current. A short test pulse is passed over."""
    if sweep.current is None or len(sweep.current) < 20:
        return None
    noise = 1.5 * np.median(np.abs(np.diff(sweep.current)))
    change = sweep.current - np.median(sweep.current[:10])
    level = max(8 * noise, 0.02 * np.abs(change).max(), 1e-13)
    edges = np.flatnonzero(np.abs(change[2:] - change[:-2]) > level) + 2
    edges = edges[np.diff(edges, prepend=-9) > 5].tolist()
    for start, stop in zip(edges, [*edges[1:], len(change)]):
        held, before = change[start:stop], change[max(start - 20, 0) : max(start - 3, 1)]
        flat = np.std(held[5:]) < level if len(held) > 10 else False
        away = abs(np.median(held)) > level > abs(np.median(before))
        if flat and away and len(held) * sweep.dt >= SHORTEST_STEP:
            return Step(start, stop, float(np.median(held)))
    return None


def _has_spikes(sweep: Sweep, step: Step) -> bool:
    """A peak of 20 mV within 10 ms either way, from shortly before the step to its end."""
    voltage = sweep.voltage[
        max(step.start - round(0.02 / sweep.dt), 0) : step.stop + round(0.01 / sweep.dt)
    ]
    smooth = uniform_filter1d(voltage, max(round(2e-4 / sweep.dt), 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Flat stretches have peaks of no prominence.
        return len(find_peaks(smooth, prominence=0.02, wlen=max(round(0.02 / sweep.dt), 3))[0]) > 0


def _fit(number: int, sweep: Sweep, step: Step) -> SweepFit | None:
    """Fit from the onset to the peak deflection, leaving sag out, but over 3τ at least."""
    baseline = sweep.voltage[max(step.start - round(0.05 / sweep.dt), 0) : max(step.start, 1)]
    response: Array = sweep.voltage[step.start : step.stop] - baseline.mean()
    time = sweep.dt * np.arange(len(response))
    if np.sum(time >= ARTEFACT) < 10:
        return None
    smooth = uniform_filter1d(response, max(round(0.005 / sweep.dt), 1))
    window = max(time[np.argmax(smooth * step.amps)], ARTEFACT + 10 * sweep.dt)
    for _ in range(3):
        used = (time >= ARTEFACT) & (time <= window)
        curve = fit_exponential(time[used], response[used])
        window = min(max(window, 3 * curve.tau), time[-1])
    deflection = float(response[len(response) * 4 // 5 :].mean())
    charges = curve.amplitude * step.amps < 0 < deflection * step.amps
    if not charges or curve.error > 0.5 * curve.tau or not 2 * sweep.dt < curve.tau < time[-1] / 2:
        return None
    if time[-1] < 6 * curve.tau:  # The step ends before the voltage has levelled off.
        deflection = curve.final
    curve = curve._replace(final=curve.final + baseline.mean())
    return SweepFit(number, sweep, step, curve, window, deflection)


def _write(folder: Path, overwrite: bool, report: dict[str, Any], fits: list[SweepFit]) -> None:
    from ..plots.physiology import recording_figure
    from ..plots.style import save_figure

    with exclusive(folder):
        for name in ("preset.json", "figure.png"):
            refuse_existing(folder / name, overwrite)
        with replacing(folder / "preset.json") as file:
            file.write(json.dumps(report, indent=2).encode() + b"\n")
        save_figure(recording_figure(report, fits), folder / "figure.png")
