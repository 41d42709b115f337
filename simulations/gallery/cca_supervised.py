"""Labels teach through the distal dendrite. Afterwards the pixels alone drive the output."""

import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path

demo = dc.demo_data("digit-labels")
result = dc.run("cca-supervised")
change = np.abs(result.transform(y=demo.y) - result.transform(demo.x, demo.y)).max()
print(f"leaving the labels out changes the output by {change:.1g}")
result.plot().savefig(figure_path("cca-supervised"))
