"""A bounded store of compiled circuits, shared safely between processes."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

MAX_ENTRIES = 200
"""An entry takes about half a megabyte."""


def folder() -> Path:
    """$DENDRITIC_CIRCUITS_CACHE, or the user's cache folder."""
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("DENDRITIC_CIRCUITS_CACHE") or base / "dendritic-circuits")


def fetch(key: str, destination: Path, make: Callable[[Path], None]) -> None:
    """Fill `destination` from the cache, or by `make` and then keep a copy.

    An entry appears only by a rename, so a killed build leaves none. Runs use their own copy, so
    eviction cannot disturb them. If the cache cannot be written, the run goes on without it.
    """
    root = folder() / "builds"
    try:
        root.mkdir(parents=True, exist_ok=True)
        # Sixteen locks serve all keys: whoever wants a build in progress waits for it.
        building = FileLock(root / f"{key[0]}.lock")
        building.acquire()
    except OSError:
        make(destination)
        return
    try:
        if not _copy_out(root, key, destination):
            make(destination)
            with suppress(OSError):
                _copy_in(root, key, destination)
    finally:
        building.release()


def _copy_out(root: Path, key: str, destination: Path) -> bool:
    with FileLock(root / "entries.lock"):
        entry = root / key
        try:
            whole = (entry / "size").read_text() == str(_size(entry))
        except OSError:
            whole = False
        if whole:
            os.utime(entry)
            shutil.copytree(entry, destination)
        return whole


def _copy_in(root: Path, key: str, source: Path) -> None:
    with FileLock(root / "entries.lock"):
        partial = root / "partial"
        for stale in (partial, root / key):
            shutil.rmtree(stale, ignore_errors=True)
        shutil.copytree(source, partial)
        (partial / "size").write_text(str(_size(partial)))
        partial.rename(root / key)
        entries = sorted((p for p in root.iterdir() if p.is_dir()), key=lambda p: p.stat().st_mtime)
        for old in entries[:-MAX_ENTRIES]:
            shutil.rmtree(old)


def _size(entry: Path) -> int:
    return sum(p.stat().st_size for p in entry.rglob("*") if p.is_file() and p.name != "size")
