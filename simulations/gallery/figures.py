"""The figures that take one run each.

python -m simulations.gallery.figures [NAME ...]
"""

import sys
from typing import Any

import dendritic_circuits as dc
from simulations.common import figure_path

RUNS: dict[str, dict[str, Any]] = {
    "oja": {"model": "oja"},
    "pca": {"model": "pca", "demo": "photo-patches"},
    "sfa": {"model": "sfa", "demo": "logistic-map", "delays": 4, "quadratic": True},
    "sfa-exact": {"model": "sfa-exact"},
    "ica": {"model": "ica"},
    "nica": {"model": "nica", "demo": "mixed-images"},
    "nica-two-layer": {"model": "nica-two-layer", "demo": "sparse-sources"},
    "spiking": {"model": "cca", "soma": "spiking", "record": 8},
}
SCORES = ("objective_error", "source_correlation", "slow_feature_correlation", "mean_rate_hz")

for name in sys.argv[1:] or RUNS:
    result = dc.run(**RUNS[name])
    scores = [f"{key} {result.summary[key]:.4f}" for key in SCORES if key in result.summary]
    print(f"{name}: {', '.join(scores)}")
    result.plot().savefig(figure_path(name))
