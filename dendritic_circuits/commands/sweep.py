"""`sweep`: a grid of models, parameters and seeds, on local cores or on a Dask cluster."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Unpack

from ..circuit.model import Model
from ..learning.choices import whole
from ..past.stored_runs import as_format_1
from ..results.folder import figure_files, write_figure
from ..setup.options import Options
from ..support.atomic import exclusive
from ..support.display import progress_line
from ..support.errors import warn
from ..sweeps.cluster import on_dask
from ..sweeps.evaluation import Row
from ..sweeps.executors import on_cores
from ..sweeps.files import READING_RULES, Log, write_table
from ..sweeps.grid import check_grid, grid_points
from ..sweeps.study import read_studies


def sweep(
    model: str | Path | Model | Mapping[str, Any],
    x: Any = None,
    y: Any = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    samples: int | None = None,
    duration: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> list[Row]:
    """One row for each combination in `grid` and each seed. Parameter columns are in SI units.

    `model` may be a protocol. `out` gets table.csv and figure.png, and a log of finished points
    that a restart skips. `figure` is a further file for the figure: PNG, SVG or PDF.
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
