"""The intrinsic timescale, after Murray et al. (2014, Nat Neurosci 17, 1661).

Counts in bins of 50 ms are correlated across trials, for each lag. The mean over the cells is
fitted with A·exp(−lag/τ) + B. The fit begins at the highest of the first lags, since adaptation
lowers those.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from .population import Population, Trials, Unsupported, binned

BIN, STRETCH, MOST_LAGS, LEAST_LAGS = 0.05, 2.0, 20, 6
LATEST_START = 3
BLOCKS, DRAWS = 10, 400
"""The interval comes from drawing both the cells and so many blocks of trials anew."""


class Autocorrelation(NamedTuple):
    lags: Array
    """The lags in seconds."""
    values: Array
    """(cells, blocks of trials, lags)"""
    pairs: Array
    """The pairs of bins in a trial that have each lag."""


def autocorrelation(cells: Population) -> Autocorrelation:
    """With trials, of what is left when each stimulus's mean response is taken out."""
    trials, first, bins = _stretches(cells)
    count = min(bins - 2, MOST_LAGS)
    if count < LEAST_LAGS:
        needed = 1e3 * BIN * (LEAST_LAGS + 2)
        raise Unsupported(f"a trial and the gap before it must last {needed:g} ms")
    if len(trials) - len(trials.repeats) < BLOCKS:
        short = "too few trials repeat a stimulus" if cells.trials else "the recording is too short"
        raise Unsupported(short)
    blocks, each = np.array_split(np.arange(len(trials)), BLOCKS), []
    firsts, sizes = [block[0] for block in blocks], np.array([[len(block)] for block in blocks])
    lags = np.arange(1, count + 1)
    for train in cells.trains:
        residuals = trials.residuals(binned(train, trials, first, BIN, bins).astype(float))
        if variance := np.mean(residuals**2):
            products = [np.einsum("tb,tb->t", residuals[:, n:], residuals[:, :-n]) for n in lags]
            sums = np.add.reduceat(np.column_stack(products), firsts)
            each.append(sums / (sizes * (bins - lags) * variance))
    if not each:
        raise Unsupported("no cell's counts vary")
    return Autocorrelation(BIN * lags, np.array(each), bins - lags)


def _stretches(cells: Population) -> tuple[Trials, float, int]:
    """The trials, where their first bin opens, and how many bins they have."""
    if not cells.trials:
        length = min(STRETCH, cells.observed.lengths.max())
        return cells.windows(length), 0.0, int(length / BIN + 1e-6)
    before = int(min(cells.margin(cells.trials), STRETCH / 2) / BIN + 1e-6)
    during = int(min(cells.trials.shortest, STRETCH) / BIN + 1e-6)
    return cells.covering(cells.trials, -before * BIN, during * BIN), -before * BIN, before + during


def timescale(found: Autocorrelation) -> tuple[float, float, float]:
    """τ in seconds, and the two ends of its 95% interval."""
    cells, rng = len(found.values), np.random.default_rng(0)
    curve = found.values.mean(axis=(0, 1))
    start = int(curve[:LATEST_START].argmax())
    of_cells = rng.multinomial(cells, np.full(cells, 1 / cells), DRAWS) / cells
    of_blocks = rng.multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), DRAWS) / BLOCKS
    drawn = np.einsum("dbl,db->dl", np.tensordot(of_cells, found.values, 1), of_blocks)
    curves = np.vstack([curve, drawn])[:, start:]
    taus = _fitted(found.lags[start:], curves, found.pairs[start:])
    # A cell that fires regularly has a dip and then a rebound, which is no timescale.
    if curve.sum() <= 0:
        raise Unsupported("the autocorrelation of its counts is not positive")
    if np.isnan(taus[0]) or np.isnan(taus).mean() > 0.05:
        raise Unsupported("no exponential decay fits the autocorrelation of its counts")
    low, high = np.nanquantile(taus[1:], [0.025, 0.975])
    return float(taus[0]), float(low), float(high)


def _fitted(lags: Array, curves: Array, weights: Array) -> Array:
    """The best τ of each curve, by least squares. It is NaN where none between the ends fits."""
    candidates = np.geomspace(BIN / 3, 1.5 * lags[-1], 600)
    decays = np.exp(-(lags - lags[0]) / candidates[:, None])
    decays -= np.average(decays, axis=1, weights=weights)[:, None]
    agreement = curves @ (decays * weights).T / np.sqrt(decays**2 @ weights)
    best = agreement.argmax(axis=1)
    fits = (agreement.max(axis=1) > 0) & (best > 0) & (best < len(candidates) - 1)
    return np.where(fits, candidates[best], np.nan)
