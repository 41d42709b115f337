"""Labels teach through the distal dendrite. Afterwards the pixels alone drive the output."""

import numpy as np
from common import figure_path

import dendritic_circuits as dc

demo = dc.demo_data("digit-labels")
result = dc.run("cca-supervised")
change = np.abs(result.transform(y=demo.y) - result.transform(demo.x, demo.y)).max()
print(f"leaving the labels out changes the output by {change:.1g}")
result.plot().savefig(figure_path("cca-supervised"))
