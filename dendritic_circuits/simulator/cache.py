"""A bounded store of compiled circuits, shared safely between processes."""

import os
import shutil
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from ..support.atomic import locked

MAX_ENTRIES = 200
"""An entry takes about half a megabyte."""


def folder() -> Path:
    """$DENDRITIC_CIRCUITS_CACHE, or the user's cache folder."""
    if own := os.environ.get("DENDRITIC_CIRCUITS_CACHE"):
        return Path(own)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dendritic-circuits"


def fetch(key: str, destination: Path, make: Callable[[Path], None]) -> None:
    """Fill `destination` from the cache, or by `make` and then keep a copy.

    An entry appears only by a rename, so a killed build leaves none. Runs use their own copy, so
    eviction cannot disturb them. If the cache cannot be written, the run goes on without it.
    """
    with ExitStack() as stack:
        try:
            root = folder() / "builds"
            root.mkdir(parents=True, exist_ok=True)
            # Sixteen locks serve all keys: whoever wants a build in progress waits for it.
            stack.enter_context(locked(root / f"{key[0]}.lock"))
        except (OSError, RuntimeError):  # The second is for a user who has no home.
            make(destination)
            return
        if not _copy_out(root, key, destination):
            make(destination)
            with suppress(OSError):
                _copy_in(root, key, destination)


def _copy_out(root: Path, key: str, destination: Path) -> bool:
    """The copy is what is checked, since without locks the entry can be evicted meanwhile."""
    with suppress(OSError), locked(root / "entries.lock"):
        shutil.copytree(root / key, destination)
        if (destination / "size").read_text() == str(_size(destination)):
            with suppress(OSError):
                os.utime(root / key)
            return True
    shutil.rmtree(destination, ignore_errors=True)
    return False


def _copy_in(root: Path, key: str, source: Path) -> None:
    with locked(root / "entries.lock"):
        partial = root / f"partial-{uuid.uuid4().hex}"  # One that is left is evicted in its turn.
        shutil.rmtree(root / key, ignore_errors=True)
        shutil.copytree(source, partial)
        (partial / "size").write_text(str(_size(partial)))
        partial.rename(root / key)
        entries = sorted((p for p in root.iterdir() if p.is_dir()), key=lambda p: p.stat().st_mtime)
        for old in entries[:-MAX_ENTRIES]:
            shutil.rmtree(old)


def _size(entry: Path) -> int:
    return sum(p.stat().st_size for p in entry.rglob("*") if p.is_file() and p.name != "size")
