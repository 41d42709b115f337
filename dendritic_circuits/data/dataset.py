"""All the data of one run: views side by side, and series or background sets one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, warn
from ..support.limits import MAX_COLUMNS
from ..theory.tasks import Batch
from .demos import Demo
from .fingerprints import Fingerprint, alike, fingerprint_of
from .source import Source, Spikes, block_rows
from .time.selection import Selection
from .time.timeline import Timeline


@dataclass(frozen=True)
class Segment:
    """One source for each view, with equal rows."""

    views: tuple[Source, ...]
    delta: float = 1.0
    timeline: Timeline | None = None
    """The times of the rows, if they are a signal."""
    trials: Array | None = None
    """Rows of (first row of a stretch, its trial, the rows of that trial before it)."""
    selection: Selection | None = None

    @property
    def rows(self) -> int:
        return self.views[0].rows

    @cached_property
    def openings(self) -> Array:
        """The first row, and each one that does not follow the row before."""
        return np.unique([0, *(seam for view in self.views for seam in view.seams)])

    @property
    def pieces(self) -> Array:
        """`trials`, or else the same for the stretches between seams."""
        if self.trials is not None:
            return self.trials
        return np.column_stack([self.openings, np.arange(len(self.openings)), 0 * self.openings])

    def part(self, first: int, last: int) -> "Segment":
        views, trials = tuple(view.part(first, last) for view in self.views), self.trials
        if trials is not None:
            trials = trials[
                slice(*np.searchsorted(trials[:, 0], [first + 1, last]) - [1, 0])
            ].copy()
            trials[0] += np.array([1, 0, 1]) * (first - trials[0, 0])
            trials[:, 0] -= first
        timeline = self.timeline and self.timeline.part(first, last)
        return replace(self, views=views, timeline=timeline, trials=trials)

    def seam_near(self, row: int) -> int:
        """The start of the nearest trial or stretch, if that moves under half of the rows after."""
        firsts, trials, _ = self.pieces.T
        starts = firsts[np.diff(trials, prepend=-1) != 0]
        nearest = int(starts[np.abs(starts - row).argmin()])
        return nearest if abs(nearest - row) < min(row, self.rows - row) / 2 else row


class Dataset:
    def __init__(self, segments: Sequence[Segment], held_out: "Dataset | None" = None) -> None:
        self.segments = tuple(segments)
        self.held_out = held_out
        """Further rows, for scoring alone. Nothing else here includes them."""
        self.demo: Demo | None = None
        """The truth behind the rows, if they are a demo's."""
        first = self.views = self.segments[0].views if self.segments else ()
        for segment in self.segments:
            for source, model in zip(segment.views, first):
                if source.rows != segment.rows:
                    turned = source.width in (segment.rows, first[0].width)
                    hint = self.if_transposed if turned else ""
                    hint = _CLOCKS if all(view.clock for view in segment.views) else hint
                    raise InputError(
                        f"{segment.views[0].name} has {segment.rows:,} rows but {source.name} has "
                        f"{source.rows:,}: views need one row for each sample.{hint}"
                    )
                if source is not model:
                    check_columns(source, model.name, model.width, model.labels)
        self.widths = tuple(source.width for source in first)
        self.width = sum(self.widths)
        self.starts = np.cumsum([0, *(segment.rows for segment in self.segments)])
        self.rows = int(self.starts[-1])
        if self.width > MAX_COLUMNS:
            raise InputError(
                f"The data have {self.width:,} columns; the limit is {MAX_COLUMNS:,}."
                + self.if_transposed
            )

    @property
    def if_transposed(self) -> str:
        """What to add to a complaint about the shape."""
        return "" if self.views[0].as_given else _TRANSPOSED

    @property
    def labels(self) -> list[str]:
        return [label for view in self.views for label in view.columns]

    @cached_property
    def spikes(self) -> Spikes:
        """Those of all views and series, by the rows and columns of the whole."""
        offsets = np.cumsum([0, *self.widths]).tolist()
        parts = [
            view.spikes.shifted(start, offset)
            for segment, start in zip(self.segments, self.starts.tolist())
            for view, offset in zip(segment.views, offsets)
            if view.spikes
        ]
        places = np.concatenate([np.zeros(0), *(part.places for part in parts)])
        columns = np.concatenate([np.zeros(0, dtype=int), *(part.columns for part in parts)])
        order = np.argsort(places, kind="stable")
        return Spikes(places[order], columns[order])

    @cached_property
    def pieces(self) -> Array:
        """Those of all segments, by the rows of the whole, and with a number for each trial."""
        parts, count = [], 0
        for segment, start in zip(self.segments, self.starts.tolist()):
            parts.append(segment.pieces + [start, count, 0])
            count = parts[-1][:, 1].max() + 1
        return np.vstack(parts)

    @property
    def trials(self) -> int:
        """How many there are, or 0 if none are known."""
        known = any(segment.trials is not None for segment in self.segments)
        return len(np.unique(self.pieces[:, 1])) if known else 0

    def holding_out(self, fraction: float, history: int, at_seams: bool) -> "Dataset":
        """The data without the last `fraction` of each segment, which becomes `held_out`."""
        kept, held = [], []
        for segment in self.segments:
            count = round(fraction * (segment.rows + history))
            cut = segment.seam_near(segment.rows - count) if at_seams else segment.rows - count
            count = segment.rows - cut
            if min(cut, count) < 3:
                raise InputError(
                    f"hold_out = {fraction:g} leaves {max(cut, 0):,} rows of "
                    f"{segment.views[0].name} to learn from and {count:,} to score on. Each part "
                    "needs at least 3."
                )
            kept.append(segment.part(0, cut))
            held.append(segment.part(cut, segment.rows))
        return Dataset(kept, Dataset(held))

    def first_series(self) -> Array:
        """All rows of the first segment, those held out included."""
        parts = [self, self.held_out] if self.held_out else [self]
        return np.vstack([part.read(0, part.segments[0].rows).x for part in parts])

    def read(self, start: int, stop: int) -> Batch:
        """Rows in their stored order."""
        parts = []
        for segment, offset in zip(self.segments, self.starts.tolist()):
            first, last = max(start - offset, 0), min(stop - offset, segment.rows)
            if first < last:
                rows = np.hstack([view.read(max(first - 1, 0), last) for view in segment.views])
                if first == 0:
                    rows = np.vstack([rows[:1], rows])
                delta = np.full(last - first, segment.delta)
                follows, openings = np.ones(last - first, dtype=bool), segment.openings
                follows[openings[slice(*np.searchsorted(openings, [first, last]))] - first] = False
                parts.append((rows[1:], delta, follows, rows[:-1]))
        return Batch(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))))

    def batches(self) -> Iterator[Batch]:
        step = block_rows(self.width)
        return (self.read(start, start + step) for start in range(0, self.rows, step))

    def excerpt(self, rows: int = 5000) -> Batch:
        """All the data if they are few, or else 50 evenly spaced stretches of them."""
        if self.rows <= rows:
            return self.read(0, self.rows)
        starts = np.linspace(0, self.rows - rows // 50, 50).astype(int).tolist()
        return Batch(*map(np.concatenate, zip(*(self.read(s, s + rows // 50) for s in starts))))

    @cached_property
    def fingerprint(self) -> list[Fingerprint]:
        """That of each source."""
        return [fingerprint_of(view) for segment in self.segments for view in segment.views]

    def matches(self, stored: Sequence[Fingerprint]) -> bool:
        """Whether these are the data with that fingerprint, to within rounding."""
        return len(stored) == len(self.fingerprint) and all(map(alike, self.fingerprint, stored))

    def adopt(self, stored: Sequence[Fingerprint]) -> None:
        """Go by the hashes that these data had on another processor."""
        pairs = zip(self.fingerprint, stored)
        self.fingerprint = [own | {"sha256": before["sha256"]} for own, before in pairs]


_CLOCKS = " To align them by their times, pass --sampling-rate file."
_TRANSPOSED = " If the samples are in columns, as MATLAB users often save them, use --transpose."


def check_columns(source: Source, other: str, width: int, labels: Sequence[str]) -> None:
    """Refuse a source whose columns are not those of another."""
    if source.width != width:
        hint = _TRANSPOSED if source.rows == width else ""
        raise InputError(f"{source.name} has {source.width} columns but {other} has {width}.{hint}")
    if source.labels and len(set(labels)) < len(labels):
        warn(f"The columns of {other} share names, so their order in {source.name} is not checked.")
    garbled = "\ufffd" in "".join(labels)  # Earlier releases lost some letters of other scripts.
    for index, (found, wanted) in enumerate(zip(source.labels, labels)):
        comparable = not (found.isdigit() or wanted.isdigit()) and (wanted.isascii() or not garbled)
        if found != wanted and comparable:
            raise InputError(
                f"Column {index + 1} of {source.name} is '{found}' but that of {other} is "
                f"'{wanted}'. Pick the columns by name, in the same order."
            )


def check_shape(dataset: Dataset, correlates: bool) -> list[str]:
    """Refuse too few rows, and return warnings about a suspicious shape."""
    if not dataset.views:
        return []
    name = dataset.views[0].name
    if dataset.rows < 2:
        raise InputError(f"{name} has only one row.{dataset.if_transposed}")
    if dataset.width < dataset.rows:
        return []
    risk = " Even pure noise then has canonical correlations of 1." if correlates else ""
    if not (advice := risk + dataset.if_transposed):
        return []
    return [f"There are {dataset.width} columns but only {dataset.rows} rows.{advice}"]
