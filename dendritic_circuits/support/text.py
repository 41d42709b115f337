"""Decoding text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from .errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:4000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return "utf-8"


def read_text(path: Path, limit: float, advice: str = "", prose_only: bool = False) -> str:
    """A file's text with "\\n" line ends.

    Bytes that are no Unicode are read as Windows-1252. Digits and ASCII are the same in every
    Windows code page, so that guess can only affect names; a warning says so, unless such
    characters can stand in nothing but comments (`prose_only`).
    """
    file_size(path, limit, advice)
    raw = path.read_bytes()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: damaged {encoding} text.") from None
        text = raw.decode("cp1252", errors="replace")
        if not prose_only and "\0" not in text:
            warn(f"{path} is not Unicode; its names were read as Windows-1252.")
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, not text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
