"""`activity`: the spike statistics of models and of recordings, side by side."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..data.files.reading import Reading
from ..data.shaping import ALL, Shaping
from ..learning.choices import seconds
from ..learning.inputs import INTERVALS
from ..physiology.in_vivo.population import Population
from ..physiology.in_vivo.regularity import matched_in_rate
from ..physiology.in_vivo.report import PUBLISHED, measures
from ..physiology.published import measurements
from ..results.experiment import Experiment
from ..results.folder import figure_files, write_figure, write_report
from ..results.result import Result
from ..setup import spike_sources
from ..setup.options import with_options
from ..support.arguments import Periods, PerView, Spikes
from ..support.atomic import as_json, refuse_existing
from ..support.errors import InputError, choose, noting

LONGEST = 36_000
"""The most seconds for which a result is simulated."""
SHORTEST_WINDOW = 0.001


def activity(
    *sources: Result | Experiment | Spikes,
    intervals: Periods | None = None,
    by: str = "",
    where: str = "",
    window: str | None = None,
    match_rates: bool = False,
    phase: str = "",
    duration: str = "200 s",
    time_unit: PerView | None = None,
    unit_column: str = "",
    decimal: str = "",
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Measure the firing of results, experiments and recordings, all with the same code.

    Parameters
    ----------
    *sources : Result, Experiment, path or spike trains
        Results and experiments, or their folders. A recording is a file of spike times, or a list
        with each unit's times in seconds.
    intervals : path or table, optional
        The trials of a recording, each with a start and a stop. Give one table for all recordings,
        or a list of files with one for each.
    by : str, optional
        The column of that table which names the stimulus.
    where : str, optional
        A condition that picks rows of that table, such as ``"contrast > 0.5"``.
    window : str, optional
        The time in which spikes are counted, such as "400 ms". By default it is a whole trial.
    match_rates : bool, default False
        Whether to use only so many cells of each source that all have the same histogram of rates.
    phase : str, optional
        The one phase of an experiment to measure.
    duration : str, default "200 s"
        How long a result is simulated, with its inputs at their mean.
    time_unit, unit_column, decimal : str, optional
        How to read the files, as for `run`.
    out : path, optional
        A folder for activity.json and figure.png.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.

    Returns
    -------
    dict
        ``sources`` has an entry for each population or recording, with measures such as
        ``rate_hz``, ``cv`` and ``fano``. A measure that cannot be had is None, and the entry's
        ``missing`` says why. Its ``set_by`` names those that a model's parameters put in.
        ``published`` has the values from cortex.

    Examples
    --------
    >>> import numpy as np
    >>> import dendritic_circuits as dc
    >>> rng = np.random.default_rng(0)
    >>> poisson_cells = [rng.uniform(0, 200, 1000) for _ in range(10)]
    >>> (found,) = dc.activity(poisson_cells)["sources"]
    >>> round(found["rate_hz"]), round(found["cv"], 1)
    (5, 1.0)
    """
    if len(sources) == 1 and isinstance(sources[0], list | tuple) and _are_sources(sources[0]):
        sources = tuple(sources[0])
    if not sources:
        raise InputError("Give a result, an experiment or a file of spike times.")
    counted = None if window is None else seconds("window", window)
    if counted and counted < SHORTEST_WINDOW:
        raise InputError(f"window must be at least 1 ms, but got {window}.")
    if (length := seconds("duration", duration)) > LONGEST:
        raise InputError(f"duration is {duration}; the limit is {LONGEST // 3600} h.")
    figures = figure_files(out, figure, overwrite)
    for name in ("activity.json", "figure.png") if out else ():
        refuse_existing(Path(out or "") / name, overwrite)
    shaping = with_options(Shaping(), {"time_unit": time_unit} if time_unit else {})
    for view in shaping.time_units:
        choose("view with a unit of time", view, (ALL, INTERVALS))
    of_tables = Reading(decimal=decimal, time_unit=shaping.time_units.get(INTERVALS, 0.0))
    reading = replace(of_tables, timed=True, time_unit=shaping.time_unit, unit_column=unit_column)
    asked = spike_sources.Asked(
        replace(reading, own_unit=True) if time_unit else reading,
        of_tables,
        by,
        where,
        phase,
        length,
    )
    with noting() as notes:
        populations = _populations(sources, intervals, asked)
    populations = matched_in_rate(populations) if match_rates else populations
    report = {
        "sources": [measures(cells, counted) for cells in populations],
        "published": {key: asdict(measurements()[row]) for key, row in PUBLISHED.items()},
        "matched_rates": match_rates,
        "warnings": notes,
    }
    write_report(out, overwrite, {"activity.json": as_json(report)})
    if figures:
        from ..plots.in_vivo import activity_figure

        write_figure(activity_figure(report), figures)
    return report


def _are_sources(given: list[Any] | tuple[Any, ...]) -> bool:
    """As opposed to the spike times of several units."""
    return all(isinstance(own, str | os.PathLike) or hasattr(own, "summary") for own in given)


def _populations(
    sources: tuple[Any, ...], intervals: Any, asked: spike_sources.Asked
) -> list[Population]:
    opened = [spike_sources.simulated(source) for source in sources]
    recordings = sum(own is None for own in opened)
    several = isinstance(intervals, list | tuple) and _are_sources(intervals)
    tables = list(intervals) if several else [intervals]
    if len(tables) not in (1, recordings) or (intervals is not None and not recordings):
        raise InputError(
            f"--intervals gives the trials of a recording, and there are {recordings}. Give it "
            "once, or once for each. An experiment has its own trials."
        )
    remaining, found = iter(tables * recordings), list[Population]()
    for number, (source, own) in enumerate(zip(sources, opened), 1):
        name = str(source) if isinstance(source, str | os.PathLike) else ""
        if own is None:
            name = name or f"recording {sum(other is None for other in opened[:number])}"
            found += spike_sources.of_recording(source, next(remaining), name, asked)
        elif isinstance(own, Result):
            found += spike_sources.of_result(own, name or own.summary["model"], asked)
        else:
            found += spike_sources.of_experiment(own, name or own.summary["model"], asked)
    return found
