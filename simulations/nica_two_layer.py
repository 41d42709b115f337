"""The two-layer network of point neurons that `nica` replaces."""

from common import figure_path

import dendritic_circuits as dc

result = dc.run("nica-two-layer", demo="sparse-sources")
print(f"lowest source correlation: {result.summary['source_correlation']:.3f}")
result.plot().savefig(figure_path("nica-two-layer"))
