"""Recognising a table in long form, which has a row for each cell at each time."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, warn
from ..files.reading import Reading, revised
from .names import coded, names_a_time, words

_WHOSE = re.compile(
    "(unit|cell|neuron|cluster|roi|channel|chan|ch|electrode|variable)s?(ids?|no|number|name|idx)?"
)
_WHEN = {"frame", "frames", "sample", "samples", "bin", "step"}


@revised
def check_wide(
    name: str,
    labels: Sequence[str],
    values: Callable[[int], Array],
    measured: Sequence[int],
    reading: Reading,
) -> None:
    """Refuse a table in long form, whose cells would be taken for further samples.

    `measured` are the columns that would be data. With several of them for each cell, the cells
    may be meant as separate series, and that only gets a warning.
    """
    cells = [i for i, label in enumerate(labels) if _WHOSE.fullmatch("".join(words(label)))]
    times = [i for i, label in enumerate(labels) if names_a_time(label) or _WHEN & {*words(label)}]
    for cell, time in ((cell, time) for cell in cells[:3] for time in times[:3]):
        if not _crossed(values(cell), values(time)):
            continue
        found = (
            f"{name} is in long form: it has a row for each {labels[cell]} at each {labels[time]}."
        )
        if cell in measured or len({*measured} - {time}) < 2:
            raise InputError(
                f"{found} Give a column for each {labels[cell]} and a row for each {labels[time]}, "
                "as pandas' pivot makes. To use it as it is, pick its columns with FILE:COLUMNS."
            )
        warn(f"{found} Its rows are taken as samples, and not its {labels[cell]}s as columns.")
        return


def _crossed(cells: Array, times: Array) -> bool:
    """Whether the same times come again for each of several cells."""
    if cells.dtype.kind == "f" and not np.array_equal(cells, np.round(cells)):
        return False
    count, length, pairs = (len(coded(own)[0]) for own in ([cells], [times], [cells, times]))
    return count > 1 and length > 2 and pairs > max(0.7 * count, 1.5) * length
