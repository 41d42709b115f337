"""Binary files: the arrays in each, by name. Nothing is ever unpickled."""

import sys
import tempfile
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError
from ...support.limits import check_memory
from ...support.processes import execute
from ..time.clocks import Clock
from . import hdf5, suite2p
from .formats import File, damaged
from .reading import Reading, revised
from .stored import Contents, Stored, held, unreadable

_NO_PICKLE = "holds Python objects, which are never unpickled. Save a plain array of numbers."


@revised
def npy(file: File, reading: Reading) -> Contents:
    """The array, with what suite2p's or ALF's files beside it say of its rows."""
    path, stored = file.path, in_npy(file.path)
    if path.stem in suite2p.TRACES and (iscell := path.with_name("iscell.npy")).exists():
        return {"": suite2p.with_cells(stored, in_npy(iscell))}
    clock = path.with_name(f"{path.name.partition('.')[0]}.timestamps.npy")
    if "." in path.stem and clock != path and clock.exists():
        return {"": replace(stored, times=lambda: _alf_times(clock, stored.shape[0]))}
    return {"": stored}


def _alf_times(path: Path, rows: int) -> Array:
    """ALF lists the time of each row, or else pairs of a row and its time."""
    listed = np.array(values_in(path), dtype=float)
    if listed.ndim == 2 and listed.shape[1] == 2:
        return np.interp(np.arange(rows), *listed.T)
    return listed.ravel()


def values_in(path: Path) -> Array:
    """All of a .npy file."""
    with damaged(path):
        return in_npy(path).get((slice(None),))


def in_npy(path: Path) -> Stored:
    def mapped() -> Any:
        return np.lib.format.open_memmap(path, mode="r")

    try:
        first = mapped()
    except ValueError as error:
        if "Python objects" in str(error):
            raise InputError(f"{path}: {_NO_PICKLE}") from None
        raise
    if first.dtype.names:
        return held(first)
    # Mapped anew for each block, so that the pages read so far do not stay in our memory.
    return Stored(first.shape, first.dtype, lambda index: np.array(mapped()[index]))


def npz(file: File, reading: Reading) -> Contents:
    return in_npz(file.path)


def in_npz(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        check_memory(f"Unpacking {path}", sum(item.file_size for item in archive.infolist()))
    found = {}
    with np.load(path, allow_pickle=False) as arrays:
        for key in arrays:
            try:
                found[key] = held(np.asarray(arrays[key]))
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                found[key] = unreadable(_NO_PICKLE)
    return found


@revised
def mat(file: File, reading: Reading) -> Contents:
    found = hdf5.read_matlab(file.path) if _is_hdf5(file.path) else _converted(file.path)
    if "iscell" in found:
        for name in found.keys() & suite2p.TRACES:
            found[name] = suite2p.with_cells(found[name], found["iscell"])
    return found


def mat_leaves(path: Path) -> dict[str, Array]:
    """The arrays of numbers within a MATLAB file's cells and structs."""
    if _is_hdf5(path):
        return hdf5.matlab_leaves(path)
    return {name: stored.get(()) for name, stored in _converted(path, "leaves").items()}


def _is_hdf5(path: Path) -> bool:
    from scipy import io

    with path.open("rb") as file:
        return io.matlab.matfile_version(file)[0] == 2


def _converted(path: Path, *options: str) -> Contents:
    from . import matlab

    with tempfile.TemporaryDirectory(prefix="dendritic-circuits-") as name:
        command = [sys.executable, "-m", matlab.__name__, str(path.resolve()), "arrays.npz"]
        status, output = execute([*command, *options], Path(name))
        if status:
            cause = output.splitlines()[-1].partition(": ")[2] if status == 1 else "it is damaged"
            raise InputError(f"{path}: SciPy cannot read this MATLAB file: {cause}")
        return {
            key[1:]: stored if key[0] == matlab.ARRAY else unreadable(str(stored.get(())))
            for key, stored in in_npz(Path(name) / "arrays.npz").items()
        }


def sound(path: Path) -> tuple[Array, int, float]:
    """The samples as they are stored, their rate, and the largest value that they can have."""
    from scipy.io import wavfile

    check_memory(f"Loading {path}", 2 * path.stat().st_size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Reached EOF")
        rate, samples = wavfile.read(path)
    # SciPy aligns a depth such as 24 bits with the top of its integer type.
    full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.dtype.itemsize - 1)
    if samples.dtype == np.uint8:  # Eight-bit sound is stored with silence at 128.
        samples = samples.astype(np.int16) - 128
    return samples, rate, full_scale


@revised
def wav(file: File, reading: Reading) -> Contents:
    """Sound on the scale of 16 bits, which is the commonest depth, whatever its own."""
    samples, rate, full_scale = sound(file.path)
    stored = replace(held(samples), clock=Clock(start=0.5 / rate, step=1 / rate))
    return {"": replace(stored, get=lambda index: samples[index] * (32768 / full_scale))}
