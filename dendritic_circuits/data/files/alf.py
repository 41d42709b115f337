"""The folders of the International Brain Laboratory's ALF convention.

A file is named OBJECT.ATTRIBUTE.npy, the files of one object have the same rows, and times are in
seconds.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...support.errors import InputError, warn
from ..spikes.kilosort import curated
from ..spikes.trains import Trains
from ..time.interval_tables import IntervalTable
from .containers import values_in
from .formats import File
from .reading import Reading

_NAME = re.compile(r"(_\w+?_)?(?P<object>[^.]+)\.(?P<attribute>[^.]+)(\..+)?\.npy")


def spikes(file: File, reading: Reading) -> Trains:
    folder = file.path if file.path.is_dir() else file.path.parent
    times, clusters = (_only(folder, "spikes", name) for name in ("times", "clusters"))
    for metrics in sorted(folder.glob("*clusters.metrics.*"))[:1]:
        if not file.picks:
            warn(
                f"{file.name}: {metrics.name} is not read, so clusters of any quality are used. "
                "Pick the good ones by number, as in FOLDER:3,7,12."
            )
    return replace(curated(file.name, times, clusters, reading.rules), unit=1.0).picked(file.picks)


def intervals(file: File, reading: Reading) -> IntervalTable:
    """Those of the file that is named, or a folder's trials. The other attributes are columns."""
    path = _only(file.path, "trials", "intervals") if file.path.is_dir() else file.path
    pairs, named = values_in(path), _NAME.fullmatch(path.name)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not named:
        raise InputError(f"{path} has shape {pairs.shape}. Give two columns: start and stop.")
    rows = len(pairs)
    columns = {"start": pairs[:, 0], "stop": pairs[:, 1]}
    for other in sorted(path.parent.iterdir()):
        own = _NAME.fullmatch(other.name)
        if own and own["object"] == named["object"] and (values := values_in(other)).size == rows:
            columns[own["attribute"]] = np.ravel(values)
    return IntervalTable(columns, ("start", "stop"), usual_unit=1.0)


def _only(folder: Path, thing: str, attribute: str) -> Path:
    names = (_NAME.fullmatch(path.name) for path in sorted(folder.iterdir()))
    found = [m[0] for m in names if m and (m["object"], m["attribute"]) == (thing, attribute)]
    if len(found) != 1:
        raise InputError(
            f"{folder} needs one {thing}.{attribute}.npy, but has {', '.join(found) or 'none'}."
        )
    return folder / found[0]
