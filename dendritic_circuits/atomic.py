"""Writing a file so that it is either whole or as it was."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import FileLock, Timeout

from .errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        kept = " The version before is intact." if os.path.isfile(path) else ""
        raise InputError(f"Could not write {path}: {error.strerror or error}.{kept}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def refuse_existing(path: Path, overwrite: bool) -> None:
    if os.path.exists(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another --out, or pass --overwrite.")


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Create a folder and keep other runs out of it. Clears what a killed writer left."""
    lock, existed = FileLock(folder / ".lock", timeout=0), os.path.exists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    try:
        for leftover in folder.glob(".*.partial"):
            leftover.unlink()
        yield
    finally:
        with suppress(OSError):
            (folder / ".lock").unlink()
        lock.release()
        if not existed:
            with suppress(OSError):
                folder.rmdir()  # Only if nothing was written.
