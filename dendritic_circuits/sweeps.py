"""`sweep`: a grid of parameters and seeds, on local cores or on a Dask cluster."""

import csv
import hashlib
import io
import json
import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from .atomic import exclusive, refuse_existing, replacing
from .circuit.model import Model
from .data.dataset import Dataset, Segment
from .data.demos import Demo
from .data.source import from_array
from .errors import DivergedError, InputError, require
from .learning.engines import open_engine
from .learning.loop import Progress, learn
from .learning.plan import Plan
from .learning.settings import Settings, whole
from .limits import check_memory
from .physiology.presets import with_preset
from .request import Options, resolve
from .results.report import conclude

Row = dict[str, Any]
SETTINGS = ("k", "plasticity", "prepare")
"""What a grid may vary besides parameters."""
MAX_POINTS = 100_000
_SUFFIXES = {"second": "_s", "hertz": "_hz", "volt": "_v", "amp": "_a", "1": ""}


class _Job(NamedTuple):
    """What all points share. It travels to the workers, which need no disk of ours."""

    dataset: Dataset
    demo: Demo | None
    samples: int | None


def sweep(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    seeds: Iterable[int] | None = None,
    samples: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **options: Unpack[Options],
) -> list[Row]:
    """One row for each combination in `grid` and each seed. Parameter columns are in SI units.

    `out` gets table.csv and figure.png, and a log of finished points that a restart skips.
    """
    if options.get("resume") is not None:
        raise InputError("A sweep cannot start from a result. To restart one, give the same out.")
    base, dataset, demo, _ = resolve(model, x, y, options)
    check_memory("Sending the data to each worker", 24.0 * dataset.rows * dataset.width)
    job = _Job(_in_memory(dataset), demo, None if samples is None else whole("samples", samples, 0))
    points = list(_points(base, grid or {}, [base.seed] if seeds is None else list(seeds)))
    study = _digest(base, job)
    keys = [json.dumps(labels) for labels, _ in points]
    with ExitStack() as stack:
        done, log = {}, None
        if out is not None:
            stack.enter_context(exclusive(Path(out)))
            log = Path(out) / "points.jsonl"
            done = _finished(log, study, overwrite)
        todo = {key: settings for key, (_, settings) in zip(keys, points) if key not in done}
        if scheduler:
            results = _on_dask(stack, job, todo, scheduler)
        else:
            results = _on_cores(stack, job, todo, jobs and whole("jobs", jobs, 1))
        if progress:
            from rich.console import Console
            from rich.progress import track

            results = iter(track(results, "points", total=len(todo), console=Console(stderr=True)))
        for key, row in results:
            done[key] = row
            if log:
                _append(log, {"study": study, "point": key, "row": row})
        rows = [{"model": base.model.name, **json.loads(key), **done[key]} for key in keys]
        names = list(dict.fromkeys(name for row in rows for name in row if name != "note"))
        rows = [{name: row.get(name) for name in (*names, "note")} for row in rows]
        if out is not None:
            _write(Path(out), rows, [name for name in points[0][0] if name != "seed"])
    return rows


def _points(
    base: Settings, grid: Mapping[str, Sequence[Any]], seeds: list[int]
) -> Iterator[tuple[Row, Settings]]:
    """Every point's columns and settings. A bad name or unit is refused before anything runs."""
    for name, values in {**grid, "seeds": seeds}.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"{name} needs a list of values, but got {values!r}.")
    if (count := len(seeds) * math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"The sweep has {count:,} points; the limit is {MAX_POINTS:,}.")
    for *values, seed in product(*grid.values(), seeds):
        point = dict(zip(grid, values))
        fields: dict[str, Any] = {name: point.pop(name) for name in SETTINGS if name in point}
        changes = {**base.changes, **with_preset(base.model, None, point)}
        settings = replace(base, seed=seed, changes=changes, **fields)
        quantities, labels = settings.parameters(), {}
        for name in grid:
            if name in fields:
                labels[name] = getattr(settings, name)
            else:
                unit = quantities[name].unit
                labels[name + _SUFFIXES.get(unit, f"_{unit}")] = quantities[name].value
        yield labels | {"seed": settings.seed}, settings


