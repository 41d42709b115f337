"""How spike counts vary between trials, in single cells and together."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from .population import Population, Trials, Unsupported, binned

LEAST_REPEATS = 4
"""Of trials beyond the first of each stimulus, in all."""
LEAST_FOR_DIMENSION, SHUFFLES = 20, 5


def _check_repeats(trials: Trials) -> None:
    if len(trials) - len(trials.repeats) < LEAST_REPEATS:
        raise Unsupported("too few trials repeat a stimulus")


def _fano_factors(counts: Array, trials: Trials) -> Array:
    """For each column, its variance within stimuli over its mean. It is NaN without spikes."""
    variance = np.sum(trials.residuals(counts) ** 2, axis=0)
    mean = (trials.repeats - 1) @ trials.means(counts)
    return np.divide(variance, mean, out=np.full(len(mean), np.nan), where=mean > 0)


def fano_factor(counts: Array, trials: Trials) -> float:
    """The median over the cells. `counts` has a row for each trial."""
    _check_repeats(trials)
    factors = _fano_factors(counts, trials)
    if np.isnan(factors).all():
        raise Unsupported("no cell fired in the trials")
    return float(np.nanmedian(factors))


def fano_over_time(
    cells: Population, trials: Trials, first: float, width: float, bins: int
) -> Array:
    """The mean over the cells, in windows that follow each other from `first` after the onset.

    Short windows have few spikes, and a median would then be biased.
    """
    _check_repeats(trials)
    each = [_fano_factors(binned(own, trials, first, width, bins), trials) for own in cells.trains]
    return np.ma.masked_invalid(each).mean(axis=0).filled(np.nan)


def _standardised(values: Array) -> Array:
    """Columns of mean 0 and length 1, so that their products are correlations."""
    centred = values - values.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return centred / np.where(lengths > 1e-9, lengths, np.nan)


def _pairs(matrix: Array) -> Array:
    return matrix[np.triu_indices(len(matrix), 1)]


def correlations(values: Array) -> Array:
    """One for each pair of columns. It is NaN where one of them is constant."""
    unit = _standardised(values)
    found = _pairs(unit.T @ unit)
    if np.isnan(found).all():
        raise Unsupported("it needs two cells whose counts vary")
    return found


def noise(counts: Array, trials: Trials) -> Array:
    """Each count as a z-score among the trials of its stimulus."""
    _check_repeats(trials)
    residuals = trials.residuals(counts)
    spread = np.sqrt(trials.means(residuals**2))[trials.stimuli]
    return np.divide(residuals, spread, out=np.zeros_like(residuals), where=spread > 1e-9)


class Relation(NamedTuple):
    correlation: float
    """Over the pairs of cells, between their signal and their noise correlation."""
    signal: Array
    noise: Array
    """The means of both, in tenths of the pairs by their signal correlation."""


def signal_and_noise(counts: Array, trials: Trials) -> Relation:
    """The two cells' tunings come from different halves of the trials.

    From the same trials, their shared noise would pass for shared tuning. The noise is taken
    within each half, since the difference between the halves lowers the signal correlation.
    """
    repeated = trials.repeats[trials.stimuli] > 1
    if np.sum(trials.repeats > 2) < 3:
        raise Unsupported("tuning needs three stimuli that are each shown three times")
    halves = (repeated & (trials.halves == half) for half in (0, 1))
    first, second = (_standardised(trials.only(own).means(counts[own])) for own in halves)
    of_signal = _pairs(first.T @ second + second.T @ first) / 2
    within_halves = Trials.of(trials.starts, trials.stops, 2 * trials.stimuli + trials.halves)
    of_noise = correlations(noise(counts, within_halves))
    known = np.flatnonzero(~np.isnan(of_signal + of_noise))
    if len(known) < 10 or not np.ptp(of_signal[known]) or not np.ptp(of_noise[known]):
        raise Unsupported("it needs ten pairs of tuned cells")
    tenths = np.array_split(known[np.argsort(of_signal[known])], 10)
    means = (np.array([own[tenth].mean() for tenth in tenths]) for own in (of_signal, of_noise))
    return Relation(float(np.corrcoef(of_signal[known], of_noise[known])[0, 1]), *means)


def dimension(values: Array, in_trials: bool) -> int:
    """How many eigenvalues of the cells' correlation matrix are too large for independent cells.

    The null shuffles each cell's trials. Without trials it shifts each cell in time against the
    others, which keeps its own slow changes.
    """
    unit = _standardised(values)
    unit = unit[:, ~np.isnan(unit[0])] if len(unit) else unit
    rows, cells = unit.shape
    if rows < LEAST_FOR_DIMENSION or cells < 3:
        raise Unsupported(f"it needs three active cells and {LEAST_FOR_DIMENSION} windows")

    def eigenvalues(own: Array) -> Array:
        return np.linalg.eigvalsh(own.T @ own if rows > cells else own @ own.T)

    rng, largest = np.random.default_rng(0), []
    for _ in range(SHUFFLES):
        apart = [
            rng.permutation(own) if in_trials else np.roll(own, rng.integers(rows))
            for own in unit.T
        ]
        largest.append(eigenvalues(np.column_stack(apart))[-1])
    return int(np.sum(eigenvalues(unit) > np.mean(largest) + 4 * np.std(largest, ddof=1)))
