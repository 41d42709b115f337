"""result.npz. Later releases must read it too. docs/reference/result-files.md has its layout."""

import json
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..analysis.outcome import Outcome
from ..circuit.description.sections import MATRICES
from ..data.files.formats import damaged
from ..data.preparation import Preparation
from ..learning.choices import from_plain, to_plain
from ..learning.loop import Progress
from ..learning.schedule import Load
from ..past.stored_results import completed
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.text import file_size

FORMAT_VERSION = 4
_FACTS = {"data": "fingerprint"} | {
    name: name for name in ("history", "widths", "labels", "load", "spiking_cells", "settles")
}
"""Keys of `setup` that are no choices, with their fields in an Outcome."""


def dump(result: Outcome, file: IO[bytes]) -> None:
    progress, preparation = result.progress, result.preparation
    groups = {
        "state": progress.state,
        "checked": progress.checked,
        "traces": result.traces,
        "display": result.display,
        "layers": result.layers,
    }
    position = {"samples": progress.samples, "time": progress.time, "passes": progress.passes}
    facts = {key: getattr(result, name) for key, name in _FACTS.items()}
    facts["preparation"] = {"mode": preparation.mode, "description": preparation.description}
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "filters": result.filters,
        "neuron_filters": result.neuron_filters,
        **{
            name if name in MATRICES else f"weights/{name}": w for name, w in result.weights.items()
        },
        "columns": np.array(result.labels, dtype=str),
        "mean": result.mean,
        "offline_mean": preparation.mean,
        "background_mean": preparation.background_mean,
        "preparation": preparation.matrix,
        "readout": result.readout,
        "curve": result.curve,
        "stretches": result.stretches,
        "summary": json.dumps(result.summary, allow_nan=False),
        "setup": json.dumps(to_plain(result.choices) | facts | position),
        **{f"{g}/{key}": value for g, group in groups.items() for key, value in group.items()},
    }
    np.savez(file, **arrays)


def read(path: Path) -> Outcome:
    """Open a result.npz, or the folder that holds one."""
    if (path / "phase-1").is_dir() and not (path / "result.npz").exists():
        raise InputError(
            f"{path} holds an experiment. Give one of its phases, such as {path / 'phase-1'}, or "
            "open it with load_experiment."
        )
    path = path / "result.npz" if path.is_dir() else path
    file_size(path)
    with damaged(path), path.open("rb") as file:
        if file.read(2) != b"PK":
            raise InputError(f"{path}: not a result file. Give result.npz or its folder.")
        file.seek(0)
        with np.load(file, allow_pickle=False) as stored:
            if "format_version" not in stored:
                raise InputError(f"{path}: not a result file, as it has no format_version.")
            if (version := int(stored["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: its format ({version}) is newer than this release reads "
                    f"({FORMAT_VERSION}). Update dendritic-circuits."
                )
            return _restored(dict(stored))


def _restored(arrays: dict[str, Array]) -> Outcome:
    def group(name: str) -> dict[str, Array]:
        return {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{name}/")}

    summary, setup = (json.loads(str(arrays[key])) for key in ("summary", "setup"))
    if int(arrays["format_version"]) < 3:
        setup = completed(setup, summary)
    setup["history"] = tuple(setup["history"])
    setup["load"] = setup["load"] and Load(*setup["load"])
    curve = tuple(map(tuple, arrays["curve"].tolist()))
    offline_mean = arrays.get("offline_mean", arrays["mean"])
    return Outcome(
        summary=summary,
        filters=arrays["filters"],
        neuron_filters=arrays["neuron_filters"],
        weights={name: arrays[name] for name in "WMPV" if name in arrays} | group("weights"),
        traces=group("traces"),
        choices=from_plain(setup),
        **{name: setup[key] for key, name in _FACTS.items()},
        preparation=Preparation(
            setup["preparation"]["mode"],
            setup["preparation"]["description"],
            offline_mean,
            *(arrays[key] for key in ("background_mean", "preparation")),
        ),
        progress=Progress(
            group("state"),
            setup["samples"],
            setup["time"],
            curve,
            group("checked"),
            setup["passes"],
        ),
        readout=arrays["readout"],
        display=group("display"),
        layers=group("layers"),
        cells_mean=arrays["mean"] - offline_mean,
        stretches=arrays.get("stretches", np.zeros((0, 2))),
    )
