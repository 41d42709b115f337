"""The ICA rule as printed leaves the sources as mixed as random rotations do."""

import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path

results = [
    dc.run("ica-gpsp", seed=seed, samples=50_000, record=12 * (seed == 0)) for seed in range(10)
]
found = [result.summary["source_correlation"] for result in results]
print(f"lowest source correlation: median {np.median(found):.2f}, best {max(found):.2f}")
results[0].plot().savefig(figure_path("ica-gpsp"))
