"""Running the phases of an experiment into its folder, from where it had got to."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..circuit.model import SPIKES
from ..circuit.rewrites.subsets import SUMMED, subset
from ..results.checkpoints import Checkpoints, learn_with_checkpoints
from ..results.experiment import phase_folder, write_summary
from ..results.folder import write
from ..results.records import RecordFiles
from ..results.result import Result, load_result
from ..results.trial_table import write_tables
from ..setup.recognition import recognise
from ..support.errors import InputError
from .stages import Staged
from .timetable import Planned, opening


def checkpoints_in(folder: Path) -> list[Result]:
    """The results of the phases that have begun."""
    stored: list[Result] = []
    while (phase_folder(folder, len(stored)) / "result.npz").exists():
        stored.append(load_result(phase_folder(folder, len(stored))))
    return stored


def recognise_data(staged: Staged, stored: Sequence[Result]) -> None:
    """Have each phase's data go by the hashes that they had when it began."""
    for stage, result in zip(staged.stages, stored):
        if stage.dataset:
            recognise(stage.dataset, result)


def check_same_phases(folder: Path, phases: Sequence[Planned], stored: Sequence[Result]) -> None:
    """Refuse to resume phases that are not those of this protocol."""
    if len(stored) > len(phases):
        raise InputError(f"Cannot resume: {folder} has more phases than the protocol.")
    for number, (result, (run, stop)) in enumerate(zip(stored, phases), 1):
        if (
            result.choices.phase.identity != run.plan.choices.phase.identity
            or result.progress.samples > stop
        ):
            raise InputError(
                f"Cannot resume: phase {number} in {folder} had another model, data, length or "
                "settings. Only phases that have not begun can change, and the last can grow."
            )


def _described(phases: Sequence[Planned]) -> dict[str, dict[str, Any]]:
    """The unit of each record, and its count of cells or synapses."""
    found = {}
    for plan in (phase.run.plan for phase in phases):
        for key in plan.choices.phase.intervals:
            chosen = subset(key)
            part, name = chosen.name.split(".")
            unit = (
                SPIKES
                if chosen.name in plan.circuit.events
                else plan.circuit.part(part).variables[name].unit
            )
            count = plan.circuit.count(part)
            count = count if chosen.is_whole else len(chosen.cells(count))
            found[key] = {"unit": unit, "count": 1 if key.endswith(SUMMED) else count}
    return found


def check_room(folder: Path, phases: Sequence[Planned], done: int) -> None:
    size, records = 0.0, _described(phases)
    for run, stop in phases:
        phase = run.plan.choices.phase
        seconds = max(stop - max(phase.start, done), 0) * run.plan.seconds_per_sample
        intervals = [(key, interval) for key, interval in phase.intervals.items() if interval]
        size += sum(8 * (records[key]["count"] + 1) * seconds / step for key, step in intervals)
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The records would take {size / 1e9:,.1f} GB, but {folder} has {free / 1e9:,.1f} GB "
            "free. Record less often, or in fewer phases."
        )


def run_phases(
    folder: Path,
    phases: Sequence[Planned],
    stored: list[Result],
    interval: float,
    shown: bool | None,
    lasting: bool,
) -> None:
    files, records = RecordFiles(folder / "records"), _described(phases)
    reached = stored[-1].progress.time - stored[-1].choices.values["dt"] / 2 if stored else 0.0
    for key, described in records.items():
        files.start(key, 1 if described["unit"] == SPIKES else described["count"], before=reached)
    write_tables(folder, [phase.run.plan for phase in phases], [phase.stop for phase in phases])
    done = stored[:-1]

    def save(result: Result) -> None:
        files.sync()
        write(result, phase_folder(folder, len(done)), figure=False)
        write_summary(folder, [*done, result], len(phases), records)

    (folder / "figure.png").unlink(missing_ok=True)
    for index, (run, stop) in list(enumerate(phases))[len(done) :]:
        if index < len(stored):
            start = replace(stored[index].progress, earlier=stored[index].history)
        else:
            start = opening(run, done[-1] if done else None)
        place = f"{folder}: go on with --resume" if lasting else "no file, as there is no `out`"
        checkpoints = Checkpoints(save, interval, place, replaces=index < len(stored))
        done.append(
            learn_with_checkpoints(
                run.plan, run.problem, start, stop, checkpoints, shown, files.append
            )
        )
