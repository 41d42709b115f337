"""Writing the folder of a command that gives a report and a figure."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..support.atomic import exclusive, refuse_existing, replacing


def write_report(
    folder: Path,
    overwrite: bool,
    name: str,
    report: Mapping[str, Any],
    figure: Any,
    more: Mapping[str, str] | None = None,
) -> None:
    """`report` as the JSON file `name`, figure.png, and the texts in `more` by their file names."""
    from ..plots.style import save_figure

    as_json = json.dumps(report, indent=2, default=lambda array: array.tolist())
    texts = {name: as_json + "\n", **(more or {})}
    with exclusive(folder):
        for file_name in (*texts, "figure.png"):
            refuse_existing(folder / file_name, overwrite)
        for file_name, text in texts.items():
            with replacing(folder / file_name) as file:
                file.write(text.encode())
        save_figure(figure, folder / "figure.png")
