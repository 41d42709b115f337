"""result.npz. Its layout is documented in docs/results.md and kept readable in later releases."""

import json
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..data.formats import damaged
from ..data.preparation import Preparation
from ..learning.loop import Progress
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.text import file_size
from .result import Result

FORMAT_VERSION = 1


def dump(result: Result, file: IO[bytes]) -> None:
    progress, preparation = result._progress, result._preparation
    groups = {
        "state": progress.state,
        "checked": progress.checked,
        "traces": result.traces,
        "display": result._display,
    }
    position = {"samples": progress.samples, "time": progress.time, "passes": progress.passes}
    arrays: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "filters": result.filters,
        "neuron_filters": result.neuron_filters,
        **result.weights,
        "columns": np.array(result._setup["labels"]),
        "mean": preparation.mean,
        "background_mean": preparation.background_mean,
        "preparation": preparation.matrix,
        "readout": result._readout,
        "curve": result.curve,
        "summary": json.dumps(result.summary, allow_nan=False),
        "setup": json.dumps({**result._setup, **position}),
        **{f"{g}/{key}": value for g, group in groups.items() for key, value in group.items()},
    }
    np.savez(file, **arrays)


def load_result(path: str | Path) -> Result:
    """Open a result.npz, or the folder that holds one."""
    path = Path(path) / "result.npz" if Path(path).is_dir() else Path(path)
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


def _restored(arrays: dict[str, Array]) -> Result:
    def group(name: str) -> dict[str, Array]:
        return {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{name}/")}

    summary, setup = (json.loads(str(arrays[key])) for key in ("summary", "setup"))
    progress = Progress(
        group("state"),
        setup.pop("samples"),
        setup.pop("time"),
        tuple(map(tuple, arrays["curve"].tolist())),
        group("checked"),
        setup.pop("passes"),
    )
    preparation = Preparation(
        summary["preparation"]["mode"],
        summary["preparation"]["description"],
        *(arrays[key] for key in ("mean", "background_mean", "preparation")),
    )
    return Result(
        summary,
        arrays["filters"],
        arrays["neuron_filters"],
        {name: arrays[name] for name in "WMPV" if name in arrays},
        group("traces"),
        setup,
        preparation,
        progress,
        arrays["readout"],
        group("display"),
    )
