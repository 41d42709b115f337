"""Current-clamp sweeps from the files of many rigs, in SI units."""

import warnings
from dataclasses import replace
from pathlib import Path

from ...data.files.formats import find
from ...support.errors import InputError, noting, warn
from .traces import SLOWEST_CLOCK, Recording, Request


def read_recording(path: Path, request: Request) -> Recording:
    with noting() as notes, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The libraries' remarks. Ours are repeated below.
        recording = find(path).read("sweeps", request)
    for note in notes:
        warn(note)
    return _with_clock(path, recording, request.interval)


def _with_clock(path: Path, recording: Recording, given: float | None) -> Recording:
    own = max(sweep.dt for sweep in recording.sweeps)
    if given is None:
        if not 0 < own <= SLOWEST_CLOCK:
            raise InputError(
                f"{path}: its clock says that samples are {own:.3g} s apart, which is no recording "
                "of a membrane. Give the sampling rate with --rate, or the unit with --time-unit."
            )
        return recording
    if 0 < own <= SLOWEST_CLOCK and abs(own - given) > 0.01 * given:
        warn(f"{path}: --rate was used, but the file's own clock says {1 / own:.6g} Hz.")
    return replace(recording, sweeps=[replace(sweep, dt=given) for sweep in recording.sweeps])
