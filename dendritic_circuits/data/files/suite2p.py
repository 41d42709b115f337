"""suite2p's traces, of which its `iscell` says which are cells."""

from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, warn
from ..source import Source
from ..tables.columns import pick
from .reading import Reading
from .stored import Stored

TRACES = ("F", "Fneu", "spks", "F_chan2", "Fneu_chan2")
"""Each has a row for each region of interest (ROI), and a column for each frame."""


def with_cells(traces: Stored, iscell: Stored) -> Stored:
    """The traces with the verdict on each row, if it is about these rows and rejects any."""
    if len(traces.shape) != 2 or not iscell.shape or iscell.shape[0] != traces.shape[0]:
        return traces
    cells = np.reshape(iscell.get((slice(None),)), (traces.shape[0], -1))[:, 0] != 0
    return traces if cells.all() else replace(traces, cells=cells)


def picked_cells(source: Source, cells: Array, request: str, reading: Reading) -> str:
    """The columns to read: those that the user picks, or else the cells. ROIs count from 1."""
    if not reading.transpose:
        raise InputError(
            f"{source.name} is suite2p's, with a row for each ROI and a column for each frame. "
            "Pass --transpose."
        )
    if request:
        if rejected := np.sum(~cells[pick(source.name, request, source.columns)]):
            warn(f"{source.name}: iscell rejects {rejected} of the ROIs that you picked.")
        return request
    if not cells.any():
        raise InputError(f"{source.name}: iscell rejects all of its {len(cells):,} ROIs.")
    warn(
        f"{source.name}: iscell accepts {cells.sum():,} of {len(cells):,} ROIs as cells, and the "
        "others are left out."
    )
    return ",".join(map(str, np.flatnonzero(cells) + 1))
