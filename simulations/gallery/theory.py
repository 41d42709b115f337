"""The picture on the page about the theory."""

from matplotlib.figure import Figure

import dendritic_circuits as dc
from dendritic_circuits.plots.network import draw_wiring
from simulations.common import figure_path

model = dc.load_model("cca")
figure = Figure(figsize=(7, 4.2), layout="constrained")
draw_wiring(figure.subplots(), model, {name: own.value for name, own in model.parameters.items()})
figure.savefig(figure_path("theory"), bbox_inches="tight")
