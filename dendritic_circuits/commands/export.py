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
from ..support.atomic import exclusive, refuse_existing, replacing, write_text
from ..support.errors import noting, warn


def export(
    model: str | Path | Model | Result | Mapping[str, Any],
    x: Any = None,
    y: Any = None,
    *,
    out: str | Path,
    samples: int | None = None,
    duration: Any = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Path:
    """Write circuit.py, inputs.npz and methods.md into `out`, and return the script's path.

    `model` may be a result, with the data that it learned from, or a protocol. A model without a
    length is run first, to find when it converges.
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
