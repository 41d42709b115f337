"""The four example protocols, each with the figures that its prediction is about.

python -m simulations.experiments.protocols
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import dendritic_circuits as dc
from simulations.common import figure_path


def run(name: str, **options: Any) -> Any:
    return dc.experiment(Path(__file__).with_name(f"{name}.toml"), **options)


def during(experiment: Any, key: str, phase: int) -> Any:
    described = experiment.summary["phases"][phase]
    return experiment.records[key].between(described["start_s"], described["stop_s"])


def errors(experiment: Any) -> list[float]:
    return [phase["objective_error"] for phase in experiment.summary["phases"]]


def weight_change(experiment: Any, projection: str, phase: int) -> float:
    """Relative to the weights at the start of the phase."""
    weights = during(experiment, f"{projection}.w", phase).values
    return float(np.linalg.norm(weights[-1] - weights[0]) / np.linalg.norm(weights[0]))


def largest_correlation(experiment: Any, phase: int) -> float:
    """Between two outputs."""
    correlations = np.corrcoef(during(experiment, "pyramidal.z", phase).values.T)
    return float(np.abs(np.triu(correlations, 1)).max())


def lesion_figure(experiment: Any) -> Figure:
    """The two outputs that the lesion correlates most, against each other in each phase."""
    outputs = [during(experiment, "pyramidal.z", phase).values for phase in (1, 2, 3)]
    correlations = np.abs(np.triu(np.corrcoef(outputs[1].T), 1))
    first, second = np.unravel_index(correlations.argmax(), correlations.shape)
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, z, phase in zip(panels, outputs, experiment.summary["phases"][1:]):
        x, y = z[:, first], z[:, second]
        axes.scatter(x[::4], y[::4], s=2, alpha=0.4)
        axes.axline((0, 0), slope=np.polyfit(x, y, 1)[0], color="black", linewidth=1)
        title = f"{phase['name']}: r = {np.corrcoef(x, y)[0, 1]:.2f}"
        axes.set(title=title, xlabel=f"output {first + 1}")
    panels[0].set_ylabel(f"output {second + 1}")
    return figure


def drift(experiment: Any, phase: int) -> tuple[float, float]:
    """The greatest relative change of the responses in a phase, and that of their similarities."""
    W, M = (during(experiment, f"{name}.w", phase) for name in ("feedforward", "lateral"))
    x = experiment.phases[phase].preparation.apply(dc.demo_data("clusters").x[::10])
    codes = [x @ np.linalg.solve(M.matrix(t), W.matrix(t)).T for t in range(0, len(W.times), 10)]

    def change(series: list[np.ndarray]) -> float:
        return float(max(np.linalg.norm(a - series[0]) for a in series) / np.linalg.norm(series[0]))

    return change(codes), change([z @ z.T for z in codes])


if __name__ == "__main__":
    names = "switch", "plateau-block", "silence-interneurons", "drift"
    switch, block, lesion, noisy = experiments = [run(name) for name in names]
    print("switch, errors:", np.round(errors(switch), 4))
    print("plateau block, errors:", np.round(errors(block), 4))
    for projection in ("distal", "proximal"):
        print(f"  change of the {projection} weights: {weight_change(block, projection, 0):.2f}")
    print("lesion, correlations:", np.round([largest_correlation(lesion, p) for p in (1, 2, 3)], 2))
    print(
        "drift of code and similarities:", np.round([drift(noisy, p) for p in (1, 2)], 2).tolist()
    )
    for name, experiment in zip(names, experiments):
        figure = lesion_figure(lesion) if experiment is lesion else experiment.plot()
        figure.savefig(figure_path(f"experiment-{name}"))
