"""The spiking columns with their defaults, over data and seeds, with controls. It takes hours.

python -m simulations.cortex.targets V1_V2.mat FOLDER_OF_THE_LINEAR_TRACK RUNS.jsonl [SEEDS]

Each run is added to RUNS.jsonl as it ends, and those that are there are not repeated.
`simulations.cortex.figures` draws from the same file.
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulations.column.targets import FIRST_SEED, poisson_counts
from simulations.common import Run, header, kept_runs, row
from simulations.cortex.data import demo_views, four_views
from simulations.cortex.outcomes import outcome
from simulations.gallery.two_views import two_view_data

HERE = Path(__file__).parent
CONTROL_SAMPLES = 6000


class Case(NamedTuple):
    task: str
    data: str
    k: int
    target: float | None
    options: dict[str, Any]

    @property
    def label(self) -> Run:
        return {"task": self.task, "data": self.data, "k": self.k}


def cases(v1_v2: str, track: Path, seed: int) -> Iterator[Case]:
    views = {name.split(":")[0]: dict(zip("xy", pair)) for name, pair in two_view_data().items()}
    yield Case("cca", "Poisson counts", 2, 0.03, poisson_counts(2, seed))
    yield Case("cca", "V1–V2", 2, 0.03, {"x": f"{v1_v2}:X", "y": f"{v1_v2}:Y_V2"})
    yield Case("cca", "digit halves", 2, 0.03, {"demo": "digit-halves"})
    yield Case("cca", "wine", 2, 0.03, views["wine"])
    yield Case("cca", "Poisson counts", 5, 0.04, poisson_counts(5, seed))
    yield Case("sfa", "slow sources", 2, 0.03, demo_views("slow-sources", seed))
    yield Case("cpca", "weak signals", 2, 0.06, demo_views("weak-signals", seed))
    yield Case("pca", "digits", 3, 0.05, {"demo": "digits"})
    yield Case("pca", "V1", 3, 0.05, {"x": f"{v1_v2}:X"})
    inputs, cause = four_views(seed)
    length = {} if seed == FIRST_SEED else {"samples": CONTROL_SAMPLES}  # Three columns take long.
    yield Case("tree", "four views", 1, None, {"inputs": inputs, "cause": cause} | length)
    if seed == FIRST_SEED:
        files = {"x_spikes": track / "spike_times.csv", "y": track / "position.csv"}
        yield Case("cca", "linear track", 3, None, files | {"basis": 8})


def jobs(v1_v2: str, track: Path, seeds: int) -> Iterator[tuple[Run, Any]]:
    """The first seed has the controls, and keeps what the figures show."""
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        for case in cases(v1_v2, track, seed):
            model = HERE / "tree.toml" if case.task == "tree" else f"cortex/{case.task}"
            run = partial(outcome, k=case.k, seed=seed, **case.options)
            label, first = case.label | {"seed": seed}, seed == FIRST_SEED
            yield label | {"rule": "own"}, partial(run, model, detailed=first)
            if first:
                other = HERE / "other-rule" / f"{case.task}.toml"
                duration = f"{CONTROL_SAMPLES / 4} s"
                yield label | {"rule": "none"}, partial(run, model, samples=0)
                yield label | {"rule": "other"}, partial(run, other, duration=duration)


def report(case: Case, runs: list[Run]) -> None:
    own = [run for run in runs if run["rule"] == "own"]
    errors = np.array([run["objective_error"] for run in own])
    decoding = [np.mean(run["decoding_r2"] or 0) for run in own]
    controls = {run["rule"]: f"{run['objective_error']:.2f}" for run in runs}
    met = f"{np.sum(errors <= case.target)}/{len(own)}" if case.target else ""
    row(
        [
            *(case.task, case.data, case.k, case.target or "", met),
            *(f"{np.median(errors):.3f}", f"{errors.max():.3f}"),
            *(f"{np.median(decoding):.2f}", f"{min(decoding):.2f}"),
            *(controls.get("none"), controls.get("other")),
            f"{np.median([run['samples'] for run in own]):,.0f}",
        ]
    )


if __name__ == "__main__":
    v1_v2, track, file = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
    runs = kept_runs(file, jobs(v1_v2, track, int(sys.argv[4]) if sys.argv[4:] else 5))
    header(
        *("Task", "Data", "k", "Target", "Met", "Median error", "Worst error", "Median R²"),
        *("Least R²", "Untrained", "Other rule", "Samples"),
    )
    for case in cases(v1_v2, track, FIRST_SEED):
        report(case, [run for run in runs if case.label.items() <= run.items()])
    header("Stack, rule", "Seed", "R² of the shared cause", "Error of each layer")
    for run in (run for run in runs if "cause_r2" in run):
        errors = ", ".join(f"{error:.3f}" for error in run["layer_errors"])
        row([run["rule"], run["seed"], f"{run['cause_r2']:.2f}", errors])
    warned = sum(
        any("mV" in note for note in run["warnings"]) for run in runs if run["rule"] == "own"
    )
    print(f"Runs with the task's own rule that warn of a voltage: {warned}")
