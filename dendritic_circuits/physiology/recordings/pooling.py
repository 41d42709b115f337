"""From the fits of single sweeps to one time constant and resistance, and the doubts about them."""

from statistics import median_high

import numpy as np

from .passive import SweepFit

NEAR_REST = 0.010
"""The largest deflection, in volts, that stands for the resting cell where the cell rectifies."""
TREND = 1.25
"""The factor across the sweeps from which a steady change with the voltage counts."""
UNLIKE = 5
"""A sweep whose resistance is further than this factor from the median is not of the same cell."""


def outliers(fits: list[SweepFit]) -> list[SweepFit]:
    """Such as a sweep whose current never reached the cell, or that came after the seal broke."""
    usual = median_high(fit.resistance for fit in fits)
    return [fit for fit in fits if not 1 / UNLIKE <= fit.resistance / usual <= UNLIKE]


def time_constant(fits: list[SweepFit]) -> tuple[float, float]:
    """A random-effects mean with its standard error.

    Noisy sweeps count less, but where the sweeps differ by more than their noise all count alike.
    """
    taus, errors = np.array([(fit.curve.tau, fit.curve.error) for fit in fits]).T
    between = max(taus.var(ddof=1) - np.mean(errors**2), 0.0) if len(fits) > 1 else 0.0
    weights = 1 / (errors**2 + between + 1e-30)
    return float(weights @ taus / weights.sum()), float(weights.sum() ** -0.5)


def resistance(fits: list[SweepFit]) -> float:
    amps, volts = np.array([(fit.step.amps, fit.deflection) for fit in fits]).T
    return float(amps @ volts / (amps @ amps))


def at_rest(fits: list[SweepFit]) -> bool:
    return bool(np.ptp([fit.rest for fit in fits]) <= 0.005)


def rectifies(fits: list[SweepFit]) -> bool:
    """Whether the time constant or the resistance changes steadily with the deflection."""
    sizes = np.abs([fit.deflection for fit in fits])
    if len(fits) < 2 or np.ptp(sizes) < 0.003:
        return False
    # The fit's relative error stands for that of the resistance too, which is smaller.
    errors = np.maximum([fit.curve.error / fit.curve.tau for fit in fits], 0.01)
    centred = sizes - np.average(sizes, weights=errors**-2)
    spread = np.sum((centred / errors) ** 2)
    for values in np.log([(fit.curve.tau, fit.resistance) for fit in fits]).T:
        slope = np.sum(centred * values / errors**2) / spread
        misfit = (values - np.average(values, weights=errors**-2) - slope * centred) / errors
        scatter = max(np.sum(misfit**2) / max(len(fits) - 2, 1), 1.0)
        significant = abs(slope) > 3 * np.sqrt(scatter / spread)
        if significant and abs(slope) * np.ptp(sizes) > np.log(TREND):
            return True
    return False


def nearest_to_rest(fits: list[SweepFit]) -> list[SweepFit]:
    """The sweeps within `NEAR_REST`, or else the nearest. One of them must be well measured."""
    precise = [fit for fit in fits if fit.well_measured] or fits
    limit = max(NEAR_REST, 1.1 * min(abs(fit.deflection) for fit in precise))
    return [fit for fit in fits if abs(fit.deflection) <= limit]


def doubts(every: list[SweepFit], used: list[SweepFit]) -> list[str]:
    """Warnings, from all the sweeps that could be fitted and those that the result rests on."""
    (tau, error), ohms = time_constant(used), resistance(used)
    taus, sizes = [1e3 * fit.curve.tau for fit in every], [fit.resistance / 1e6 for fit in every]
    ranges = f"{min(taus):.3g} to {max(taus):.3g} ms and {min(sizes):.3g} to {max(sizes):.3g} MΩ"
    farthest = 1e3 * max(abs(fit.deflection) for fit in used)
    # A wide spread counts only between sweeps that are themselves well measured.
    sure = [(f.curve.tau, f.resistance) for f in every if f.well_measured]
    wide = bool(sure) and np.max(np.max(sure, axis=0) / np.min(sure, axis=0)) > 1.5
    # The share of the response that the curve has made by the time of the onset.
    early = np.median([(fit.curve.at(np.zeros(1))[0] - fit.rest) / fit.deflection for fit in used])
    found = []
    if len(used) < len(every):
        found.append(
            f"The cell is not passive: it rectifies, and its sweeps give {ranges}. The result is "
            f"from those nearest to rest, within {farthest:.2g} mV."
        )
    elif wide or error > 0.15 * tau or rectifies(every):
        found.append(
            f"The result is uncertain: the sweeps give {ranges}. The cell may not be passive in "
            "this range."
        )
    elif len(every) == 1 and farthest > 20:
        found.append(f"The only step moves the cell by {farthest:.0f} mV, far from its rest.")
    if not at_rest(every):
        found.append(
            f"The cell is not at rest: its baselines differ by "
            f"{1e3 * np.ptp([fit.rest for fit in every]):.0f} mV, which makes the input resistance "
            "unreliable."
        )
    if not -0.15 < early < 0.25:
        found.append(
            "The voltage does not start from rest at the step's onset. Check the step's timing, "
            "and the bridge balance."
        )
    if not 1e6 < ohms < 2e10:
        found.append(f"An input resistance of {ohms / 1e6:.3g} MΩ is implausible. Check the units.")
    if not 0.001 < tau < 0.3:
        found.append(f"A time constant of {1e3 * tau:.3g} ms is implausible. Check the clock.")
    return found
