"""Columns of very unequal, very noisy cells, on skewed counts.

python -m simulations.column.fragility RUNS.jsonl SEEDS MODEL... [OPTIONS]

A run takes a few minutes. Each run is added to RUNS.jsonl as it ends, and those that are
there are not repeated.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dendritic_circuits as dc
from simulations.common import Run, header, kept_runs, row
from simulations.cortex.data import demo_views
from simulations.cortex.outcomes import outcome

FIRST_SEED, CELLS = 100, 100


def skewed_counts(seed: int) -> dict[str, Any]:
    """Overdispersed counts of 24 and 20 cells with log-normal rates. They share two causes."""
    rng = np.random.default_rng([36, seed])
    shared = rng.normal(size=(5000, 2)) * [0.6, 0.45]

    def counts(cells: int) -> Any:
        factors = np.hstack([shared, 0.6 * rng.normal(size=(len(shared), 2))])
        means = rng.lognormal(0.3, 1, cells) * np.exp(factors @ rng.normal(size=(4, cells)) / 2)
        return rng.poisson(means * rng.gamma(3, 1 / 3, means.shape)).astype(float)

    return {"x": counts(24), "y": counts(20)}


def data_for(task: str, seed: int) -> dict[str, Any]:
    """For slow features and contrastive PCA, the demo's columns set the logarithm of the rates."""
    if task in ("cca", "pca"):
        counts = skewed_counts(seed)
        return counts if task == "cca" else {"x": counts["x"]}
    rng = np.random.default_rng([36, 1, seed])
    views = demo_views("slow-sources" if task == "sfa" else "weak-signals", seed)
    rates = rng.lognormal(3, 0.5, views["x"].shape[1])
    size = views["x"].std()
    return {name: rng.poisson(rates * np.exp(0.5 * own / size)) for name, own in views.items()}


def harsh(model: str, seed: int) -> dict[str, Any]:
    """The options for a spread of 0.4, and one and a half times the model's noise."""
    loaded = dc.load_model(model)
    noise = 1.5 * loaded.parameters["noise"].value
    parameters = {"cells": CELLS, "cell_spread": 0.4, "noise": f"{1e3 * noise:g} mV"}
    return data_for(loaded.task.name, seed) | {"k": 2, "seed": seed, "parameters": parameters}


def seed_outcome(model: str, seed: int, samples: int | None, roots: bool, usual: bool) -> Run:
    options = harsh(model, seed)
    if roots:
        options |= {name: np.sqrt(options[name]) for name in ("x", "y") if name in options}
    if usual:
        options["parameters"] = {"cells": CELLS}
    return outcome(model, samples=samples, **options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("file", type=Path)
    parser.add_argument("seeds", type=int)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--samples", type=int, help="the length of a run, if not the default")
    parser.add_argument("--roots", action="store_true", help="take the counts' square roots")
    parser.add_argument("--usual", action="store_true", help="keep the usual spread and noise")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed")
    given = parser.parse_args()
    variant = {"asked": given.samples, "roots": given.roots, "usual": given.usual}
    seeds = range(given.first, given.first + given.seeds)
    jobs = (
        (
            {"model": model, "seed": seed} | variant,
            partial(seed_outcome, model, seed, given.samples, given.roots, given.usual),
        )
        for model in given.models
        for seed in seeds
    )
    runs = [run for run in kept_runs(given.file, jobs) if variant.items() <= run.items()]
    header("Model", "Diverged", "Median error", "Worst error", "Least mean R²")
    for model in given.models:
        own = [run for run in runs if run["model"] == model and run["seed"] in seeds]
        errors = [run["objective_error"] for run in own]
        least = min(np.mean(run["decoding_r2"] or 0) for run in own)
        diverged = f"{sum(not run['samples'] for run in own)}/{len(own)}"
        row([model, diverged, f"{np.median(errors):.3f}", f"{max(errors):.3f}", f"{least:.2f}"])
