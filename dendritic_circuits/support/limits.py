"""Limits on size. A request beyond them is refused before any work is done."""

import psutil

from .errors import InputError

MAX_COLUMNS = 200_000
"""Inputs in all."""
MAX_SQUARE = 10_000
"""Inputs, where a matrix of all their pairs is needed. Solving it takes time as their cube."""
MAX_NEURONS = 500
"""Where lateral synapses join them all to all."""
MAX_CELLS = 100_000
"""The most cells in any other population. Its synapses must also fit in memory."""
MAX_FILES = 100
"""That one model is put together from."""
MAX_REPEATS = 1_000_000
"""The most repeats of a phase."""
MAX_POINTS = 500_000
"""The most points of a morphology."""
MAX_STEPS_PER_DWELL = 10_000_000
MAX_TABLE_BYTES = 200_000_000
"""For text and xlsx, which are parsed whole."""


def check_memory(what: str, size: float) -> None:
    """Refuse something that needs `size` bytes if that is over half of this machine's memory."""
    total = psutil.virtual_memory().total
    if size > total / 2:
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory; the limit is half of this "
            f"machine's {total / 1e9:,.1f} GB."
        )


def check_square(what: str, width: int, advice: str = "") -> None:
    """Refuse too many columns for something that needs n × n matrices."""
    if width > MAX_SQUARE:
        raise InputError(
            f"The data have {width:,} columns; the limit for {what} is {MAX_SQUARE:,}, as it needs "
            f"a matrix of all their pairs. pca and nsm take more.{advice}"
        )
    check_memory(f"Solving for {width:,} columns", 100.0 * width**2)
