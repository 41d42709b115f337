"""Delay embedding and quadratic expansion, which let linear SFA find nonlinear features."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_COLUMNS
from .source import Source


def expanded(source: Source, delays: int, quadratic: bool) -> Source:
    """Each row with the `delays` − 1 rows before it; then, if asked, all products of two columns.

    The first `delays` − 1 rows have no full history and are dropped.
    """
    width = source.width * delays
    total = width + quadratic * width * (width + 1) // 2
    if total > MAX_COLUMNS and total > source.width:
        raise InputError(f"The expansion makes {total:,} columns; the limit is {MAX_COLUMNS:,}.")
    if source.rows < delays:
        raise InputError(f"{source.name}: {source.rows} rows are too few for {delays} delays.")
    source = _embedded(source, delays) if delays > 1 else source
    return _squared(source) if quadratic else source


def _embedded(source: Source, delays: int) -> Source:
    def fetch(start: int, stop: int) -> Array:
        rows = source.read(start, stop + delays - 1)
        return np.hstack([rows[delays - 1 - lag : len(rows) - lag] for lag in range(delays)])

    labels = tuple(f"{name}[t-{lag}]" for lag in range(delays) for name in source.columns)
    return Source(source.name, source.rows - delays + 1, len(labels), fetch, labels)


def _squared(source: Source) -> Source:
    first, second = np.triu_indices(source.width)

    def fetch(start: int, stop: int) -> Array:
        rows = source.read(start, stop)
        return np.hstack([rows, rows[:, first] * rows[:, second]])

    names = source.columns
    labels = (*names, *(f"{names[a]}*{names[b]}" for a, b in zip(first, second)))
    return replace(source, width=len(labels), fetch=fetch, labels=labels)
