"""The files of Neuroscope and Klusters: sample numbers in BASE.res.N, clusters in BASE.clu.N.

N is the group of electrodes, and BASE.xml has the sampling rate. Neo reads this format's signals,
but not its spikes.
"""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, warn
from ...support.limits import check_memory
from ..files.formats import File
from ..files.reading import Reading
from .columns import grouped
from .trains import Trains

_NAME = re.compile(r"(?P<base>.*)\.(?P<kind>res|clu)(?P<group>\.\d+)?")
_NOT_CELLS = ("0", "1")
"""The clusters that Klusters keeps for artefacts and for noise."""


def read(file: File, reading: Reading) -> Trains:
    """One group from its .res or .clu file, or all groups from the folder or the .xml file."""
    path, named = file.path, _NAME.fullmatch(file.path.name)
    folder = path if path.is_dir() else path.parent
    matches = (_NAME.fullmatch(own.name) for own in folder.iterdir())
    found = [match for match in matches if match and match["kind"] == "res"]
    if named and not path.is_dir():
        base, groups = named["base"], [named["group"] or ""]
        if others := [m[0] for m in found if m["base"] == base and m["group"] != named["group"]]:
            warn(
                f"{path} is one group of electrodes, and {', '.join(sorted(others))} are not read. "
                "To read all groups, give their folder."
            )
    else:
        bases = {m["base"] for m in found if path.is_dir() or m["base"] == path.stem}
        if len(bases) != 1:
            raise InputError(
                f"{path}: give the .res or the .xml file of one session. The folder has "
                f"{', '.join(sorted({m['base'] for m in found})) or 'none'}."
            )
        base = bases.pop()
        groups = [m["group"] or "" for m in found if m["base"] == base]
    units: dict[str, Array] = {}
    for group in sorted(groups, key=lambda own: int(own[1:] or 0)):
        own = _group(file.name, folder / f"{base}.res{group}", folder / f"{base}.clu{group}")
        prefix = f"{group[1:]}." if len(groups) > 1 else ""
        units |= {prefix + cluster: times for cluster, times in own.items()}
    trains = Trains(file.name, units).picked(file.picks)
    return replace(trains, unit=_sample_time(folder / f"{base}.xml"))


def _group(name: str, res: Path, clu: Path) -> dict[str, Array]:
    if not res.exists():
        raise InputError(f"{clu} needs {res.name} beside it, to say when each spike was.")
    if not len(samples := _numbers(res)):
        return {}
    if not clu.exists():
        warn(f"{res} has no {clu.name} beside it, so all its spikes are taken as one unit.")
        return {"1": samples}
    clusters = _numbers(clu)[1:]  # The first line counts the clusters.
    if len(clusters) != len(samples):
        raise InputError(f"{res} has {len(samples):,} spikes but {clu} has {len(clusters):,}.")
    why = f"of {clu.name}, since Klusters keeps 0 for artefacts and 1 for noise"
    return grouped(name, samples, [clusters]).without(_NOT_CELLS, why).units


def _numbers(path: Path) -> Array:
    check_memory(f"Loading {path}", 10 * path.stat().st_size)
    return np.loadtxt(path, ndmin=1) if path.stat().st_size else np.zeros(0)


def _sample_time(settings: Path) -> float:
    """In seconds, or 0 if no file says."""
    if not settings.exists():
        return 0.0
    rate = ElementTree.parse(settings).findtext("acquisitionSystem/samplingRate")
    return 1 / float(rate) if rate else 0.0
