"""The figures of the spiking columns, from the runs that `simulations.cortex.targets` has kept.

python -m simulations.cortex.figures RUNS.jsonl
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

from simulations.column.findings import BLUE, GREY, RED
from simulations.common import Run, figure_path, header, kept_runs, row

TASKS = {
    "cca": ("digit halves", "CCA: what two halves of a digit share"),
    "pca": ("digits", "PCA: what varies most in digits"),
    "sfa": ("slow sources", "SFA: slow sources under fast ones"),
    "cpca": ("weak signals", "Contrastive PCA: weak signals"),
}
MEASURED = norm(-0.702, 0.9355)
"""Of ln(EPSP in mV) between layer 5 pyramidal cells in slices (Song et al. 2005, PLoS Biol)."""
LEAST_EPSP = 0.01
"""In mV. A smaller one would be lost in the noise of a paired recording."""


def draw_task(raster: Any, component: Any, curve: Any, runs: dict[str, Run]) -> None:
    own = runs["own"]
    raster.plot(own["spike_times"], own["spike_ranks"], "k.", markersize=1)
    edges = own["dwell"] * np.arange(len(own["exact"]) + 1)
    centre, scale = np.mean(own["exact"]), np.std(own["exact"])
    for key, colour, label in (("exact", GREY, "exact"), ("decoded", BLUE, "read from the spikes")):
        values = (np.array(own[key]) - centre) / scale
        component.stairs(values, edges, baseline=None, color=colour, linewidth=1.8, label=label)
    component.set(xlabel="time after learning (s)", xlim=(0, edges[-1]), ylim=(-3.5, 4.5))
    raster.set(xlim=(0, edges[-1]), xticklabels=[])
    _, seconds, errors = np.transpose(own["curve"])
    curve.semilogy(seconds / 60, errors, ".-", color=BLUE, label="its own rule")
    other = runs["other"]
    minutes = other["samples"] * own["dwell"] / 60
    curve.plot(minutes, other["objective_error"], "x", color=RED, label="another task's rule")
    curve.set(xlabel="learning (biological minutes)", ylim=(0.002, 1.3))


def four_tasks(runs: list[Run]) -> Figure:
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    panels = figure.subplots(3, len(TASKS), sharey="row", height_ratios=[1.3, 1, 1])
    for column, (task, (data, title)) in zip(panels.T, TASKS.items()):
        mine = [run for run in runs if (run["task"], run["data"]) == (task, data)]
        first = min(run["seed"] for run in mine)
        raster, component, curve = column
        draw_task(raster, component, curve, {r["rule"]: r for r in mine if r["seed"] == first})
        raster.set_title(title, fontsize=10)
    labels = "cells, sorted by tuning", "first component (s.d.)", "error (0 is exact)"
    for axes, label in zip(panels[:, 0], labels):
        axes.set_ylabel(label)
    panels[1, 0].legend(frameon=False, ncols=2, loc="upper left")
    panels[2, 0].legend(frameon=False, loc="upper right")
    for axes in panels.ravel():
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def epsps(runs: list[Run]) -> Figure:
    """Those of the Poisson counts are drawn, and all are printed."""
    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes, edges = figure.subplots(), np.geomspace(LEAST_EPSP, 10, 31)
    header("Task", "Data", "k", "Below 0.01 mV", "Median of the others (mV)", "s.d. of ln EPSP")
    for run in (run for run in runs if "epsps" in run):
        every = np.concatenate(list(run["epsps"].values()))
        seen = every[every >= LEAST_EPSP]
        figures = f"{1 - len(seen) / len(every):.0%}", f"{np.median(seen):.2f}"
        row([run["task"], run["data"], run["k"], *figures, f"{np.log(seen).std():.2f}"])
        if (run["data"], run["k"]) == ("Poisson counts", 2) or run["data"] == "wine":
            colour = RED if run["data"] == "wine" else BLUE
            shares = np.histogram(seen, edges)[0] / len(seen)
            axes.stairs(shares, edges, color=colour, linewidth=1.8, label=f"CCA of {run['data']}")
    measured = np.diff(MEASURED.cdf(np.log(edges)))
    axes.stairs(measured, edges, fill=True, color=GREY, alpha=0.4, label="measured (Song et al.)")
    axes.set(xscale="log", xlabel="unitary EPSP at the soma (mV)", ylabel="share of the synapses")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_ylim(0, 0.13)
    axes.legend(frameon=False, loc="upper left")
    return figure


if __name__ == "__main__":
    kept = kept_runs(Path(sys.argv[1]), ())
    four_tasks(kept).savefig(figure_path("cortex-tasks"), dpi=100)
    epsps(kept).savefig(figure_path("cortex-epsps"), dpi=100)
