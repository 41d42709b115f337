"""Fourth-order moments separate three mixed waveforms."""

from common import figure_path

import dendritic_circuits as dc

result = dc.run("ica")
print(f"lowest source correlation: {result.summary['source_correlation']:.3f}")
result.plot().savefig(figure_path("ica"))
