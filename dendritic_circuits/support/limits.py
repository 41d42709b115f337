"""Limits on size. A request beyond them is refused before any work is done."""

import psutil

from .errors import InputError

MAX_COLUMNS = 10_000
"""Inputs in all. The exact solution takes time as their cube."""
MAX_NEURONS = 500
MAX_CELLS = 10_000
"""In a population that has a size of its own."""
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
