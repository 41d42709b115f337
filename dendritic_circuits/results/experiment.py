"""An experiment's folder: a result for each phase, the records, a summary and a figure."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.outcome import Record
from ..circuit.model import SPIKES
from ..circuit.rewrites.subsets import subset
from ..circuit.weights import shape
from ..data.files.formats import damaged
from ..support.arrays import Array
from ..support.atomic import as_json, refuse_existing, write_text
from ..support.display import as_html, as_text
from ..support.errors import InputError
from . import trial_table
from .neo_objects import records_to_neo
from .nwb_file import write_nwb
from .printout import of_phases
from .records import RecordFiles
from .result import Result, load_result

if TYPE_CHECKING:
    import neo
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Experiment:
    """The records and results of an experiment. `experiment` and `load_experiment` return one."""

    summary: dict[str, Any]
    """The contents of summary.json."""
    phases: list[Result]
    """The circuit at the end of each phase, judged on that phase's data."""
    records: dict[str, Record]
    """By "part.variable", with any choice of cells that the protocol wrote after it."""
    trials: Array
    """A row for each trial: `start_s`, `stop_s`, `stimulus`, `repeat` and `phase`."""
    pulses: Array
    """A row for each pulse of an electrode: `start_s`, `stop_s` and `electrode`."""

    def __repr__(self) -> str:
        return as_text(of_phases(self.summary))

    def _repr_html_(self) -> str:
        return as_html(of_phases(self.summary))

    def plot(self) -> "Figure":
        """Draw the error and every record, with all phases on one time axis.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots.experiment import experiment_figure

        return experiment_figure(self.summary, self.phases, self.records, self.trials)

    def to_neo(self) -> "neo.Block":
        """Convert the records to Neo's objects. This needs the extra "neo".

        Returns
        -------
        neo.Block
            It has a Segment for each phase, with the phase, its trials and its pulses as epochs.
        """
        return records_to_neo(self.summary, self.records, self.trials, self.pulses)

    def to_nwb(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the units, the trials, the phases and the traces as an NWB file.

        This needs the extra "files".

        Parameters
        ----------
        path : path
            The file, which ends in .nwb.
        overwrite : bool, default False
            Whether a file that is already there may be replaced.
        """
        if Path(path).suffix != ".nwb":
            raise InputError(f"An NWB file's name ends in .nwb, but got {path}.")
        refuse_existing(Path(path), overwrite)
        write_nwb(Path(path), self.summary, self.records, self.trials)


def load_experiment(folder: str | Path) -> Experiment:
    """Open an experiment that was saved, whether it finished or was interrupted.

    Parameters
    ----------
    folder : path
        What `experiment` was given as ``out``.

    Returns
    -------
    Experiment

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> _ = dc.experiment({"model": "cca", "phases": [{"samples": 100}]}, out="brief")
    >>> len(dc.load_experiment("brief").phases)
    1
    """
    folder = Path(folder)
    if not (folder / "summary.json").is_file() or not phase_folder(folder, 0).is_dir():
        raise InputError(f"{folder} is not the folder of an experiment.")
    with damaged(folder / "summary.json"):
        summary = json.loads((folder / "summary.json").read_bytes())
        if summary["format"] > FORMAT:
            raise InputError(
                f"{folder}: its format is newer than {FORMAT}. Update dendritic-circuits."
            )
        phases = [load_result(phase_folder(folder, i)) for i in range(len(summary["phases"]))]
        files, records, circuit = RecordFiles(folder / "records"), {}, phases[0].circuit
        end = summary["biological_seconds"] - phases[-1].choices.values["dt"] / 2
        for key, described in summary["records"].items():
            rows, name, pairs = files.read(key, before=end), key.split(".")[0], None
            size: tuple[int, ...] = (described["count"],)
            if (projection := circuit.projections.get(name)) and "[" not in key:
                size = shape(circuit, projection)
                sources, targets = projection.pairs or np.indices(size[::-1]).reshape(2, -1)
                pairs = np.array(targets), np.array(sources)
            values = rows[:, 1] if described["unit"] == SPIKES else rows[:, 1:]
            records[key] = Record(
                rows[:, 0], values, described["unit"], size, pairs, subset(key).start
            )
    return Experiment(summary, phases, records, *trial_table.read_tables(folder, summary))


def phase_folder(folder: Path, index: int) -> Path:
    return folder / f"phase-{index + 1}"


def write_summary(
    folder: Path, phases: list[Result], planned: int, records: dict[str, dict[str, Any]]
) -> None:
    """Summarise the phases that have run so far. `planned` is the number of all phases."""
    last, entries, start = phases[-1].summary, [], 0.0
    for result in phases:
        own = {key: value for key, value in result.summary.items() if key not in _LEFT_OUT}
        stop = result.summary["biological_seconds"]
        entries.append({**result.summary["phase"], "start_s": start, "stop_s": stop, **own})
        start = stop
    notes = (
        note if note in result.choices.notes else f"{result.choices.phase.name}: {note}"
        for result in phases
        for note in result.summary["warnings"]
    )
    unfinished = last["status"] == "finished" and len(phases) < planned
    summary = {
        "format": FORMAT,
        **{key: last[key] for key in ("model", "k", "seed", "samples", "biological_seconds")},
        "status": "running" if unfinished else last["status"],
        "warnings": list(dict.fromkeys(notes)),
        "phases": entries,
        "records": records,
        **{key: last[key] for key in ("history", "versions")},
    }
    write_text(folder / "summary.json", as_json(summary))


_LEFT_OUT = ("model", "k", "seed", "phase", "history", "versions", "columns", "origins")


def clear(folder: Path) -> None:
    """Remove what an earlier experiment or run wrote, and nothing else."""
    recorded, tables = set(), list[str]()
    with suppress(OSError, ValueError, KeyError, TypeError):  # Then no experiment wrote it.
        summary = json.loads((folder / "summary.json").read_bytes())
        recorded, tables = set(summary["records"]), trial_table.files_of(summary)
    for name in ("summary.json", "figure.png", "result.npz", *tables):
        (folder / name).unlink(missing_ok=True)
    for path in folder.glob("records/*.npy"):
        if path.stem in recorded:
            path.unlink()
    for path in folder.glob("phase-[0-9]*/result.npz"):
        for name in ("summary.json", "result.npz"):
            path.with_name(name).unlink(missing_ok=True)
        if not any(path.parent.iterdir()):
            path.parent.rmdir()
