"""Where the scripts put their figures and runs, and how they print tables."""

import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

Run = dict[str, Any]


def figure_path(name: str) -> Path:
    """In $FIGURES if that is set, or else in docs/figures."""
    folder = Path(os.environ.get("FIGURES") or Path(__file__).parent.parent / "docs" / "figures")
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{name}.png"


def header(*names: str) -> None:
    row(names)
    print("|---" * len(names) + "|")


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def kept_runs(file: Path, jobs: Iterable[tuple[Run, Callable[[], Run]]]) -> list[Run]:
    """Each job's label and outcome, kept as a line of `file`. Those that are there are not run."""
    runs = [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []
    tasks = (
        delayed(_labelled)(label, job)
        for label, job in jobs
        if not any(label.items() <= run.items() for run in runs)
    )
    for run in Parallel(-1, return_as="generator_unordered", batch_size=1)(tasks):
        runs.append(run)
        with file.open("a") as lines:
            print(json.dumps(run), file=lines)
    return runs


def _labelled(label: Run, job: Callable[[], Run]) -> Run:
    return label | job()
