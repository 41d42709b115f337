"""Does CCA survive thresholded plateaus and seconds-long traces, and at what cost?"""

import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path, header, row

header("Model", "Samples to an error of 0.02", "Error after 400,000")
for model in ("cca", "cca-btsp"):
    curves = [dc.run(model, seed=seed, samples=400_000, record=0).curve for seed in range(3)]
    needed = [curve[curve[:, 2] <= 0.02, 0].min(initial=np.inf) for curve in curves]
    row(
        [
            f"`{model}`",
            ", ".join(f"{n:,.0f}" for n in needed),
            ", ".join(f"{c[-1, 2]:.4f}" for c in curves),
        ]
    )
dc.run("cca-btsp").plot().savefig(figure_path("cca-btsp"))
