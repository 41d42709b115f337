"""What is exported: a model, a result or a protocol, as a list of phases."""

from pathlib import Path
from typing import Any, cast

from ..catalogue import list_models
from ..experiments.protocol import is_protocol, read_protocol
from ..experiments.stages import read_phases
from ..experiments.timetable import Planned, plan_phases
from ..learning.history import labelled, own
from ..learning.inputs import given_inputs
from ..learning.loop import Progress, stopping_count
from ..results.checkpoints import learn_with_checkpoints
from ..results.result import Result, load_result
from ..setup.options import Options, length
from ..setup.start import Run, set_up
from ..support.errors import InputError, warn


def phases_of(
    subject: Any,
    x: Any,
    y: Any,
    samples: Any,
    duration: Any,
    options: Options,
    progress: bool | None,
) -> list[Planned]:
    samples, duration = length(samples, duration)
    if options.get("resume") is not None:
        raise InputError("To export a result, give it in the place of the model.")
    if is_protocol(subject):
        if samples is not None or duration is not None:
            raise InputError("The phases of a protocol have their own lengths. Change them there.")
        steps = read_protocol(subject, given_inputs(x=x, y=y, **options))
        return _exportable(plan_phases(read_phases(*steps)))
    if result := _as_result(subject):
        run = _from_its_start(result, x, y, options)
        samples = result.progress.samples if samples is None and duration is None else samples
    else:
        run = set_up(subject, x, y, {**options, "engine": "brian2"})
    stop = stopping_count(run.plan, run.progress, samples, duration)
    if stop is None:  # The script has no stopping test, so it gets the length that `run` takes.
        stop = learn_with_checkpoints(*run, None, None, progress).progress.samples
    if not stop:
        raise InputError("A script needs at least one sample. Give --samples.")
    return [Planned(run, stop)]


def _exportable(phases: list[Planned]) -> list[Planned]:
    for phase in (planned.run.plan.choices.phase for planned in phases):
        if phase.presented:
            raise InputError(f"'{phase.name}' has trials, which cannot be exported.")
        if some := [key for key in phase.intervals if "[" in key]:
            raise InputError(f"A script records all cells. Leave out the brackets of '{some[0]}'.")
    return phases


def _as_result(subject: Any) -> Result | None:
    if isinstance(subject, str | Path) and subject not in list_models():
        path = Path(subject)
        if (path / "phase-1").is_dir():
            raise InputError(f"{path} holds an experiment. Export its protocol.")
        return load_result(path) if path.is_dir() or path.suffix == ".npz" else None
    return subject if isinstance(subject, Result) else None


def _from_its_start(result: Result, x: Any, y: Any, options: Options) -> Run:
    """With the result's choices and preparation, which resuming it checks the data against."""
    if result.choices.phase.name:
        raise InputError("That is a phase of an experiment. Export its protocol.")
    if options.get("start_from") is not None:
        raise InputError("--from goes with a model or a protocol, not with a result.")
    resuming = cast(Options, {**options, "resume": result, "engine": "brian2"})
    try:
        plan, problem, _ = set_up(result.model, x, y, resuming)
    except InputError as error:
        message = str(error).replace("Cannot resume", "Cannot export the result")
        raise InputError(message.replace(", or start a new run with --from", "")) from None
    stretches = result.history
    same_parameters = plan.parameters == result.choices.parameters
    if len(stretches) > 1 or len(own(stretches)) < len(stretches):
        course = "; then ".join(label for label, _ in labelled(stretches))
        warn(
            f"The result was learned in stages ({course}). The script learns from the start under "
            "the last of them, so it will give other weights."
        )
    elif not result.choices.simulated:
        warn(
            f"The result is the {result.choices.engine} engine's, which takes the neurons as "
            "settled. The script simulates them, so its weights will differ somewhat."
        )
    elif not same_parameters:
        warn("The script has other parameters than the result, so it will give other weights.")
    return Run(plan, problem, Progress(plan.initial_state()))
