"""Algorithm 2's own SFA rule, which needs the input to remember its last value."""

from common import figure_path

import dendritic_circuits as dc

result = dc.run("sfa-exact")
print(f"correlation with exact SFA: {result.summary['slow_feature_correlation']:.3f}")
result.plot().savefig(figure_path("sfa-exact"))
