"""The array type of the package's annotations, and small helpers for arrays."""

from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
from numpy.lib.format import write_array_header_1_0
from numpy.typing import NDArray

Array = NDArray[Any]


def finite_length(values: Array) -> int:
    """How many values come before the first NaN or infinity."""
    return int(np.logical_and.accumulate(np.isfinite(values)).sum())


def kurtoses(values: Array) -> Array:
    """The kurtosis of each column. It is 3 for a Gaussian, and 0 if the column does not vary."""
    centred = values - values.mean(axis=0)
    return np.mean(centred**4, axis=0) / np.maximum(centred.var(axis=0) ** 2, 1e-300)


def thinned(blocks: Iterable[Array], stride: int) -> Iterator[Array]:
    """Every `stride`th row of consecutive blocks."""
    start = 0
    for block in blocks:
        yield block[-start % stride :: stride].copy()
        start += len(block)


def write_npy_header(file: IO[bytes], rows: int, columns: int) -> None:
    """That of a table of floats. NumPy pads it, so it can be written again as the rows grow."""
    file.seek(0)
    write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (rows, columns)})
