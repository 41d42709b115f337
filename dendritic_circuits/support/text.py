"""Decoding text files as editors and spreadsheets save them."""

import json
import re
from pathlib import Path

from .errors import InputError, warn

_CODE_PAGES = ("cp1252", "latin-1")


def file_size(path: Path, limit: float = float("inf"), advice: str = "") -> int:
    """The size of a readable file that is neither empty nor larger than `limit`."""
    try:
        if not path.is_file():
            cause = "is a folder, not a file" if path.is_dir() else "no such file"
            if path.is_symlink() and not path.exists():
                cause = f"links to {path.readlink()}, which is missing"
            raise InputError(f"{path}: {cause}.")
        with path.open("rb"):
            size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if size == 0:
        raise InputError(f"{path}: the file is empty.")
    if size > limit:
        raise InputError(
            f"{path}: {size / 1e6:,.0f} MB is above the limit of {limit / 1e6:,.0f} MB for this "
            f"kind of file. {advice}".strip()
        )
    return size


def read_text(path: Path, limit: float, advice: str = "", prose_only: bool = False) -> str:
    """A file's text with "\\n" line ends.

    Bytes that are no Unicode are read as Windows-1252. Digits and ASCII are the same in every
    Windows code page, so that can only affect names; a warning says so, unless such characters
    can stand in nothing but comments (`prose_only`).
    """
    from bs4 import UnicodeDammit

    file_size(path, limit, advice)
    raw = path.read_bytes()
    # Libraries that guess from statistics misread short tables, so the order is fixed.
    decoded = UnicodeDammit(raw, [json.detect_encoding(raw), *_CODE_PAGES])
    text = decoded.unicode_markup or ""
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, not text.")
    if decoded.original_encoding in _CODE_PAGES and not prose_only:
        warn(f"{path} is not Unicode; its names were read as Windows-1252.")
    return re.sub("\r\r\n|\r\n?", "\n", text).rstrip("\x1a")
