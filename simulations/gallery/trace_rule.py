"""Földiák's trace rule beside SFA, on the same stimuli and for the same time."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import zscore

import dendritic_circuits as dc
from simulations.common import figure_path

figure, panels = plt.subplots(2, figsize=(10, 5.5), layout="constrained")
for axes, name in zip(panels, ("logistic-map", "slow-mixture")):
    demo = dc.demo_data(name)
    drive = demo.sources[demo.delays - 1 :, 0]
    axes.plot(zscore(drive)[:800], color="#BBBBBB", linewidth=5, label="slow source")
    for model, colour in (("trace", "#D55E00"), ("sfa", "#0072B2")):
        output = zscore(dc.run(model, demo=demo, samples=150_000, record=0).transform(demo.x)[:, 0])
        r = np.corrcoef(output, drive)[0, 1]
        print(f"{name}, {model}: correlation {abs(r):.2f}")
        axes.plot(
            np.sign(r) * output[:800], color=colour, lw=0.8, label=f"{model}, r = {abs(r):.2f}"
        )
    axes.set(title=name, xlabel="sample", ylabel="standardised")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig(figure_path("trace"))
