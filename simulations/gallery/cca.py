"""Three-compartment pyramidal cells find what the two halves of a digit share."""

import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path

result = dc.run("cca")
print("learned:", np.round(result.summary["canonical_correlations"], 3))
print("exact:  ", np.round(result.summary["exact_canonical_correlations"], 3))
rows = dc.sweep("cca", seeds=range(10))
print(
    f"ten seeds: {sum(found['converged'] and not found['note'] for found in rows)} converge "
    f"without a warning; worst subspace error {max(found['subspace_error'] for found in rows):.3f}"
)
result.plot().savefig(figure_path("cca"))
