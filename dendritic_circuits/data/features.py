"""Expansions that let a linear circuit find nonlinear features: bumps, delays and products."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from ..support.limits import MAX_SQUARE
from .source import Source
from .time.intervals import Intervals

BUMP_WIDTH = 0.4
"""The standard deviation of a bump, over the distance to the next."""


def expanded_width(width: int, delays: int, quadratic: bool) -> int:
    width *= delays
    return width + quadratic * width * (width + 1) // 2


def expanded(source: Source, delays: int, quadratic: bool) -> Source:
    """Each row with the `delays` − 1 rows before it; then, if asked, all products of two columns.

    The first `delays` − 1 rows of each series have no full history and are dropped.
    """
    total = expanded_width(source.width, delays, quadratic)
    if total > MAX_SQUARE and total > source.width:
        raise InputError(f"The expansion makes {total:,} columns; the limit is {MAX_SQUARE:,}.")
    source = _embedded(source, delays) if delays > 1 else source
    return _squared(source) if quadratic else source


def past_and_future(source: Source, lag: int) -> tuple[Source, Source]:
    """The rows t − lag and t, wherever no seam lies between them."""
    series = Intervals.between(source.seams, source.rows)
    long = series.lengths > lag
    if not long.any():
        rows = f"{series.lengths.max()} rows{' between seams' * bool(source.seams)}"
        raise InputError(f"{source.name}: {rows} are too few for a lag of {lag}.")
    starts, stops = series.starts[long], series.stops[long]
    checked = replace(source, fetch=source.read)  # An error then names the row of the file.

    def view(name: str, rows: Intervals) -> Source:
        labels = tuple(f"{name} {label}" for label in source.columns)
        return replace(checked.selected(rows), labels=labels)

    return (
        view("past", Intervals(starts, stops - lag)),
        view("future", Intervals(starts + lag, stops)),
    )


def column_ranges(sources: Sequence[Source]) -> list[list[float]]:
    """The least and the greatest value of each column of a position."""
    first = sources[0]
    if first.width > 3:
        raise InputError(
            f"--basis is for a position of up to 3 columns, but {first.name} has {first.width}."
        )
    ends = np.vstack([(b.min(axis=0), b.max(axis=0)) for s in sources for b in s.blocks()])
    low, high = ends.min(axis=0), ends.max(axis=0)
    if np.any(low == high):
        raise InputError(
            f"{first.name}: column {first.columns[np.argmax(low == high)]} is constant."
        )
    return np.column_stack([low, high]).tolist()


def with_basis(
    source: Source, count: int, ranges: Sequence[Sequence[float]], periods: Sequence[float] | None
) -> Source:
    """A position as Gaussian bumps on a grid, with `count` centres along each axis.

    Along an axis that has a period they go round the circle.
    """
    if source.width != len(ranges):
        raise InputError(f"{source.name} has {source.width} columns, but had {len(ranges)} before.")
    if count**source.width > MAX_SQUARE:
        raise InputError(
            f"--basis makes {count**source.width:,} columns; the limit is {MAX_SQUARE:,}."
        )
    turns = np.array(periods or [0.0] * source.width)
    axes = [
        turn * np.arange(count) / count if turn else np.linspace(low, high, count)
        for (low, high), turn in zip(ranges, turns)
    ]
    centres, angles = np.array(list(product(*axes))), turns > 0
    widths = np.where(
        angles, BUMP_WIDTH * turns / count, BUMP_WIDTH * np.ptp(ranges, axis=1) / (count - 1)
    )

    def fetch(start: int, stop: int) -> Array:
        distances, half = source.read(start, stop)[:, None, :] - centres, turns[angles] / 2
        distances[..., angles] = (distances[..., angles] + half) % (2 * half) - half
        distances /= widths
        return np.exp(-0.5 * np.sum(distances**2, axis=2))

    names = [name.partition(" (")[0] for name in source.columns]  # Without its unit.
    labels = (", ".join(f"{n} at {value:.4g}" for n, value in zip(names, c)) for c in centres)
    return replace(source, width=len(centres), fetch=fetch, labels=tuple(labels))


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
