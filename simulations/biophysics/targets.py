"""The three biophysical circuits with their defaults, over seeds.

python -m simulations.biophysics.targets V1_V2.mat [MODEL ...]
"""

import sys
import time
import warnings
from itertools import product
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import dendritic_circuits as dc
from simulations.common import header, row

TARGETS = {"cca-coupled": 0.01, "cca-dale": 0.02, "cca-cortical": 0.03}
SEEDS = range(10, 20)
"""Not those on which the defaults were chosen."""


def data_sets(v1_v2: str) -> dict[str, dict[str, Any]]:
    return {
        "V1–V2": {"x": f"{v1_v2}:X", "y": f"{v1_v2}:Y_V2"},
        "digit halves": {"demo": "digit-halves"},
        "spike counts": {"demo": "spike-counts"},
    }


def summary_of(model: str, **options: Any) -> dict[str, Any]:
    """With the seconds that the run took. One that diverges has an error of 1."""
    started = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dc.CircuitWarning)
        try:
            summary = dc.run(model, record=0, **options).summary
        except dc.DivergedError:
            summary = {"objective_error": 1.0, "converged": False, "samples": 0}
    return summary | {"seconds": time.perf_counter() - started}


def over_seeds(model: str, seeds: range, **options: Any) -> list[dict[str, Any]]:
    return Parallel(-1)(delayed(summary_of)(model, seed=seed, **options) for seed in seeds)


if __name__ == "__main__":
    header(
        "Model", "Data", "k", "Met", "Converged", "Median error", "Worst", "Samples", "Longest (s)"
    )
    sets = data_sets(sys.argv[1])
    for model, name, k in product(sys.argv[2:] or TARGETS, sets, (3, 2)):
        runs = over_seeds(model, SEEDS, k=k, **sets[name])
        errors = np.array([run["objective_error"] for run in runs])
        met, converged = np.sum(errors <= TARGETS[model]), sum(run["converged"] for run in runs)
        samples = np.median([run["samples"] for run in runs])
        counts = (f"{count}/{len(runs)}" for count in (met, converged))
        figures = f"{np.median(errors):.4f}", f"{errors.max():.4f}", f"{samples:,.0f}"
        row([f"`{model}`", name, k, *counts, *figures, f"{max(r['seconds'] for r in runs):.0f}"])
