"""Binary files: the arrays in each, by name. Nothing is ever unpickled."""

import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require
from ..limits import check_memory
from ..processes import execute


@dataclass(frozen=True)
class Stored:
    """An array that is read only when it is sliced."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    get: Callable[[tuple[slice, ...]], Any]


Contents = dict[str, Stored]
_NO_PICKLE = "holds Python objects, which are never unpickled. Save a plain array of numbers."


def _held(values: Any) -> Stored:
    return Stored(values.shape, values.dtype, values.__getitem__)


def npy(path: Path) -> Contents:
    def mapped() -> Any:
        return np.lib.format.open_memmap(path, mode="r")

    try:
        first = mapped()
    except ValueError as error:
        if "Python objects" in str(error):
            raise InputError(f"{path}: {_NO_PICKLE}") from None
        raise
    # Mapped anew for each block, so that the pages read so far do not stay in our memory.
    return {"": Stored(first.shape, first.dtype, lambda index: np.array(mapped()[index]))}


def npz(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        check_memory(f"Unpacking {path}", sum(item.file_size for item in archive.infolist()))
    found = {}
    with np.load(path, allow_pickle=False) as arrays:
        for key in arrays:
            try:
                found[key] = _held(np.asarray(arrays[key]))
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                found[key] = _held(np.empty(1, dtype=object))
    return found


def mat(path: Path) -> Contents:
    from scipy import io

    with path.open("rb") as file:
        if io.matlab.matfile_version(file)[0] == 2:
            return hdf5(path, matlab=True)

    with tempfile.TemporaryDirectory(prefix="dendritic-circuits-") as name:
        command = [sys.executable, "-m", f"{__package__}.matlab", str(path.resolve()), "arrays.npz"]
        status, output = execute(command, Path(name))
        if status:
            cause = output.splitlines()[-1].partition(": ")[2] if status == 1 else "it is damaged"
            raise InputError(f"{path}: SciPy cannot read this MATLAB file: {cause}")
        return {key[1:]: stored for key, stored in npz(Path(name) / "arrays.npz").items()}


def hdf5(path: Path, matlab: bool = False) -> Contents:
    h5py = require("h5py", "files")
    found: Contents = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if not matlab:
            found[name] = _held(item)
        elif not name.startswith("#") and "MATLAB_sparse" not in item.parent.attrs:
            # MATLAB writes its column-major arrays with the axes reversed, and text as integers.
            text = item.attrs.get("MATLAB_class") in (b"char", "char", b"string", b"table")
            dtype = np.dtype("U") if text or "MATLAB_object_decode" in item.attrs else item.dtype
            found[name.replace("/", ".")] = Stored(
                item.shape[::-1], dtype, partial(_reversed, item)
            )

    h5py.File(path, "r").visititems(visit)  # It stays open while its data sets are in use.
    return found


def _reversed(item: Any, index: tuple[slice, ...]) -> Any:
    return item[(..., *index[::-1])].T


def nwb(path: Path) -> Contents:
    pynwb, h5py = require("pynwb", "files"), require("h5py", "files")
    file, found = h5py.File(path, "r"), {}
    with warnings.catch_warnings(), pynwb.NWBHDF5IO(str(path), "r") as io:
        warnings.simplefilter("ignore")
        for series in io.read().objects.values():
            if isinstance(series, pynwb.TimeSeries) and isinstance(series.data, h5py.Dataset):
                data, channels = file[series.data.name], getattr(series, "channel_conversion", None)
                gain = series.conversion * (1.0 if channels is None else np.array(channels[:]))
                get = partial(_converted, data, gain, series.offset)
                found[data.parent.name.lstrip("/")] = Stored(data.shape, data.dtype, get)
    return found


def _converted(data: Any, gain: Any, offset: float, index: tuple[slice, ...]) -> Any:
    return np.asarray(data[index], dtype=float) * gain + offset


def wav(path: Path) -> Contents:
    from scipy.io import wavfile

    check_memory(f"Loading {path}", 2 * path.stat().st_size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Reached EOF")
        samples = wavfile.read(path)[1]
    # Eight-bit sound is stored with silence at 128.
    return {"": _held(samples.astype(np.int16) - 128 if samples.dtype == np.uint8 else samples)}


READERS: dict[str, Callable[[Path], Contents]] = {
    ".npy": npy,
    ".npz": npz,
    ".mat": mat,
    ".nwb": nwb,
    ".wav": wav,
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), hdf5),
}
