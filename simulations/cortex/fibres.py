"""The error of `cortex/cca` against the number of fibres and their rate. It takes ten minutes.

python -m simulations.cortex.fibres RUNS.jsonl

Each run is added to RUNS.jsonl as it ends, and those that are there are not repeated.
"""

import sys
from functools import partial
from pathlib import Path

from simulations.column.targets import FIRST_SEED, poisson_counts
from simulations.common import header, kept_runs, row
from simulations.cortex.outcomes import outcome

SAMPLES = 6000
SETTINGS = ((2, 20), (4, 20), (8, 20), (16, 20), (16, 10), (16, 5), (16, 2))
"""The fibres for each column, and their rate in Hz."""

if __name__ == "__main__":
    options = poisson_counts(2, FIRST_SEED) | {"k": 2, "seed": FIRST_SEED, "samples": SAMPLES}
    run = partial(outcome, "cortex/cca", **options)
    jobs = (
        (
            {"fibres": fibres, "rate": rate},
            partial(run, parameters={"fibres": fibres, "fibre_rate": f"{rate} Hz"}),
        )
        for fibres, rate in SETTINGS
    )
    runs = {(run["fibres"], run["rate"]): run for run in kept_runs(Path(sys.argv[1]), jobs)}
    header("Fibres for each column", "Rate (Hz)", "Error", "R² of component 1", "R² of component 2")
    for setting in SETTINGS:
        found = runs[setting]
        decoding = (f"{r2:.2f}" for r2 in found["decoding_r2"] or (0, 0))
        row([*setting, f"{found['objective_error']:.3f}", *decoding])
