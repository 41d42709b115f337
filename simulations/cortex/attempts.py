"""Two further uses of the spiking column, each with its controls. It takes about half an hour.

python -m simulations.cortex.attempts RUNS.jsonl [SEEDS]

Each run is added to RUNS.jsonl as it ends, and those that are there are not repeated.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import orth, svdvals

import dendritic_circuits as dc
from dendritic_circuits.analysis import firing
from dendritic_circuits.analysis.measuring import leading_modes, spike_counts
from simulations.column.targets import FIRST_SEED, poisson_counts
from simulations.common import Run, header, kept_runs, row
from simulations.cortex.outcomes import resumed

HERE = Path(__file__).parent
SAMPLES, WATCHED, SOURCES = 8000, 1500, 6


def watched(model: str, names: list[str], **options: Any) -> tuple[Any, list[Any]]:
    """After learning: the rows that are then shown, and the centred counts of these populations."""
    warnings.simplefilter("ignore", dc.CircuitWarning)
    plan, _, progress = resumed(dc.run(HERE / model, record=0, **options), options)
    spikes = firing.watch(plan, progress, WATCHED).spikes
    counts = [centred(spike_counts(plan, name, spikes[name], WATCHED)) for name in names]
    return plan.rows_shown(progress.samples, progress.samples + WATCHED), counts


def centred(values: Any) -> Any:
    return values - values.mean(axis=0)


def fitted(inputs: Any, outputs: Any) -> Any:
    """The part of the outputs that is linear in the inputs."""
    return inputs @ np.linalg.lstsq(inputs, outputs, rcond=None)[0]


def sources(seed: int, samples: int = SAMPLES, **parameters: Any) -> Run:
    """How well each cell's tuning and its spike counts correlate with the best of the sources."""
    demo = dc.demo_data("sparse-sources", seed, count=SOURCES, channels=2 * SOURCES)
    options = {"x": demo.x, "k": SOURCES, "seed": seed, "samples": samples}
    rows, (counts,) = watched("sources.toml", ["pyramidal"], parameters=parameters, **options)
    truth = centred(demo.sources[rows])

    def correlations(cells: Any) -> Any:
        return np.corrcoef(cells.T, truth.T)[: len(cells.T), len(cells.T) :]

    of_tuning = correlations(fitted(truth, counts))
    followed = of_tuning.argmax(axis=1)[of_tuning.max(axis=1) > 0.9]
    return {
        "tuning": float(np.median(of_tuning.max(axis=1))),
        "counts": float(np.median(correlations(counts).max(axis=1))),
        "cells_for_each": np.bincount(followed, minlength=SOURCES).tolist(),
    }


def mutual(model: str, seed: int, samples: int = SAMPLES, **parameters: Any) -> Run:
    """The canonical correlations between what each column reads from its own input."""
    views = poisson_counts(2, seed)
    options = views | {"k": 2, "seed": seed, "samples": samples, "parameters": parameters}
    rows, both = watched(model, ["pyramidal", "other"], **options)
    modes = [counts @ leading_modes(counts, 2).T for counts in both]
    inputs = [centred(views[name][rows]) for name in "xy"]
    together = np.hstack(inputs)
    read, explained = [], []
    for place, own in enumerate(modes):
        filters = np.split(np.linalg.lstsq(together, own, rcond=None)[0], [inputs[0].shape[1]])
        read.append(inputs[place] @ filters[place])
        explained.append(
            float(fitted(inputs[place], own).var(axis=0).sum() / own.var(axis=0).sum())
        )
    return {
        "learned": svdvals(orth(read[0]).T @ orth(read[1])).tolist(),
        "exact": svdvals(orth(inputs[0]).T @ orth(inputs[1]))[:2].tolist(),
        "explained": explained,
    }


def listed(values: Any) -> str:
    return ", ".join(f"{value:.2f}" for value in values)


ATTEMPTS = {
    "sources": sources,
    "sources, no sharpening": partial(sources, sharpening=0, back_gain=1.5),
    "sources, untrained": partial(sources, samples=0),
    "teaching": partial(mutual, "teaching.toml"),
    "driving": partial(mutual, "driving.toml"),
    "untrained": partial(mutual, "teaching.toml", samples=0),
}

if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + (int(sys.argv[2]) if sys.argv[2:] else 3))
    jobs = (
        ({"attempt": name, "seed": seed}, partial(attempt, seed))
        for seed in seeds
        for name, attempt in ATTEMPTS.items()
    )
    runs = sorted(kept_runs(Path(sys.argv[1]), jobs), key=lambda run: (run["attempt"], run["seed"]))
    header("Attempt", "Seed", "Median cell's tuning", "Its counts", "Cells for each source")
    for run in (run for run in runs if "tuning" in run):
        figures = f"{run['tuning']:.2f}", f"{run['counts']:.2f}", run["cells_for_each"]
        row([run["attempt"], run["seed"], *figures])
    header("Two columns", "Seed", "Correlations", "Exact", "Variance that follows the own input")
    for run in (run for run in runs if "learned" in run):
        figures = (listed(run[key]) for key in ("learned", "exact", "explained"))
        row([run["attempt"], run["seed"], *figures])
