"""`cca-column` with its defaults, over data and seeds. It takes hours.

python -m simulations.column.targets V1_V2.mat RUNS.jsonl [SEEDS]

Each run is added to RUNS.jsonl as it ends, and those that are there are not repeated.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulations.biophysics.targets import summary_of
from simulations.common import header, kept_runs, row
from simulations.gallery.two_views import two_view_data

FIRST_SEED = 10
"""The defaults were chosen on seed 0."""
KEPT = ("objective_error", "decoding_r2", "activity", "converged", "samples", "hebbian_error")


class Case(NamedTuple):
    data: str
    k: int
    target: float
    options: dict[str, Any]


def poisson_counts(causes: int, seed: int = 0) -> dict[str, Any]:
    """Two groups of 40 and 30 cells. Besides the shared causes, each has two stronger ones."""
    rng = np.random.default_rng([25, causes, seed])
    shared = rng.normal(size=(5000, causes)) * np.linspace(0.5, 0.3, causes)

    def counts(cells: int) -> Any:
        factors = np.hstack([shared, 0.6 * rng.normal(size=(len(shared), 2))])
        gains = np.exp(factors @ rng.normal(size=(causes + 2, cells)) / np.sqrt(causes + 2))
        return rng.poisson(rng.uniform(2, 10, cells) * gains).astype(float)

    return {"x": counts(40), "y": counts(30)}


def cases(v1_v2: str, seed: int) -> Iterator[Case]:
    views = {name.split(":")[0]: dict(zip("xy", pair)) for name, pair in two_view_data().items()}
    views["V1–V2"] = {"x": f"{v1_v2}:X", "y": f"{v1_v2}:Y_V2"}
    views["digit halves"] = {"demo": "digit-halves"}
    for name in ("wine", "V1–V2", "digit halves"):
        yield from (Case(name, k, 0.02, views[name]) for k in (2, 3))
    for k in (2, 5, 10):
        cells = {"cells": 400} if k == 10 else {}
        yield Case("Poisson counts", k, 0.02, poisson_counts(k, seed) | {"parameters": cells})
    yield Case("digit halves", 5, 0.04, views["digit halves"])
    yield from (Case("breast cancer", k, 0.04, views["breast cancer"]) for k in (3, 4))


def outcome(model: str, **options: Any) -> dict[str, Any]:
    summary = summary_of(model, **options)
    return {key: summary.get(key) for key in (*KEPT, "seconds")}


def report(case: Case, runs: list[dict[str, Any]]) -> None:
    errors = np.array([run["objective_error"] for run in runs])
    decoding = [np.mean(run["decoding_r2"] or 0) for run in runs]
    cvs = [run["activity"]["pyramidal"]["cv"] for run in runs if run["activity"]]
    row(
        [
            *(case.data, case.k, case.target, f"{np.sum(errors <= case.target)}/{len(runs)}"),
            *(f"{np.median(errors):.3f}", f"{errors.max():.3f}"),
            f"{np.mean(decoding):.2f} ({min(decoding):.2f})",
            f"{min(cvs, default=np.nan):.2f}",
            f"{np.median([run['samples'] for run in runs]):,.0f}",
        ]
    )


def study(model: str, cases_of: Callable[[str, int], Iterator[Case]]) -> None:
    """With the arguments of the command line."""
    v1_v2, file = sys.argv[1], Path(sys.argv[2])
    seeds = int(sys.argv[3]) if sys.argv[3:] else 10
    jobs = (
        (
            {"data": case.data, "k": case.k, "seed": seed},
            partial(outcome, model, k=case.k, seed=seed, **case.options),
        )
        for seed in range(FIRST_SEED, FIRST_SEED + seeds)
        for case in cases_of(v1_v2, seed)
    )
    runs = kept_runs(file, jobs)
    header("Data", "k", "Target", "Met", "Median", "Worst", "R² (least)", "Least CV", "Samples")
    for case in cases_of(v1_v2, FIRST_SEED):
        if own := [run for run in runs if (run["data"], run["k"]) == (case.data, case.k)]:
            report(case, own)


if __name__ == "__main__":
    study("cca-column", cases)
