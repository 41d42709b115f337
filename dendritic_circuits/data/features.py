"""Delay embedding and quadratic expansion, which let linear SFA find nonlinear features."""

from dataclasses import replace

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from ..support.limits import MAX_COLUMNS
from .source import Source


def expanded_width(width: int, delays: int, quadratic: bool) -> int:
    width *= delays
    return width + quadratic * width * (width + 1) // 2


def expanded(source: Source, delays: int, quadratic: bool) -> Source:
    """Each row with the `delays` − 1 rows before it; then, if asked, all products of two columns.

    The first `delays` − 1 rows of each series have no full history and are dropped.
    """
    total = expanded_width(source.width, delays, quadratic)
    if total > MAX_COLUMNS and total > source.width:
        raise InputError(f"The expansion makes {total:,} columns; the limit is {MAX_COLUMNS:,}.")
    source = _embedded(source, delays) if delays > 1 else source
    return _squared(source) if quadratic else source


def _embedded(source: Source, delays: int) -> Source:
    edges = np.array([0, *source.seams, source.rows])
    lengths = np.diff(edges) - (delays - 1)
    if lengths.max() < 1:
        rows = f"{np.diff(edges).max()} rows{' between seams' * bool(source.seams)}"
        raise InputError(f"{source.name}: {rows} are too few for {delays} delays.")
    firsts, lengths = edges[:-1][lengths > 0] + delays - 1, lengths[lengths > 0]
    starts = np.cumsum(lengths) - lengths

    def fetch(start: int, stop: int) -> Array:
        wanted = np.arange(start, stop)
        series = np.searchsorted(starts, wanted, side="right") - 1
        latest = firsts[series] + wanted - starts[series]
        origin = latest[0] - (delays - 1)
        rows = source.read(origin, latest[-1] + 1)
        return np.hstack([rows[latest - lag - origin] for lag in range(delays)])

    labels = tuple(f"{name}[t-{lag}]" for lag in range(delays) for name in source.columns)
    seams = tuple(starts[1:].tolist())
    return Source(source.name, int(lengths.sum()), len(labels), fetch, labels, seams)


def _squared(source: Source) -> Source:
    first, second = np.triu_indices(source.width)

    def fetch(start: int, stop: int) -> Array:
        rows = source.read(start, stop)
        return np.hstack([rows, rows[:, first] * rows[:, second]])

    names = source.columns
    labels = (*names, *(f"{names[a]}*{names[b]}" for a, b in zip(first, second)))
    return replace(source, width=len(labels), fetch=fetch, labels=labels)
