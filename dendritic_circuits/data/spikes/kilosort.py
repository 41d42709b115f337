"""The folder that Kilosort writes, and that Phy curates."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...support.errors import InputError
from ...support.text import read_text
from ..files.containers import values_in
from ..files.formats import File
from ..files.reading import Reading, revised
from ..tables import delimited
from .columns import grouped
from .trains import Trains

CURATIONS = ("cluster_group.tsv", "cluster_groups.csv", "cluster_groups.tsv", "cluster_info.tsv")


def from_folder(file: File, reading: Reading) -> Trains:
    return read(file, file.path / "spike_times.npy", reading)


def read(file: File, path: Path, reading: Reading) -> Trains:
    """`path` has the times. Before any curation, a spike's template is its cluster."""
    files = [path.with_name(f"spike_{kind}.npy") for kind in ("clusters", "templates")]
    if not (beside := next((own for own in files if own.exists()), None)):
        raise InputError(
            f"{path} needs spike_clusters.npy or spike_templates.npy beside it, to say whose each "
            "spike is."
        )
    trains = curated(file.name, path, beside, reading.rules).picked(file.picks)
    if not all(np.array_equal(times, np.round(times)) for times in trains.units.values()):
        return trains
    settings = path.with_name("params.py")  # Read as text, and never run.
    text = read_text(settings, 1e6) if settings.exists() else ""
    if found := re.search(r"^sample_rate\s*=\s*([\d.]+(e\+?\d+)?)\s*(#.*)?$", text, re.M):
        return replace(trains, unit=1 / float(found[1]))
    if not reading.time_unit:
        raise InputError(
            f"{path} counts samples, and no params.py beside it gives their sample_rate. Pass "
            "it as, for example, --time-unit 30kHz."
        )
    return trains


def curated(name: str, of_times: Path, of_clusters: Path, rules: int) -> Trains:
    """The trains in two .npy files, without those that Phy's table beside them calls noise."""
    times, clusters = (np.ravel(values_in(path)) for path in (of_times, of_clusters))
    if len(times) != len(clusters):
        raise InputError(
            f"{of_times} has {len(times):,} spikes but {of_clusters} has {len(clusters):,}."
        )
    trains = grouped(name, times.astype(float), [clusters])
    table, noise = _noise(of_times.parent, rules)
    return trains.without(noise, f"that {table} calls noise")


@revised
def _noise(folder: Path, rules: int) -> tuple[str, set[str]]:
    """The name of Phy's table, if there is one, and the clusters that it calls noise."""
    table = next((folder / name for name in CURATIONS if (folder / name).exists()), None)
    found = delimited.split(str(table), read_text(table, 1e7), ".")[0] if table else []
    if not table or not found:
        return "", set()
    header, *rows = (row.cells for row in found)
    group = header.index("group") if "group" in header else 1
    cluster = header.index("cluster_id") if "cluster_id" in header else 0
    marked = (row for row in (header, *rows) if row[group : group + 1] == ["noise"])
    return table.name, {row[cluster] for row in marked}
