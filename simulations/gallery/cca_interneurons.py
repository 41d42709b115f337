"""Interneurons whiten the output, and α decides how many directions stay active."""

import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path

dc.run("cca-interneurons").plot().savefig(figure_path("cca-interneurons"))

x, noise = np.random.default_rng(0).normal(size=(2, 5000, 4))
correlations = np.array([0.9, 0.6, 0.3, 0.0])
y = correlations * x + np.sqrt(1 - correlations**2) * noise
for alpha in (1, 1.45, 1.75, 2.1):
    result = dc.run("cca-interneurons", x, y, k=3, parameters={"alpha": alpha}, record=0)
    z = result.transform(x, y, neurons=True)
    print(f"α = {alpha}: output variances", np.linalg.eigvalsh(np.cov(z.T))[::-1].round(2))
