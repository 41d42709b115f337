"""SFA finds the slow drive of a chaotic series, given delayed copies and their products."""

from common import figure_path

import dendritic_circuits as dc

result = dc.run("sfa", demo="logistic-map", delays=4, quadratic=True)
print(f"correlation with the drive: {result.summary['source_correlation']:.3f}")
result.plot().savefig(figure_path("sfa"))
