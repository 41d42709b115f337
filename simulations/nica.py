"""One layer of two-compartment neurons separates mixed images."""

from common import figure_path

import dendritic_circuits as dc

result = dc.run("nica", demo="mixed-images")
print(f"lowest source correlation: {result.summary['source_correlation']:.3f}")
result.plot().savefig(figure_path("nica"))
