"""The registry of file formats: how each is recognised, and what it can give.

To add a format, write its readers and add one entry to `FORMATS`. A reader is named as
"module:function" within this package, so that it is only imported when it is needed.
"""

import os
import pkgutil
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...support.errors import CircuitError, InputError, require
from ...support.text import file_size
from .reading import RULES

KINDS = {
    "table": "a table of text and numbers",
    "arrays": "rows of numbers (--x)",
    "spikes": "spike trains (--x-spikes)",
    "intervals": "intervals (--intervals)",
    "sweeps": "sweeps of a cell (fit-recording)",
}
"""What a file can give. The readers return a Table, Contents, Trains, an IntervalTable and a
Recording. Each takes a File and a Reading, except that sweeps take a Request."""


@dataclass(frozen=True)
class Format:
    name: str
    readers: Mapping[str, str] = field(default_factory=dict)
    """The function for each of the `KINDS` that it gives."""
    fits: Callable[[Path, bytes], object] = lambda path, start: False
    """Whether a file with these first bytes has this format. A folder has no bytes."""
    suffixes: tuple[str, ...] = ()
    """They decide where no format fits."""
    has_parts: bool = False
    """Whether it holds several named things, so that FILE:NAME picks one."""
    since: int = 1
    """The first version of the reading rules that knows it."""
    advice: str = ""
    """What to do with a file that cannot give what is asked of it."""


def _is_hdf5(path: Path, start: bytes) -> bool:
    places = (0, 512, 1024, 2048, 4096)  # The format allows a block of the user's before its mark.
    return any(start.startswith(b"\x89HDF\r\n\x1a\n", place) for place in places)


def _is_nwb(path: Path, start: bytes) -> bool:
    if not _is_hdf5(path, start) or path.suffix.lower() in _HDF5_SUFFIXES:
        return False
    if path.suffix.lower() == ".nwb":
        return True
    with require("h5py", "files").File(path, "r") as file:
        return "nwb_version" in file.attrs


def _is_matlab(path: Path, start: bytes) -> bool:
    return start.startswith(b"MATLAB") and b"MAT-file" in start[:30] and b"\0" in start


def _is_ascii_matlab(path: Path, start: bytes) -> bool:
    """MATLAB's `save -ascii` writes text under the name .mat."""
    return path.suffix.lower() == ".mat" and start.isascii() and b"\0" not in start


def _is_pickle(path: Path, start: bytes) -> bool:
    named = path.suffix.lower() in (".pkl", ".pickle", ".joblib", ".pt")
    return named or bool(re.match(b"\x80[\x02-\x05]", start))


def _is_neuroscope(path: Path, start: bytes) -> bool:
    if path.is_dir():
        return any(path.glob("*.res.*"))
    if path.suffix == ".xml":
        return any(path.parent.glob("*.res.*"))
    return bool(re.search(r"\.(res|clu)(\.\d+)?$", path.name) and re.fullmatch(rb"[\d\s]+", start))


def _is_alf(path: Path, start: bytes) -> bool:
    files = path.iterdir() if path.is_dir() else [path]
    pattern = r"(_\w+_)?(spikes\.times|\w+\.intervals)(\..+)?\.npy"
    return any(re.fullmatch(pattern, file.name) for file in files)


def _members(path: Path, start: bytes) -> list[str]:
    """The names in a zip archive. Any other file has none."""
    if not start.startswith(b"PK\x03\x04"):
        return []
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


_HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
_SAVE_IT = "Save the data as .npy, .xlsx or .csv."
_OF_TABLES = {
    "spikes": "data.spikes.files:from_table",
    "intervals": "data.time.interval_tables:from_table",
    "sweeps": "physiology.recordings.table:read",
}
_OF_ARRAYS = {"intervals": "data.time.interval_tables:from_array"}
_OF_NPY = {"arrays": "data.files.containers:npy", "spikes": "data.spikes.matrices:from_npy"}
RIGS = {
    ".ibw": "IgorIO",
    ".pxp": "IgorIO",
    ".wcp": "WinWcpIO",
    ".edr": "WinEdrIO",
    ".smr": "Spike2IO",
}
"""Neo's readers are named, since its own choice of one includes a reader that unpickles."""

