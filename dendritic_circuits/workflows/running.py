"""`run` and `build`: learning with a model, and getting hold of its Brian2 objects."""

import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ..analysis.assessment import forecast
from ..analysis.convergence import watched
from ..analysis.findings import Findings
from ..circuit.model import Model
from ..learning.engines import open_engine
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..learning.settings import whole
from ..results.folder import claimed, write
from ..results.result import Result
from ..simulator.chunk import Chunk
from ..simulator.simulation import check_recording
from ..support.errors import CircuitError, CircuitWarning, DivergedError, InputError
from ..support.limits import check_memory
from .illustration import illustrated
from .report import conclude
from .request import Options, Request, request

if TYPE_CHECKING:
    from ..simulator.builder import Brian2Objects


def run(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    samples: int | None = None,
    record: int = 12,
    out: str | Path | None = None,
    overwrite: bool = False,
    checkpoint_every: float = 60.0,
    progress: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Learn from x (and y), or from the model's demo data. See docs/python.md for the options.

    `samples` is the total of presentations; without it the run stops when it has converged, or at
    the parameter `max_samples`. Afterwards `record` presentations are traced with frozen weights;
    0 also skips the reference's curve. With `out`, a checkpoint is written there every
    `checkpoint_every` seconds, on an interrupt and on divergence.
    """
    samples = None if samples is None else whole("samples", samples, 0)
    record = whole("record", record, 0)
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        if folder:
            resume = options.get("resume")
            own = isinstance(resume, str | Path) and Path(resume).resolve() in (
                folder.resolve(),
                folder.resolve() / "result.npz",
            )
            stack.enter_context(claimed(folder, overwrite or own))
        asked = request(model, x, y, options)
        plan = asked.plan
        if samples is not None and samples < asked.progress.samples:
            raise InputError(
                f"samples is the total: the result has {asked.progress.samples:,} already, but "
                f"got {samples:,}."
            )
        if plan.settings.simulated:
            check_recording(plan.circuit, record * plan.values["dwell"] / plan.values["dt"])
        foreseen = forecast(asked.problem)
        for note in foreseen:
            warnings.warn(note, CircuitWarning, stacklevel=2)
        result = _learned(asked, samples, folder, checkpoint_every, progress)
        if record:
            result = illustrated(result, asked.problem, record, asked.demo)
        if folder:
            write(result, folder)
    said = {*foreseen, *plan.settings.notes}
    for note in result.summary["warnings"]:
        if note not in said:
            warnings.warn(note, CircuitWarning, stacklevel=2)
    return result


def _learned(
    asked: Request, samples: int | None, folder: Path | None, interval: float, shown: bool
) -> Result:
    plan, latest = asked.plan, asked.progress
    findings = Findings(asked.problem, asked.demo)

    def checkpoint(status: str, cause: str = "") -> Result:
        result = conclude(findings, latest, status, cause)
        if folder:
            write(result, folder, figure=False)
        return result

    try:
        with ExitStack() as stack:
            report = _progress_bar(stack, plan, samples) if shown else None
            engine = stack.enter_context(open_engine(plan))
            saved = time.monotonic()
            for latest in watched(plan, asked.problem, engine, asked.progress, samples):
                if report:
                    report(latest)
                if folder and time.monotonic() - saved >= interval:
                    checkpoint("running")
                    saved = time.monotonic()
        return checkpoint("finished")
    except (KeyboardInterrupt, CircuitError) as error:
        diverged = isinstance(error, DivergedError)
        fresh = diverged and folder and not (folder / "result.npz").exists()
        if folder and (fresh or latest.samples > asked.progress.samples):
            with suppress(CircuitError):  # The cause matters more than a failure to save.
                checkpoint("diverged" if diverged else "interrupted", str(error))
                error.add_note(f"The last good state ({latest.samples:,} samples) is in {folder}.")
        raise


def _progress_bar(stack: ExitStack, plan: Plan, samples: int | None) -> Callable[[Progress], None]:
    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn(), bars.BarColumn(), "{task.description}", bars.TimeElapsedColumn()
    bar = stack.enter_context(bars.Progress(*columns, console=Console(stderr=True)))
    task = bar.add_task("preparing the engine", total=samples or plan.values["max_samples"])

    def report(progress: Progress) -> None:
        minutes, error = progress.time / 60, progress.curve[-1][2]
        text = f"{minutes:,.1f} min simulated, {progress.samples:,} samples, error {error:.4f}"
        done = samples is None and progress.settled
        bar.update(
            task,
            completed=progress.samples,
            description=text,
            total=progress.samples if done else None,
        )

    return report


def build(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    samples: int = 1000,
    learning: bool = True,
    **options: Unpack[Options],
) -> "Brian2Objects":
    """The circuit as Brian2 objects in this process, ready for `network.run`.

    Time starts at zero, with the first of `samples` presentations; after the last they repeat.
    With `resume`, the weights and the samples are those that follow a result.
    """
    asked = request(model, x, y, {**options, "engine": "brian2"})
    plan, start = asked.plan, asked.progress.samples
    samples = whole("samples", samples, 1)
    check_memory(f"A stimulus of {samples:,} samples", 24.0 * samples * (plan.dataset.width + 2))
    chunk = Chunk(plan.stimulus(start, start + samples, learning), plan.values)
    from ..simulator import builder

    objects = builder.build(plan.circuit, chunk.stimulus.table, chunk.dt)
    state = {
        key: value - asked.progress.time if key.endswith(".lastspike") else value
        for key, value in asked.progress.state.items()
    }
    objects._assign({**chunk.constants(plan.circuit), **state})
    return objects
