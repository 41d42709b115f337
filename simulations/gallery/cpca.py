"""Contrastive PCA finds digits that PCA loses in their photo backgrounds."""

import matplotlib.pyplot as plt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import dendritic_circuits as dc
from simulations.common import figure_path

demo = dc.demo_data("digits-on-photos")
results = {model: dc.run(model, demo=demo) for model in ("pca", "cpca")}
results["cpca"].plot().savefig(figure_path("cpca"))
figure, panels = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for axes, (model, result) in zip(panels, results.items()):
    z = result.transform(demo.x)
    accuracy = LinearDiscriminantAnalysis().fit(z, demo.labels).score(z, demo.labels)
    print(f"{model}: a linear readout names {accuracy:.0%} of the digits")
    for digit in range(3):
        axes.scatter(*z[demo.labels == digit].T, s=4, label=f"digit {digit}")
    axes.set(title=model, xlabel="component 1", ylabel="component 2")
axes.legend(markerscale=3)
figure.savefig(figure_path("cpca-against-pca"))
