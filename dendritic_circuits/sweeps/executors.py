"""Running the points of a sweep, on local cores or on a Dask cluster."""

import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack
from typing import Any, NamedTuple

from ..analysis.findings import Findings
from ..data.dataset import Dataset
from ..data.demos import Demo
from ..errors import CircuitError, DivergedError, InputError, require
from ..learning.engines import open_engine
from ..learning.loop import Progress, learn
from ..learning.plan import Plan
from ..learning.settings import Settings
from ..results.report import conclude

Row = dict[str, Any]


class Job(NamedTuple):
    """What all points share. It travels to the workers, which need no disk of ours."""

    dataset: Dataset
    demo: Demo | None
    samples: int | None


def evaluate(job: Job, key: str, settings: Settings, scratch: str | None = None) -> tuple[str, Row]:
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
                summary = conclude(Findings(plan, job.demo), progress, "finished").summary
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
    for name, value in summary.get("held_out", {}).items():
        if isinstance(value, int | float):
            numbers[f"held_out_{name}"] = value
    words = {"preparation": plan.preparation.mode, "note": " ".join(summary["warnings"])}
    return key, {"status": "finished", **failed, **numbers, **words}


def on_cores(
    stack: ExitStack, job: Job, todo: Mapping[str, Settings], jobs: int | None
) -> Iterator[tuple[str, Row]]:
    from joblib import Parallel, delayed

    # An interrupt kills the workers, so their temporary files go into a folder that we remove.
    scratch = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="dendritic-circuits-", ignore_cleanup_errors=True)
    )
    pool = Parallel(
        n_jobs=jobs or -1, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    results = pool(delayed(evaluate)(job, key, settings, scratch) for key, settings in todo.items())
    stack.callback(results.close)
    return results


def on_dask(
    stack: ExitStack, job: Job, todo: Mapping[str, Settings], address: str
) -> Iterator[tuple[str, Row]]:
    distributed = require("distributed", "dask")
    try:
        client = stack.enter_context(distributed.Client(address, timeout=15, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    # A task, not scattered data: the scheduler can make it again when its worker dies.
    shared = client.submit(lambda: job, pure=False)
    futures = [client.submit(evaluate, shared, key, s, pure=False) for key, s in todo.items()]
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            yield future.result()
        except (distributed.KilledWorker, CancelledError) as error:
            raise CircuitError(f"The cluster lost a point: {error}. Restart the sweep.") from None
