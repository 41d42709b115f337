"""`experiment`: several phases, one after another."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from ..experiments.conducting import (
    check_room,
    check_same_phases,
    checkpoints_in,
    recognise_data,
    run_phases,
)
from ..experiments.protocol import read_protocol
from ..experiments.stages import read_phases
from ..experiments.timetable import plan_phases
from ..results.experiment import Experiment, clear, load_experiment, phase_folder
from ..results.folder import figure_files, write_figure
from ..support.atomic import exclusive, refuse_existing
from ..support.errors import InputError, noting, warn_of_others


def experiment(
    protocol: str | Path | Mapping[str, object],
    *,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
    resume: str | Path | None = None,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    **overrides: object,
) -> Experiment:
    """Take one circuit through several phases, with lesions, electrodes, trials or other data.

    Parameters
    ----------
    protocol : path or dict
        A TOML file, or a dictionary with the same keys. It names the ``model`` and lists the
        ``phases``. Each phase has a ``duration``, a number of ``samples`` or ``trials``. It may
        also have data, ``parameters``, a ``learning_rate``, ``freeze``, ``silence``, ``inject``,
        ``clamp``, ``fire`` and ``record``. What a phase sets holds until another changes it.
    out : path, optional
        The folder for the results and the records. Without it, the records are in temporary files.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.
    resume : path, optional
        The folder of an experiment to go on with.
    checkpoint_every : float, default 60
        The seconds of real time between two checkpoints.
    progress : bool, optional
        Whether to show the progress. By default only a notebook shows it.
    **overrides
        New values for the keys at the top of the protocol, such as ``seed=1``.

    Returns
    -------
    Experiment
        The ``records``, a `Result` for the end of each of the ``phases``, and the ``trials``.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> learning = {"name": "learning", "duration": "10 min"}
    >>> lesion = {"name": "lesion", "duration": "1 s", "silence": ["lateral"]}
    >>> lesion["record"] = {"pyramidal.v_soma": "10 ms"}
    >>> found = dc.experiment({"model": "cca", "phases": [learning, lesion]})
    >>> found.records["pyramidal.v_soma"].values.shape
    (100, 2)
    """
    if resume is not None and out is not None and Path(resume).resolve() != Path(out).resolve():
        raise InputError("An experiment is resumed in its own folder. Leave out --out.")
    if resume is not None and not (phase_folder(Path(resume), 0) / "result.npz").exists():
        raise InputError(f"{resume} has no checkpoint of an experiment to resume.")
    kept = resume if out is None else out
    figures = figure_files(kept, figure, overwrite or resume is not None)
    folder = Path(tempfile.mkdtemp(prefix="dendritic-circuits-") if kept is None else kept)
    try:
        with exclusive(folder), noting() as said:
            for name in ("summary.json", "result.npz", "figure.png", "phase-1"):
                refuse_existing(folder / name, overwrite or resume is not None)
            stored = [] if resume is None else checkpoints_in(folder)
            begun = stored[0].choices if stored else None
            staged = read_phases(*read_protocol(protocol, overrides), begun)
            recognise_data(staged, stored)
            phases = plan_phases(staged)
            check_same_phases(folder, phases, stored)
            check_room(folder, phases, stored[-1].progress.samples if stored else 0)
            if not stored:
                clear(folder)
            run_phases(folder, phases, stored, checkpoint_every, progress, kept is not None)
            found = load_experiment(folder)
            if figures:
                write_figure(found.plot(), figures)
    finally:
        if kept is None:  # The records stay readable through their memory maps.
            shutil.rmtree(folder, ignore_errors=True)
    warn_of_others(found.summary["warnings"], said)
    return found
