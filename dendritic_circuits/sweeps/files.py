"""The folder of a sweep: its log of finished points, and its table."""

import csv
import io
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..data.fingerprints import Fingerprint
from ..support.atomic import refuse_existing, write_text
from ..support.errors import InputError
from .continuing import as_logged
from .evaluation import Row
from .study import Study

FORMAT = 4
"""The format of the entries in the log. Those of format 1 do not state it."""
READING_RULES = {1: 1, 2: 2, 3: 3, 4: 4}
"""Those under which a sweep of each format reads its data."""


class Log:
    """The finished points. Without a folder, it keeps them in memory alone."""

    def __init__(self, folder: Path | None, overwrite: bool) -> None:
        self._path, self._overwrite = folder and folder / "points.jsonl", overwrite
        self._entries = _read(self._path, overwrite) if self._path else []
        self._digests: dict[str, str] = {}
        self._data: dict[str, list[list[Fingerprint]]] = {}
        self.format = self._entries[0]["format"] if self._entries else FORMAT
        self.rows: dict[str, Row] = {entry["point"]: entry["row"] for entry in self._entries}

    def continued(self, studies: Mapping[str, Study], by_model: bool) -> dict[str, Study]:
        """The studies as the log began them. It must hold no other."""
        found, matches = dict(studies), []
        for name, study in studies.items() if self._path else ():
            model = name if by_model else None
            entries = [e for e in self._entries if json.loads(e["point"]).get("model") == model]
            logged = as_logged(study, entries) if entries else None
            found[name] = logged or study
            self._digests[name] = entries[0]["study"] if logged else study.digest()
            self._data[name] = [dataset.fingerprint for dataset in study.datasets]
            matches += [bool(logged)] if entries else []
        if self._path and self._entries and not (matches and all(matches)):
            raise InputError(
                f"{self._path.parent} holds a sweep with another model, data or settings. Choose "
                "another --out, or pass --overwrite."
            )
        return found

    def add(self, model: str, point: str, row: Row) -> None:
        self.rows[point] = row
        if not self._path:
            return
        if self._overwrite:  # Not before there is something to put in its place.
            self._path.unlink(missing_ok=True)
            self._overwrite = False
        if row["status"] == "killed":  # A restart tries those again.
            return
        entry = {"format": self.format, "study": self._digests[model], "point": point, "row": row}
        entry["data"] = self._data[model]
        try:
            with self._path.open("a") as file:
                file.write("\n" + json.dumps(entry))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"Could not write {self._path}: {error.strerror}.") from None


def _read(log: Path, overwrite: bool) -> list[Row]:
    """The whole entries, each with its `study`, `point`, `row`, `format` and `data`."""
    if overwrite or not log.exists():
        for name in ("table.csv", "figure.png"):
            refuse_existing(log.with_name(name), overwrite)
        return []
    entries = []
    for line in log.read_text(errors="replace").splitlines():
        with suppress(json.JSONDecodeError, KeyError, TypeError):  # A kill may cut a line short.
            entry = json.loads(line)
            whole = {key: entry[key] for key in ("study", "point", "row")}
            entries.append(whole | {"format": entry.get("format", 1), "data": entry.get("data")})
    if any(entry["format"] > FORMAT for entry in entries):
        raise InputError(f"{log}: its format is newer than {FORMAT}. Update dendritic-circuits.")
    return entries


def write_table(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_not_a_formula, rows[0]))
    writer.writerows([_not_a_formula(row.get(name)) for name in rows[0]] for row in rows)
    write_text(path, text.getvalue())


def _not_a_formula(value: object) -> object:
    """A spreadsheet runs text that begins with certain signs, unless an apostrophe comes first."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
