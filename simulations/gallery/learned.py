"""The circuits that need whitened inputs, behind `--prepare learned`. It takes hours.

python -m simulations.gallery.learned RUNS.jsonl [SEEDS]

Each may take three times the samples that it needs after offline whitening (`gallery.targets`).
`cpca` gets just those samples, since with its 64 inputs they take eight minutes.
Each run is added to RUNS.jsonl as it ends, and those that are there are not repeated.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from simulations.common import Run, header, kept_runs, row
from simulations.gallery.targets import CASES, Case, measure

OFFLINE_SAMPLES = {
    "cpca": [198_000],
    "sfa": [112_250, 20_875],
    "sfa-exact": [278_300, 20_875],
    "ica": [17_150, 41_375, 177_900],
    "nica": [71_250, 119_000, 84_650],
    "nica-two-layer": [112_250, 157_800, 119_000],
    "cca": [75_550],
}
"""For each of a model's cases: the median with `--prepare whiten`, over ten seeds."""


def budgets() -> list[tuple[Case, int]]:
    return [
        (case, samples if model == "cpca" else 3 * samples)
        for model, counts in OFFLINE_SAMPLES.items()
        for case, samples in zip([c for c in CASES if c.model == model], counts, strict=True)
    ]


def outcome(case: Case, seed: int, most: int) -> Run:
    size = {"k": 5} if case.model == "cca" else {}
    score, samples = measure(
        case, seed, prepare="learned", parameters={"max_samples": most}, **size
    )
    return {"score": score, "samples": samples}


def main(file: Path, seeds: int) -> None:
    jobs = (
        ({"model": case.model, "data": str(case), "seed": seed}, partial(outcome, case, seed, most))
        for seed in range(seeds)
        for case, most in budgets()
    )
    runs = kept_runs(file, jobs)
    header("Model", "Data", "Met", "Median", "Worst", "Samples")
    for case, _ in budgets():
        own = [run for run in runs if (run["model"], run["data"]) == (case.model, str(case))]
        scores = [run["score"] for run in own]
        worst = max(scores) if case.is_error else min(scores)
        figures = f"{sum(map(case.met, scores))}/{len(own)}", f"{np.median(scores):.3f}"
        samples = np.median([run["samples"] for run in own])
        row([f"`{case.model}`", case, *figures, f"{worst:.3f}", f"{samples:,.0f}"])


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 10)
