"""`sweep`: a grid of models, parameters and seeds, on local cores or on a Dask cluster."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Unpack

from ..circuit.model import Model
from ..learning.choices import whole
from ..past.stored_runs import as_format_1
from ..results.folder import figure_files, write_figure
from ..setup.options import Options
from ..setup.options_text import takes_options
from ..support.arguments import Amount, Data
from ..support.atomic import exclusive
from ..support.display import progress_line
from ..support.errors import warn
from ..sweeps.cluster import on_dask
from ..sweeps.evaluation import Row
from ..sweeps.executors import on_cores
from ..sweeps.files import READING_RULES, Log, write_table
from ..sweeps.grid import check_grid, grid_points
from ..sweeps.study import read_studies


@takes_options
def sweep(
    model: str | Path | Model | Mapping[str, object],
    x: Data | None = None,
    y: Data | None = None,
    *,
    grid: Mapping[str, Sequence[Amount | Path]] | None = None,
    seeds: int | Iterable[int] | None = None,
    samples: int | None = None,
    duration: Amount | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> list[Row]:
    """Run a model for every combination of some parameter values, with several seeds each.

    Parameters
    ----------
    model : str, path, Model or dict
        A model, or a protocol as for `experiment`.
    x, y : array, data frame or path, optional
        The data, with a row for each sample. Only circuits with two inputs, such as CCA, take `y`.
        A list holds several recordings. Without data, the model's demo is used.
    grid : dict, optional
        The values to try for each parameter, such as ``{"dwell": ["25 ms", "125 ms"]}``. It may
        also vary "k", "plasticity", "prepare" and "model".
    seeds : int or list of int, optional
        How many seeds to run for each combination, or which ones. By default there is one.
    samples : int, optional
        How many samples each run presents. By default it goes on until it has converged.
    duration : str, optional
        The same as a length of biological time, such as "2 h".
    jobs : int, optional
        How many runs go on at once. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the runs.
    out : path, optional
        A folder for table.csv and figure.png. If you give it again, finished runs are skipped.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.
    progress : bool, optional
        Whether to show the progress. By default only a notebook shows it.
    **options
        Any of the other parameters below.

    Returns
    -------
    list of dict
        A row for each run, with its ``status`` and its scores. Its parameters are in SI units,
        under names such as ``dwell_s``.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> rows = dc.sweep("pca", grid={"k": [1, 2]}, samples=2000, engine="numpy", jobs=1)
    >>> [(row["k"], row["status"]) for row in rows]
    [(1, 'finished'), (2, 'finished')]
    """
    grid, folder = grid or {}, None if out is None else Path(out)
    check_grid(grid)
    given = {"x": x, "y": y, "samples": samples, "duration": duration, **options}
    with ExitStack() as stack:
        if folder:
            stack.enter_context(exclusive(folder))
        log = Log(folder, overwrite)
        figures = figure_files(folder, figure, overwrite or bool(log.rows))
        studies = read_studies(model, list(grid.get("model", ())), given, READING_RULES[log.format])
        studies = log.continued(studies, by_model="model" in grid)
        points, axes = grid_points(studies, grid, seeds)
        if log.format == 1:
            points = {key: as_format_1(choices) for key, choices in points.items()}
            warn(
                f"An earlier release began the sweep in {out}, so it keeps that release's "
                "preparation. Its finished points had no test of their weights or of chance."
            )
        todo = {key: choices for key, choices in points.items() if key not in log.rows}
        if scheduler:
            results = on_dask(stack, studies, todo, scheduler)
        else:
            results = on_cores(stack, studies, todo, jobs and whole("jobs", jobs, 1))
        show = stack.enter_context(progress_line(progress))
        for done, (key, row) in enumerate(results, 1):
            log.add(points[key].model.name, key, row)
            show(f"{done} of {len(todo)} points", done, len(todo))
        rows = [{"model": c.model.name, **json.loads(k), **log.rows[k]} for k, c in points.items()]
        names = list(dict.fromkeys(name for row in rows for name in row if name != "note"))
        rows = [{name: row.get(name) for name in (*names, "note")} for row in rows]
        if folder:
            write_table(folder / "table.csv", rows)
        if figures:
            from ..plots.sweep import sweep_figure

            units = {axis.column: (axis.name, axis.unit) for axis in axes}
            write_figure(sweep_figure(rows, units, points[next(iter(points))].model), figures)
    return rows
