"""Which time constant keeps `cca-column` from learning when a sample lasts only 50 ms?

python -m simulations.column.short_samples RUNS.jsonl [SEEDS]

Each run learns CCA of the digit halves, and takes about a minute. It
is added to RUNS.jsonl as it ends, and those that are there are not repeated.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from simulations.common import Run, header, kept_runs, row
from simulations.cortex.outcomes import outcome

BRIEF_TRACE = {"tau_trace": "12 ms"}
BRIEF_ADAPTATION = {"tau_ahp": "10 ms", "ahp": "180 nS"}  # Its mean stays as it was.
FAST_MEMBRANES = {  # 14.5 and 5 ms, the tenth percentiles of layer 5 cells and of PV cells
    "C_soma": "188 pF",
    "C_distal": "116 pF",
    "C_interneuron": "50 pF",
}
FAST_SYNAPSES = {"tau_ampa": "3.6 ms", "tau_gaba": "2.6 ms"}  # The fastest GABA-A in our table
LONG_ADAPTATION = {"tau_ahp": "100 ms", "ahp": "18 nS"}
SLOW_MEMBRANES = {  # 32 and 9.4 ms, their ninetieth percentiles
    "C_soma": "419 pF",
    "C_distal": "258 pF",
    "C_proximal": "258 pF",
    "C_interneuron": "94 pF",
}
CASES = [
    *((dwell, "nothing", {}) for dwell in (125, 50, 25)),
    (50, "brief trace", BRIEF_TRACE),
    (50, "fast membranes", FAST_MEMBRANES),
    (50, "fast synapses", FAST_SYNAPSES),
    (50, "long adaptation", LONG_ADAPTATION),
    (50, "brief adaptation", BRIEF_ADAPTATION),
    (25, "brief adaptation", BRIEF_ADAPTATION),
    (50, "slow membranes", SLOW_MEMBRANES),
    (50, "brief adaptation, fast membranes", BRIEF_ADAPTATION | FAST_MEMBRANES),
]

LONGER = [
    (50, "nothing", {}),
    (50, "fast membranes", FAST_MEMBRANES),
    (50, "brief adaptation, fast membranes", BRIEF_ADAPTATION | FAST_MEMBRANES),
]
"""These also learn for three times as long, on more seeds."""


def learned(dwell: int, parameters: dict[str, str], seconds: int, seed: int) -> Run:
    changed = {"dwell": f"{dwell} ms", **parameters}
    return outcome("cca-column", k=2, duration=f"{seconds} s", seed=seed, parameters=changed)


if __name__ == "__main__":
    seeds = range(int(sys.argv[2]) if sys.argv[2:] else 2)
    planned = [(*case, 1000, 0) for case in CASES]
    planned += [(*case, 3000, seed) for seed in seeds for case in LONGER]
    jobs = (
        (
            {"dwell": dwell, "change": change, "learning": seconds, "seed": seed},
            partial(learned, dwell, parameters, seconds, seed),
        )
        for dwell, change, parameters, seconds, seed in planned
    )
    runs = kept_runs(Path(sys.argv[1]), jobs)
    header("Sample (ms)", "Changed", "Learning (s)", "Seed", "Error", "R²")
    for run in sorted(runs, key=lambda run: (run["learning"], -run["dwell"], run["change"])):
        labels = (run[key] for key in ("dwell", "change", "learning", "seed"))
        row([*labels, f"{run['objective_error']:.3f}", f"{np.mean(run['decoding_r2'] or 0):.2f}"])
