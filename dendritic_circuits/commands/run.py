"""`run`: learning with a model."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Unpack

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
from ..setup.options_text import takes_options
from ..setup.start import set_up
from ..simulator.simulation import check_recording
from ..support.arguments import Amount, Data
from ..support.errors import warn_of_others


@takes_options
def run(
    model: str | Path | Model,
    x: Data | None = None,
    y: Data | None = None,
    *,
    samples: int | None = None,
    duration: Amount | None = None,
    record: int = 12,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
    checkpoint_every: float = 60.0,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Let a circuit learn from data, and compare what it learned with the exact answer.

    Without `samples` or `duration`, the run stops when it has converged, or when it reaches the
    model's parameter ``max_samples``.

    Parameters
    ----------
    model : str, path or Model
        A name from `list_models`, a model file, or what `load_model` returned.
    x, y : array, data frame or path, optional
        The data, with a row for each sample. Only circuits with two inputs, such as CCA, take `y`.
        A list holds several recordings. Without data, the model's demo is used.
    samples : int, optional
        How many samples to present in all. The data repeat as often as needed.
    duration : str, optional
        The same as a length of biological time, such as "2 h".
    record : int, default 12
        For how many samples the voltages and spikes are recorded after learning. With 0, the run
        also skips the learning curve of the paper's algorithm, and so ends sooner.
    out : path, optional
        A folder for result.npz, summary.json and figure.png. It also gets the checkpoints.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.
    checkpoint_every : float, default 60
        The seconds of real time between two checkpoints. One is also written if the run is
        interrupted or diverges.
    progress : bool, optional
        Whether to show the progress. By default only a notebook shows it.
    **options
        Any of the other parameters below.

    Returns
    -------
    Result
        The weights, the filters and the scores. Print it for a summary.

    Raises
    ------
    InputError
        If the data, the model or an option cannot be used.
    DivergedError
        If a voltage or a weight runs away.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> demo = dc.demo_data("digit-halves")
    >>> result = dc.run("cca", demo.x, demo.y, k=2)
    >>> result.converged, result.filters.shape
    (True, (2, 64))
    >>> result.summary["objective_error"] < 0.01
    True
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
