"""Where the scripts put their figures, and how they print tables."""

import os
from collections.abc import Iterable
from pathlib import Path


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
