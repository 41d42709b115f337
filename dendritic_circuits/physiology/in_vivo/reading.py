"""How soon after a stimulus the task's components can be read from the spikes."""

import numpy as np

from ...analysis.measuring import leading_modes
from ...support.arrays import Array
from .population import Population, Unsupported

STEP = 0.005
ENOUGH = 0.5
"""The share of the components' variance that a reader must explain."""


def readability(cells: Population, components: Array, standardise: bool) -> tuple[Array, Array]:
    """Times from the onset, and the mean R² of a reader who has counted spikes until then.

    `components` has a row for each stimulus. The reader sees as many leading modes as there are
    components. It is fitted on one half of the trials, and tested on the other.
    """
    trials = cells.trials
    assert trials
    times = STEP * np.arange(1, int(trials.shortest / STEP + 1e-6) + 1)
    exact, whole = components[trials.stimuli], cells.counts(trials, trials.shortest)
    halves = [trials.halves == half for half in (0, 1)]
    modes = [leading_modes(whole[half], exact.shape[1], standardise) for half in halves]
    explained = []
    for time in times:
        counts, read = cells.counts(trials, time), np.empty_like(exact)
        for fitted, own in zip(halves, modes):
            seen = np.column_stack([counts @ own.T, np.ones(len(counts))])
            read[~fitted] = seen[~fitted] @ np.linalg.lstsq(seen[fitted], exact[fitted], None)[0]
        explained.append(np.mean(1 - np.mean((exact - read) ** 2, axis=0) / exact.var(axis=0)))
    return times, np.array(explained)


def time_to_read(times: Array, explained: Array) -> float:
    """The seconds until that R² first reaches `ENOUGH`."""
    if explained.max() < ENOUGH:
        raise Unsupported(f"R² reaches only {max(explained.max(), 0):.2f}")
    first = int(np.argmax(explained >= ENOUGH))
    around = slice(first, first + 2)
    return float(np.interp(ENOUGH, np.append(0, explained)[around], np.append(0, times)[around]))
