"""The folder that a run writes into."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..analysis.outcome import Outcome
from ..support.atomic import exclusive, refuse_existing, replacing
from .archive import dump


@contextmanager
def claimed(folder: Path, overwrite: bool) -> Iterator[None]:
    with exclusive(folder):
        for name in ("result.npz", "summary.json", "figure.png"):
            refuse_existing(folder / name, overwrite)
        yield


def write(result: Outcome, folder: Path, figure: bool = True) -> None:
    """result.npz comes first and holds everything; the other two are views of it."""
    with replacing(folder / "result.npz") as file:
        dump(result, file)
    (folder / "figure.png").unlink(missing_ok=True)
    with replacing(folder / "summary.json") as file:
        file.write(json.dumps(result.summary, indent=2, allow_nan=False).encode() + b"\n")
    if figure:
        from ..plots.run import run_figure
        from ..plots.style import save_figure

        save_figure(run_figure(result), folder / "figure.png")
