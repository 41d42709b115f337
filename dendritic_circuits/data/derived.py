"""Data sets that have the rows of another, and other views."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..support.arrays import Array
from .dataset import Dataset, Segment
from .source import Source

ViewMaker = Callable[[Segment], Source]


def with_views(dataset: Dataset, makers: Sequence[ViewMaker]) -> Dataset:
    """The same series, seams and rows held out, with a view from each maker."""
    segments = [replace(s, views=tuple(make(s) for make in makers)) for s in dataset.segments]
    return Dataset(segments, dataset.held_out and with_views(dataset.held_out, makers))


def own_view(index: int) -> ViewMaker:
    """As rows, even if they stand for spikes."""
    return lambda segment: replace(segment.views[index], spikes=None, restarts=None)


def computed(name: str, segment: Segment, width: int, fetch: Callable[[int, int], Array]) -> Source:
    return Source(name, segment.rows, width, fetch, seams=tuple(segment.openings[1:].tolist()))