TEXT = Format("text", {"table": "data.tables.opening:text", **_OF_TABLES}, _is_ascii_matlab)
FORMATS = (
    Format(
        "Igor, WinWCP, WinEDR or Spike2",
        {"sweeps": "physiology.recordings.neo_formats:read"},
        lambda path, start: path.suffix.lower() in RIGS and not re.fullmatch(rb"[\s -~]*", start),
        advice="Export its signals as a table.",
    ),
    Format("pickle", fits=_is_pickle, advice=f"A pickle can run code. {_SAVE_IT}"),
    Format(
        "xls or ods spreadsheet",
        fits=lambda path, start: path.suffix.lower() == ".ods" or start[:4] == b"\xd0\xcf\x11\xe0",
        advice=_SAVE_IT,
    ),
    Format("gzip", fits=lambda path, start: start[:2] == b"\x1f\x8b", advice="Unpack it first."),
    Format("Parquet", fits=lambda path, start: start[:5] == b"PAR1\x15", advice=_SAVE_IT),
    Format(
        "Kilosort or Phy",
        {"spikes": "data.spikes.kilosort:from_folder"},
        lambda path, start: path.is_dir() and os.path.lexists(path / "spike_times.npy"),
    ),
    Format(
        "ALF",
        {**_OF_NPY, "spikes": "data.files.alf:spikes", "intervals": "data.files.alf:intervals"},
        _is_alf,
        since=4,
    ),
    Format("Neuroscope", {"spikes": "data.spikes.neuroscope:read"}, _is_neuroscope, since=4),
    Format("npy", _OF_NPY | _OF_ARRAYS, lambda path, start: start[:6] == b"\x93NUMPY", (".npy",)),
    Format(
        "MATLAB",
        {
            "arrays": "data.files.containers:mat",
            "spikes": "data.spikes.matrices:from_matlab",
            **_OF_ARRAYS,
        },
        _is_matlab,
        (".mat",),
        has_parts=True,
    ),
    Format(
        "NWB",
        {
            "arrays": "data.files.nwb:read",
            "spikes": "data.spikes.hdf5:from_nwb",
            "intervals": "data.time.interval_tables:from_nwb",
            "sweeps": "physiology.recordings.nwb:read",
        },
        _is_nwb,
        (".nwb",),
        has_parts=True,
    ),
    Format(
        "HDF5",
        {"arrays": "data.files.hdf5:read", "spikes": "data.spikes.hdf5:from_sonata", **_OF_ARRAYS},
        _is_hdf5,
        _HDF5_SUFFIXES,
        has_parts=True,
    ),
    Format(
        "wav",
        {"arrays": "data.files.containers:wav"},
        lambda path, start: start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE",
        (".wav",),
    ),
    Format(
        "ABF",
        {"sweeps": "physiology.recordings.abf:read"},
        lambda path, start: start[:4] in (b"ABF ", b"ABF2") and b"\0" in start,
        (".abf",),
        advice="Export its signals as a table.",
    ),
    Format(
        "xlsx",
        {"table": "data.tables.opening:sheet", **_OF_TABLES},
        lambda path, start: any(name.startswith("xl/") for name in _members(path, start)),
        (".xlsx", ".xlsm"),
        has_parts=True,
    ),
    Format(
        "pynapple",
        {kind: f"data.files.pynapple:{kind}" for kind in ("arrays", "spikes", "intervals")},
        lambda path, start: {"type.npy", "start.npy", "end.npy"} <= {*_members(path, start)},
        has_parts=True,
        since=4,
    ),
    Format(
        "npz",
        {
            "arrays": "data.files.containers:npz",
            "spikes": "data.spikes.matrices:from_npz",
            **_OF_ARRAYS,
        },
        lambda path, start: any(name.endswith(".npy") for name in _members(path, start)),
        (".npz",),
        has_parts=True,
    ),
    Format("zip", fits=_members, advice="Unpack it first."),
    TEXT,
)
"""A file has the first format that fits it."""


class File(NamedTuple):
    """What FILE[:NAME][:PICKS] says. The picks are columns or units."""

    name: str
    """All of that text, for messages."""
    path: Path
    format: Format
    item: str = ""
    picks: str = ""

    def gives(self, kind: str) -> bool:
        return kind in self.format.readers

    def read(self, kind: str, *options: Any) -> Any:
        """What its format's reader of one of the `KINDS` returns."""
        form = self.format
        if not self.gives(kind):
            others = " and ".join(KINDS[own] for own in form.readers)
            cause = f"gives {others}, but not {KINDS[kind]}" if others else "is not read"
            raise InputError(f"{self.path}: the {form.name} format {cause}. {form.advice}".strip())
        reader = pkgutil.resolve_name(f"{__name__.partition('.')[0]}.{form.readers[kind]}")
        with damaged(self.path):
            return reader(self, *options)


def find(given: str | os.PathLike[str], rules: int = RULES) -> File:
    """The file and its format. The colon after an existing path ends it, so it may hold others."""
    name = os.fspath(given)
    cuts = [len(name), *(index for index in range(len(name) - 1, 0, -1) if name[index] == ":")]
    cut = next((cut for cut in cuts if os.path.lexists(name[:cut])), None)
    if cut is None:
        raise InputError(f"{name}: no such file.")
    path, rest = Path(name[:cut]), name[cut + 1 :]
    form = _format_of(path, rules)
    item, _, picks = rest.partition(":") if form.has_parts else ("", "", rest)
    return File(name, path, form, item, picks)


def _format_of(path: Path, rules: int) -> Format:
    known, start = [form for form in FORMATS if form.since <= rules], b""
    if not path.is_dir():
        file_size(path)
        with path.open("rb") as file:
            start = file.read(4104)
    with damaged(path):
        if found := next((form for form in known if form.fits(path, start)), None):
            return found
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but not one of Kilosort, ALF or Neuroscope.")
    return next((form for form in known if path.suffix.lower() in form.suffixes), TEXT)


@contextmanager
def damaged(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into our error."""
    try:
        yield
    except CircuitError:
        raise
    except Exception as error:
        # hdmf puts a whole file's contents before its message.
        words = error.args[-1] if error.args and isinstance(error.args[-1], str) else str(error)
        cause = " ".join(words.split())[:200] or type(error).__name__
        raise InputError(f"{path}: damaged, or not a {path.suffix} file ({cause}).") from None
