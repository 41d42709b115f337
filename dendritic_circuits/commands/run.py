"""`run`: learning with a model."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from ..analysis.convergence.forecasts import forecast
from ..analysis.reference_curve import reference_curve
from ..circuit.model import Model
from ..learning.choices import whole
from ..learning.loop import stopping_count
from ..results.checkpoints import Checkpoints, learn_with_checkpoints
from ..results.folder import claimed, figure_files, write, write_figure
from ..results.illustration import illustrated
from ..results.result import Result
from ..setup.options import Options, length
from ..setup.start import set_up
from ..simulator.simulation import check_recording
from ..support.errors import warn_of_others


def run(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    samples: int | None = None,
    duration: Any = None,
    record: int = 12,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Learn from x (and y), or from the model's demo data. See docs/python.md for the options.

    `samples` is the total of presentations, and `duration` that of biological time, such as "2 h".
    Without either the run stops when it has converged, or at the parameter `max_samples`.
    Afterwards `record` presentations are traced with frozen weights; 0 also skips the reference's
    curve. With `out`, a checkpoint is written there every `checkpoint_every` seconds, on an
    interrupt and on divergence. `figure` is a further file for the figure: PNG, SVG or PDF.
    """
    samples, duration = length(samples, duration)
    record = whole("record", record, 0)
    folder, checkpoints = None if out is None else Path(out), None
    figures = figure_files(None, figure, overwrite or options.get("resume") is not None)
    with ExitStack() as stack:
        if folder:
            resume = options.get("resume")
            own = isinstance(resume, str | Path) and Path(resume).resolve() in (
                folder.resolve(),
                folder.resolve() / "result.npz",
            )
            stack.enter_context(claimed(folder, overwrite or own))
            save = partial(write, folder=folder, figure=False)
            taken = (folder / "result.npz").exists()
            checkpoints = Checkpoints(save, checkpoint_every, str(folder), taken)
        plan, problem, start = set_up(model, x, y, options)
        total = stopping_count(plan, start, samples, duration)
        if plan.choices.simulated:
            steps = plan.rows_per_dwell * plan.values["dwell"] / plan.values["dt"]
            check_recording(plan.circuit, record * steps)
        foreseen = forecast(problem, plan)
        warn_of_others(foreseen, said=())
        reference = reference_curve(problem, start) if record else None
        result = learn_with_checkpoints(
            plan, problem, start, total, checkpoints, progress, reference=reference
        )
        if record:
            result = illustrated(result, plan, problem, record, reference)
        if folder:
            write(result, folder)
    if figures:
        write_figure(result.plot(), figures)
    warn_of_others(result.summary["warnings"], {*foreseen, *plan.choices.notes})
    return result
