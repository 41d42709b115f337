"""What a physiologist would measure in a pyramidal cell.

The protocols follow Larkum, Zhu and Sakmann (1999) and Larkum, Kaiser and Sakmann (1999).
"""

from typing import NamedTuple

import numpy as np

from ...simulator.chunk import Recording
from ...support.arrays import Array
from ..exponential import decay_time
from .electrodes import COPIES, Patch, sites

PROBE = -10e-12
"""A current so small that the cell is passive."""
CALCIUM_SPIKE = -20e-3
"""A distal voltage that back-propagating spikes reach only with a calcium spike."""
REGENERATIVE = 15e-3
"""A voltage beyond the sum of the parts, which marks a calcium spike."""
WIDTH_AT = -55e-3
"""The voltage at which Hay et al. (2011) give its width."""
WEAK = 0.7
"""The distal input of a pairing, over the least that gives any spike by itself."""
PAIRING_DELAY = 0.005
DELAYS = np.arange(-28, 12) * 0.002
FREQUENCIES = np.arange(20, 201, 5.0)


class Passive(NamedTuple):
    resistances: dict[tuple[str, str], float]
    """By the site of the current and that of the voltage, in ohms."""
    time_constant: float | None
    """The slowest, at the soma."""


class Firing(NamedTuple):
    currents: Array
    rates: Array
    """In Hz, over the second half of a step of 1 s."""


class Coincidence(NamedTuple):
    times: Array
    voltages: Recording
    """Three trials: the somatic pulse alone, the distal input alone, and both."""
    spikes: list[Array]
    """Their times, in each trial."""
    width: float | None
    """The width of the calcium spike when both stimuli are paired."""
    counts: Array
    """The number of spikes, with the distal input at each of `DELAYS`."""


def passive(patch: Patch) -> Passive:
    places = sites(patch.cell)
    steps = {f"step_{site}": PROBE * one for site, one in zip(places, np.eye(len(places)))}
    recorded = patch.record(1.0, **steps).voltages
    resistances = {
        (source, site): float((voltage[-1, trial] - voltage[0, trial]) / PROBE)
        for site, voltage in recorded.items()
        for trial, source in enumerate(places)
    }
    soma = recorded["soma"][:, places.index("soma")]
    tau = decay_time(patch.times(soma), np.abs(soma - soma[-1]), 0.1, 1e-3)
    return Passive(resistances, tau)


def least_current(patch: Patch, stimulus: str, seconds: float) -> float | None:
    """The threshold of a stimulus, for a spike of either kind, to within 1%."""
    low, high = 1e-11, 1e-7
    for _ in range(2):
        currents = np.geomspace(low, high, COPIES)
        recorded, spikes = patch.record(seconds, **{stimulus: currents})
        fired = np.array([len(times) > 0 for times in spikes])
        fired |= _calcium_spikes(recorded)
        if not fired.any() or fired[0]:
            return None
        low, high = currents[fired.argmax() - 1], currents[fired.argmax()]
    return float(high)


def firing(patch: Patch, rheobase: float) -> Firing:
    currents = rheobase * np.linspace(0.8, 1.8, 21)
    trains = patch.record(1.0, step_soma=currents).spikes
    intervals = (np.diff(times)[times[1:] > 0.5] for times in trains)
    return Firing(currents, np.array([1 / late.mean() if len(late) else 0.0 for late in intervals]))


def coincidence(patch: Patch, pulse: float, epsp: float) -> Coincidence:
    """`pulse` and `epsp` are the thresholds of the two stimuli."""
    pulse, epsp = 1.2 * pulse, WEAK * epsp
    trials = {"pulse": np.array([pulse, 0, pulse]), "epsp": np.array([0, epsp, epsp])}
    recorded, spikes = patch.record(0.15, delay=PAIRING_DELAY, **trials)
    above = patch.dt * np.sum(recorded["distal"][:, 2] > WIDTH_AT)
    width = float(above) if _regenerates(patch, recorded["distal"], spikes) else None
    shifted = patch.record(0.15, pulse=pulse, epsp=epsp, delay=DELAYS).spikes
    counts = np.array([len(times) for times in shifted])
    return Coincidence(patch.times(recorded["soma"]), recorded, spikes, width, counts)


def _regenerates(patch: Patch, distal: Array, spikes: list[Array]) -> bool:
    """Whether pairing gives much more than the sum of the input and each spike's echo."""
    pulse_alone, input_alone, both = (distal - distal[0]).T
    times, expected = patch.times(distal), input_alone.copy()
    for time in spikes[2] if len(spikes[0]) else ():
        expected += np.interp(times - time + spikes[0][0], times, pulse_alone)
    return bool(np.max(both - expected) > REGENERATIVE)


def train_peaks(patch: Patch, pulse: float) -> Array:
    """The highest distal voltage under four somatic pulses, at each of `FREQUENCIES`."""
    recorded = patch.record(0.3, pulse=1.5 * pulse, count=4, period=1 / FREQUENCIES)
    return recorded.voltages["distal"].max(axis=0)


def _calcium_spikes(recorded: Recording) -> Array:
    distal = recorded.get("distal", np.full_like(recorded["soma"], -np.inf))
    return distal.max(axis=0) > CALCIUM_SPIKE
