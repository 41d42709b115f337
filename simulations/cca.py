"""Three-compartment pyramidal cells find what the two halves of a digit share."""

import numpy as np
from common import figure_path

import dendritic_circuits as dc

result = dc.run("cca")
print("learned:", np.round(result.summary["canonical_correlations"], 3))
print("exact:  ", np.round(result.summary["exact_canonical_correlations"], 3))
result.plot().savefig(figure_path("cca"))
