"""`cortex/cca` with `--preset in-vivo`: whether it learns, how it fires, and what it predicts.

python -m simulations.cortex.in_vivo V1_V2.mat RUNS.jsonl [SEEDS]

A run takes a few minutes. Each is added to RUNS.jsonl as it ends, and those that are there are
not repeated.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dendritic_circuits as dc
from dendritic_circuits.learning.loop import Progress
from dendritic_circuits.physiology.in_vivo.report import measures
from dendritic_circuits.physiology.rig.column_rows import OF_REST, OF_TRIALS, at_rest, responses
from simulations.column.targets import FIRST_SEED, poisson_counts
from simulations.common import Run, header, kept_runs, row
from simulations.cortex.outcomes import resumed

DATA = ("Poisson counts", "V1–V2", "digit halves")
COURSE = (100, 300, 1000, 3000)
"""The samples after which the course of learning is measured."""


def data(name: str, v1_v2: str, seed: int) -> dict[str, Any]:
    recorded = {"x": f"{v1_v2}:X", "y": f"{v1_v2}:Y_V2"}
    return dict(zip(DATA, (poisson_counts(2, seed), recorded, {"demo": "digit-halves"})))[name]


def measured(preset: str | None, **options: Any) -> Run:
    """One run, with its firing at rest and its responses before and after learning."""
    warnings.simplefilter("ignore", dc.CircuitWarning)
    try:
        result = dc.run("cortex/cca", k=2, preset=preset, record=0, **options)
    except dc.DivergedError as error:
        return {"diverged": str(error)}
    plan, problem, progress = resumed(result, options)
    with plan.simulating():
        resting = measures(at_rest(plan, progress))
        before, after = (responses(problem, p) for p in (Progress(plan.initial_state()), progress))
    kept = ("objective_error", "decoding_r2", "samples", "converged", "warnings")
    found = {key: result.summary[key] for key in kept} | {key: resting[key] for key in OF_REST}
    found |= {"mean_rate": np.mean(resting["rates_hz"]), "untrained": result.curve[0][2]}
    return found | {"before": _some(before), "after": _some(after)}


def course(**options: Any) -> Run:
    warnings.simplefilter("ignore", dc.CircuitWarning)
    result, found = None, []
    for samples in COURSE:
        own = {"resume": result} if result else {"k": 2, "preset": "in-vivo"}
        result = dc.run("cortex/cca", samples=samples, record=0, **own, **options)
        _, problem, progress = resumed(result, options)
        error = result.summary["objective_error"]
        found.append({"samples": samples, "error": error, **_some(responses(problem, progress))})
    return {"course": found}


def _some(found: dict[str, Any]) -> Run:
    return {key: found[key] for key in (*OF_TRIALS, "rate_hz")}


def jobs(v1_v2: str, seeds: int) -> Iterator[tuple[Run, Any]]:
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        for name in DATA:
            run = partial(measured, "in-vivo", seed=seed, **data(name, v1_v2, seed))
            yield {"kind": "preset", "data": name, "seed": seed}, run
    first = data(DATA[0], v1_v2, FIRST_SEED) | {"seed": FIRST_SEED}
    yield {"kind": "no preset"}, partial(measured, None, **first)
    yield {"kind": "course"}, partial(course, **first)


def span(values: list[float | None]) -> str:
    """The least and the greatest, and how many runs gave none."""
    known = [value for value in values if value is not None]
    parts = [f"{min(known):.3g} to {max(known):.3g}"] if known else []
    return "; ".join(parts + [f"none in {len(values) - len(known)}"] * (len(known) < len(values)))


if __name__ == "__main__":
    runs = kept_runs(Path(sys.argv[2]), jobs(sys.argv[1], int(sys.argv[3]) if sys.argv[3:] else 5))
    for run in (run for run in runs if "diverged" in run):
        print(run)
    runs = [run for run in runs if "diverged" not in run]
    groups = {name: [run for run in runs if run.get("data") == name] for name in DATA}
    groups["no preset"] = [run for run in runs if run["kind"] == "no preset"]
    header("Measure", *groups)
    for key in ("objective_error", "untrained", "samples", "mean_rate", *OF_REST):
        row([key, *(span([run[key] for run in own]) for own in groups.values())])
    for key in (*OF_TRIALS, "rate_hz"):
        for when in ("before", "after"):
            spans = (span([run[when][key] for run in own]) for own in groups.values())
            row([f"{key}, {when} learning", *spans])
    header("Samples", "Error", *OF_TRIALS.values())
    for point in next(run for run in runs if run["kind"] == "course")["course"]:
        row([point["samples"], *(span([point[key]]) for key in ("error", *OF_TRIALS))])
