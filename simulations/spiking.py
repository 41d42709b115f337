"""The CCA circuit with integrate-and-fire somas."""

from common import figure_path

import dendritic_circuits as dc

result = dc.run("cca", soma="spiking", record=8)
print(f"error {result.summary['objective_error']:.4f} at {result.summary['mean_rate_hz']:.1f} Hz")
result.plot().savefig(figure_path("spiking"))
