"""Interneurons whiten the output, and α decides how many directions stay active."""

import numpy as np
from common import figure_path

import dendritic_circuits as dc

dc.run("cca-interneurons").plot().savefig(figure_path("cca-interneurons"))
demo = dc.demo_data("digit-halves")
for alpha in (1, 1.75, 2):
    result = dc.run("cca-interneurons", parameters={"alpha": alpha}, samples=600_000, record=0)
    z = result.transform(demo.x, demo.y, neurons=True)
    print(f"α = {alpha}: output variances", np.linalg.eigvalsh(np.cov(z.T))[::-1].round(2))
