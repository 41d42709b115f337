"""`export`: a plain Brian2 script, its inputs and its methods."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..analysis.convergence.forecasts import forecast
from ..circuit.model import Model
from ..exports.methods import methods
from ..exports.script import script
from ..exports.subject import phases_of
from ..results.result import Result
from ..setup.options import Options
from ..setup.options_text import takes_options
from ..support.arguments import Amount, Data
from ..support.atomic import exclusive, refuse_existing, replacing, write_text
from ..support.errors import noting, warn


@takes_options
def export(
    model: str | Path | Model | Result | Mapping[str, object],
    x: Data | None = None,
    y: Data | None = None,
    *,
    out: str | Path,
    samples: int | None = None,
    duration: Amount | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Path:
    """Write a run as a plain Brian2 script, which needs nothing from this package.

    Parameters
    ----------
    model : str, path, Model, Result or dict
        A model or a protocol. It may also be a result, if you give the data that it learned from.
    x, y : array, data frame or path, optional
        The data, with a row for each sample. Only circuits with two inputs, such as CCA, take `y`.
        A list holds several recordings. Without data, the model's demo is used.
    out : path
        The folder for circuit.py, inputs.npz and methods.md. inputs.npz holds your data.
    samples : int, optional
        How many samples the script presents. Without a length, the model is run first to find when
        it converges.
    duration : str, optional
        The same as a length of biological time, such as "2 h".
    overwrite : bool, default False
        Whether files that are already there may be replaced.
    progress : bool, optional
        Whether to show the progress. By default only a notebook shows it.
    **options
        Any of the other parameters below.

    Returns
    -------
    pathlib.Path
        The script.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> dc.export("cca", samples=2000, out="for-a-colleague").name
    'circuit.py'
    """
    folder = Path(out)
    with exclusive(folder), noting() as notes:
        for name in ("circuit.py", "inputs.npz", "methods.md"):
            refuse_existing(folder / name, overwrite)
        phases = phases_of(model, x, y, samples, duration, options, progress)
        for note in forecast(phases[0].run.problem):
            warn(note)
        text, arrays = script(phases)
        with replacing(folder / "inputs.npz") as file:
            np.savez_compressed(file, **dict[str, Any](arrays))
        write_text(folder / "methods.md", methods(phases, notes))
        write_text(folder / "circuit.py", text)
    return folder / "circuit.py"
