"""What an experiment records, in files that grow as it runs and are never read whole."""

import os
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib.format import read_array_header_1_0, read_magic

from ..support.arrays import Array, write_npy_header
from ..support.errors import InputError


class RecordFiles:
    """One .npy file for each "part.variable". A row is a time in seconds, and then the values."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def start(self, key: str, width: int, before: float) -> None:
        """Make a key's file, or cut it back to the rows before a checkpoint's time."""
        path, rows = self.folder / f"{key}.npy", 0
        if before > 0 and path.exists():
            rows = _rows_before(self.read(key)[:, 0], before)
        with self._writing(path, "r+b" if rows else "wb") as file:
            write_npy_header(file, rows, 1 + width)
            file.truncate(file.tell() + 8 * rows * (1 + width))

    def append(self, key: str, times: Array, values: Array) -> None:
        with self._writing(self.folder / f"{key}.npy", "r+b") as file:
            read_magic(file)
            rows, columns = read_array_header_1_0(file)[0]
            file.seek(8 * rows * columns, os.SEEK_CUR)
            file.write(np.column_stack([times, values]).astype("<f8").tobytes())
            file.flush()
            write_npy_header(file, rows + len(times), columns)  # Last, so that it never overstates.

    def sync(self) -> None:
        """Bring all onto the disk, before a checkpoint that relies on it."""
        for path in self.folder.glob("*.npy"):
            with self._writing(path, "r+b") as file:
                os.fsync(file.fileno())

    def read(self, key: str, before: float = np.inf) -> Array:
        rows = np.load(self.folder / f"{key}.npy", mmap_mode="r")
        return rows[: _rows_before(rows[:, 0], before)]

    @contextmanager
    def _writing(self, path: Path, mode: str) -> Iterator[IO[bytes]]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with path.open(mode) as file:
                yield file
        except OSError as error:
            raise InputError(f"Could not write {path}: {error.strerror}.") from None


def _rows_before(times: Array, limit: float) -> int:
    return bisect_left(times, limit)  # NumPy's search would copy the whole column.