def _evaluate(
    job: _Job, key: str, settings: Settings, scratch: str | None = None
) -> tuple[str, Row]:
    """One point. What the point itself is to blame for becomes its row."""
    from threadpoolctl import threadpool_limits

    failed = {"converged": False, "samples": 0}
    before, tempfile.tempdir = tempfile.tempdir, scratch or tempfile.tempdir
    try:
        with threadpool_limits(1):
            try:
                plan = Plan(settings, job.dataset)
                progress = Progress(plan.initial_state())
            except InputError as error:
                return key, {"status": "invalid", **failed, "note": str(error)}
            try:
                with open_engine(plan) as engine:
                    for step in learn(plan, engine, progress, job.samples):
                        progress = step
                summary = conclude(plan, progress, "finished", job.demo).summary
            except DivergedError as error:
                return key, {
                    "status": "diverged",
                    **failed,
                    "samples": progress.samples,
                    "note": str(error),
                }
    finally:
        tempfile.tempdir = before
    numbers = {
        k: v for k, v in summary.items() if isinstance(v, int | float) and k not in ("k", "seed")
    }
    return key, {"status": "finished", **failed, **numbers, "note": " ".join(summary["warnings"])}


def _on_cores(
    stack: ExitStack, job: _Job, todo: Mapping[str, Settings], jobs: int | None
) -> Iterator[tuple[str, Row]]:
    from joblib import Parallel, delayed

    # An interrupt kills the workers, so their temporary files go into a folder that we remove.
    scratch = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="dendritic-circuits-", ignore_cleanup_errors=True)
    )
    pool = Parallel(
        n_jobs=jobs or -1, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    results = pool(
        delayed(_evaluate)(job, key, settings, scratch) for key, settings in todo.items()
    )
    stack.callback(results.close)
    return results


def _on_dask(
    stack: ExitStack, job: _Job, todo: Mapping[str, Settings], address: str
) -> Iterator[tuple[str, Row]]:
    distributed = require("distributed", "dask")
    try:
        client = stack.enter_context(distributed.Client(address, timeout=15, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    # A task, not scattered data: the scheduler can make it again when its worker dies.
    shared = client.submit(lambda: job, pure=False)
    futures = [client.submit(_evaluate, shared, key, s, pure=False) for key, s in todo.items()]
    return (future.result() for future in distributed.as_completed(futures, loop=client.loop))


def _in_memory(dataset: Dataset) -> Dataset:
    def loaded(segment: Segment) -> Segment:
        views = (from_array(view.name, view.read(0, view.rows)) for view in segment.views)
        return replace(segment, views=tuple(views))

    return Dataset([loaded(segment) for segment in dataset.segments])


def _digest(base: Settings, job: _Job) -> str:
    texts = base.model.text, base.soma and base.soma.text
    choices = {k: v for k, v in vars(base).items() if k not in ("model", "soma", "seed")}
    choices["changes"] = sorted(base.parameters().items())
    return hashlib.sha256(
        repr((texts, choices, job.dataset.fingerprint, job.samples)).encode()
    ).hexdigest()


def _finished(log: Path, study: str, overwrite: bool) -> dict[str, Row]:
    if overwrite or not log.exists():
        for name in ("table.csv", "figure.png"):
            refuse_existing(log.with_name(name), overwrite)
        log.unlink(missing_ok=True)
        return {}
    done = {}
    for line in log.read_text(errors="replace").splitlines():
        with suppress(json.JSONDecodeError, KeyError, TypeError):  # A kill may cut a line short.
            entry = json.loads(line)
            if entry["study"] != study:
                raise InputError(
                    f"{log.parent} holds a sweep with another model, data or settings. Choose "
                    "another --out, or pass --overwrite."
                )
            done[entry["point"]] = entry["row"]
    return done


def _append(log: Path, entry: Row) -> None:
    try:
        with log.open("a") as file:
            file.write("\n" + json.dumps(entry))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"Could not write {log}: {error.strerror}.") from None


def _write(folder: Path, rows: list[Row], axes: list[str]) -> None:
    from .plots.style import save_figure
    from .plots.sweep import sweep_figure

    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    with replacing(folder / "table.csv") as file:
        file.write(text.getvalue().encode())
    save_figure(sweep_figure(rows, axes), folder / "figure.png")
